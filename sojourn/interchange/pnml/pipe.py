"""The labels of PIPE, which Storm borrowed: generalized stochastic nets with constants and expressions."""

from __future__ import annotations

import re
from functools import cached_property

from sojourn.errors import ModelError
from sojourn.formalisms.declarations import Clauses, Formula, Param
from sojourn.formalisms.expressions import Comparison, Expression, Literal, Name
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.pnml.labels import Labels
from sojourn.interchange.pnml.pages import Graph, kind_of
from sojourn.interchange.shared.builder import (
    INFINITE,
    ColouredNetError,
    NetBuilder,
    Node,
    coloured_net_error,
    unless_one,
)
from sojourn.interchange.shared.enabling import add_guard, joined
from sojourn.interchange.shared.expressions import Scope
from sojourn.interchange.shared.numerals import whole
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.trees import names_in
from sojourn.interchange.wording import quoted

_ITEM = re.compile(r"(?:[^,(]++|\([^()]*+\)|\()++")
_DECIMAL = re.compile(r"[0-9]*\.[0-9]+")


def pipe_dialect(net: Element, graph: Graph) -> str | None:
    """Which of PIPE 4, PIPE 5 and Storm wrote the net, if any of them did."""
    nodes = [node.element for node in graph.places + graph.transitions]
    tokens = [element for element in graph.others if element.tag in ("token", "tokenclass")]
    labels = (label for node in nodes for label in node.children)
    if not tokens and not any(label.tag in ("timed", "rate") or label.find("value") for label in labels):
        return None
    drawn = tokens or net.get("type") or any(node.find("graphics") or node.find("name") for node in nodes)
    if not drawn or any(arc.label("type") == "inhibition" for arc, _ in graph.arcs):
        return "storm"
    # Version 5 gives the net neither id nor type, and its colours can no longer be switched off.
    is_new = tokens and not net.attributes and not any(token.get("enabled") for token in tokens)
    return "pipe5" if is_new else "pipe4"


