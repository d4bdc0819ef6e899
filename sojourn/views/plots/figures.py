"""What all plots share: their look, their panels and how they are saved."""

from __future__ import annotations

import io
import logging
import math
import os
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from sojourn.files import write_whole
from sojourn.views.plots import format_of
from sojourn.views.tables.layout import printable

# Okabe and Ito's colours, which readers with a colour vision deficiency can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
INK, FAINT = "#222222", "#666666"
MOST_PANELS = 12

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.frameon": False,
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,
    "svg.hashsalt": "sojourn",
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return _saved(self, "png", 100)


def render(output: str | os.PathLike[str] | None, draw: Callable[[], Plot]) -> Plot:
    kind = None if output is None else format_of(output)
    with matplotlib.rc_context(_STYLE):
        figure = draw()
    if output is not None and kind:
        write_whole(output, _saved(figure, kind, 180))
    return figure


def _saved(figure: Plot, kind: str, dpi: int) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", category=UserWarning)
        figure.savefig(content, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    if any("missing from" in str(warning.message) for warning in caught):
        logging.getLogger("sojourn").warning("The plot's font lacks some letters; set font.family in matplotlibrc.")
    return content.getvalue()


def panels(
    title: str, caption: str, count: int, columns: int | None = None, height: float = 2.4, **sharing: Any
) -> tuple[Plot, list[Axes]]:
    """A figure with a title and a line about the method above `count` panels."""
    count = max(1, count)
    columns = columns or (1 if count == 1 else 2 if count in (2, 4) else 3)
    rows = math.ceil(count / columns)
    size = max(6.8, 3.1 * columns), 0.9 + max(2.7, height * rows)
    figure = Plot(figsize=size, layout="constrained")
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0.005, 0.005, 0.985, 0.995 - 0.5 / size[1]), wspace=0.05, h_pad=0.07)
    left = 0.1 / size[0]
    figure.text(left, 1 - 0.08 / size[1], label(os.path.basename(title), 70), va="top", size=11, weight="bold")
    figure.text(left, 1 - 0.29 / size[1], caption, va="top", size=min(8, 135 * size[0] / len(caption)), color=FAINT)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def lowest(axes: Sequence[Axes]) -> Sequence[Axes]:
    """The panels that have none below them."""
    grid: Any = axes[0].get_gridspec()
    return axes[-grid.ncols :]


def legend(figure: Plot, axes: Axes) -> None:
    handles, names = axes.get_legend_handles_labels()
    if handles:
        fitting = int(figure.get_figwidth() / (0.6 + 0.075 * max(map(len, names))))
        figure.legend(handles, names, loc="outside lower center", ncols=max(1, min(len(names), fitting)))


def colour(number: int, count: int) -> Any:
    """Of one line among so many."""
    return COLOURS[number] if count <= 6 else matplotlib.colormaps["viridis"](0.9 * number / (count - 1))


def label(text: str, most: int = 40) -> str:
    """A user's name, fit to stand in a figure. A legend would skip one that starts with an underscore."""
    text = re.sub("^_", "\u200b_", printable(text).replace("\n", " "))
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def first_of(names: Sequence[str], noun: str, most: int = MOST_PANELS) -> tuple[Sequence[str], str]:
    """Those that fit, and a clause for the caption if some do not."""
    return names[:most], f"; the first {most} of {len(names):,} {noun}" if len(names) > most else ""


def nothing(axes: Axes, why: str) -> None:
    axes.text(0.5, 0.5, why, transform=axes.transAxes, ha="center", va="center", color=FAINT)
    axes.set(xticks=[], yticks=[])


def plain_logarithms(axis: Axis) -> None:
    """The usual labels of a logarithmic axis are mathtext, which is switched off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
