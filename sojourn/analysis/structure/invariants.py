"""Minimal invariants, by Farkas's elimination in exact integers."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.compilers.incidence import INPUT, OUTPUT, Incidence

_MOST_WORK = 3_000_000  # Entries handled: a second or two. A net can have exponentially many invariants.

Vector = dict[int, int]


class Invariants(NamedTuple):
    """Each is minimal whether or not the list is complete."""

    vectors: list[Vector]
    is_complete: bool


def changes(net: Incidence) -> list[Vector]:
    """For each transition, the tokens that it adds to each place. Arcs that vary are left out."""
    effects: list[Vector] = [defaultdict(int) for _ in net.guarded]
    moving = net.arcs[np.isin(net.arcs["kind"], (INPUT, OUTPUT)) & ~net.arcs["varies"]]
    for transition, place, kind, tokens in moving[["transition", "place", "kind", "tokens"]].tolist():
        effects[transition][place] += tokens if kind == OUTPUT else -tokens
    return [{place: tokens for place, tokens in effect.items() if tokens} for effect in effects]


def has_fixed_changes(net: Incidence) -> bool:
    return not (net.arcs["varies"] & np.isin(net.arcs["kind"], (INPUT, OUTPUT))).any()


def place_invariants(net: Incidence) -> Invariants:
    """Weights of places whose weighted sum of tokens no firing changes."""
    rows: dict[int, Vector] = {place: {} for place in range(len(net.initial))}
    for transition, effect in enumerate(changes(net)):
        for place, tokens in effect.items():
            rows[place][transition] = tokens
    return semiflows(rows)


def transition_invariants(net: Incidence) -> Invariants:
    """Numbers of firings that together leave the marking as it was."""
    return semiflows({number: effect for number, effect in enumerate(changes(net)) if not net.ruled_out[number]})


def is_conservative(net: Incidence) -> bool:
    """Whether every place is known to lie in an invariant."""
    vectors = place_invariants(net).vectors if has_fixed_changes(net) else []
    return len(set().union(*vectors)) == len(net.initial)


def place_bounds(net: Incidence) -> np.ndarray:
    """The most tokens that the invariants leave to each place, from the initial marking."""
    most, marking = np.full(len(net.initial), np.inf), net.initial.tolist()
    for vector in place_invariants(net).vectors if has_fixed_changes(net) else ():
        total = sum(weight * marking[place] for place, weight in vector.items())
        for place, weight in vector.items():
            most[place] = min(most[place], total // weight)
    return most


def semiflows(rows: dict[int, Vector], most_work: int = _MOST_WORK) -> Invariants:
    """The non-negative combinations of rows that give 0, with minimal support and no common divisor."""
    cone = _Cone(rows)
    is_complete = cone.eliminate_all(most_work)
    found = [dict(sorted(ray.weights.items())) for ray in cone.rays if not ray.rest]
    return Invariants(sorted(found, key=list), is_complete)


@dataclass(eq=False, slots=True)
class _Ray:
    weights: Vector
    rest: Vector  # What the weighted rows add up to, in the columns that are left.


class _Cone:
    """The extreme rays of the combinations that give 0 in every column eliminated so far."""

    def __init__(self, rows: dict[int, Vector]) -> None:
        self.rays: dict[_Ray, None] = {}
        self._in_column: dict[int, dict[_Ray, None]] = defaultdict(dict)
        self._by_first: dict[int, dict[_Ray, None]] = defaultdict(dict)
        self._work = 0
        for number, row in rows.items():
            self._add(_Ray({number: 1}, row))

    def eliminate_all(self, most_work: int) -> bool:
        """The column that makes the fewest and shortest new rays goes first."""
        costs = {column: self._cost(column) for column in self._in_column}
        queue = sorted((cost, column) for column, cost in costs.items())
        self._work = -10 * self._work  # Reading a large net is not what the bound is for.
        while queue:
            cost, column = heapq.heappop(queue)
            if costs.get(column) != cost:
                continue
            del costs[column]
            touched = {other for ray in self._in_column[column] for other in ray.rest}
            if not self._eliminate(column, most_work):
                return False
            for other in touched & costs.keys():
                costs[other] = self._cost(other)
                heapq.heappush(queue, (costs[other], other))
        return True

    def _cost(self, column: int) -> tuple[int, int]:
        rays = self._in_column[column]
        self._work += len(rays)
        rising = sum(ray.rest[column] > 0 for ray in rays)
        return rising * (len(rays) - rising) - len(rays), sum(len(ray.weights) for ray in rays)

    def _eliminate(self, column: int, most_work: int) -> bool:
        old, new = list(self._in_column[column]), []
        falling = [ray for ray in old if ray.rest[column] < 0]
        for up in (ray for ray in old if ray.rest[column] > 0):
            for down in falling:
                if self._are_adjacent(up, down):
                    new.append(_cancelled(up, down, column))
                    self._work += len(new[-1].weights) + len(new[-1].rest)
                if self._work > most_work:
                    return False
        for ray in old:
            self._remove(ray)
        for ray in new:
            self._add(ray)
        return True

    def _are_adjacent(self, one: _Ray, other: _Ray) -> bool:
        """Their combination is minimal unless a third ray lies within its support."""
        support = one.weights.keys() | other.weights.keys()
        self._work += 1 + len(support) // 4
        for first in support:
            for ray in self._by_first.get(first, ()):
                self._work += 1
                if ray is not one and ray is not other and ray.weights.keys() <= support:
                    return False
        return True

    def _add(self, ray: _Ray) -> None:
        self.rays[ray] = self._by_first[min(ray.weights)][ray] = None
        self._work += len(ray.rest)
        for column in ray.rest:
            self._in_column[column][ray] = None

    def _remove(self, ray: _Ray) -> None:
        del self.rays[ray], self._by_first[min(ray.weights)][ray]
        for column in ray.rest:
            del self._in_column[column][ray]


def _cancelled(up: _Ray, down: _Ray, column: int) -> _Ray:
    factors = -down.rest[column], up.rest[column]
    weights, rest = _combined(up.weights, down.weights, *factors), _combined(up.rest, down.rest, *factors)
    divisor = math.gcd(*weights.values())
    return _Ray(*({key: value // divisor for key, value in part.items() if value} for part in (weights, rest)))


def _combined(one: Vector, other: Vector, first: int, second: int) -> Vector:
    return {key: first * one.get(key, 0) + second * other.get(key, 0) for key in one.keys() | other.keys()}
