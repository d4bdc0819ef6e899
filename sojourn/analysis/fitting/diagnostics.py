"""Whether a fitted law describes the data, and whether any law of independent draws could."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np
from scipy import stats

from sojourn.analysis.fitting.likelihood import Fitted, maximise
from sojourn.analysis.fitting.samples import Sample

POOR = 0.02
MOST_TESTED = 2000
_RESAMPLES, _ENOUGH = 99, 6
_LEVEL = 0.003  # For each of three tests of the order.


def p_value(fitted: Fitted, sample: Sample) -> float:
    """A parametric bootstrap: samples are drawn from the fitted law, rounded and censored as the data are, and fitted
    in their turn, which allows for the estimated arguments. It stops once `_ENOUGH` of them fit worse than the data
    (Besag and Clifford's sequential p-value). The seed comes from the values, so they always get one verdict."""
    random = np.random.default_rng(zlib.crc32(sample.values.tobytes()))
    if len(sample.values) > MOST_TESTED:
        sample = sample.part(random.choice(len(sample.values), MOST_TESTED, replace=False))
        fitted = _refitted(fitted, sample)
    observed, worse, size = _distance(fitted, sample, random), 0, len(sample.values)
    ends, shares = replace(sample, is_censored=~sample.is_censored).product_limit()
    for done in range(1, _RESAMPLES + 1):
        values = fitted.call("ppf", random.random(size))
        if sample.step:
            values = np.rint(values / sample.step) * sample.step
        cuts = np.append(ends, np.inf)[np.searchsorted(shares, random.random(size))]
        drawn = replace(sample, values=np.minimum(values, cuts), is_censored=values > cuts)
        worse += _distance(_refitted(fitted, drawn), drawn, random) >= observed
        if worse == _ENOUGH:
            return worse / done
    return (worse + 1) / (_RESAMPLES + 1)


def _refitted(fitted: Fitted, sample: Sample) -> Fitted:
    has_spread = len(sample.seen) and np.ptp(sample.values)
    return (maximise(fitted.law, sample, fitted.arguments) if has_spread else None) or fitted


def _distance(fitted: Fitted, sample: Sample, random: np.random.Generator) -> float:
    """Anderson and Darling's statistic, with each rounded value placed at random in its interval. With censoring,
    the largest gap between the law and the product-limit estimate, weighted by the root of the share at risk."""
    half = 0.5 if fitted.law.is_count else sample.step / 2
    if sample.is_censored.any():
        points, shares = sample.product_limit()
        above = fitted.call("cdf", points + half) - shares
        below = fitted.call("cdf", points - half) - np.append(0, shares)[:-1]
        at_risk = 1 - np.searchsorted(np.sort(sample.values), points) / len(sample.values)
        return float((np.maximum(abs(above), abs(below)) * np.sqrt(at_risk)).max(initial=0))
    low, high = fitted.call("cdf", sample.values + np.array([[-half], [half]]))
    size = len(low)
    uniform = np.clip(np.sort(low + random.random(size) * (high - low)), 1e-12, 1 - 1e-12)
    return float(-size - (2 * np.arange(size) + 1) @ (np.log(uniform) + np.log1p(-uniform[::-1])) / size)


def is_sorted(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def dependence(values: np.ndarray) -> list[str]:
    """Tests on ranks, which hold for any law. A trend must also show in the means of ten stretches, so that
    correlation seldom passes for one. Ljung and Box's test for correlation comes after any trend is taken out."""
    size = len(values)
    if size < 20 or is_sorted(values):
        return []
    ranks, found = stats.rankdata(values) - (size + 1) / 2, []
    stretches = np.array_split(ranks, 10)
    trends = [stretch.mean() for stretch in stretches], ranks
    if all(stats.linregress(np.arange(len(each)), each).pvalue < _LEVEL for each in trends):
        first, *_, last = (part.mean() for part in np.array_split(values, 5))
        found.append(f"the values drift: their mean goes from {first:.4g} in the first fifth to {last:.4g} in the last")
        ranks = ranks - np.polyval(np.polyfit(np.arange(size), ranks, 1), np.arange(size))
    lags = np.arange(1, 4)
    correlations = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags]) / (ranks @ ranks)
    if stats.chi2.sf(size * (size + 2) * (correlations**2 / (size - lags)).sum(), len(lags)) < _LEVEL:
        lag = int(abs(correlations).argmax())
        apart = f"values {lag + 1} rows apart" if lag else "neighbours"
        found.append(f"the values are correlated: the rank correlation of {apart} is {correlations[lag]:.2f}")
    elif not found and stats.kruskal(*stretches).pvalue < _LEVEL:
        means = [part.mean() for part in np.array_split(values, 10)]
        found.append(f"the values drift: the mean of a tenth of the rows is from {min(means):.4g} to {max(means):.4g}")
    return [f"{finding}, so no law of independent draws will do; replay them, or fit parts alone" for finding in found]
