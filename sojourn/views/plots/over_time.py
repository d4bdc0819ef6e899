"""Each measure against time: a curve as a line, periods as steps, each with the band of its intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sojourn.analysis.over_time import CurvePoint, OverTime, Period
from sojourn.views.plots import figures

_MOST_LINES = 20
_MOST_MARKED = 30
_MOST_TICKS = 8


def plot(name: str, caption: str, lines: Mapping[str, OverTime[Any]], dashed: str | None = None) -> figures.Plot:
    """A line for each result, named in the legend by its key. The `dashed` one is what the others are held against."""
    shown, more = figures.first_of(list(lines), "lines", _MOST_LINES)
    kinds = [kind for kind in ("curve", "periods") if any(getattr(result, kind) for result in lines.values())]
    measures = list(dict.fromkeys(measure for result in lines.values() for measure in result))
    names, note = figures.first_of(measures, "measures", figures.MOST_PANELS // len(kinds))
    count = len(names) * len(kinds)
    columns = 1 if len(kinds) == 1 and count <= 3 else 2
    figure, axes = figures.panels(name, caption + note + more, count, columns, 2.0)
    is_folded = any(result.cycle for result in lines.values())
    for panel, (measure, kind) in zip(axes, ((measure, kind) for measure in names for kind in kinds), strict=True):
        for number, key in enumerate(shown):
            style = {
                "color": figures.colour(number - (dashed in shown[:number]), len(shown)),
                "label": figures.label(key),
            }
            style |= {"color": figures.INK, "linestyle": "--", "linewidth": 0.9, "zorder": 3} if key == dashed else {}
            if measure in lines[key].measures and (parts := getattr(lines[key], kind)):
                (_curve if kind == "curve" else _steps)(panel, parts, measure, style)
        panel.set_title(figures.label(measure) + (", by period" if kind == "periods" and len(kinds) > 1 else ""))
        if all(np.isnan(line.get_ydata()).all() for line in panel.lines):
            figures.nothing(panel, "no values")
        if panel in figures.lowest(axes):
            panel.set_xlabel("time in the cycle" if kind == "periods" and is_folded else "time")
    figures.legend(figure, axes[0])
    return figure


def _curve(panel: Axes, points: Sequence[CurvePoint[Any]], measure: str, style: dict[str, Any]) -> None:
    times, (middle, low, high) = [point.time for point in points], _numbers(points, measure)
    panel.plot(times, middle, marker="o" if len(times) <= _MOST_MARKED else "", markersize=3, **style)
    panel.fill_between(times, low, high, color=style["color"], alpha=0.22, linewidth=0)
    if len(times) <= _MOST_MARKED:
        panel.vlines(times, low, high, color=style["color"], linewidth=1)
    panel.update_datalim([(time, 0) for time in times], updatey=False)  # Panels align, though a time has no value.
    panel.margins(x=0.015)


def _steps(panel: Axes, periods: Sequence[Period[Any]], measure: str, style: dict[str, Any]) -> None:
    times = [time for period in periods for time in (period.start, period.end)]
    middle, low, high = np.repeat(_numbers(periods, measure), 2, axis=1)
    panel.plot(times, middle, **style)
    panel.fill_between(times, low, high, color=style["color"], alpha=0.22, linewidth=0)
    panel.margins(x=0)
    # Ticks on the periods' edges, at a stride that divides their number if one does.
    least = -(-len(periods) // _MOST_TICKS)
    stride = next((step for step in range(least, 2 * least + 1) if len(periods) % step == 0), least)
    panel.set_xticks([*times[::2], times[-1]][::stride])


def _numbers(parts: Sequence[CurvePoint[Any] | Period[Any]], measure: str) -> np.ndarray:
    """An exact value has no bounds."""
    values = [part[measure] for part in parts]
    return np.array([[getattr(value, key, None) for value in values] for key in ("estimate", "low", "high")], float)
