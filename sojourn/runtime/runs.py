"""Driving an executor from Python, in slices short enough for progress and Ctrl-C."""

from __future__ import annotations

import ctypes
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sojourn.runtime import constant_hooks, layout
from sojourn.runtime.executors import Executor
from sojourn.runtime.faults import error_of
from sojourn.runtime.frames import add_calendar, add_footprints, call_routine, new_frame, settle_token_memory
from sojourn.runtime.native import library
from sojourn.runtime.native.machine import Code
from sojourn.runtime.timeline import Timeline
from sojourn.runtime.tokens.reading import token_clocks

_UNLIMITED = 2**62
_SLICE_SECONDS = 0.02
_LEAST_FUEL, _MOST_FUEL = 16, 2**19
_LOOP_SAMPLE = 100_000


@dataclass(frozen=True, slots=True)
class Span:
    """A row ends at the first of these: after so much time, so many firings, or so many regenerations.

    Events due exactly at the end of the time belong to the row.
    """

    time: float = math.inf
    firings: int | None = None
    cycles: int | None = None


class Slice(NamedTuple):
    """What one call of the kernel produced, which may be nothing.

    `rows` has a row of totals for each span that ended, with the columns of `layout` first. `observations` are
    `layout.Observation`s for quantiles; their `row` counts from the first row asked for, and may not have ended.
    """

    rows: np.ndarray
    observations: np.ndarray


class Pending(NamedTuple):
    """A clock on the event list. `due` is None when it is frozen or suspended, or has no time of its own.

    A frozen or suspended one has `done` so much of its delay, and has so much `left`, at speed 1.
    """

    event: int
    phase: Literal["ready", "running", "frozen", "suspended"]
    due: float | None
    done: float | None = None
    left: float | None = None
    token: int | None = None  # The id of the one that it belongs to.


