"""Intervals for formulas with a kink or a jump, such as the largest of several noisy terms.

The jackknife takes a formula for linear, which fails near a tie: the largest of equal terms is biased upwards. The
numerical delta method of Hong and Li (2018) resamples the totals with their errors magnified, so that terms which are
nearly tied act as tied. At a jump the plain resamples show the values that the formula may have.
"""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.estimators import critical
from sojourn.analysis.output.estimators.intervals import Intervals
from sojourn.analysis.output.estimators.totals import Totals

_RESAMPLES = 400
_MAGNIFIED = 10.0
_NOTABLE = 1.2  # Above the noise of so few resamples.
_MOST_CELLS = 2**22


def allow_for_ties(bounds: Intervals, totals: Totals, groups: np.ndarray, which: np.ndarray, confidence: float) -> None:
    """Widen the intervals of these measures, from independent pooled rows."""
    count, tail = len(groups), (1 - confidence) / 2
    if count < 2:
        return
    without = totals.leave_one_out(groups, confidence)
    whole, parts = without[-1], without[:-1].mean(axis=0) - without[:-1]
    resamples = max(40, min(_RESAMPLES, _MOST_CELLS // len(whole)))
    weights = np.random.default_rng(0).standard_normal((resamples, count))
    weights *= critical.student(confidence, count - 1) / critical.normal(tail) * np.sqrt(count / (count - 1))
    errors, centre = weights @ np.nan_to_num(parts), totals.measures.evaluate(whole[None])

    def quantiles(factor: float) -> np.ndarray:
        changes = np.nan_to_num(totals.measures.evaluate(whole + factor * errors) - centre)
        return np.quantile(changes, [tail, 1 - tail], axis=0) / factor

    least, most = quantiles(_MAGNIFIED)
    below, above = most, -least
    if (which & totals.has_jump).any():
        least, most = np.where(totals.has_jump, quantiles(1.0), 0.0)
        below, above = np.maximum(below * ~totals.has_jump, -least), np.maximum(above * ~totals.has_jump, most)
    estimate, rounding = bounds.estimate, 1e-9 * np.abs(bounds.estimate)
    lower = which & (below > _NOTABLE * (estimate - bounds.low) + rounding)
    higher = which & (above > _NOTABLE * (bounds.high - estimate) + rounding)
    bounds.low, bounds.high = (
        np.where(lower, estimate - below, bounds.low),
        np.where(higher, estimate + above, bounds.high),
    )
    bounds.error = np.where((lower | higher) & bounds.constant, bounds.reach / critical.normal(tail), bounds.error)
