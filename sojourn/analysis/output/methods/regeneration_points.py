"""Finding a state in which the process starts afresh, or the reason why there is none."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Deadline, Effort, Simulator, accounted
from sojourn.errors import NotApplicableError, listed
from sojourn.runtime import layout
from sojourn.runtime.runs import Run, Span

_STAGES = (4_000, 32_000, 250_000, 1_000_000)
_SAMPLES = 128
_CANDIDATES = 4
_LEAST_RETURNS = 10
_UNCOUNTED = 2**62


class RegenerationPoint(NamedTuple):
    state: np.ndarray | None  # None: wherever the user's condition holds.
    description: str
    firings: float  # In a mean cycle.
    time: float
    searched: int
    warnings: list[str]


class _Expired(Exception):  # noqa: N818
    pass


def find_point(simulator: Simulator, expired: Deadline, hint: np.ndarray | None = None) -> RegenerationPoint | None:
    """The most visited of the states that a pilot regenerates in, or `hint` if it will do. None past the deadline."""
    if timetable := simulator.automaton.timetable:
        raise NotApplicableError(
            f"no state makes the process start afresh, since the model depends on the time: {timetable.reason}; "
            "--method batch-means needs none"
        )
    pilot, model = _Pilot(simulator, expired), simulator.setup.model
    if (pattern := model.analyses.time_pattern).steers:
        line = f" on line {pattern.at.line}" if pattern.at else ""
        raise pilot.refusal(f"`now` steers the model{line}, so it never starts afresh")
    try:
        with accounted(pilot.run, Effort.of(pilot.run)):
            for firings in _STAGES:
                if point := pilot.stage(firings, hint):
                    return point
    except _Expired:
        return None
    raise pilot.refusal(pilot.obstacle())


class _Pilot:
    def __init__(self, simulator: Simulator, expired: Deadline) -> None:
        self._simulator, self._expired = simulator, expired
        self._is_given = simulator.automaton.regeneration_condition != layout.NONE
        self.run: Run = simulator.new_run()
        self.run.begin(PILOT_RUNS)
        self._seen: Counter[bytes] = Counter()

    def _advance(self, firings: int, cycles: int | None = None) -> np.ndarray:
        row = self._simulator.advance(
            self.run, Span(self._simulator.time_for(4 * firings), firings, cycles), self._expired
        )
        if row is not None and row[layout.FIRINGS] >= firings and not row[layout.DURATION]:
            self._simulator.leave_instant(self.run, self._expired)
        if row is None or self._expired():
            raise _Expired
        if row[layout.ABSORBED]:
            state = self._simulator.automaton.describe(self.run.state)
            raise self.refusal(f"the run was absorbed in a state where nothing can fire ({state})")
        return row

    def stage(self, firings: int, hint: np.ndarray | None) -> RegenerationPoint | None:
        run = self.run
        run.regenerate_in(None)
        self._advance(firings, _UNCOUNTED)
        found, self._seen = run.frame.cycles, Counter()
        samples = min(found, _SAMPLES, max(8, 2**22 // max(1, len(run.state))))
        for sample in range(samples):
            if self._advance(firings, found // samples + sample % 2)[layout.ENDING] != layout.CYCLES_UP:
                break
            self._seen[run.state.tobytes()] += 1
        if not self._seen:
            return None
        if self._is_given:
            return self._point(None, firings)
        if hint is not None and len(hint) == len(run.state) and (point := self._point(hint, firings)):
            return point
        common = [state for state, _ in self._seen.most_common(_CANDIDATES)]
        states = dict.fromkeys([self._simulator.automaton.initial.tobytes(), *common])
        points = [point for state in states if (point := self._point(np.frombuffer(state, np.int64), firings))]
        best = min(points, key=lambda point: point.firings, default=None)
        return best and self._point(best.state, firings)  # A state that the run has since left for good fails here.

    def _point(self, state: np.ndarray | None, firings: int) -> RegenerationPoint | None:
        run, describe = self.run, self._simulator.automaton.describe
        run.regenerate_in(state)
        row = self._advance(firings, _UNCOUNTED)
        if (cycles := run.frame.cycles) < _LEAST_RETURNS:
            return None
        seen = [np.frombuffer(known, np.int64) for known in self._seen]
        warnings = []
        if state is None and len(seen) > 1:
            warnings.append(
                f"--regenerate-when holds in several states, which differ in {self._differing(seen)}; the cycles are "
                "independent, and the intervals right, only if that has no bearing on what follows"
            )
        description = describe(seen[0] if state is None else state)
        means = float(row[layout.FIRINGS]) / cycles, float(row[layout.DURATION]) / cycles
        return RegenerationPoint(state, description, *means, run.firings, warnings)

    def _differing(self, states: list[np.ndarray]) -> str:
        table = np.array(states)
        slots = np.flatnonzero((table != table[0]).any(axis=0))
        names = self._simulator.automaton.slot_names()
        return listed([names[int(slot)] for slot in slots[:6]], len(slots))

    def obstacle(self) -> str:
        searched = f"in {self.run.firings:,} firings"
        if self._seen and self._is_given:
            return f"the run met --regenerate-when too seldom {searched}"
        if len(self._seen) > 1:
            differing = self._differing([np.frombuffer(state, np.int64) for state in self._seen])
            return (
                f"no state kept recurring {searched}, as {differing} kept changing: there is no steady state, or there "
                "are too many states, or a variable is a counter or time stamp, which --regenerate-when can leave out"
            )
        if len(self._simulator.automaton.flows):
            return "the model has flows, whose variables do not come back to the same values"
        where = "--regenerate-when never held at an instant" if self._is_given else "there was no instant"
        return f"{searched} {where} with every clock memoryless or just started and nothing queued{self._carried()}"

    def _carried(self) -> str:
        """What most often carries the past across an instant."""
        automaton, frame = self._simulator.automaton, self.run.frame
        culprits: Counter[str] = Counter()
        for look in range(16):
            self._simulator.advance(self.run, Span(self._simulator.time_for(1000), 17 + look), lambda: False)
            clocks = frame.view("clocks", frame.clock_count)[frame.fixed_clocks :]
            old = np.unique(clocks["event"][(clocks["phase"] != layout.FREE) & (clocks["born"] < frame.now)])
            culprits.update(f"the clock of {automaton.event_names[int(event)]}" for event in old[:6])
            rings = np.flatnonzero(frame.view("rings", frame.queue_count + frame.wait_count)["length"])
            culprits.update(f"what waits in {automaton.slot_names()[int(automaton.ring_slots[r])]}" for r in rings[:6])
            slots = automaton.tokens.slots if automaton.tokens else np.zeros(0, int)
            held = slots[self.run.state[slots] > 0][:6]
            culprits.update(f"the tokens in {automaton.slot_names()[int(slot)]}" for slot in held)
        return f"; the past is carried by {listed(name for name, _ in culprits.most_common(4))}" if culprits else ""

    def refusal(self, reason: str) -> NotApplicableError:
        return NotApplicableError(f"no regeneration point was found: {reason}. --method batch-means needs none")