class PipeLabels(Labels):
    understood = frozenset(
        {"token", "tokenclass", "definition", "parameter", "rate", "timed", "infiniteServer", "priority"}
    )

    def __init__(self, graph: Graph, builder: NetBuilder, dialect: str) -> None:
        super().__init__(graph, builder, dialect)
        colours = [element.get("id") for element in graph.others if element.tag in ("token", "tokenclass")]
        self.colours = {"Default", *colours}
        self.scope = Scope("pipe", colour=colours[0] if len(colours) == 1 else "Default")

    def declare(self) -> None:
        definitions: dict[str, Node] = {}
        for element in self.graph.others:
            if element.tag == "definition":
                key = element.get("id") or element.require("name")
                if key in definitions:
                    raise ModelError(f"{quoted(key)} is defined twice", element.at)
                definitions[key] = Node(element, key, element.get("name", key))
        places, constants = self.graph.places, list(definitions.values())
        self.builder.name_nodes(places, constants, self.graph.transitions)
        self.scope.places = {p.title: p.name for p in places} | {p.key: p.name for p in places}
        self.scope.constants = {c.title: c.name for c in constants} | {c.key: c.name for c in constants}
        self.scope.whole_constants = {c.key for c in constants if c.element.get("defType") == "int"}
        self.scope.real_constants = {c.name for c in constants if _DECIMAL.fullmatch(c.element.get("expression"))}
        for place in places:
            if isinstance(capacity := self.capacity(place), Literal):
                self.scope.capacities[place.name] = int(capacity.value)
        self._define(constants)

    def _define(self, constants: list[Node]) -> None:
        """A definition that counts tokens, itself or through others, is a formula and not a param."""
        bodies, errors = {}, {}
        for constant in constants:
            try:
                bodies[constant.name] = self._value(
                    constant.element.require("expression"), constant.its("value"), constant
                )
            except ColouredNetError:
                raise
            except ModelError as error:
                errors[constant.name] = error
                self.builder.note(f"a definition was left out: {error.diagnostics[0].message}")
        users: dict[str, list[str]] = {}
        for name, body in bodies.items():
            for used in names_in(body):
                users.setdefault(used, []).append(name)
        for name in (unread := list(errors)):
            for user in users.pop(name, ()):
                errors[user] = errors[name]
                unread.append(user)
        self.scope.unread = {key: errors[name] for key, name in self.scope.constants.items() if name in errors}
        varying = [place.name for place in self.graph.places]
        for name in varying:
            varying += users.pop(name, ())
        formulas = set(varying)
        for constant in constants:
            name, at = constant.name, constant.element.at
            if name in errors:
                continue
            if name in formulas:
                self.builder.formulas.append(Formula(name, (), bodies[name], at=at))
            else:
                self.builder.params.append(Param(name, bodies[name], at=at))

    def tokens(self, text: str, what: str, element: Element) -> Expression:
        amount = self._plain_amount(text, what, element)
        if self.dialect == "pipe5" and element.tag == "arc" and _DECIMAL.fullmatch(amount):
            return Literal(whole(float(amount) // 1, what, element.at), at=element.at)
        return self.scope.count(amount, what, element.at)

    def _plain_amount(self, text: str, what: str, element: Element) -> str:
        """`2`, `Default,2`, or colours and numbers by turns."""
        items = [item.strip() for item in _ITEM.findall(text)]
        if len(items) == 1 and items[0] not in self.colours:
            return items[0]
        if len(items) % 2 or not items or items[0].isdigit() and items[0] not in self.colours:
            raise ModelError(f"{what} must be like '2' or 'Default,2', not {quoted(text)}", element.at)
        plain = "0"
        for colour, amount in zip(items[::2], items[1::2], strict=True):
            if colour == self.scope.colour or colour == "Default" and amount != "0":
                plain = amount
            elif amount != "0":
                raise coloured_net_error(f"{what} has tokens of colour {quoted(colour)}", element.at)
        return plain

    def marking(self, place: Node) -> Expression:
        return self._parameter(place) or super().marking(place)

    def multiplicity(self, arc: Element, test: ArcKind | None) -> Expression:
        weight = super().multiplicity(arc, test)
        if test is not ArcKind.INHIBIT or weight == Literal(1) or self.dialect == "storm":
            return weight
        if self.dialect == "pipe5":
            self.builder.note("inhibitor weights were ignored, as in PIPE 5; --dialect pipe4 honours them")
            return Literal(1)
        self.builder.note("inhibitor weights were honoured, as in PIPE 4; --dialect pipe5 ignores them")
        return weight

    def time(self) -> None:
        nodes = self.graph.transitions
        flags = [self._flag(node, "timed") for node in nodes]
        # `timed` is false until someone sets it, so PIPE's net without a timed transition is simply untimed.
        is_untimed = self.dialect != "storm" and bool(nodes) and not any(flags)
        has_ranks = len({node.element.label("priority") or "1" for node in nodes}) > 1
        if is_untimed:
            self.builder.no_timing = "no transition is marked as timed in PIPE, which leaves no timing for"
        if is_untimed and has_ranks and self.builder.default_rate:
            self.builder.note("the priorities of the transitions were dropped, since they were given rates")
        elif not (is_untimed and self.builder.default_rate):
            for node, timed in zip(nodes, flags, strict=True):
                self._time(node, timed)
            if is_untimed:
                self.builder.ask_for_rate("its transitions")
        if self.dialect == "pipe5":
            self._require_tokens()

    def _time(self, node: Node, timed: bool | None) -> None:
        text, rate = node.element.label("rate"), None
        with self.builder.timing():
            rate = self._parameter(node) or (self._value(text, node.its("rate"), node) if text else None)
        if timed and rate:
            node.clauses = self._exponential(node, rate)
        elif timed is False or (timed is None and (rate or text)):
            if timed is None:
                self.builder.note("transitions without <timed> are immediate, as in PIPE", node.title)
            node.clauses = self._immediate(node, rate)

    def _require_tokens(self) -> None:
        """An input arc of PIPE 5 needs a token whatever its weight, and all of a weight that it then rounds down."""
        tests: dict[Node, list[Expression]] = {}
        for arc, _ in self.graph.arcs:
            place, node = self.graph.node(arc, "source"), self.graph.node(arc, "target")
            text, what, at = arc.get("weight") or arc.label("inscription"), "the weight of this arc", arc.at
            if not place.is_place or not text or kind_of(arc):
                continue
            amount, tokens = self._plain_amount(text, what, arc), Name(place.name, at=at)
            weight = self.scope.real(amount, what, at)
            if not (isinstance(weight, Literal) and weight.value > 0):
                tests.setdefault(node, []).append(Comparison((">",), (tokens, Literal(0, at=at)), at=at))
            if not self.scope.is_whole(amount, what, at):
                tests.setdefault(node, []).append(Comparison((">=",), (tokens, weight), at=at))
        for node, conditions in tests.items():
            self.builder.note("as in PIPE 5, an input needs a token, and its weight before rounding, for", node.title)
            add_guard(node, joined("and", conditions))

    def _exponential(self, node: Node, rate: Expression) -> Clauses:
        if node.element.label("priority") not in ("", "0", "1"):
            self.builder.note("ignored the priorities of timed transitions", node.title)
        many = self._flag(node, "infiniteServer")
        if many and not node.has_input():
            self.builder.note("infinite-server transitions with no input arc have one server", node.title)
            many = False
        return Clauses(rate=rate, clocks=INFINITE if many else None)

    def _immediate(self, node: Node, weight: Expression | None) -> Clauses:
        text = node.element.label("priority")
        priority = self.scope.count(text, node.its("priority"), node.element.at) if text else None
        if self.dialect == "storm":
            if priority is None and self._has_priorities:
                priority = Literal(0)
            if weight == Literal(0):
                self.builder.note("Storm leaves the choice open at weight 0; weight 1 was given to", node.title)
                weight = None
        return Clauses(immediate=True, priority=unless_one(priority), weight=unless_one(weight))

    @cached_property
    def _has_priorities(self) -> bool:
        return any(node.element.label("priority") for node in self.graph.transitions)

    def _value(self, text: str, what: str, node: Node) -> Expression:
        if text in self.scope.unread:
            raise self.scope.unread[text]
        if text in self.scope.constants and not text[0].isdigit():
            return Name(self.scope.constants[text], at=node.element.at)
        read = self.scope.amount if node.element.tag == "transition" else self.scope.real
        return read(text, what, node.element.at)

    def _parameter(self, node: Node) -> Expression | None:
        """Up to version 4, a node names its definition beside the number that this gave."""
        key = node.element.label("parameter")
        name = None if key in self.scope.unread else self.scope.constants.get(key)
        return Name(name, at=node.element.at) if name else None

    def _flag(self, node: Node, tag: str) -> bool | None:
        text = node.element.label(tag).lower()
        if text not in ("", "true", "false"):
            raise ModelError(f"{node.its(f'<{tag}>')} must be true or false, not {quoted(text)}", node.element.at)
        return text == "true" if text else None
