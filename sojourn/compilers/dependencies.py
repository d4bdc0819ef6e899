"""Who reads which slot. A firing then reviews the readers of the slots that it has changed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import EFFECT, STATE, TRUE, Node, Op, has_loop
from sojourn.compilers.ir.vectors import Domain, TooManyPoints

_MOST_PAIRS = 10_000_000
_CHEAP = 100  # Operations.
READS = frozenset({Op.LOAD})
WRITES = frozenset({Op.STORE, Op.PUSH, Op.POP, Op.WRITES})

Pairs = tuple[np.ndarray, np.ndarray] | tuple[None, int]
"""Points of a domain and the slot that each touches; or None and one slot, which every point touches."""


def accesses(build: Builder, tree: Node, domain: Domain, ops: frozenset[Op] = READS) -> Iterator[Pairs]:
    """Every slot that the tree may read (or write), and perhaps more. Raises `TooManyPoints` when they are too many.

    An index that is known only at run time stands for every value along its dimension.
    """
    if not tree.flags & (STATE | EFFECT):
        return
    if tree.op in ops:
        slot = tree.operands[0]
        yield (None, slot.value) if slot.op is Op.CONSTANT else slots_of(build, slot, domain)
    if tree.op is Op.REDUCE:
        yield from _in_loops(build, tree.operands, domain, ops)
        return
    for position, operand in enumerate(tree.operands):
        if operand.flags & (STATE | EFFECT):
            inner = domain.without(tree.value) if position and tree.op is Op.LET else domain
            yield from accesses(build, operand, inner, ops)


def _in_loops(build: Builder, operands: tuple[Node, ...], domain: Domain, ops: frozenset[Op]) -> Iterator[Pairs]:
    loop, *rest = operands
    if not rest:
        yield from accesses(build, loop, domain, ops)
        return
    *bounds, condition = loop.operands
    for bound in bounds:
        yield from accesses(build, bound, domain, ops)
    inner, origin = domain.without(loop.value), None
    if all(bound.is_static(domain.known) for bound in bounds):
        decided = condition.is_static(Domain(0, {**domain.locals, loop.value: np.empty(0)}).known)
        inner, _ = build.evaluator.expand((loop if decided else loop._replace(operands=(*bounds, TRUE)),), domain)
        origin = inner.origin
    for pairs in (*accesses(build, condition, inner, ops), *_in_loops(build, tuple(rest), inner, ops)):
        yield pairs if pairs[0] is None or origin is None else (origin[pairs[0]], pairs[1])


def slots_of(build: Builder, slot: Node, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    if slot.is_static(domain.known):
        numbers, failed = build.evaluator.spread(slot, domain)
        points = np.flatnonzero(~failed)
        return points, numbers[points]
    if slot.op is not Op.SLOT:
        raise TooManyPoints
    base, index, size, stride = slot.operands
    points, bases = slots_of(build, base, domain)
    if index.is_static(domain.known):
        numbers, failed = build.evaluator.spread(index, domain)
        valid = (~failed & (numbers >= 0) & (numbers < size.value))[points]
        return points[valid], (bases + numbers[points] * stride.value)[valid]
    if len(points) * size.value > _MOST_PAIRS:
        raise TooManyPoints
    return np.repeat(points, size.value), (bases[:, None] + np.arange(size.value) * stride.value).ravel()


class ReaderLists(NamedTuple):
    """Those of key k are `readers[starts[k] : starts[k + 1]]`, sorted by kind and coded as `layout` says."""

    starts: np.ndarray
    readers: np.ndarray


class Readers:
    """Builds `Frame.readers`. One who reads too much to list is reviewed after every firing."""

    def __init__(self, build: Builder, slot_count: int) -> None:
        self._build = build
        self._every_firing = slot_count
        self._single: list[int] = []
        self._many: list[np.ndarray] = []
        self._listed = 0
        self.are_cheap = True

    def add(self, tree: Node, domain: Domain, first: int, kind: int) -> None:
        """The readers numbered from `first`, one for each point, read what the tree does."""
        if not tree.flags & STATE:
            return
        self.are_cheap = self.are_cheap and tree.size <= _CHEAP and not has_loop(tree)
        found: list[Pairs] = []
        try:
            for points, slots in accesses(self._build, tree, domain):
                self._listed += domain.size if points is None else len(points)
                if self._listed > 3 * _MOST_PAIRS:
                    raise TooManyPoints
                found.append((points, slots))  # type: ignore[arg-type]
        except TooManyPoints:
            found = [(None, self._every_firing)]
        for points, slots in found:
            if points is None and domain.size == 1:
                self._single.append(_pair(slots, first, kind))
            else:
                self.add_slots(slots, first + (np.arange(domain.size) if points is None else points), kind)

    def add_slots(self, slots: int | np.ndarray, numbers: np.ndarray, kind: int) -> None:
        self._many.append(_pair(slots, numbers, kind))

    def by_slot(self) -> ReaderLists:
        return _lists(np.concatenate([np.array(self._single, np.int64), *self._many]), self._every_firing + 1)


def relisted(keys: np.ndarray, readers: np.ndarray, count: int) -> ReaderLists:
    """Coded readers, each under its key. The keys are below `count`."""
    return _lists(_pair(keys, readers.astype(np.int64) >> 2, readers.astype(np.int64) & 3), count)


def _lists(pairs: np.ndarray, count: int) -> ReaderLists:
    pairs = np.sort(pairs)
    pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]]
    starts = np.searchsorted(pairs >> 32, np.arange(count + 1))
    return ReaderLists(starts.astype(np.int32), ((pairs & (2**30 - 1)) << 2 | pairs >> 30 & 3).astype(np.int32))


def _pair(slot: Any, number: Any, kind: Any) -> Any:
    return slot << 32 | kind << 30 | number
