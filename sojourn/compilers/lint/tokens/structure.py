"""What the warnings ask about a net, with arrays and families taken whole, and how they rewrite its lines."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, count

import numpy as np

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.nodes import RANDOM, STATE, TIME, Op
from sojourn.formalisms.declarations import Clauses, Definition
from sojourn.formalisms.expressions import AttributeOf, Binary, Call, Expression, Literal, Located, Name, Unary
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Transition
from sojourn.grammar.printer import print_transition
from sojourn.interchange.trees import nodes_in
from sojourn.runtime import layout

INFINITE = Literal(math.inf)
_MOST_TRIES = 200  # In the search for places whose tokens add up to a constant.


class Structure:
    """`inputs` and `outputs` give each transition's arcs without the plain ones that cancel."""

    def __init__(self, net: PetriNet, checked: CheckedModel) -> None:
        self.net, self.checked = net, checked
        self.places = {place.name: place for place in net.places}
        self.events = {event.block.name: event for event in checked.events}
        self.transitions = [t for t in net.transitions if self.events[t.name].block.count]
        self.inputs = {t.name: _uncancelled(t, ArcKind.INPUT, ArcKind.OUTPUT) for t in self.transitions}
        self.outputs = {t.name: _uncancelled(t, ArcKind.OUTPUT, ArcKind.INPUT) for t in self.transitions}
        self.takers, self.givers = self._by_place(self.inputs), self._by_place(self.outputs)

    def _by_place(self, arcs: dict[str, list[Arc]]) -> dict[str, list[Transition]]:
        found = defaultdict(list)
        for transition in self.transitions:
            for place in dict.fromkeys(arc.place.name for arc in arcs[transition.name]):
                found[place].append(transition)
        return found

    @cached_property
    def initial(self) -> dict[str, float]:
        """The most tokens that a cell of each place starts with."""
        drawn = {starter.name for starter in self.checked.starters}
        blocks = [variable.block for variable in self.checked.variables if variable.type != "counter"]
        return {
            b.name: math.inf
            if b.name in drawn
            else int(self.checked.initial[b.first : b.first + b.count].max(initial=0))
            for b in blocks
        }

    def downstream(self, places: Iterable[str], passes: Callable[[Transition, str], bool]) -> set[str]:
        """These places and those that their tokens can go on to. `passes` admits a step to a place."""
        return _reached(places, self.takers, self.outputs, passes)

    def upstream(self, places: Iterable[str], passes: Callable[[Transition, str], bool]) -> set[str]:
        return _reached(places, self.givers, self.inputs, passes)

    def has_several_clocks(self, transition: Transition) -> bool:
        clauses = transition.clauses
        if clauses.immediate or not clauses.clocks or most_clocks(self.checked, self.events[transition.name]) <= 1:
            return False
        return all(self.may_hold_several(arc.place.name) for arc in self.inputs[transition.name])

    def overtakes(self, transition: Transition) -> bool:
        """Whether a token that comes later may be done sooner."""
        return self.has_several_clocks(transition) and varies(self.events[transition.name])

    def may_hold_several(self, place: str) -> bool:
        if np.max(self.checked.capacities.get(place, math.inf)) <= 1:
            return False
        pending = [frozenset([place])]
        for _ in range(_MOST_TRIES):
            if not pending:
                break
            group = pending.pop()
            if sum(self.initial[name] for name in group) <= 1:
                source = next((t for name in sorted(group) for t in self.givers[name] if self._adds_to(t, group)), None)
                if source is None:
                    return False
                pending += [group | {a.place.name} for a in self.inputs[source.name] if a.place.name not in group]
        return True

    def _adds_to(self, transition: Transition, group: Collection[str]) -> bool:
        """Cells of arrays are matched by how their indices are written."""
        gain: Counter[tuple[Expression, ...]] = Counter()
        for arc in self.outputs[transition.name] + self.inputs[transition.name]:
            if arc.place.name in group:
                if not isinstance(arc.multiplicity, Literal):
                    return True
                gain[arc.place.indices] += int(arc.multiplicity.value) * (1 if arc.kind is ArcKind.OUTPUT else -1)
        return any(change > 0 for change in gain.values())

    def token_names(self, transition: Transition, wanted: int = 1) -> list[str]:
        """Names that are free in this transition."""
        taken = {*self.checked.check.symbols.declarations, *(loop.name for loop in transition.family)}
        taken |= {arc.token for arc in transition.arcs if arc.token}
        names = chain("c" if wanted == 1 else "abcd", (f"c{number}" for number in count(1)))
        return [name for name, _ in zip((n for n in names if n not in taken), range(wanted), strict=False)]


def most_clocks(checked: CheckedModel, event: CheckedEvent, written: Expression | None = None) -> float:
    """The number of clocks if it is constant, and otherwise infinity."""
    clocks = written or event.source.clauses.clocks
    if clocks is None:
        return math.inf if event.source.tokens else 1
    if isinstance(clocks, Call) and clocks.function == "min" and len(clocks.arguments) > 1:
        return min(most_clocks(checked, event, limit) for limit in clocks.arguments)
    if any(isinstance(node, AttributeOf) for node in nodes_in(clocks)):
        return math.inf
    found = checked.check.number(clocks, event.scope)
    return found.value if found.op is Op.CONSTANT else math.inf


