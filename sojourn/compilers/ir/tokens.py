"""Nodes that read and change tokens. A token, like a list of them, is an int: the offset of its record."""

from __future__ import annotations

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import TRUE, Kind, Node, Op, constant, node
from sojourn.runtime.tokens.records import FIRST_PLACE, LIST_WORDS

ZERO, ONE, UNLIMITED = constant(0), constant(1), constant(2**62)
SUBJECT = node(Op.SUBJECT, Kind.INT)


def kernel(name: str, *arguments: Node, kind: Kind = Kind.VOID) -> Node:
    """A call of one of `layout.TOKEN_KERNELS`. Reals pass as their bits."""
    return node(Op.TOKEN_KERNEL, kind, arguments, name)


def offset(build: Builder, first: int, number: Node, stride: int) -> Node:
    return build.arithmetic(Op.ADD, constant(first), build.arithmetic(Op.MULTIPLY, number, constant(stride)))


def place_list(build: Builder, slot: Node) -> Node:
    return offset(build, FIRST_PLACE, slot, LIST_WORDS)


def size(items: Node) -> Node:
    return node(Op.SIZE, Kind.INT, (items,))


def head(items: Node, place: str | None = None) -> Node:
    """0 for an empty list."""
    return node(Op.HEAD, Kind.INT, (items,), place)


def each(local: Node, items: Node, count: Node, condition: Node = TRUE, limit: Node = UNLIMITED) -> Node:
    """`count` is the load of the place's slot, which stands for its tokens among the dependencies."""
    return node(Op.EACH, Kind.VOID, (items, count, limit, condition), local.value, local.at)


def let(local: Node, value: Node, body: Node) -> Node:
    return node(Op.LET, body.kind, (value, body), local.value)


def register(field: str, value: Node) -> Node:
    return node(Op.REGISTER, Kind.VOID, (value,), field)
