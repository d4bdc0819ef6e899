"""Choosing the states to solve on: all of them if they can be had, else fewer variables, else a truncation."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from sojourn import limits
from sojourn.analysis.markov.embedded import VariableLawError, naming
from sojourn.analysis.markov.measures import ExactMeasures
from sojourn.analysis.markov.outcomes import Outcome, Solver
from sojourn.analysis.markov.rates import SOLVER
from sojourn.analysis.markov.sampling import has_more_states
from sojourn.analysis.markov.study import Study, phases_for, study_of
from sojourn.analysis.markov.truncation import Truncation, UnsettledError
from sojourn.analysis.markov.weights import points
from sojourn.analysis.states import StateSpace
from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.native import GRAPH, SEARCH, prepare
from sojourn.analysis.states.non_discrete import NonDiscrete, measure_only_slots
from sojourn.analysis.states.phases import MOST_STAGES, ClockError, Phases
from sojourn.analysis.states.resources import Deadline, TooManyStatesError, past_limit
from sojourn.analysis.structure.invariants import is_conservative
from sojourn.compilers import CompiledModel
from sojourn.compilers.incidence import incidence
from sojourn.formalisms.petri_net import PetriNet

_PROBE = 500_000  # States. A model with no more than these is always solved whole.
_PROBE_WITH_LAWS = 50_000  # Where delays read the state, each new state may have a law to be read.
_FEW_STAGES = 40  # An Erlang law with more is first tried as a general one, which takes fewer states.
_SURVEY = 20_000  # States that `check` looks at.
_FAR = 16  # A variable that has moved further than this in an unfinished search may have no bound.
_FAN = 2  # States found for each one expanded.

_T = TypeVar("_T")


class Answer(NamedTuple):
    outcome: Outcome
    measures: ExactMeasures
    limits: str  # Of the truncation, if there is one.
    left_out: list[str]  # Slots that change nothing else, and would have made the states endless.


def prepare_solver() -> None:
    """Compile what the cache lacks, so that it is not charged to a budget."""
    prepare(SEARCH, GRAPH, SOLVER)


def answer(model: CompiledModel, study: Study, max_states: int | None, budget: float | None) -> Answer:
    deadline = Deadline(budget)
    return _with_phases(model, study, lambda phases: _SpaceChoice(model, study, max_states, deadline, phases).answer())


def survey(model: CompiledModel) -> str:
    """How the model's own study would be solved, in words. Raises what the first states show to be in the way."""

    def look(phases: Phases | None) -> str:
        if not phases:
            return "as a Markov chain"
        explorer = Explorer(model, stops=True, rates=True, left_out=measure_only_slots(model), phases=phases)
        most = _SURVEY // (10 if phases.reads_state else 1)
        is_partial = explorer.advance(most)
        for phase, law in phases.laws.items():
            with naming(phases, phase):
                points(law, np.zeros(0))
        how = "as a Markov chain"
        if phases.general:
            how = f"by the chain embedded at the general delays of {', '.join(map(repr, phases.general))}"
        how += ", with phases" * phases.has_stages + ", from one change of the schedules to the next" * bool(
            phases.segments
        )
        has_delays = any(event.delay for event in model.checked.events)
        return how + f", as far as the first {most:,} states show" * bool(is_partial and has_delays)

    return _with_phases(model, study_of(model), look)


def _with_phases(model: CompiledModel, study: Study, attempt: Callable[[Phases | None], _T]) -> _T:
    """With the fewest states that serve."""
    most_stages, splits = _FEW_STAGES, False
    while True:
        phases = phases_for(model, study, most_stages, splits)
        try:
            return attempt(phases)
        except ClockError:
            if not (phases and phases.has_long_stages):
                raise
            most_stages = MOST_STAGES
        except VariableLawError:
            splits = True


