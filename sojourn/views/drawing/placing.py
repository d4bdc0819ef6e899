"""Where the vertices go: Graphviz's proposals, or the coordinates that a file gave."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from sojourn.views.drawing import plain
from sojourn.views.drawing.figures import Figure, Vertex
from sojourn.views.drawing.geometry import half_of
from sojourn.views.drawing.layers import Layering, columns_of, layering
from sojourn.views.drawing.lettering import extent, note_lines, title_lines

# Graphviz cannot be interrupted, so each engine gets only what it finishes in seconds.
_LAYERED_VERTICES, _LAYERED_SPAN, _STRESS_VERTICES, _FEW = 600, 3000, 400, 70
_APART, _WIDEST_BAND, _PAGE = 46.0, 160.0, 1000.0
_BLANK = '<<TABLE FIXEDSIZE="TRUE" WIDTH="{}" HEIGHT="{}" BORDER="0"><TR><TD></TD></TR></TABLE>>'


@dataclass(frozen=True)
class Placement:
    """`routes` run from centre to centre; an edge without one is drawn as straight as its `bends` allow.

    Detours take time, so edges get them only once a placement `is_final`.
    """

    centres: np.ndarray
    routes: Mapping[int, list[complex]] = field(default_factory=dict)
    label_spots: Mapping[int, complex] = field(default_factory=dict)
    is_layered: bool = False
    bends: Mapping[int, list[complex]] = field(default_factory=dict)
    is_final: bool = False
    flows_down: bool = False

    def scaled(self, across: float, down: float) -> Placement:
        def moved(point: Any) -> Any:
            return point.real * across + 1j * point.imag * down

        routes = {number: [*map(moved, route)] for number, route in self.routes.items()}
        spots = {number: moved(spot) for number, spot in self.label_spots.items()}
        bends = {number: [*map(moved, points)] for number, points in self.bends.items()}
        return replace(self, centres=moved(self.centres), routes=routes, label_spots=spots, bends=bends)

    def closed_up(self) -> Placement:
        """If it is larger than a page, empty bands are narrowed. What was left of or above a vertex stays so."""
        points = np.array([*self.centres, *(bend for bends in self.bends.values() for bend in bends)])
        if max(np.ptp(points.real), np.ptp(points.imag)) < _PAGE:
            return self

        def moved(given: Any) -> Any:
            return _narrowed(np.real(given), points.real) + 1j * _narrowed(np.imag(given), points.imag)

        bends = {number: moved(points).tolist() for number, points in self.bends.items()}
        return replace(self, centres=moved(self.centres), bends=bends)


def _narrowed(values: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    levels = np.unique(occupied)
    return np.asarray(np.interp(values, levels, np.cumsum(np.diff(levels, prepend=levels[0]).clip(max=_WIDEST_BAND))))


def proposals(figure: Figure) -> Iterator[Placement]:
    """Layers that follow the flow come first, then layouts that keep distances, which suit rings and meshes."""
    size = max(len(figure.vertices), len(figure.edges) // 2)
    tries = 1 if size > _FEW or plain.missing_graphviz() else 4 if size > _FEW / 2 else 10
    layerings = [layering(figure, from_tokens) for from_tokens in (False, True)]
    fits = len(figure.vertices) <= _LAYERED_VERTICES and layerings[0].span <= _LAYERED_SPAN
    if fits and plain.missing_graphviz():
        yield from (_plainly_layered(figure, layers) for layers in layerings)
    for seed in range(0 if plain.missing_graphviz() else tries * fits):
        first = _layered(figure, layerings[0], "TB" if figure.has_boxes and size > _FEW else "LR", seed)
        if not figure.has_boxes and np.ptp(first.centres.real) > max(5 * _PAGE, 4 * np.ptp(first.centres.imag)):
            yield _layered(figure, layerings[0], "TB", seed)  # Long names take less room in rows than in columns.
            continue
        yield first
        if figure.has_boxes and size <= _FEW:
            yield _layered(figure, layerings[0], "TB", seed)
        elif layerings[1].edges != layerings[0].edges and layerings[1].span <= _LAYERED_SPAN:
            yield _layered(figure, layerings[1], "LR", seed)
    if len(figure.vertices) > _STRESS_VERTICES or (figure.has_boxes and not fits):
        yield _in_columns(figure)
    elif not figure.has_boxes:
        yield from (_stressed(figure, seed + 1) for seed in range(min(tries, 5)))


def given(figure: Figure) -> Placement | None:
    """The file's own arrangement, at a scale that suits these shapes, unless too little of it is usable."""
    first: dict[complex, int] = {}
    for number, vertex in enumerate(figure.vertices):
        if vertex.point and abs(vertex.point[0]) + abs(vertex.point[1]) < 1e9:
            first.setdefault(complex(*vertex.point), number)
    size = len(figure.vertices)
    if len(first) < max(2, size / 2) or (len(first) < size and size > _STRESS_VERTICES):
        return None
    points = np.array(list(first))
    nearest = _nearest(points)
    scale = 52 / max(np.quantile(nearest, 0.2), np.median(nearest) / 2, 1e-6)
    if max(np.ptp(points.real), np.ptp(points.imag)) * scale > 2000 * size:
        return None
    pinned = {number: point * scale for point, number in first.items()}
    centres = np.array(list(pinned.values())) if len(pinned) == size else _around(figure, pinned)
    centres = _spread(centres, np.full(size, 18 + 18j))
    bends = {
        number: _from_tail(centres[edge.tail], [complex(*bend) * scale for bend in edge.bends], centres[edge.head])
        for number, edge in enumerate(figure.edges)
        if edge.bends
        and {edge.tail, edge.head} <= pinned.keys()
        and all(abs(complex(*bend) * scale - centres[edge.tail]) < 2000 * size for bend in edge.bends)
    }
    return Placement(centres, bends=bends)


