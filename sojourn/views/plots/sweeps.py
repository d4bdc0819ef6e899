"""Each measure against one parameter, with a line for each setting of the others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sojourn.analysis.output.results import Estimate, Point, Sweep
from sojourn.views.plots import figures, over_time
from sojourn.views.tables.estimates import measures_of, sweep_caption, timed_results
from sojourn.views.tables.numbers import percent, plain

_MOST_LINES = 20
_MARKERS = "os^Dv"


def plot(name: str, sweep: Sweep) -> figures.Plot:
    bands = f"; {percent(sweep.confidence)} intervals" if sweep.confidence and not sweep.exact else ""
    if timed := timed_results(sweep):
        return over_time.plot(name, sweep_caption(sweep) + bands, timed)
    names, note = figures.first_of(measures_of(sweep), "measures")
    across = max(sweep.varied, key=lambda param: len({plain(point.params[param], 17) for point in sweep}), default="")
    lines: dict[str, list[Point]] = {}
    for point in sweep:
        others = ", ".join(f"{param} = {plain(value, 12)}" for param, value in point.params.items() if param != across)
        lines.setdefault(others, []).append(point)
    settings, more = figures.first_of(list(lines), "lines", _MOST_LINES)
    figure, axes = figures.panels(name, sweep_caption(sweep) + bands + note + more, len(names), height=2.6)
    for panel, measure in zip(axes, names, strict=False):
        for number, setting in enumerate(settings):
            style = _style(number, len(settings)) | {"label": figures.label(setting)}
            _line(panel, lines[setting], across, measure, style)
        panel.set_title(figures.label(measure))
        panel.set_xlabel(figures.label(across))
        _scale(panel, [point.params[across] for point in sweep])
    figures.legend(figure, axes[0])
    return figure


def _style(number: int, count: int) -> dict[str, Any]:
    return {"color": figures.colour(number, count), "marker": _MARKERS[number % len(_MARKERS)]}


def _line(panel: Axes, points: list[Point], across: str, measure: str, style: dict[str, Any]) -> None:
    is_numeric = _are_numbers([point.params[across] for point in points])
    points = sorted(points, key=lambda point: point.params[across]) if is_numeric else points
    places = [point.params[across] if is_numeric else figures.label(plain(point.params[across])) for point in points]
    estimates = [point.measures.get(measure, Estimate()) for point in points]
    middle, low, high = np.array([(own.estimate, own.low, own.high) for own in estimates], float).T
    panel.plot(places, middle, linestyle="-" if is_numeric else "", markersize=3.5 * (len(points) <= 40), **style)
    panel.vlines(places, low, high, color=style["color"], linewidth=1 if len(points) <= 40 else 0)
    if is_numeric:
        panel.fill_between(places, low, high, color=style["color"], alpha=0.2, linewidth=0)


def _scale(panel: Axes, values: Sequence[Any]) -> None:
    if not _are_numbers(values):
        panel.margins(x=0.15)
        return
    distinct = np.unique(np.array(values, float))
    if distinct[0] > 0 and distinct[-1] >= 50 * distinct[0] and np.median(distinct) < distinct[-1] / 5:
        panel.set_xscale("log")
        figures.plain_logarithms(panel.xaxis)
    elif all(isinstance(value, int) for value in values):
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
