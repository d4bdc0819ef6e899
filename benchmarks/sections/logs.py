"""Reading and replaying a log

The log has a date and a duration in each row, and one agent serves the calls. Sojourn reads both columns, compiles
the model and replays it once. pandas reads the file and parses the dates, but leaves the durations as text. Each time
is the least CPU time of three in one process, on one core. The answer is held against Lindley's recursion. "Ten
times" is taken as 12 at most.
"""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sojourn
from benchmarks.races import one_core, take_turns
from benchmarks.report import Report, figure

_MODEL = """
param arrived = column("calls.csv", "arrived", unit = "minutes")
param talk = column("calls.csv", "talk time", unit = "minutes")
attribute work = 0.0
place Line
place Idle = 1
place Busy
transition ring times arrived { -> Line(work = talk[index]) }
transition answer immediate { Line(c) + Idle -> Busy(c) }
transition finish servers 1 after c.work { Busy(c) -> Idle }
stop when count(finish) == len(arrived)
measure waiting = mean(wait(Line))
"""


def run(report: Report) -> None:
    rows = 100_000 if report.quick else 1_000_000
    with TemporaryDirectory() as scratch, one_core():
        folders = {size: Path(scratch, str(size)) for size in (rows // 10, rows)}
        waits = {size: _write_log(folder, size) for size, folder in folders.items()}
        sides = {("Sojourn", size): partial(_replay, folder) for size, folder in folders.items()}
        if find_spec("pandas"):
            sides |= {("pandas", size): partial(_read, folder) for size, folder in folders.items()}
        laps = take_turns({name: partial(_timed, side) for name, side in sides.items()}, 3)
        usual, _ = _timed(partial(_replay, folders[rows], None), 0)
    seconds = {name: min(each for each, _ in found) for name, found in laps.items()}
    report.table(("Program", "Rows", "Seconds"), [(who, f"{size:,}", figure(s)) for (who, size), s in seconds.items()])
    for size, wait in waits.items():
        if not np.isclose(found := laps["Sojourn", size][0][1], wait, rtol=1e-6):
            report.wrong.append(f"the replay of {size:,} calls: a mean wait of {found}, against {wait}")
    ours, theirs = seconds["Sojourn", rows], seconds.get(("pandas", rows))
    report.say(f"Without `--replications 1`, a study replays the larger log several times, in {figure(usual)} s.")
    report.at_most(
        f"log of {rows:,} rows, read and replayed once, against pandas.read_csv", theirs and ours / theirs, 5
    )
    report.at_most(f"log of {rows:,} rows, time against a tenth of the size", ours / seconds["Sojourn", rows // 10], 12)


def _write_log(folder: Path, size: int) -> float:
    """Gives the mean wait in minutes."""
    random = np.random.default_rng(1)
    arrived = np.cumsum(random.exponential(300, size)).astype(int)
    talk = np.ceil(random.exponential(200, size)).astype(int)
    start = np.datetime64("2026-03-02T00:00:00")
    dates, lengths = (np.datetime_as_string(start + each.astype("timedelta64[s]")).tolist() for each in (arrived, talk))
    folder.mkdir()
    lines = (f"{date.replace('T', ' ')},{length[11:]}\n" for date, length in zip(dates, lengths, strict=True))
    (folder / "calls.csv").write_text("Arrived,Talk time\n" + "".join(lines))
    (folder / "replay.pn").write_text(_MODEL)
    walk = np.append(0, np.cumsum(talk[:-1] - np.diff(arrived)))
    return (walk - np.minimum.accumulate(walk)).mean() / 60


def _timed(side: Callable[[], float], _turn: int) -> tuple[float, float]:
    began = time.process_time()
    answer = side()
    return time.process_time() - began, answer


def _replay(folder: Path, replications: int | None = 1) -> float:
    model = sojourn.load(folder / "replay.pn")
    return sojourn.simulate(model, replications=replications, jobs=1, seed=1)["waiting"].estimate


def _read(folder: Path) -> float:
    import pandas

    table = pandas.read_csv(folder / "calls.csv", parse_dates=["Arrived"])
    assert table["Arrived"].dtype.kind == "M"
    return len(table)
