"""Solving the chain that is embedded at the starts of general clocks, without forming its matrix.

Given how often clocks start in each node, the subordinated chains say how long they run in each node and how often they
expire there. The ratio is the node's *hazard*. The Markov chain in which clocks expire at those rates has the same
balance equations as the model, so its solution gives the starts anew. This is iterative aggregation over the age of the
clock: slow mixing and rare events are left to the Markov solver, and the fixed point is the exact answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from sojourn.analysis.markov.clocked import ClockedChain
from sojourn.analysis.markov.log import SolverLog, UnsolvedError
from sojourn.analysis.markov.rates import Rates
from sojourn.analysis.markov.stationary import TOLERANCE, Repeated, Stationary
from sojourn.analysis.markov.weights import LawError
from sojourn.analysis.states.phases import Phases
from sojourn.runtime.layout import NONE

METHOD = "embedded chain"
_PATIENCE, _MOST_ROUNDS = 12, 400
_UNSEEN = 1e-240  # In a node with less time than this, a clock counts as exponential.
_MOST_REMEMBERED, _MEMORY = 30, 2_000_000  # Rounds, and numbers.

Weigh = Callable[[Rates, Stationary], np.ndarray]
"""From a Markov chain and a solver to the time spent in each node."""


class VariableLawError(Exception):
    """Rare long delays carry the chain too far for one hazard in each node. Split by magnitude, the laws will do."""


def fit_hazards(
    chain: ClockedChain, weigh: Weigh, start: np.ndarray | float, least: float, log: SolverLog
) -> Stationary:
    """Set those of the nodes in which time is spent. `start` counts the clocks that start by no edge.

    Probabilities below `least` are not asked to settle. Returns a solver that has the answer in hand.
    """
    if not chain.hazards.any():
        _guess_hazards(chain)
    spread = max((part.moments[1] for phase, part in chain.subordinated.items() if phase != NONE), default=0.0)
    solver, mixing = Repeated(), _Anderson(max(0.3, min(1.0, 2 / (1 + spread))), len(chain.running))
    before, error = np.zeros(len(chain.states)), 1.0
    errors, is_splittable = list[float](), spread > 0 and not chain.phases.split
    while True:
        solver.tolerance = min(1e-3, max(TOLERANCE / 10, error / 100))
        mass = weigh(chain.rates, solver)
        entries = (chain.entries(mass) + start)[chain.running]
        if not (total := entries.sum()):
            break
        ends, times, means = _follow(chain, entries / total, least, log)
        hazards = (ends + _UNSEEN) / (times + _UNSEEN * means)
        step = np.where(mass[chain.running] > 0, np.log(hazards / chain.hazards), 0.0)
        misfit = np.log((ends + least) / (chain.hazards * times + least))
        floor = least * mass.sum()
        change = float(np.abs(np.log((mass + floor) / (before + floor))).max())
        before, error = mass, float(np.abs(misfit).max())
        if error < 1e-14 or (error <= TOLERANCE and change <= 2 * TOLERANCE):
            break
        errors.append(error)
        if len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > min(errors[:-_PATIENCE]) / 10 and is_splittable:
            raise VariableLawError
        if len(errors) > _MOST_ROUNDS:
            raise UnsolvedError(
                f"the chain embedded in {len(mass):,} states does not converge: the error is still about {error:.0e}"
            )
        chain.with_hazards(chain.hazards * np.exp(mixing.move(step, misfit)))
    log.note(METHOD)
    solver.tolerance = TOLERANCE
    return solver


def _guess_hazards(chain: ClockedChain) -> None:
    """As if the delays were exponential."""
    means = np.ones(len(chain.states))
    for phase, part in chain.subordinated.items():
        if phase != NONE:
            with naming(chain.phases, phase):
                means[part.nodes] = part.moments[0]
    chain.with_hazards(1 / means[chain.running])


def _follow(chain: ClockedChain, entries: np.ndarray, least: float, log: SolverLog) -> np.ndarray:
    """For each node with a clock: its expiries, its time, and the mean of its law."""
    found, start = np.zeros((3, len(chain.states))), np.zeros(len(chain.states))
    start[chain.running] = entries
    for phase, part in chain.subordinated.items():
        if phase != NONE:
            with naming(chain.phases, phase):
                found[:2, part.nodes] = part.until_expiry(start[part.nodes], least, log)
                found[2, part.nodes] = part.moments[0]
    return found[:, chain.running]


@contextmanager
def naming(phases: Phases, phase: int) -> Iterator[None]:
    """Says which delay an error in a law is about."""
    try:
        yield
    except LawError as error:
        raise UnsolvedError(f"{phases.clause(phases.owner(phase))} {error}") from None


class _Anderson:
    """Anderson's acceleration. Plain steps, a `share` of the way, would diverge for laws of high variance."""

    def __init__(self, share: float, size: int) -> None:
        self._share, self._depth = share, int(np.clip(_MEMORY // max(size, 1), 6, _MOST_REMEMBERED))
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        self._moves: list[np.ndarray] = []
        self._turns: list[np.ndarray] = []

    def move(self, step: np.ndarray, misfit: np.ndarray) -> np.ndarray:
        move = step * self._share
        if np.abs(misfit).max() > 1:  # Too far from the end for the rounds to be nearly linear.
            self._last, self._moves, self._turns = None, [], []
            return move
        if self._last:
            last_move, last_step, last_misfit = self._last
            size = np.linalg.norm(misfit - last_misfit) or 1.0
            self._moves = [*self._moves[1 - self._depth :], (last_move + self._share * (step - last_step)) / size]
            self._turns = [*self._turns[1 - self._depth :], (misfit - last_misfit) / size]
            products = np.array([[one @ other for other in (*self._turns, misfit)] for one in self._turns])
            weights = np.linalg.lstsq(products[:, :-1], products[:, -1], rcond=1e-13)[0]
            move = move - np.clip(sum(weight * old for weight, old in zip(weights, self._moves, strict=True)), -1, 1)
        self._last = (move, step, misfit)
        return move
