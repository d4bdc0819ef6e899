"""Writing standard PNML, with all that the standard lacks in <toolspecific> elements."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from sojourn.formalisms.expressions import Expression, Literal
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Point, Transition
from sojourn.interchange.shared import extensions
from sojourn.interchange.shared.arcs import merged
from sojourn.interchange.shared.constants import Constants
from sojourn.interchange.shared.names import renaming
from sojourn.interchange.shared.xml_writing import add, coordinates, document, is_ascii_name, title_of
from sojourn.interchange.wording import Remarks

_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"


def write(net: PetriNet) -> tuple[str, list[str]]:
    writer = _Writer(net)
    return document(writer.root), writer.remarks.lines()


class _Writer:
    """Ids with a hyphen cannot clash with those of nodes."""

    def __init__(self, net: PetriNet) -> None:
        self.remarks, self.constants = Remarks(), Constants(net)
        names = [place.name for place in net.places] + [transition.name for transition in net.transitions]
        self.ids = renaming([("n", names)], is_ascii_name)
        self.arcs = 0
        self.root = Element("pnml", xmlns=f"{_GRAMMAR}pnml")
        body = add(self.root, "net", id="net-1", type=f"{_GRAMMAR}ptnet")
        add(add(body, "name"), "text", title_of(net))
        self._declare(net, _own(body))
        self.page = add(body, "page", id="page-1")
        for place in net.places:
            self._place(place)
        elements = [self._transition(transition) for transition in net.transitions]
        for transition, element in zip(net.transitions, elements, strict=True):
            for arc in merged(transition.arcs):
                self._arc(arc, transition, element)

    def _hidden(self, what: str, subject: str | None = None) -> None:
        self.remarks.add(f"other tools will not see {what}, which PNML lacks and only Sojourn reads back", subject)

    def _declare(self, net: PetriNet, own: Element) -> None:
        for param in net.params:
            add(own, "param", extensions.text_of(param.value) if param.value else "", name=param.name)
            self._hidden("params", param.name)
        if study := extensions.study_text(net):
            add(own, "study", study)
            self._hidden("measures and stops")

    def _node(self, tag: str, node: Place | Transition) -> Element:
        element = add(self.page, tag, id=self.ids[node.name])
        add(add(element, "name"), "text", node.label or node.name)
        _draw(element, (node.point,) if node.point else ())
        if node.label is not None:
            add(_own(element), "identifier", node.name)
            add(_own(element), "label", extensions.label_text(node.label))
        return element

    def _place(self, place: Place) -> None:
        element = self._node("place", place)
        tokens = self._number(place.initial)
        if tokens is None:
            self.remarks.add("initial markings that are not fixed are 0 for other tools", place.name)
        if tokens:
            add(add(element, "initialMarking"), "text", str(tokens))
        _keep(place.initial, tokens or 0, element, "marking")
        if place.capacity is not None:
            add(_own(element), "capacity", extensions.text_of(place.capacity))
            self._hidden("capacities", place.name)

    def _transition(self, transition: Transition) -> Element:
        element = self._node("transition", transition)
        for word, text in extensions.clause_texts(transition.clauses).items():
            add(_own(element), word, text)
            self._hidden("guards" if word == "when" else "timing, priorities and weights", transition.name)
        if restarts := extensions.restarts_text(transition):
            add(_own(element), "restarts", restarts)
            self._hidden("restarts", transition.name)
        return element

    def _arc(self, arc: Arc, transition: Transition, owner: Element) -> None:
        weight = self._number(arc.multiplicity)
        if arc.kind in (ArcKind.READ, ArcKind.INHIBIT) or weight == 0:
            self._own_arc(arc, transition, owner)
            return
        if weight is None:
            self.remarks.add("multiplicities that are not fixed are 1 for other tools", transition.name)
        ends = self.ids[arc.place.name], self.ids[transition.name]
        source, target = ends if arc.kind is ArcKind.INPUT else ends[::-1]
        self.arcs += 1
        element = add(self.page, "arc", id=f"arc-{self.arcs}", source=source, target=target)
        if weight and weight > 1:
            add(add(element, "inscription"), "text", str(weight))
        _draw(element, arc.bends)
        _keep(arc.multiplicity, weight or 1, element, "multiplicity")

    def _own_arc(self, arc: Arc, transition: Transition, owner: Element) -> None:
        """Not an <arc>, since GreatSPN takes every such element under a page for one of the net's."""
        element = add(_own(owner), "link", kind=arc.kind.value, place=self.ids[arc.place.name])
        if arc.multiplicity != Literal(1):
            add(element, "multiplicity", extensions.text_of(arc.multiplicity))
        _draw(element, arc.bends)
        if arc.kind in (ArcKind.READ, ArcKind.INHIBIT):
            self._hidden("read arcs" if arc.kind is ArcKind.READ else "inhibitor arcs", transition.name)

    def _number(self, expression: Expression) -> int | None:
        value = self.constants.value(expression)
        return int(value) if value is not None and 0 <= value < 2**63 and value == int(value) else None


def _own(element: Element) -> Element:
    own = element.find("toolspecific")
    return add(element, "toolspecific", tool=extensions.TOOL, version=extensions.VERSION) if own is None else own


def _keep(expression: Expression, shown: int, element: Element, tag: str) -> None:
    if expression != Literal(shown):
        add(_own(element), tag, extensions.text_of(expression), shown=str(shown))


def _draw(element: Element, points: tuple[Point, ...]) -> None:
    if points:
        graphics = add(element, "graphics")
        for point in points:
            add(graphics, "position", **coordinates(*point))
