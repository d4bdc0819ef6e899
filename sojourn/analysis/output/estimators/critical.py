"""Critical values. They are worked out here because importing scipy would cost more than a small study."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

_EXPANSION_FROM = 400


@lru_cache(maxsize=256)
def normal(tail: float) -> float:
    """The value that a standard normal passes with this probability, which is below 1/2."""
    low, high = 0.0, 40.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if math.erfc(middle / math.sqrt(2)) / 2 > tail else (low, middle)
    return high


@lru_cache(maxsize=1024)
def student(confidence: float, freedom: int) -> float:
    """The t for which P(|T| ≤ t) is the confidence; NaN with no degree of freedom."""
    if freedom < 1:
        return math.nan
    if freedom >= _EXPANSION_FROM:  # Fisher's expansion in 1 / freedom.
        z = normal((1 - confidence) / 2)
        terms = ((z**2 + 1) / 4, (5 * z**4 + 16 * z**2 + 3) / 96, (3 * z**6 + 19 * z**4 + 17 * z**2 - 15) / 384)
        return z * (1 + sum(term / float(freedom) ** power for power, term in enumerate(terms, 1)))
    # As a function of the angle arctan(t / √freedom) the probability is concave, so Newton's steps rise to the root.
    peak = 2 * math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(math.pi)
    angle = 0.0
    for _ in range(100):
        step = (confidence - _within(angle, freedom)) / (peak * math.cos(angle) ** (freedom - 1))
        if step <= 1e-15 * angle:
            break
        angle += step
    return math.sqrt(freedom) * math.tan(angle)


def _within(angle: float, freedom: int) -> float:
    """P(|T| ≤ √freedom tan(angle)), by the finite series that a whole number of degrees of freedom allows."""
    cosine, odd = math.cos(angle), freedom % 2
    term, total = cosine**odd, 0.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    return 2 / math.pi * (angle + math.sin(angle) * total) if odd else math.sin(angle) * total


def variance_ratio(tail: float, freedom: int) -> float:
    """What chi-square over its degrees of freedom passes with this probability (Wilson and Hilferty)."""
    spread = 2 / (9 * freedom)
    return (1 - spread + normal(tail) * math.sqrt(spread)) ** 3


def unseen_count(confidence: float) -> float:
    """The upper limit for the mean of a Poisson count that came out as 0."""
    return -math.log((1 - confidence) / 2)


def unseen(confidence: float, trials: np.ndarray | float) -> np.ndarray:
    """The exact upper limit for the probability of what did not happen once in so many trials."""
    return -np.expm1(-unseen_count(confidence) / np.maximum(trials, 1e-300))


def clopper_pearson(confidence: float, successes: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exact binomial interval, for at least one success and one failure."""
    from scipy.special import betaincinv

    tail, failures = (1 - confidence) / 2, trials - successes
    return betaincinv(successes, failures + 1, tail), betaincinv(successes + 1, failures, 1 - tail)
