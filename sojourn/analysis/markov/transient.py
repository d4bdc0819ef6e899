"""A chain's distribution at a time, and the time that it spends in each state until then."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov.elimination import Elimination, plan_as_numbered, plan_by_degree
from sojourn.analysis.markov.log import MOST_WORK, SLICE, SolverLog, UnsolvedError
from sojourn.analysis.markov.rates import SOLVER, Rates
from sojourn.analysis.markov.stationary import TOLERANCE, limit
from sojourn.analysis.states import TooLargeError

_CHEAP = 2e9  # Multiplications.
_MOST_DENSE = 2_500
_DENSE_SPEED = 25  # How much faster dense multiplications are than sparse ones.
_STEPS_TO_SETTLE = 20_000
_FEWEST_STAGES, _EXTRAPOLATION_ORDER = 128, 5
_SMOOTHING = (
    "the chain is large and stiff, so it was followed in implicit steps; these would smooth out a nearly "
    "deterministic cycle that goes round dozens of times before the horizon"
)


class Transient(NamedTuple):
    end: np.ndarray
    time: np.ndarray


def transient(chain: Rates, start: np.ndarray, horizon: float, log: SolverLog) -> Transient:
    """Uniformisation costs a step for each firing that the fastest state could make; the others serve past that."""
    rate = 1.02 * float(chain.reversed[1].max(initial=0))  # The margin keeps the steps from being periodic.
    if not rate * horizon > 0:
        return Transient(start, start * horizon)
    steps = min(rate * horizon, 1e300)
    work = steps * (chain.size + 2 * len(chain))
    if len(chain) <= _MOST_DENSE and work > 1e7 + len(chain) ** 3 * math.log2(2 + steps) / _DENSE_SPEED:
        return _by_squaring(chain, start, horizon, rate, log)
    settled = None
    if work > _CHEAP and steps > 2_000:
        with suppress(UnsolvedError):
            settled = limit(chain, start, log).distribution()
    walk = _Uniformisation(chain, start, horizon, rate, settled)
    if walk.run(max(_CHEAP, min(MOST_WORK, _STEPS_TO_SETTLE * chain.size)) if work > 10 * _CHEAP else math.inf, log):
        return walk.result
    with suppress(UnsolvedError, TooLargeError):
        return _by_implicit_steps(chain, start, horizon, min(work, MOST_WORK), log)
    if work <= MOST_WORK and walk.run(math.inf, log):
        return walk.result
    raise UnsolvedError(
        f"a horizon of {horizon:g} takes {steps:.1e} steps over {len(chain):,} states, since the fastest is left at "
        f"rate {rate / 1.02:g}, and the chain does not settle early"
    )


class _Poisson:
    """The chances of each number of steps, down to 1e-100 of the largest, by recurrence from the mode."""

    def __init__(self, mean: float) -> None:
        self._first, self._chances = math.inf, np.zeros(0)
        if mean < 1e11:  # No walk gets that far.
            mode, reach = int(mean), int(22 * math.sqrt(mean)) + 150
            below = np.cumprod(np.arange(mode, max(0, mode - reach), -1) / mean)
            above = np.cumprod(mean / np.arange(mode + 1, mode + reach))
            below, above = below[below > 1e-100], above[: 1 + int((above > 1e-100).sum())]
            self._first, self._chances = mode - len(below), np.concatenate([below[::-1], [1.0], above])
            self._chances /= self._chances.sum()
        self._tails = np.append(np.cumsum(self._chances[::-1])[::-1], 0.0)
        self.end = self._first + len(self._chances)

    def weights(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The chance of exactly each number of steps, and of more than it."""
        positions = np.clip(np.arange(first, first + count) - float(self._first), -1, len(self._chances)).astype(int)
        tails = np.append(self._tails, 0.0)[positions + 1] if len(self._chances) else np.ones(count)
        return np.append(self._chances, 0.0)[positions], tails


