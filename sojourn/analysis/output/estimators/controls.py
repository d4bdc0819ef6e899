"""Control variates by regression: Y − βC has the mean of Y, since the controls C have mean 0, and less variance.

The groups of rows are dealt into folds, and each fold's β is fitted on the others, so that it is independent of the
controls that it multiplies and brings no bias (Avramidis and Wilson's splitting scheme, 1993).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.analysis.output.estimators.intervals import Intervals, student

_FOLDS = 16
LEAST_GROUPS, _GROUPS_FOR_EACH = 64, 3
_MOST_T = 5.0
_MOST_SHARE = 0.4  # Of a control's sum of squares, in one group.
_RIDGE = 1e-8
_MOST_REDUCTION = 400
_UNSEEN_PARTS = 1.9  # The bound on a Poisson count of 0, which is 3.7, in standard errors.
_MOST_RELATIVE_ERROR = 0.15


@dataclass(frozen=True)
class Regression:
    """`solved` gives each fold's β from the groups' values: it is [fold, control, group]."""

    kept: np.ndarray
    solved: np.ndarray
    folds: np.ndarray  # Of each group.

    @classmethod
    def of(cls, controls: np.ndarray, runs: int = 1) -> Regression | None:
        """From [group, control], where groups are in the order of their `runs`. None if they cannot be relied on.

        A control whose large values have hardly come up, like that of an event that never fired, follows the measures
        closely but is far from its mean, so it is left out.
        """
        count, squares = len(controls), (controls - controls.mean(axis=0)) ** 2
        spread = squares.sum(axis=0)
        kept = np.abs(controls.sum(axis=0)) < _MOST_T * np.sqrt(spread)
        kept &= squares.max(axis=0) < _MOST_SHARE * spread
        size = int(kept.sum())
        if not size or count < max(LEAST_GROUPS, _GROUPS_FOR_EACH * size):
            return None
        scale = np.sqrt(spread[kept])
        own, ridge = controls[:, kept] / scale, _RIDGE * np.eye(size)
        mean = own.mean(axis=0)
        # The same for their combinations, by Hotelling's T².
        distance = mean @ np.linalg.solve((own - mean).T @ (own - mean) + ridge, mean) * count * (count - size)
        if not distance < size + 6 * np.sqrt(2 * size) + 12:
            return None
        units = runs if runs >= 4 else count  # A run's batches are not quite independent, so they stay together.
        folds = np.arange(count) * units // count * min(units, _FOLDS) // units
        is_other = (folds != np.arange(folds[-1] + 1)[:, None]) * 1.0
        centred = (own - (is_other @ own / is_other.sum(axis=1, keepdims=True))[:, None]) * is_other[:, :, None]
        turned = centred.swapaxes(1, 2)
        return cls(kept, np.linalg.inv(turned @ centred + ridge) @ turned / scale[:, None], folds)

    @property
    def freedom(self) -> int:
        return len(self.folds) - self.solved.shape[1] - 1

    @property
    def inflation(self) -> float:
        """The folds' residuals show the noise in β, but not that it ties the folds together, which adds as much."""
        return (len(self.folds) - 1) / self.freedom

    def explained(self, values: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """βC for each group and each column of `values`."""
        folds, own = self.folds, controls[:, self.kept]
        found = np.empty((len(controls), values.shape[1]))
        for fold, solved in enumerate(self.solved):
            # Unlike a matrix product, this adds in the same order on any number of cores.
            found[folds == fold] = np.einsum("rc,cv->rv", own[folds == fold], np.einsum("cg,gv->cv", solved, values))
        return found


@dataclass(frozen=True)
class Controlled:
    """The estimates with controls, before their error has a floor. `gain` is the ratio of variances, group by group."""

    intervals: Intervals
    shares: np.ndarray
    gain: np.ndarray
    freedom: int
    inflation: float

    def floor(self, plain: Intervals, sizes: np.ndarray) -> np.ndarray:
        """An error that the residuals cannot show, and so a limit to the gain.

        Controls may explain all that the runs met, but not what they did not meet, such as a full buffer. A plain
        estimate of this size and error is like a sum of (size / error)² equal parts, and a few more could have gone
        unseen. That also covers what a start-up or a ratio adds, which is of the order of one part.
        """
        parts = np.where(plain.error < _MOST_RELATIVE_ERROR * sizes, _UNSEEN_PARTS * plain.error / sizes, np.inf)
        return plain.error * np.maximum(parts, _MOST_REDUCTION**-0.5)

    def widened(self, floor: np.ndarray, confidence: float) -> Intervals:
        own = self.intervals
        error = own.error * np.sqrt(self.inflation)
        skew = own.skew * np.nan_to_num(error / np.hypot(error, floor)) ** 3
        return student(own.estimate, np.hypot(error, floor), skew, self.freedom, confidence)


def gain_of(plain: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """From the same groups' shares in the error, without controls and with them."""
    return plain.var(axis=0) / residuals.var(axis=0)
