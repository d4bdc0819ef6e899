"""Differences between the points of a sweep, which ran on common random numbers."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.estimators.intervals import Intervals, from_residuals
from sojourn.analysis.output.methods.study import Findings, numbers
from sojourn.analysis.output.results import Estimate
from sojourn.analysis.output.scheduling.driver import Answer


def differences(point: Answer, base: Answer) -> dict[str, Estimate]:
    """Each of the point's measures less the base's, with the interval of the paired differences."""
    values = point.result.every_value()
    names = list(values)
    if point is base:
        return {name: Estimate() if values[name].estimate is None else Estimate(0.0, 0.0, 0.0) for name in names}
    places = {name: position for position, name in enumerate(base.result.every_value())}
    mine = np.array([position for position, name in enumerate(names) if name in places], int)
    theirs = np.array([places[names[position]] for position in mine], int)
    with np.errstate(all="ignore"):
        bounds = _paired(point.findings, mine, base.findings, theirs, point.result.confidence)
    columns = zip(*map(numbers, (bounds.estimate, bounds.low, bounds.high, bounds.error)), strict=True)
    found = {names[position]: Estimate(*values) for position, values in zip(mine.tolist(), columns, strict=True)}
    return {name: found.get(name, Estimate()) for name in names}


def _paired(point: Findings, mine: np.ndarray, base: Findings, theirs: np.ndarray, confidence: float) -> Intervals:
    a, b = point.intervals, base.intervals
    gap = a.estimate[mine] - b.estimate[theirs]
    # Whatever the correlation, the errors add up to no more than this.
    low, high = a.low[mine] - b.high[theirs], a.high[mine] - b.low[theirs]
    bounds = Intervals(gap, a.error[mine] + b.error[theirs], low, high, np.zeros_like(gap))
    if point.shares is None or base.shares is None:
        return bounds
    if point.pairing == base.pairing and len(point.shares) == len(base.shares) > 1:
        paired = from_residuals(gap, point.shares[:, mine] - base.shares[:, theirs], confidence, lean=False)
        # Errors that cancel to nothing beside a gap that does not are a deterministic model's, and unequal.
        cancelled = (paired.error < 1e-6 * bounds.error) & (np.abs(gap) > paired.error)
        bounds.take(~np.isnan(low + high) & (a.error[mine] > 0) & (b.error[theirs] > 0) & ~cancelled, paired)
    return bounds
