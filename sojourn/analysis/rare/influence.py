"""Which variables bear on a condition: those that it reads, those that steer the events that write them, and so on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.dependencies import READS, WRITES, accesses
from sojourn.compilers.ir.nodes import TIME, Node, Op
from sojourn.compilers.ir.vectors import Domain, TooManyPoints


class Influence:
    """`conditions` are all that the question reads. Tallies and time stamps that steer nothing are left out."""

    def __init__(self, model: CompiledModel, conditions: Sequence[Node]) -> None:
        self._build, events = model.checked.build, model.checked.events
        self._event_count, slot_count = len(model.automaton.events), len(model.automaton.initial)
        reads, writes = [np.zeros((2, 0), int)], [np.zeros((2, 0), int)]
        for event in events:
            first = np.array([[event.block.first], [0]])
            for tree in filter(None, (event.status, event.delay, event.effect)):
                reads += [first + pairs for pairs in self._pairs(tree, event.domain, READS)]
            writes += [first + pairs for pairs in self._pairs(event.effect, event.domain, WRITES)]
        self._reads, self._writes = np.hstack(reads), np.hstack(writes)
        timing = [tree for event in events for tree in (event.status, event.delay) if tree]
        names = _steering([*conditions, *timing], [event.effect for event in events])
        names -= _time_stamps([event.effect for event in events])
        self._matters = np.zeros(slot_count, bool)
        for variable in model.automaton.variables:
            block = variable.block
            is_kept = block.name in names or variable.type in ("queue", "counter")
            self._matters[block.first : block.first + block.count] = is_kept and not block.name.startswith("times(")
        self._matters &= np.isin(np.arange(slot_count), self._writes[1])

    def _pairs(self, tree: Node, domain: Domain, ops: frozenset[Op]) -> Iterator[np.ndarray]:
        with suppress(TooManyPoints):
            for points, slots in accesses(self._build, tree, domain, ops):
                yield np.array(np.broadcast_arrays(np.arange(domain.size) if points is None else points, slots))

    def read_by(self, tree: Node, domain: Domain) -> np.ndarray:
        found = np.unique(np.hstack([np.zeros((2, 0), int), *self._pairs(tree, domain, READS)])[1])
        return found[self._matters[found]]

    def steering(self, events: np.ndarray) -> np.ndarray:
        found = np.unique(self._reads[1, np.isin(self._reads[0], events)])
        return found[self._matters[found]]

    def writers(self, slots: np.ndarray) -> np.ndarray:
        return np.unique(self._writes[0, np.isin(self._writes[1], slots)])

    def cones(self, slots: np.ndarray) -> list[np.ndarray]:
        """These slots, and ever more of those that bear on them, up to all."""
        cones = [slots]
        while len(wider := np.union1d(cones[-1], self.steering(self.writers(cones[-1])))) > len(cones[-1]):
            cones.append(wider)
        return cones


def _steering(trees: list[Node], effects: list[Node]) -> set[str]:
    names = {item.value for tree in trees for item in tree.walk() if item.op is Op.LOAD}
    while True:
        count, pending = len(names), list(effects)
        while pending:
            item = pending.pop()
            if item.op is Op.LOAD:
                names.add(item.value)
            if item.op is not Op.OBSERVE and (item.op is not Op.STORE or item.value in names):
                pending += item.operands
        if len(names) == count:
            return names


def _time_stamps(effects: list[Node]) -> set[str]:
    """Variables that are set from `now`, and not from themselves."""
    stores = [item for effect in effects for item in effect.walk() if item.op is Op.STORE and item.flags & TIME]
    return {s.value for s in stores if all(x.op is not Op.LOAD or x.value != s.value for x in s.operands[1].walk())}
