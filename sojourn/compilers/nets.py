"""Lowering a net to a process, so that each rule of the semantics is written once."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace
from functools import reduce
from itertools import chain, count

from sojourn.errors import Diagnostic, suggestion
from sojourn.formalisms.declarations import Formula
from sojourn.formalisms.expressions import (
    Binary,
    Call,
    Comparison,
    Conditional,
    Expression,
    ListOf,
    Literal,
    Logical,
    Multiplicity,
    Name,
    Unary,
)
from sojourn.formalisms.gsmp import Event, Gsmp, Variable
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Transition
from sojourn.formalisms.statements import Assign, Let, Statement

_ZERO, _ONE = Literal(0), Literal(1)
_MANY = Literal(2**62)
_MOST_ALIASES = 200  # Each pair of such arcs must be tested for leading to one place.


def lower(net: PetriNet) -> tuple[Gsmp, list[Diagnostic]]:
    """The process, and the errors that only a net can have. The checker finds the rest.

    An untimed transition gets rate 1, which lets the net be explored; `PetriNet.untimed` keeps it from being run.
    """
    lowering = _Lowering(net)
    events = tuple(map(lowering.event, net.transitions))
    variables = tuple(
        Variable(place.name, place.initial, place.shape, True, place.capacity, at=place.at) for place in net.places
    )
    gsmp = Gsmp(
        name=net.name,
        params=net.params,
        formulas=(*net.formulas, *lowering.formulas),
        measures=net.measures,
        stop_at=net.stop_at,
        stop_when=net.stop_when,
        schedules=net.schedules,
        variables=variables,
        events=events,
    )
    return gsmp, lowering.errors


class _Lowering:
    def __init__(self, net: PetriNet) -> None:
        self.errors: list[Diagnostic] = []
        self.formulas: list[Formula] = []
        self._net = net
        self._places = {place.name: place for place in net.places}
        self._transitions = {transition.name for transition in net.transitions}
        self._definitions = {param.name: param.value for param in net.params}
        self._definitions.update({formula.name: formula.body for formula in net.formulas})
        self._varying = set(self._places) | {each.name for each in net.formulas} | {s.name for s in net.schedules}
        self._capacities: dict[str, str] = {}

    def event(self, transition: Transition) -> Event:
        arcs = [arc for arc in transition.arcs if self._names_a_place(arc, transition)]
        if max(Counter(arc.place.name for arc in arcs if not _is_fixed(arc.place)).values(), default=0) > _MOST_ALIASES:
            message = f"'{transition.name}' has more than {_MOST_ALIASES} arcs to one array with computed indices"
            self.errors.append(Diagnostic(f"{message}; write the indices as numbers", transition.at))
            arcs = []
        inputs, outputs = (_Side([a for a in arcs if a.kind is kind]) for kind in (ArcKind.INPUT, ArcKind.OUTPUT))
        needs = {place: inputs.total(place) for place in inputs.places}
        clauses = transition.clauses
        tests = [(place, _compare(place, ">=", tokens)) for place, tokens in needs.items()]
        tests += [(arc.place, _test(arc)) for arc in arcs if arc.kind in (ArcKind.READ, ArcKind.INHIBIT)]
        for place in outputs.places:
            if room := self._room(place, inputs, outputs, bool(transition.family)):
                tests.append((place, room))
        # Plain arcs spare the guard a division by 0; the guard rules out computed arcs that lead nowhere.
        computed = {a.place.name for a in arcs if not (isinstance(a.multiplicity, Literal) and _is_fixed(a.place))}
        conditions = [test for place, test in tests if place.name not in computed]
        conditions += [clauses.when] if clauses.when else []
        conditions += [test for place, test in tests if place.name in computed]
        when = Logical("and", tuple(conditions)) if len(conditions) > 1 else conditions[0] if conditions else None
        clauses = replace(clauses, when=when, clocks=self._clocks(transition, needs))
        if self._net.untimed and not (clauses.after or clauses.rate or clauses.times or clauses.immediate):
            clauses = replace(clauses, rate=_ONE)
        return Event(
            transition.name,
            clauses,
            self._moves(transition, inputs.arcs + outputs.arcs),
            transition.family,
            at=transition.at,
        )

    def _names_a_place(self, arc: Arc, transition: Transition) -> bool:
        name = arc.place.name
        if name in self._places and all(loop.name != name for loop in transition.family):
            return True
        hint = suggestion(name, self._places) if len(self.errors) < 100 else ""
        problem = f"'{name}' is not a place" if name in self._definitions else f"unknown place '{name}'"
        if name in self._transitions:
            problem, hint = f"'{name}' is a transition", "; arcs lead to places, so put a place between the two"
        self.errors.append(Diagnostic(problem + (hint or f"; declare it with `place {name}`"), arc.place.at or arc.at))
        return False

    def _room(self, place: Name, inputs: _Side, outputs: _Side, in_family: bool) -> Expression | None:
        capacity = self._places[place.name].capacity
        if capacity is None:
            return None
        is_list = (depth := self._depth(capacity)) > 0
        if is_list and depth != len(place.indices):
            # An arc with the wrong number of indices is the checker's to report.
            if len(self._places[place.name].shape) in (0, len(place.indices)):
                message = f"give '{place.name}' one capacity, or a list nested as it is, with a list for each row"
                self.errors.append(Diagnostic(message, capacity.at))
            return None
        # Naming it lets a list be indexed, and keeps a family's index from hiding a parameter in it.
        if is_list or (in_family and not isinstance(capacity, Literal)):
            if place.name not in self._capacities:
                self._capacities[place.name] = self._fresh(f"{place.name}_capacity", set())
                self.formulas.append(Formula(self._capacities[place.name], (), capacity))
            capacity = Name(self._capacities[place.name], place.indices if is_list else (), at=place.at)
        after: Expression = Binary("+", place, outputs.total(place), at=place.at)
        if (taken := inputs.total(place)) != _ZERO:
            after = Binary("-", after, taken, at=place.at)
        return _compare(after, "<=", capacity)

    def _depth(self, expression: Expression | None) -> int:
        """How deeply the list that an expression stands for is nested; 0 for a number."""
        depth, seen = 0, set()
        while isinstance(expression, Name | ListOf):
            if isinstance(expression, ListOf):
                depth, expression = depth + 1, expression.items[0] if expression.items else None
            elif expression.name in seen:
                break
            else:
                seen.add(expression.name)
                depth, expression = depth - len(expression.indices), self._definitions.get(expression.name)
        return max(0, depth)

    def _clocks(self, transition: Transition, needs: dict[Name, Expression]) -> Expression | None:
        """One clock for each time that the input arcs could fire at once, and at most `servers`."""
        servers = transition.clauses.clocks
        if servers is None or servers == _ONE:
            return None
        degrees = [_degree(place, tokens) for place, tokens in needs.items() if tokens != _ZERO]
        if servers != Literal(math.inf):
            degrees.append(servers)
        elif not degrees:
            message = f"'{transition.name}' has no input arc, so `servers infinite` would start infinitely many clocks"
            self.errors.append(Diagnostic(message, servers.at or transition.at))
            return None
        elif not any(isinstance(tokens, Literal) and tokens.value for tokens in needs.values()):
            # Where every multiplicity is 0 the arcs set no limit, and one clock runs.
            asks = [_compare(tokens, ">", _ZERO) for tokens in needs.values()]
            degrees.append(Conditional(Logical("or", tuple(asks)) if len(asks) > 1 else asks[0], _MANY, _ONE))
        return degrees[0] if len(degrees) == 1 else Call("min", tuple(degrees), at=servers.at)

    def _moves(self, transition: Transition, arcs: list[Arc]) -> tuple[Statement, ...]:
        """Indices and multiplicities that read the marking are worked out before any token moves."""
        lets: list[Statement] = []
        taken = {loop.name for loop in transition.family} | ({"index"} if transition.clauses.times else set())
        taken |= {statement.name for statement in transition.statements if isinstance(statement, Let)}

        def before(expression: Expression, stem: str) -> Expression:
            if not self._may_vary(expression):
                return expression
            name = self._fresh(stem, taken)
            lets.append(Let(name, expression, at=expression.at))
            return Name(name, at=expression.at)

        moves = []
        for arc in arcs:
            place = arc.place
            if place.indices:
                place = replace(place, indices=tuple(before(index, "index") for index in place.indices))
            operator = "-=" if arc.kind is ArcKind.INPUT else "+="
            moves.append(Assign(place, operator, before(_tokens(arc), "tokens"), at=arc.at))
        return (*transition.statements, *lets, *moves)

    def _may_vary(self, expression: Expression) -> bool:
        match expression:
            case Literal():
                return False
            case Name():
                return expression.name in self._varying or any(map(self._may_vary, expression.indices))
            case Binary():
                return self._may_vary(expression.left) or self._may_vary(expression.right)
            case Unary():
                return self._may_vary(expression.operand)
            case Multiplicity():
                return self._may_vary(expression.value)
        return True

    def _fresh(self, stem: str, taken: set[str]) -> str:
        names = (f"{stem}_{number}" if number else stem for number in count())
        name = next(n for n in names if n not in taken and n not in self._varying and n not in self._definitions)
        taken.add(name)
        return name


def _tokens(arc: Arc) -> Expression:
    tokens = arc.multiplicity
    if isinstance(tokens, Literal) and type(tokens.value) is int and tokens.value >= 0:
        return tokens
    return Multiplicity(tokens, at=tokens.at or arc.at)


def _compare(left: Expression, operator: str, right: Expression) -> Expression:
    return Comparison((operator,), (left, right), at=left.at)


def _is_fixed(place: Name) -> bool:
    return all(isinstance(index, Literal) for index in place.indices)


class _Side:
    """A transition's input arcs, or its output arcs."""

    def __init__(self, arcs: list[Arc]) -> None:
        self.arcs = arcs
        self.places = list(dict.fromkeys(arc.place for arc in arcs))
        self._fixed: dict[str, dict[Name, list[Arc]]] = defaultdict(dict)
        self._computed: dict[str, list[Arc]] = defaultdict(list)
        for arc in arcs:
            if _is_fixed(arc.place):
                self._fixed[arc.place.name].setdefault(arc.place, []).append(arc)
            else:
                self._computed[arc.place.name].append(arc)

    def total(self, place: Name) -> Expression:
        """The tokens that all the arcs move at this place. `P[i]` and `P[j]` may turn out to be one place."""
        fixed, amounts = self._fixed[place.name], []
        rivals = fixed.get(place, []) if _is_fixed(place) else list(chain.from_iterable(fixed.values()))
        for arc in rivals + self._computed[place.name]:
            if len(arc.place.indices) != len(place.indices):
                continue
            differing = [pair for pair in zip(arc.place.indices, place.indices, strict=True) if pair[0] != pair[1]]
            if any(isinstance(a, Literal) and isinstance(b, Literal) for a, b in differing):
                continue
            tests = tuple(_compare(a, "==", b) for a, b in differing)
            same = Logical("and", tests) if len(tests) > 1 else tests[0] if tests else None
            amounts.append(Conditional(same, _tokens(arc), _ZERO) if same else _tokens(arc))
        return reduce(lambda a, b: Binary("+", a, b, at=place.at), amounts) if amounts else _ZERO


def _test(arc: Arc) -> Expression:
    tokens = _tokens(arc)
    if arc.kind is ArcKind.READ:
        return _compare(arc.place, ">=", tokens)
    below = _compare(arc.place, "<", tokens)
    return (
        below if isinstance(tokens, Literal) and tokens.value else Logical("or", (_compare(tokens, "==", _ZERO), below))
    )


def _degree(place: Name, tokens: Expression) -> Expression:
    if isinstance(tokens, Literal):
        return place if tokens.value == 1 else Binary("//", place, tokens, at=place.at)
    return Conditional(_compare(tokens, ">", _ZERO), Binary("//", place, tokens, at=place.at), _MANY)