def varies(event: CheckedEvent) -> bool:
    """Whether its clocks can differ in length."""
    return event.kind != layout.DELAY or bool(event.delay and event.delay.flags & (RANDOM | STATE | TIME))


def stays_measured(definition: Definition, series: Collection[str] = ()) -> Iterator[tuple[Name, bool]]:
    """The place of each `wait(P)` in a measure, or one of the `series`, and whether more than its mean is asked."""

    def stays_in(tree: Expression) -> list[Name]:
        return [name for node in nodes_in(tree) if (name := _stay(node, series))]

    def is_linear(formula: Expression) -> bool:
        match formula:
            case Unary("-" | "+", operand):
                return is_linear(operand)
            case Binary("+" | "-", left, right):
                return is_linear(left) and is_linear(right)
            case Binary("*" | "/", left, right) if not stays_in(right):
                return is_linear(left)
            case Binary("*", left, right) if not stays_in(left):
                return is_linear(right)
        return bool(_stay(formula, series)) or not stays_in(formula)

    for term in nodes_in((*definition.measures, *definition.formulas)):
        if isinstance(term, Call) and term.function in ("mean", "quantile") and term.arguments:
            for name in stays_in(term.arguments[0]):
                yield name, term.function == "quantile" or not is_linear(term.arguments[0])


def _stay(node: Located, series: Collection[str]) -> Name | None:
    match node:
        case Call("wait", (Name() as place,)):
            return place
        case Name(name) if name in series:
            return node
    return None


def with_own_rates(clauses: Clauses, count: Expression) -> Clauses | None:
    """`rate mu * n` as a clock for each at `rate mu`, and `rate mu * min(n, k)` as k of them."""

    def clocks(factor: Expression) -> Expression | None:
        match factor:
            case Call("min", (one, other)) if count in (one, other):
                return other if one == count else one
        return INFINITE if factor == count else None

    rate: Expression
    match None if clauses.clocks else clauses.rate:
        case Binary("*", left, right) if clocks(left) or clocks(right):
            most, rate = (clocks(left), right) if clocks(left) else (clocks(right), left)
        case Binary("/", left, right) if most := clocks(left):
            rate = Binary("/", Literal(1), right)
        case Name() | Call() as factor if most := clocks(factor):
            rate = Literal(1)
        case _:
            return None
    return None if most == Literal(1) else replace(clauses, rate=rate, clocks=most)


def is_single(arc: Arc) -> bool:
    return arc.multiplicity == Literal(1)


def may_coincide(one: Name, other: Name) -> bool:
    pairs = zip(one.indices, other.indices, strict=False)
    return one.name == other.name and not any(a != b and {type(a), type(b)} == {Literal} for a, b in pairs)


def with_names(transition: Transition, names: Iterable[tuple[Arc, str]]) -> Transition:
    """A timed transition that names a token must say `servers`, so one is spelled out."""
    tokens = {id(arc): name for arc, name in names}
    arcs = tuple(replace(arc, token=tokens.get(id(arc), arc.token)) for arc in transition.arcs)
    clauses = transition.clauses
    if not clauses.immediate and not clauses.clocks:
        clauses = replace(clauses, clocks=Literal(1))
    return replace(transition, clauses=clauses, arcs=arcs)


def line(transition: Transition) -> str:
    return one_line(print_transition(transition))


def one_line(declaration: str) -> str:
    """In backticks, and as it can be pasted."""
    text, depth = "", 0
    for part in map(str.strip, declaration.split("\n")):
        follows_statement = depth > 0 and not text.endswith("{") and not part.startswith("}")
        text += ("; " if follows_statement else " ") + part
        depth += part.count("{") - part.count("}")
    return f"`{text.strip()}`"


def listed(lines: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(lines[:-1]), lines[-1]]))


def _uncancelled(transition: Transition, kind: ArcKind, opposite: ArcKind) -> list[Arc]:
    def key(arc: Arc) -> object:
        return None if arc.token or arc.values else (arc.place, arc.multiplicity)

    others = Counter(key(arc) for arc in transition.arcs if arc.kind is opposite)
    kept = []
    for arc in (arc for arc in transition.arcs if arc.kind is kind):
        if key(arc) and others[key(arc)]:
            others[key(arc)] -= 1
        else:
            kept.append(arc)
    return kept


def _reached(
    places: Iterable[str],
    transitions: dict[str, list[Transition]],
    arcs: dict[str, list[Arc]],
    passes: Callable[[Transition, str], bool],
) -> set[str]:
    found = set(places)
    pending = list(found)
    while pending:
        for transition in transitions[pending.pop()]:
            for place in (arc.place.name for arc in arcs[transition.name]):
                if place not in found and passes(transition, place):
                    found.add(place)
                    pending.append(place)
    return found
