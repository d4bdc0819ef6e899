"""Solving a model that seems to have no end of states, within limits on its variables that grow until it settles.

Each slot has two *sides*, below and above its initial value, and each side a *reach*.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov.embedded import METHOD
from sojourn.analysis.markov.log import UnsolvedError
from sojourn.analysis.markov.measures import ExactMeasures
from sojourn.analysis.markov.outcomes import Outcome, Solver
from sojourn.analysis.markov.sampling import late_state
from sojourn.analysis.markov.study import Study
from sojourn.analysis.markov.totals import occurring
from sojourn.analysis.states import StateSpace, TooLargeError
from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.non_discrete import slots_read_by
from sojourn.analysis.states.resources import Deadline
from sojourn.errors import NotApplicableError, RunError
from sojourn.runtime.layout import STOP_READER

MOST_AT_CUT = 1e-9
MOST_CHANGE = 1e-7
_AIM = 1e-11
_FIRST_REACH = 8.0
_LEAST_GROWTH = 1.15
_PATIENCE = 100_000  # States, past which a cut that keeps its probability is given up on.
_PATIENCE_IN_A_LINE = 250_000
_FOR_UNSEEN = 400_000  # States to look at for a term that has been 0 so far.
_LEAST_LOOP, _LOOP = 50, 1000  # Immediate firings in a row.
_FAR_STATES, _FAR_FACTOR = 30_000, 64.0


class UnsettledError(NotApplicableError):
    """The probability at the cut does not fall as the truncation grows."""


class Trial(NamedTuple):
    """Arrays have a row for the sides below and one for those above."""

    reach: np.ndarray
    outcome: Outcome
    is_cut: np.ndarray
    chances: np.ndarray
    extent: np.ndarray  # The reach that would take in every state at the cut.
    looping: list[int]  # The immediate events that lead to the likeliest of them, if nothing else has for long.


class Truncation:
    """With `is_patient` it grows up to `max_states`, whatever the signs."""

    def __init__(
        self,
        explorer: Callable[[], Explorer],
        study: Study,
        measures: ExactMeasures,
        max_states: int,
        is_patient: bool,
        deadline: Deadline,
    ) -> None:
        self._explorer, self._study, self._measures, self._deadline = explorer, study, measures, deadline
        self._max_states, self._is_patient = max_states, is_patient
        first = explorer()
        self._automaton, self._centre = first.model.automaton, first.packing.numbers(first.model.automaton.initial)
        self._model, self._numbers = first.model, first.packing.numbers
        self._stop_reads = slots_read_by(self._automaton, STOP_READER)[:-1]

    def solve(self) -> tuple[Outcome, str]:
        """The outcome, and the limits in words."""
        before, trial = None, self._try(np.full((2, len(self._centre)), _FIRST_REACH))
        while trial.is_cut.any():
            if before and self._has_settled(before, trial):
                far = self._far_beyond(before, trial)
                if not far or (far.is_cut.any() and self._agree(trial, far)):
                    trial.outcome.last_change = np.abs((far or before).outcome.totals - trial.outcome.totals)
                    if far and self._measures.unseen(far.outcome.sizes).any():  # Its cut is the tighter bound.
                        far.outcome.last_change, trial = trial.outcome.last_change, far
                    if not (far := self._seek_unseen(trial)):
                        break
                before, trial = trial, far
            elif before and self._escapes(before, trial):
                self._check_time_passes(trial)
                trial.outcome.escapes = True
                break
            elif before and self._diverges(before, trial):
                self._check_time_passes(trial)
                raise UnsettledError(self._unsettled(trial))
            else:
                before, trial = trial, self._grown(trial, self._next_reach(before, trial))
        return trial.outcome, self._limits(trial, trial.is_cut)

    def _explored(self, reach: np.ndarray, most: int | None) -> Explorer:
        explorer = self._explorer()
        explorer.truncate(self._centre - reach[0], self._centre + reach[1])
        if excess := explorer.advance(min(self._max_states, most or self._max_states), self._deadline):
            raise excess
        return explorer

    def _try(self, reach: np.ndarray, most: int | None = None) -> Trial:
        explorer = self._explored(reach, most)
        outcome, space = Solver(explorer, self._study, self._measures, self._deadline).solve(), explorer.space()
        chances, extent = np.zeros(reach.shape), reach.copy()
        step = 1 + 2_000_000 // len(self._centre)
        for first in range(0, len(outcome.cut_states), step):
            values = self._numbers(space.states(outcome.cut_states[first : first + step]))
            beyond = np.array([values < self._centre - reach[0], values > self._centre + reach[1]])
            distances = np.where(beyond, np.maximum(np.abs(values - self._centre), reach[:, None] + 1), 0)
            extent = np.maximum(extent, distances.max(axis=1))
            chances += outcome.cut_shares[first : first + step] @ beyond
        return Trial(reach, outcome, extent > reach, np.minimum(chances, 1.0), extent, _looping(space, outcome))

    def _seek_unseen(self, trial: Trial) -> Trial | None:
        """Two truncations that both give 0 have not settled. This is a wider one in which such a term is not 0.

        States are only listed until one is found that has it, so a term that is always 0 costs little.
        """
        unseen = self._measures.unseen(trial.outcome.sizes)
        if not unseen.any() or trial.outcome.dead_ends or not trial.outcome.cut_probability:
            return None
        is_open = trial.is_cut & (trial.chances > 0)
        is_read = is_open & self._measures.measured_slots(unseen)
        for sides in [is_read] * bool(is_read.any() and (is_read != is_open).any()) + [is_open]:
            reach, size = trial.reach, 0
            with suppress(NotApplicableError, RunError):
                while size < _FOR_UNSEEN and reach.max() < 1e15:
                    reach = np.where(sides, np.maximum(np.ceil(1.5 * reach), trial.extent), reach)
                    explorer = self._explored(reach, _FOR_UNSEEN)
                    if occurring(explorer, unseen, self._study, self._deadline).any():
                        wider = self._try(reach)
                        if (
                            self._measures.unseen(wider.outcome.sizes) != unseen
                        ).any() or not wider.outcome.cut_probability:
                            return wider
                    size = explorer.search.edge_count // 8
        self._deadline.check()
        return None

    def _check_time_passes(self, trial: Trial) -> None:
        if trial.looping:
            names = self._automaton.event_names
            loop = ", ".join([names[event] for event in trial.looping[:10]] + ["…"] * (len(trial.looping) > 10))
            where = self._limits(trial, trial.is_cut & (trial.chances >= trial.chances.max() / 100))
            message = f"timeless trap: time never passes in the loop of {loop}, which goes on past {where}"
            raise RunError(message, names.block(trial.looping[0]).at)

    def _grown(self, trial: Trial, reach: np.ndarray) -> Trial:
        """A step that passes the limit on states is tried once more, shorter."""
        least = np.where(reach > trial.reach, np.maximum(np.ceil(trial.reach * _LEAST_GROWTH), trial.extent), reach)
        try:
            try:
                return self._try(reach)
            except TooLargeError:
                if (least >= reach).all():
                    raise
                return self._try(np.maximum(least, np.ceil(np.sqrt(trial.reach * least))))
        except TooLargeError as error:
            self._check_time_passes(trial)
            raise TooLargeError(f"{self._unsettled(trial)}; with a larger one, {error}") from None

    def _next_reach(self, before: Trial | None, trial: Trial) -> np.ndarray:
        """Each side goes as far as its decay so far says it must, but at most twice as far."""
        needed = np.where(trial.chances > _AIM, np.inf, 0.0)
        if before:
            with np.errstate(all="ignore"):
                decay = np.log(before.chances / trial.chances) / (trial.reach - before.reach)
                steps = np.log(trial.chances / _AIM) / decay
            needed = np.where((needed > 0) & (decay > 0) & np.isfinite(decay), steps, needed)
            needed[(trial.reach == before.reach) & (trial.chances <= MOST_AT_CUT)] = 0.0
        is_last = (needed <= trial.reach).all()  # Then every side grows, to see whether that changes anything.
        growth = np.clip(needed, trial.reach * (_LEAST_GROWTH - 1), trial.reach)
        grown = np.maximum(trial.reach + np.ceil(growth), trial.extent)  # A rare, long jump may weigh on a mean.
        return np.where(trial.is_cut & (is_last | (needed > 0)), grown, trial.reach)

    def _has_settled(self, before: Trial, trial: Trial) -> bool:
        return bool((trial.reach > before.reach)[trial.is_cut].all()) and self._agree(before, trial)

    def _agree(self, smaller: Trial, larger: Trial) -> bool:
        one, other = smaller.outcome, larger.outcome
        most = MOST_CHANGE / (10 if METHOD in other.log.methods else 1)  # A general law's tail may fall as a power.
        changed = np.abs(one.totals - other.totals) > most * other.sizes + 1e-140
        is_needed = self._measures.wanted & (not other.dead_ends)
        return (other.cut_probability or 0.0) <= MOST_AT_CUT and not (changed & is_needed).any()

    def _far_beyond(self, before: Trial, trial: Trial) -> Trial | None:
        """Where it is cheap, a look past a stretch of tiny probabilities, behind which most of the mass may lie."""
        is_dense = trial.outcome.edges > 20 * trial.outcome.states  # Then the edges grow as the square of the states.
        size, power = max(self._size(trial), trial.outcome.edges / 4), trial.is_cut.sum() * (1 + is_dense)
        widening = float((trial.reach / before.reach)[trial.is_cut].min())  # Phases add dimensions that no slot shows.
        power = max(
            power, round(math.log(self._size(trial) / self._size(before), widening)) * (trial.is_cut.sum() == 1)
        )
        most = _FAR_STATES / (4 if METHOD in trial.outcome.log.methods else 1)  # It is solved many times.
        factor = min(_FAR_FACTOR, (most / size) ** (1 / power))
        if self._study.horizon is not None or factor < 1.5:
            return None
        try:
            return self._try(np.where(trial.is_cut, np.ceil(trial.reach * factor), trial.reach), 10 * _FAR_STATES)
        except (TooLargeError, UnsolvedError):
            return None

    def _stagnant(self, before: Trial, trial: Trial) -> np.ndarray:
        """The sides that keep their probability, once going on is no longer cheap, or is seen to be in vain."""
        stays = (trial.reach >= 2 * before.reach) & (trial.chances > np.maximum(before.chances / 3, MOST_AT_CUT))
        size = self._size(trial)
        if size < 8 * trial.reach.max():
            return stays & (size > _PATIENCE_IN_A_LINE)
        if _PATIENCE / 25 < size <= _PATIENCE and stays.any() and self._study.is_steady and not self._is_patient:
            # The states grow at least as the reach does, so patience would end before the truncation got that far.
            return stays & (self._simulated_reach > trial.reach * 4 * _PATIENCE / size)
        return stays & (size > _PATIENCE)

    @cached_property
    def _simulated_reach(self) -> np.ndarray:
        """How far a long simulated run gets on each side."""
        shift = self._numbers(late_state(self._model, self._deadline)) - self._centre
        return np.array([-shift, shift])

    def _diverges(self, before: Trial, trial: Trial) -> bool:
        """Runs that cross the cut in what `stop when` reads, such as a count, may well be on their way to it."""
        is_on_the_way = self._stop_reads & (trial.chances > 0.5)
        stagnates = bool((self._stagnant(before, trial) & ~is_on_the_way).any())
        return trial.reach.max() > 1e15 or (stagnates and not self._is_patient)

    def _escapes(self, before: Trial, trial: Trial) -> bool:
        """The same share of runs stops, and the same share reaches the cut, however far it is."""
        one, other = before.outcome, trial.outcome
        if self._study.horizon is not None or not other.stop_probability or not self._stagnant(before, trial).any():
            return False
        pairs = ((one.cut_probability, other.cut_probability), (one.stop_probability, other.stop_probability))
        return all(math.isclose(earlier or 0, later or 0, rel_tol=1e-6) for earlier, later in pairs)

    @staticmethod
    def _size(trial: Trial) -> int:
        return max(1, trial.outcome.states + trial.outcome.vanishing)

    def _limits(self, trial: Trial, sides: np.ndarray) -> str:
        names, queues = self._automaton.slot_names(), len(self._automaton.ring_slots) - len(self._automaton.waits)
        texts = []
        for slot, above in np.argwhere(sides.T)[:9].tolist():
            name = f"len({names[slot]})" if slot < queues else names[slot]
            bound = self._centre[slot] + (trial.reach[1, slot] if above else -trial.reach[0, slot])
            texts.append(f"{name} {'<=' if above else '>='} {bound:.12g}")
        return ", ".join(texts[:8] + ["…"] * (len(texts) > 8))

    def _unsettled(self, trial: Trial) -> str:
        worst = self._limits(trial, trial.is_cut & (trial.chances >= trial.chances.max() / 100))
        chance = trial.outcome.cut_probability or 0.0
        what = f"the probability at the cut is still {chance:.2g}" if chance > MOST_AT_CUT else "they still change"
        return f"the measures do not settle: on a truncation to {worst} ({trial.outcome.states:,} states), {what}"


def _looping(space: StateSpace, outcome: Outcome) -> list[int]:
    if not outcome.vanishing or not outcome.cut_probability:
        return []
    path = space.ancestors(int(outcome.cut_states[np.argmax(outcome.cut_shares)]), 2 * _LOOP)
    path = path[len(path) // 2 :]
    return sorted(set(space.events_along(path))) if len(path) > _LEAST_LOOP and space.vanishing[path[:-1]].all() else []
