"""Confidence intervals for many measures at once: every array has the measures on its last axis."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from sojourn.analysis.output.estimators import critical

MOST_SKEW = 0.3
NOTABLE_SKEW = 0.05
_SKEW_SHORTFALL = 0.1
_ROUNDING = 1e-12


@dataclass
class Intervals:
    """NaN stands for what is not known. `skew` is that of the estimator: the sample's over √n."""

    estimate: np.ndarray
    error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    skew: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> Intervals:
        return cls(*np.full((5, count), np.nan))

    @property
    def reach(self) -> np.ndarray:
        """The longer side."""
        return np.maximum(self.high - self.estimate, self.estimate - self.low)

    @property
    def constant(self) -> np.ndarray:
        return self.error <= _ROUNDING * np.abs(self.estimate)

    def take(self, where: np.ndarray, other: Intervals) -> None:
        for name in (field.name for field in fields(self)):
            setattr(self, name, np.where(where, getattr(other, name), getattr(self, name)))

    def forget(self, where: np.ndarray) -> None:
        self.take(where, Intervals.unknown(len(where)))


def student(
    estimate: np.ndarray,
    error: np.ndarray,
    skew: np.ndarray,
    freedom: np.ndarray | int,
    confidence: float,
    lean: bool = True,
) -> Intervals:
    """estimate ± t × error. With `lean`, the side of the long tail is stretched where the skew is notable.

    A sample that misses the long tail has both a low mean and a low variance, so t alone covers too seldom. The
    stretch is Willink's (2005): t becomes (∛(1 + 6a(t + a)) − 1) / 2a, with a = −|skew| / 6. Such a sample understates
    the skew too, by about half, so up to 0.1 is added to it. The stretch sets in gradually.
    """
    counts, which = np.unique(freedom, return_inverse=True)
    t = np.array([critical.student(confidence, int(count)) for count in counts])[which]
    a = np.clip(4 * (np.abs(skew) - NOTABLE_SKEW), 1e-9, np.abs(skew) + _SKEW_SHORTFALL) / 6
    stretched = np.maximum(t, (1 - np.cbrt(1 - 6 * a * (t + a))) / (2 * a)) if lean else t
    below, above = np.where(skew < -NOTABLE_SKEW, stretched, t), np.where(skew > NOTABLE_SKEW, stretched, t)
    return Intervals(estimate, error, estimate - below * error, estimate + above * error, skew)


def from_residuals(estimate: np.ndarray, residuals: np.ndarray, confidence: float, lean: bool = True) -> Intervals:
    """From the shares z of n independent groups in the estimate's error: its variance is n / (n − 1) × Σz²."""
    count = len(residuals)
    squares = residuals * residuals
    total = squares.sum(axis=0)
    skew = np.nan_to_num((squares * residuals).sum(axis=0) / total**1.5)
    error = np.sqrt(total * count / (count - 1)) if count > 1 else np.full_like(estimate, np.nan)
    return student(estimate, error, skew, count - 1, confidence, lean)


@dataclass(frozen=True)
class Moments:
    """A sample in constant memory: its size, mean, and sums of squared and cubed deviations."""

    count: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    cubes: np.ndarray
    least: np.ndarray
    most: np.ndarray
    binary: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Moments:
        """Of rows of values, leaving out NaN."""
        values = np.asfortranarray(values) if len(values) > values.shape[1] else values
        # A curve has hundreds of values a run, so the rows are passed over as few times as may be.
        total, count = values.sum(axis=0), np.full(values.shape[1], len(values))
        gaps = np.flatnonzero(np.isnan(total))
        missing = np.isnan(values[:, gaps])
        total[gaps], count[gaps] = np.nansum(values[:, gaps], axis=0), len(values) - missing.sum(axis=0)
        mean = total / np.maximum(count, 1)
        deviations = values - mean
        deviations[:, gaps] = np.where(missing, 0.0, deviations[:, gaps])
        squares, cubes = np.einsum("ij,ij->j", *[deviations] * 2), np.einsum("ij,ij,ij->j", *[deviations] * 3)
        least, most = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
        binary = (((least == 0) | (least == 1)) & ((most == 0) | (most == 1))) | (count == 0)
        if binary.any():
            binary &= ~((values > 0) & (values < 1)).any(axis=0)
        return cls(count, mean, squares, cubes, least, most, binary)

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        mine, theirs = self.count / np.maximum(count, 1), other.count / np.maximum(count, 1)
        gap = other.mean - self.mean
        between = gap * gap * mine * theirs * count
        cubes = between * gap * (mine - theirs) + 3 * gap * (mine * other.squares - theirs * self.squares)
        return Moments(
            count,
            self.mean + gap * theirs,
            self.squares + other.squares + between,
            self.cubes + other.cubes + cubes,
            np.minimum(self.least, other.least),
            np.maximum(self.most, other.most),
            self.binary & other.binary,
        )

    def intervals(self, confidence: float, lean: bool = True) -> Intervals:
        """mean ± t s / √n, or Clopper and Pearson's (1934) interval where the values are 0 and 1."""
        same = self.least == self.most
        mean = np.where(self.count > 0, np.where(same, self.least, self.mean), np.nan)
        error = np.sqrt(np.where(same, 0.0, self.squares) / self.count / (self.count - 1.0))
        skew = np.where(same | self.binary, 0.0, np.nan_to_num(self.cubes / self.squares**1.5))
        found = student(mean, error, skew, self.count - 1, confidence, lean)
        if (mixed := self.binary & (self.least < self.most)).any():
            trials = self.count[mixed]
            successes = np.round(mean[mixed] * trials)
            found.estimate[mixed] = successes / trials
            found.low[mixed], found.high[mixed] = critical.clopper_pearson(confidence, successes, trials)
        return found
