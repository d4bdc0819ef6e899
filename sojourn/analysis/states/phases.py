"""The phases that clocks pass through, added as the search meets their laws.

A sum of exponential times has a phase for each. Any other law is *general*, and has three: the instant at which its
clock starts, the time in which it runs, and the instant at which it expires.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sojourn.analysis.states import layout
from sojourn.analysis.states.laws import Component, Law, Variate
from sojourn.analysis.states.layout import CHANGE, Clocks
from sojourn.analysis.states.non_discrete import place_of
from sojourn.analysis.states.segments import Segments
from sojourn.compilers import CompiledModel
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.dependencies import accesses
from sojourn.compilers.ir.vectors import TooManyPoints
from sojourn.errors import NotApplicableError
from sojourn.grammar import print_expression
from sojourn.limits import deep_recursion
from sojourn.runtime.layout import DELAY, NONE, REPEAT
from sojourn.runtime.native.structs import zeros

MOST_STAGES = 20_000

Split = Callable[[Law], list[tuple[float, Law]]]


class ClockError(NotApplicableError):
    """The clocks have no exact expansion."""


def delay_clause(event: CheckedEvent) -> str:
    after = event.source.clauses.after
    assert after
    text = print_expression(after)
    at = place_of(after.at if after.at and after.at.line else None)
    return f"`after {text if len(text) < 80 else text[:78] + '…'}` of '{event.block.name}'{at}"


class Phases:
    """`laws` has the law of each phase in which a general clock runs. One table serves several searches in turn.

    A law with over `most_stages` exponential stages counts as general. `no_general` says why none may be. With
    `split`, a general clock draws at its start which part of its law it follows, and each part has its own phases.
    """

    def __init__(
        self,
        model: CompiledModel,
        segments: Segments | None,
        most_stages: int,
        no_general: str | None,
        split: Split | None = None,
    ) -> None:
        self._model, self.segments, self._most_stages, self._no_general = model, segments, most_stages, no_general
        self.split = split
        self.laws: dict[int, Law] = {}
        self.general: dict[str, None] = {}  # The names of the events that have such a law.
        self.has_stages = self.has_long_stages = False
        self._numbers: dict[tuple[object, ...], int] = {}
        self._entry_of: dict[tuple[int, Law], int] = {}
        self._entry_count, count = 0, len(model.automaton.events)
        owners = np.append(np.flatnonzero(model.automaton.events["kind"] == DELAY), [CHANGE] * bool(segments))
        self.clocks = clocks = Clocks(owner_count=len(owners), link_count=1 + count, link_room=1 + count)
        links = zeros(layout.Link, 1 + count)  # The empty list, and the root of each event's laws.
        links["value"] = NONE
        clocks.point(links=links, owners=owners.astype(np.int32), is_ordered=np.zeros(count, np.uint8), **_reads(model))
        clocks.point(held=zeros(layout.Group, layout.MOST_GROUPS), next=zeros(layout.Group, layout.MOST_GROUPS))
        clocks.point(phases=zeros(layout.Phase, 16), entries=zeros(layout.Entry, 16))
        if segments:
            self._add_segments(segments)

    def general_phases(self, keys: np.ndarray) -> np.ndarray:
        """For each packed state, the phase of its general clock, or NONE."""
        return self.clocks.arrays["links"]["value"][keys[:, -1]]

    def segment_phase(self, segment: int) -> int:
        """The phase of the clock that runs until its end, or NONE if it has none."""
        return int(self.clocks.arrays["phases"]["next"][self.clocks.arrays["segments"]["phase"][segment]])

    def owner(self, phase: int) -> int:
        return int(self.clocks.arrays["phases"]["event"][phase])

    @property
    def reads_state(self) -> bool:
        return len(self.clocks.arrays["reads"]) > 0

    def add_links(self) -> None:
        self.clocks.link_room = len(self._grown("links", self.clocks.link_room + 1000))

    def keep_order(self) -> None:
        """From now on, tell the clocks of the event in question apart by age."""
        block = self._model.automaton.event_names.block(self.clocks.subject)
        self.clocks.arrays["is_ordered"][block.first : block.first + block.count] = 1

    def add_law(self, law: Law) -> None:
        """The one that the search has asked for."""
        key = (self.clocks.subject, law)
        if key not in self._entry_of:
            self._entry_of[key], (phases, chances) = self._entry_count, zip(*self._first_phases(*key), strict=True)
            entries = self._grown("entries", self._entry_count + len(phases))[self._entry_count :][: len(phases)]
            entries["phase"], entries["chance"] = phases, np.array(chances) / np.cumsum(chances[::-1])[::-1]
            self._entry_count += len(phases)
        self.clocks.arrays["links"]["value"][self.clocks.law_link] = self._entry_of[key]

    def refusal(self, problem: int, state: str) -> ClockError:
        """For what the search has reported in a state."""
        subject, rival, names = self.clocks.subject, self.clocks.rival, self._model.automaton.event_names
        if problem == layout.TWO_GENERAL and subject == CHANGE:
            assert self.segments
            return ClockError(
                f"{self.clause(rival)} is a general delay, and runs beside {self.segments.cause} in the state {state}"
            )
        if problem == layout.TWO_GENERAL:
            events = f"two of '{names[subject]}'" if subject == rival else f"'{names[rival]}' and '{names[subject]}'"
            return ClockError(
                f"two clocks with general delays run at once, {events}, in the state {state}; "
                "any number of erlang, hyperexponential or coxian2 delays may"
            )
        memory = "repeat" if self._model.automaton.events["memory"][subject] == REPEAT else "age"
        what = {
            layout.SUSPENDED: f"can be suspended under `memory {memory}`, which keeps more than a phase",
            layout.FROZEN: "is a general delay that can be frozen at `speed 0`",
            layout.TOO_MANY_CLOCKS: "has too many clocks to keep apart",
        }[problem]
        near = "on leaving" if problem == layout.TOO_MANY_CLOCKS or memory == "repeat" else "in"
        return ClockError(f"{self.clause(subject)} {what}, {near} the state {state}")

    def clause(self, event: int) -> str:
        if event == CHANGE and self.segments:
            return f"a step of {self.segments.cause}"
        name = self._model.automaton.event_names.block(event).name
        return delay_clause(next(event for event in self._model.checked.events if event.block.name == name))

    def _first_phases(self, event: int, law: Law) -> list[tuple[int, float]]:
        """With the chance of each. The general components of a mixture share one."""
        firsts, general = [], []
        for component in law:
            stages = [variate.stages for variate in component.variates]
            is_staged = not component.shift and all(stages) and sum(stages) <= MOST_STAGES
            if is_staged and len(stages) == 1 and stages[0] > self._most_stages:
                is_staged, self.has_long_stages = False, True
            if is_staged or component.shift == math.inf:
                firsts.append((self._staged(event, component), component.chance))
            elif len(stages) > 1:
                raise ClockError(f"{self.clause(event)} is a sum of several draws, and not of exponential times alone")
            else:
                general.append(component)
        if general:
            if self._no_general:
                raise ClockError(f"{self.clause(event)} is a general delay, {self._no_general}")
            self.general[self._model.automaton.event_names.block(event).name] = None
            total = math.fsum(component.chance for component in general)
            law = tuple(component._replace(chance=component.chance / total) for component in general)
            parts = self.split(law) if self.split else [(1.0, law)]
            firsts += [(self._general(event, part), total * chance) for chance, part in parts]
        return firsts

    def _staged(self, event: int, component: Component) -> int:
        self.has_stages |= bool(component.variates)
        if not component.variates:  # A delay of 0, or one that never ends.
            return self._phase(event, layout.EXPONENTIAL if component.shift else layout.VANISHING, NONE)
        phase = NONE
        for variate in reversed(component.variates):
            for _ in range(variate.stages):
                phase = self._phase(event, layout.EXPONENTIAL, phase, _stage_rate(variate))
        return phase

    def _general(self, event: int, law: Law, segment: int = 0) -> int:
        running = self._phase(
            event, layout.TANGIBLE, self._phase(event, layout.EXPIRED, NONE, 0, segment), 0, segment, law
        )
        self.laws[running] = law
        return self._phase(event, layout.STARTING, running, 0, segment)

    def _phase(self, event: int, kind: int, following: int, rate: float = 0, segment: int = 0, law: Law = ()) -> int:
        record = (rate, event, following, segment, kind)
        if (number := self._numbers.setdefault((*record, law), len(self._numbers))) == len(self._numbers) - 1:
            self._grown("phases", number + 1)[number] = record
        return number

    def _add_segments(self, segments: Segments) -> None:
        """The end of each is the expiry of a fixed delay."""
        table = zeros(layout.Segment, len(segments.lengths))
        table["phase"] = [
            self._general(CHANGE, (Component(1.0, length),), number)
            if length < math.inf
            else self._phase(CHANGE, layout.EXPONENTIAL, NONE, 0, number)
            for number, length in enumerate(segments.lengths.tolist())
        ]
        table["next"], table["is_change"] = segments.following, segments.is_change
        self.clocks.point(segments=table, schedule_slots=segments.slots, schedule_values=segments.values)
        self.clocks.schedule_count = len(segments.slots)

    def _grown(self, name: str, length: int) -> np.ndarray:
        array = self.clocks.arrays[name]
        if len(array) < length:
            larger = np.zeros(2 * length, array.dtype)
            larger[: len(array)] = array
            self.clocks.point(**{name: larger})
        return self.clocks.arrays[name]


def _stage_rate(variate: Variate) -> float:
    """Without the rounding that reading the scale has left, so that like phases are one."""
    return 1 / (variate.arguments[1] * float(f"{variate.scale:.15g}"))


def _reads(model: CompiledModel) -> dict[str, np.ndarray]:
    """The slots that each event's delay may read, in compressed rows."""
    pairs, every = [np.zeros((0, 2), np.int64)], np.arange(len(model.automaton.initial))
    for event in model.checked.events:
        members = np.arange(event.block.count)
        try:
            with deep_recursion():
                found = list(accesses(model.checked.build, event.delay, event.domain)) if event.delay else []
        except TooManyPoints:
            found = [(members[:, None], every)]
        for points, slots in found:
            events, read = np.broadcast_arrays(event.block.first + (members if points is None else points), slots)
            pairs.append(np.column_stack([events.ravel(), read.ravel()]))
    rows = np.unique(np.concatenate(pairs), axis=0)
    starts = np.searchsorted(rows[:, 0], np.arange(len(model.automaton.events) + 1))
    return {"read_starts": starts.astype(np.int32), "reads": rows[:, 1].astype(np.int32)}
