"""Queues and networks, beside the peers

Speed is simulated time for each second of CPU time in a side's engine, so every side serves the same customers for
it. Compiling, start-up and output analysis are left out. The targets are for the event executor, the default.
"""

from functools import partial

from benchmarks import ours, peers
from benchmarks.answers import expected
from benchmarks.races import race, ratio
from benchmarks.report import Report

# Example: (warm-up, length of a run in Python). Faster sides run longer, so that all turns take a similar time.
_LENGTHS = {
    "mm1.gsmp": (1500, 9000),
    "mg1.pn": (300, 8000),
    "two_stations.gsmp": (200, 2400),
    "line.pn": (300, 1200),
    "router.gsmp": (150, 300),
}
_LONGER = {"Sojourn": 300, "C": 400, "cimba": 40, "SimPy": 1, "Ciw": 0.5, "rebop": 40}
_SIZES = {"line.pn": 10, "router.gsmp": 32}  # Stations or ports. The peers start these two in the steady state.
_TARGETS = {
    "mm1.gsmp": [("C", 0.5), ("cimba", 4), ("SimPy", 100), ("SimPy", 200)],
    "mg1.pn": [("cimba", 3), ("SimPy", 100)],
    "two_stations.gsmp": [("cimba", 3), ("SimPy", 100)],
}


def run(report: Report) -> None:
    installed = peers.load(report, "C", "cimba", "SimPy", "Ciw", "rebop")
    for example, (warmup, length) in _LENGTHS.items():
        name, model = example.partition(".")[0], ours.example(example)
        until = {side: 2 * warmup + length * times / (8 if report.quick else 1) for side, times in _LONGER.items()}
        executors = ["event", "standard-clock"] + ["recursion"] * (name == "mg1")
        sides = {f"Sojourn {each}": ours.steady(model, each, warmup, until["Sojourn"]) for each in executors}
        sides["Sojourn event, general kernel"] = ours.general(model, warmup, until["Sojourn"])
        for peer, models in installed.items():
            if hasattr(models, name):
                sides[peer] = partial(getattr(models, name), _SIZES.get(example, warmup), until[peer] - warmup)
        speeds = race(report, example, "Simulated time", sides, expected(example))
        for peer, bound in _TARGETS.get(example, []):
            report.at_least(f"{name}, event executor against {peer}", ratio(speeds, "Sojourn event", peer), bound)
        if "recursion" in executors:
            gain = ratio(speeds, "Sojourn recursion", "Sojourn event")
            report.at_least(f"{name}, recursion against event executor", gain, 3)
