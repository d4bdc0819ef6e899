"""Results over time

The CPU time of the whole call of `simulate`, statistics included, with 100 points or 100 periods and without. All make
the same runs of an M/M/1 queue at a load of 0.9, with three measures. A point costs the same however long the run is,
so the ratio depends on the firings in a run.
"""

import time
from functools import partial

import sojourn
from benchmarks import ours
from benchmarks.races import Lap, best_speed, one_core, take_turns, turns_for
from benchmarks.report import Report, figure
from sojourn.analysis.executors import make_executor
from sojourn.api.models import compiled
from sojourn.runtime.runs import Run
from sojourn.runtime.timeline import Timeline

_POINTS = 100
_HORIZONS = (50, 500, 5000)
_SIMULATED = 2_000_000


def run(report: Report) -> None:
    model, rows = ours.example("mm1.gsmp"), []
    for timeline in (None, Timeline((1.0,)), Timeline(per=1.0, cycle=2.0)):
        Run(make_executor(compiled(model), "event"), 1, timeline).specialise()
    for horizon in _HORIZONS:
        step, runs = horizon / _POINTS, _SIMULATED // horizon // (10 if report.quick else 1)
        asked = {"plain": {}, "curve": {"at": [step * n for n in range(1, _POINTS + 1)]}, "periods": {"per": step}}
        sides = {name: partial(_study, model, until=horizon, replications=runs, **own) for name, own in asked.items()}
        with one_core():
            laps = take_turns(sides, turns_for(report))
        plain, curve, periods = map(best_speed, laps.values())
        firings = f"{laps['plain'][0].work / runs:,.0f}"
        rows.append((firings, f"{runs:,}", figure(plain), f"{plain / curve:.2f}", f"{plain / periods:.2f}"))
        works = {tuple(lap.work for lap in own) for own in laps.values()}
        report.holds(f"The runs of {firings} firings are the same with points and periods", len(works) == 1)
        report.at_most(f"A curve against a plain study, at {firings} firings a run", plain / curve, 1.5)
    report.table(("Firings a run", "Runs", "Plain, firings a second", "Curve, × time", "Periods, × time"), rows)


def _study(model: sojourn.Model, seed: int, **options: object) -> Lap:
    began = time.process_time()
    result = sojourn.simulate(model, seed=seed, jobs=1, **options)
    return Lap(result.events, time.process_time() - began, ours.estimates(result))
