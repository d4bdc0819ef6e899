"""Lowering the arcs at places whose tokens are told apart. `checking/moves.py` has the calls in brackets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sojourn.compilers.arcs import ONE, ZERO, Prelude, Side, tokens_of
from sojourn.formalisms.expressions import (
    AttributeOf,
    Binary,
    Call,
    Expression,
    Keyword,
    Literal,
    Loop,
    Name,
    TokenLoop,
)
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet
from sojourn.formalisms.statements import Do, For, Statement
from sojourn.interchange.trees import nodes_in


def token_places(net: PetriNet) -> set[str]:
    """The places that have an order, attributes or a named arc, or that a reduction runs over."""
    found = {place.name for place in net.places if place.order or place.values}
    found |= {arc.place.name for each in net.transitions for arc in each.arcs if arc.token or arc.values}
    orders = tuple(place.order for place in net.places if place.order)
    for part in nodes_in((net.formulas, net.measures, net.stop_when, orders, tuple(_computed_parts(net)))):
        if isinstance(part, TokenLoop):
            found.add(part.place.name)
        elif isinstance(part, AttributeOf) and isinstance(call := part.token, Call) and call.arguments:
            found.add(getattr(call.arguments[0], "name", ""))
    return found


def _computed_parts(net: PetriNet) -> Iterator[object]:
    """The parts of transitions that may hold a reduction or a call. A large flat net has few."""
    for transition in net.transitions:
        clauses = transition.clauses
        parts: list[object] = [clauses.when, clauses.after, clauses.rate, clauses.clocks, clauses.speed, clauses.weight]
        parts += transition.statements
        for arc in transition.arcs:
            parts += (arc.multiplicity, *arc.place.indices, *arc.values)
        yield from (part for part in parts if part and not isinstance(part, Literal))


def named_arcs(arcs: list[Arc]) -> list[Arc]:
    return [arc for arc in arcs if arc.token and arc.kind is not ArcKind.OUTPUT]


def reads_token(trees: tuple[Expression, ...], names: set[str]) -> bool:
    """A name may be passed to a formula."""
    return any(
        isinstance(each, AttributeOf) or (isinstance(each, Name) and each.name in names) for each in nodes_in(trees)
    )


class TokenMoves:
    """Named tokens leave first, then the plain ones that no output arc makes up for. Then all enter, arc by arc.

    The indices and multiplicities of `arcs` have been worked out.
    """

    def __init__(self, arcs: list[Arc], random: set[str], prelude: Prelude) -> None:
        self._prelude, self._before = prelude, prelude.before
        self._taken = {arc.token: arc for arc in arcs if arc.token and arc.kind is ArcKind.INPUT}
        self._moved: dict[str, Arc] = {}
        plain = [arc for arc in arcs if not (arc.token or arc.values)]
        self._inputs, self._outputs = ([a for a in plain if a.kind is kind] for kind in (ArcKind.INPUT, ArcKind.OUTPUT))
        outputs = [arc for arc in arcs if arc.kind is ArcKind.OUTPUT]
        entries = [self._entry(arc) for arc in outputs]
        # A token that is on its way must not be taken as a plain one, nor be counted in a random order.
        disturbed = {arc.place.name for arc in self._inputs}
        disturbed |= {arc.place.name for arc in outputs if arc.place.name in random and len(outputs) > 1}
        self.moves: list[Statement] = [
            _do("(leave)" if name in self._moved else "remove", arc, Name(name, at=arc.at))
            for name, arc in self._taken.items()
            if name not in self._moved or arc.place.name in disturbed
        ]
        for position, arc in enumerate(self._inputs):
            surplus = _less(_total(self._inputs[: position + 1], arc), _total(self._outputs, arc))
            removal = _do("remove", arc, Call("first", (arc.place,), at=arc.at))
            self.moves.append(self._repeated(self._plain_count(arc, surplus, self._outputs), removal))
        self.moves += entries

    def _entry(self, arc: Arc) -> Statement:
        if not (arc.token or arc.values):
            earlier = self._outputs[: next(n for n, other in enumerate(self._outputs) if other is arc)]
            surplus = _less(_less(_total(self._outputs, arc), _total(self._inputs, arc)), _total(earlier, arc))
            return self._repeated(self._plain_count(arc, surplus, self._inputs), _do("put", arc, arc.place))
        token = [Name(arc.token, at=arc.at)] if arc.token else []
        # A token that is only read may be among the plain ones that leave.
        may_go = arc.token and arc.token not in self._taken and self._inputs
        if may_go or (arc.multiplicity != ONE and any(self._prelude.may_vary(keyword.value) for keyword in arc.values)):
            self._prelude.statements.append(
                self._repeated(tokens_of(arc), _do("(stage)", arc, *token, values=arc.values))
            )
            return self._repeated(tokens_of(arc), _do("(unstage)", arc, arc.place))
        values = [replace(each, value=self._before(each.value, f"new_{each.name}")) for each in arc.values]
        if arc.token in self._taken and arc.token not in self._moved:
            self._moved[arc.token] = arc
            return _do("move", arc, *token, arc.place, values=tuple(values))
        if arc.token in self._moved:  # The copy must not have what the move has changed.
            given = {each.name for each in values}
            for name in [each.name for each in self._moved[arc.token].values if each.name not in given]:
                values.append(
                    Keyword(name, self._before(AttributeOf(token[0], name, at=arc.at), f"old_{name}"), at=arc.at)
                )
        return self._repeated(tokens_of(arc), _do("put", arc, arc.place, *token, values=tuple(values)))

    def _plain_count(self, arc: Arc, surplus: Expression, opposite: list[Arc]) -> Expression:
        if _total(opposite, arc) == ZERO:
            return tokens_of(arc)
        return Call("min", (tokens_of(arc), surplus), at=arc.at)

    def _repeated(self, count: Expression, statement: Statement) -> Statement:
        if count == ONE:
            return statement
        return For(Loop(self._prelude.fresh("each"), (count,), at=statement.at), (statement,), at=statement.at)


def _do(function: str, arc: Arc, *arguments: Expression, values: tuple[Keyword, ...] = ()) -> Do:
    return Do(Call(function, arguments, values, at=arc.at), at=arc.at)


def _total(arcs: list[Arc], at: Arc) -> Expression:
    return Side(arcs).total(at.place)


def _less(a: Expression, b: Expression) -> Expression:
    return a if b == ZERO else Binary("-", a, b, at=a.at)
