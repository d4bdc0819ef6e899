"""The typed tree. Names are resolved, conversions are explicit, and constants are folded."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from enum import IntEnum, auto
from typing import Any, NamedTuple

from sojourn.errors import Position


class Kind(IntEnum):
    """Types, narrowest first. A statement is VOID."""

    BOOL = 0
    INT = 1
    REAL = 2
    VOID = 3

    def __str__(self) -> str:
        return self.name.lower()


class Op(IntEnum):
    """Each comment gives the operands, then what `Node.value` holds."""

    CONSTANT = auto()  # ; the number
    LOCAL = auto()  # ; its number, which is its depth of nesting
    POISON = auto()  # Stands in for what had an error.
    NOW = auto()  # ; None, or the field of the frame that holds another time
    OBSERVATION = auto()  # first, count; "series" or "wait"
    TERM = auto()  # depends on the term; its name

    SLOT = auto()  # base, index, size, stride; the array's name
    LOAD = auto()  # slot; the variable's name
    ELEMENT = auto()  # list in the pool, index; the list's name
    LENGTH = auto()  # list in the pool
    SELECT = auto()  # index, *items; the list's name

    CONVERT = auto()  # x, to the node's kind
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    FLOOR_DIVIDE = auto()
    MODULO = auto()
    POWER = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    ABSOLUTE = auto()
    ROUND = auto()  # x; "floor" or "ceil"
    FUNCTION = auto()  # x; its name
    COMPARE = auto()  # a, b; the operator
    NOT = auto()
    IF = auto()  # test, then, otherwise
    LOOP = auto()  # start, stop, step, condition; its local
    REDUCE = auto()  # *loops, body; "sum", "any", "all", "min", "max", "last" or "for"
    CHECKED = auto()  # x; a Bound
    REQUIRE = auto()  # condition, *values; a message with a {} for each value

    DRAW = auto()  # *arguments; the sampler
    PICK = auto()  # *probabilities; whether an else takes the rest
    PICK_LISTED = auto()  # list of reals in the pool

    BLOCK = auto()  # *nodes, the last of which gives the value
    LET = auto()  # value, body; its local
    SET = auto()  # value; the local
    STORE = auto()  # slot, value; the variable's name
    REGISTER = auto()  # value; the field of the frame
    PUSH = auto()  # slot, value
    POP = auto()  # slot; the queue's name
    OBSERVE = auto()  # series, value
    RESTART = auto()  # event; its name

    SUBJECT = auto()  # The token that a kernel asks about.
    ATTRIBUTE = auto()  # token, word; its name
    SET_ATTRIBUTE = auto()  # token, word, value; its name
    EXISTS = auto()  # token
    HEAD = auto()  # list of tokens; for `first`, the place's name
    SIZE = auto()  # list of tokens
    EACH = auto()  # A loop: list of tokens, the load of their place, the most turns, condition; its local
    TOKEN_KERNEL = auto()  # *arguments; its name
    WRITES = auto()  # slot, which is not evaluated: a token kernel may change it


# What a node's value depends on. One more bit stands for each free local.
PARAM, STATE, TIME, RANDOM, EFFECT, SERIES, TERM, POISONED, FAULTY, HAS_POWER = (1 << bit for bit in range(10))
_FIRST_LOCAL = 10
_SMALLEST_LOOP = 4  # Nodes: the reduction, its body, and a loop with what it runs over.
IMPURE = RANDOM | EFFECT
_HARMLESS = PARAM | HAS_POWER

_OWN_FLAGS = {
    Op.POISON: POISONED,
    Op.NOW: TIME,
    Op.OBSERVATION: SERIES,
    Op.LOAD: STATE,
    Op.DRAW: RANDOM,
    Op.PICK: RANDOM,
    Op.PICK_LISTED: RANDOM,
    Op.SET: EFFECT,
    Op.STORE: EFFECT,
    Op.REGISTER: EFFECT,
    Op.PUSH: EFFECT,
    Op.POP: EFFECT,
    Op.OBSERVE: EFFECT,
    Op.RESTART: EFFECT,
    Op.LET: EFFECT,
    **dict.fromkeys((Op.SUBJECT, Op.HEAD, Op.SIZE, Op.TOKEN_KERNEL), STATE),
    **dict.fromkeys((Op.SET_ATTRIBUTE, Op.WRITES), EFFECT),
    Op.POWER: HAS_POWER,
}


class Bound(NamedTuple):
    """What a CHECKED value must be. It is never NaN."""

    what: str
    signed: bool = False
    infinite: bool = False


class Node(NamedTuple):
    op: Op
    kind: Kind
    operands: tuple[Node, ...]
    value: Any
    flags: int
    size: int
    at: Position | None

    def is_static(self, known: int = 0) -> bool:
        """Whether it depends on nothing but parameters and the locals whose bits are in `known`."""
        return not self.flags & ~(known | _HARMLESS)

    def walk(self) -> Iterator[Node]:
        """This node and all below it, parents first."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.operands))

    def key(self) -> Hashable:
        """Equal for nodes that compute the same thing in the same way."""
        return (self.op, self.kind, self.value, *[operand.key() for operand in self.operands])


def local_bit(number: int) -> int:
    return 1 << (_FIRST_LOCAL + number)


def node(op: Op, kind: Kind, operands: tuple[Node, ...] = (), value: Any = None, at: Position | None = None) -> Node:
    flags, size = 0, 1
    for operand in operands:
        flags |= operand.flags
        size += operand.size
    if op is Op.LOCAL:
        flags = local_bit(value)
    elif op is Op.REDUCE:
        for loop in operands[:-1]:
            flags &= ~local_bit(loop.value)
    elif op is Op.TERM:
        flags = flags & ~(STATE | TIME | SERIES) | TERM
    return Node(op, kind, operands, value, flags | _OWN_FLAGS.get(op, 0), size, at)


def has_loop(tree: Node) -> bool:
    return tree.size >= _SMALLEST_LOOP and any(item.op is Op.REDUCE for item in tree.walk())


def kind_of(number: bool | int | float) -> Kind:
    return Kind.BOOL if isinstance(number, bool) else Kind.INT if isinstance(number, int) else Kind.REAL


def constant(number: bool | int | float, flags: int = 0, at: Position | None = None) -> Node:
    return Node(Op.CONSTANT, kind_of(number), (), number, flags, 1, at)


def block(nodes: list[Node]) -> Node:
    """Nodes in order, without those that do nothing."""
    kept = [item for item in nodes if item is not NOTHING]
    return NOTHING if not kept else kept[0] if len(kept) == 1 else node(Op.BLOCK, kept[-1].kind, tuple(kept))


NOTHING = node(Op.BLOCK, Kind.VOID)
POISON = node(Op.POISON, Kind.INT)
TRUE, FALSE = constant(True), constant(False)
