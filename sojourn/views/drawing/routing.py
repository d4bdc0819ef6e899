"""The outline of each vertex, and the curve of each edge between them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from sojourn.views.drawing.detours import way_round
from sojourn.views.drawing.figures import Figure
from sojourn.views.drawing.geometry import STACK, Outline, clipped, half_of, line, sampled, through
from sojourn.views.drawing.placing import Placement

_MOST_STEERED = 1500
_BOWS = (0, 14, -14, 26, -26, 40, -40, 58, -58)
_PARALLEL = 15
_AMPLE, _SCANT = 9, 4  # The room that a detour leaves. It takes less only where that saves a long way.


def outlines_of(figure: Figure, placement: Placement) -> list[Outline]:
    """A transition stands across its arcs."""
    lean = np.full(len(figure.vertices), -float(placement.flows_down))
    if not placement.is_layered:
        for number, edge in enumerate(figure.edges):
            route = [placement.centres[edge.tail], *placement.bends.get(number, ()), placement.centres[edge.head]]
            for vertex, way in ((edge.tail, route[1] - route[0]), (edge.head, route[-2] - route[-1])):
                lean[vertex] += np.cos(2 * np.angle(way))
    return [
        Outline(complex(centre), half_of(vertex, bool(leaning > -0.1)), vertex.shape == "place")
        for vertex, centre, leaning in zip(figure.vertices, placement.centres, lean, strict=True)
    ]


def route(figure: Figure, placement: Placement, outlines: list[Outline]) -> tuple[list[list[complex]], int]:
    """The curves, and how many of them run through a vertex that is not theirs."""
    router = _Router(figure, placement, outlines)
    bundles = defaultdict(list)
    for number, edge in enumerate(figure.edges):
        if number not in placement.bends:
            bundles[frozenset((edge.tail, edge.head))].append(number)
    ranks = {number: (rank, len(bundle)) for bundle in bundles.values() for rank, number in enumerate(bundle)}
    curves = [router.curve(number, *ranks.get(number, (0, 1))) for number in range(len(figure.edges))]
    _fan_out(figure, outlines, {number: curves[number] for number in ranks})
    blocked = 0
    for number, (edge, curve) in enumerate(zip(figure.edges, curves, strict=True)):
        blocked += not router.is_clear(curve, edge.tail, edge.head, 0)
        curves[number] = clipped(curve, router.body(edge.tail, curve[1]), router.body(edge.head, curve[-2]))
    return curves, blocked


def _fan_out(figure: Figure, outlines: list[Outline], curves: dict[int, list[complex]]) -> None:
    """Arcs that meet one face of a transition share out its length, so that their heads stay apart."""
    faces = defaultdict(list)
    for number, curve in curves.items():
        edge = figure.edges[number]
        vertex, order = (
            (edge.head, (-1, -2, -3)) if figure.vertices[edge.tail].shape == "place" else (edge.tail, (0, 1, 2))
        )
        if figure.vertices[vertex].shape != "box":
            axis = 1j if outlines[vertex].half.imag > outlines[vertex].half.real else 1
            way = (curve[order[1]] - curve[order[0]]) / axis
            if abs(way.imag) > 0.2 * abs(way):  # Otherwise it meets an end, not a face.
                faces[vertex, axis, way.imag > 0].append((way.real / (abs(way) or 1), number, order))
    for (_, axis, _), arcs in faces.items():
        step = min(10, 22 / max(len(arcs) - 1, 1))
        for position, (_, number, order) in enumerate(sorted(arcs)):
            for share, index in zip((1, 2 / 3, 1 / 3), order, strict=True):
                curves[number][index] += share * axis * step * (position - (len(arcs) - 1) / 2)


class _Router:
    def __init__(self, figure: Figure, placement: Placement, outlines: list[Outline]) -> None:
        self._figure, self._placement, self._outlines = figure, placement, outlines
        self._halves = np.array([outline.half for outline in outlines])
        self._are_round = np.array([outline.is_round for outline in outlines])
        self._passes = np.zeros(len(outlines))  # Detours that have turned at each vertex; the next keeps further out.

    def curve(self, number: int, rank: int, parallel: int) -> list[complex]:
        edge, placement = self._figure.edges[number], self._placement
        start, end = self._outlines[edge.tail].centre, self._outlines[edge.head].centre
        proposed = placement.routes.get(number)
        if edge.tail == edge.head:
            return proposed if proposed and number in placement.label_spots else self._loop(edge.tail, rank)
        if proposed and number in placement.label_spots:
            return list(proposed)
        if bends := placement.bends.get(number):
            curve = through([start, *bends, end])
            return curve if self.is_clear(curve, edge.tail, edge.head, 3) else self._led_round(number, bends) or curve
        # A bow is to one side of the direction of travel, so opposite edges need opposite signs to share a bundle.
        side = 1 if edge.tail < edge.head else -1
        offset = (rank - (parallel - 1) / 2) * (_PARALLEL + 14 * bool(edge.label)) * side
        for bow in _BOWS[: 1 if proposed else None]:
            curve = line(start, end, offset + bow * side)
            if self.is_clear(curve, edge.tail, edge.head, 16 if proposed else 5):
                return curve
        return list(proposed) if proposed else self._led_round(number, []) or line(start, end, offset)

    def _led_round(self, number: int, bends: list[complex]) -> list[complex] | None:
        edge, centres = self._figure.edges[number], self._placement.centres
        if self._figure.has_boxes or not self._placement.is_final:
            return None
        others = np.delete(np.arange(len(centres)), [edge.tail, edge.head])
        bodies = np.where(self._are_round, self._halves.real, np.abs(self._halves))[others]
        stops, ways = [centres[edge.tail], *bends, centres[edge.head]], []
        for room, handicap in ((_AMPLE + 5 * self._passes[others].clip(max=4), 0), (_SCANT, 15)):
            if way := way_round(stops, centres[others], bodies + room):
                ways.append((np.abs(np.diff(way)).sum() + handicap, way, bodies + room))
        if not ways:
            return None
        _, way, radii = min(ways, key=lambda found: found[0])
        self._passes[others] += (np.abs(np.array(way)[:, None] - centres[others]) < 1.2 * radii).any(axis=0)
        return through(way)

    def is_clear(self, curve: list[complex], tail: int, head: int, margin: float) -> bool:
        if len(self._figure.edges) > _MOST_STEERED:
            return True
        points, centres = sampled(curve, 5), self._placement.centres
        middle, reach = points.mean(), np.abs(points - points.mean()).max() + 2 * margin
        near = np.abs(centres - middle) < reach + np.abs(self._halves)
        near[[tail, head]] = False
        apart, halves = points[:, None] - centres[near], self._halves[near]
        in_box = (np.abs(apart.real) < halves.real + margin) & (np.abs(apart.imag) < halves.imag + margin)
        return not np.where(self._are_round[near], np.abs(apart) < halves.real + margin, in_box).any()

    def body(self, vertex: int, towards: complex) -> Outline:
        """Where an edge stops: at the copy behind a folded vertex, if it comes from that side."""
        outline = self._outlines[vertex]
        if not self._figure.vertices[vertex].is_folded:
            return outline.grown(0.5)
        if outline.is_round:
            is_behind = ((towards - outline.centre) * STACK.conjugate()).real > 0
            return outline._replace(centre=outline.centre + STACK * is_behind).grown(0.5)
        return outline._replace(centre=outline.centre + STACK / 2).grown(2)

    def _loop(self, vertex: int, rank: int) -> list[complex]:
        """On the side that the other edges leave most free."""
        outline, centres = self._outlines[vertex], self._placement.centres
        others = [e.head + e.tail - vertex for e in self._figure.edges if (e.tail == vertex) != (e.head == vertex)]
        ways = np.exp(1j * np.angle(centres[others] - outline.centre))
        sides = sorted((-1j, 1j, -1, 1), key=lambda side: round(float(np.exp(3 * (ways / side).real).sum()), 1))
        side = sides[rank % 4]
        outline = outline.grown(3) if self._figure.vertices[vertex].is_folded and side in (1, -1j) else outline
        foot = outline.centre + complex(side.real * outline.half.real, side.imag * outline.half.imag)
        return [foot + side * offset for offset in (-1 - 7j, 34 - 24j, 34 + 24j, -1 + 7j)]
