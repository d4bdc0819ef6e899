"""Which terms a change of parameters can reach. It spreads from the code that differs, through the slots written."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sojourn import limits
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.dependencies import WRITES, accesses
from sojourn.compilers.ir.nodes import EFFECT, STATE, Node, Op
from sojourn.compilers.ir.vectors import POINT, Domain, TooManyPoints
from sojourn.compilers.models import CompiledModel
from sojourn.runtime import layout

_READS = frozenset({Op.LOAD, Op.POP})
_LISTED = (Op.ELEMENT, Op.PICK_LISTED)
_MOST_ROUNDS = 200
Pair = tuple[Node, Node]


def reachable_columns(model: CompiledModel, other: CompiledModel) -> np.ndarray:
    """For each column of totals, whether its law may differ between two settings of one model."""
    a, b = model.automaton, other.automaton
    sizes = [[len(x.initial), x.column_count, *(block.count for block in x.event_names.blocks)] for x in (a, b)]
    try:
        if sizes[0] == sizes[1] and a.horizon == b.horizon and not (len(a.flows) or model.timetable):
            with limits.deep_recursion():
                return _Spread(model, other).columns()
    except (TooManyPoints, ValueError):  # The change alters the model's structure, or is too hard to follow.
        pass
    reached = np.arange(a.column_count) >= layout.FIRST_TERM
    if a.horizon == b.horizon and not model.checked.stop:
        free = np.zeros(len(a.events), bool)
        effects = [event.effect for own in (model, other) for event in own.checked.events]
        restarted = {node.value for effect in effects for node in effect.walk() if node.op is Op.RESTART}
        for x, y in zip(model.checked.events, other.checked.events, strict=False):
            is_disturbed = x.kind == layout.DELAY and (x.block.name in restarted or x.memory == layout.RESAMPLE)
            free[x.block.first : x.block.first + x.block.count] = not is_disturbed and _is_same_source(x, y)
        reached[a.counts["column"]] = False
        reached[a.counts["column"][~free[a.counts["source"]]]] = True
    return reached


def _is_same_source(event: CheckedEvent, twin: CheckedEvent) -> bool:
    """Whether it fires at the same times in both, whatever the state, as arrivals do."""
    mine, theirs = ([tree for tree in (own.status, own.delay) if tree] for own in (event, twin))
    is_free = not any(tree.flags & STATE or any(n.op in _LISTED for n in tree.walk()) for tree in mine)
    return is_free and [tree.key() for tree in mine] == [tree.key() for tree in theirs]


class _Spread:
    def __init__(self, model: CompiledModel, other: CompiledModel) -> None:
        self._models = model, other
        self._slots = model.automaton.initial != other.automaton.initial
        self._events = np.zeros(len(model.automaton.events), bool)
        self._is_observed = False

    def columns(self) -> np.ndarray:
        mine, theirs = (model.checked for model in self._models)
        starters = zip(mine.starters, theirs.starters, strict=True)
        if any(self._reached((x.body, y.body), POINT).any() for x, y in starters):
            raise ValueError
        before, rounds = -1, 0
        while before < (before := int(self._slots.sum() + self._events.sum())):
            if (rounds := rounds + 1) > _MOST_ROUNDS:
                raise ValueError
            for x, y in zip(mine.events, theirs.events, strict=True):
                members = self._events[x.block.first : x.block.first + x.block.count]
                members |= self._reached((x.status, y.status), x.domain) | (x.priority != y.priority)
                if x.delay and y.delay:
                    members |= self._reached((x.delay, y.delay), x.domain)
                for statement, reached in self._statements((x.effect, y.effect), x.domain, members):
                    self._mark_writes(statement, x.domain, reached)
        if mine.stop and theirs.stop and self._reached((mine.stop, theirs.stop), POINT).any():
            raise ValueError
        found = np.zeros(self._models[0].automaton.column_count, bool)
        for term, twin in zip(*(model.collectors.terms for model in self._models), strict=True):
            operands = zip(term.tree.operands, twin.tree.operands, strict=True)
            reached = np.any([self._reached(pair, term.domain) for pair in operands], axis=0)
            sources = [node for node in term.tree.walk() if node.op is Op.OBSERVATION]
            if term.tree.value in ("count", "throughput") or (sources and sources[0].value == "wait"):
                first, count = (sources[0] if sources else term.tree).operands
                numbers = mine.build.evaluator.spread(first, term.domain).numbers[:, None] + np.arange(count.value)
                reached |= (self._slots if sources else self._events)[numbers].any(axis=1)
            elif sources:
                reached |= self._is_observed
            found[term.columns[reached]] = True
        return found

    def _statements(self, pair: Pair, domain: Domain, control: np.ndarray) -> Iterator[tuple[Node, np.ndarray]]:
        """Each simple statement, and the members in which the change reaches it."""
        node, inner = pair[0], list(zip(pair[0].operands, pair[1].operands, strict=True))
        if node.op is Op.BLOCK:
            for step in inner:
                yield from self._statements(step, domain, control)
        elif node.op in (Op.IF, Op.SELECT, Op.LET) and not any(item.op is Op.SET for item in node.walk()):
            control = control | self._reached(inner[0], domain)
            yield node.operands[0], control
            for arm in inner[1:]:
                yield from self._statements(arm, domain, control)
        else:
            yield node, control | self._reached(pair, domain)

    def _mark_writes(self, statement: Node, domain: Domain, reached: np.ndarray) -> None:
        if reached.any() and statement.flags & EFFECT:
            self._is_observed |= any(node.op is Op.OBSERVE for node in statement.walk())
            for points, slots in accesses(self._models[0].checked.build, statement, domain, WRITES):
                self._slots[slots if points is None else np.asarray(slots)[reached[points]]] = True

    def _reached(self, pair: Pair, domain: Domain) -> np.ndarray:
        reached = np.zeros(domain.size, bool) | self._differs(pair, domain)
        for points, slots in accesses(self._models[0].checked.build, pair[0], domain, _READS):
            reached[slice(None) if points is None else points[self._slots[slots]]] |= self._slots[slots].any()
        return reached

    def _differs(self, pair: Pair, domain: Domain) -> np.ndarray | bool:
        node, twin = pair
        if node.is_static(domain.known) and twin.is_static(domain.known):
            x, y = (
                m.checked.build.evaluator.spread(n, domain).numbers for m, n in zip(self._models, pair, strict=True)
            )
            return x != y
        if node.op is not twin.op or node.op > Op.OBSERVE:
            raise ValueError
        differs: np.ndarray | bool = node.op in _LISTED and not self._has_same_lists
        for inner in zip(node.operands, twin.operands, strict=True):
            differs = differs | self._differs(inner, domain)
        return differs

    @property
    def _has_same_lists(self) -> bool:
        return np.array_equal(self._models[0].automaton.pool, self._models[1].automaton.pool)
