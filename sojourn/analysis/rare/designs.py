"""Which measures splitting is to serve, and a scheme for each of their rare terms."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sojourn.analysis.rare.fixed_effort import Scheme
from sojourn.analysis.rare.importance import UnreachableError
from sojourn.analysis.rare.pilots import Pilot
from sojourn.analysis.rare.presampling import Presample, rises_steadily
from sojourn.analysis.rare.questions import STOPS, Question
from sojourn.analysis.rare.terms import SERVED, Regime, Term, obstacle, terms_in
from sojourn.compilers import CompiledModel
from sojourn.compilers.dependencies import accesses
from sojourn.compilers.ir.vectors import POINT, TooManyPoints
from sojourn.options import DEFAULT_PRECISION, Settings
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.runs import Run, Span
from sojourn.runtime.splitting.splitter import CannotSplitError

MOST_TERMS = 32
_PRESAMPLE = 2**49  # Replications that no study reaches.


@dataclass
class Design:
    """Each measure that was considered is among `served`, `reasons` or `common`. The last are not rare.

    `reasons` of the measures in `stuck` say why their pilots failed, and those in `unreachable` seem never to happen.
    `lengths` are the columns of `final(now)`. `plain_rows` is how many firings, or runs, give the ordinary terms of
    the served measures in one repetition.
    """

    regime: Regime
    horizon: float
    schemes: list[Scheme] = field(default_factory=list)
    served: dict[int, list[int]] = field(default_factory=dict)  # The rare columns of each.
    reasons: dict[int, str] = field(default_factory=dict)
    common: list[int] = field(default_factory=list)
    stuck: set[int] = field(default_factory=set)
    unreachable: set[int] = field(default_factory=set)
    cautions: list[str] = field(default_factory=list)
    final_columns: set[int] = field(default_factory=set)
    lengths: set[int] = field(default_factory=set)
    plain_rows: int = 0
    plain_warmup: tuple[Span, ...] = ()
    is_endless: bool = False  # Plain runs would take too long to stop.
    firings: int = 0  # Of the presample and pilots, like the next.
    cpu_seconds: float = 0.0


class Designer:
    """A term is rare if the presample saw it less often than `seldom`. Its methods raise `OutOfTimeError`."""

    def __init__(self, model: CompiledModel, run: Run, settings: Settings, expired: Callable[[], bool]) -> None:
        assert isinstance(run.executor, EventExecutor)
        self._model, self._executor, self._settings = model, run.executor, settings
        self._run, self._seed, self._expired = run, run.frame.seed, expired
        horizon = model.automaton.horizon if settings.until is None else settings.until
        self._horizon = math.inf if horizon is None else horizon
        self._runs: Presample | None = None

    @property
    def runs(self) -> Presample:
        self._runs = self._runs or Presample.of_runs(self._run, _PRESAMPLE, self._horizon, self._expired)
        return self._runs

    def has_rare_stop(self) -> bool:
        """As against one that a count or a slow drift leads up to."""
        stop, build = self._model.checked.stop, self._model.checked.build
        try:
            slots = [slots for _, slots in accesses(build, stop, POINT)] if stop else []
            if not (stop and slots) or self._model.analyses.ranges.of(stop, POINT) == (0, 0):
                return False
            if rises_steadily(self._run, _PRESAMPLE, np.hstack(slots), self._expired):
                return False
            return self.runs.is_slow_to_stop and self.runs.stops_by_chance
        except (CannotSplitError, TooManyPoints):
            return False

    def design(self, positions: Sequence[int], seldom: float) -> Design:
        terminates = self._model.is_terminating or self._horizon < math.inf
        regime = Regime.LONG_RUN if not terminates else Regime.POOLED if self._settings.pool else Regime.TERMINATING
        design, began = Design(regime, self._horizon), time.thread_time()
        try:
            self._fill(design, {position: terms_in(self._model, position) for position in positions}, seldom)
        except CannotSplitError as error:
            design.served, design.schemes, design.reasons = {}, [], dict.fromkeys(positions, str(error))
        design.firings, design.cpu_seconds = design.firings + self._run.firings, time.thread_time() - began
        return design

    def _fill(self, design: Design, terms: dict[int, list[Term]], seldom: float) -> None:
        questions, presample = self._questions(design, terms, seldom)
        pace = presample.pace(design.regime.is_long)
        if design.regime.is_long and self._settings.warmup:
            pace = pace._replace(length=max(pace.length, 2 * self._settings.warmup))
        schemes: dict[int, Scheme | CannotSplitError] = {}
        for position, own in questions.items():
            if len(schemes.keys() | {question.column for question in own}) > MOST_TERMS:
                design.reasons[position] = f"a study splits for {MOST_TERMS} rare terms at most"
                continue
            for question in own:
                if question.column not in schemes:
                    pilot = Pilot(self._model, self._executor, question, self._seed, self._expired)
                    try:
                        schemes[question.column] = pilot.scheme(pace, self._settings.precision or DEFAULT_PRECISION)
                        design.cautions += [text for text in pilot.cautions if text not in design.cautions]
                    except CannotSplitError as error:
                        schemes[question.column] = error
                    design.firings += pilot.firings
                if isinstance(failure := schemes[question.column], CannotSplitError):
                    design.reasons[position] = str(failure)
                    design.stuck.add(position)
                    design.unreachable |= {position} if isinstance(failure, UnreachableError) else set()
                    break
            else:
                design.served[position] = [question.column for question in own]
        columns = {column for own in design.served.values() for column in own}
        design.schemes = [each for column, each in schemes.items() if column in columns and isinstance(each, Scheme)]
        used = [term for position in design.served for term in terms[position]]
        design.final_columns = {term.column for term in used if term.name == "final"}
        design.lengths = {term.column for term in used if term.is_length and design.regime is Regime.RENEWAL}
        if any(term.column not in columns | design.lengths for term in used):
            firings = max(4 * sum(scheme.steps for scheme in design.schemes), presample.firings * design.regime.is_long)
            design.plain_rows = math.ceil(firings / (1 if design.regime.is_long else presample.firings_in_a_row + 4))
            design.plain_warmup = (Span(self._settings.warmup or 0.0), Span(firings=presample.firings))

    def _questions(
        self, design: Design, terms: dict[int, list[Term]], seldom: float
    ) -> tuple[dict[int, list[Question]], Presample]:
        is_open_ended = design.regime is not Regime.LONG_RUN and self._horizon == math.inf
        if is_open_ended and self.has_rare_stop():
            design.regime, design.is_endless = Regime.RENEWAL, self.runs.is_cut_off
        presample = Presample.of_long_run(self._run, _PRESAMPLE, self._expired) if design.regime.is_long else self.runs
        rare = {
            position: self._rare(position, own, design.regime, presample, seldom) for position, own in terms.items()
        }
        if is_open_ended and not any(rare.values()) and self.runs.stops_by_chance and self._settings.method:
            # A stop that is not rare, but for whose mean time splitting was asked.
            lengths = [position for position, own in terms.items() if own and all(term.is_length for term in own)]
            if lengths:
                design.regime = Regime.RENEWAL
                rare |= {
                    position: self._rare(position, terms[position], design.regime, presample, 0) for position in lengths
                }
        questions = {}
        for position, own in rare.items():
            if not own and any(term.may_be_rare or term.is_length for term in terms[position]):
                design.common.append(position)
            elif not own:
                design.reasons[position] = self._advice(terms[position])
            elif any(term.name == "mean" and not presample.rows[:, term.column].any() for term in terms[position]):
                design.reasons[position] = f"{SERVED}, and here a mean of observations is rare too"
            elif reason := obstacle(self._model, position, design.regime, {question.column for question in own}):
                design.reasons[position] = reason
            else:
                questions[position] = own
        return questions, self.runs if design.regime is Regime.RENEWAL else presample

    def _rare(
        self, position: int, terms: list[Term], regime: Regime, presample: Presample, seldom: float
    ) -> list[Question]:
        found = {STOPS: False} if regime is Regime.RENEWAL else {}
        # The time in which a condition fails gives that in which it holds only if a run's length is known.
        may_negate = regime is not Regime.TERMINATING or self._model.gsmp.stop_when is None
        for term in filter(lambda term: term.may_be_rare, terms):
            if (term.name == "final" and regime is Regime.RENEWAL) or presample.frequency(term, False) < seldom:
                found[term.column] = False
            elif (
                term.is_condition and (may_negate or term.name == "final") and presample.frequency(term, True) < seldom
            ):
                found[term.column] = True
        importance = self._settings.importance
        return [Question(position, *each, regime, self._horizon, importance) for each in found.items()]

    def _advice(self, terms: list[Term]) -> str:
        if any(term.name == "maximum" for term in terms):
            return f"{SERVED}; for the chance that n reaches 9, write 'stop when n >= 9' and final(n >= 9)"
        return f"{SERVED}, not the observations of a series" if terms else "it has no term"
