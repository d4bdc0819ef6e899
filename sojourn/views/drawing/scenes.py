"""A laid-out figure as plain marks, which every output format draws alike."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sojourn.views.drawing.figures import INK, MUTED, PAPER, Edge, Figure, Scale, Stroke, Vertex
from sojourn.views.drawing.geometry import STACK, Curve, Outline, clipped, line, sampled
from sojourn.views.drawing.labelling import Label
from sojourn.views.drawing.layout import Layout
from sojourn.views.drawing.lettering import LEADING, NOTE, Line, extent, note_lines, title_lines, visible

DOT_RADIUS, MOST_DOTS = 2.9, 5
DASHES: dict[Stroke, tuple[float, ...]] = {"solid": (), "dashed": (5, 3), "dotted": (1.2, 2.4)}
_PADDING = 14.0
_END_LENGTHS = {"arrow": 8.0, "circle": 7.0, "diamond": 11.0, "bar": 2.5, "none": 0.0}


class Pen(NamedTuple):
    fill: str | None = None
    colour: str | None = INK
    width: float = 1.0
    stroke: Stroke = "solid"


class Body(NamedTuple):
    outline: Outline
    pen: Pen
    corner: float = 0.0


class Path(NamedTuple):
    """A curve, or with a fill the corners of a polygon."""

    points: Curve
    pen: Pen


class Text(NamedTuple):
    """`at` is on the baseline; `align` is as in `Label`."""

    line: Line
    at: complex
    align: int = 0


Mark = Body | Path | Text


class Group(NamedTuple):
    """`vertex` is the number of the vertex that the marks belong to."""

    role: str
    marks: list[Mark]
    tooltip: str = ""
    vertex: int | None = None


class Scene(NamedTuple):
    title: str
    groups: list[Group]
    corner: complex
    size: complex


def compose(figure: Figure, layout: Layout) -> Scene:
    groups = [Group("arc", list(_edge(edge, curve))) for edge, curve in zip(figure.edges, layout.curves, strict=True)]
    crossed = [label for choice in layout.labels for label in choice if label.collides]
    groups.append(Group("backing", [_backing(text) for label in crossed for text in _texts(label)]))
    for number, (vertex, outline) in enumerate(zip(figure.vertices, layout.outlines, strict=True)):
        marks = [*_vertex(vertex, outline), *(text for label in layout.labels[number] for text in _texts(label))]
        tooltip = visible("; ".join(filter(None, (vertex.title, *vertex.notes))))
        groups.append(Group(vertex.shape, marks, tooltip, number))
        if vertex.tokens:
            groups.append(Group("tokens", list(_tokens(vertex.tokens, outline.centre)), vertex=number))
    arc_labels = [label for choice in layout.labels[len(figure.vertices) :] for label in choice]
    groups.append(Group("weights", [text for label in arc_labels for text in _texts(label)]))
    low, high = _bounds(groups)
    groups.append(Group("legend", list(_legend(figure, complex(low.real, high.imag + 16), high.real - low.real))))
    groups = [group for group in groups if group.marks]
    low, high = _bounds(groups)
    margin = _PADDING * (1 + 1j)
    return Scene(visible(figure.title), groups, low - margin, high - low + 2 * margin)


def dot_offsets(tokens: int) -> list[complex]:
    if tokens == 1:
        return [0j]
    radius, first = {2: (4.6, 0), 3: (5.2, -90), 4: (6.2, 45)}.get(tokens, (7.4, -90))
    return [cmath.rect(radius, math.radians(first + 360 * n / tokens)) for n in range(tokens)]


def token_text(tokens: int) -> str:
    return str(tokens) if tokens < 10**6 else f"{tokens:.1e}".replace("+0", "").replace("+", "")


def _tokens(tokens: int | str, centre: complex) -> Iterator[Mark]:
    if isinstance(tokens, int) and tokens <= MOST_DOTS:
        for offset in dot_offsets(tokens):
            yield Body(Outline(centre + offset, DOT_RADIUS * (1 + 1j), True), Pen(INK, None))
    else:
        text = token_text(tokens) if isinstance(tokens, int) else tokens
        size = min(13.0, 25 / Line(text, 1).width)
        yield Text(Line(text, size, INK), centre + 0.35j * size)


def _vertex(vertex: Vertex, outline: Outline) -> Iterator[Mark]:
    fill = vertex.fill or (INK if vertex.shape == "immediate" else PAPER)
    pen = Pen(fill, INK, 2.2 if vertex.is_bold else 1.2, vertex.stroke)
    corner = 7.0 if vertex.shape == "box" else 0.0
    if vertex.is_folded:
        yield Body(outline._replace(centre=outline.centre + STACK), Pen(PAPER, INK, 0.8), corner)
    yield Body(outline, pen, corner)
    if vertex.shape == "box":
        lines = [*title_lines(vertex), *note_lines(vertex.notes, INK if vertex.fill else MUTED)]
        yield from _texts(Label(lines, Outline(outline.centre, complex(*extent(lines)) / 2)))


def _texts(label: Label) -> Iterator[Text]:
    x, top = label.box.centre.real + label.align * label.box.half.real, label.box.centre.imag - label.box.half.imag
    for text in label.lines:
        yield Text(text, complex(x, top + 0.92 * text.size), label.align)
        top += text.size * LEADING


def _backing(text: Text) -> Body:
    """An arc that a label could not avoid passes behind it."""
    low, high = _reach(text)
    return Body(Outline((low + high) / 2, (high - low) / 2), Pen(PAPER, None))


def _edge(edge: Edge, curve: Curve) -> Iterator[Mark]:
    tip, length = curve[-1], _END_LENGTHS[edge.end]
    shaft = clipped(curve, Outline(curve[0], 0j), Outline(tip, (length - 1) * (1 + 1j), True)) if length else curve
    way = tip - (shaft[-1] if shaft[-1] != tip else curve[0])
    way /= abs(way) or 1
    yield Path(shaft, Pen(None, edge.colour, 1.0, edge.stroke))
    if edge.end == "circle":
        yield Body(Outline(tip - way * length / 2, length / 2 * (1 + 1j), True), Pen(PAPER, edge.colour))
    elif edge.end == "diamond":
        yield Path([tip + way * c for c in (-0.5, -5.5 + 3.2j, -10.5, -5.5 - 3.2j)], Pen(PAPER, edge.colour))
    elif edge.end == "bar":
        yield Path([tip + way * c for c in (-1.5 + 5j, -3.5 + 5j, -3.5 - 5j, -1.5 - 5j)], Pen(edge.colour, None))
    elif edge.end == "arrow":
        yield Path([tip + way * c for c in (0, -8.5 + 3.1j, -6.6, -8.5 - 3.1j)], Pen(edge.colour, None))


def _legend(figure: Figure, corner: complex, width: float) -> Iterator[Mark]:
    width, at = max(width, 300), corner
    for item in figure.key:
        needed = max(high.real for _, high in map(_reach, _key_item(item, 0j)))
        if at.real > corner.real and at.real + needed > corner.real + width:
            at = complex(corner.real, at.imag + 20)
        yield from _key_item(item, at + 7j)
        at += needed + 20
    top = at.imag + 20 * bool(figure.key)
    lines: list[str] = []
    for text in map(visible, figure.caption):
        if lines and Line(joined := f"{lines[-1]}, {text}").width <= width:
            lines[-1] = joined
        else:
            lines.append(text)
    for number, text in enumerate(lines):
        yield Text(Line(text), complex(corner.real, top + NOTE * (1 + number * 1.3)), -1)


def _key_item(item: Edge | Vertex | Scale, at: complex) -> Iterator[Mark]:
    """`at` is the middle of its left side."""
    if isinstance(item, Edge):
        yield from _edge(item, line(at, at + 30))
        yield Text(Line(item.label), at + 36 + 3.5j, -1)
    elif isinstance(item, Vertex):
        yield Body(
            Outline(at + 10, 10 + 6j), Pen(item.fill or PAPER, INK, 2.2 if item.is_bold else 1.2, item.stroke), 3
        )
        yield Text(Line(item.title), at + 26 + 3.5j, -1)
    else:
        title = Line(f"{item.title}: 0")
        yield Text(title, at + 3.5j, -1)
        at, step = at + title.width * 1.05 + 4, 72 / len(item.colours)
        for number, colour in enumerate(item.colours):
            yield Body(Outline(at + step * (number + 0.5), step / 2 + 5j), Pen(colour, colour, 0.3))
        yield Body(Outline(at + 36, 36 + 5j), Pen(None, MUTED, 0.5))
        yield Text(Line(item.most), at + 76 + 3.5j, -1)


def _reach(mark: Mark) -> tuple[complex, complex]:
    if isinstance(mark, Body):
        return mark.outline.centre - mark.outline.half, mark.outline.centre + mark.outline.half
    if isinstance(mark, Text):
        width = mark.line.width * 1.05  # The reader's font may be a little wider.
        start = mark.at - width * (mark.align + 1) / 2
        return start - 0.8j * mark.line.size, start + width + 0.2j * mark.line.size
    return _around(mark.points if mark.pen.fill else sampled(mark.points, 20).tolist())


def _around(points: Sequence[complex]) -> tuple[complex, complex]:
    xs, ys = [point.real for point in points], [point.imag for point in points]
    return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def _bounds(groups: Sequence[Group]) -> tuple[complex, complex]:
    return _around([corner for group in groups for mark in group.marks for corner in _reach(mark)] or [0j])
