"""Tests on the rows of long runs. `shares` are the rows' shares in the error, as [run, row, series]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.estimators import critical

_MARGIN = 4  # Batches are this many times as long as those that pass the test, which misses a weak correlation.
_FIXED_MARGIN = 16  # A run of a given length cannot be made longer when the test had little power.
_LEAST_BATCHES = 8
_FEWEST_BATCHES = 5  # When none pass.
_IN_PHASE = 4  # A ratio of variances that is 1 on average for runs with no period.
_ROUNDING = 1e-9


class Truncation(NamedTuple):
    rows: np.ndarray  # For each series, how many rows to delete.
    unsettled: np.ndarray  # The series whose start-up takes up too much of the run to tell where it ends.


def truncation(shares: np.ndarray) -> Truncation:
    """MSER on the mean over runs: delete the first d rows, for the d that minimises the rest's Σ(x − mean)² / (n − d)².

    On a stationary series that rule still deletes whatever looks unusual, which wastes rows and biases a skewed mean.
    So d stands only if the rows before it differ significantly from the rest, in the runs as a body.
    """
    runs, count, series = shares.shape
    mean = shares.mean(axis=0)
    mean = mean - mean[-1]
    candidates = max(1, count - max(4, count // 4))
    left = (count - np.arange(candidates))[:, None]
    sums, squares = (np.cumsum(part[::-1], axis=0)[::-1][:candidates] for part in (mean, mean * mean))
    spread = np.maximum(0.0, squares - sums * sums / left)
    rows = np.argmin(spread / left**2 + 1e-12 * spread[0] / count**2, axis=0)
    deleted, each = np.maximum(rows, 1), np.arange(series)
    before = np.cumsum(shares, axis=1)[:, deleted - 1, each]
    gaps = before / deleted - (shares.sum(axis=1) - before) / (count - deleted)
    noise = np.sqrt(spread[rows, each] / (count - deleted) * (1 / deleted + 1 / (count - deleted)))
    tail, is_scant = 0.001 / series, runs < 4 and count < 64
    limit = critical.student(1 - 2 * tail, count // 3) if is_scant else critical.normal(tail)
    significant = np.abs(gaps.mean(axis=0)) > limit * noise * (1.0 if runs >= 4 else _inflation(mean, rows))
    # Runs that are each constant differ from row to row by rounding alone, which can look like a trend.
    significant &= np.abs(gaps.mean(axis=0)) > _ROUNDING * np.abs(shares).max(axis=(0, 1))
    if runs >= 4:
        significant &= np.abs(gaps.mean(axis=0)) * np.sqrt(runs) > 2.5 * gaps.std(axis=0, ddof=1)
    rows = np.where(significant, rows, 0)
    return Truncation(rows, rows > count // 3)


def _inflation(mean: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """With too few runs to compare, the noise is scaled as for an autoregression fitted to the rows that are kept."""
    kept = np.arange(len(mean))[:, None] >= rows
    rest = np.where(kept, mean - (mean * kept).sum(axis=0) / kept.sum(axis=0), 0.0)
    correlation = np.clip(np.nan_to_num((rest[1:] * rest[:-1]).sum(axis=0) / (rest * rest).sum(axis=0)), 0, 0.99)
    return np.sqrt((1 + correlation) / (1 - correlation))


def batched(shares: np.ndarray, count: int) -> np.ndarray:
    """Each run's rows in so many batches, as equal as can be."""
    return np.add.reduceat(shares, np.arange(count) * shares.shape[1] // count, axis=1)


def correlated(shares: np.ndarray, tail: float, centred: bool = False) -> np.ndarray:
    """The series whose neighbouring batches are positively correlated. `centred`: about each run's own mean."""
    runs, count, _ = shares.shape
    shares = shares - shares.mean(axis=1, keepdims=True) if centred else shares
    products = (shares[:, 1:] * shares[:, :-1]).mean(axis=(0, 1))
    correlation = products / (shares * shares).mean(axis=(0, 1)) + 1 / (count if centred else runs * count)
    return correlation * np.sqrt(runs * (count - 1)) > critical.normal(tail)


def batch_count(shares: np.ndarray, is_fixed: bool) -> tuple[int, np.ndarray]:
    """How many batches to cut each run into, and the series that are correlated even in the longest that were tried."""
    runs, count, series = shares.shape
    least = min(count, -(-_LEAST_BATCHES // runs))
    failing = np.zeros(series, bool)
    while count >= 2 and series:
        failing = correlated(batched(shares, count), 0.1 / series)
        if not failing.any() or count // 2 < max(_MARGIN * least, 8):
            break
        count //= 2
    if failing.any():
        return min(least, -(-_FEWEST_BATCHES // runs)), failing
    return max(least, count // (_FIXED_MARGIN if is_fixed else _MARGIN)), failing


def disagreeing(shares: np.ndarray, factor: float = 1.0) -> np.ndarray:
    """The series in which the runs differ more than the batches within them explain: an analysis of variance."""
    runs, count, series = shares.shape
    if runs < 2 or count < 2 or not series:
        return np.zeros(series, bool)
    between, within = count * shares.mean(axis=1).var(axis=0, ddof=1), shares.var(axis=1, ddof=1).mean(axis=0)
    unsure = critical.variance_ratio(0.05 / series, runs * (count - 1))
    return between > factor * within * critical.variance_ratio(0.005 / series, runs - 1) * unsure


def in_phase(shares: np.ndarray) -> np.ndarray:
    """The series in which the runs rise and fall together, far more than independent runs do by chance."""
    runs, count, series = shares.shape
    if runs < 2 or count < 8:
        return np.zeros(series, bool)
    own = shares - shares.mean(axis=1, keepdims=True)
    return runs * (own.mean(axis=0) ** 2).sum(axis=0) > _IN_PHASE * own.var(axis=0, ddof=1).sum(axis=0)


def growth(values: np.ndarray) -> np.ndarray:
    """From the rows' values, by what factor each series' rise grows when the time doubles; 0 if it does not rise.

    The factor is 2 for a queue with a load above 1, √2 at a load of 1, and below 1 on the way to a steady state. A
    series rises if it moves away from 0 over the last eighth, quarter and half, in the runs as a body.
    """
    runs, count, series = values.shape
    if count < 8:
        return np.zeros(series)
    known, filled = ~np.isnan(values), np.nan_to_num(values)
    windows = [slice(count >> shift, count >> (shift - 1)) for shift in (3, 2, 1)]
    means = np.array([filled[:, window].sum(axis=1) / known[:, window].sum(axis=1) for window in windows])
    means *= np.sign(means[2].mean(axis=0))
    early, late = np.diff(means.mean(axis=1), axis=0)
    rising = (early > 0) & (late > 0.15 * np.abs(means[2].mean(axis=0))) & (late > 0.8 * early)
    if runs >= 8:
        rises = means[2] - means[0]
        rising &= rises.mean(axis=0) * np.sqrt(runs) > (3 + np.log10(series)) * rises.std(axis=0, ddof=1)
    else:
        eighths = batched(filled, 8) / batched(known * 1.0, 8)
        # Among many series, some means rise eight times running by chance; every run's will not.
        steps = np.diff(eighths if series > 100 else eighths.mean(axis=0, keepdims=True), axis=1)
        rising &= (steps > 0).all(axis=(0, 1)) | (steps < 0).all(axis=(0, 1))
    return np.where(rising, late / early, 0.0)
