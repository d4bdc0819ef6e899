"""Driving the splitting kernels from Python, in slices short enough for the budget and Ctrl-C."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sojourn.runtime import layout
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.faults import error_of
from sojourn.runtime.native import library
from sojourn.runtime.native.structs import dtype_of, u64, zeros
from sojourn.runtime.runs import Run
from sojourn.runtime.samplers import Stream
from sojourn.runtime.splitting.layout import Copy, Law, Level, Move, Splitting, Table, Walker
from sojourn.runtime.splitting.regions import regions_of

MOST_STEPS = 5_000_000  # Of one trial.
_FUEL = 50_000
_MOST_MOVES = 512
_INT, _REAL, _ADDRESS = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "run_trials": (None, _ADDRESS),
    "survey": (None, _ADDRESS, _INT, _INT),
    "mean_delay": (_REAL, _ADDRESS, _INT, _INT),
    "restart": (_INT, _ADDRESS, _ADDRESS),
    "step": (_INT, _ADDRESS, _ADDRESS, _INT, _REAL),
    "appraise": (None, _ADDRESS, _ADDRESS),
    "discard": (None, _ADDRESS, _INT),
    "empty": (None, _ADDRESS, _INT),
    "load": (None, _ADDRESS, _ADDRESS, _INT),
    "reading": (_REAL, _ADDRESS, _INT),
    "snapshot": (_INT, _ADDRESS),
    "key": (ctypes.c_uint64, _ADDRESS, _INT),
}


class OutOfTimeError(Exception):
    pass


class CannotSplitError(Exception):
    """With the reason, which completes "splitting cannot serve it: …"."""


@dataclass(frozen=True, eq=False)
class Target:
    """What earns a reward, and when trials end. `Splitting` describes the fields."""

    executor: EventExecutor
    kind: int
    column: int
    value: int
    is_long_run: bool
    horizon: float
    dispatch: int
    probes: np.ndarray
    pool: np.ndarray  # The automaton's, with the lists that only probes read.


class Lookup(NamedTuple):
    """A table of importance: `values` has a row for each place in `keys`, and a column for each slice of time."""

    features: np.ndarray
    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, features: np.ndarray, keys: Sequence[int], values: np.ndarray) -> Lookup:
        size = 1 << (len(keys) * 3 // 2).bit_length()
        placed, rows = [0] * size, np.zeros((size, values.shape[1]))
        for key, row in zip(keys, values, strict=True):
            place = (key >> 32) % size
            while placed[place]:
                place = (place + 1) % size
            placed[place], rows[place] = key, row
        return cls(features, np.array(placed, dtype_of(u64)), rows)


class Visit(NamedTuple):
    """The rates out of an abstract state. Each move is a key, a rate and a copy, which the caller must discard."""

    moves: list[tuple[int, float, int]]
    ending: float
    reward: float
    value: float  # Of the condition, on average.


def kernels() -> library.Library:
    return library.load("sojourn.runtime.splitting.exports", "the splitting kernels")


class Splitter:
    """Two runs of an automaton, and room for so many copies of their states. What it does depends on `seed` alone."""

    def __init__(self, target: Target, laws: np.ndarray, seed: Sequence[int], room: int, expired: Callable[[], bool]):
        self.target, self._expired = target, expired
        self._call = {name: kernels().function(name, *types) for name, types in _SIGNATURES.items()}
        words = np.random.SeedSequence(list(seed)).generate_state(6, np.uint64).tolist()
        self.run, self._side = runs = [Run(target.executor, word) for word in words[:2]]
        self._walkers = [_walker(run, target.pool) for run in runs]
        self._stream = Stream(*words[2:])
        self.job = job = Splitting(
            **{
                name: getattr(target, name)
                for name in ("kind", "column", "value", "is_long_run", "horizon", "dispatch")
            },
            main=ctypes.addressof(self._walkers[0]),
            side=ctypes.addressof(self._walkers[1]),
            region_count=len(regions := self._walkers[0].arrays["regions"]),
            region_bytes=int(regions["size"].sum()),
            drive=target.executor.library().address("drive"),
            stream=ctypes.addressof(self._stream),
            pace=1 / target.horizon,
            given=layout.NONE,
            failed_probe=layout.NONE,
            slices=1,
            free_copy=layout.NONE,
            most_steps=MOST_STEPS,
        )
        job.point(laws=laws.astype(dtype_of(Law)), copies=np.zeros(room + _MOST_MOVES + 8, dtype_of(Copy)))
        job.point(moves=zeros(Move, _MOST_MOVES), probes=target.probes, rates=np.empty(self.run.frame.event_count))
        job.move_room, job.copies_used = _MOST_MOVES, 1
        self._address = ctypes.addressof(job)
        for walker in (job.side, job.main):
            self._call["restart"](self._address, walker)
        self._check()

    def __del__(self) -> None:
        if (job := getattr(self, "job", None)) and job.copies:
            for address in filter(None, job.view("copies", job.copies_used)["cells"].tolist()):
                library.free(address)

    @property
    def firings(self) -> int:
        return self.run.firings + self._side.firings

    @property
    def copy_bytes(self) -> int:
        """Of the largest copy so far, or about that of the next."""
        return max(self.job.region_bytes, int(self.job.view("copies", self.job.copies_used)["room"].max()))

    def _check(self) -> None:
        for run in (self.run, self._side):
            if run.frame.fault:
                raise error_of(run.automaton, run.frame)
        if self.job.is_lost:
            state = self.run.automaton.describe(self.run.state)
            raise CannotSplitError(f"a run neither ended nor came back to the usual states, and had {state}")
        if self._expired():
            raise OutOfTimeError

    def use(self, importance: int | Sequence[Lookup]) -> None:
        """Take the importance from a probe, or from tables."""
        job, self._tables = self.job, () if isinstance(importance, int) else importance
        tables = zeros(Table, len(self._tables))
        for table, (features, keys, values) in zip(tables, self._tables, strict=True):
            table["features"], table["feature_count"] = features.ctypes.data, len(features)
            table["keys"], table["mask"], table["values"] = keys.ctypes.data, len(keys) - 1, values.ctypes.data
        job.point(tables=tables)
        job.given, job.table_count = importance if isinstance(importance, int) else layout.NONE, len(tables)
        job.slices = self._tables[0].values.shape[1] if self._tables else 1

    # The main run on its own.

    def restart(self) -> bool:
        """False if the run stops at once."""
        ending = self._call["restart"](self._address, self.job.main)
        self._check()
        return ending != layout.STOPPED

    def go_on(self, firings: int, until: float = math.inf) -> int:
        """As a plain run would, to the end of an instant. Gives the reason why it ended."""
        while True:
            part = min(firings, 4 * _FUEL)
            ending = self._call["step"](self._address, ctypes.addressof(self.run.frame), part, until)
            self._check()
            firings -= part
            if ending != layout.FIRINGS_UP or not firings:
                return ending

    def importance_of(self, copy: int) -> float:
        self.load(copy)
        self._call["appraise"](self._address, self.job.main)
        return self._walkers[0].importance

    def mean_delay(self, event: int, draws: int) -> float:
        return self._call["mean_delay"](ctypes.addressof(self.run.frame), event, draws)

    # The survey.

    def snapshot(self) -> int:
        return self._call["snapshot"](self._address)

    def discard(self, copy: int) -> None:
        self._call["discard"](self._address, copy)

    def load(self, copy: int) -> None:
        self._call["load"](self._address, self.job.main, copy)

    def readings(self) -> list[float]:
        """The features of the first table, in the main run's state."""
        return [self._call["reading"](self._address, number) for number in range(len(self._tables[0].features))]

    def key(self, copy: int) -> int:
        """In the first table. The main run is left in the copy's state."""
        return self._call["key"](self._address, copy)

    def survey(self, copy: int, visits: int) -> Visit:
        job = self.job
        self._call["survey"](self._address, copy, visits)
        self._check()
        moves = job.arrays["moves"][: job.move_count].tolist()
        spent = job.time
        rates = [(key, weight / spent, reached) for key, weight, reached in moves]
        return Visit(rates, job.ended / spent, job.reward / spent, job.at_horizon / spent)

    # The stages.

    def new_levels(self, count: int, room: int) -> np.ndarray:
        """Room for so many levels, with so many copies at each. The caller sets `job.level_count`."""
        self.job.point(levels=zeros(Level, count))
        self.job.level_room = room
        return self.job.arrays["levels"]

    def empty(self, level: int) -> None:
        self._call["empty"](self._address, level)

    def run_stage(self, stage: int, trials: int, weight: float, spot: float, most_steps: float = math.inf) -> None:
        """`trials` that share a weight. `spot`, uniform on (0, 1), picks their copies. The totals are left in `job`.

        Only a pilot may give `most_steps`, after which no more trials begin.
        """
        job, last = self.job, self.job.steps + most_steps
        job.stage, job.trials, job.trials_done, job.under_way = stage, trials, 0, 0
        job.trial_weight = weight / trials
        job.reward = job.time = job.gains = job.squares = 0.0
        job.hits = 0
        if stage:
            job.cursor = int(job.arrays["levels"]["first"][stage])
            job.cursor_weight = job.arrays["copies"]["weight"][job.cursor] - spot * job.trial_weight
            job.is_away = 0
        if job.is_pilot:
            job.point(peaks=np.full(trials, -math.inf), nearest=np.full(trials, math.inf))
        while job.trials_done < job.trials:
            job.fuel = _FUEL
            self._call["run_trials"](self._address)
            self._check()
            if job.steps > last:
                job.trials = min(job.trials, max(16, job.trials_done + job.under_way))


def _walker(run: Run, pool: np.ndarray) -> Walker:
    frame = run.frame
    pool = pool.view()
    pool.flags.writeable = False
    frame.point(rows=zeros(float, frame.row_width), pool=pool)
    frame.rows_wanted, frame.empties_sinks = 1, True
    walker = Walker(run=ctypes.addressof(frame))
    walker.point(regions=regions_of(frame))
    return walker
