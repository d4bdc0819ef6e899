"""Which event may start, cut off or otherwise affect which, from what they write and read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import product
from typing import Any

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.dependencies import READS, WRITES, accesses
from sojourn.compilers.ir.monotony import direction, slopes
from sojourn.compilers.ir.nodes import EFFECT, FALSE, STATE, Kind, Node, Op
from sojourn.compilers.ir.vectors import COMPARISONS, TooManyPoints
from sojourn.errors import NotApplicableError

STARTS, CUTS, AFFECTS = 1, -1, 0
_SIGNS = (1, -1, 0)
_MOST_PAIRS = 2_000_000


def influences(model: CompiledModel, owners: np.ndarray) -> dict[tuple[int, int], set[int]]:
    """By pairs of vertices. `owners` gives the vertex of each event, and then of each flow declaration."""
    try:
        writes, reads, timing = _tables(model)
    except TooManyPoints:
        raise NotApplicableError("an event may touch too many variables to work out what it affects") from None
    # An event with one clock has used it up by firing, so it cannot cut itself off.
    is_single = np.ones(len(owners), np.int64)
    found: dict[tuple[int, int], set[int]] = {}
    for event in model.checked.events:
        members = slice(event.block.first, event.block.first + event.block.count)
        is_single[members] = event.source.clauses.clocks is None
        for vertex in np.unique(owners[members]).tolist() if _may_recur(event) else ():
            found[vertex, vertex] = {STARTS}
    for written, read in product(_SIGNS, _SIGNS):
        for pair in _pairs(writes[written], reads[read], owners, is_single):
            found.setdefault(pair, set()).add(written * read)
    for pair in _pairs(sum(writes.values()), timing, owners, np.ones_like(is_single)):
        found.setdefault(pair, {AFFECTS})
    return {pair: {AFFECTS} if AFFECTS in kinds else kinds for pair, kinds in sorted(found.items())}


def _tables(model: CompiledModel) -> tuple[dict[int, Any], dict[int, Any], Any]:
    """Events by slots: writes by sign, reads that decide enabling by sign, and all the reads of a status."""
    checked, first_flow = model.checked, len(model.automaton.events)
    shape = first_flow + len(checked.flows), len(checked.initial)

    def touched(event: CheckedEvent, tree: Node, ops: frozenset[Op]) -> Iterator[tuple[np.ndarray, Any]]:
        for points, slots in accesses(checked.build, tree, event.domain, ops):
            yield event.block.first + (np.arange(event.block.count) if points is None else points), slots

    conditions = [(event, tree) for event in checked.events for tree in _conditions(model, event)]
    writes, reads = {}, {}
    for sign in _SIGNS:
        parts = [part for event in checked.events for part in touched(event, _writes(event.effect, sign, {}), WRITES)]
        flows = [(np.full(len(flow.slots), first_flow + n), flow.slots) for n, flow in enumerate(checked.flows)]
        writes[sign] = _matrix(parts + flows * (sign == 0), shape)
        parts = [part for event, tree in conditions for part in touched(event, _reads(tree, 1, sign), READS)]
        reads[sign] = _matrix(parts, shape)
    parts = [part for event in checked.events for part in touched(event, event.status, READS)]
    parts += [part for event in checked.events if event.bound for part in touched(event, event.bound, READS)]
    for number, flow in enumerate(checked.flows, first_flow):
        for tree in filter(None, (flow.drift, flow.noise)):
            parts += [(np.full(np.size(s), number), s) for _, s in accesses(checked.build, tree, flow.domain)]
    return writes, reads, _matrix(parts, shape)


def _conditions(model: CompiledModel, event: CheckedEvent) -> Iterator[Node]:
    yield event.guard
    if clocks := event.source.clauses.clocks:
        with model.checked.build.reached(FALSE):
            tree = model.checked.check.number(clocks, event.scope)
        yield tree


def _matrix(parts: list[tuple[np.ndarray, Any]], shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array

    none = np.zeros(0, np.int64)
    rows = np.concatenate([none, *(events for events, _ in parts)])
    columns = np.concatenate([none, *(np.broadcast_to(slots, len(events)) for events, slots in parts)])
    return csr_array((np.ones(len(rows), np.int64), (rows, columns)), shape=shape)


def _pairs(writes: Any, reads: Any, owners: np.ndarray, skips_itself: np.ndarray) -> Iterator[tuple[int, int]]:
    from scipy.sparse import csr_array, diags_array

    size = int(owners.max()) + 1
    grouping = csr_array((np.ones(len(owners), np.int64), (owners, np.arange(len(owners)))), (size, len(owners)))
    writers, readers = grouping @ writes, grouping @ reads
    if (writers > 0).sum(axis=0) @ (readers > 0).sum(axis=0) > _MOST_PAIRS * 10:
        raise NotApplicableError("unfolded, the event graph has too many arcs to list; draw it folded")
    own = grouping @ (writes.multiply(reads).sum(axis=1) * skips_itself)
    tails, heads = (writers @ readers.T - diags_array(own, dtype=np.int64)).nonzero()
    if len(tails) > _MOST_PAIRS:
        raise NotApplicableError("unfolded, the event graph has too many arcs to list; draw it folded")
    return zip(tails.tolist(), heads.tolist(), strict=True)


def _writes(tree: Node, wanted: int, slots: dict[int, Node]) -> Node:
    """The tree with every write of another sign made into a plain block."""
    if not tree.flags & EFFECT:
        return tree
    op = Op.BLOCK if tree.op in WRITES and direction(tree) != wanted else tree.op
    operands = tree.operands
    if tree.op is Op.LET:  # An index that draws is worked out first, and the write sees only a local.
        slots = {**slots, tree.value: operands[0]}
    elif tree.op in WRITES and operands[0].op is Op.LOCAL:
        operands = (slots[operands[0].value], *operands[1:])
    return tree._replace(op=op, operands=tuple(_writes(operand, wanted, slots) for operand in operands))


def _reads(tree: Node, sign: int, wanted: int) -> Node:
    """The tree with every read of another sign made into a plain block."""
    if not tree.flags & STATE:
        return tree
    operands = tuple(_reads(x, sign * slope, wanted) for x, slope in zip(tree.operands, slopes(tree), strict=True))
    return tree._replace(op=Op.BLOCK if tree.op is Op.LOAD and sign != wanted else tree.op, operands=operands)


def _may_recur(event: CheckedEvent) -> bool:
    """Whether its guard may still hold once it has fired."""
    writes = Counter(node.value for node in event.effect.walk() if node.op is Op.STORE)
    certain, pending = {}, [event.effect]
    while pending:
        step = pending.pop()
        if step.op in (Op.BLOCK, Op.LET):
            pending += step.operands
        elif step.op is Op.STORE and writes[step.value] == 1:
            slot, value = step.operands
            if slot.is_static(event.domain.known) and value.op is Op.CONSTANT:
                certain[slot.key()] = value.value
    return _known(event.guard, certain) is not False


def _known(tree: Node, certain: dict[Hashable, Any]) -> Any:
    """The value of a tree when only some slots are known, or None."""
    if tree.op is Op.CONSTANT:
        return tree.value
    if tree.op is Op.LOAD:
        return certain.get(tree.operands[0].key())
    if tree.op not in (Op.IF, Op.NOT, Op.CONVERT, Op.COMPARE):
        return None
    first, *others = [_known(operand, certain) for operand in tree.operands]
    if tree.op is Op.IF:
        return others[not first] if first is not None else others[0] if others[0] == others[1] else None
    if first is None or None in others:
        return None
    if tree.op is Op.COMPARE:
        return COMPARISONS[tree.value](first, *others)
    return not first if tree.op is Op.NOT else bool(first) if tree.kind is Kind.BOOL else first
