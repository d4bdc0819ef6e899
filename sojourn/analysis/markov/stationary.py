"""Where a chain spends its time in the long run, and on the way there."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov.elimination import plan_as_numbered, plan_by_degree, stationary_by_elimination
from sojourn.analysis.markov.iteration import SWEEPS, Iteration
from sojourn.analysis.markov.log import MOST_WORK, SolverLog, UnsolvedError
from sojourn.analysis.markov.rates import Rates
from sojourn.analysis.states import TooLargeError
from sojourn.analysis.states.components import Components, components

TOLERANCE = 1e-9  # The relative error of each probability, where it comes from iteration.
_MOST_RESIDUAL = 1e-8
_CHEAP = 3e8  # Multiplications.
_FIRST_ROUNDS = 60
_MOST_ROUNDS = 20_000


Stationary = Callable[[Rates, SolverLog], np.ndarray]


@dataclass
class Memo:
    """How a chain was solved, which helps with another that differs only a little in its rates."""

    order: np.ndarray | None = None
    pairs: np.ndarray | None = None
    method: str = ""


def stationary(chain: Rates, log: SolverLog, tolerance: float = TOLERANCE, memo: Memo | None = None) -> np.ndarray:
    """The distribution of a chain with one closed class, checked against the balance equations."""
    if len(chain) == 1:
        return np.ones(1)
    method, mass = _by_best_method(chain, log, tolerance, memo or Memo())
    residual = chain.imbalance(mass)
    if not residual <= max(_MOST_RESIDUAL, 10 * tolerance):
        raise UnsolvedError(f"{method} left a residual of {residual:.1e} on {len(chain):,} states, so it has no answer")
    log.note(method, residual)
    return mass


class Repeated:
    """`stationary`, for chains that come again and again with other rates."""

    def __init__(self) -> None:
        self.tolerance = TOLERANCE
        self._memos: dict[tuple[int, int], Memo] = {}

    def __call__(self, chain: Rates, log: SolverLog) -> np.ndarray:
        memo = self._memos.setdefault((len(chain), len(chain.targets)), Memo())
        return stationary(chain, log, self.tolerance, memo)


def _by_best_method(chain: Rates, log: SolverLog, tolerance: float, memo: Memo) -> tuple[str, np.ndarray]:
    """Elimination where it is cheap; then iteration where that is quick; then iteration for a
    part of what elimination would cost, and elimination after that.
    """

    def eliminated(order: np.ndarray) -> tuple[str, np.ndarray]:
        mass = stationary_by_elimination(chain, order, log.deadline)
        memo.order = order
        return "elimination", mass

    def iterated(method: str) -> tuple[str, np.ndarray]:
        memo.pairs, memo.method = iteration.pairs, method
        return method, iteration.mass

    if memo.order is not None:
        return eliminated(memo.order)
    if not memo.method and (plan := plan_as_numbered(chain, _CHEAP + 200 * len(chain))):
        return eliminated(plan.order)
    iteration, round_work = Iteration(chain, log.deadline, memo.pairs), 2 * SWEEPS * chain.size
    if memo.method != "aggregation" and iteration.run(tolerance, _FIRST_ROUNDS):
        return iterated("Gauss-Seidel")
    coarse = SolverLog(log.deadline)
    is_stiff = iteration.aggregate(lambda blocks: stationary(blocks, coarse, max(1e-12, tolerance / 30)))
    with suppress(UnsolvedError):
        if is_stiff and iteration.run(tolerance, _FIRST_ROUNDS):
            return iterated("aggregation")
    method = "aggregation" if is_stiff else "Gauss-Seidel"
    if plan := plan_by_degree(chain, MOST_WORK):
        with suppress(UnsolvedError):
            if iteration.run(tolerance, min(_MOST_ROUNDS, plan.work / round_work / 3)):
                return iterated(method)
        with suppress(TooLargeError, UnsolvedError):
            return eliminated(plan.order)
    if iteration.run(tolerance, min(_MOST_ROUNDS, MOST_WORK / round_work)):
        return iterated(method)
    raise UnsolvedError(
        f"the chain of {len(chain):,} states is too large to eliminate, and mixes too slowly for iteration: "
        f"the error is still about {iteration.errors[-1]:.0e}"
    )


class Passage(NamedTuple):
    """The time spent in each state before a closed class is reached, and the chance of entering at each."""

    time: np.ndarray
    entry: np.ndarray
    parts: Components


def passage(
    chain: Rates, start: np.ndarray, log: SolverLog, solve: Stationary = stationary, needs_time: bool = True
) -> Passage:
    """Runs are joined into one by a node that starts the next, which makes this a stationary problem."""
    parts = components(chain.starts, chain.targets)
    is_closed, time = parts.closed[parts.labels], np.zeros(len(chain))
    if start[~is_closed].any() and (needs_time or parts.closed.sum() > 1):
        nodes = np.flatnonzero(~is_closed)
        nodes = nodes[np.argsort(-parts.labels[nodes], kind="stable")]  # So that a sweep follows the flow.
        first = np.flatnonzero(start[nodes])
        mass = solve(chain.among(nodes, len(nodes)).with_node(first, start[nodes][first]), log)
        if mass[-1] < 1e-190:
            raise UnsolvedError("absorption takes so long, over 1e190 on average, that floating point cannot follow it")
        time[nodes] = mass[:-1] / mass[-1]
    elif parts.closed.sum() == 1:
        return Passage(time, is_closed / is_closed.sum(), parts)
    entry = np.where(is_closed, start + chain.inflow(time), 0.0)
    return Passage(time, entry / entry.sum(), parts)


class Limit(NamedTuple):
    """`mass` adds up to 1 in each closed class. `classes` numbers each state's class, and is 0 outside them."""

    mass: np.ndarray
    classes: np.ndarray
    chances: np.ndarray

    def distribution(self) -> np.ndarray:
        return self.mass * self.chances[self.classes]


def limit(chain: Rates, start: np.ndarray, log: SolverLog, solve: Stationary = stationary) -> Limit:
    _, entry, parts = passage(chain, start, log, solve, needs_time=False)
    if len(parts.closed) == 1:
        return Limit(solve(chain, log), np.zeros(len(chain), np.int32), np.ones(1))
    chances = np.bincount(parts.labels, entry, len(parts.closed))
    sizes, reached = np.bincount(parts.labels), chances > 0
    mass, ends = reached[parts.labels].astype(float), np.cumsum(sizes)
    for label in np.flatnonzero(reached & (sizes > 1)).tolist():
        nodes = np.sort(parts.members[ends[label] - sizes[label] : ends[label]])
        numbers = np.empty(len(chain), np.int32)  # Only the class's own are read.
        numbers[nodes] = np.arange(len(nodes))
        mass[nodes] = solve(chain.renumbered(nodes, numbers), log)
    classes = np.where(reached, np.cumsum(reached) - 1, 0).astype(np.int32)[parts.labels]
    return Limit(mass, classes, chances[reached])
