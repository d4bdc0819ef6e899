"""How a model depends on the time itself: its schedules, listed times, and rates that read `now`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.errors import Position

_MOST_ROUNDS = 10_000  # Of the longest period in a common one.


@dataclass(frozen=True, eq=False)
class Schedule:
    """Step i holds from `starts[i]`, and puts `cells[i]` in the slot: its value, or for rows its number."""

    name: str
    slot: int
    starts: np.ndarray
    cells: np.ndarray
    values: tuple[Any, ...]
    period: float | None
    at: Position | None = None

    def step_at(self, time: float) -> int:
        """The step in force, after any change at that instant."""
        time *= 1 + 1e-12
        return int(np.searchsorted(self.starts, time % self.period if self.period else time, "right")) - 1

    def value_in(self, state: np.ndarray) -> Any:
        return self.values[int(np.argmax(self.cells == state[self.slot]))]

    def text_in(self, state: np.ndarray) -> str:
        return _text(self.value_in(state))

    def changes(self, until: float) -> np.ndarray:
        rounds = np.arange(int(until / self.period * (1 + 1e-12)) + 1) * self.period if self.period else np.zeros(1)
        times = (rounds[:, None] + self.starts).ravel()[1:]
        return times[times <= until * (1 + 1e-12)]


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join([*map(_text, value[:8]), *['…'] * (len(value) > 8)])}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value).lower()


@dataclass(frozen=True, eq=False)
class Timetable:
    """False for a model that does not depend on the time. Events are given by the names of their declarations."""

    schedules: tuple[Schedule, ...] = ()
    listed_events: tuple[str, ...] = ()  # Those with `times`.
    listed: np.ndarray = field(default_factory=lambda: np.zeros(0))  # Their `layout.ListedTime`s, in order.
    varying_events: tuple[str, ...] = ()  # Those whose rate reads `now`.

    def __bool__(self) -> bool:
        return bool(self.schedules or self.listed_events or self.varying_events)

    @property
    def reason(self) -> str:
        """The first thing that depends on the time, for a message: "the model depends on the time: …"."""
        causes = [f"'{name}' has a rate that reads `now`" for name in self.varying_events]
        causes += [f"'{name}' fires at listed `times`" for name in self.listed_events]
        causes += [f"'{schedule.name}' is a schedule" for schedule in self.schedules]
        return causes[0]

    @property
    def period(self) -> float | None:
        """The least common period of the schedules that repeat. None if none does, or they have none."""
        periods = [schedule.period for schedule in self.schedules if schedule.period]
        longest, rounds = max(periods, default=0.0), 1
        for period in periods:
            ratio = Fraction(longest / period).limit_denominator(_MOST_ROUNDS)
            rounds = math.lcm(rounds, ratio.denominator)
            if rounds > _MOST_ROUNDS or not math.isclose(ratio, longest / period, rel_tol=1e-11):
                return None
        return longest * rounds or None

    @property
    def last_listed(self) -> float | None:
        return float(self.listed["time"][-1]) if len(self.listed) else None

    @cached_property
    def times_by_event(self) -> dict[int, np.ndarray]:
        if not len(self.listed):
            return {}
        ordered = self.listed[np.argsort(self.listed["event"], kind="stable")]
        events, firsts = np.unique(ordered["event"], return_index=True)
        return dict(zip(events.tolist(), np.split(np.ascontiguousarray(ordered["time"]), firsts[1:]), strict=True))

    @property
    def settled(self) -> float:
        """The last listed time, or last change of a schedule that does not repeat. Later, only `period` remains."""
        ends = [float(schedule.starts[-1]) for schedule in self.schedules if not schedule.period]
        return max([self.last_listed or 0.0, *ends])

    def changes(self, until: float) -> np.ndarray:
        """The instants after 0, and up to a finite time, at which a schedule takes a step."""
        times = np.unique(np.concatenate([np.zeros(0), *(schedule.changes(until) for schedule in self.schedules)]))
        return times[np.diff(times, prepend=0.0) > 1e-12 * times]

    def values_in(self, state: np.ndarray) -> dict[str, Any]:
        return {schedule.name: schedule.value_in(state) for schedule in self.schedules}

    def set_schedules(self, state: np.ndarray, time: float) -> None:
        """Give the slots of a state, or of each row of states, the values that the schedules have at this time."""
        for schedule in self.schedules:
            state[..., schedule.slot] = schedule.cells[schedule.step_at(time)]
