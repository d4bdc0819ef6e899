"""Choosing, among the ways to arrange a figure, the one that reads best."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sojourn.errors import NotApplicableError
from sojourn.views.drawing.figures import Figure
from sojourn.views.drawing.geometry import Outline, crossings
from sojourn.views.drawing.labelling import Choice, place_labels, strays
from sojourn.views.drawing.placing import Placement, given, proposals
from sojourn.views.drawing.routing import outlines_of, route

MOST_VERTICES, MOST_EDGES = 3000, 10_000
_MOST_COMPARED = 600
_READABLE = 1500.0  # Points: the longest side at which text can be read when a screen shows the whole picture.


@dataclass(frozen=True)
class Layout:
    """`labels` has those of each vertex, then those of each edge."""

    outlines: list[Outline]
    curves: list[list[complex]]
    labels: list[Choice]
    collisions: int = 0  # Labels that cover something.
    blocked: int = 0  # Edges that run through a vertex.


def require_size(vertices: int, edges: int = 0) -> None:
    if vertices > MOST_VERTICES or edges > MOST_EDGES:
        size = f"{vertices:,} nodes" if vertices > MOST_VERTICES else f"{edges:,} arcs"
        raise NotApplicableError(
            f"a picture with {size} cannot be read, and the limit is {MOST_VERTICES:,} nodes and {MOST_EDGES:,} arcs; "
            "draw it folded or smaller, or write a .dot file for Graphviz's sfdp"
        )


def arrange(figure: Figure) -> Layout:
    require_size(len(figure.vertices), len(figure.edges))
    if not figure.vertices:
        return Layout([], [], [])
    if placement := given(figure):
        return _roomy(figure, placement, is_given=True)
    if len(figure.edges) > _MOST_COMPARED:
        return _roomy(figure, next(proposals(figure)))
    best, least = None, np.inf
    for placement in proposals(figure):
        if least < 2.5 and not placement.is_layered:
            break
        if (cost := _cost(figure, placement)) < least:
            best, least = placement, cost
    assert best is not None
    return _roomy(figure, best)


def _cost(figure: Figure, placement: Placement) -> float:
    """Layers show the flow, so another layout must do much better to replace them."""
    outlines = outlines_of(figure, placement)
    curves, blocked = route(figure, placement, outlines)
    tangle = crossings(curves) + 3 * blocked
    width, height = np.ptp(placement.centres.real) + 150, np.ptp(placement.centres.imag) + 150
    oblong = 0.3 * abs(np.log(width / height / 1.6)) + max(width, height) / 4000
    reach = np.sqrt(np.mean([abs(curve[-1] - curve[0]) ** 2 for curve in curves] or [0]))
    sprawl = min(oblong + reach / 100, 2 + reach / 200)
    return float(sprawl + (tangle if placement.is_layered else 1.2 * tangle + 2))


def _roomy(figure: Figure, placement: Placement, is_given: bool = False) -> Layout:
    """Spread out until the labels fit, as long as that helps more than the size hurts."""
    best, least, placement = None, np.inf, replace(placement, is_final=True)
    for step in range(7 if len(figure.edges) <= _MOST_COMPARED else 1):
        is_flat = placement.is_layered and not figure.has_boxes  # Wider layers give flatter arcs.
        scaled = placement.scaled(1.13**step, (1.04 if is_flat else 1.13) ** step)
        scaled = scaled.closed_up() if is_given else scaled
        outlines = outlines_of(figure, scaled)
        curves, blocked = route(figure, scaled, outlines)
        labels, collisions = place_labels(figure, outlines, curves, scaled.label_spots)
        faults = collisions + 3 * blocked + strays(labels, outlines) / 4
        extent = max(np.ptp(scaled.centres.real), np.ptp(scaled.centres.imag), 1)
        excess = max(0, np.log(extent / (_READABLE if is_given else 3 * _READABLE))) * len(outlines) / 2
        if (cost := faults + excess + step * (0.15 + len(outlines) / 200)) < least:
            best, least = Layout(outlines, curves, labels, collisions, blocked), cost
        if not faults:
            break
    assert best is not None
    return best
