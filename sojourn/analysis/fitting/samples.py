"""Observed values: which are censored, and how finely they were recorded."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_MOST_POINTS, _TAIL = 4000, 250


@dataclass(frozen=True, eq=False)
class Sample:
    """A censored value is a lower bound. `step` is what the values were rounded to, or 0 if that does not show."""

    values: np.ndarray
    is_censored: np.ndarray
    step: float = 0.0
    is_coarse: bool = False  # Whether each value stands for the interval that rounds to it.

    @classmethod
    def of(cls, values: np.ndarray, is_censored: np.ndarray) -> Sample:
        distinct = np.unique(values)
        gaps = np.diff(distinct)
        least = float(gaps[gaps > 1e-9 * gaps.max()].min())
        for step in (least, 1.0) if least > 1 else (least,):
            if abs(distinct / step - np.rint(distinct / step)).max() < 0.01:
                return cls(
                    values, is_censored, step, bool(step > values.std() / 4) and 2 * len(distinct) <= len(values)
                )
        return cls(values, is_censored)

    def part(self, chosen: np.ndarray) -> Sample:
        return replace(self, values=self.values[chosen], is_censored=self.is_censored[chosen])

    @cached_property
    def seen(self) -> np.ndarray:
        return self.values[~self.is_censored]

    @cached_property
    def has_negatives(self) -> bool:
        return bool(self.values.min() < 0)

    @cached_property
    def has_zeros(self) -> bool:
        """Most laws of positive values have no density at 0, so a 0 stands for a value too small to record."""
        return bool(self.values.min() == 0 == self.seen.min())

    @cached_property
    def width(self) -> float:
        """Of the interval that a rounded value stands for."""
        return self.step or float(self.values[self.values > 0].min(initial=np.inf))

    @cached_property
    def positive(self) -> np.ndarray:
        """The values with 0 moved into its interval, for first guesses."""
        return np.where(self.values == 0, self.width / 4, self.values)

    @property
    def is_plain(self) -> bool:
        return not (self.is_coarse or self.has_zeros or self.is_censored.any())

    @cached_property
    def points(self) -> tuple[Points, Points, Points]:
        """The values that are exact, rounded and censored."""
        is_rounded = np.full(len(self.seen), self.is_coarse) | ((self.seen == 0) & self.has_zeros)
        exact, rounded, censored = self.seen[~is_rounded], self.seen[is_rounded], self.values[self.is_censored]
        return _counted(exact), _counted(rounded), _counted(censored)

    @cached_property
    def grouped(self) -> tuple[Points, Points, Points]:
        """Fewer points for a search: away from the tails, near neighbours count at their mean."""
        exact, rounded, censored = self.points
        return _grouped(*exact), rounded, _grouped(*censored)

    def product_limit(self) -> tuple[np.ndarray, np.ndarray]:
        """Kaplan and Meier's estimate of the distribution function, at each distinct value that is not censored."""
        points, counts = _counted(self.seen)
        at_risk = len(self.values) - np.searchsorted(np.sort(self.values), points)
        return points, 1 - np.cumprod(1 - counts / at_risk)


Points = tuple[np.ndarray, np.ndarray]  # Distinct values in order, and how often each occurs.


def _counted(values: np.ndarray) -> Points:
    return np.unique(values, return_counts=True)


def _grouped(points: np.ndarray, counts: np.ndarray) -> Points:
    size = len(points)
    if size <= _MOST_POINTS:
        return points, counts
    ranks = np.append(np.arange(_TAIL), np.geomspace(_TAIL, size / 2, _MOST_POINTS // 2 - _TAIL)).astype(int)
    starts = np.unique(np.append(ranks, size - 1 - ranks))
    totals = np.add.reduceat(counts, starts)
    return np.add.reduceat(points * counts, starts) / totals, totals
