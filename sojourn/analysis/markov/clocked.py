"""A chain in some of whose nodes a general clock runs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sojourn.analysis.markov.chains import Chain
from sojourn.analysis.markov.rates import Rates
from sojourn.analysis.markov.subordinated import Subordinated
from sojourn.analysis.states import StateSpace, layout
from sojourn.analysis.states.phases import Phases
from sojourn.analysis.states.resources import Deadline
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import NONE


class ClockedChain(Chain):
    """In `rates`, a clock expires at the rate that `hazards` gives for its node, times its speed.

    The instants at which one starts or expires are no nodes. Instead some edges are *expiries*, and some *entries*,
    which start a clock in their target. With `drops`, what would cross the cut does not happen.
    """

    def __init__(
        self, space: StateSpace, automaton: Automaton, deadline: Deadline, phases: Phases, drops: bool
    ) -> None:
        super().__init__(space, automaton, deadline)
        self.phases, whole, kinds = phases, self.rates, space.kinds[self.states]
        is_starting, is_expired = kinds == layout.STARTING, kinds == layout.EXPIRED
        self._kept = kept = np.flatnonzero(~is_starting & ~is_expired).astype(np.int32)
        count, numbers = len(kept), np.full(len(kinds), -1, np.int32)
        numbers[kept] = np.arange(count)
        numbers[is_starting] = count + numbers[whole.targets[whole.starts[:-1][is_starting]]]
        edges = np.flatnonzero(is_expired[whole.targets])
        self.running = numbers[np.searchsorted(whole.starts, edges, "right") - 1]
        self._speeds, self._expired = whole.rates[edges], whole.targets[edges]

        # The row of each expiry is joined to that of its node.
        order = np.insert(kept, self.running + 1, self._expired)
        rows, is_expiry = whole.renumbered(order, numbers), is_expired[order]
        self._is_expiry, self._is_entry = np.repeat(is_expiry, np.diff(rows.starts)), rows.targets >= count
        self._widths = np.diff(rows.starts)[is_expiry]
        rows.targets[self._is_entry] -= count
        self.rates = Rates(rows.starts[np.append(~is_expiry, True)], rows.targets, rows.rates)
        self._chances = rows.rates[self._is_expiry]

        self.start = np.bincount(numbers[~is_expired] % count, self.start[~is_expired], count)
        self._instants, self._whole_count = np.flatnonzero(is_expired), len(kinds)
        self.vanishing = np.append(self.vanishing, self.states[is_expired])
        self.states, self.is_cut = self.states[kept], self.is_cut[kept]
        self.is_stopped, self.is_dead = self.is_stopped[kept], self.is_dead[kept]
        self.drops = drops and bool(self.is_cut.any())
        self.subordinated = self._subordinated(phases.general_phases(space.keys)[self.states])
        self.hazards = np.zeros(len(self.running))

    def with_hazards(self, hazards: np.ndarray) -> Rates:
        """One for each of `running`. They hold from now on."""
        self.hazards, rates = hazards, self.rates
        rates.rates[self._is_expiry] = self._chances * np.repeat(hazards * self._speeds, self._widths)
        self.rates = Rates(rates.starts, rates.targets, rates.rates)
        return self.rates

    def entries(self, time: np.ndarray) -> np.ndarray:
        """How often a clock starts in each node, given the time spent in each."""
        rates = self.rates
        found = Rates(rates.starts, rates.targets, rates.rates * self._is_entry).inflow(time)
        if self.drops:  # The clock has been used up, so another starts where it was.
            found += time * Rates(rates.starts, rates.targets, rates.rates * self._is_expiry).times(self.is_cut)
        return found

    def expiries(self, time: np.ndarray) -> np.ndarray:
        """How often a clock expires in each node."""
        found = np.zeros(len(time))
        found[self.running] = time[self.running] * self.hazards * self._speeds
        return found

    def after_expiry(self, nodes: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that the mass goes to, some more than once, and how much to each."""
        widths = self._widths[np.searchsorted(self.running, nodes)]
        edges = np.repeat(self.rates.starts[nodes + 1] - np.cumsum(widths), widths) + np.arange(widths.sum())
        return self.rates.targets[edges], np.repeat(mass, widths) * self._unit_rates[edges]

    def inflow(self, time: np.ndarray, expiries: np.ndarray) -> np.ndarray:
        """Into each node, whatever the hazards are."""
        rates = self.rates
        parts = ((time, ~self._is_expiry), (expiries, self._is_expiry))
        flows = [Rates(rates.starts, rates.targets, self._unit_rates * own).inflow(mass) for mass, own in parts]
        return flows[0] + flows[1]

    @cached_property
    def _unit_rates(self) -> np.ndarray:
        rates = self.rates.rates.copy()
        rates[self._is_expiry] = self._chances
        return rates

    def visits(self, time: np.ndarray, starts: float, expiries: np.ndarray | None = None) -> np.ndarray:
        expiries = self.expiries(time) if expiries is None else expiries
        whole = np.bincount(self._expired, expiries[self.running], self._whole_count).astype(float)
        whole[self._kept] = time
        return np.append(super().visits(whole, starts), whole[self._instants])

    def _subordinated(self, phases: np.ndarray) -> dict[int, Subordinated]:
        """By the clock's phase. With schedules, NONE has the nodes of the last segment, which never ends."""
        count, rates = len(self.states), self.rates
        is_member = ~(self.is_stopped | self.is_cut) & ((phases != NONE) | bool(self.phases.segments))
        members = np.flatnonzero(is_member)
        members = members[np.argsort(phases[members], kind="stable")]
        groups = np.split(members, np.flatnonzero(np.diff(phases[members])) + 1) if len(members) else []
        speeds, numbers = np.ones(count), np.zeros(count + 1, np.int32)
        speeds[self.running] = self._speeds
        for nodes in groups:
            numbers[nodes] = 1 + np.arange(len(nodes))
        numbers[:-1][self.is_cut & self.drops] = -1
        leaves = self._is_entry | (phases[rates.targets] != np.repeat(phases, np.diff(rates.starts)))
        targets = np.where(leaves & ~self.is_cut[rates.targets], np.int32(count), rates.targets)
        own = np.where(self._is_expiry, 0.0, rates.rates / np.repeat(speeds, np.diff(rates.starts)))
        moves = Rates(np.append(rates.starts, rates.starts[-1]), targets, own)
        found = {}
        for nodes in groups:
            phase = int(phases[nodes[0]])
            found[phase] = Subordinated(
                nodes, moves.renumbered(np.append(count, nodes), numbers), self.phases.laws.get(phase, ())
            )
        return found
