"""A Markov chain over a few features of the state, listed from the likeliest states outwards, and its rewards."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.runtime.splitting.splitter import Splitter

SLICES = 24
_MARGIN, _LEAST_MARGIN = 14.0, 4.0  # How much costlier than the likeliest path to a reward a listed state may be.
_MOST_DIRECT = 1500
_MOST_SWEEPS = 400


@dataclass(frozen=True)
class Chain:
    """`moves` has rows of source, target and rate. `values` are those of the condition, and `rewards` are rates."""

    keys: list[int]
    moves: np.ndarray
    endings: np.ndarray
    rewards: np.ndarray
    values: np.ndarray
    dimensions: int

    @property
    def has_reward(self) -> bool:
        return bool(self.rewards.any() or self.values.any())

    @property
    def exits(self) -> np.ndarray:
        return np.bincount(self.moves[:, 0].astype(int), self.moves[:, 2], len(self.keys)) + self.endings

    def until_usual(self, usual: Sequence[int]) -> np.ndarray:
        """The expected reward until the chain is next in one of its most frequent states, given a sample of keys."""
        places = {key: place for place, key in enumerate(self.keys)}
        is_open, covered = np.ones(len(self.keys)), 0
        for key, count in Counter(key for key in usual if key in places).most_common():
            if covered < len(usual) / 8:
                is_open[places[key]], covered = 0.0, covered + count
        return self._discounted(self.rewards * is_open, 0.0, is_open)[:, None]

    def until_end(self, pace: float, is_final: bool) -> np.ndarray:
        """The expected reward of a run that also ends at the rate `pace`."""
        return self._discounted(self.rewards + is_final * pace * self.values, pace)[:, None]

    def until_horizon(self, horizon: float, is_final: bool) -> np.ndarray:
        """The expected reward from the start of each slice of time, by Euler's implicit method."""
        columns = [self.values * is_final]
        for step in np.diff(horizon * 2.0 ** (-np.arange(SLICES)[::-1] / 2), prepend=0.0):
            columns.append(self._discounted(self.rewards + columns[-1] / step, 1 / step))
        return np.column_stack(columns[:0:-1])

    def _discounted(self, rewards: np.ndarray, pace: float, is_open: Any = 1.0) -> np.ndarray:
        """Solves h = r + P h. Neither way subtracts but on the diagonal, so the smallest values keep their digits."""
        from scipy import sparse

        count, exits = len(self.keys), self.exits
        total = exits * (1 + 1e-12) + pace
        total[total == 0] = exits.max() or 1.0
        sources, targets = self.moves[:, :2].T.astype(int)
        chances = self.moves[:, 2] * (is_open / total)[sources]
        steps, gains = sparse.csr_array((chances, (sources, targets)), (count, count)), rewards / total
        if count <= _MOST_DIRECT or self.dimensions <= 2:
            from scipy.sparse.linalg import splu

            system = (sparse.eye_array(count) - steps).tocsc()
            return np.maximum(splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(gains), 0.0)
        values = gains
        for _ in range(_MOST_SWEEPS):
            before = values
            for _ in range(8):
                values = gains + steps @ values
            if (values <= 1.002 * before).all():
                break
        return values


def survey(splitter: Splitter, origins: Sequence[int], visits: int, room: int, most_work: int) -> Chain | None:
    """Dijkstra's search, with −log of its chance as the cost of a step. None if there are too many likely states.

    Each key is stood for by the first real state that has it, so the chain is exact if the features hold all that
    matters and every clock is memoryless.
    """
    job = splitter.job
    copies: dict[int, int] = {}
    costs: dict[int, float] = {}
    for origin in origins:
        if (key := splitter.key(origin)) not in copies:
            copies[key], costs[key] = splitter.snapshot(), 0.0
    heap = sorted((0.0, key) for key in copies)
    places: dict[int, int] = {}
    moves: list[tuple[int, int, float]] = []
    rows, best, last = [], math.inf, job.steps + most_work
    while heap and heap[0][0] < 1.2 * best + _MARGIN and len(copies) < room and job.steps + 30 * len(moves) < last:
        cost, key = heapq.heappop(heap)
        if key in places:
            continue
        places[key], copy = len(places), copies.pop(key)
        visit = splitter.survey(copy, visits)
        splitter.discard(copy)
        rows.append(visit[1:])
        total = sum(rate for _, rate, _ in visit.moves) + visit.ending + job.pace
        if visit.reward or visit.value:
            best = min(best, cost + (0.0 if visit.value or not total else max(0.0, math.log(total / visit.reward))))
        for target, rate, reached in visit.moves:
            moves.append((places[key], target, rate))
            if target not in places and (longer := cost + math.log(total / rate)) < costs.get(target, math.inf):
                costs[target] = longer
                heapq.heappush(heap, (longer, target))
                reached, copies[target] = copies.get(target, -1), reached
            if reached >= 0:
                splitter.discard(reached)
    for copy in copies.values():
        splitter.discard(copy)
    if copies and heap[0][0] < best + _LEAST_MARGIN:
        return None
    listed = np.array([(source, places[key], rate) for source, key, rate in moves if key in places]).reshape(-1, 3)
    endings, rewards, values = np.array(rows).T
    return Chain(list(places), listed, endings, rewards, values, len(splitter.readings()))