def _from_tail(tail: complex, bends: list[complex], head: complex) -> list[complex]:
    """Some tools list the bends from the head."""
    is_backwards = abs(bends[-1] - tail) + abs(bends[0] - head) < abs(bends[0] - tail) + abs(bends[-1] - head)
    return bends[::-1] if is_backwards else bends


def _room(vertex: Vertex) -> complex:
    """Half the space that a vertex needs with its title above and its notes below."""
    half = half_of(vertex)
    if vertex.shape == "box":
        return half
    above, below = extent(title_lines(vertex)), extent(note_lines(vertex.notes))
    return complex(
        max(half.real, above[0] / 2, below[0] / 2),
        half.imag + 4 + max(above[1], below[1]) + min(above[1], below[1]) / 3,
    )


def _graph(figure: Figure, seed: int = 0, **attributes: Any) -> Any:
    """It holds no text, so Graphviz needs no font and sees none of the user's words."""
    import pygraphviz

    graph = pygraphviz.AGraph(directed=True, strict=False, **attributes)
    graph.node_attr.update(shape="box", fixedsize="true", label="")
    graph.edge_attr.update(dir="none", headclip="false", tailclip="false")
    for number in _shuffled(len(figure.vertices), seed):
        room = _room(figure.vertices[number])
        graph.add_node(number, width=f"{room.real / 36:.3f}", height=f"{room.imag / 36:.3f}")
    return graph


def _point(text: str) -> complex:
    x, y = text.rstrip("!").split(",")[:2]
    return complex(float(x), -float(y))


def _centres(graph: Any) -> np.ndarray:
    return np.array([_point(graph.get_node(number).attr["pos"]) for number in range(len(graph))])


def _layered(figure: Figure, layers: Layering, direction: str, seed: int) -> Placement:
    """Graphviz's result depends on the order of its input, which each seed but 0 shuffles."""
    effort = 4 if len(figure.edges) < 200 else 0.5
    gaps = {"nodesep": 0.35, "ranksep": 0.55} if figure.has_boxes else {"nodesep": 0.1, "ranksep": 0.45}
    graph = _graph(figure, seed, rankdir=direction, mclimit=effort, nslimit=20 * effort, **gaps)
    if layers.parts > 3:
        graph.graph_attr.update(pack=45, packmode="array")
    for number in _shuffled(len(figure.edges), seed):
        edge, (earlier, later, length) = figure.edges[number], layers.edges[number]
        attributes = {"minlen": str(length)}
        if edge.tail == edge.head:
            attributes = {"headclip": "true", "tailclip": "true"}
        if edge.label and figure.has_boxes:
            attributes["label"] = _BLANK.format(*(math.ceil(side) + 6 for side in extent(note_lines([edge.label]))))
        graph.add_edge(earlier, later, key=str(number), **attributes)
    graph.layout("dot")
    routes, spots = {}, {}
    for found in graph.edges(keys=True):
        number, attributes = int(found[2]), graph.get_edge(*found).attr
        if route := [_point(text) for text in (attributes.get("pos") or "").split()]:
            routes[number] = route if figure.edges[number].tail == int(found[0]) else route[::-1]
        if attributes.get("lp"):
            spots[number] = _point(attributes["lp"])
    centres = _centres(graph)
    if direction == "LR" and not spots and (rows := _in_rows(figure, centres)) is not None:
        return Placement(rows, is_layered=True)
    return Placement(centres, routes, spots, is_layered=True, flows_down=direction == "TB")


