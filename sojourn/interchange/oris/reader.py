"""Reading an ORIS net: its laws, enabling functions, marking updates and reset sets."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from sojourn.errors import ModelError, suggestion
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.expressions import Binary, Comparison, Expression, Literal, Name
from sojourn.formalisms.petri_net import Arc, ArcKind
from sojourn.formalisms.statements import Restart
from sojourn.interchange.oris import expolynomials
from sojourn.interchange.oris.graph import Graph
from sojourn.interchange.shared.builder import NetBuilder, Node, unless_one
from sojourn.interchange.shared.enabling import (
    add_guard,
    keeps_a_clock,
    restart_interrupted,
    shifted,
    tokens_by_place,
)
from sojourn.interchange.shared.expressions import Scope
from sojourn.interchange.shared.intervals import Interval, assume_laws
from sojourn.interchange.shared.numerals import bound, count, real
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.trees import draw
from sojourn.interchange.wording import quoted

_LAWS = ("immediate", "uniform", "deterministic", "exponential", "erlang", "expolynomial")
_NEXT_ASSIGNMENT = re.compile(r"[;,](?=\s*+(?:[^\s=;,()<>!]++\s*+=(?!=)|[;,]|\Z))")


def read(root: Element, builder: NetBuilder) -> None:
    _Reader(Graph(root, builder), builder).read()


class _Reader:
    def __init__(self, graph: Graph, builder: NetBuilder) -> None:
        self.graph, self.builder = graph, builder
        builder.name_nodes(graph.places, (), graph.transitions)
        self.scope = Scope("oris", places={place.title: place.name for place in graph.places})
        self.by_title = {node.title: node for node in graph.transitions}
        self.intervals: dict[Node, Interval] = {}

    def read(self) -> None:
        transitions = self.graph.transitions
        for place in self.graph.places:
            at, text = place.element.at, self.graph.value(place, "marking") or "0"
            self.builder.add_place(place, Literal(count(text, place.its("marking"), at), at=at))
        self.graph.add_arcs()
        for node in transitions:
            if text := self.graph.value(node, "enabling-function").rstrip("; "):
                add_guard(node, self.scope.real(text, node.its("enabling function"), node.element.at))
            with self.builder.timing():
                self._time(node)
        assume_laws(self.intervals, self.builder)
        self._settle_ties()
        updates = {node: self._updates(node) for node in transitions}
        for node in transitions:
            self._reset(node)
        restart_interrupted(transitions, updates)
        for node in transitions:
            _assign(node, updates[node])

    def _time(self, node: Node) -> None:
        at, properties = node.element.at, self.graph.properties[node]
        if "transition.preemptive" in properties:
            raise ModelError(f"{quoted(node.title)} is preemptive, and ORIS's resources are not read", at)
        if law := properties.get("transition.stochastic"):
            self._law(node, law)
        elif bounds := properties.get("transition.timed"):
            self.intervals[node] = _interval(node, bounds)

    def _law(self, node: Node, given: Element) -> None:
        at, spelling = given.at, given.require("property-data-type")
        after: Expression
        match spelling.rpartition(".")[2]:
            case "exponential":
                rate = self.scope.amount(given.require("lambda"), node.its("rate"), at)
                node.clauses = replace(node.clauses, rate=rate)
                return
            case "immediate":
                after = Literal(0)
            case "deterministic":
                after = Literal(bound(given.require("value"), node.its("delay"), at, is_finite=True), at=at)
            case "uniform":
                low, high, _, _ = _interval(node, given)
                if high == math.inf:
                    raise ModelError(f"{node.its('uniform delay')} has no upper bound", at)
                after = draw("uniform", at, low=low, high=high) if low < high else Literal(low, at=at)
            case "erlang":
                k, value = count(given.require("k"), node.its("phases"), at), given.require("lambda")
                if not k or (per_phase := real(value, node.its("rate"), at)) <= 0:
                    raise ModelError(f"{node.its('Erlang delay')} needs a positive k and lambda", at)
                after = draw("erlang", at, k=k, rate=per_phase)
            case "expolynomial":
                after = expolynomials.delay(given.attributes, node.its("density"), at)
            case _:
                known = ", ".join(_LAWS)
                raise ModelError(f"{node.its('law')} is {quoted(spelling)}, and Sojourn reads {known}", at)
        is_instant = after == Literal(0)
        node.clauses = replace(node.clauses, after=None if is_instant else after, immediate=is_instant)
        if isinstance(after, Literal):
            priority = Literal(real(given.get("priority", "0"), node.its("priority"), at), at=at)
            node.clauses = replace(node.clauses, priority=priority)
            weight = self.scope.amount(given.get("weight", "1"), node.its("weight"), at)
            node.clauses = replace(node.clauses, weight=unless_one(weight))
            if not is_instant and not (isinstance(weight, Literal) and weight.value):
                add_guard(node, Comparison((">",), (weight, Literal(0, at=at)), at=at))

    def _settle_ties(self) -> None:
        ranked = {
            n: n.clauses.priority.value for n in self.graph.transitions if isinstance(n.clauses.priority, Literal)
        }
        fixed = [priority for node, priority in ranked.items() if not node.clauses.immediate]
        if len(fixed) > 1 and any(n.clauses.immediate and rank <= max(fixed) for n, rank in ranked.items()):
            self.builder.note(
                "should two fixed delays end at one instant, an immediate transition that the first enables fires "
                "before the second, where ORIS would choose by priority and weight; for ORIS's rule, convert to .pn "
                "and write `after 0` for `immediate`"
            )
        for node, priority in ranked.items():
            clauses: Clauses = node.clauses
            if priority == 1 or not any(ranked.values()):
                node.clauses = replace(clauses, priority=None)

    def _updates(self, node: Node) -> dict[str, Expression]:
        at, what, values = node.element.at, node.its("marking update"), {}
        for assignment in filter(str.strip, _NEXT_ASSIGNMENT.split(self.graph.value(node, "marking-update"))):
            place, sign, text = (part.strip() for part in assignment.partition("="))
            if not sign:
                raise ModelError(f"{what} must be like 'P = 0; Q = Q + 1', not {quoted(assignment)}", at)
            if place not in self.scope.places:
                hint = suggestion(place[:100], self.scope.places)
                raise ModelError(f"{what} sets {quoted(place)}, which is not a place{hint}", at)
            values[self.scope.places[place]] = self.scope.count(text, what, at)
        return values

    def _reset(self, node: Node) -> None:
        at = node.element.at
        for title in dict.fromkeys(re.findall(r"[^\s;,]+", self.graph.value(node, "reset-transitions"))):
            if (other := self.by_title.get(title)) is None:
                hint = suggestion(title[:100], self.by_title)
                raise ModelError(f"{node.its('reset set')} has {quoted(title)}, which is not a transition{hint}", at)
            if other is not node and keeps_a_clock(other):
                node.statements.append(Restart(Name(other.name, at=at), at=at))


def _interval(node: Node, given: Element) -> Interval:
    low = bound(given.require("eft"), node.its("earliest time"), given.at, is_finite=True)
    high = bound(given.require("lft"), node.its("latest time"), given.at)
    if high < low:
        raise ModelError(f"{node.its('latest time')} is before its earliest", given.at)
    return Interval(low, high, False, high == math.inf)


def _assign(node: Node, values: dict[str, Expression]) -> None:
    """An update sees the marking after the arcs. It becomes an arc that empties the place and one that fills it."""
    at, taken, changes = node.element.at, tokens_by_place(node, ArcKind.INPUT), tokens_by_place(node, ArcKind.OUTPUT)
    changes.subtract(taken)
    replaced, added = set(), []
    for name, value in values.items():
        place = Name(name, at=at)
        match value:
            case Binary("+", left, Literal(int(more))) if left == place:
                added.append(Arc(ArcKind.OUTPUT, place, Literal(more, at=at), at=at))
            case _:
                replaced.add(name)
                added.append(Arc(ArcKind.INPUT, place, place, at=at))
                added.append(Arc(ArcKind.OUTPUT, place, shifted(value, changes), at=at))
    kept = [arc for arc in node.arcs if arc.kind is not ArcKind.OUTPUT or arc.place.name not in replaced]
    tests = [replace(a, kind=ArcKind.READ) if a.kind is ArcKind.INPUT and a.place.name in replaced else a for a in kept]
    node.arcs = tests + [arc for arc in added if arc.multiplicity != Literal(0)]
