"""Schedules, rates that read the time, and listed times

Each model is raced against its twin with a constant rate of the same mean, so both fire as often. The cost is the
ratio of their CPU times for the same simulated time. A replay is timed as a whole call: compiling the list and running.
"""

import time

import numpy as np

import sojourn
from benchmarks import ours
from benchmarks.races import one_core, race
from benchmarks.report import Report, figure

_DESK = """
{}
place Calls
transition arrive rate demand {{ -> Calls }}
transition finish servers infinite rate 2 {{ Calls -> }}
measure present = average(Calls)
"""
_TIDE = """
state moored = 0
event come rate {} {{ moored += 1 }}
event leave clocks moored after 5 {{ moored -= 1 }}
measure present = average(moored)
"""
# Title: the model, its twin, the mean number present by Little's law, and the target.
_PAIRS = {
    "a schedule": (
        _DESK.format("schedule demand = [2, 6, 9, 4] every 6 repeat"),
        _DESK.format("param demand = 5.25"),
        5.25 / 2,
        1.1,
    ),
    "a sinusoid": (_TIDE.format("5 + 3 * sin(2 * pi * now / 12)"), _TIDE.format("5"), 25.0, 2.0),
}
_REPLAY = """
param arrived
place Line
transition ring times arrived { -> Line }
transition answer after 0.5 { Line -> }
stop when count(answer) == len(arrived)
measure closing = final(now)
"""


def run(report: Report) -> None:
    until = 24_048 if report.quick else 240_048
    for title, (varying, constant, present, target) in _PAIRS.items():
        for executor in ("event", "standard-clock"):
            texts = {"constant": constant, title: varying}
            sides = {name: ours.steady(sojourn.parse(text), executor, 24, until) for name, text in texts.items()}
            speeds = race(report, f"{title}, {executor}", "Simulated time", sides, {"present": present})
            cost = speeds["constant"] / speeds[title]
            report.at_most(f"{title} against a constant rate, {executor} executor", cost, target)
    sizes = (10**4, 10**5) if report.quick else (10**5, 10**6)
    with one_core():
        seconds = [min(_replay(report, size) for _ in range(5)) for size in sizes]
    report.table(("Listed times", "Seconds"), [(f"{n:,}", figure(s)) for n, s in zip(sizes, seconds, strict=True)])
    report.at_most("a replay of ten times as many times", seconds[1] / seconds[0], 12)


def _replay(report: Report, size: int) -> float:
    arrived = np.random.default_rng(1).uniform(0, size, size)
    began = time.process_time()
    found = sojourn.simulate(sojourn.parse(_REPLAY, params={"arrived": arrived}), replications=2, jobs=1)["closing"]
    seconds = time.process_time() - began
    exact = float((np.sort(arrived) + 0.5 * np.arange(size, 0, -1)).max())  # Lindley's recursion, unrolled.
    if found.estimate is None or abs(found.estimate - exact) > 1e-9 * exact:
        report.wrong.append(f"replay of {size:,} times: {found.estimate} against {exact}")
    return seconds
