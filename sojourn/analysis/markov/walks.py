"""Following a chain's distribution through time, across the changes of its schedules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov.chains import Chain
from sojourn.analysis.markov.clocked import ClockedChain
from sojourn.analysis.markov.log import SolverLog
from sojourn.analysis.markov.subordinated import Subordinated
from sojourn.analysis.markov.transient import transient
from sojourn.analysis.states.segments import SAME_INSTANT


class Stretch(NamedTuple):
    """The time spent in each node in which time passes, and the visits to each vanishing state."""

    time: np.ndarray
    visits: np.ndarray


class Walk:
    """`mass` is the distribution at `now`. `crossings` counts the firings into each node that the cut has dropped."""

    def __init__(self, chain: Chain, start: np.ndarray, log: SolverLog, drops: bool = True) -> None:
        self._chain, self._log, self._drops = chain, log, drops and chain.is_cut.any()
        self.now, self.mass, self.crossings = 0.0, start.copy(), np.zeros(len(start))
        self._rates = chain.rates.where(~chain.is_cut[chain.rates.targets]) if self._drops else chain.rates

    def advance(self, until: float) -> Stretch:
        """A change at that very time is left for `change`."""
        chain = self._chain
        self.mass, time = transient(self._rates, self.mass, until - self.now, self._log)
        self.now, time = until, time * ~(chain.is_stopped | chain.is_cut)
        if self._drops:
            self.crossings += chain.rates.inflow(time)
        return Stretch(time, chain.visits(time, 0.0))

    def change(self) -> Stretch | None:
        """What follows on a change at this instant, if one is due."""
        return None


class ScheduledWalk(Walk):
    """With `at_loop`, the start is the distribution as the schedules are about to start over."""

    _chain: ClockedChain

    def __init__(self, chain: ClockedChain, start: np.ndarray, log: SolverLog, at_loop: bool = False) -> None:
        super().__init__(chain, start, log, drops=False)
        assert chain.phases.segments
        self._lengths, self._following = chain.phases.segments.lengths, chain.phases.segments.following
        self._segment = len(self._lengths) - 1 if at_loop else 0
        self._began = -float(self._lengths[-1]) if at_loop else 0.0
        self._rounding = 0.0  # Of `_began`, which is a compensated sum.

    def advance(self, until: float) -> Stretch:
        time, expiries = np.zeros((2, len(self.mass)))
        while (due := self._due()) < until * (1 - SAME_INSTANT):
            self._pass(due, time)
            self._expire(expiries)
        self._pass(until, time)
        return self._ended(time, expiries)

    def change(self) -> Stretch | None:
        if self._due() > self.now * (1 + SAME_INSTANT):
            return None
        time, expiries = np.zeros((2, len(self.mass)))
        self._expire(expiries)
        return self._ended(time, expiries)

    def _due(self) -> float:
        return self._began + (float(self._lengths[self._segment]) + self._rounding)

    def _part(self) -> Subordinated | None:
        return self._chain.subordinated.get(self._chain.phases.segment_phase(self._segment))

    def _pass(self, until: float, time: np.ndarray) -> None:
        self._log.deadline.check()
        if (part := self._part()) and until > self.now:
            self.mass[part.nodes], spent = part.after(self.mass[part.nodes], until - self.now, self._log)
            time[part.nodes] += spent
        self.now = until

    def _expire(self, expiries: np.ndarray) -> None:
        if part := self._part():
            expiries[part.nodes] += self.mass[part.nodes]
            targets, moved = self._chain.after_expiry(part.nodes, self.mass[part.nodes])
            self.mass[part.nodes] = 0.0
            np.add.at(self.mass, targets, moved * ~(self._chain.is_stopped[targets] | self._chain.is_cut[targets]))
        due = self._due()
        self._rounding += float(self._lengths[self._segment]) - (due - self._began)
        self._began, self._segment = due, int(self._following[self._segment])

    def _ended(self, time: np.ndarray, expiries: np.ndarray) -> Stretch:
        """The runs that have stopped or met the cut on the way are put there now."""
        chain = self._chain
        if chain.is_stopped.any() or chain.is_cut.any():
            inflow = chain.inflow(time, expiries)
            self.mass += inflow * (chain.is_stopped | (chain.is_cut & (not chain.drops)))
            self.crossings += inflow
        return Stretch(time, chain.visits(time, 0.0, expiries))
