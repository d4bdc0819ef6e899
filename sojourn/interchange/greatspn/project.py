"""Reading GreatSPN projects."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace

from sojourn.errors import ModelError, Position, suggestion
from sojourn.formalisms.declarations import Clauses, Param
from sojourn.formalisms.expressions import Binary, Call, Expression, Literal
from sojourn.formalisms.petri_net import ArcKind, Point
from sojourn.interchange.shared import extensions
from sojourn.interchange.shared.builder import (
    INFINITE,
    NetBuilder,
    Node,
    arc_kind_error,
    coloured_net_error,
    unless_one,
)
from sojourn.interchange.shared.expressions import Scope
from sojourn.interchange.shared.numerals import number_in, point_of
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.trees import draw
from sojourn.interchange.wording import quoted

UNIT = 15.0
"""Points in one step of the editor's grid, on which a place is two steps wide."""

PREFIX = "sojourn-"
"""Starts the attributes that Sojourn adds and GreatSPN passes over."""

_WIDTHS = {"IMM": 0.3, "EXP": 0.9, "GEN": 0.9}
_ARC_KINDS = {
    "INPUT": None,
    "OUTPUT": None,
    "INHIBITOR": ArcKind.INHIBIT,
    "TEST": ArcKind.READ,
    "READ": ArcKind.READ,
}
_LAWS = {
    "I": "d",
    "Uniform": "a,b",
    "Triangular": "a,b",
    "Erlang": "rate,k",
    "Pareto": "scale,shape",
    "TruncatedExp": "rate,t",
}


def to_centre(kind: str) -> Point:
    """From the corner that the file gives to the centre, in steps, for a place or a type of transition."""
    return _WIDTHS.get(kind, 2.0) / 2, 1.0


def nets_of(root: Element) -> list[tuple[str, Element]]:
    nets = [root] if root.tag == "gspn" else root.find_all("gspn")
    return [(net.get("name", str(number)), net) for number, net in enumerate(nets, 1)]


def read(root: Element, net: Element, builder: NetBuilder) -> None:
    for page in root.children if root is not net else ():
        if page.tag not in ("gspn", "resource-list"):
            builder.note("ignored the project's pages of kind", page.tag)
    _Reader(net, builder).read()


