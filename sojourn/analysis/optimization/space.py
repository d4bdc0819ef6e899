"""The designs that the ranges and the conditions on parameters allow.

A point has a coordinate for each parameter: its value if that is continuous, and otherwise its position in the list.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from sojourn.analysis.optimization.formulas import Inequality, Problem, Values, evaluate

Point = tuple[float, ...]
_MOST_LISTED = 20_000_000
_AT_ONCE = 2**18
_ROUNDINGS = 64


@dataclass(frozen=True)
class Axis:
    """A parameter's `values`, in order if they are numbers; for a continuous one, its two bounds."""

    name: str
    values: tuple[Any, ...]
    is_continuous: bool = False

    @cached_property
    def numbers(self) -> np.ndarray | None:
        return np.array(self.values, float) if all(isinstance(value, int | float) for value in self.values) else None

    @property
    def bounds(self) -> tuple[float, ...]:
        return self.values if self.is_continuous else (0, len(self.values) - 1)

    def number_at(self, coordinates: np.ndarray) -> np.ndarray:
        assert self.numbers is not None
        return coordinates if self.is_continuous else np.interp(coordinates, np.arange(len(self.numbers)), self.numbers)


class Space:
    def __init__(self, axes: Sequence[Axis], problem: Problem) -> None:
        self.axes, self._problem = axes, problem
        self.low, self.high = np.array([axis.bounds for axis in axes], float).T
        self.width = self.high - self.low
        self.is_continuous = np.array([axis.is_continuous for axis in axes])

    def params(self, point: Point) -> dict[str, Any]:
        pairs = zip(self.axes, point, strict=True)
        return {axis.name: own if axis.is_continuous else axis.values[int(own)] for axis, own in pairs}

    def numbers(self, points: np.ndarray) -> Values:
        return {a.name: a.number_at(points[..., n]) for n, a in enumerate(self.axes) if a.numbers is not None}

    def allows(self, points: np.ndarray) -> np.ndarray:
        values, allowed = self.numbers(points), np.ones(len(points), bool)
        for condition in self._problem.conditions.values():
            allowed &= evaluate(condition, values)
        return allowed

    @cached_property
    def listing(self) -> np.ndarray | None:
        """Every allowed point, if they can be listed."""
        shape = [len(axis.values) for axis in self.axes]
        if self.is_continuous.any() or (size := math.prod(shape)) > _MOST_LISTED:
            return None
        parts = []
        for first in range(0, size, _AT_ONCE):
            points = np.stack(np.unravel_index(np.arange(first, min(size, first + _AT_ONCE)), shape), axis=1)
            parts.append(points[self.allows(points)].astype(np.float32))
        return np.concatenate(parts)

    def spread(self, count: int, low: np.ndarray, high: np.ndarray, random: np.random.Generator) -> list[Point]:
        """A Latin hypercube in the box, with each point moved to an allowed one nearby if there is any."""
        strata = random.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
        points = low + (high - low) * (strata + random.random(strata.shape)) / count
        return self.allowed_near(points, (high - low) / 200, random)

    def allowed_near(self, points: np.ndarray, grain: np.ndarray, random: np.random.Generator) -> list[Point]:
        """Continuous coordinates get no more digits than the `grain` calls for. One with a grain of 0 stays."""
        found = []
        for point in np.clip(points, self.low, self.high):
            if self._problem.boundaries and not self.allows(point[None])[0]:
                point = self._projected(point, grain)
            if (rounded := self._rounded(point, grain, random)) is not None:
                found.append(rounded)
        return list(dict.fromkeys(found))

    def _projected(self, point: np.ndarray, grain: np.ndarray) -> np.ndarray:
        scale = 100 * grain
        low, high = (np.divide(end - point, scale, out=0 * scale, where=scale > 0) for end in (self.low, self.high))
        return self.minimum(lambda step: step @ step / 2, [], point, scale, low, high)[0]

    def minimum(
        self,
        objective: Callable[[np.ndarray], Any],
        slacks: Sequence[Callable[[np.ndarray], Any]],
        origin: np.ndarray,
        scale: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        """The best `origin + scale × step` within the conditions, and whether the slacks could be kept at 0 or more.

        The functions and the bounds are in terms of the step.
        """
        from scipy.optimize import minimize

        def within(boundary: Inequality) -> dict[str, Any]:
            def gap(step: np.ndarray) -> float:
                return float(evaluate(boundary.difference, self.numbers(origin + scale * step)))

            size = max(abs(gap(step) - gap(0 * step)) for step in np.eye(len(origin)))
            if not size > 0:  # No free coordinate bears on it.
                return {}
            return {"type": "eq" if boundary.sign == "==" else "ineq", "fun": lambda step: gap(step) / size}

        constraints = [*filter(None, map(within, self._problem.boundaries))]
        constraints += [{"type": "ineq", "fun": slack} for slack in slacks]
        bounds, options = list(zip(low, high, strict=True)), {"ftol": 1e-10, "eps": 1e-6}
        found = minimize(objective, 0 * origin, method="SLSQP", bounds=bounds, constraints=constraints, options=options)
        step = np.clip(np.nan_to_num(found.x), low, high)
        return origin + scale * step, all(slack(step) > -1e-6 for slack in slacks)

    def _rounded(self, point: np.ndarray, grain: np.ndarray, random: np.random.Generator) -> Point | None:
        is_fixed = self.is_continuous & (grain <= 0)
        exponents = np.floor(np.log10(np.where(grain > 0, grain, 1.0)))
        shifts = np.vstack([np.full(len(point), 0.5), random.random((_ROUNDINGS, len(point)))])
        for finer in (0, 9):  # An equation may need all the digits.
            unit = np.where(self.is_continuous, 10.0 ** (exponents - finer), 1.0)
            tries = np.where(is_fixed, point, np.clip(np.floor(point / unit + shifts) * unit, self.low, self.high))
            if (allowed := self.allows(tries)).any():
                return tuple(float(f"{coordinate:.14g}") for coordinate in tries[allowed.argmax()])
        return None

    def neighbours(self, point: Point) -> list[Point]:
        """The allowed points that differ by one place in one or two lists, and the nearest others."""
        units = np.eye(len(point))[~self.is_continuous]
        steps = [sign * unit for unit in units for sign in (1, -1)]
        steps += [a * one + b * other for one, other in combinations(units, 2) for a, b in product((1, -1), repeat=2)]
        points = np.array(point) + np.array(steps)
        points = points[((points >= self.low) & (points <= self.high)).all(axis=1)]
        points = points[self.allows(points)]
        if self.listing is not None and len(points) < len(steps):
            distances = ((self.listing - np.array(point, np.float32)) ** 2).sum(axis=1)
            points = np.vstack([points, self.listing[np.argsort(distances, kind="stable")[: len(steps) + 1]]])
        return [other for other in dict.fromkeys(map(tuple, points.tolist())) if other != point]

    def on_edge(self, point: Point) -> list[tuple[str, str]]:
        """The parameters that are at an end of a range of numbers, each with "lower" or "upper"."""
        found = []
        for axis, own, low, high in zip(self.axes, point, self.low, self.high, strict=True):
            if axis.is_continuous or (axis.numbers is not None and len(axis.values) > 2):
                near = (high - low) / 1000 * axis.is_continuous
                found += [(axis.name, end) for end, at in (("lower", low), ("upper", high)) if abs(own - at) <= near]
        return found
