"""Putting each label where it covers nothing, on a grid that records what is drawn where."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from sojourn.views.drawing.figures import INK, Figure, Vertex
from sojourn.views.drawing.geometry import Curve, Outline, sampled
from sojourn.views.drawing.lettering import Line, extent, note_lines, title_lines

_MOST_CELLS = 12e6
_MARGIN = 260.0
_GAP = 3.5
_LONG_NAME = 14
_ASTRAY = 40.0  # The cost of standing nearer to another vertex.
# What it costs to cover a cell: on an edge, on its head, and on text or a shape.
_LINE, _HEAD, _SOLID = 20.0, 60.0, 100.0
# Each side of a vertex, and how much less it is liked than the top.
_SIDES: dict[complex, float] = {-1j: 0, 1j: 0.1, 1: 0.6, -1: 0.6, 1 - 1j: 0.9, -1 - 1j: 0.9, 1 + 1j: 0.9, -1 + 1j: 0.9}


class Label(NamedTuple):
    """`align` is -1 for lines that start at the left, 0 for centred ones, and 1 for those that end at the right."""

    lines: list[Line]
    box: Outline
    align: int = 0
    away: complex = 0  # The direction from what it names.
    is_far: bool = False
    collides: bool = False


Choice = tuple[Label, ...]


def place_labels(
    figure: Figure, outlines: Sequence[Outline], curves: Sequence[Curve], spots: Mapping[int, complex]
) -> tuple[list[Choice], int]:
    """The labels of each vertex and then of each edge, and how many of them collide with something."""
    grid = _Grid(outlines, curves)
    ways: list[list[complex]] = [[] for _ in outlines]
    for edge, curve in zip(figure.edges, curves, strict=True):
        for end, piece in ((edge.tail, curve[:4]), (edge.head, curve[-4:])):
            ways[end].append(sum(piece) / 4 - outlines[end].centre)
    options = [list(_beside(*known)) for known in zip(figure.vertices, outlines, ways, strict=True)]
    options += [
        list(_along(curve, note_lines([edge.label], INK), spots.get(number))) if edge.label else [()]
        for number, (edge, curve) in enumerate(zip(figure.edges, curves, strict=True))
    ]
    chosen: list[Choice] = [()] * len(options)
    centres = np.array([outline.centre for outline in outlines])
    # A later round lets the early labels make way for those that had less choice.
    for _ in range(3 if len(options) < 1500 else 1):
        for number, choices in enumerate(options):
            grid.cover(chosen[number], -_SOLID)
            chosen[number] = grid.best(choices, partial(_is_astray, centres, number) if number < len(centres) else None)
            grid.cover(chosen[number], _SOLID)
    collisions = 0
    for number, choice in enumerate(chosen):
        grid.cover(choice, -_SOLID)
        if any(grid.under(label.box.grown(-1)).max(initial=0) > _LINE / 2 for label in choice):
            chosen[number] = tuple(label._replace(collides=True) for label in choice)
            collisions += 1
        grid.cover(choice, _SOLID)
    return chosen, collisions


def strays(labels: Sequence[Choice], outlines: Sequence[Outline]) -> int:
    """How many labels of vertices are nearer to another vertex than to their own."""
    centres = np.array([outline.centre for outline in outlines])
    return sum(_is_astray(centres, own, label) for own in range(len(outlines)) for label in labels[own])


def _is_astray(centres: np.ndarray, own: int, label: Label) -> bool:
    apart, half = centres - label.box.centre, label.box.half
    gaps = np.hypot((np.abs(apart.real) - half.real).clip(0), (np.abs(apart.imag) - half.imag).clip(0))
    return bool(gaps.min() < gaps[own] - 3)


def _beside(vertex: Vertex, outline: Outline, ways: list[complex]) -> Iterator[Choice]:
    """The side that is furthest from the `ways` of its edges comes first."""
    if vertex.shape == "box":
        yield ()
        return
    title, notes, outline = title_lines(vertex), note_lines(vertex.notes), outline.grown(3 * vertex.is_folded)
    if title and notes:
        yield _at_side(outline, title, -1j), _at_side(outline, notes, 1j)
    angles = np.angle(ways)
    sides = sorted(_SIDES, key=lambda side: _SIDES[side] + np.cos(angles - np.angle(side)).max(initial=-1))
    titles = [title, narrow] if len(title) == 1 and (narrow := _halved(title[0])) else [title]
    for lines in titles:
        yield from ((_at_side(outline, lines + notes, side),) for side in sides)
        for side, shift in product((side for side in sides if not side.real), (1, -1)):
            label = _at_side(outline, lines + notes, side)
            centre = label.box.centre + shift * max(label.box.half.real - outline.half.real, 0)
            yield (label._replace(box=label.box._replace(centre=centre), align=-shift),)
    for gap, lines in product((9, 18) if vertex.point else (9, 20, 34), titles):
        # The wedge between two edges widens further out. But an author's nodes can stand close together.
        yield from (
            (_at_side(outline.grown(gap), lines + notes, side)._replace(is_far=gap > 10),) for side in sides[:4]
        )


def _halved(line: Line) -> list[Line]:
    """At the space nearest the middle. A long name breaks after an underscore, too."""
    text = line.text
    breaks = [found.end() for found in re.finditer(r"[ _](?=..)" if len(text) > _LONG_NAME else " ", text)]
    if not breaks:
        return []
    cut = min(breaks, key=lambda end: abs(2 * end - len(text)))
    return [line._replace(text=half.strip()) for half in (text[:cut], text[cut:])]


def _at_side(outline: Outline, lines: list[Line], side: complex) -> Label:
    half = complex(*extent(lines)) / 2
    reach = outline.half * (0.72 if outline.is_round and side.real and side.imag else 1) + half + _GAP * (1.4 + 1j)
    centre = outline.centre + complex(side.real * reach.real, side.imag * reach.imag)
    return Label(lines, Outline(centre, half), -int(side.real), side)


def _along(curve: Curve, lines: list[Line], spot: complex | None) -> Iterator[Choice]:
    half, points = complex(*extent(lines)) / 2, sampled(curve, 4)
    positions = [int(share * (len(points) - 1)) for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.12, 0.88)]
    if spot is not None:
        positions.insert(0, int(np.abs(points - spot).argmin()))
    for position in positions:
        way = points[min(position + 2, len(points) - 1)] - points[max(position - 2, 0)]
        normal = way / (abs(way) or 1) * 1j
        for side in sorted((normal, -normal), key=lambda side: side.imag - side.real / 2):
            reach = abs(side.real) * half.real + abs(side.imag) * half.imag + _GAP
            yield (Label(lines, Outline(complex(points[position] + side * reach), half)),)


class _Grid:
    def __init__(self, outlines: Sequence[Outline], curves: Sequence[Curve]) -> None:
        points = np.array([outline.centre for outline in outlines] + [point for curve in curves for point in curve])
        self._origin = complex(points.real.min(), points.imag.min()) - _MARGIN * (1 + 1j)
        width, height = np.ptp(points.real) + 2 * _MARGIN, np.ptp(points.imag) + 2 * _MARGIN
        self._cell = max(1.5, float(np.sqrt(width * height / _MOST_CELLS)))
        self._costs = np.zeros((int(height / self._cell) + 1, int(width / self._cell) + 1), np.float32)
        for curve in curves:
            cells = (sampled(curve, self._cell) - self._origin) / self._cell
            self._costs[cells.imag.astype(int), cells.real.astype(int)] = _LINE
        for curve in curves:
            self.under(Outline(complex(sampled(curve[-4:], 4)[-2]), 3 + 3j))[:] = _HEAD
        for outline in outlines:
            for half in _cover_of(outline):
                self.under(Outline(outline.centre, half))[:] += _SOLID

    def under(self, box: Outline) -> np.ndarray:
        low, high = ((box.centre + sign * box.half - self._origin) / self._cell for sign in (-1, 1))
        return self._costs[max(int(low.imag), 0) : int(high.imag) + 1, max(int(low.real), 0) : int(high.real) + 1]

    def cover(self, choice: Choice, cost: float) -> None:
        for label in choice:
            self.under(label.box._replace(half=label.box.half + 4 + 0.5j))[:] += cost

    def best(self, choices: Sequence[Choice], is_astray: Callable[[Label], bool] | None) -> Choice:
        """Earlier choices are preferred."""
        best, least = choices[0], np.inf
        for rank, choice in enumerate(choices):
            if rank >= least:
                break
            cost = rank + sum(self._cost(label) for label in choice)
            if cost < least and is_astray:
                cost += _ASTRAY * sum(map(is_astray, choice))
            if cost < least:
                best, least = choice, cost
        return best

    def _cost(self, label: Label) -> float:
        """It costs a little to come close to an edge, and more to crowd what the label might be taken to name."""
        box = label.box
        close = np.count_nonzero(self.under(box.grown(2)) == _LINE)
        wider = 6 * (not label.align)
        is_crowding = self.under(Outline(box.centre + 7 * label.away, box.half + wider)).max(initial=0) >= _SOLID
        covered = self.under(box).sum() * (20 if label.is_far else 1)  # Distance is only worth it if that clears it.
        return float(covered + 0.2 * close + 6 * is_crowding)


def _cover_of(outline: Outline) -> list[complex]:
    """Rectangles that together make the shape, near enough."""
    if not outline.is_round:
        return [outline.half]
    return [outline.half.real * corner for corner in (1 + 0.4j, 0.72 + 0.72j, 0.4 + 1j)]
