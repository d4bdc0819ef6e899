"""Control variates

The gain is variance × CPU time with `--plain` over the same with controls. It is the study's `variance_reduction`, as a
geometric mean over seeds, times the ratio of firings in a second of the whole call, statistics included. Where no
measure is named, it is that of the measure that is slowest without controls. The C programs' time to 0.1% is worked out
from the spread and the time of 200 batches, so they pay for no warm-up, test or overshoot. Sojourn's is a whole call.
"""

import statistics
import time
from functools import partial
from typing import Any

import sojourn
from benchmarks import ours, peers
from benchmarks.answers import EXAMPLES, expected, from_runs, from_study
from benchmarks.races import one_core, take_turns
from benchmarks.report import Report, figure
from sojourn.analysis.output.results import Result
from sojourn.api.models import compiled

_TAIL = {"tail": "average(n > 20)"}
_TARGETS = {
    "mm1.gsmp": ("customers", 20),
    "mg1.pn": ("waiting", 12),
    "two_stations.gsmp": ("waiting2", 8),
    "first_customers.pn": ("waiting", 2),
    "opening_hours.gsmp": (None, 2),
}
_OTHERWISE = 0.9
_AGAINST_C = {"mm1.gsmp": 10, "mg1.pn": 5}
_PRECISION = 0.001


def run(report: Report) -> None:
    cases = [(name, ours.example(name), expected(name), *target) for name, target in _TARGETS.items()]
    tail = sojourn.load(EXAMPLES / "mm1.gsmp", measures=_TAIL)
    cases.append(("mm1.gsmp, n > 20", tail, {"tail": 0.9**21}, "tail", 3))
    others = sorted(path.name for path in EXAMPLES.iterdir() if path.suffix in (".gsmp", ".pn"))
    for name in [name for name in others if name not in _TARGETS][:: 6 if report.quick else 1]:
        cases.append((name, ours.example(name), {}, None, _OTHERWISE))
    cases.append(("line.pn, 200 stations", ours.example("line.pn", stations=200), {}, None, _OTHERWISE))
    with one_core():
        rows = [_gain(report, *case) for case in cases]
        report.table(("Model", "Measure", "Variance ÷", "Speed ×", "Gain", "Answers"), rows)
        if c := peers.load(report, "C").get("C"):
            rows = [_against_c(report, name, getattr(c, name.partition(".")[0])) for name in _AGAINST_C]
            report.table(("CPU seconds to 0.1%", "Sojourn", "C", "Answers"), rows)


def _timed(model: sojourn.Model, seed: int, **options: Any) -> tuple[Result, float]:
    began = time.process_time()
    result = sojourn.simulate(model, seed=seed, jobs=1, **options)
    return result, time.process_time() - began


def _gain(
    report: Report, title: str, model: sojourn.Model, theory: dict[str, float], measure: str | None, target: float
) -> tuple[str, ...]:
    method = "replications" if compiled(model).is_terminating else "batch-means"
    options = {"method": method, "precision": 1e-6, "budget": 0.3 if report.quick else 1.0}
    sides = {}
    for plain in (True, False):
        ours.specialise(model, plain=plain)
        sides[plain] = partial(_timed, model, plain=plain, **options)
    studies = take_turns(sides, 2 if report.quick else 4)
    # A model of flows alone has no firings, so its runs are counted.
    speeds = {
        plain: max((result.events or result.replications or 0) / seconds for result, seconds in own)
        for plain, own in studies.items()
    }
    first = studies[True][0][0].measures
    errors = {name: (own.standard_error or 0) / abs(own.estimate) for name, own in first.items() if own.estimate}
    measure = measure or max(errors, key=errors.__getitem__, default=next(iter(first)))
    reduction = statistics.geometric_mean(result[measure].variance_reduction for result, _ in studies[False])
    speed = speeds[False] / speeds[True]
    report.at_least(f"{title}, gain from controls", reduction * speed, target)
    answers = [answer for result, _ in studies[False] for answer in from_study(result.to_dict(), theory)]
    verdict = report.check(f"{title} with controls", answers) if answers else ""
    return title, measure, figure(reduction), figure(speed), figure(reduction * speed), verdict


def _against_c(report: Report, name: str, program: Any) -> tuple[str, ...]:
    model, theory = ours.example(name), expected(name)
    laps = [program(2000, 100_000 if report.quick else 500_000, seed) for seed in range(1, 201)]
    report.check(f"{name}, C", answers := from_runs([lap.measures for lap in laps], theory))
    worst = max(1.96 * answer.standard_error / answer.estimate for answer in answers)
    theirs = (worst / _PRECISION) ** 2 * len(laps) * min(lap.seconds for lap in laps)
    studies = [_timed(model, seed, precision=_PRECISION, budget=600) for seed in range(1, 3 if report.quick else 6)]
    own = statistics.mean(seconds for _, seconds in studies)
    report.at_least(f"{name}, CPU time to 0.1% against C", theirs / own, _AGAINST_C[name])
    answers = [answer for result, _ in studies for answer in from_study(result.to_dict(), theory)]
    return name, figure(own), figure(theirs), report.check(f"{name} to 0.1%", answers)
