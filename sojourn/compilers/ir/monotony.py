"""Which way a write moves a variable, and which way a value moves with what it reads.

A sign is +1 for a write that can only raise a value, or a read whose result can only gain from a rise;
-1 for the opposite; and 0 where neither can be shown.
"""

import numpy as np

from sojourn.compilers.ir.nodes import STATE, Kind, Node, Op

_RISING = frozenset({Op.ADD, Op.MINIMUM, Op.MAXIMUM, Op.ROUND, Op.CHECKED})


def direction(write: Node) -> int:
    if write.op is not Op.STORE:
        return 1 if write.op is Op.PUSH else -1
    slot, value = write.operands
    if value.op is Op.CONSTANT and value.kind is Kind.BOOL:
        return 1 if value.value else -1
    if value.op in (Op.ADD, Op.SUBTRACT):
        for old, step in (value.operands, value.operands[::-1])[: 2 if value.op is Op.ADD else 1]:
            if old.op is Op.LOAD and old.operands[0].key() == slot.key():
                return _sign(step) * (1 if value.op is Op.ADD else -1)
    return 0


def _sign(number: Node) -> int:
    if number.op is Op.CONSTANT:
        return int(np.sign(float(number.value)))
    if number.op is Op.CONVERT:
        return _sign(number.operands[0])
    return int(number.kind is Kind.BOOL or (number.op is Op.LOAD and number.value.startswith("len(")))


def slopes(tree: Node) -> list[int]:
    """Whether the value rises or falls with each operand."""
    op, operands = tree.op, tree.operands
    if op in _RISING or (op is Op.CONVERT and (tree.kind is not Kind.BOOL or _sign(operands[0]) > 0)):
        return [1] * len(operands)
    if op is Op.NOT:
        return [-1]
    if op is Op.SUBTRACT:
        return [1, -1]
    if op is Op.MULTIPLY:
        return [_sign(operands[1]), _sign(operands[0])]
    if op in (Op.DIVIDE, Op.FLOOR_DIVIDE):
        return [_sign(operands[1]), 0]
    if op is Op.COMPARE and tree.value in ("==", "!="):
        is_zero = operands[1].op is Op.CONSTANT and operands[1].value == 0
        return [_sign(operands[0]) * is_zero * (1 if tree.value == "!=" else -1), 0]
    if op is Op.COMPARE:
        return [1, -1] if ">" in tree.value else [-1, 1]
    if op is Op.IF and tree.kind is Kind.BOOL:
        then, otherwise = (bool(x.value) if x.op is Op.CONSTANT else None for x in operands[1:])
        return [1 if then is True or otherwise is False else -1 if then is False or otherwise is True else 0, 1, 1]
    if op is Op.IF:
        return [0, 1, 1]
    return [0] * (len(operands) - 1) + [int(op is Op.REDUCE)] * bool(operands)


def signs_of_reads(tree: Node) -> dict[str, set[int]]:
    """By the name of the variable."""
    found: dict[str, set[int]] = {}
    pending = [(tree, 1)]
    while pending:
        tree, sign = pending.pop()
        if tree.op is Op.LOAD:
            found.setdefault(tree.value, set()).add(sign)
        if tree.flags & STATE:
            pending += [(x, sign * slope) for x, slope in zip(tree.operands, slopes(tree), strict=True)]
    return found
