"""Long runs that go on from task to task. All have their rows on one grid."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Deadline, Effort, Simulator, accounted, enabled
from sojourn.compilers.analyses.feeding import feeding
from sojourn.runtime import layout
from sojourn.runtime.runs import Run, Span

_TURN_SECONDS = 0.1
_MOST_MONITORED = 4096


@dataclass
class LongRun:
    run: Run
    reported: Effort
    position: int = 0  # Rows made so far.
    warm_firings: int | None = None  # The firings in the warm-up, once it is over.


@dataclass(frozen=True)
class DoublingGrid:
    """`rows` rows of one length; then, over and over, half as many of twice the length."""

    rows: int
    length: float
    warmup: float

    @property
    def start(self) -> Span:
        return Span(self.warmup)

    def spans(self, long_run: LongRun) -> tuple[int, Span]:
        """The next row's span, and how many in a row have it."""
        half = self.rows // 2
        doublings = max(0, long_run.position // half - 1)
        return (doublings + 2) * half - long_run.position, Span(self.length * 2.0**doublings)


@dataclass(frozen=True)
class FixedGrid:
    """A run of a given time or number of firings, whichever ends first, in `rows` equal parts.

    With a `cycle`, the parts are whole cycles, and as equal as those allow.
    """

    rows: int
    whole: Span
    warmup: float
    cycle: float | None = None

    @property
    def start(self) -> Span:
        return Span(self.warmup, self.whole.firings)

    def spans(self, long_run: LongRun) -> tuple[int, Span]:
        part, run, spent = long_run.position + 1, long_run.run, long_run.warm_firings or 0
        end = self.whole.time if part == self.rows else self.warmup + (self.whole.time - self.warmup) * part / self.rows
        if self.cycle and part < self.rows:
            end = self.warmup + self.cycle * (round((self.whole.time - self.warmup) / self.cycle) * part // self.rows)
        if self.whole.firings is None:
            return 1, Span(max(0.0, end - run.now))
        return 1, Span(max(0.0, end - run.now), spent + (self.whole.firings - spent) * part // self.rows - run.firings)


class SegmentOutcome(NamedTuple):
    """Some more rows, and the run as they left it."""

    rows: np.ndarray
    effort: Effort
    monitored: np.ndarray
    enabled: np.ndarray
    held: int  # Queued items and clocks.
    state: str | None  # Spelled out if nothing can fire.


@dataclass(frozen=True)
class Segment:
    """Up to `count` rows of a long run from `position`: fewer if they take long, so that runs stay abreast."""

    long_run: int
    grid: DoublingGrid | FixedGrid
    position: int
    count: int
    keeps_controls: bool = False

    def __call__(self, simulator: Simulator, expired: Deadline) -> SegmentOutcome:
        long_run = simulator.paused.pop(self.long_run, None)
        if long_run is None or long_run.position > self.position:
            run = simulator.new_run()
            run.begin(self.long_run)
            long_run = LongRun(run, Effort.of(run))
        long_run.run.keep_controls(self.keeps_controls)
        with accounted(long_run.run, long_run.reported):
            return self._advance(simulator, long_run, expired)

    def _advance(self, simulator: Simulator, long_run: LongRun, expired: Deadline) -> SegmentOutcome:
        run, parts = long_run.run, [np.empty((0, simulator.totals.width))]
        is_behind = long_run.position < self.position
        sound = self._catch_up(simulator, long_run, expired)
        before = Effort.of(run) if is_behind else long_run.reported
        began, piece, end = time.perf_counter(), 1, self.position + self.count
        while sound and long_run.position < end:
            if len(parts) > 1 and (time.perf_counter() - began > _TURN_SECONDS or expired()):
                break
            alike, span = self.grid.spans(long_run)
            count = min(alike, piece, end - long_run.position)
            parts.append(simulator.totals.collect(run.batches(count, span), count, True, expired))
            long_run.position += count
            is_quick = time.perf_counter() - began < _TURN_SECONDS / 8
            sound, piece = len(parts[-1]) == count, min(piece * 8, 1024) if is_quick else 1
        frame, long_run.reported = run.frame, Effort.of(run)
        outcome = SegmentOutcome(
            np.concatenate(parts),
            long_run.reported.since(before),
            monitored_values(simulator, run),
            enabled(run),
            frame.items_reserved + frame.clock_count - frame.initial_clocks,
            simulator.automaton.describe(run.state) if frame.absorbed else None,
        )
        if sound:
            simulator.paused[self.long_run] = long_run
        return outcome

    def _catch_up(self, simulator: Simulator, long_run: LongRun, expired: Deadline) -> bool:
        """Through the warm-up, and through any rows that another worker made."""
        if long_run.warm_firings is None:
            if self.grid.warmup and simulator.advance(long_run.run, self.grid.start, expired) is None:
                return False
            long_run.warm_firings = long_run.run.firings
        while long_run.position < self.position:
            if simulator.advance(long_run.run, self.grid.spans(long_run)[1], expired) is None:
                return False
            long_run.position += 1
        return True


def monitored_slots(simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
    """The slots that steer events or feed measures, but not mere counters and time stamps; and which hold reals."""
    if "monitored" not in simulator.paused:
        automaton = simulator.automaton
        count = len(automaton.initial)
        owners = np.repeat(np.arange(len(automaton.reader_starts) - 1), np.diff(automaton.reader_starts))
        steering = np.zeros(count + 1, bool)
        steering[owners[automaton.readers[: len(owners)] & 3 == layout.EVENT_READER]] = True
        real, model = np.zeros(count, bool), simulator.setup.model
        own = [variable for variable in automaton.variables if variable.type != "counter"]
        is_idle = any(not steering[v.block.first : v.block.first + v.block.count].all() for v in own)
        fed = feeding(model.checked, model.measures, model.analyses.time_pattern.stamps) if is_idle else set()
        for variable in automaton.variables:
            cells = slice(variable.block.first, variable.block.first + variable.block.count)
            real[cells] = variable.type == "real"
            steering[cells] = steering[cells] | (variable.block.name in fed and variable.type != "counter")
        slots = np.flatnonzero(steering[:count])
        slots = slots[:: 1 + len(slots) // _MOST_MONITORED]
        simulator.paused["monitored"] = slots, real[slots]
    return simulator.paused["monitored"]


def monitored_values(simulator: Simulator, run: Run) -> np.ndarray:
    slots, real = monitored_slots(simulator)
    cells = run.state[slots]
    return np.where(real, cells.view(np.float64), cells)


class RowLength(NamedTuple):
    time: float
    work: int

    def in_whole(self, step: float | None) -> float:
        """Rows are whole cycles, or else whole ticks, for a tick that is cut short has another law."""
        return max(1, round(self.time / step)) * step if step else self.time


def row_length(simulator: Simulator, expired: Deadline) -> RowLength:
    """The time in which a short pilot, at its busiest, does a first row's worth of work."""
    work = 192 + (len(simulator.automaton.events) + simulator.totals.columns) // 8
    if simulator.setup.timeline:  # Each period's quantile has a digest in every row.
        work += simulator.totals.width - simulator.totals.columns
    piece = min(4 * work, 20_000)
    # Periods cost time too, even if nothing fires in them.
    span = Span(min(simulator.time_for(piece), piece * (simulator.setup.timeline.per or math.inf)), piece)
    lengths: list[float] = []
    with simulator.borrowed() as run:
        run.begin(PILOT_RUNS)
        while len(lengths) < 4 and (row := simulator.advance(run, span, expired)) is not None:
            if row[layout.DURATION] > 0:
                lengths.append(float(row[layout.DURATION]) * work / piece)
            else:
                simulator.leave_instant(run, expired)
            if row[layout.ABSORBED] or expired():
                break
    # An irrational length keeps the rows from falling in step with any period of the model.
    return RowLength(min(lengths, default=1.0) * (math.sqrt(5) - 1) / 1.25, work)
