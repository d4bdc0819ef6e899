"""One sample path, firing by firing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from sojourn import limits
from sojourn.errors import RunError
from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.executors import Executor, TickExecutor
from sojourn.runtime.runs import Pending, Run, Span
from sojourn.runtime.tokens.reading import Held, held_tokens

Ending = Literal["events", "horizon", "stopped", "dead", "quiet", "limit", "error", "interrupted"]

_STEP_OVERHEAD = 20  # In values, towards `limits.TRACE_VALUES`.
_PENDING_OVERHEAD = _TOKEN_OVERHEAD = 3
_UNASKED_FIRINGS = 100_000
_MOST_SAMPLES = 2000
_IDLE_TICKS, _QUIET_TICKS = 1000, 1_000_000


class Step(NamedTuple):
    """The run after a firing. `event` is None at the start and end, in a sample of the flows, and at a change."""

    time: float
    event: int | None
    state: np.ndarray
    pending: list[Pending]
    rates: dict[int, float]  # Of the pending memoryless events that have no time of their own.
    tokens: tuple[Held, ...] = ()
    is_change: bool = False  # A schedule has taken a step.


@dataclass(eq=False)
class SamplePath:
    automaton: Automaton
    steps: list[Step] = field(default_factory=list)
    firings: int = 0
    ending: Ending = "events"
    absorbed: bool = False  # Nothing could fire any more.
    error: RunError | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Native code cannot be pickled, and a finished path needs only the names."""
        inert: dict[str, Any] = {"explain": None, "code": None, "text": ""}
        return vars(self) | {"automaton": replace(self.automaton, **inert)}

    def columns(self) -> dict[str, np.ndarray]:
        """Each variable's value at every step."""
        if not self.steps:
            return {}
        states = np.array([step.state for step in self.steps])
        variables = [variable for variable in self.automaton.variables if variable.type != "counter"]
        values = (column for variable in variables for column in variable.values(states).T)
        columns = dict(zip(self.automaton.decode(states[0]), values, strict=True))
        for schedule in self.automaton.timetable.schedules:
            if not isinstance(schedule.values[0], tuple):
                columns[schedule.name] = np.array([schedule.value_in(state) for state in states])
        return columns


def follow(executor: Executor, seed: int, firings: int | None, horizon: float | None) -> SamplePath:
    """The path of the seed's first replication. A fault or Ctrl-C ends it, and what came before is kept."""
    walker = _Walker(executor, seed)
    path = walker.path
    try:
        path.ending = walker.walk(firings, math.inf if horizon is None else horizon)
    except RunError as error:
        path.ending, path.error = "error", error
    except KeyboardInterrupt:
        path.ending = "interrupted"
    return path


class _Walker:
    def __init__(self, executor: Executor, seed: int) -> None:
        automaton = executor.automaton
        self.run = Run(executor, seed)
        self.run.frame.pauses_at_changes = 1
        self.path = SamplePath(automaton)
        # Flows are sampled on the ticks' own grid, since stopping between two ticks would change the path.
        self.tick = executor.step if isinstance(executor, TickExecutor) and len(automaton.flows) else math.inf
        self.stride, self.next_sample = 1, 1
        self.patience = _QUIET_TICKS if len(automaton.events) or automaton.stop != layout.NONE else _IDLE_TICKS
        self.samples: list[Step] = []
        self.values = 0

    def walk(self, firings: int | None, horizon: float) -> Ending:
        run, path = self.run, self.path
        ending, last_firing = run.advance(Span(firings=0))[layout.ENDING], 0.0
        path.steps.append(self._step(None))
        try:
            while ending != layout.STOPPED:
                if path.firings == firings:
                    return "events"
                if self.values > limits.TRACE_VALUES or (firings is None and path.firings == _UNASKED_FIRINGS):
                    return "limit"
                until = min(horizon, self.next_sample * self.tick)
                row = run.advance(Span(max(0.0, until - run.now), firings=1))
                ending, path.absorbed = row[layout.ENDING], bool(row[layout.ABSORBED])
                if row[layout.FIRINGS]:
                    path.steps.append(self._step(run.frame.last_event))
                    path.firings, last_firing = path.firings + 1, run.now
                elif self._has_changed():
                    path.steps.append(self._step(None)._replace(is_change=True))
                elif ending == layout.FIRINGS_UP:
                    continue
                elif ending == layout.DEAD:
                    return "dead"
                elif ending == layout.STOPPED or until >= horizon * (1 - 1e-12):
                    return self._close("stopped" if ending == layout.STOPPED else "horizon")
                elif horizon == math.inf and run.now - last_firing > (self.patience - 0.5) * self.tick:
                    return self._close("quiet")
                else:
                    self._sample()
            return "stopped"
        finally:
            path.steps[1:] = sorted(path.steps[1:] + self.samples, key=lambda step: step.time)

    def _has_changed(self) -> bool:
        slots = [schedule.slot for schedule in self.path.automaton.timetable.schedules]
        return bool((self.run.state[slots] != self.path.steps[-1].state[slots]).any())

    def _close(self, ending: Ending) -> Ending:
        if self.run.now > self.path.steps[-1].time:
            self.path.steps.append(self._step(None))
        return ending

    def _sample(self) -> None:
        """The length of the path is not known, so every other sample is dropped whenever there are too many."""
        self.samples.append(self._step(None))
        size = _size(self.samples[-1])
        self.values -= size
        is_full = len(self.samples) >= min(_MOST_SAMPLES, limits.TRACE_VALUES // (4 * size))
        if is_full and len(self.samples) % 2 == 0:
            self.samples, self.stride = self.samples[1::2], 2 * self.stride
        self.next_sample += self.stride

    def _step(self, event: int | None) -> Step:
        run = self.run
        pending = [] if run.executor.name == "recursion" else run.event_list()
        untimed = [item.event for item in pending if item.due is None and item.phase == "running"]
        levels = run.rates(untimed) if untimed else []
        rates = dict(zip(untimed, levels, strict=True))
        step = Step(run.now, event, run.state.copy(), pending, rates, held_tokens(run.frame, run.automaton))
        self.values += _size(step)
        return step


def _size(step: Step) -> int:
    tokens = sum(_TOKEN_OVERHEAD + len(token.attributes) for token in step.tokens)
    return _STEP_OVERHEAD + len(step.state) + _PENDING_OVERHEAD * len(step.pending) + tokens
