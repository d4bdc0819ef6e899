"""Writing a GreatSPN project."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element

from sojourn.errors import NotApplicableError
from sojourn.formalisms.declarations import Param
from sojourn.formalisms.expressions import Comparison, Literal, Located, Logical
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Transition
from sojourn.interchange.greatspn.arcs import plain_arcs
from sojourn.interchange.greatspn.printer import LARGE, Inexpressible, Printer, Term
from sojourn.interchange.greatspn.project import PREFIX, UNIT, to_centre
from sojourn.interchange.greatspn.timing import Timing
from sojourn.interchange.shared import extensions
from sojourn.interchange.shared.constants import Constants
from sojourn.interchange.shared.layout import points_of
from sojourn.interchange.shared.names import identifiers, renaming
from sojourn.interchange.shared.xml_writing import add, coordinates, document, is_ascii_name, title_of
from sojourn.interchange.trees import names_in
from sojourn.interchange.wording import Remarks

_KINDS = {ArcKind.INPUT: "INPUT", ArcKind.OUTPUT: "OUTPUT", ArcKind.INHIBIT: "INHIBITOR"}
_KEYWORDS = re.compile(
    "True|False|Infinite|clock|Act|PROB_TA|in|CN|Card|Subclass|All|when|ever|is|ordered|unordered|circular|"
    "enum|agent|Min|Max|Mod|Pow|Fract|Factorial|Abs|Sin|Cos|Tan|Asin|Acos|Atan|Exp|Log|Sqrt|Ceil|Floor|Round|"
    "Binomial|If|Call|FBA|FromList|FromTable|FromTimeTable|"
    "pi"  # Legal there, but only a name that was changed is read back exactly.
)
_DENSITY_WORDS = {"x", "I", "R", "Uniform", "Triangular", "Erlang", "TruncatedExp", "Pareto"}


def write(net: PetriNet) -> tuple[str, list[str]]:
    writer = _Writer(net)
    return document(writer.root), writer.remarks.lines()


class _Writer:
    def __init__(self, net: PetriNet) -> None:
        self.remarks, self.constants, self.points = Remarks(), Constants(net), points_of(net)
        self.capacities = {place.name: place.capacity for place in net.places if place.capacity is not None}
        self.ids = _ids(net)
        whole = _whole_params(net, self.constants)
        terms = {p.name: Term(self.ids[p.name], int if p.name in whole else float) for p in net.params}
        terms |= {place.name: Term(f"#{self.ids[place.name]}", int) for place in net.places}
        self.printer = Printer(terms, self.constants)
        self.timing = Timing(net, self.printer, self.remarks)
        title = identifiers([("net", [title_of(net)])], is_ascii_name)[0][0]
        self.root = Element("project", name=title, version="121")
        page = add(self.root, "gspn", name=title)
        self.nodes, self.edges = add(page, "nodes"), add(page, "edges")
        self._fill(net)
        if study := extensions.study_text(net):
            page.set(f"{PREFIX}study", study)
            self.remarks.add("GreatSPN will not see the measures and stops; Sojourn reads them back")
        for name in sorted(self.printer.frozen):
            self.remarks.add("some uses of these params are written as their present values", name)

    def _fill(self, net: PetriNet) -> None:
        bottom = max((y for _, y in self.points.values()), default=0.0) / UNIT
        for row, param in enumerate(net.params):
            with _refusing("the value of", param):
                self._param(param).attrib.update(coordinates(2, bottom + 5 + 2 * row))
        for place in net.places:
            with _refusing("the initial marking of", place):
                marking = self.printer.plain("marking", place.initial, is_whole=True, takes_name=True)
                self._node("place", place, {} if place.initial == Literal(0) else marking)
        for transition in net.transitions:
            with _refusing("the guard, weight or a multiplicity of", transition):
                self._transition(transition)

    def _named(self, tag: str, name: str, attributes: dict[str, str]) -> Element:
        element = add(self.nodes, tag, name=self.ids[name], **attributes)
        if self.ids[name] != name:
            element.set(f"{PREFIX}name", name)
            self.remarks.add("names that GreatSPN does not allow appear there as", self.ids[name])
        return element

    def _param(self, param: Param) -> Element:
        is_whole = self.printer.terms[param.name].type is int
        kind = "INTEGER" if is_whole else "REAL"
        if param.value is None:
            return self._named("template", param.name, {"type": kind})
        if names_in(param.value) & self.printer.terms.keys():
            self.remarks.add("GreatSPN's constants must be numbers, so these params are frozen there", param.name)
        value = self.printer.plain("value", param.value, is_whole)
        return self._named("constant", param.name, {"consttype": kind, **value})

    def _node(self, tag: str, node: Place | Transition, attributes: dict[str, str]) -> None:
        (x, y), (right, down) = self.points[node.name], to_centre(attributes.get("type", tag))
        element = self._named(tag, node.name, attributes | coordinates(x / UNIT - right, y / UNIT - down))
        if node.label is not None:
            element.set(f"{PREFIX}label", extensions.label_text(node.label))
            self.remarks.add("GreatSPN shows names in place of the labels of", node.name)

    def _transition(self, transition: Transition) -> None:
        clauses = transition.clauses
        arcs, conditions = plain_arcs(transition, self.capacities, self.constants)
        if clauses.when:
            # As in the net itself, fixed arcs come first, and can spare the guard a division by 0.
            are_fixed = all(isinstance(arc.multiplicity, Literal) for arc in transition.arcs)
            conditions.insert(len(conditions) if are_fixed else 0, clauses.when)
        if clauses.immediate and clauses.weight and not self.constants.is_positive(clauses.weight):
            conditions.append(Comparison((">",), (clauses.weight, Literal(0))))
        attributes = self.timing.attributes(transition, arcs)
        if conditions:
            guard = Logical("and", tuple(conditions)) if len(conditions) > 1 else conditions[0]
            attributes["guard"] = self.printer.condition(guard)
        if restarts := extensions.restarts_text(transition):
            attributes[f"{PREFIX}restarts"] = restarts
        self._node("transition", transition, attributes)
        for arc in arcs:
            self._arc(arc, transition)

    def _arc(self, arc: Arc, transition: Transition) -> None:
        ends = self.ids[arc.place.name], self.ids[transition.name]
        tail, head = ends[::-1] if arc.kind is ArcKind.OUTPUT else ends
        element = add(self.edges, "arc", tail=tail, head=head, kind=_KINDS[arc.kind])
        if names_in(arc.multiplicity) & self.timing.places:
            element.set("mult", self.printer.whole(arc.multiplicity))
            self.remarks.add(
                "some of GreatSPN's solvers put 1 for a multiplicity that counts tokens, as in",
                transition.name,
            )
        elif arc.multiplicity != Literal(1):
            element.attrib.update(self.printer.plain("mult", arc.multiplicity, is_whole=True, takes_name=True))
        for x, y in arc.bends:
            add(element, "point", **coordinates(x / UNIT, y / UNIT))


@contextmanager
def _refusing(what: str, owner: Param | Place | Transition) -> Iterator[None]:
    try:
        yield
    except Inexpressible:
        raise NotApplicableError(
            f"GreatSPN's language cannot express {what} '{owner.name}', as it has no draws, lists, "
            "logarithms or counts from 2^31 up; convert to .pnml or .pn, which hold everything"
        ) from None


def _ids(net: PetriNet) -> dict[str, str]:
    groups = [
        ("p", [place.name for place in net.places]),
        ("c", [param.name for param in net.params]),
        ("t", [transition.name for transition in net.transitions]),
    ]
    clashes = _DENSITY_WORDS.intersection(param.name for param in net.params)
    return renaming(groups, lambda n: is_ascii_name(n) and not _KEYWORDS.fullmatch(n) and n not in clashes)


def _whole_params(net: PetriNet, constants: Constants) -> set[str]:
    """GreatSPN's solvers take only real constants as rates, so `mu = 1` is real if nothing counts it."""
    clauses = [transition.clauses for transition in net.transitions]
    counted = _names(part for place in net.places for part in (place.initial, place.capacity))
    counted |= _names(arc.multiplicity for transition in net.transitions for arc in transition.arcs)
    counted |= _names(part for c in clauses for part in (c.clocks, c.priority))
    elsewhere = _names(part for c in clauses for part in (c.when, c.after))
    elsewhere |= _names([*(param.value for param in net.params), *net.measures, net.stop_when])
    values = {param.name: constants.value(param.value) for param in net.params}
    return {
        name
        for name, value in values.items()
        if (name in counted and not isinstance(value, float)) or (name in elsewhere and isinstance(value, int))
        if abs(value or 0) < LARGE
    }


def _names(trees: Iterable[Located | None]) -> set[str]:
    return {name for tree in trees if tree and not isinstance(tree, Literal) for name in names_in(tree)}
