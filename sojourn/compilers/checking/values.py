"""What an expression can stand for besides a number: lists, and the things that declarations name."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sojourn import limits
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import POISON, Kind, Node, Op, constant, kind_of, node
from sojourn.compilers.ir.pool import Nested, Packed
from sojourn.errors import Position

DIMENSIONS = 16


@dataclass(frozen=True, slots=True)
class ConstantList:
    """A nested list of constants, or the part of one that `path` leads to. Its rows may differ in length."""

    name: str
    items: tuple[Nested, ...]
    kind: Kind
    depth: int
    flags: int = 0
    path: tuple[tuple[Node, Position | None], ...] = ()

    def offset(self, build: Builder) -> Node:
        """Where it is in the pool."""
        offset = constant(build.pool.add(self.items, self.kind), self.flags)
        for index, at in self.path:
            offset = build.make(Op.ELEMENT, Kind.INT, offset, index, value=self.name, at=at)
        return offset

    def length(self, build: Builder) -> Node:
        return constant(len(self.items)) if not self.path else build.make(Op.LENGTH, Kind.INT, self.offset(build))

    def item(self, build: Builder, index: Node, at: Position | None) -> Value:
        if self.depth == 1:
            return build.make(Op.ELEMENT, self.kind, self.offset(build), index, value=self.name, at=at)
        if not self.path and index.op is Op.CONSTANT and 0 <= index.value < len(self.items):
            row = self.items[index.value]
            assert isinstance(row, tuple)
            return replace(self, items=row, depth=self.depth - 1)
        return replace(self, depth=self.depth - 1, path=(*self.path, (index, at)))


@dataclass(frozen=True, slots=True)
class ExpressionList:
    """A list with items that are not constant."""

    items: tuple[Value, ...]

    def length(self, build: Builder) -> Node:
        return constant(len(self.items))

    def item(self, build: Builder, index: Node, at: Position | None) -> Value:
        if index.op is Op.CONSTANT and 0 <= index.value < len(self.items):
            return self.items[index.value]
        numbers = [item for item in self.items if isinstance(item, Node)]
        if len(numbers) < len(self.items):
            return build.error("a nested list that is not constant takes only a constant first index", at, index)
        numbers = build.alike(numbers)
        return build.make(Op.SELECT, numbers[0].kind, index, *numbers, value="the list", at=at)


@dataclass(frozen=True, slots=True)
class Array:
    """Cells of a variable, queue or series, from `first`. With no `shape` left, it is one cell."""

    name: str
    role: str  # "variable", "place", "queue" or "series"
    kind: Kind
    first: Node
    shape: tuple[int, ...]
    rank: int  # The number of indices that the declaration has.

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def length(self, build: Builder) -> Node:
        return constant(self.shape[0])

    def narrow(self, build: Builder, index: Node, at: Position | None) -> Array:
        size, stride = constant(self.shape[0]), constant(math.prod(self.shape[1:]))
        first = build.make(Op.SLOT, Kind.INT, self.first, index, size, stride, value=self.name, at=at)
        return replace(self, first=first, shape=self.shape[1:])

    def item(self, build: Builder, index: Node, at: Position | None) -> Value:
        return self.narrow(build, index, at).loaded(at)

    def loaded(self, at: Position | None) -> Value:
        """One cell of a variable is its value; one of a series is its observation."""
        if self.shape or self.role == "queue":
            return self
        return self.observation(at) if self.role == "series" else self.load(at)

    def load(self, at: Position | None) -> Node:
        return node(Op.LOAD, self.kind, (self.first,), self.name, at)

    def observation(self, at: Position | None) -> Node:
        source = "series" if self.role == "series" else "wait"
        return node(Op.OBSERVATION, Kind.REAL, (self.first, constant(self.count)), source, at)


Listed = ConstantList | ExpressionList | Array
Value = Node | Listed


def list_of(build: Builder, items: list[Value], at: Position | None) -> Value:
    if any(isinstance(item, Node) and item.op is Op.POISON for item in items):
        return POISON
    depths = {_depth(item) for item in items}
    if len(depths) > 1:
        return build.error("this list mixes numbers and lists", at)
    if max(depths, default=0) >= DIMENSIONS or (depths != {0} and count(tuple(items)) > limits.STATE_SLOTS):
        return build.error(
            f"this list passes the limit of {limits.STATE_SLOTS:,} values in {DIMENSIONS} dimensions", at
        )
    constants: list[Nested] = []
    kind, flags = Kind.BOOL, 0
    for item in items:
        if isinstance(item, Node) and item.op is Op.CONSTANT:
            constants.append(item.value)
        elif isinstance(item, ConstantList) and not item.path:
            constants.append(item.items)
        else:
            return ExpressionList(tuple(items))
        kind, flags = max(kind, item.kind), flags | item.flags
    return ConstantList("the list", tuple(constants), kind, 1 + max(depths, default=0), flags)


def count(value: Value | Nested | tuple[Value, ...], known: dict[int, int] | None = None) -> int:
    """The items at every depth. Rows may be shared, so a few lines can spell out billions."""
    items = value.items if isinstance(value, ConstantList | ExpressionList) else value
    if isinstance(items, Packed):
        return len(items)
    if type(items) is not tuple:
        return 1
    known = {} if known is None else known
    if id(items) not in known:
        known[id(items)] = sum(count(item, known) for item in items) or 1
    return known[id(items)]


def _depth(value: Value) -> int:
    if isinstance(value, ExpressionList):
        return 1 + _depth(value.items[0])
    return 0 if isinstance(value, Node) else value.depth if isinstance(value, ConstantList) else len(value.shape)


def from_python(build: Builder, value: Nested) -> Value:
    if isinstance(value, tuple) and (types := set(map(type, value))) and tuple not in types:
        return ConstantList("the list", value, max(kind_of(each()) for each in types), 1)  # Data may be long.
    if isinstance(value, tuple):
        return list_of(build, [from_python(build, item) for item in value], None)
    return constant(value)


def indices(count: int) -> str:
    return {0: "no index", 1: "1 index"}.get(count, f"{count} indices")


def leaves(items: Nested) -> list[bool | int | float]:
    return [leaf for item in items for leaf in leaves(item)] if isinstance(items, tuple) else [items]
