"""Splitting: independent repetitions serve the measures with a rare term, beside a plain study of the others."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from sojourn.analysis.output.estimators.intervals import MOST_SKEW, Intervals
from sojourn.analysis.output.estimators.rare_terms import RareTerms
from sojourn.analysis.output.methods import batch_means, replications
from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.splitting_reports import about_design, split_terms_of
from sojourn.analysis.output.methods.study import Study, is_terminating
from sojourn.analysis.output.results import History
from sojourn.analysis.output.tasks.repetitions import Repeated, Repetitions
from sojourn.analysis.output.tasks.simulator import Deadline, Simulator, Task
from sojourn.analysis.rare.designs import Design, Designer
from sojourn.analysis.rare.obstacles import obstacle, require
from sojourn.analysis.rare.questions import importance_of
from sojourn.errors import NotApplicableError
from sojourn.options import Settings
from sojourn.runtime.splitting.splitter import OutOfTimeError

__all__ = ["plan", "require"]

_SELDOM = 0.3
_FIRST_ROUND, _MANY = 40, 320
_TASK_STEPS = 400_000
_MOST_VARIANCE, _MOST_STEPS = 1.0, 4_000_000  # Of one repetition.
_GROUPS = 4096


def plan(simulator: Simulator, settings: Settings, sizes: Sizes) -> Study:
    model = simulator.setup.model
    if reason := obstacle(model, settings, simulator.setup.executor):
        raise NotApplicableError(f"--method splitting does not apply: {reason}")
    if settings.importance:
        importance_of(model, settings.importance)
    usual = replications if is_terminating(model, settings) or settings.replications else batch_means
    return Splitting(usual.plan(simulator, settings, sizes))


class Splitting(Study):
    """Each repetition is an independent, unbiased estimate of every rare term, so the usual intervals hold.

    `plain` goes on with the measures that the design does not serve. It is None if there are none, or if its runs
    would never end.
    """

    method = "splitting"

    def __init__(self, plain: Study, design: Design | None = None) -> None:
        super().__init__(plain.simulator, plain.settings, plain.sizes, fixed=plain.settings.replications is not None)
        self.terminating = plain.terminating
        self.plain, self.may_split, self._own = plain, False, self.effort
        self._design: Design | None = None
        self._rows: list[np.ndarray] = []
        self._passed: list[np.ndarray] = []
        self._done = self._begun = self._goal = 0
        self._growths = 1.0, 1.0  # The plain study's, and the repetitions'.
        self._failure: str | None = None
        if design:
            self._adopt(design)

    def prepare(self, first: Study, expired: Deadline) -> None:
        designer = Designer(self.model, self.simulator.without_controls.new_run(), self.settings, expired)
        try:
            self._adopt(designer.design(range(len(self.names)), _SELDOM))
        except OutOfTimeError:
            self.closed = self.is_cut = True
            return
        if self.plain:
            self.plain.prepare(self.plain, expired)

    def _adopt(self, design: Design) -> None:
        assert self.plain
        self._design, self._goal = design, (self.settings.replications or _FIRST_ROUND) * bool(design.served)
        self._estimator = RareTerms(design, self.model.measures, self.model.automaton.column_count)
        self.totals.delegated[list(design.served)] = True
        self.spent = replace(self.spent, firings=design.firings, cpu_seconds=design.cpu_seconds)
        if design.is_endless or (self.totals.delegated | self.without_value).all():
            self.spent, self.plain = self.spent.plus(self.plain.effort).plus(self.plain.spent), None
        self._add_up()

    def _add_up(self) -> None:
        self.effort = self._own.plus(self.plain.effort).plus(self.plain.spent) if self.plain else self._own

    @classmethod
    def align(cls, studies: Sequence[Study], is_last: bool) -> None:
        """Repetitions do not pair off."""

    @property
    def is_endless(self) -> bool:
        return self.plain is not None and self.plain.is_endless

    @property
    def without_value(self) -> np.ndarray:
        return self.totals.needs_horizon & (not self.terminating)

    def tasks(self) -> Iterator[Task]:
        plain = self.plain.tasks() if self.plain and not self.plain.closed else ()
        for pair in zip_longest(self._repetitions(), plain):
            yield from filter(None, pair)

    def _repetitions(self) -> Iterator[Repetitions]:
        if self._design and self._design.schemes and not self._failure:
            size = math.ceil(_TASK_STEPS / sum(scheme.steps for scheme in self._design.schemes))
            start, goal = self._begun, self._begun + self._goal - self._done
            for first in range(start, goal, size):
                yield Repetitions(self._design, first, min(size, goal - first))

    def absorb(self, task: Any, outcome: Any) -> None:
        if isinstance(task, Repetitions):
            self._absorb(task, outcome)
        elif self.plain and not self.plain.closed:
            self.plain.absorb(task, outcome)
            self.is_cut |= self.plain.is_cut
        self._add_up()

    def _absorb(self, task: Repetitions, outcome: Repeated) -> None:
        self._own, self._begun = self._own.plus(outcome.effort), task.first + task.count
        self._failure = self._failure or outcome.failure
        for row in outcome.rows:
            if len(self._rows) < _GROUPS:
                self._rows.append(row)
            else:
                self._rows[self._done % _GROUPS] += row
            self._done += 1
        self._passed = list(map(np.add, self._passed, outcome.passed)) or outcome.passed
        if len(outcome.rows) < task.count and not outcome.failure:
            self.closed = self.is_cut = True

    def review(self, expired: Deadline) -> float:
        plain_growth, plain = 1.0, self.plain
        if plain and not plain.closed and not plain.satisfied:
            plain_growth = plain.review(expired)
            if plain.successor:
                self.simulator.paused.clear()
                self.plain, plain_growth = plain.successor, 1.0
        self._growths = plain_growth, self._growth()
        is_waiting = self.plain is not plain or self._done < self._goal and not self._failure
        self.satisfied = max(self._growths) <= 1 and not is_waiting
        return max(*self._growths, 1.0 + is_waiting)

    def _growth(self) -> float:
        if not self._design or not self._rows or self._failure or self.fixed:
            return 1.0
        if self._raises_effort(self._design):
            return 1.0
        bounds, served = self._intervals(), list(self._design.served)
        ratios = self.ratios(bounds)[served]
        # Like any other study, it gives up on a relative precision for what cannot be told from 0.
        is_hopeless = np.isnan(bounds.estimate) | (bounds.low * bounds.high < 0) & (self._done >= _MANY)
        self.shortfall = worst = min(1e6, float(ratios[~is_hopeless[served]].max(initial=0.0)))
        is_trusted = self._done >= _MANY or not (np.abs(bounds.skew[served]) > MOST_SKEW).any()
        if worst <= 1:
            return 1.0 if is_trusted else 2.0
        return min(self.most_growth, max(1.2, 1.1 * worst**2))

    def _raises_effort(self, design: Design) -> bool:
        """A few repetitions make up most of the sum if each has too few trials. Then begin again with more."""
        variances = self._estimator.variances(np.array(self._rows)) * (self._done <= _GROUPS)
        is_poor = [
            v > _MOST_VARIANCE and own.steps < _MOST_STEPS for v, own in zip(variances, design.schemes, strict=True)
        ]
        if not any(is_poor):
            return False
        schemes = [own.scaled(4) if poor else own for poor, own in zip(is_poor, design.schemes, strict=True)]
        self._design = replace(design, schemes=schemes)
        self._rows, self._passed, self._done, self._goal = [], [], 0, _FIRST_ROUND
        return True

    def extend(self, growth: float) -> None:
        """Each part grows as it needs to, whatever the other points of a sweep do."""
        plain_growth, own = self._growths
        if self.plain and plain_growth > 1:
            self.plain.extend(min(plain_growth, math.inf if self.plain.fixed else self.plain.most_growth))
        self._goal = math.ceil(self._goal * own)

    def fraction(self) -> float | None:
        own = self._done / max(1.0, self._goal, self._goal / self._growths[1] * (self.shortfall or 0.0) ** 2)
        plain = self.plain.fraction() if self.plain and not self.plain.satisfied else 1.0
        return min(own if self._goal else 1.0, plain or 0.0)

    def _intervals(self) -> Intervals:
        bounds = Intervals.unknown(len(self.names))
        if self._design and self._rows and not self._failure:
            own = self._estimator.intervals(np.array(self._rows), self.settings.confidence)
            for name, side in vars(bounds).items():
                side[list(self._design.served)] = getattr(own, name)
        chance = self.totals.is_probability
        bounds.low, bounds.high = (np.where(chance, np.clip(side, 0, 1), side) for side in (bounds.low, bounds.high))
        return bounds

    def findings(self) -> Findings:
        design, served = self._design, self.totals.delegated
        if self.plain and design:
            found = self.plain.findings()
            found.warnings[:0] = self.plain.warnings
        else:
            found = Findings(Intervals.unknown(len(self.names)), facts={"replications": self._done})
        if not design:
            return found
        found.intervals.take(served, self._intervals())
        found.plain, found.reduction = None, np.where(served, 1.0, found.reduction)
        found.shares, found.exact = None, found.exact & ~served
        found.left_out, found.two_sided = found.left_out * ~served, found.two_sided & ~served
        found.notes = {position: note for position, note in found.notes.items() if not served[position]}
        found.allowances = [allowance.without(served) for allowance in found.allowances]
        if self._rows and not self._failure:
            found.facts["split_terms"] = split_terms_of(self, design, np.array(self._rows), self._passed, self._done)
            # An error of 1e-13 beside an estimate of nearly 1 is no rounding.
            found.notes |= dict.fromkeys(np.flatnonzero(served & found.intervals.constant).tolist(), "by splitting")
        found.warnings[:0] = about_design(self, design, found, self._failure)
        return found

    def sample(self) -> np.ndarray | None:
        if not self._design or not self._rows:
            return self.plain.sample() if self.plain and self._design else None
        values = np.full((len(self._rows), len(self.names)), np.nan)
        values[:, list(self._design.served)] = self._estimator.values(np.array(self._rows))
        return values

    def history(self) -> History:
        return self.plain.history() if self.plain and self._design else History("replications")
