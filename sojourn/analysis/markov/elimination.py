"""Eliminating states from a chain: the vanishing ones, or all but one to solve it."""

from __future__ import annotations

import ctypes
from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov import layout
from sojourn.analysis.markov.layout import Reduction
from sojourn.analysis.markov.log import MOST_WORK, SLICE, UnsolvedError
from sojourn.analysis.markov.rates import SOLVER, Rates, blank
from sojourn.analysis.states.native import link
from sojourn.analysis.states.resources import Deadline

_MOST_ORDERED = 1_500_000  # Finding an order cannot be interrupted, so it is tried only on this many edges.
_TRIES = 4


class NoExit(UnsolvedError):
    """The rates from a node to all later ones have underflowed."""

    node = 0


class Elimination:
    """The first `pivot_count` nodes of a chain, taken out."""

    def __init__(self, chain: Rates, pivot_count: int, deadline: Deadline) -> None:
        count = len(chain)
        self._job = job = Reduction(pivot_count=pivot_count)
        link(job, source=chain.rows)
        job.point(exits=np.zeros(count), work=np.zeros(count))
        job.point(heap=np.zeros(count, np.int32), others=np.zeros(count, np.int32))
        self._lower, self._upper = (blank(np.zeros(count + 1, np.int64), 0) for _ in range(2))
        self._make_room(len(chain.targets))
        for _ in range(int(MOST_WORK / SLICE)):
            deadline.check()
            job.fuel = SLICE
            status = SOLVER("eliminate", job)
            if status == layout.DONE:
                return
            if status == layout.NEEDS_ROOM:
                self._make_room(0)
            elif status == layout.NO_EXIT:
                error = NoExit("the chain's probabilities span more than floating point can hold")
                error.node = job.row
                raise error
        raise UnsolvedError(f"eliminating {pivot_count:,} states takes too long")

    @property
    def size(self) -> int:
        return int(self._lower.starts[-1] + self._upper.starts[-1]) + len(self._lower)

    def rest(self) -> Rates:
        """The chain on the other nodes, numbered from 0."""
        first, upper = self._job.pivot_count, self._upper.trimmed()
        edges = slice(upper.starts[first], None)
        return Rates(upper.starts[first:] - edges.start, upper.targets[edges] - np.int32(first), upper.rates[edges])

    def time_in_pivots(self, rest: np.ndarray) -> np.ndarray:
        """Given the time spent in each other node."""
        mass = np.append(np.zeros(self._job.pivot_count), rest)
        SOLVER("pull_back", self._job, mass)
        return mass[: self._job.pivot_count]

    def time_before_leaving(self, start: np.ndarray) -> np.ndarray:
        """The time spent in each pivot until another node is reached, from a distribution on the pivots."""
        mass = np.append(start, np.zeros(len(self._lower) - len(start)))
        SOLVER("push_forward", self._job, mass)
        mass[len(start) :] = 0
        SOLVER("pull_back", self._job, mass)
        return mass[: len(start)]

    def stationary(self) -> np.ndarray:
        """When one node is left."""
        values, scales = np.zeros(len(self._lower)), np.zeros(len(self._lower), np.int32)
        values[-1] = 1.0
        SOLVER("pull_back_scaled", self._job, values, scales)
        scales = np.clip(scales - scales[values > 0].max(), -8, 0)
        mass = np.ldexp(values / values[(scales == 0) & (values > 0)].max(), scales * int(np.log2(layout.SCALE_STEP)))
        return mass / mass.sum()

    def _make_room(self, least: int) -> None:
        job = self._job
        self._lower, self._upper = (_grown(factor, job.row, least) for factor in (self._lower, self._upper))
        link(job, lower=self._lower.rows, upper=self._upper.rows)
        job.lower_room, job.upper_room = len(self._lower.targets), len(self._upper.targets)


def _grown(factor: Rates, row: int, least: int) -> Rates:
    used = int(factor.starts[row])
    if used + len(factor) <= len(factor.targets):
        return factor
    larger = blank(factor.starts, max(least, 2 * used) + 2 * len(factor))
    larger.targets[:used], larger.rates[:used] = factor.targets[:used], factor.rates[:used]
    return larger


class Ordering(NamedTuple):
    """An order of elimination, and a bound on its multiplications."""

    order: np.ndarray
    work: float


def plan_as_numbered(chain: Rates, most_work: float) -> Ordering | None:
    """Breadth-first numbers suit a chain that is long and thin."""
    scratch = (np.empty(len(chain), np.int32) for _ in range(3))
    most = float(most_work)
    work = SOLVER("count_work", chain.rows, chain.reversed[0].rows, most, *scratch, returns=ctypes.c_double)
    return Ordering(np.arange(len(chain)), work) if work < most else None


def plan_by_degree(chain: Rates, most_work: float) -> Ordering | None:
    """The minimum-degree order, which SciPy gives only as part of a factorisation: here one that keeps nothing."""
    if len(chain.targets) > _MOST_ORDERED:
        return plan_as_numbered(chain, most_work)
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    degrees = np.diff(chain.starts) + np.diff(chain.reversed[0].starts)
    is_hub = degrees > 50 + 5 * np.sqrt(len(chain))  # These would make the ordering quadratic. They go last.
    nodes = np.flatnonzero(~is_hub)
    if len(nodes):
        part = chain.among(nodes)
        pattern = sparse.csc_array(
            (np.ones(len(part.targets)), part.targets, part.starts.astype(np.int32)), (len(part),) * 2
        )
        pattern = pattern + 1e9 * sparse.eye_array(len(part), format="csc")
        options = {"SymmetricMode": True}
        nodes = nodes[np.argsort(spilu(pattern, 1.0, 1, permc_spec="MMD_AT_PLUS_A", options=options).perm_c)]
    order = np.append(nodes, np.flatnonzero(is_hub))
    plan = plan_as_numbered(chain.among(order), most_work)
    return plan and Ordering(order, plan.work)


def stationary_by_elimination(chain: Rates, order: np.ndarray, deadline: Deadline) -> np.ndarray:
    """A node from which the later ones seem out of reach is far likelier than they are, and is moved last."""
    for tries_left in reversed(range(_TRIES)):
        try:
            found = Elimination(chain.among(order), len(chain) - 1, deadline).stationary()
            break
        except NoExit as error:
            if not tries_left:
                raise
            order = np.append(np.delete(order, error.node), order[error.node])
    mass = np.empty(len(chain))
    mass[order] = found
    return mass