class _SpaceChoice:
    def __init__(
        self, model: CompiledModel, study: Study, max_states: int | None, deadline: Deadline, phases: Phases | None
    ) -> None:
        self._model, self._study, self._deadline, self._phases = model, study, deadline, phases
        self._probe = min(_PROBE, _PROBE_WITH_LAWS) if phases and phases.reads_state else _PROBE
        self._most, self._is_patient = max_states or limits.STATES, max_states is not None
        self._non_discrete = NonDiscrete(model)
        self._measures = ExactMeasures(model, study, self._non_discrete)
        self._left_out = np.zeros(len(model.automaton.initial), bool)

    def answer(self) -> Answer:
        explorer, cut_at = self._whole_space(), ""
        if explorer is None:
            try:
                outcome, cut_at = Truncation(
                    self._explorer, self._study, self._measures, self._most, self._is_patient, self._deadline
                ).solve()
                if outcome.escapes:
                    explorer = self._retry_whole()
            except UnsettledError as error:
                if not (explorer := self._retry_whole()):
                    raise UnsettledError(f"{error}. {self._advice()}") from None
        if explorer:
            outcome, cut_at = Solver(explorer, self._study, self._measures, self._deadline).solve(), ""
        if self._phases and self._phases.has_stages:
            outcome.log.methods = {"phases": None, **outcome.log.methods}
        names = self._model.automaton.slot_names()
        return Answer(outcome, self._measures, cut_at, [names[slot] for slot in np.flatnonzero(self._left_out)[:9]])

    def _explorer(self) -> Explorer:
        return Explorer(
            self._model,
            stops=True,
            rates=True,
            left_out=self._left_out,
            non_discrete=self._non_discrete,
            phases=self._phases,
        )

    def _whole_space(self) -> Explorer | None:
        """None when a truncation is the better hope."""
        explorer, stage = self._explorer(), min(self._probe, self._most)
        while excess := explorer.advance(stage, self._deadline):
            space = explorer.space()
            is_far = self._far_slots(space)
            if self._is_bounded(is_far):
                if stage == self._most or not isinstance(excess, TooManyStatesError):
                    raise excess
                if stage == self._probe and self._is_too_large(space):
                    raise past_limit(self._most)
                stage = min(6 * stage, self._most)
            elif self._is_padded(space) and stage < min(3 * self._probe, self._most):
                stage = min(3 * self._probe, self._most)
            elif self._leave_out(space, is_far):
                explorer = self._explorer()
            else:
                return None
        return explorer

    def _is_padded(self, space: StateSpace) -> bool:
        """The starts and expiries of general clocks count as states. A single line of states is not worth going on."""
        return bool(self._phases and self._phases.laws) and len(space) > space.expanded + 100

    def _is_too_large(self, space: StateSpace) -> bool:
        """Only a search that is fanning out is worth the test."""
        fans_out = len(space) > _FAN * space.expanded
        return fans_out and has_more_states(self._model, self._most, self._study.horizon, self._deadline)

    def _retry_whole(self) -> Explorer | None:
        """A model may be bounded, with its mass far out."""
        explorer = self._explorer()
        return None if explorer.advance(min(self._most, 3 * self._probe), self._deadline) else explorer

    def _far_slots(self, space: StateSpace) -> np.ndarray:
        initial, fields = self._model.automaton.initial, space.packing.fields
        if not space.expanded:
            return np.zeros(len(initial), bool)
        extremes = space.packing.numbers(np.array([fields["least"], fields["most"]]))
        return (np.abs(extremes - space.packing.numbers(initial)) > _FAR).any(axis=0)

    def _is_bounded(self, is_far: np.ndarray) -> bool:
        """As far as can be seen yet."""
        is_net = isinstance(self._model.definition, PetriNet)
        return not is_far.any() or (is_net and is_conservative(incidence(self._model)))

    def _leave_out(self, space: StateSpace, is_far: np.ndarray) -> bool:
        """Drop what neither the events nor the measures need. In the long run, a running total has no value."""
        idle = measure_only_slots(self._model) & ~self._left_out & ~self._non_discrete.slots
        if not idle.any():
            return False
        dropped = idle & ~self._measures.measured_slots()
        for slot in np.flatnonzero(idle & is_far & ~dropped).tolist() if self._study.is_steady else ():
            values = space.states(slots=slot)
            steps = np.diff(values[np.array([space.sources, space.targets])], axis=0)
            dropped[slot] = steps.min() >= 0 or steps.max() <= 0
        if not (dropped & is_far).any():
            return False
        self._measures.lose(dropped, lambda name: f"'{name}' is a running total, which has no long-run value")
        self._left_out |= dropped
        return True

    def _advice(self) -> str:
        if self._study.is_steady:
            hint = "The model may have no steady state: does as much arrive as can be served, or more?"
        else:
            hint = "Runs may take infinitely long on average." if self._study.horizon is None else ""
        return f"{hint} If it settles further out, --max-states says how far to look".strip()
