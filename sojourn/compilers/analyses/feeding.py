"""The variables that must settle before the long-run measures can."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable

from sojourn import limits
from sojourn.compilers.analyses.value_ranges import variable_of
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.nodes import Node, Op
from sojourn.compilers.measures import Measures, degree_of

_WRITES = (Op.STORE, Op.PUSH, Op.OBSERVE)
_TIME, _SERIES = "`now`", "`series`"  # No variable can have these names.


def feeding(model: CheckedModel, measures: Measures, stamps: Container[str]) -> set[str]:
    """Those whose values reach a measure, a delay or what steers events.

    Counters and time stamps grow for ever and do no harm in a remainder, or set against each other.
    """
    with limits.deep_recursion():
        flow = _Flow(model, stamps)
        pending = set[str]()
        for event in model.events:
            flow.follow(event.effect, set())
            pending |= flow.follow(event.status, set()) | (flow.follow(event.delay, set()) if event.delay else set())
        for measure in measures.families:
            if degree_of(measure.formula) == 0:
                pending |= flow.follow(measure.formula, set())
    found: set[str] = set()
    while pending := pending - found:
        found |= pending
        pending = set().union(*(flow.sources[name] for name in pending))
    return {name for name in found if name not in stamps}


class _Flow:
    def __init__(self, model: CheckedModel, stamps: Container[str]) -> None:
        self.sources: dict[str, set[str]] = defaultdict(set)
        self._locals: dict[int, set[str]] = defaultdict(set)
        stores = [node for event in model.events for node in event.effect.walk() if node.op is Op.STORE]
        adding = {store.value for store in stores} - {store.value for store in stores if not _adds(store)}
        self._growing = {name for name in (v.block.name for v in model.variables) if name in adding or name in stamps}
        self._growing.add(_TIME)

    def follow(self, node: Node, control: set[str]) -> set[str]:
        """What the node's value comes from. `control` decides whether it runs."""
        op, operands = node.op, node.operands
        if op is Op.LET:
            self._locals[node.value] = self.follow(operands[0], control)
            return self.follow(operands[1], control)
        if op is Op.LOCAL:
            return self._locals[node.value]
        if op in (Op.IF, Op.SELECT, Op.REDUCE):
            test = self.follow(operands[0], control)
            return _union([test, *(self.follow(arm, control | test) for arm in operands[1:])])
        parts = [self.follow(operand, control) for operand in operands]
        found = _union(parts)
        if op is Op.MODULO or (op in (Op.SUBTRACT, Op.DIVIDE, Op.COMPARE) and all(p & self._growing for p in parts)):
            return found - self._growing
        if op in _WRITES:
            self.sources[_SERIES if op is Op.OBSERVE else variable_of(node)] |= found | control
        elif op is Op.SET_ATTRIBUTE:
            self.sources[f".{node.value}"] |= parts[-1] | control
        elif op is Op.ATTRIBUTE:
            found.add(_TIME if node.value in ("born", "entered") else f".{node.value}")
        elif op is Op.SET:
            self._locals[node.value] = self._locals[node.value] | found | control
        elif op in (Op.LOAD, Op.POP):
            found.add(variable_of(node))
        elif op in (Op.NOW, Op.OBSERVATION):
            found.add(_TIME if op is Op.NOW else _SERIES)
        return found


def _union(sets: Iterable[set[str]]) -> set[str]:
    return set().union(*sets)


def _adds(store: Node) -> bool:
    value = store.operands[1]
    return value.op is Op.ADD and value.operands[0].op is Op.LOAD and value.operands[0].value == store.value
