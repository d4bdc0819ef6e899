"""The labels of standard PNML, and the additions that Sojourn writes beside them."""

from __future__ import annotations

from sojourn.errors import ModelError
from sojourn.formalisms.expressions import Expression, Literal
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.pnml.colours import black_tokens, structure_of
from sojourn.interchange.pnml.graphics import bends_of
from sojourn.interchange.pnml.pages import Graph
from sojourn.interchange.shared import extensions
from sojourn.interchange.shared.builder import NetBuilder, Node
from sojourn.interchange.shared.numerals import count, whole
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_ANY_AGE = "[0,inf)"  # TAPAAL's inscription for an arc that takes tokens of any age.


class Labels:
    """How a dialect gives markings, capacities, weights and timing. This one is the standard: untimed."""

    understood: frozenset[str] = frozenset()
    tool: str | None = None

    def __init__(self, graph: Graph, builder: NetBuilder, dialect: str) -> None:
        self.graph, self.builder, self.dialect = graph, builder, dialect

    def declare(self) -> None:
        self.builder.name_nodes(self.graph.places, (), self.graph.transitions)

    def tokens(self, text: str, what: str, element: Element) -> Expression:
        at = element.at
        return Literal(count(text.removeprefix("Default,"), what, at), at=at)

    def marking(self, place: Node) -> Expression:
        text = place.element.label("initialMarking")
        if not text and (tokens := structure_of(place.element, "initialMarking")):
            return _black(tokens)
        return self.tokens(text, place.its("initial marking"), place.element) if text else Literal(0)

    def capacity(self, place: Node) -> Expression | None:
        text = place.element.label("capacity")
        if text.rpartition(",")[2] in ("", "-1"):
            return None
        capacity = self.tokens(text, place.its("capacity"), place.element)
        return None if capacity == Literal(0) else capacity

    def multiplicity(self, arc: Element, test: ArcKind | None) -> Expression:
        text = arc.label("inscription")
        if not text and (tokens := structure_of(arc, "inscription")):
            return _black(tokens)
        if text[:1] in "[(" and "," in text and arc.find("inscription") is None:
            if text.replace(" ", "") != _ANY_AGE:
                raise ModelError(f"arcs that test the age of tokens, {quoted(text)}, are not supported", arc.at)
            text = ""
        text = arc.get("weight") or text
        return Literal(1) if text in ("", "1") else self.tokens(text, "the weight of this arc", arc)

    def time(self) -> None:
        """Give the transitions their clauses, once they have their arcs."""


def _black(tokens: Element) -> Expression:
    return Literal(whole(black_tokens(tokens), "this number of tokens", tokens.at), at=tokens.at)


class SojournLabels(Labels):
    """An expression stands beside the number that it gave, so an edit made in another tool is noticed."""

    tool = extensions.TOOL

    def declare(self) -> None:
        for node in self.graph.places + self.graph.transitions:
            if (own := self._own(node.element)) and (name := own.label("identifier") or own.get("name")):
                node.title, node.label = name, extensions.read_label(own.label("label"), own.at)
        nets = [e for e in self.graph.others if e.tag == "toolspecific" and e.get("tool") == self.tool]
        params = [Node(e, e.require("name"), e.require("name")) for own in nets for e in own.find_all("param")]
        self.builder.name_nodes(self.graph.places, params, self.graph.transitions, own=True)
        for param in params:
            element = param.element
            self.builder.params.append(extensions.read_param(param.name, element.text.strip(), element.at))
        for own in nets:
            if own.get("version") not in extensions.VERSIONS_READ:
                raise ModelError("this file was written by a newer Sojourn; upgrade to read it", own.at)
            if study := own.find("study"):
                extensions.read_study(study.text, study.at, self.builder)

    def marking(self, place: Node) -> Expression:
        return self._expression(place.element, "marking", super().marking(place), place.title)

    def capacity(self, place: Node) -> Expression | None:
        own = self._own(place.element)
        if own and (text := own.label("capacity")):
            return extensions.expression_of(text, own.at)
        return super().capacity(place)

    def multiplicity(self, arc: Element, test: ArcKind | None) -> Expression:
        return self._expression(arc, "multiplicity", super().multiplicity(arc, test), arc.get("id"))

    def time(self) -> None:
        for node in self.graph.transitions:
            if own := self._own(node.element):
                texts = {child.tag: child.text.strip() for child in own.children}
                node.clauses = extensions.read_clauses(texts, node.element.at)
                for arc in own.find_all("link") + own.find_all("arc"):  # Version 1 has the latter.
                    self._add_arc(node, arc)
                extensions.read_restarts(own.label("restarts"), own.at, node)

    def _add_arc(self, transition: Node, arc: Element) -> None:
        try:
            kind = ArcKind(arc.require("kind"))
        except ValueError:
            raise ModelError(f"arcs of kind {quoted(arc.get('kind'))} are not supported", arc.at) from None
        place = self.graph.node(arc, "place")
        tail, head = (transition, place) if kind is ArcKind.OUTPUT else (place, transition)
        test = kind if kind in (ArcKind.READ, ArcKind.INHIBIT) else None
        multiplicity = extensions.expression_of(arc.label("multiplicity") or "1", arc.at)
        self.builder.add_arc(tail, head, test, multiplicity, bends_of(arc, 0.0), arc.at)

    def _own(self, element: Element) -> Element | None:
        return element.tool(extensions.TOOL)

    def _expression(self, element: Element, tag: str, number: Expression, subject: str) -> Expression:
        own = self._own(element)
        written = own.find(tag) if own else None
        if written is None:
            return number
        if number != Literal(count(written.require("shown"), "this number", written.at)):
            self.builder.note("numbers changed by another tool replace Sojourn's expressions in", subject)
            return number
        return extensions.expression_of(written.text.strip(), written.at)