class Run:
    """One thread's runs of an automaton. What they give depends on the seed and the spans, never on the slices.

    Both generators raise `RunError` when the model fails. One that is abandoned midway leaves the run there:
    call `begin` or `replications` to use it again.
    """

    def __init__(self, executor: Executor, seed: int, timeline: Timeline | None = None) -> None:
        self.executor = executor
        self.automaton = executor.automaton
        self.seconds = 0.0  # Wall time in the kernel.
        self.cpu_seconds = 0.0
        self._fuel = 256
        self._specialised: Code | None = None
        self._kernels = kernels = executor.library()
        self._drive = kernels.function("drive", None, ctypes.c_void_p)
        frame = new_frame(self.automaton)
        frame.push, frame.pop, frame.observe = map(kernels.address, ("push", "pop", "observe"))
        frame.seed = seed % 2**64
        frame.is_planned = len(self.automaton.plan_starts) > 0
        self._engine = executor.attach(frame)
        frame.engine = ctypes.addressof(self._engine) if self._engine else 0
        add_calendar(frame)
        if timeline:
            timeline.attach(frame, self.automaton)
        executor.controls.attach(frame)
        if frame.is_large:
            add_footprints(frame)
        self.frame = frame
        self.begin()

    def __del__(self) -> None:
        if frame := getattr(self, "frame", None):
            rings = frame.view("rings", frame.queue_count + frame.wait_count)["items"].tolist()
            own = self.executor.allocations(self._engine, frame) if self._engine else []
            for address in filter(
                None, [frame.grown_clocks, frame.grown_calendar, frame.grown_token_memory, frame.tape, *rings, *own]
            ):
                library.free(address)

    @property
    def now(self) -> float:
        return self.frame.now

    @property
    def firings(self) -> int:
        """Since this object was made."""
        return self.frame.firings

    @property
    def state(self) -> np.ndarray:
        """The slots, not copied."""
        return self.frame.view("state", self.frame.slot_count)

    def begin(self, replication: int = 0) -> None:
        """Make the next row start from time 0, on the streams of this replication."""
        frame = self.frame
        frame.replication, frame.needs_start, frame.row_open, frame.fault = replication, 1, 0, layout.NO_FAULT
        frame.now = 0.0

    def keep_controls(self, wanted: bool) -> None:
        """Whether to sum the executor's controls. A run that is under way can drop them, but not take them up."""
        self.frame.keeps_controls = wanted

    def regenerate_in(self, state: np.ndarray | None) -> None:
        """Count as regenerations only the visits to this state; with None, to any.

        Either way a visit counts only if the automaton's regeneration condition holds, every queue is empty, and
        every general clock and timed token dates from that instant.
        """
        self.frame.regeneration_slots = 0 if state is None else len(state)
        if state is not None:
            self.frame.point(regeneration_state=state.astype(np.int64))

    def replications(self, first: int, count: int, span: Span, warmup: float = 0.0) -> Iterator[Slice]:
        """A row for each of `count` runs from time 0. The span includes the warm-up; the totals do not."""
        self.begin(first)
        return self._slices(count, span, warmup, replicating=True)

    def batches(self, count: int, span: Span) -> Iterator[Slice]:
        """`count` more rows of the run that is under way. Final values are left out."""
        return self._slices(count, span, 0.0, replicating=False)

    def advance(self, span: Span) -> np.ndarray:
        """One more row of the run that is under way."""
        return [part.rows[0] for part in self.batches(1, span) if len(part.rows)][0]

    def step(self, until: float = math.inf) -> int | None:
        """Fire the next event and give its number, or None if the run ends first."""
        row = self.advance(Span(until - self.now, firings=1))
        return self.frame.last_event if row[layout.FIRINGS] else None

    def event_list(self) -> list[Pending]:
        """What is set to fire: ready events first, then by time."""
        frame = self.frame
        if frame.stopped or frame.needs_start or not frame.clock_count:
            return []
        events = frame.view("events", frame.event_count)
        leaves = frame.view("calendar", 2 * frame.clock_count)["time"][frame.clock_count :].view(np.float64)
        pending = []
        kinds, ranks, own = events["kind"].tolist(), events["rank"].tolist(), frame.arrays["own_clocks"].tolist()
        times = leaves.tolist() if frame.fixed_clocks else None
        for number in np.flatnonzero((events["level"] > 0) & (events["kind"] != layout.DELAY)).tolist():
            if kinds[number] == layout.IMMEDIATE:
                pending.append(Pending(number, "ready", frame.now))
            else:
                pending.append(Pending(number, "running", times[own[number]] if times else None))
        clocks = frame.view("clocks", frame.clock_count)[frame.fixed_clocks :]
        clocks = clocks[clocks["phase"] != layout.FREE]
        thinned = events["memory"][clocks["event"]] == layout.THINNED  # A candidate's time is not a firing's.
        pending += [Pending(event, "running", None) for event in clocks["event"][thinned].tolist()]
        pending += [Pending(event, "running", due) for event, due in self._next_listed()]
        clocks = clocks[~thinned]
        if frame.has_token_clocks:  # Such an event's one clock only stands for the first of its tokens'.
            clocks = clocks[frame.arrays["clock_selections"][clocks["event"]] == layout.NONE]
            pending += [Pending(event, *reading, id) for event, reading, id in token_clocks(frame, self.automaton)]
        for event, phase, due, drawn, left in clocks[["event", "phase", "due", "drawn", "left"]].tolist():
            if phase == layout.RUNNING:
                pending.append(Pending(event, "running", due))
            elif phase == layout.DUE:
                pending.append(Pending(event, "ready", frame.now))
            else:
                done = max(drawn - left, 0.0) if left < math.inf else None
                pending.append(Pending(event, "frozen" if phase == layout.FROZEN else "suspended", None, done, left))
        return sorted(pending, key=lambda p: (math.inf if p.due is None else p.due, ranks[p.event], p.event))

    def rates(self, numbers: list[int]) -> list[float]:
        """The total rates of these memoryless events, now. NaN for one that reads the time and has no value."""
        frame = self.frame
        events = frame.view("events", frame.event_count)[numbers]
        rates = events["level"].tolist()
        for position in np.flatnonzero(events["memory"] == layout.THINNED).tolist():
            rate = call_routine(frame, int(events["delay"][position]))
            factor = float(frame.arrays["thinnings"]["factor"][numbers[position]])
            rates[position], frame.fault = math.nan if frame.fault else rate * factor, layout.NO_FAULT
        return rates

    def _next_listed(self) -> Iterator[tuple[int, float]]:
        """For each event with `times`, the first that is still to come."""
        for event, times in self.automaton.timetable.times_by_event.items():
            if (position := int(np.searchsorted(times, self.frame.next_change))) < len(times):
                yield event, float(times[position])

    def specialise(self, seconds: float = math.inf) -> bool:
        """Change to the kernel for this one automaton if it is ready, after `seconds` more in the general one.

        By default, wait for it. False while the general kernel is in use, as it always is if the model's code is vast.
        """
        specialiser = None if self._specialised else self.executor.specialiser
        if specialiser and (code := specialiser.offer(self._kernels.text, self.frame, seconds)):
            self._specialised = Code(code, compact=True, arrays=constant_hooks.addresses(self.frame))
            if self.frame.is_large:  # The footprints are learnt again, without the tables.
                self.frame.reads_tables = False
                self.frame.arrays["footprints"][:] = 0
            self._drive = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._specialised.address("drive"))
        return self._specialised is not None

    def _slices(self, count: int, span: Span, warmup: float, replicating: bool) -> Iterator[Slice]:
        frame = self.frame
        rows = np.empty((count, frame.row_width))
        frame.point(rows=rows)
        frame.rows_wanted, frame.rows_done, frame.row_open, frame.replicating = count, 0, 0, replicating
        frame.warmup, frame.span_time, frame.span_cycles = warmup, span.time, span.cycles or 0
        frame.span_firings = _UNLIMITED if span.firings is None else min(span.firings, _UNLIMITED)
        while (done := frame.rows_done) < count:
            self._slice()
            yield Slice(rows[done : frame.rows_done], frame.view("tape", frame.tape_length).copy())

    def _slice(self) -> None:
        frame = self.frame
        frame.fuel, frame.tape_length = self._fuel, 0
        began, cpu_began = time.perf_counter(), time.thread_time()
        self._drive(ctypes.addressof(frame))
        seconds = time.perf_counter() - began
        self.seconds += seconds
        self.cpu_seconds += time.thread_time() - cpu_began
        if frame.fault == layout.STALL:
            self._sample_loop()
        if frame.fault:
            raise error_of(self.automaton, frame, getattr(self.executor, "step", math.nan))
        settle_token_memory(frame)
        self.specialise(seconds)
        if seconds > 2 * _SLICE_SECONDS:
            self._fuel = max(_LEAST_FUEL, self._fuel // 2)
        elif frame.fuel <= 0 and seconds < _SLICE_SECONDS / 2:
            self._fuel = min(_MOST_FUEL, self._fuel * 4)

    def _sample_loop(self) -> None:
        """Go round a timeless loop some more, to see which events are in it."""
        frame = self.frame
        frame.view("events", frame.event_count)["fired"] = 0
        frame.fault, frame.fuel, frame.firing_limit = (
            layout.NO_FAULT,
            _LOOP_SAMPLE + frame.event_count,
            _UNLIMITED,
        )
        self._drive(ctypes.addressof(frame))
        frame.fault = frame.fault or layout.STALL


def specialise_all(runs: list[Run]) -> bool:
    """Wait for their kernels, which are compiled side by side. False if any keeps the general one."""
    for run in runs:
        if run.executor.specialiser:
            run.executor.specialiser.begin(run.executor.library().text, run.frame)
    return all(run.specialise() for run in runs)