class _Reader:
    def __init__(self, net: Element, builder: NetBuilder) -> None:
        self.net, self.builder = net, builder
        self.nodes: dict[str, Node] = {}
        for element in self._items("nodes"):
            self._add_node(element)
        self.places, self.transitions = self._all("place"), self._all("transition")
        self.constants = self._all("constant", "template")
        own = any(node.element.get(f"{PREFIX}name") for node in self.nodes.values())
        builder.name_nodes(self.places, self.constants, self.transitions, own)
        self.scope = Scope(
            "greatspn",
            places={place.key: place.name for place in self.places},
            constants={constant.key: constant.name for constant in self.constants},
            whole_constants={c.key for c in self.constants if _type_of(c.element) == "INTEGER"},
        )
        self.real_names = self.scope.constants.keys() - self.scope.whole_constants

    def read(self) -> None:
        self.builder.params += [self._param(constant) for constant in self.constants]
        for place in self.places:
            text, at = self._plain(place.element, "marking", "0", self.scope.whole_constants), place.element.at
            self.builder.add_place(place, self.scope.count(text, place.its("marking"), at))
        for arc in self._items("edges"):
            self._add_arc(arc)
        for transition in self.transitions:
            with self.builder.timing():
                self._time(transition)
            transition.clauses = replace(transition.clauses, when=self._guard(transition))
            extensions.read_restarts(transition.element.get(f"{PREFIX}restarts"), transition.element.at, transition)
        if study := self.net.get(f"{PREFIX}study"):
            extensions.read_study(study, self.net.at, self.builder)

    def _plain(self, element: Element, attribute: str, default: str, names: Container[str] = ()) -> str:
        """Where the solvers need a number or one of some `names`. Sojourn writes `number = expression` beside it."""
        text = element.get(attribute, default)
        shown, _, expression = element.get(f"{PREFIX}{attribute}expression").partition(" = ")
        if expression and shown == text:
            return expression
        if text not in names and "#" not in text and number_in(text, f"this '{attribute}'", element.at) is None:
            self.builder.note(
                f"expressions in '{attribute}' are evaluated, though GreatSPN's solvers would put 1 in their place",
                text,
            )
        return text

    def _items(self, tag: str) -> list[Element]:
        return [item for group in self.net.find_all(tag) for item in group.children]

    def _all(self, *tags: str) -> list[Node]:
        return [node for node in self.nodes.values() if node.element.tag in tags]

    def _add_node(self, element: Element) -> None:
        if element.tag in ("color-class", "color-var"):
            raise coloured_net_error(f"it has the {element.tag} {quoted(element.get('name'))}", element.at)
        if element.tag not in ("place", "transition", "constant", "template"):
            if element.tag != "text-box":
                self.builder.note("ignored elements", element.tag)
            return
        key, kind = element.require("name"), _type_of(element)
        if element.get("domain"):
            raise coloured_net_error(f"{quoted(key)} has the domain {quoted(element.get('domain'))}", element.at)
        allowed = {"place": ("DISCRETE",), "transition": tuple(_WIDTHS)}.get(element.tag, ("INTEGER", "REAL"))
        if kind not in allowed:
            raise ModelError(
                f"the {element.tag} {quoted(key)} is of type {quoted(kind)}; Sojourn reads {', '.join(allowed)}",
                element.at,
            )
        if first := self.nodes.get(key):
            raise ModelError(f"the name {quoted(key)} is also used on line {first.element.line}", element.at)
        self.nodes[key] = node = Node(element, key, element.get(f"{PREFIX}name", key))
        node.label = extensions.read_label(element.get(f"{PREFIX}label"), element.at)
        if corner := point_of(element):
            right, down = to_centre(kind)
            node.point = round((corner[0] + right) * UNIT, 3), round((corner[1] + down) * UNIT, 3)

    def _param(self, node: Node) -> Param:
        element, at = node.element, node.element.at
        text = (
            self._plain(element, "value", element.require("value"))
            if element.tag == "constant"
            else element.get("last-binding")
        )
        if not text:
            return Param(node.name, None, at=at)
        if element.tag == "template":
            self.builder.note("templates have the values last bound to them, unless --set gives others", node.name)
        if node.key in self.scope.whole_constants and not text.lstrip("-").isdigit():
            value = self.scope.count(text, node.its("value"), at)
        else:
            value = self.scope.real(text, node.its("value"), at)
        if isinstance(value, Literal) and node.key not in self.scope.whole_constants:
            value = Literal(float(value.value), at=at)
        return Param(node.name, value, at=at)

    def _add_arc(self, arc: Element) -> None:
        kind = (arc.get("kind") or arc.get("type")).upper() if arc.tag == "arc" else arc.tag
        if kind and kind not in _ARC_KINDS:
            raise arc_kind_error(kind, ", ".join(_ARC_KINDS), arc.at)
        tail, head = self._end(arc, "tail"), self._end(arc, "head")
        if kind == ("OUTPUT" if tail.is_place else "INPUT") and tail.is_place != head.is_place:
            raise ModelError(f"an {kind} arc cannot start at the {tail.element.tag} {quoted(tail.key)}", arc.at)
        text = self._plain(arc, "mult", "1", self.scope.whole_constants)
        multiplicity = self.scope.count(text, "the multiplicity of this arc", arc.at)
        points = filter(None, map(point_of, arc.find_all("point")))
        bends = [(round(x * UNIT, 3), round(y * UNIT, 3)) for x, y in points]
        self.builder.add_arc(tail, head, _ARC_KINDS.get(kind), multiplicity, bends, arc.at)

    def _end(self, arc: Element, attribute: str) -> Node:
        key = arc.require(attribute)
        node = self.nodes.get(key)
        if node is None or node.element.tag not in ("place", "transition"):
            hint = "" if node else suggestion(key[:100], self.nodes)
            raise ModelError(f"this arc refers to {quoted(key)}, which is not a place or transition{hint}", arc.at)
        return node

    def _guard(self, node: Node) -> Expression | None:
        text = node.element.get("guard", "True")
        return None if text == "True" else self.scope.real(text, node.its("guard"), node.element.at)

    def _time(self, node: Node) -> None:
        element, at = node.element, node.element.at
        own = {key.removeprefix(PREFIX): text for key, text in element.attributes.items() if key.startswith(PREFIX)}
        if "untimed" in own or own.keys() & extensions.CLAUSE_WORDS:
            node.clauses = extensions.read_clauses(own, at)
        elif _type_of(element) == "IMM":
            priority = self.scope.count(self._plain(element, "priority", "1"), node.its("priority"), at)
            node.clauses = Clauses(immediate=True, priority=unless_one(priority))
            weight = self.scope.amount(element.get("weight", "1"), node.its("weight"), at)
            node.clauses = replace(node.clauses, weight=unless_one(weight))
        elif _type_of(element) == "GEN":
            node.clauses = Clauses(after=general_delay(element.get("delay", "1.0"), node, self.scope, self.builder, at))
        else:
            rate = self.scope.amount(element.get("delay", "1.0"), node.its("rate"), at)
            node.clauses = Clauses(rate=rate, clocks=self._servers(node) if node.has_input() else None)

    def _servers(self, node: Node) -> Expression | None:
        element = node.element
        rate, text = element.get("delay", "1.0"), element.get("nservers", "Infinite")
        if text.lower() in ("1", "single"):
            return None
        is_plain = rate in self.real_names or number_in(rate, node.its("rate"), element.at) is not None
        if not is_plain and not self._is_from_first_release(node):
            self.builder.note(
                "a rate that is neither a number nor the name of a real constant has one server, as in GreatSPN's "
                "solvers, whatever 'nservers' says",
                node.title,
            )
            return None
        if text.lower() == "infinite":
            return INFINITE
        servers = self.scope.count(self._plain(element, "nservers", text), node.its("number of servers"), element.at)
        if servers == Literal(0):
            raise ModelError(f"{node.its('number of servers')} must be 1 or more, or Infinite", element.at)
        return unless_one(servers)

    def _is_from_first_release(self, node: Node) -> bool:
        """That Sojourn left the servers out of the rate where an input's multiplicity was not a number.

        Its files bear no mark, but GreatSPN saves attributes in the order of the alphabet.
        """
        order = [key for key in node.element.attributes if not key.startswith(PREFIX)]
        inputs = [arc.multiplicity for arc in node.arcs if arc.kind is ArcKind.INPUT]
        is_ours = order[:4] == ["name", "type", "delay", "nservers"] and order[-2:] == ["x", "y"]
        return is_ours and not all(isinstance(tokens, Literal) for tokens in inputs)


