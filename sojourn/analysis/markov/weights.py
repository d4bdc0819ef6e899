"""How many steps of a uniformised chain a general delay lasts: a Poisson law, mixed over the law of the delay.

A continuous law becomes points with weights, by Gauss-Legendre rules over the logarithm of the probability in either
tail. That serves for singular densities and keeps the digits of far tails. Panels also end wherever the mean number of
steps has moved by a few standard deviations.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sojourn.analysis.markov.log import UnsolvedError
from sojourn.analysis.markov.rates import SOLVER
from sojourn.analysis.states.laws import Component, Law, Variate

_DEPTH = 420.0  # Tails are followed down to exp(-_DEPTH).
_PANELS = np.concatenate([math.log(2) * 2.0 ** np.arange(4), np.arange(10, _DEPTH + 1, 10)])
_NODES = 16
_MOST_NEGATIVE = 1e-12
_MOST_POINTS = 2_000_000
_PARTS = 4.0 ** np.arange(1, 11)  # Where a law is split, over its mean.
_LEAST_PART = 1e-40


class LawError(UnsolvedError):
    """The message goes on from the name of the delay."""


class StepWeights(NamedTuple):
    """For each number of steps k, with N the steps until the delay ends: P(N = k), P(N >= k) and E max(N - k, 0)."""

    exactly: np.ndarray
    at_least: np.ndarray
    beyond: np.ndarray


def step_weights(law: Law, rate: float, steps: int) -> StepWeights:
    """For k up to `steps`, at a rate of steps."""
    reach = math.sqrt(steps) + 45
    marks = np.append(4.0 ** np.arange(-20, 1), np.arange(2, reach, 2) ** 2) / rate
    times, weights = points(law, marks)
    sums, work = np.zeros(steps + 2), np.zeros(int((reach + 40) ** 2))
    SOLVER("mix_poisson", np.minimum(times * rate, 1e250), weights, len(times), steps, sums, work)
    at_least = np.cumsum(sums[steps::-1])[::-1]
    return StepWeights(sums[:steps], at_least, np.cumsum(np.append(at_least[1:], sums[-1])[::-1])[::-1])


def points(law: Law, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times and their weights, which integrate what is smooth between the `marks`."""
    low, high = law[0].window
    marks = np.append(marks, [end for end in (low, high) if math.isfinite(end)])
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Each rule is checked against the law's mean instead.
        parts = [_points(component, marks) for component in law]
    times = np.concatenate([part[0] for part in parts])
    weights = np.concatenate([component.chance * part[1] for component, part in zip(law, parts, strict=True)])
    if (negative := weights[times < 0].sum()) > _MOST_NEGATIVE:
        raise LawError(f"is negative with probability {negative:.2g}, an error in a run too (normal takes `low = 0`)")
    kept = (times >= low) & (times < high)
    return np.maximum(times[kept], 0), weights[kept] / weights[kept].sum()


def by_magnitude(law: Law) -> list[tuple[float, Law]]:
    """As a mixture of laws of little variance, with the chance of each."""
    times, weights = points(law, np.zeros(0))
    marks = (times @ weights) * _PARTS
    marks = marks[[weights[times >= mark].sum() > _LEAST_PART for mark in marks]]
    times, weights = points(law, marks)
    chances = np.bincount(np.searchsorted(marks, times, "right"), weights, len(marks) + 1).tolist()
    windows = pairwise([-math.inf, *marks.tolist(), math.inf])
    parts = [tuple(component._replace(window=window) for component in law) for window in windows]
    return [(chance, part) for chance, part in zip(chances, parts, strict=True) if chance]


def _points(component: Component, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not component.variates:
        return np.array([component.shift]), np.ones(1)
    [variate] = component.variates
    if variate.sampler in ("geometric", "positive_poisson"):
        values, weights = _whole_values(variate)
    else:
        values, weights = _quadrature(variate, (marks - component.shift) / variate.scale)
    return component.shift + variate.scale * values, weights


def _whole_values(variate: Variate) -> tuple[np.ndarray, np.ndarray]:
    from scipy import stats

    a = variate.arguments[0]
    if variate.sampler == "geometric":
        law, first, last = stats.geom(a), 1.0, min(_DEPTH / a, max(_MOST_POINTS, 50 / a))
    else:
        law, first, last = stats.poisson(a), max(1.0, a - 30 * math.sqrt(a)), a + 30 * math.sqrt(a) + 200
    if last - first > _MOST_POINTS:
        raise LawError(f"has more than {_MOST_POINTS:,} likely values")
    values = np.arange(math.floor(first), last)
    weights = law.pmf(values)
    return values, weights / weights.sum()


def _quadrature(variate: Variate, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, _, _ = variate.arguments
    if variate.sampler == "pareto" and a <= 1:
        raise LawError("has an infinite mean")
    marks = np.append(marks, [b] * (variate.sampler == "triangular"))
    nodes, shares = np.polynomial.legendre.leggauss(_NODES)
    values, weights = [], []
    mean, tails = _mean_and_tails(variate)
    for tail, inverse in tails:
        ends = np.union1d(_PANELS, np.clip(np.nan_to_num(-np.log(tail(marks))), _PANELS[0], _PANELS[-1]))
        halves = np.diff(ends)[:, None] / 2
        chances = np.exp(-(ends[:-1, None] + halves * (1 + nodes)))
        values.append(inverse(chances.ravel()))
        weights.append((chances * halves * shares).ravel())
    if variate.sampler == "pareto":  # The rest of its tail may still weigh on the mean.
        values.append(np.array([b * math.exp(_DEPTH / a) * a / (a - 1)]))
        weights.append(np.exp([-_DEPTH]))
    found, chances = np.concatenate(values), np.concatenate(weights)
    if not abs(found @ chances - mean) <= 1e-10 * (np.abs(found) @ chances):
        raise LawError("has a law too extreme to integrate")
    return found, chances


def _mean_and_tails(variate: Variate) -> tuple[float, list[tuple[Callable[..., Any], Callable[..., Any]]]]:
    """A tail is the chance of less than a value, or of more, with its inverse."""
    a, b, c, d = variate.arguments
    if variate.sampler == "lognormal":  # The commonest law is spared the second that `scipy.stats` takes to import.
        from scipy.special import ndtr, ndtri

        return np.exp(a + b * b / 2), [
            (lambda x: ndtr((np.log(x) - a) / b), lambda chance: np.exp(a + b * ndtri(chance))),
            (lambda x: ndtr((a - np.log(x)) / b), lambda chance: np.exp(a - b * ndtri(chance))),
        ]
    from scipy import stats

    law = {
        "uniform": lambda: stats.uniform(a, b - a),
        "triangular": lambda: stats.triang((b - a) / (c - a), a, c - a),
        "normal": lambda: stats.norm(a, b),
        "truncated_normal": lambda: stats.truncnorm((c - a) / b, (d - a) / b, a, b),
        "gamma": lambda: stats.gamma(a, scale=b),
        "weibull": lambda: stats.weibull_min(a, scale=b),
        "pareto": lambda: stats.pareto(a, scale=b),
        "beta": lambda: stats.beta(a, b),
    }[variate.sampler]()
    least = 1e-20 if variate.sampler == "beta" else 0.0  # SciPy's inverse may fail further out.
    return law.mean(), [
        (law.cdf, lambda chance: np.clip(law.ppf(np.maximum(chance, least)), *law.support())),
        (law.sf, lambda chance: np.clip(law.isf(np.maximum(chance, least)), *law.support())),
    ]
