"""Finding the members of a family."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.scope import Context, Scope, restrict
from sojourn.compilers.ir.nodes import POISONED
from sojourn.compilers.ir.vectors import POINT, Domain, TooManyPoints
from sojourn.errors import Position
from sojourn.formalisms.expressions import Loop
from sojourn.runtime.automaton import Block

_NO_INDICES = Scope()


def family_of(
    check: Expressions, name: str, loops: tuple[Loop, ...], first: int, most: int, at: Position | None
) -> tuple[Block, Scope]:
    """A family's members, numbered from `first`, and the scope that knows their indices."""
    if not loops:
        return Block(name, first, 1, at=at), _NO_INDICES
    build = check.build
    ranges, scope, _ = check.loops(loops, Scope())
    ranges = [restrict(build, loop, Context("the range of a family"), at) for loop in ranges]
    domain = nobody = Domain(0, {number: np.zeros(0, np.int64) for number in range(len(loops))}, np.zeros(0, np.int64))
    if not any(loop.flags & POISONED for loop in ranges):
        try:
            domain, failed = build.evaluator.expand(tuple(ranges), POINT)
            if domain.size > most - first:
                raise TooManyPoints
            if failed.any():
                build.error(f"a range of '{name}' has a step of 0, or a bound with no value", at)
        except TooManyPoints:
            domain = nobody
            build.error(f"'{name}' has too many members: the limit is {most:,} in all", at)
    indices = np.stack([domain.locals[number] for number in range(len(loops))], axis=1)
    return Block(name, first, domain.size, indices=indices, at=at), replace(scope, family=domain)
