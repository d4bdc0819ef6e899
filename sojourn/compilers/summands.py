"""A large sum is followed term by term, so that a firing costs only the terms that it changes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import STATE, Kind, Node, Op, constant, has_loop, local_bit
from sojourn.compilers.ir.vectors import Domain, TooManyPoints

_SMALL_SUM = 24  # Operations. A smaller sum is as quick to add up again.

Owner = Callable[[int], str]
"""Names the measure behind a point, for messages."""


class Part(NamedTuple):
    """A tree at each point of a domain, and the column that each point adds to."""

    tree: Node
    domain: Domain
    columns: Any
    owner: Owner


def through(owner: Owner, inner: Domain) -> Owner:
    origin = inner.origin
    return lambda point: owner(int(origin[point]))


def summands(build: Builder, whole: Part) -> Iterator[Part]:
    """Parts that add up to the whole."""
    tree, domain, columns, owner = whole
    operands = tree.operands
    is_large = tree.size > _SMALL_SUM or has_loop(tree)
    fixed = [operand.is_static(domain.known) for operand in operands] if is_large else []
    if not is_large or not tree.flags & STATE or tree.kind is Kind.BOOL:
        yield whole
    elif tree.op in (Op.CONVERT, Op.ADD):
        for operand in operands:
            yield from summands(build, whole._replace(tree=operand))
    elif tree.op is Op.SUBTRACT:
        yield from summands(build, whole._replace(tree=operands[0]))
        for part in summands(build, whole._replace(tree=operands[1])):
            yield part._replace(tree=build.arithmetic(Op.SUBTRACT, constant(0.0), part.tree))
    elif (tree.op is Op.MULTIPLY and any(fixed)) or (tree.op is Op.DIVIDE and fixed[1]):
        varying, factor = operands if fixed[1] else operands[::-1]
        for part in summands(build, whole._replace(tree=varying)):
            yield part._replace(tree=build.arithmetic(tree.op, build.real(part.tree), factor, tree.at))
    elif inner := _unrolled(build, tree, domain):
        columns = np.broadcast_to(columns, domain.size)[inner.origin]
        yield from summands(build, Part(operands[-1], inner, columns, through(owner, inner)))
    else:
        yield whole


def _unrolled(build: Builder, tree: Node, domain: Domain) -> Domain | None:
    """The points of a sum whose ranges are known in advance."""
    if tree.op is not Op.REDUCE or tree.value != "sum":
        return None
    loops = tree.operands[:-1]
    known = domain.known | sum(local_bit(loop.value) for loop in loops)
    if any(loop.value in domain.locals or not loop.is_static(known) for loop in loops):
        return None
    try:
        inner, failed = build.evaluator.expand(loops, domain)
    except TooManyPoints:
        return None
    return None if failed.any() else inner
