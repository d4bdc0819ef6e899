"""The nodes of an ORIS file with their properties, and its arcs, which come in pieces between joints."""

from __future__ import annotations

from sojourn.errors import ModelError
from sojourn.formalisms.expressions import Literal
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.shared.builder import NetBuilder, Node, arc_kind_error
from sojourn.interchange.shared.numerals import point_of
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_ARCS = {"arc": None, "inhibitor-arc": ArcKind.INHIBIT}
_KNOWN = (
    "name",
    "marking",
    "enablingFunction",
    "markingUpdate",
    "resetTransitions",
    "stochastic",
    "timed",
    "preemptive",
)


class Graph:
    def __init__(self, root: Element, builder: NetBuilder) -> None:
        self.builder = builder
        self.properties: dict[Node, dict[str, Element]] = {}
        self.nodes: dict[str, Node] = {}
        self.pieces: list[Element] = []
        if not (groups := root.find_all("tpn-entities")):
            raise ModelError("the file holds no net", root.at)
        for element in (element for group in groups for element in group.children):
            if element.tag in ("place", "transition", "joint"):
                self._add_node(element)
            elif element.tag in _ARCS:
                self.pieces.append(element)
            elif element.tag.endswith("arc"):
                raise arc_kind_error(element.tag, " and ".join(_ARCS), element.at)
            elif element.tag not in ("note", "note-connector"):
                builder.note("ignored elements", element.tag)
        self.places, self.transitions = self._all("place"), self._all("transition")

    def value(self, node: Node, attribute: str) -> str:
        return next(filter(None, (item.get(attribute) for item in self.properties[node].values())), "")

    def _add_node(self, element: Element) -> None:
        key = element.require("uuid")
        if first := self.nodes.get(key):
            raise ModelError(f"the uuid {quoted(key)} is also used on line {first.element.line}", element.at)
        self.nodes[key] = node = Node(element, key, key, point_of(element))
        items = [item for group in element.find_all("properties") for item in group.children]
        self.properties[node] = {item.require("id"): item for item in items}
        node.title = self.value(node, "name") or key
        for name in self.properties[node]:
            if name.rpartition(".")[2] not in _KNOWN:
                self.builder.note("ignored properties", name)

    def _all(self, tag: str) -> list[Node]:
        """By name, since the file has them by their random keys. ORIS's expressions need the names distinct."""
        nodes: dict[str, Node] = {}
        for node in self.nodes.values():
            if node.element.tag == tag and (first := nodes.setdefault(node.title, node)) is not node:
                line = first.element.line
                raise ModelError(f"the name {quoted(node.title)} is also used on line {line}", node.element.at)
        return [
            nodes[title] for title in sorted(nodes, key=lambda title: (title.rstrip("0123456789"), len(title), title))
        ]

    def add_arcs(self) -> None:
        onward: dict[Node, Element] = {}
        starts = []
        for piece in self.pieces:
            if (tail := self._end(piece, "from")).element.tag != "joint":
                starts.append((tail, piece))
            elif onward.setdefault(tail, piece) is not piece:
                raise ModelError("two arcs leave this joint", tail.element.at)
        seen = set()
        for tail, first in starts:
            head, bends = self._end(first, "to"), []
            while head.element.tag == "joint":
                if (following := onward.pop(head, None)) is None or following.tag != first.tag:
                    raise ModelError(f"no <{first.tag}> of its own leads on from this joint", head.element.at)
                bends += [head.point] if head.point else []
                head = self._end(following, "to")
            if (tail, head, first.tag) in seen:
                self.builder.note("parallel arcs count once, as in ORIS, from", tail.title)
            else:
                self.builder.add_arc(tail, head, _ARCS[first.tag], Literal(1), bends, first.at)
            seen.add((tail, head, first.tag))
        for piece in onward.values():
            raise ModelError("this arc leaves a joint that no place or transition leads to", piece.at)

    def _end(self, piece: Element, attribute: str) -> Node:
        if (key := piece.require(attribute)) not in self.nodes:
            raise ModelError(f"this arc refers to {quoted(key)}, which is no place, transition or joint", piece.at)
        return self.nodes[key]
