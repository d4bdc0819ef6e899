"""Maximum likelihood, with censored and rounded values."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sojourn.analysis.fitting.laws import Arguments, Law
from sojourn.analysis.fitting.samples import Sample


class Fitted(NamedTuple):
    law: Law
    arguments: Arguments
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * self.law.size - 2 * self.log_likelihood

    def call(self, method: str, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.law.call(method, points, self.arguments)


def log_likelihood(law: Law, arguments: Arguments, sample: Sample, roughly: bool = False) -> float:
    """The sum of log f(x) over exact values, of log((F(x + h/2) - F(x - h/2)) / h) over those rounded to a step h,
    and of log(1 - F(x)) over censored ones. Dividing by h keeps a density's scale, and for counts h is 1."""
    exact, rounded, censored = sample.grouped if roughly else sample.points
    total = 0.0
    if len(exact[0]):
        total += law.call("logpmf" if law.is_count else "logpdf", exact[0], arguments) @ exact[1]
    if len(rounded[0]):
        ends = rounded[0] + np.array([[-0.5], [0.5]]) * sample.width
        below, above = law.call("cdf", ends, arguments), law.call("sf", ends, arguments)
        chances = np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1])
        total += np.log(chances / sample.width) @ rounded[1]
    if len(censored[0]):
        total += law.call("logsf", censored[0], arguments) @ censored[1]
    return float(total) if np.isfinite(total) else -np.inf


def maximise(law: Law, sample: Sample, near: Arguments | None = None) -> Fitted | None:
    """None if the law cannot give these values. A search that starts `near` the answer is also less fine."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            starts: Sequence[Arguments] = law.starts(sample)
        except ValueError:  # No root: the values have no spread that this law can have.
            return None
        if not (law.is_exact and sample.is_plain) and set(law.ranges) - set("kc"):
            if near and "k" not in law.ranges and log_likelihood(law, near, sample, True) > -np.inf:
                starts = [near]
            starts = [_searched(law, start, sample, 1e-2 if near else 1e-7) for start in starts]
        found = [Fitted(law, tuple(map(float, each)), log_likelihood(law, each, sample)) for each in starts]
    return max((each for each in found if each.log_likelihood > -np.inf), key=lambda f: f.log_likelihood, default=None)


def _searched(law: Law, start: Arguments, sample: Sample, tolerance: float) -> Arguments:
    """Nelder and Mead's search, since some of the likelihoods have corners. A move of 1 is large for any argument."""
    free = [position for position, letter in enumerate(law.ranges) if letter in "pru"]
    spread = start[1] if law.ranges.startswith("rp") else sample.values.std()

    def moved(moves: np.ndarray) -> Arguments:
        arguments = list(start)
        for position, move in zip(free, moves, strict=True):
            letter, value = law.ranges[position], start[position]
            if letter == "u":
                arguments[position] = special.expit(special.logit(np.clip(value, 1e-9, 1 - 1e-9)) + 3 * move)
            else:
                arguments[position] = value * np.exp(move) if letter == "p" else value + move * spread
        if law.names[0] == "low" and not sample.has_negatives:  # A delay must not be negative.
            arguments[0] = max(arguments[0], 0)
        if law.name == "triangular":
            arguments[1] = np.clip(arguments[1], arguments[0], arguments[2])
        return tuple(arguments)

    def cost(moves: np.ndarray) -> float:
        return -log_likelihood(law, moved(moves), sample, True)

    simplex = np.vstack([np.zeros(len(free)), 0.2 * np.eye(len(free))])
    if cost(simplex[0]) == np.inf:
        return start
    # Only the likelihood need settle: along a ridge, as when two phases are alike, the arguments never do.
    options = {"initial_simplex": simplex, "fatol": tolerance * min(1, 1e5 * tolerance), "xatol": np.inf, "maxfev": 600}
    return moved(optimize.minimize(cost, simplex[0], method="Nelder-Mead", options=options).x)
