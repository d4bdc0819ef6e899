"""Scenes as PNG and PDF, through Matplotlib: unlike Graphviz, it brings a font and asks nothing of the system."""

from __future__ import annotations

import io
import math
import warnings
from contextlib import suppress
from typing import Any

from sojourn.views.drawing.figures import PAPER
from sojourn.views.drawing.scenes import DASHES, Body, Path, Scene, Text

_DPI, _MOST_PIXELS, _LONGEST_SIDE = 200, 50e6, 30_000
_LEAST_DPI, _WIDE_SCREEN = 110, 3000  # A large picture gets fewer dots, while its text stays sharp.
_LARGEST_PAGE = 14_400  # Points; many PDF readers open nothing larger.
_LIKE_HELVETICA = ("Arial", "Liberation Sans", "Helvetica", "Nimbus Sans")
_BUNDLED, _BUNDLED_SCALE = "DejaVu Sans", 0.89  # It is wider than the letters that the layout allowed for.


def to_bytes(scene: Scene, kind: str) -> tuple[bytes, list[str]]:
    """A "png" or "pdf" file, and what could not be shown in it."""
    import matplotlib.style
    from matplotlib.figure import Figure

    width, height = scene.size.real, scene.size.imag
    scale = min(1.0, _LARGEST_PAGE / max(width, height)) if kind == "pdf" else 1.0
    dpi = min(_DPI, max(_LEAST_DPI, 72 * _WIDE_SCREEN / max(width, height)))
    dpi = min(dpi, 72 * math.sqrt(_MOST_PIXELS / width / height), 72 * _LONGEST_SIDE / max(width, height))
    marks = [mark for group in scene.groups for mark in group.marks]
    texts = [mark for mark in marks if isinstance(mark, Text)]
    families, missing = _fonts({character for text in texts for character in text.line.text})
    file = io.BytesIO()
    with matplotlib.style.context(["default", {"pdf.fonttype": 42}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(width * scale / 72, height * scale / 72), facecolor=PAPER)
        axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
        axes.set(
            xlim=(scene.corner.real, scene.corner.real + width), ylim=(scene.corner.imag + height, scene.corner.imag)
        )
        axes.add_collection(_shapes([mark for mark in marks if not isinstance(mark, Text)], scale), autolim=False)
        for (text, size, colour), at, align in texts:
            size *= scale * (_BUNDLED_SCALE if families[0] == _BUNDLED else 1)
            side = ("left", "center", "right")[align + 1]
            axes.text(at.real, at.imag, text, size=size, color=colour, ha=side, family=families, parse_math=False)
        figure.savefig(file, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)
    notes = []
    if missing:
        notes.append(f"no font here has {' '.join(sorted(missing)[:8])}; install one that does, or draw to .svg")
    if kind == "png" and dpi < 60:
        notes.append("the picture is too large for its text to be read in a PNG; draw to .svg or .pdf")
    return file.getvalue(), notes


def _fonts(characters: set[str]) -> tuple[list[str], set[str]]:
    """Families that together have these characters, and the characters that none has."""
    from matplotlib import font_manager

    installed = {
        font.name for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400
    }
    preferred = [*[name for name in _LIKE_HELVETICA if name in installed][:1], _BUNDLED]
    families, missing = list[str](), {character for character in characters if character.isprintable()}
    for name in [*preferred, *sorted(name for name in installed if not name.startswith(("Last Resort", "cm")))]:
        if not missing and families:
            break
        with suppress(OSError, RuntimeError, ValueError):  # A font that was removed, or that FreeType cannot scale.
            font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[name])))
            found = {character for character in missing if font.get_char_index(ord(character))}
            if found or not families:
                families.append(name)
                missing -= found
    return families, missing


def _shapes(marks: list[Body | Path], scale: float) -> Any:
    from matplotlib.collections import PathCollection

    return PathCollection(
        [_path(mark) for mark in marks],
        facecolors=[mark.pen.fill or "none" for mark in marks],
        edgecolors=[mark.pen.colour or "none" for mark in marks],
        linewidths=[mark.pen.width * scale for mark in marks],
        linestyles=[(0, DASHES[mark.pen.stroke] or None) for mark in marks] or "solid",
        joinstyle="miter",
    )


def _path(mark: Body | Path) -> Any:
    from matplotlib.patches import BoxStyle
    from matplotlib.path import Path as Drawn

    if isinstance(mark, Path):
        points = [(point.real, point.imag) for point in mark.points]
        if mark.pen.fill:
            return Drawn([*points, points[0]], closed=True)
        return Drawn(points, [Drawn.MOVETO] + [Drawn.CURVE4] * (len(points) - 1))
    centre, half, is_round = mark.outline
    if is_round:
        return Drawn.circle((centre.real, centre.imag), half.real)
    style = BoxStyle.Round(pad=0, rounding_size=mark.corner) if mark.corner else BoxStyle.Square(pad=0)
    return style((centre - half).real, (centre - half).imag, 2 * half.real, 2 * half.imag, 1)
