"""Proving a net unbounded: a firing sequence that ends with more tokens than it began with, and can be repeated.

More tokens can disable a transition, through an inhibitor, a capacity, a clause that reads the marking, or a rival
of higher priority. So a sequence counts only if none of these can notice the places that grow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.analysis.states import StateSpace
from sojourn.compilers import CompiledModel
from sojourn.compilers.incidence import INHIBIT, INPUT, READ, UNLIMITED, Incidence
from sojourn.compilers.ir.nodes import FALSE, STATE
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime.layout import IMMEDIATE

_ENDS_TRIED = 400
_LONGEST = 2_000
_MOST_COMPARISONS = 200_000_000
_MOST_REPLAYED = 20_000


class Covering(NamedTuple):
    """After `prefix`, `cycle` can fire for ever, and adds tokens to `places` each time."""

    prefix: list[int]
    cycle: list[int]
    places: list[int]


class Prover:
    def __init__(self, model: CompiledModel, net: Incidence) -> None:
        self._net, events = net, model.automaton.events
        self._is_plain = ~_reads_marking(model) & ~net.guarded
        self._is_plain[net.arcs["transition"][net.arcs["varies"]]] = False
        # Priorities among timed transitions only settle ties.
        self._ranks = np.where(events["kind"] == IMMEDIATE, events["rank"], len(events))
        self._ranks[net.ruled_out] = len(events)
        self._inhibitors = net.arcs[(net.arcs["kind"] == INHIBIT) & ~net.arcs["varies"]]
        self._needs = net.arcs[np.isin(net.arcs["kind"], (INPUT, READ)) & ~net.arcs["varies"]]

    def find(self, space: StateSpace) -> Covering | None:
        """Looks along the shortest paths to a sample of states, the nearest first."""
        comparisons = replayed = 0
        ends = np.concatenate([spaced(1, len(space), _ENDS_TRIED) for spaced in (np.geomspace, np.linspace)])
        for end in np.unique(ends.astype(int) - 1).tolist():
            path = space.ancestors(end, _LONGEST)
            markings = space.states(path, slice(len(self._net.initial)))
            comparisons += markings.size + 100 * len(path)
            gains = markings[-1] - markings[:-1]
            for first in np.flatnonzero((gains >= 0).all(axis=1))[::-1].tolist():
                if replayed > _MOST_REPLAYED:
                    return None
                replayed += len(path) - first
                cycle = space.events_along(path[first:])
                if self._repeats(cycle, markings[first:-1], gains[first] > 0):
                    prefix = space.events_along(space.ancestors(path[first]))
                    return Covering(prefix, cycle, np.flatnonzero(gains[first]).tolist())
            if comparisons > _MOST_COMPARISONS:
                break
        return None

    def _repeats(self, cycle: list[int], markings: np.ndarray, grows: np.ndarray) -> bool:
        if not self._is_plain[cycle].all() or (self._net.capacity[grows] != UNLIMITED).any():
            return False
        if grows[self._inhibitors["place"][np.isin(self._inhibitors["transition"], cycle)]].any():
            return False
        return not any(self._may_be_preempted(*step, grows) for step in zip(cycle, markings, strict=True))

    def _may_be_preempted(self, transition: int, marking: np.ndarray, grows: np.ndarray) -> bool:
        """Unless each rival stays disabled: short of tokens that do not grow, or inhibited by tokens that stay."""
        rivals = self._ranks < self._ranks[transition]
        if not rivals.any():
            return False
        needs, inhibitors = self._needs, self._inhibitors
        rivals[needs["transition"][(marking[needs["place"]] < needs["tokens"]) & ~grows[needs["place"]]]] = False
        rivals[inhibitors["transition"][marking[inhibitors["place"]] >= inhibitors["tokens"]]] = False
        return bool(rivals.any())


def _reads_marking(model: CompiledModel) -> np.ndarray:
    """For each transition, whether the marking could bring its rate, weight, speed or servers to 0."""
    assert isinstance(model.definition, PetriNet)
    checked, transitions = model.checked, {transition.name: transition for transition in model.definition.transitions}
    reads = np.zeros(len(model.automaton.events), bool)
    with limits.deep_recursion(), checked.build.reached(FALSE):
        for event in checked.events:
            clauses = transitions[event.block.name].clauses
            amounts = (clauses.rate, clauses.speed, clauses.clocks, clauses.weight if clauses.immediate else None)
            if any(checked.check.number(amount, event.scope).flags & STATE for amount in amounts if amount):
                reads[event.block.first : event.block.first + event.block.count] = True
    return reads
