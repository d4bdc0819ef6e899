"""Rare events by splitting

Every study asks for ± 10% on one core, and its CPU time includes the pilot. The gain is that in variance × CPU time
over plain runs. These are timed where the event is common enough to be seen, and scaled to the rare setting by the
ratio of the two chances, since their relative variance is in inverse proportion to the chance.
"""

import math
import time

import numpy as np

import sojourn
from benchmarks import rare_models
from benchmarks.answers import Answer
from benchmarks.rare_models import Case
from benchmarks.report import Report, figure

_GAINS = {
    "M/M/1/K": (rare_models.mm1k, 12, 29),
    "M/D/1/K": (rare_models.md1k, 9, 25),
    "tandem overflow": (rare_models.tandem, 6, 14),
    "mission": (rare_models.mission, 0.014, 0.002),
}
_ROOMS = (19, 29, 39, 49)  # From 1e-6 to 1e-15.


def _study(report: Report, name: str, case: Case, method: str | None = "splitting") -> tuple[str, float, float]:
    """A cell with the answer, the CPU seconds, and those that ± 10% takes at the same efficiency."""
    model, began = sojourn.parse(case.text), time.process_time()
    options = {"method": method} if method else {"executor": "event"}
    result = sojourn.simulate(model, precision=0.1, budget=600, seed=1, jobs=1, **options)
    seconds, own = time.process_time() - began, result["p"]
    answer = Answer("p", own.estimate or math.nan, case.exact, own.standard_error or math.nan, 39)
    return report.check(name, [answer]), seconds, (own.efficiency or math.nan) / (case.exact * 0.1 / 1.96) ** 2


def run(report: Report) -> None:
    few = 2 if report.quick else None
    _study(report, "a first study, which loads the kernels", rare_models.mission())
    rows = {name: _study(report, name, case()) for name, case in list(rare_models.CASES.items())[:few]}
    report.table(("Model", "Answer", "CPU seconds"), [(name, row[0], figure(row[1])) for name, row in rows.items()])
    report.at_most("The slowest rare model", max(row[1] for row in rows.values()), 60, " CPU s")

    gains = []
    for name, (case, common, rare) in list(_GAINS.items())[:few]:
        plain = _study(report, name, case(common), None)[2] * case(common).exact / case(rare).exact
        split = _study(report, name, case(rare))[2]
        gains.append((name, f"{case(rare).exact:.1e}", f"{plain:.2g}", figure(split), f"{plain / split:.1e}"))
    report.table(("Model", "Chance", "Plain runs, CPU s", "Splitting, CPU s", "Gain"), gains)

    cases = [rare_models.mm1k(room) for room in _ROOMS[:few]]
    seconds = [_study(report, "M/M/1/K", case)[1] for case in cases]
    report.table(
        ("M/M/1/K, share of time full", "CPU seconds"),
        [(f"{case.exact:.0e}", figure(own)) for case, own in zip(cases, seconds, strict=True)],
    )
    power = np.polyfit([math.log(-math.log(case.exact)) for case in cases], np.log(seconds), 1)[0]
    report.at_most("The power of log(1/p) with which the time to ± 10% grows", float(power), 3, "")
