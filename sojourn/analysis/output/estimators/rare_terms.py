"""Measures whose rare terms come from splitting, over the rows of independent repetitions."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.estimators.intervals import Intervals, from_residuals
from sojourn.analysis.rare.designs import Design
from sojourn.analysis.rare.questions import STOPS
from sojourn.analysis.rare.terms import Regime
from sojourn.compilers.measures import Measures
from sojourn.runtime import layout


class RareTerms:
    """A rare term is θ = Σ reward / Σ time over the rows. Put in the formula, it gets the jackknife's interval."""

    def __init__(self, design: Design, measures: Measures, column_count: int) -> None:
        self._design, self._measures, self._column_count = design, measures, column_count
        self._questions = [scheme.question for scheme in design.schemes]

    def intervals(self, rows: np.ndarray, confidence: float) -> Intervals:
        count, total = len(rows), rows.sum(axis=0)
        values = self.values(np.vstack([total - rows, total]))
        shares = values[:-1] - values[-1]
        return from_residuals(values[-1], (shares - shares.mean(axis=0)) * (1 - count) / count, confidence)

    def variances(self, rows: np.ndarray) -> np.ndarray:
        """For each term, the relative variance of one repetition."""
        rewards, times = np.split(rows[:, : 2 * len(self._questions)], 2, axis=1)
        return np.nan_to_num(np.var(rewards / rewards.mean(axis=0) - times / times.mean(axis=0), axis=0), nan=np.inf)

    def values(self, sums: np.ndarray) -> np.ndarray:
        """The served measures, for each row or sum of rows."""
        design, count = self._design, len(self._questions)
        terms, plain = sums[:, :count] / sums[:, count : 2 * count], sums[:, 2 * count :]
        if design.regime is Regime.TERMINATING:
            totals, runs = np.split(plain, 2, axis=1)
            return totals / runs + terms @ self._factors()
        totals = plain / plain[:, [layout.DURATION if design.regime.is_long else layout.FIRINGS]]
        for question, term in zip(self._questions, terms.T, strict=True):
            whole = 1.0 if question.column in design.final_columns else totals[:, layout.DURATION]
            totals[:, question.column] = whole - term if question.negated else term
        if design.regime is Regime.RENEWAL:
            totals[:, list(design.lengths)] = 1.0
            totals /= totals[:, [STOPS]]
        return self._measures.evaluate(totals)[:, list(design.served)]

    def _factors(self) -> np.ndarray:
        """What each term adds to each measure, which is linear in it."""
        rows = np.ones((1 + len(self._questions), self._column_count))
        rows[:, layout.DURATION] = self._design.horizon if self._design.horizon < np.inf else 1.0
        for row, question in enumerate(self._questions, 1):
            rows[row, question.column] += -1 if question.negated else 1
        values = self._measures.evaluate(rows)[:, list(self._design.served)]
        return values[1:] - values[0]
