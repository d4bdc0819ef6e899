"""Reading PNML. The structure is the same in every dialect; markings, weights and timing are not."""

from __future__ import annotations

from collections.abc import Iterable

from sojourn.errors import ModelError
from sojourn.interchange.pnml.colours import has_only_dots, require_no_condition
from sojourn.interchange.pnml.graphics import bends_of, place_nodes
from sojourn.interchange.pnml.labels import Labels, SojournLabels
from sojourn.interchange.pnml.pages import KINDS_READ, Graph, flatten, kind_of
from sojourn.interchange.pnml.pipe import PipeLabels, pipe_dialect
from sojourn.interchange.pnml.stochastic import STOCHASTIC_TOOL, StochasticLabels
from sojourn.interchange.shared import extensions
from sojourn.interchange.shared.builder import NetBuilder, Node, arc_kind_error, coloured_net_error
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_COLOURED_TYPES = ("symmetricnet", "highlevelnet", "hlpn", "hlcore", "pt-hlpng", "snnet")
_COLOURED_LABELS = {"hlinitialMarking", "hlinscription", "declaration", "namedsort"}
_DECORATIONS = {"name", "graphics", "orientation", "arcpath", "tagged", "labels", "note", "text"}
_STRUCTURE = {"initialMarking", "capacity", "inscription", "type", "arctype"}
_MEANINGFUL_ATTRIBUTES = ("guard", "urgent")


def nets_of(root: Element) -> list[tuple[str, Element]]:
    nets = [root] if root.tag == "net" else []
    for child in root.children if root.tag == "pnml" else ():
        nets += [child] if child.tag == "net" else child.find_all("net") if child.tag == "module" else []
    return [(net.label("name") or net.get("id") or str(n), net) for n, net in enumerate(nets, 1)]


def read(root: Element, net: Element, builder: NetBuilder, dialect: str | None) -> None:
    if (kind := net.get("type").rstrip("/").rpartition("/")[2]).lower().startswith(_COLOURED_TYPES):
        raise coloured_net_error(f"its type is {quoted(kind)}", net.at)
    graph = flatten(net, builder)
    labels = _labels(net, graph, builder, dialect)
    if dialect and not labels.dialect.startswith(dialect):
        builder.note(f"--dialect {dialect} was not used, because the file has none of that tool's timing")
    _check_unread(graph, labels, builder, has_only_dots(root, net))
    if any(module.find("finalmarkings") for module in (root, *root.find_all("module"))):
        builder.note("ignored elements", "finalmarkings")
    shifts = place_nodes(graph.places + graph.transitions, labels.dialect)
    labels.declare()
    for place in graph.places:
        builder.add_place(place, labels.marking(place), labels.capacity(place))
    for arc, page in graph.arcs:
        tail, head = graph.node(arc, "source"), graph.node(arc, "target")
        test = kind_of(arc)
        bends = bends_of(arc, shifts.get(page, 0.0)) if tail.page == head.page == page else ()
        builder.add_arc(tail, head, test, labels.multiplicity(arc, test), bends, arc.at)
    labels.time()


def _labels(net: Element, graph: Graph, builder: NetBuilder, dialect: str | None) -> Labels:
    """`dialect` chooses among readings of what the file holds; it cannot hide the timing that is there."""
    tools = _tools(graph.nodes.values()) | {e.get("tool") for e in graph.others if e.tag == "toolspecific"}
    like_pipe = pipe_dialect(net, graph)
    if dialect == "pnml":
        if like_pipe or tools & {extensions.TOOL, STOCHASTIC_TOOL}:
            builder.no_timing = "--dialect pnml set the file's timing aside, which leaves none for"
        return Labels(graph, builder, dialect)
    if extensions.TOOL in tools:
        return SojournLabels(graph, builder, "pnml")
    if STOCHASTIC_TOOL in tools:
        return StochasticLabels(graph, builder, dialect if dialect in ("prom", "pm4py") else "pnml")
    if dialect in ("pipe4", "pipe5", "storm"):
        return PipeLabels(graph, builder, dialect)
    if dialect == "pipe":
        return PipeLabels(graph, builder, "pipe5" if like_pipe == "pipe5" else "pipe4")
    if like_pipe:
        return PipeLabels(graph, builder, like_pipe)
    if any(_woped_time(node) for node in graph.transitions):
        builder.no_timing = "WoPeD's times are not read, which leaves no timing for"
    return Labels(graph, builder, "woped" if "WoPeD" in tools or dialect == "woped" else "pnml")


def _woped_time(node: Node) -> bool:
    data = node.element.tool("WoPeD")
    return bool(data and data.label("time").strip("0."))


def _tools(nodes: Iterable[Node]) -> set[str]:
    return {child.get("tool") for node in nodes for child in node.element.find_all("toolspecific")}


def _has_number(owner: Element) -> bool:
    """Beside its marking or inscription in the notation of colours, if it has one."""
    if owner.find("hlinitialMarking"):
        return bool(owner.label("initialMarking"))
    return not owner.find("hlinscription") or bool(owner.get("weight") or owner.label("inscription"))


def _check_unread(graph: Graph, labels: Labels, builder: NetBuilder, has_dots: bool) -> None:
    """Refuse what would change the meaning of the net if it were ignored, and name all else that is."""
    owners = [node.element for node in graph.places + graph.transitions] + [arc for arc, _ in graph.arcs]
    known = _DECORATIONS | _STRUCTURE | labels.understood
    if has_dots and all(_has_number(owner) for owner in owners):
        known |= _COLOURED_LABELS
    for element in graph.others + [child for owner in owners for child in owner.children]:
        if element.tag in known:
            continue
        if element.tag in _COLOURED_LABELS:
            raise coloured_net_error(f"it has <{element.tag}>", element.at)
        if element.tag.endswith("Arc"):
            raise arc_kind_error(element.tag, KINDS_READ, element.at)
        if element.tag != "toolspecific":
            builder.note("ignored elements", element.tag)
        elif element.get("tool") != labels.tool:
            builder.note("ignored the data of other tools", element.get("tool"))
    for node in graph.places:
        if node.element.get("invariant").replace(" ", "") not in ("", "<inf"):
            raise ModelError(
                f"{node.its('invariant')} bounds the age of tokens, which is not supported", node.element.at
            )
    for node in graph.transitions:
        require_no_condition(node.element, "guard")
        for attribute in _MEANINGFUL_ATTRIBUTES:
            if node.element.get(attribute, "false").lower() != "false":
                builder.note(f"ignored the '{attribute}' attribute of", node.title)
