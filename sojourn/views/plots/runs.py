"""How the measures developed during a study."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sojourn.analysis.output.results import Estimate, History, Result
from sojourn.views.plots import figures, over_time
from sojourn.views.tables.estimates import caption, shown
from sojourn.views.tables.numbers import percent

_FIRST_SHOWN = 30
_TITLE_WIDTH = 32  # Characters that fit above half the figure.
_BLUE, _ORANGE = figures.COLOURS[:2]


def plot(name: str, result: Result) -> figures.Plot:
    if result.parts:
        return over_time.plot(name, f"{caption(result)}; {percent(result.confidence)} intervals", {"": result})
    history = result.history
    names = [measure for measure in result.measures if measure in history.values or not history.values]
    names = names[: figures.MOST_PANELS]
    note = f"; {len(names)} of {len(result):,} measures" if len(names) < len(result) else ""
    columns = 1 if len(names) <= 3 else 2
    figure, axes = figures.panels(name, caption(result) + note, len(names), columns, 1.7)
    titles = [(figures.label(measure, 32), str(shown(result[measure]))) for measure in names]
    crowded = columns > 1 and any(len(label) + len(value) > _TITLE_WIDTH for label, value in titles)
    for panel, measure, title in zip(axes, names, titles, strict=False):
        panel.set_title(("\n" if crowded else " = ").join(title))
        if np.isnan(_numbers(history.values.get(measure, []))).all():
            figures.nothing(panel, "no values")
        elif history.axis == "time":
            _over_time(panel, history, measure)
        else:
            _converging(panel, history, measure, percent(result.confidence))
        if panel.lines:
            _final(panel, result[measure])
        panel.tick_params(labelbottom=panel in figures.lowest(axes))
    for panel in figures.lowest(axes):
        panel.set_xlabel(history.axis)
    figures.legend(figure, max(axes, key=lambda panel: len(panel.lines)))
    return figure


def _over_time(panel: Axes, history: History, measure: str) -> None:
    times, values = np.array(history.points), _numbers(history.values[measure])
    panel.plot(
        [0, *times],
        [values[0], *values],
        drawstyle="steps-pre",
        color=_BLUE,
        linewidth=0.9,
        label="value in each stretch",
    )
    if history.warmup:
        panel.axvspan(0, history.warmup, color="#dddddd", alpha=0.7, linewidth=0, zorder=0, label="warm-up")
        panel.axvline(history.warmup, color=figures.FAINT, linestyle=":", linewidth=1)
    panel.set_xlim(0, times[-1])


def _converging(panel: Axes, history: History, measure: str, level: str) -> None:
    # The first few intervals are so wide that they would flatten the rest.
    kept = np.array(history.points) >= min(_FIRST_SHOWN, history.points[-1] / 4)
    points, values = np.array(history.points)[kept], _numbers(history.values[measure])[kept]
    panel.plot(points, values, color=_BLUE, marker="o" if len(points) < 8 else "", label="running estimate")
    if measure in history.low:
        low, high = _numbers(history.low[measure])[kept], _numbers(history.high[measure])[kept]
        panel.fill_between(points, low, high, color=_BLUE, alpha=0.18, linewidth=0, label=f"{level} interval")
    if points[-1] >= 30 * points[0]:
        panel.set_xscale("log")
        figures.plain_logarithms(panel.xaxis)
    panel.margins(x=0.01)


def _final(panel: Axes, estimate: Estimate) -> None:
    if estimate.estimate is not None:
        panel.axhline(estimate.estimate, color=_ORANGE, linewidth=1.1, label="estimate")


def _numbers(values: Sequence[float | None]) -> np.ndarray:
    return np.array(values, float)
