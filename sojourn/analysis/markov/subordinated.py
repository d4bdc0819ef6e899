"""The chain that moves while one general clock runs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sojourn.analysis.markov.log import MOST_WORK, SLICE, SolverLog
from sojourn.analysis.markov.rates import SOLVER, Rates
from sojourn.analysis.markov.transient import Transient, transient
from sojourn.analysis.markov.weights import Component, LawError, StepWeights, points, step_weights
from sojourn.analysis.states.laws import Law

_ACCURACY = 1e-13
_SCALE = 1e80  # Keeps small probabilities clear of the floor in `uniformise`.
_FEW_STEPS, _MOST_STEPS = 5_000, 4_000_000
_FEW_VALUES = 20


class Subordinated:
    """Node 0 of `rates` stands for wherever the clock is cut off; the others are `nodes`. Time is the clock's own."""

    def __init__(self, nodes: np.ndarray, rates: Rates, law: Law) -> None:
        self.nodes, self._rates, self._law = nodes, rates, law
        self._weights = StepWeights(*np.zeros((3, 0)))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean of the delay, and its squared coefficient of variation."""
        times, weights = points(self._law, np.zeros(0))
        mean = float(weights @ times)
        return mean, float(weights @ np.minimum(times / mean - 1, 1e100) ** 2)

    def after(self, start: np.ndarray, length: float, log: SolverLog) -> Transient:
        """A given time later."""
        total = float(start.sum())
        if not total:
            return Transient(start, start)
        end, time = transient(self._rates, np.append(0.0, start / total), length, log)
        return Transient(end[1:] * total, time[1:] * total)

    def until_expiry(self, start: np.ndarray, least: float, log: SolverLog) -> Transient:
        """Where clocks that begin in `start` expire, and the time that they spend in each node.

        Probabilities below `least` need not be right.
        """
        incoming, exits = self._rates.reversed
        mean = self.moments[0]
        rate = 1.02 * float(exits.max()) or 1 / mean
        if rate * mean > _FEW_STEPS and len(self._law) <= _FEW_VALUES and all(map(_is_fixed, self._law)):
            parts = [part.chance * np.array(self.after(start, part.shift, log)) for part in self._law]
            return Transient(*np.sum(parts, axis=0))
        current, step = np.append(0.0, start * _SCALE), 0
        spare, end, time = np.zeros((3, len(current)))
        while step < _MOST_STEPS and step * incoming.size < MOST_WORK / 10:
            log.deadline.check()
            count = 2 * min(8 + step // 8, 1 + SLICE // incoming.size)
            if step + count > len(self._weights.exactly):
                self._weights = step_weights(self._law, rate, max(256, 3 * (step + count)))
            exactly, at_least, beyond = (array[step : step + count + 1] for array in self._weights)
            before = current.copy()
            SOLVER(
                "uniformise", incoming.rows, exits, rate, count, exactly, at_least[1:] / rate, current, spare, end, time
            )
            step, current[0], before[0] = step + count, 0.0, 0.0
            # The steps to come are all taken to look like this one. That is right once they matter or change no more.
            chance, stay = float(at_least[-1]), float(beyond[-1]) / rate
            error = np.minimum(
                current, np.abs(current - before) * min(1e20, 1 + stay * rate / (count * chance + 1e-300))
            )
            if (error * chance <= _ACCURACY * (end + least * _SCALE)).all() and (
                error * stay <= _ACCURACY * (time + least * _SCALE * mean)
            ).all():
                return Transient((end + chance * current)[1:] / _SCALE, (time + stay * current)[1:] / _SCALE)
        raise LawError(f"lasts too many steps of the fastest state beside it, which is left at rate {rate / 1.02:g}")


def _is_fixed(component: Component) -> bool:
    return component == Component(component.chance, component.shift)
