"""Gauss-Seidel for large chains, with an estimate of its error.

A small residual proves little: between parts that barely communicate, any split of the probability has one. So two
vectors are iterated from different starts. The error is taken to be the larger of the gap between them and the
change still to come at the rate seen so far, both relative, in the worst state.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sojourn.analysis.markov.log import SLICE
from sojourn.analysis.markov.rates import SOLVER, Rates
from sojourn.analysis.states.components import components
from sojourn.analysis.states.resources import Deadline

SWEEPS = 10  # In a round.
_DAMPING = 0.9  # For one sweep of each round: without it, the vector may circle for ever.
_SMALLEST = 1e-200  # Probabilities below this are not asked to settle.
_ROUNDING = 1e-13
_DEPTH = 6  # Rounds that the extrapolation remembers.
_PIECE = 2**14  # States whose history is widened to doubles at once.
_WEAK_SHARES = (1e-2, 1e-4)

Solver = Callable[[Rates], np.ndarray]


class Iteration:
    def __init__(self, chain: Rates, deadline: Deadline, pairs: np.ndarray | None = None) -> None:
        self._chain, self._deadline = chain, deadline
        self.pairs = _starts(chain) if pairs is None else pairs
        self._blocks: tuple[Blocks, Solver] | None = None
        self._extrapolations = [_Extrapolation(), _Extrapolation()]
        self.errors: list[float] = []

    @property
    def mass(self) -> np.ndarray:
        return self.pairs[:, 0].copy()

    def aggregate(self, solver: Solver) -> bool:
        """From now on, correct the masses of the weakly coupled blocks in each round, if there are such."""
        if blocks := Blocks.find(self._chain):
            self._blocks, self.errors = (blocks, solver), []
            self._extrapolations = [_Extrapolation(), _Extrapolation()]
        return bool(blocks)

    def run(self, tolerance: float, most_rounds: float) -> bool:
        """False as soon as it is clear that the tolerance takes more rounds than that."""
        first, change = len(self.errors), math.inf
        while True:
            before = self.pairs.copy()
            self._round()
            earlier, change = change, _gap(before[:, 0], self.pairs[:, 0])
            slowness = min(1e3, change / max(earlier - change, 1e-300))
            to_come = change * max(1.0, slowness) if change > _ROUNDING else change
            self.errors.append(max(to_come, _gap(self.pairs[:, 0], self.pairs[:, 1])))
            if self.errors[-1] <= tolerance:
                return True
            done = len(self.errors) - first
            is_hopeless = done > max(30, most_rounds / 4) and self._rounds_left(tolerance) > 3 * most_rounds
            if done > most_rounds or is_hopeless:
                return False
            for column, extrapolation in enumerate(self._extrapolations):
                self.pairs[:, column] = extrapolation.improve(before[:, column], self.pairs[:, column])

    def _rounds_left(self, tolerance: float) -> float:
        """At the pace of the later half of the rounds so far."""
        half = len(self.errors) // 2
        pace = math.log(min(self.errors[:half]) / min(self.errors)) / (len(self.errors) - half)
        return math.log(self.errors[-1] / tolerance) / pace if pace > 0 else math.inf

    def _round(self) -> None:
        incoming, exits = self._chain.reversed
        if self._blocks:
            for column in range(2):
                self.pairs[:, column] = self._blocks[0].balanced(self.pairs[:, column], self._blocks[1])
        step = max(1, SLICE // incoming.size)
        SOLVER("gauss_seidel", incoming.rows, exits, self.pairs, _DAMPING, 1)
        for done in range(1, SWEEPS, step):
            self._deadline.check()
            SOLVER("gauss_seidel", incoming.rows, exits, self.pairs, 1.0, min(step, SWEEPS - done))
        for column in range(2):
            self.pairs[:, column] /= self.pairs[:, column].sum()


def _starts(chain: Rates) -> np.ndarray:
    """Two unlike guesses. They spread out from node 0, since a thin tail fills much sooner than it drains."""
    (incoming, exits), pairs = chain.reversed, np.zeros((len(chain), 2))
    pairs[0] = 1.0
    SOLVER("gauss_seidel", incoming.rows, exits, pairs, _DAMPING, 1)
    pairs[:, 1] *= np.random.default_rng(0).random(len(chain)) ** 4 * np.linspace(2, 0, len(chain)) + 0.01
    return pairs / pairs.sum(axis=0)


def _gap(one: np.ndarray, other: np.ndarray) -> float:
    ratios = (one + _SMALLEST) / (other + _SMALLEST)
    return math.log(max(ratios.max(), 1 / ratios.min()))


class _Extrapolation:
    """Anderson's acceleration, on logarithms, so that probabilities stay positive and small ones count as much."""

    def __init__(self) -> None:
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._moves: list[np.ndarray] = []
        self._turns: list[np.ndarray] = []

    def improve(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        change = np.log((after + _SMALLEST) / (before + _SMALLEST))
        if np.abs(change).max() > 0.5:  # Too far from the end for the rounds to be nearly linear.
            self._last, self._moves, self._turns = None, [], []
            return after
        last, self._last = self._last, (after + _SMALLEST, change)
        if last is None:
            return after
        self._moves = [*self._moves[1 - _DEPTH :], np.log(self._last[0] / last[0]).astype(np.float32)]
        self._turns = [*self._turns[1 - _DEPTH :], (change - last[1]).astype(np.float32)]
        pieces = [slice(first, first + _PIECE) for first in range(0, len(change), _PIECE)]
        products = np.zeros((len(self._turns) + 1,) * 2)
        for piece in pieces:
            rows = np.array([vector[piece] for vector in (*self._turns, change)])
            products += rows @ rows.T
        weights = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-12)[0]
        step = np.concatenate([weights @ np.array([move[piece] for move in self._moves]) for piece in pieces])
        better = after * np.exp(-step / max(1.0, np.abs(step).max()))
        return better / better.sum()