def general_delay(given: str | Expression, node: Node, scope: Scope, builder: NetBuilder, at: Position) -> Expression:
    """From the text of a density, unless it is a fixed delay already."""
    builder.note("general transitions have one server, and start afresh when they are enabled again")
    if not isinstance(given, str):
        return given
    what = node.its("distribution")
    call = None if given.startswith("FN:") else scope.call(given, what, at)
    delay = call and call[0] in _LAWS and _law(call[0], call[1](), at)
    if not delay:
        known = ", ".join(f"{law}[{arguments}]" for law, arguments in _LAWS.items())
        raise ModelError(f"{what} is {quoted(given)}, which is not supported; Sojourn reads {known}", at)
    return delay


def _law(function: str, arguments: list[Expression], at: Position) -> Expression | None:
    match function, arguments:
        case "I", [delay]:
            return delay
        case "Uniform", [low, high]:
            return draw("uniform", at, low=low, high=high)
        case "Triangular", [low, high]:
            middle = Binary("/", Binary("+", low, high, at=at), Literal(2, at=at), at=at)
            return draw("triangular", at, low=low, mode=middle, high=high)
        case "Erlang", [rate, phases]:
            if isinstance(phases, Literal) and phases.value % 1 == 0 and abs(phases.value) < 2**63:
                phases = Literal(int(phases.value), at=at)
            return draw("erlang", at, k=phases, rate=rate)
        case "Pareto", [scale, shape]:
            return draw("pareto", at, shape=shape, scale=scale)
        case "TruncatedExp", [rate, end]:
            return Call("min", (draw("exponential", at, rate=rate), end), at=at)
    return None


def _type_of(element: Element) -> str:
    default = {"place": "DISCRETE", "transition": "EXP", "template": "INTEGER"}.get(element.tag, "REAL")
    return element.get("consttype" if element.tag == "constant" else "type", default).upper()
