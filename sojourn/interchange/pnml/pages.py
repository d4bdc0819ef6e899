"""The pages of a PNML net, flattened: every node once, and every reference followed."""

from __future__ import annotations

from dataclasses import dataclass, field

from sojourn.errors import ModelError, suggestion
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.pnml.colours import arc_test
from sojourn.interchange.shared.builder import NetBuilder, Node, arc_kind_error
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_REFERENCES = {"referencePlace": "place", "referenceTransition": "transition"}
_ARC_KINDS = {
    **dict.fromkeys(("", "normal", "regular", "timed")),
    **dict.fromkeys(("inhibitor", "inhibition", "inhibit", "tapninhibitor"), ArcKind.INHIBIT),
    **dict.fromkeys(("read", "test"), ArcKind.READ),
}
KINDS_READ = "normal, inhibitor and read arcs"


@dataclass
class Graph:
    """`nodes` knows each node by its id and by the ids of references to it."""

    places: list[Node] = field(default_factory=list)
    transitions: list[Node] = field(default_factory=list)
    arcs: list[tuple[Element, int]] = field(default_factory=list)
    others: list[Element] = field(default_factory=list)
    nodes: dict[str, Node] = field(default_factory=dict)

    def node(self, element: Element, attribute: str) -> Node:
        key = element.require(attribute)
        if key not in self.nodes:
            raise ModelError(
                f"<{element.tag}> refers to {quoted(key)}, which is not the id of a place or transition"
                f"{suggestion(key[:100], self.nodes)}",
                element.at,
            )
        return self.nodes[key]


def kind_of(arc: Element) -> ArcKind | None:
    """Tools spell the kind in three places, and some files use two of them."""
    if not arc.children and "type" not in arc.attributes:
        return None
    spellings = [arc.get("type")]
    spellings += [arc.label(child.tag) for child in arc.children if child.tag in ("type", "arctype")]
    test = arc_test(arc)
    for spelling in spellings:
        if spelling.lower() not in _ARC_KINDS:
            raise arc_kind_error(spelling, KINDS_READ, arc.at)
        test = test or _ARC_KINDS[spelling.lower()]
    return test


def flatten(net: Element, builder: NetBuilder) -> Graph:
    graph = Graph()
    references: dict[str, Element] = {}
    subprocesses: dict[str, None] = {}
    pages = [(net, False)]
    for number, (page, in_subprocess) in enumerate(pages):
        for element in page.children:
            if element.tag == "arc":
                graph.arcs.append((element, number))
            elif element.tag in ("place", "transition"):
                _add_node(graph, element, number, in_subprocess)
            elif element.tag in _REFERENCES:
                if references.setdefault(element.require("id"), element) is not element:
                    raise _duplicate(element, references[element.get("id")])
            elif element.tag in ("page", "net"):
                pages.append((element, in_subprocess or element.tag == "net"))
                if element.tag == "net" and element.find("transition"):
                    subprocesses[page.get("id")] = None
            else:
                graph.others.append(element)
    _follow(references, graph)
    _replace_by_subprocesses(subprocesses, graph, builder)
    return graph


def _add_node(graph: Graph, element: Element, page: int, in_subprocess: bool) -> None:
    key = element.require("id")
    if first := graph.nodes.get(key):
        if in_subprocess and first.page != page and first.is_place and element.tag == "place":
            return  # A WoPeD subprocess repeats the places that join it to its parent.
        raise _duplicate(element, first.element)
    graph.nodes[key] = node = Node(element, key, element.label("name") or key, page=page)
    (graph.places if node.is_place else graph.transitions).append(node)


def _duplicate(element: Element, first: Element) -> ModelError:
    return ModelError(f"the id {quoted(element.get('id'))} is also used on line {first.line}", element.at)


def _follow(references: dict[str, Element], graph: Graph) -> None:
    for key in references.keys() & graph.nodes.keys():
        raise _duplicate(references[key], graph.nodes[key].element)
    for key in references:
        chain: dict[str, Element] = {}
        while key in references and key not in graph.nodes:
            if key in chain:
                raise ModelError(f"the reference {quoted(key)} leads back to itself", references[key].at)
            chain[key] = references[key]
            key = chain[key].require("ref")
        for alias, reference in reversed(chain.items()):
            graph.nodes[alias] = node = graph.node(reference, "ref")
            if node.element.tag != _REFERENCES[reference.tag]:
                raise ModelError(f"<{reference.tag}> refers to a {node.element.tag}", reference.at)


def _replace_by_subprocesses(keys: dict[str, None], graph: Graph, builder: NetBuilder) -> None:
    replaced = {node.key for node in graph.transitions if node.key in keys}
    if not replaced:
        return
    for node in graph.transitions:
        if node.key in replaced:
            builder.note("subprocesses took the place of their transitions", node.title)
    graph.transitions = [node for node in graph.transitions if node.key not in replaced]
    graph.arcs = [(arc, page) for arc, page in graph.arcs if not {arc.get("source"), arc.get("target")} & replaced]
