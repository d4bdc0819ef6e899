"""Individual tokens, beside the peers

Speed is simulated time for each second of CPU time in a side's engine, as for the queues. cimba sets no timer for an
impatient caller: its server skips those who have waited too long, which gives the same two measures for less work.
"""

from functools import partial

from benchmarks import ours, peers
from benchmarks.answers import expected
from benchmarks.races import race, ratio
from benchmarks.report import Report

_EXAMPLES = ("impatient.pn", "shortest_first.pn", "urgent.pn")
_WARMUP, _LENGTH = 300, 8000
_LONGER = {"Sojourn": 200, "cimba": 60, "SimPy": 1}  # So that all turns take a similar time.
_TARGETS = {"SimPy": 100, "cimba": 2}


def run(report: Report) -> None:
    installed = peers.load(report, "cimba", "SimPy")
    until = {side: 2 * _WARMUP + _LENGTH * times / (8 if report.quick else 1) for side, times in _LONGER.items()}
    for example in _EXAMPLES:
        name, model = example.partition(".")[0], ours.example(example)
        executors = ("event", "standard-clock")
        sides = {f"Sojourn {each}": ours.steady(model, each, _WARMUP, until["Sojourn"]) for each in executors}
        sides["Sojourn event, general kernel"] = ours.general(model, _WARMUP, until["Sojourn"])
        for peer, models in installed.items():
            sides[peer] = partial(getattr(models, name), _WARMUP, until[peer] - _WARMUP)
        speeds = race(report, example, "Simulated time", sides, expected(example))
        for peer, bound in _TARGETS.items():
            report.at_least(f"{name}, event executor against {peer}", ratio(speeds, "Sojourn event", peer), bound)
