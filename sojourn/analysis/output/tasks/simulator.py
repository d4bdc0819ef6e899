"""What a task runs on, and what it costs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from sojourn import limits
from sojourn.analysis.executors import make_executor
from sojourn.analysis.output.estimators.totals import Totals
from sojourn.compilers import CompiledModel
from sojourn.errors import NotApplicableError
from sojourn.runtime import layout
from sojourn.runtime.controls import NO_CONTROLS, Controls
from sojourn.runtime.faults import GrowthError
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.timeline import Timeline

Deadline = Callable[[], bool]
"""Asked between slices; true when the task should hand back what it has."""

PILOT_RUNS = 2**48  # Pilots use the replications from here on, which no study reaches.


class Setup(NamedTuple):
    """All that a worker needs to make the same runs."""

    model: CompiledModel
    executor: str
    tick: float | None
    seed: int
    specialises: bool = True
    timeline: Timeline = Timeline()
    pool: bool = False
    controls: Controls = NO_CONTROLS
    max_tokens: int | None = None
    is_one_of_many: bool = False  # Like a sweep's points, which then share a specialised kernel.


@dataclass(frozen=True)
class Effort:
    """`fired` has a count for each event."""

    fired: np.ndarray
    firings: int = 0
    blurred: int = 0
    cpu_seconds: float = 0.0

    @classmethod
    def of(cls, run: Run) -> Effort:
        events = run.frame.view("events", run.frame.event_count)
        return cls(
            events["fired"] + run.frame.view("fired_before", len(events)),
            run.firings,
            run.frame.blurred,
            run.cpu_seconds,
        )

    def plus(self, other: Effort, sign: int = 1) -> Effort:
        return Effort(
            self.fired + sign * other.fired,
            self.firings + sign * other.firings,
            self.blurred + sign * other.blurred,
            self.cpu_seconds + sign * other.cpu_seconds,
        )

    def since(self, before: Effort) -> Effort:
        return self.plus(before, -1)


class OutgrownError(GrowthError):
    """With the effort of the task that it ended, which has no outcome to report it in."""

    effort: Effort


@contextmanager
def accounted(run: Run, before: Effort) -> Iterator[None]:
    try:
        yield
    except GrowthError as error:
        outgrown = OutgrownError(error.diagnostics)
        outgrown.effort = Effort.of(run).since(before)
        raise outgrown from None


class Task(Protocol):
    def __call__(self, simulator: Simulator, expired: Deadline) -> Any: ...


class Simulator:
    """An executor and its runs, shared by the threads of one process."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.executor = make_executor(setup.model, setup.executor, setup.tick)
        if setup.timeline and setup.executor == "recursion":
            raise NotApplicableError(
                "the recursion executor does not follow the state over time, as --at and --per need"
            )
        self.executor.library()
        self.executor.controls = setup.controls
        if not setup.specialises:
            self.executor.specialiser = None
        if self.executor.specialiser:
            self.executor.specialiser.is_shared = setup.is_one_of_many
        self.automaton = setup.model.automaton
        self.totals = Totals(setup.model, setup.timeline, setup.pool, setup.controls.count)
        self.paused: dict[Any, Any] = {}  # Long runs between their tasks. One that is missing is run again.
        self._idle: list[Run] = []
        self._busy: dict[int, tuple[Run, int]] = {}

    @cached_property
    def without_controls(self) -> Simulator:
        return Simulator(self.setup._replace(controls=NO_CONTROLS))

    def new_run(self) -> Run:
        run = Run(self.executor, self.setup.seed, self.setup.timeline)
        run.frame.token_limit, run.frame.empties_sinks = self.setup.max_tokens or limits.TOKENS, True
        return run

    @contextmanager
    def borrowed(self) -> Iterator[Run]:
        try:
            run = self._idle.pop()
        except IndexError:
            run = self.new_run()
        self._busy[id(run)] = run, run.firings
        try:
            with accounted(run, Effort.of(run)):
                yield run
        finally:
            del self._busy[id(run)]
        self._idle.append(run)

    @property
    def firings_under_way(self) -> int:
        return sum(run.firings - before for run, before in list(self._busy.values()))

    def advance(self, run: Run, span: Span, expired: Deadline) -> np.ndarray | None:
        """One more row without its quantiles, or None past the deadline."""
        for rows, _ in run.batches(1, span):
            if len(rows):
                return rows[0]
            if expired():
                break
        return None

    def leave_instant(self, run: Run, expired: Deadline) -> None:
        """Fire all that is due now. Spans that count firings would go round a timeless loop without ever naming it."""
        self.advance(run, Span(0.0), expired)

    def work(self, firings: float, time: float) -> float:
        """In firings, or what costs as much."""
        per_step = 0.5 + len(self.automaton.events) / 8 + len(self.automaton.flows) / 2
        return firings + (time / self.setup.tick * per_step if self.setup.tick else 0.0)

    def time_for(self, work: float) -> float:
        """The time after which steps alone have cost this much; under any other executor there is none."""
        return work / self.work(0, 1.0) if self.setup.tick else np.inf


def enabled(run: Run) -> np.ndarray:
    """Which events have a clock that is running."""
    frame = run.frame
    events = frame.view("events", frame.event_count)
    running = frame.view("timers", frame.event_count)["running"] > 0
    return np.where(events["kind"] == layout.DELAY, running, events["level"] > 0)
