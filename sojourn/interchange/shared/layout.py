"""A plain arrangement for a format that demands coordinates."""

from __future__ import annotations

from collections import Counter, deque

from sojourn.formalisms.expressions import Literal
from sojourn.formalisms.petri_net import ArcKind, PetriNet, Place, Point, Transition

_STEP = 90.0


def points_of(net: PetriNet) -> dict[str, Point]:
    """Nodes keep their points. Those without one go below, in columns that follow the flow of tokens."""
    nodes: list[Place | Transition] = [*net.places, *net.transitions]
    points = {node.name: node.point for node in nodes if node.point}
    top = max((y for _, y in points.values()), default=0.0)
    rows: Counter[int] = Counter()
    for name, column in _columns(net).items():
        if name not in points:
            rows[column] += 1
            points[name] = _STEP * (column + 1), top + _STEP * rows[column]
    return points


def _columns(net: PetriNet) -> dict[str, int]:
    after: dict[str, list[str]] = {place.name: [] for place in net.places}
    after |= {transition.name: [] for transition in net.transitions}
    for transition in net.transitions:
        for arc in transition.arcs:
            if arc.kind is ArcKind.OUTPUT:
                after[transition.name].append(arc.place.name)
            elif arc.kind is ArcKind.INPUT:
                after[arc.place.name].append(transition.name)
    sources = [t.name for t in net.transitions if all(arc.kind is not ArcKind.INPUT for arc in t.arcs)]
    marked = [place.name for place in net.places if place.initial != Literal(0)]
    columns: dict[str, int] = {}
    for start in (*sources, *marked, *after):
        pending = deque([(start, 0)])
        while pending:
            name, column = pending.popleft()
            if name not in columns:
                columns[name] = column
                pending.extend((successor, column + 1) for successor in after[name])
    return columns
