"""Many short runs

Sojourn's time here is the whole call of `simulate`, statistics included: CPU time beside the peers, and wall time
after that, without control variates. The long run has the events of repair.gsmp with no stop: failures pause
while no spare is left.
"""

import time
from functools import partial

import sojourn
from benchmarks import ours, peers
from benchmarks.answers import expected
from benchmarks.races import Lap, best_speed, one_core, race, take_turns
from benchmarks.report import Report, figure

_RUNS = {"Sojourn": 100_000, "C": 500_000, "cimba": 5000, "SimPy": 1000}
_BROKEN = sum(n * 2**n for n in range(5)) / sum(2**n for n in range(5))  # Birth rate 4, death rate 2, from 0 to 4.


def run(report: Report) -> None:
    model, shrink = ours.example("repair.gsmp"), 10 if report.quick else 1
    ours.specialise(model, plain=True)
    sides = {"Sojourn": partial(_replicate, model, _RUNS["Sojourn"] // shrink)}
    for peer, models in peers.load(report, "C", "cimba", "SimPy").items():
        sides[peer] = partial(models.repair, _RUNS[peer] // shrink)
    race(report, "repair.gsmp", "Runs", sides, expected("repair.gsmp"))
    _against_one_run(report, model, 1_000_000 // shrink)


def _replicate(model: sojourn.Model, replications: int, seed: int) -> Lap:
    began = time.process_time()
    result = sojourn.simulate(model, replications=replications, plain=True, seed=seed, jobs=1)
    return Lap(replications, time.process_time() - began, ours.estimates(result))


def _against_one_run(report: Report, model: sojourn.Model, replications: int) -> None:
    text = ours.edited("repair.gsmp", "event fail clocks", "event fail when broken <= spares clocks")
    endless = sojourn.parse(text.partition("stop when")[0] + "measure down = average(broken)")
    ours.specialise(endless, plain=True)
    one_run = {"method": "batch-means", "events": 8 * replications, "plain": True}
    sides = {
        "short": partial(
            ours.study, report, model, expected("repair.gsmp"), replications=replications, plain=True, jobs=1
        ),
        "long": partial(ours.study, report, endless, {"down": _BROKEN}, jobs=1, **one_run),
    }
    with one_core():
        short, long = map(best_speed, take_turns(sides, 5).values())
    rows = [(f"{replications:,} runs", figure(short)), ("one long run", figure(long))]
    report.table(("repair.gsmp", "Firings a second"), rows)
    report.at_least(f"{replications:,} runs of repair against one long run, in firings a second", short / long, 0.5)
