"""A fixed delay beside an exponential one, in `solve`

inspected_ring.gsmp from file to answer, each job once in a fresh process on one thread, in CPU seconds without imports
and one-time compiling. The answer depends on the delay only through its mean, so the two must agree to 1e-7.
"""

from benchmarks import solver
from benchmarks.report import Report, figure


def run(report: Report) -> None:
    rows = []
    for jobs in (10, 20) if report.quick else (52, 112):
        plain, fixed = (solver.in_fresh_process(name, jobs) for name in ("exponential", "fixed"))
        title = f"ring of {fixed['states']:,} states, fixed against exponential"
        for name, found in (("exponential", plain), ("fixed", fixed)):
            costs = (figure(found[key]) for key in ("cpu_seconds", "megabytes"))
            rows.append((f"{found['states']:,}", name, *costs, f"{found['first']:.8f}"))
        if abs(fixed["first"] / plain["first"] - 1) > 1e-7:
            report.wrong.append(f"{title}: the answers disagree")
        report.at_most(f"{title}, time", fixed["cpu_seconds"] / plain["cpu_seconds"], 30)
        report.at_most(f"{title}, peak memory", fixed["megabytes"] / plain["megabytes"], 3)
    report.table(("States", "Delay", "Seconds", "Peak MB", "Jobs at the first station"), rows)
