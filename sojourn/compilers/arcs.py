"""What arcs add up to at a place, and what must be worked out before any token moves."""

from __future__ import annotations

from collections import defaultdict
from functools import reduce
from itertools import chain, count

from sojourn.formalisms.expressions import (
    Binary,
    Comparison,
    Conditional,
    Expression,
    Literal,
    Logical,
    Multiplicity,
    Name,
    Unary,
)
from sojourn.formalisms.petri_net import Arc
from sojourn.formalisms.statements import Let, Statement

ZERO, ONE = Literal(0), Literal(1)


def tokens_of(arc: Arc) -> Expression:
    tokens = arc.multiplicity
    if isinstance(tokens, Multiplicity):
        return tokens
    if isinstance(tokens, Literal) and type(tokens.value) is int and tokens.value >= 0:
        return tokens
    return Multiplicity(tokens, at=tokens.at or arc.at)


def compare(left: Expression, operator: str, right: Expression) -> Expression:
    return Comparison((operator,), (left, right), at=left.at)


def is_fixed(place: Name) -> bool:
    return not place.indices or all(isinstance(index, Literal) for index in place.indices)


class Side:
    """A transition's input arcs, or its output arcs."""

    def __init__(self, arcs: list[Arc]) -> None:
        self.arcs = arcs
        self.places = list(dict.fromkeys(arc.place for arc in arcs))
        self._fixed: dict[str, dict[Name, list[Arc]]] = defaultdict(dict)
        self._computed: dict[str, list[Arc]] = defaultdict(list)
        for arc in arcs:
            if is_fixed(arc.place):
                self._fixed[arc.place.name].setdefault(arc.place, []).append(arc)
            else:
                self._computed[arc.place.name].append(arc)

    def total(self, place: Name) -> Expression:
        """The tokens that all the arcs move at this place. `P[i]` and `P[j]` may turn out to be one place."""
        fixed, amounts = self._fixed[place.name], []
        rivals = fixed.get(place, []) if is_fixed(place) else list(chain.from_iterable(fixed.values()))
        if len(rivals) == 1 and not place.indices and place.name not in self._computed:
            return tokens_of(rivals[0])
        for arc in rivals + self._computed[place.name]:
            if len(arc.place.indices) != len(place.indices):
                continue
            differing = [pair for pair in zip(arc.place.indices, place.indices, strict=True) if pair[0] != pair[1]]
            if any(isinstance(a, Literal) and isinstance(b, Literal) for a, b in differing):
                continue
            tests = tuple(compare(a, "==", b) for a, b in differing)
            same = Logical("and", tests) if len(tests) > 1 else tests[0] if tests else None
            amounts.append(Conditional(same, tokens_of(arc), ZERO) if same else tokens_of(arc))
        return reduce(lambda a, b: Binary("+", a, b, at=place.at), amounts) if amounts else ZERO


class Prelude:
    """The statements that open a firing. `varying` names may read the marking; the others are only in use."""

    def __init__(self, varying: set[str], declared: set[str], taken: set[str]) -> None:
        self.statements: list[Statement] = []
        self._varying, self._declared, self._taken = varying, declared, taken

    def before(self, expression: Expression, stem: str) -> Expression:
        """Its value as the firing begins."""
        if not self.may_vary(expression):
            return expression
        name = self.fresh(stem)
        self.statements.append(Let(name, expression, at=expression.at))
        return Name(name, at=expression.at)

    def may_vary(self, expression: Expression) -> bool:
        match expression:
            case Literal():
                return False
            case Name():
                return expression.name in self._varying or any(map(self.may_vary, expression.indices))
            case Binary():
                return self.may_vary(expression.left) or self.may_vary(expression.right)
            case Unary():
                return self.may_vary(expression.operand)
            case Multiplicity():
                return self.may_vary(expression.value)
        return True

    def fresh(self, stem: str) -> str:
        names = (f"{stem}_{number}" if number else stem for number in count())
        name = next(name for name in names if name not in self._taken and name not in self._declared)
        self._taken.add(name)
        return name
