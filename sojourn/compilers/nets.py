"""Lowering a net to a process, so that each rule of the semantics is written once."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

from sojourn.compilers.arcs import ONE, ZERO, Prelude, Side, compare, is_fixed, tokens_of
from sojourn.compilers.token_arcs import TokenMoves, named_arcs, reads_token, token_places
from sojourn.errors import Diagnostic, suggestion
from sojourn.formalisms.declarations import Formula
from sojourn.formalisms.expressions import (
    Binary,
    Call,
    Conditional,
    Expression,
    ListOf,
    Literal,
    Logical,
    Name,
    TokenLoop,
)
from sojourn.formalisms.gsmp import Event, Gsmp, TokenPlace, Variable
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Transition
from sojourn.formalisms.statements import Assign, Let, Statement
from sojourn.interchange.trees import names_in

_MANY = Literal(2**62)
_MOST_ALIASES = 200  # Each pair of such arcs must be tested for leading to one place.


def lower(net: PetriNet) -> tuple[Gsmp, list[Diagnostic]]:
    """The process, and the errors that only a net can have. The checker finds the rest.

    An untimed transition gets rate 1, which lets the net be explored; `PetriNet.untimed` keeps it from being run.
    """
    lowering = _Lowering(net)
    events = tuple(map(lowering.event, net.transitions))
    plain = [place for place in net.places if place.name not in lowering.token_places]
    followed = [place for place in net.places if place.name in lowering.token_places]
    gsmp = Gsmp(
        name=net.name,
        params=net.params,
        formulas=(*net.formulas, *lowering.formulas),
        measures=net.measures,
        stop_at=net.stop_at,
        stop_when=net.stop_when,
        schedules=net.schedules,
        attributes=net.attributes,
        series=net.series,
        variables=tuple(Variable(p.name, p.initial, p.shape, True, p.capacity, at=p.at) for p in plain),
        token_places=tuple(
            TokenPlace(p.name, p.initial, p.shape, p.capacity, p.order, p.values, at=p.at) for p in followed
        ),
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
        self._declared = self._varying | self._definitions.keys() | {series.name for series in net.series}
        self._capacities: dict[str, str] = {}
        self.token_places = token_places(net)
        self._random = {place.name for place in net.places if place.order and place.order.rule == "random"}

    def event(self, transition: Transition) -> Event:
        arcs = [arc for arc in transition.arcs if self._names_a_place(arc, transition)]
        aliases = [arc.place.name for arc in arcs if not is_fixed(arc.place)]
        if aliases and max(Counter(aliases).values()) > _MOST_ALIASES:
            message = f"'{transition.name}' has more than {_MOST_ALIASES} arcs to one array with computed indices"
            self.errors.append(Diagnostic(f"{message}; write the indices as numbers", transition.at))
            arcs = []
        if transition.statements:
            arcs = [arc for arc in arcs if self._is_known_before(arc, transition)]
        named = named_arcs(arcs)
        arcs = [arc for arc in arcs if not arc.token or self._is_named(arc, named, transition)]
        inputs, outputs = (Side([a for a in arcs if a.kind is kind]) for kind in (ArcKind.INPUT, ArcKind.OUTPUT))
        needs = {place: inputs.total(place) for place in inputs.places}
        clauses = transition.clauses
        tests = [(place, compare(place, ">=", tokens)) for place, tokens in needs.items()]
        tests += [(arc.place, _test(arc)) for arc in arcs if arc.kind in (ArcKind.READ, ArcKind.INHIBIT)]
        for place in outputs.places:
            if room := self._room(place, inputs, outputs, bool(transition.family)):
                tests.append((place, room))
        # Plain arcs spare the guard a division by 0; the guard rules out computed arcs that lead nowhere.
        computed = {a.place.name for a in arcs if not (isinstance(a.multiplicity, Literal) and is_fixed(a.place))}
        conditions = [test for place, test in tests if place.name not in computed]
        conditions += [clauses.when] if clauses.when else []
        conditions += [test for place, test in tests if place.name in computed]
        clocks = None if clauses.clocks == Literal(math.inf) else clauses.clocks
        if not named:
            clocks = self._clocks(transition, needs)
        elif not (clauses.immediate or clauses.times):
            clocks = self._token_clocks(transition, named, inputs, conditions)
        when = Logical("and", tuple(conditions)) if len(conditions) > 1 else conditions[0] if conditions else None
        clauses = replace(clauses, when=when, clocks=clocks)
        if self._net.untimed and not (clauses.after or clauses.rate or clauses.times or clauses.immediate):
            clauses = replace(clauses, rate=ONE)
        return Event(
            transition.name,
            clauses,
            self._moves(transition, inputs.arcs + outputs.arcs),
            transition.family,
            tuple(TokenLoop(arc.token or "", arc.place, at=arc.at) for arc in named),
            at=transition.at,
        )

    def _is_known_before(self, arc: Arc, transition: Transition) -> bool:
        """An arc that decides whether the transition is enabled cannot wait for a `let` in its body."""
        lets = {statement.name for statement in transition.statements if isinstance(statement, Let)}
        lets &= {name for part in (*arc.place.indices, arc.multiplicity) for name in names_in(part)}
        if lets and (arc.kind is not ArcKind.OUTPUT or self._places[arc.place.name].capacity):
            message = (
                f"this arc decides whether '{transition.name}' is enabled, but '{min(lets)}' is set only as it fires"
            )
            self.errors.append(
                Diagnostic(f"{message}; write its value on the arc, or choose in an earlier step", arc.at)
            )
            return bool(arc.token) and arc.kind is not ArcKind.OUTPUT
        return True

    def _is_named(self, arc: Arc, named: list[Arc], transition: Transition) -> bool:
        names = [other.token or "" for other in named]
        if arc.token not in names and all(a.kind is ArcKind.OUTPUT for a in transition.arcs if a.token == arc.token):
            source = next((a.place.name for a in transition.arcs if a.kind is ArcKind.INPUT and not a.token), None)
            advice = f"name it where it is taken, as in `{source}({arc.token}) ->`, or leave" if source else "leave"
            hint = suggestion(arc.token or "", names) or f"; {advice} the name out to make a new token"
            self.errors.append(Diagnostic(f"no input or read arc names a token '{arc.token}'{hint}", arc.at))
        return arc.token in names

    def _token_clocks(
        self, transition: Transition, named: list[Arc], inputs: Side, conditions: list[Expression]
    ) -> Expression | None:
        """None stands for all candidates. Arcs that depend on the token set their limit among the conditions."""
        servers = transition.clauses.clocks
        if servers is None:
            message = (
                f"'{transition.name}' names a token, so it must say how many have a clock: `servers 1` for the first "
                f"in {named[0].place.name} alone, or `servers infinite` for every one"
            )
            self.errors.append(Diagnostic(message, transition.at))
        if servers is None or servers == ONE:
            return ONE
        degrees = [] if servers == Literal(math.inf) else [servers]
        names = {arc.token or "" for arc in named} - self._declared
        if any(reads_token((arc.place, arc.multiplicity), names) for arc in inputs.arcs):
            claims = [part for arc in inputs.arcs for part in (arc.place, inputs.total(arc.place), tokens_of(arc))]
            conditions.append(Call("(claims)", tuple(claims), at=transition.at))
        else:
            needs = ((place, inputs.total(place)) for place in inputs.places)
            degrees += [_degree(*need) for need in needs if need[1] != ZERO and need != (named[0].place, ONE)]
        return Call("min", tuple(degrees), at=servers.at) if len(degrees) > 1 else next(iter(degrees), None)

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

    def _room(self, place: Name, inputs: Side, outputs: Side, in_family: bool) -> Expression | None:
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
                self._capacities[place.name] = self._fresh(f"{place.name}_capacity")
                self.formulas.append(Formula(self._capacities[place.name], (), capacity))
            capacity = Name(self._capacities[place.name], place.indices if is_list else (), at=place.at)
        after: Expression = Binary("+", place, outputs.total(place), at=place.at)
        if (taken := inputs.total(place)) != ZERO:
            after = Binary("-", after, taken, at=place.at)
        return compare(after, "<=", capacity)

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
        if servers is None or servers == ONE:
            return None
        degrees = [_degree(place, tokens) for place, tokens in needs.items() if tokens != ZERO]
        if servers != Literal(math.inf):
            degrees.append(servers)
        elif not degrees:
            message = f"'{transition.name}' has no input arc, so `servers infinite` would start infinitely many clocks"
            self.errors.append(Diagnostic(message, servers.at or transition.at))
            return None
        elif not any(isinstance(tokens, Literal) and tokens.value for tokens in needs.values()):
            # Where every multiplicity is 0 the arcs set no limit, and one clock runs.
            asks = [compare(tokens, ">", ZERO) for tokens in needs.values()]
            degrees.append(Conditional(Logical("or", tuple(asks)) if len(asks) > 1 else asks[0], _MANY, ONE))
        return degrees[0] if len(degrees) == 1 else Call("min", tuple(degrees), at=servers.at)

    def _moves(self, transition: Transition, arcs: list[Arc]) -> tuple[Statement, ...]:
        """Indices, multiplicities and attributes that read the marking are worked out before any token moves."""
        taken = {loop.name for loop in transition.family} | ({"index"} if transition.clauses.times else set())
        taken |= {statement.name for statement in transition.statements if isinstance(statement, Let)}
        prelude = Prelude(self._varying, self._declared, taken)
        moves: list[Statement] = []
        followed = []
        for arc in arcs:
            place = arc.place
            if place.indices:
                place = replace(place, indices=tuple(prelude.before(index, "index") for index in place.indices))
            tokens = prelude.before(tokens_of(arc), "tokens")
            if place.name in self.token_places:
                followed.append(replace(arc, place=place, multiplicity=tokens))
            else:
                moves.append(Assign(place, "-=" if arc.kind is ArcKind.INPUT else "+=", tokens, at=arc.at))
        if followed:
            moves += TokenMoves(followed, self._random, prelude).moves
        return (*transition.statements, *prelude.statements, *moves)

    def _fresh(self, stem: str) -> str:
        return Prelude(self._varying, self._declared, set()).fresh(stem)


def _test(arc: Arc) -> Expression:
    tokens = tokens_of(arc)
    if arc.kind is ArcKind.READ:
        return compare(arc.place, ">=", tokens)
    below = compare(arc.place, "<", tokens)
    return (
        below if isinstance(tokens, Literal) and tokens.value else Logical("or", (compare(tokens, "==", ZERO), below))
    )


def _degree(place: Name, tokens: Expression) -> Expression:
    if isinstance(tokens, Literal):
        return place if tokens.value == 1 else Binary("//", place, tokens, at=place.at)
    return Conditional(compare(tokens, ">", ZERO), Binary("//", place, tokens, at=place.at), _MANY)
