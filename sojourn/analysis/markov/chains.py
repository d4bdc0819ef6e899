"""From a state space to the chain on the states in which time passes or a run ends."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.markov.elimination import Elimination
from sojourn.analysis.markov.rates import Rates
from sojourn.analysis.states import StateSpace, layout
from sojourn.analysis.states.components import components
from sojourn.analysis.states.properties import timeless_trap
from sojourn.analysis.states.resources import Deadline
from sojourn.errors import RunError
from sojourn.runtime.automaton import Automaton


class Chain:
    """Node `i` is state `states[i]`. `start` is the distribution once the immediate events of time 0 have fired."""

    def __init__(self, space: StateSpace, automaton: Automaton, deadline: Deadline) -> None:
        self.states = np.flatnonzero(~space.vanishing).astype(np.int32)
        self.is_stopped, self.is_dead = space.stopped[self.states], space.dead[self.states]
        self.is_cut = space.kinds[self.states] == layout.CUT
        self.rates = Rates(space.starts, space.targets, space.rates)
        self.vanishing = np.zeros(0, np.int32)
        self._elimination: Elimination | None = None
        first, chances = space.initial, space.initial_chances
        if len(self.states) < len(space):
            first, chances = self._eliminate(space, automaton, deadline)
        if not self.rates.rates.all():  # A chance that underflows must not pass for a way out.
            self.rates = self.rates.where(self.rates.rates > 0)
        self.immediate_count = len(self.vanishing)
        self.start = np.bincount(first, chances, len(self.states))

    def visits(self, time: np.ndarray, starts: float) -> np.ndarray:
        """How often each of `vanishing` is passed, given the time in each node and the number of starts."""
        return self._elimination.time_in_pivots(np.append(time, starts)) if self._elimination else np.zeros(0)

    def _eliminate(self, space: StateSpace, automaton: Automaton, deadline: Deadline) -> tuple[np.ndarray, np.ndarray]:
        """Each vanishing state goes after those that it leads to, so only loops make any work."""
        instant = self.rates.where(np.repeat(space.vanishing, np.diff(space.starts)))
        parts = components(instant.starts, instant.targets)
        if trap := timeless_trap(space, parts, automaton):
            raise RunError(trap[0], automaton.event_names.block(trap[1]).at)
        vanishing = np.flatnonzero(space.vanishing).astype(np.int32)
        self.vanishing = vanishing[np.argsort(parts.labels[vanishing], kind="stable")]
        order = np.concatenate([self.vanishing, self.states, [len(space)]])
        whole = self.rates.with_node(space.initial, space.initial_chances).among(order)
        self._elimination = Elimination(whole, len(self.vanishing), deadline)
        rest = self._elimination.rest()
        self.rates = Rates(rest.starts[:-1], rest.targets, rest.rates).trimmed()
        return rest.targets[rest.starts[-2] :], rest.rates[rest.starts[-2] :]