class _Uniformisation:
    """With `settled`, the chain's limit, it ends as soon as the steps have reached that."""

    def __init__(
        self, chain: Rates, start: np.ndarray, horizon: float, rate: float, settled: np.ndarray | None
    ) -> None:
        self._chain, self._horizon, self._rate, self._settled = chain, horizon, rate, settled
        self._poisson, self._step, self._current = _Poisson(rate * horizon), 0, start.copy()
        self.result = Transient(np.zeros(len(chain)), np.zeros(len(chain)))

    def run(self, most_work: float, log: SolverLog) -> bool:
        (incoming, exits), spare = self._chain.reversed, np.zeros(len(self._chain))
        while self._step < self._poisson.end and not self._skip_to_the_end():
            log.deadline.check()
            if self._step * incoming.size > most_work:
                return False
            count = 2 * int(min(1 + SLICE // (2 * incoming.size), 50_000, (self._poisson.end - self._step + 1) / 2))
            chances, tails = self._poisson.weights(self._step, count)
            vectors = (self._current, spare, *self.result)
            SOLVER("uniformise", incoming.rows, exits, self._rate, count, chances, tails / self._rate, *vectors)
            self._current /= self._current.sum()
            self._step += count
        log.note("uniformisation")
        return True

    def _skip_to_the_end(self) -> bool:
        settled, (end, time) = self._settled, self.result
        if settled is None or (np.abs(self._current - settled) > 10 * TOLERANCE * settled + 1e-30).any():
            return False
        end += max(0.0, 1 - end.sum()) * settled
        time += max(0.0, self._horizon - time.sum()) * settled
        return True


def _by_squaring(chain: Rates, start: np.ndarray, horizon: float, rate: float, log: SolverLog) -> Transient:
    """Uniformisation over a short time as a dense matrix, then doubling that time. Nothing is subtracted."""
    from scipy import sparse

    (incoming, exits), count = chain.reversed, len(chain)
    doublings = max(0, math.ceil(math.log2(rate) + math.log2(horizon)) + 3)
    step = sparse.csr_array((incoming.rates / rate, incoming.targets, incoming.starts), (count, count))
    step = step + sparse.diags_array(1 - exits / rate)
    power, matrix, time = np.eye(count), np.zeros((count, count)), np.zeros(count)
    for chance, tail in zip(*_Poisson(rate * math.ldexp(horizon, -doublings)).weights(0, 16), strict=True):
        matrix += chance * power
        time += tail / rate * (power @ start)
        power = step @ power
    for _ in range(doublings):
        log.deadline.check()
        matrix[matrix < 1e-150] = 0
        time += matrix @ time
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=0)  # Rounding in the sums would otherwise double each time.
    log.note("uniformisation with squaring")
    return Transient(matrix @ start, time)


def _by_implicit_steps(chain: Rates, start: np.ndarray, horizon: float, most_work: float, log: SolverLog) -> Transient:
    """The horizon as an Erlang time of ever more stages, extrapolated to infinitely many. Stiffness costs nothing."""
    plan = plan_as_numbered(chain, 200 * len(chain)) or plan_by_degree(chain, most_work / 8)
    stages, earlier = _FEWEST_STAGES, list[np.ndarray]()
    ordered = chain.among(plan.order) if plan else chain
    while plan and most_work > 0:
        factors = Elimination(_leaking(ordered, stages / horizon), len(chain), log.deadline)
        mass, time = start[plan.order], np.zeros(len(chain))
        for _ in range(stages):
            log.deadline.check()
            stay = factors.time_before_leaving(mass)
            mass, time = stay / stay.sum(), time + stay
        row = [np.array([mass, time / horizon])]
        for order, before in enumerate(earlier[:_EXTRAPOLATION_ORDER], 1):
            row.append(row[-1] + (row[-1] - before) / (2**order - 1))
        if len(row) > 3 and (np.abs(row[-1] - earlier[-1]) <= 1e-7 * np.abs(row[-1]) + 1e-18).all():
            log.note("extrapolated implicit steps")
            log.warnings.append(_SMOOTHING)
            end, shares = np.maximum(row[-1], 0)[:, np.argsort(plan.order)]
            return Transient(end, shares * horizon)
        most_work -= 2 * (plan.work + stages * (factors.size + 10 * len(chain)))
        stages, earlier = 2 * stages, row
    raise UnsolvedError("implicit steps do not converge")


def _leaking(chain: Rates, rate: float) -> Rates:
    """With an edge from every node to a new one."""
    ends, count = chain.starts[1:], len(chain)
    starts = chain.starts + np.arange(count + 1)
    return Rates(
        np.append(starts, starts[-1]), np.insert(chain.targets, ends, count), np.insert(chain.rates, ends, rate)
    )
