"""Quadratic response surfaces for the objective and the constraints, within a box around one design."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from sojourn.analysis.optimization.candidates import Candidate
from sojourn.analysis.optimization.space import Space

_MOST_CROSSED = 8  # Parameters whose products are fitted too.
_PENALTY = 3.0


def coefficient_count(dimensions: int) -> int:
    return _terms(np.zeros((1, dimensions))).shape[1]


def _terms(steps: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(steps.shape[1] * (steps.shape[1] <= _MOST_CROSSED), 1)
    return np.hstack([np.ones((len(steps), 1)), steps, steps**2, steps[:, first] * steps[:, second]])


class Surfaces:
    """Output 0 is the objective, and the others are slacks. `spread` is how much each varies over the box."""

    def __init__(
        self, space: Space, cloud: Sequence[Candidate], stage: int, outputs: int, centre: np.ndarray, radius: np.ndarray
    ) -> None:
        self._space, self._stage, self._centre, self._radius = space, stage, centre, radius
        self._free = radius > 0
        values = np.array([own.scores[stage].estimate[:outputs] for own in cloud])
        quartiles = np.subtract(*np.quantile(values, [0.75, 0.25], axis=0)) / 1.35
        self.spread = np.where(quartiles > 0, quartiles, values.std(axis=0))
        self._unit = np.where(self.spread > 0, self.spread, 1.0)
        self.is_active = values.min(axis=0) < 0
        self.is_active[0] = True
        # The objective matters only by its differences, which common random numbers sharpen.
        shares = np.array([own.scores[stage].shares[:, :outputs] for own in cloud])
        shares[..., 0] -= np.median(shares[..., 0], axis=0)
        self.noise = np.median(np.sqrt((shares**2).sum(axis=1)), axis=0)
        self.typical = np.median(values, axis=0)
        self._origin = np.array([values[:, 0].min(), *np.zeros(outputs - 1)])
        terms = _terms(self._steps(np.array([own.point for own in cloud])))
        self._coefficients = np.array([self._fit(terms, own) for own in ((values - self._origin) / self._unit).T])

    @staticmethod
    def _fit(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Values far from the best, or from the limit, count less: near an instability they are huge."""
        weights = 1 / (1 + ((np.abs(values) - np.abs(values).min()) / 3) ** 2)
        return np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=1e-6)[0]

    def _steps(self, points: np.ndarray) -> np.ndarray:
        return (points - self._centre)[:, self._free] / self._radius[self._free]

    def _at(self, output: int, less: float, step: np.ndarray) -> float:
        return float(_terms(step[None, self._free])[0] @ self._coefficients[output]) - less

    def objective(self, point: np.ndarray) -> float:
        return float(_terms(self._steps(point[None]))[0] @ self._coefficients[0] * self._unit[0] + self._origin[0])

    def merit(self, candidate: Candidate) -> float:
        """The objective with an exact penalty, since a design at a limit is as often just over it as under."""
        values = candidate.scores[self._stage].estimate[: len(self.spread)]
        return float(values[0] + _PENALTY * self._unit[0] * (np.maximum(0, -values[1:]) / self._unit[1:]).sum())

    def influence(self) -> np.ndarray:
        """Of each coordinate on the outputs that matter, in units of their spreads."""
        count, found = int(self._free.sum()), np.zeros(len(self._free))
        sizes = np.abs(self._coefficients[self.is_active, 1 : 1 + 2 * count])
        found[self._free] = (sizes[:, :count] + sizes[:, count:]).max(axis=0)
        return found

    def optimum(self, margin: float = 0.0) -> np.ndarray:
        """The best point of the box whose slacks are `margin` spreads or more; failing that, the nearest to it."""
        space, scale = self._space, np.where(self._free, self._radius, 1.0)
        low, high = (np.clip((end - self._centre) / scale, -1, 1) * self._free for end in (space.low, space.high))
        box = self._centre, self._radius, low, high
        slacks = [partial(self._at, output, margin) for output in np.flatnonzero(self.is_active)[1:].tolist()]
        point, is_feasible = space.minimum(partial(self._at, 0, 0.0), slacks, *box)
        if is_feasible:
            return point
        return space.minimum(lambda step: sum(min(0.0, slack(step)) ** 2 for slack in slacks), [], *box)[0]
