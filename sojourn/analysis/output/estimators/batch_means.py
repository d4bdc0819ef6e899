"""The batch-means estimator: from the rows of long runs to a warm-up, batches and intervals.

With k nearly independent batches, the interval is the estimate ± t(k − 1) times the jackknife's standard error over
them. The warm-up is White's MSER (1997), and the batch size follows Fishman's test of the lag-1 correlation (1978).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.analysis.output.estimators import batch_tests
from sojourn.analysis.output.estimators.intervals import MOST_SKEW, NOTABLE_SKEW, Intervals, from_residuals, student
from sojourn.analysis.output.estimators.totals import Totals
from sojourn.runtime import layout

_MOST_TESTED = 512
_LEAST_PAIRS = 8
_NEGLIGIBLE = 1e-9
_LEAST_SHARE = 0.1  # Of the largest. The jackknife leaves an empty batch far less.


@dataclass
class BatchAnalysis:
    """Rows are [run, row, width]; every mask has an entry for each measure."""

    totals: Totals
    rows: np.ndarray
    confidence: float
    is_fixed: bool = False  # Whether the user set the length.

    def __post_init__(self) -> None:
        runs, count, _ = self.rows.shape
        values = self.totals.values(self._flat(0)).reshape(runs, count, -1)
        self._has_value = ~np.isnan(values)
        self.growth = np.where(self.totals.needs_horizon | self.totals.delegated, 0.0, batch_tests.growth(values))
        self.rising = self.growth > 0
        late = values[:, count // 2 :]
        self.two_sided = (late < 0).any(axis=(0, 1)) & (late > 0).any(axis=(0, 1))
        self.unsettled = np.zeros_like(self.rising)
        self.is_pace_settled = True
        self.first = 0

    def _flat(self, first: int) -> np.ndarray:
        return self.rows[:, first:].reshape(-1, self.rows.shape[2])

    def _shares(self, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The estimates, the rows' shares in their errors, and the measures that are worth testing."""
        estimate, shares = self.totals.jackknife(self._flat(first), self.confidence)
        varies = np.abs(shares).max(axis=0) * np.sqrt(len(shares)) > _NEGLIGIBLE * np.abs(estimate)
        tested = np.flatnonzero(varies & ~self.rising & ~self.totals.needs_horizon & ~self.totals.delegated)
        shares = shares.reshape(len(self.rows), -1, len(estimate))
        return estimate, shares, tested[:: 1 + len(tested) // _MOST_TESTED]

    def find_warmup(self, given: bool) -> None:
        """Set `first`, the first row to keep. The pace of firings is tested too: it shows a model that is filling."""
        count = self.rows.shape[1]
        if count < 8:
            return
        _, shares, tested = self._shares(0)
        firings, time = self.rows[:, :, layout.FIRINGS], self.rows[:, :, layout.DURATION]
        pace = np.nan_to_num(firings - time * firings.sum() / time.sum())
        cut = batch_tests.truncation(np.dstack([shares[:, :, tested], pace]))
        self.unsettled[tested], self.is_pace_settled = cut.unsettled[:-1], not cut.unsettled[-1]
        if not given:
            # MSER stops where the bias sinks into the noise of one row, which is well above that of the mean.
            self.first = min(count // 2, 1 + int(1.5 * cut.rows.max()))

    def estimate(self, by_runs: bool) -> None:
        """With `by_runs`, each run is one observation. Otherwise it is as many batches as pass the test."""
        runs = len(self.rows)
        estimate, shares, tested = self._shares(self.first)
        self.correlated, self.disagreeing, self.split, self.cyclic = np.zeros((4, len(estimate)), bool)
        self.batch_count, self.correlated[tested] = batch_tests.batch_count(shares[:, :, tested], self.is_fixed)
        self._compare_runs(shares[:, :, tested], tested)
        batched = batch_tests.batched(shares, self.batch_count).reshape(runs * self.batch_count, -1)
        plain = from_residuals(estimate, batched, self.confidence)
        if self.is_fixed:
            self._allow_for_skew(plain, shares)
        else:
            self._allow_for_correlation(plain, shares)
        self.by_batches = student(estimate, plain.error, plain.skew, self._freedom(batched), self.confidence)
        error = from_residuals(estimate, shares.sum(axis=1), self.confidence).error
        self.intervals = student(estimate, error, self.by_batches.skew, runs - 1, self.confidence)
        if not by_runs:
            self.intervals.take(~self.disagreeing, self.by_batches)
        if runs > 1:
            self._allow_for_phase(shares)
        self.totals.round_out(self.intervals, self._flat(self.first))
        # Two models use their common numbers at different speeds, so only very long batches stay paired.
        parts = 1 if by_runs else min(shares.shape[1], -(-_LEAST_PAIRS // runs))
        self.shares = batch_tests.batched(shares, parts).reshape(runs * parts, -1)

    def _allow_for_correlation(self, bounds: Intervals, shares: np.ndarray) -> None:
        """Where a skew shows the runs to be short, the batches are still a little correlated.

        The variance then lacks a part that halves as the batches double, so it is extrapolated from the half batches:
        the lugsail estimator of Vats and Flegal (2022).
        """
        halves = batch_tests.batched(shares, min(shares.shape[1], 2 * self.batch_count))
        finer = from_residuals(bounds.estimate, halves.reshape(-1, shares.shape[2]), self.confidence).error
        lacking = np.maximum(0, bounds.error**2 - finer**2) * (np.abs(bounds.skew) > NOTABLE_SKEW)
        bounds.error = np.where(lacking > 0, np.sqrt(bounds.error**2 + lacking), bounds.error)

    def _allow_for_skew(self, bounds: Intervals, shares: np.ndarray) -> None:
        """A few long batches hide a skew, which their halves and quarters show.

        A short run of a skewed measure that missed the long tail also has batches that agree too well. So where the
        skew is strong, the error is no less than that from the quarters.
        """
        for parts in (2, 4):
            short = batch_tests.batched(shares, min(shares.shape[1], parts * self.batch_count))
            finer = from_residuals(bounds.estimate, short.reshape(-1, shares.shape[2]), self.confidence)
            bounds.skew = np.where(np.abs(finer.skew) > np.abs(bounds.skew), finer.skew, bounds.skew)
        is_strong = np.abs(bounds.skew) > MOST_SKEW
        bounds.error = np.where(is_strong, np.maximum(bounds.error, finer.error), bounds.error)

    def _freedom(self, batched: np.ndarray) -> np.ndarray:
        """A batch in which nothing was observed says nothing about the spread."""
        has_value = (
            batch_tests.batched(self._has_value[:, self.first :] * 1, self.batch_count).reshape(batched.shape) > 0
        )
        has_share = np.abs(batched) > _LEAST_SHARE * np.abs(batched).max(axis=0)
        return np.maximum((has_value | has_share).sum(axis=0) - 1, min(1, len(batched) - 1))

    def _compare_runs(self, shares: np.ndarray, tested: np.ndarray) -> None:
        """`split` marks the measures on which the runs are far apart, though each is steady in itself."""
        if len(tested) and shares.shape[1] >= 8:
            coarse = batch_tests.batched(shares, max(4, self.batch_count))
            self.disagreeing[tested] = batch_tests.disagreeing(coarse)
            restless = batch_tests.correlated(batch_tests.batched(shares, 8), 0.01, centred=True)
            frozen = np.ptp(coarse, axis=1).max(axis=0) < 0.3 * np.abs(coarse).max(axis=(0, 1))
            self.split[tested] = batch_tests.disagreeing(coarse, factor=4) & (~restless | frozen)

    def _allow_for_phase(self, shares: np.ndarray) -> None:
        """Runs start and end at the same point of any period, so they share the error of a broken last cycle.

        That error is within the swing of the shares' running sum. Where all runs are alike it is the only one.
        Where they move together under their noise, as with a daily cycle of demand, it comes on top of the noise.
        """
        common = shares.sum(axis=0)
        alike = np.ptp(shares, axis=0).max(axis=0) <= 1e-6 * np.abs(shares).max(axis=(0, 1))
        swing = np.ptp(np.cumsum(common, axis=0), axis=0)
        self.cyclic = batch_tests.in_phase(shares) & ~alike
        for bounds in (self.intervals, self.by_batches):
            estimate = bounds.estimate
            edge = np.where(self.cyclic, np.hypot(swing, bounds.reach), np.abs(common).max(axis=0))
            edge = np.where(alike, 2 * swing, edge)
            phased = Intervals(estimate, edge / 2, estimate - edge, estimate + edge, np.zeros_like(edge))
            bounds.take(alike | (edge > bounds.reach), phased)
        self.correlated &= ~alike
