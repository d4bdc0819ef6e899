"""Where the nodes and arcs of a PNML file were drawn."""

from __future__ import annotations

from sojourn.formalisms.petri_net import Point
from sojourn.interchange.shared.builder import Node
from sojourn.interchange.shared.numerals import point_of
from sojourn.interchange.shared.xml_reading import Element

# PNML gives the centre of a node. These tools give its top left corner, which is this far from the centre.
_TO_CENTRE = {"pipe4": 12.0, "pipe5": 15.0, "woped": 20.0}
_BETWEEN_PAGES = 100.0


def place_nodes(nodes: list[Node], dialect: str) -> dict[int, float]:
    """Give nodes their centres, with each page below the one before. Returns how far each page moved."""
    offset = _TO_CENTRE.get(dialect, 0.0)
    pages: dict[int, list[tuple[Node, Point]]] = {}
    for node in nodes:
        graphics = node.element.find("graphics")
        point = point_of(graphics.find("position")) if graphics else None
        if point := point or point_of(node.element, "positionX", "positionY"):
            pages.setdefault(node.page, []).append((node, point))
    shifts: dict[int, float] = {}
    bottom = 0.0
    for page, drawn in sorted(pages.items()):
        heights = [y for _, (_, y) in drawn]
        shifts[page] = shift = bottom + _BETWEEN_PAGES - min(heights) if shifts else 0.0
        bottom = max(heights) + shift
        for node, (x, y) in drawn:
            node.point = x + offset, y + offset + shift
    return shifts


def bends_of(arc: Element, shift: float) -> list[Point]:
    graphics = arc.find("graphics")
    # PIPE's path includes both ends of the arc.
    marks = (graphics.find_all("position") if graphics else None) or arc.find_all("arcpath")[1:-1]
    return [(point[0], point[1] + shift) for point in map(point_of, marks) if point]
