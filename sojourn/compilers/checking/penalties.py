"""A large cost inside a term becomes a term of its own, so that a study can tell when the runs never met it.

`average(n + 1e8 * (n == 9))` is read as `average(n) + 1e8 * average(n == 9)`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import SERIES, TRUE, Kind, Node, Op, constant, node
from sojourn.errors import Position

_LARGE = 100
_MOST_PARTS = 4
_LARGEST_TREE = 200
_ZERO = constant(0.0)


class _Part(NamedTuple):
    factor: float
    subject: Node
    at: Position | None


def with_penalties_apart(build: Builder, term: Node) -> Node:
    """For a term that is linear in its subject."""
    (subject,) = term.operands
    rest, parts = _separated(build, subject) if subject.size <= _LARGEST_TREE else (subject, [])
    parts = [_Part(1.0, rest, term.at)] * (rest is not _ZERO) + parts
    if not 2 <= len(parts) <= _MOST_PARTS or any((part.subject.flags ^ subject.flags) & SERIES for part in parts):
        return term
    total, *others = (
        build.arithmetic(
            Op.MULTIPLY, constant(factor), node(Op.TERM, Kind.REAL, (build.real(own),), term.value, at or term.at)
        )
        for factor, own, at in parts
    )
    for other in others:
        total = build.arithmetic(Op.ADD, total, other)
    return total


def _separated(build: Builder, tree: Node) -> tuple[Node, list[_Part]]:
    """The tree is the rest plus the parts."""
    op, operands = tree.op, tree.operands
    if op is Op.CONVERT and tree.kind > operands[0].kind:
        rest, parts = _separated(build, operands[0])
        return (rest, parts) if parts else (tree, [])
    if op is Op.MULTIPLY:
        for factor, other in (operands, operands[::-1]):
            if is_large(factor):
                return _ZERO, [_Part(float(factor.value), other, tree.at)]
    elif op in (Op.ADD, Op.SUBTRACT):
        (left, first), (right, second) = (_separated(build, operand) for operand in operands)
        if first or second:
            second = [part._replace(factor=-part.factor) for part in second] if op is Op.SUBTRACT else second
            return left if right is _ZERO else build.arithmetic(op, build.real(left), right), first + second
    elif op is Op.IF:
        return _by_arms(build, tree)
    elif op is Op.ELEMENT and operands[0].op is Op.CONSTANT and tree.kind is not Kind.BOOL:
        return _by_items(build, tree)
    return tree, []


def is_large(item: Node) -> bool:
    return item.op is Op.CONSTANT and _LARGE <= abs(item.value) < np.inf


def _by_arms(build: Builder, tree: Node) -> tuple[Node, list[_Part]]:
    test, *arms = tree.operands
    (then, first), (otherwise, second) = (
        (_ZERO, [_Part(float(arm.value), TRUE, tree.at)]) if is_large(arm) else _separated(build, arm) for arm in arms
    )
    if not (first or second):
        return tree, []
    parts = [part._replace(subject=build.conditional(test, part.subject, constant(False))) for part in first]
    parts += [part._replace(subject=build.conditional(test, constant(False), part.subject)) for part in second]
    is_empty = all(arm.op is Op.CONSTANT and not arm.value for arm in (then, otherwise))
    return _ZERO if is_empty else build.conditional(test, then, otherwise), parts


def _by_items(build: Builder, tree: Node) -> tuple[Node, list[_Part]]:
    """In a table of costs, those far above the middle one."""
    items, index = build.pool.numbers(tree.operands[0].value, tree.kind), tree.operands[1]
    middle = np.sort(np.abs(items))[(len(items) - 1) // 2] if len(items) else 0
    rest, parts = tree, list[_Part]()
    for position in np.flatnonzero(np.abs(items) >= _LARGE * max(1, middle))[: _MOST_PARTS + 1].tolist():
        is_it = build.compare("==", index, constant(position))
        rest, parts = build.conditional(is_it, _ZERO, rest), [*parts, _Part(float(items[position]), is_it, tree.at)]
    return rest, parts