class Blocks:
    """Sets of states that the chain is slow to leave. Their masses come from the small chain between them."""

    def __init__(self, chain: Rates, labels: np.ndarray, count: int) -> None:
        self._labels, self._count = labels, count
        crossing = chain.where(labels[chain.sources()] != labels[chain.targets])
        self._sources, self._rates = crossing.sources(), crossing.rates
        pairs = labels[self._sources].astype(np.int64) * count + labels[crossing.targets]
        pairs, self._pair_of = np.unique(pairs, return_inverse=True)
        self._starts = np.searchsorted(pairs, np.arange(count + 1) * count)
        self._targets = (pairs % count).astype(np.int32)

    @staticmethod
    def find(chain: Rates) -> Blocks | None:
        """Each closed class of the strong edges, with the states that lead to it first."""
        shares = chain.rates / chain.reversed[1][chain.sources()]
        for weak in _WEAK_SHARES:
            strong = chain.where(shares >= weak)
            parts = components(strong.starts, strong.targets)
            if 1 < (count := int(parts.closed.sum())) <= len(chain) // 2:
                labels = np.where(parts.closed, np.cumsum(parts.closed) - 1, -1).astype(np.int32)[parts.labels]
                queue = np.argsort(labels < 0, kind="stable").astype(np.int32)
                SOLVER("label_nearest", strong.reversed[0].rows, labels, queue, int((labels >= 0).sum()))
                return Blocks(chain, labels, count)
        return None

    def balanced(self, mass: np.ndarray, solver: Solver) -> np.ndarray:
        mass = np.maximum(mass, 1e-250)
        within = mass / np.bincount(self._labels, mass, self._count)[self._labels]
        rates = np.bincount(self._pair_of, within[self._sources] * self._rates, len(self._targets))
        return within * solver(Rates(self._starts, self._targets, rates))[self._labels]