def _plainly_layered(figure: Figure, layers: Layering) -> Placement:
    rooms = np.array([_room(vertex) for vertex in figure.vertices])
    centres = plain.in_layers(layers, rooms, 110 if figure.has_boxes else 32)
    rows = _in_rows(figure, centres)
    return Placement(centres if rows is None else rows, is_layered=True)


def _in_rows(figure: Figure, centres: np.ndarray) -> np.ndarray | None:
    """A long, thin chain goes back and forth, so that it fits a page."""
    xs, layers = np.unique(centres.real.round(), return_inverse=True)
    width, height = np.ptp(xs), np.ptp(centres.imag) + 2 * max(_room(vertex).imag for vertex in figure.vertices) + 8
    if width < max(_PAGE, 8 * height) or any(abs(layers[e.tail] - layers[e.head]) > 1 for e in figure.edges):
        return None
    length = math.ceil(len(xs) / max(2, round(math.sqrt(width / height / 2))))
    rows, columns = np.divmod(layers, length)
    columns = np.where(rows % 2, length - 1 - columns, columns)
    return columns * np.diff(xs).max() + 1j * (centres.imag + rows * height)


def _in_columns(figure: Figure) -> Placement:
    """In linear time, for what is too large for Graphviz: a column for each distance from the start."""
    rooms = np.array([_room(vertex) for vertex in figure.vertices])
    across, down = 2 * rooms.real.max() + 40, 2 * rooms.imag.max() + 8
    centres = np.zeros(len(rooms), complex)
    for number, column in enumerate(columns_of(figure, math.ceil(1.5 * math.sqrt(len(rooms) * across / down)))):
        centres[column] = number * across + 1j * down * (np.arange(len(column)) - (len(column) - 1) / 2)
    rows = _in_rows(figure, centres)
    return Placement(centres if rows is None else rows, is_layered=True)


def _shuffled(size: int, seed: int) -> list[int]:
    return random.Random(seed).sample(range(size), size) if seed else list(range(size))


def _by_distances(figure: Figure, seed: int) -> np.ndarray:
    graph = _graph(figure, start=seed, overlap="true", splines="none", pack="true", packmode="graph")
    graph.node_attr.update(shape="point")
    for vertex in graph:
        vertex.attr.update(width="0.3", height="0.3")
    graph.add_edges_from({(min(e.tail, e.head), max(e.tail, e.head)): None for e in figure.edges if e.tail != e.head})
    graph.layout("neato")
    return _centres(graph)


def _stressed(figure: Figure, seed: int) -> Placement:
    rooms = np.array([_room(vertex) for vertex in figure.vertices])
    centres = plain.by_distances(figure) if plain.missing_graphviz() else _by_distances(figure, seed)
    if len(centres) > 1:
        centres = _levelled(centres) * (np.median(np.abs(rooms)) * 1.5 + 8) / max(np.median(_nearest(centres)), 1e-3)
    bodies = np.array([half_of(v) + 8 + 8j if v.shape == "box" else _APART * (0.5 + 0.5j) for v in figure.vertices])
    return Placement(_spread(centres, bodies))


def _around(figure: Figure, pinned: Mapping[int, complex]) -> np.ndarray:
    if plain.missing_graphviz():
        return plain.among(figure, pinned)
    graph = _graph(figure, notranslate="true", splines="none", overlap="true")
    for number, point in pinned.items():
        graph.get_node(number).attr["pos"] = f"{point.real / 72},{-point.imag / 72}!"
    graph.add_edges_from((edge.tail, edge.head) for edge in figure.edges)
    graph.layout("neato")
    centres = _centres(graph)
    anchor = next(iter(pinned))
    centres += pinned[anchor] - centres[anchor]
    centres[list(pinned)] = list(pinned.values())
    return centres


def _levelled(centres: np.ndarray) -> np.ndarray:
    """Turned so that the longest axis lies flat."""
    centred = centres - centres.mean()
    return centred * np.exp(-0.5j * np.angle((centred**2).sum()))


def _nearest(points: np.ndarray) -> np.ndarray:
    return np.array([np.partition(np.abs(points - point), 1)[1] for point in points])


def _spread(centres: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Each vertex that covers an earlier one moves along a spiral to the first free spot."""
    centres = centres.copy()
    for number in range(1, len(centres)):
        reach, home = halves[:number] + halves[number], centres[number]
        for turn in count():
            apart = centres[:number] - centres[number]
            if not ((np.abs(apart.real) < reach.real) & (np.abs(apart.imag) < reach.imag)).any():
                break
            centres[number] = home + 12 * (1 + turn) ** 0.7 * np.exp(2.4j * turn)
    return centres
