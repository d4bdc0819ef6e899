"""The executors' intervals side by side, with what they cost."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sojourn.analysis.agreement import EXACT
from sojourn.analysis.comparison import Comparison, speed
from sojourn.views.plots import figures, over_time
from sojourn.views.tables.comparisons import efficiency, timed_results
from sojourn.views.tables.numbers import brief, percent

_MOST_MEASURES = 6
_BLUE, _ORANGE, _GREEN = figures.COLOURS[:3]


def plot(name: str, comparison: Comparison) -> figures.Plot:
    """A row of panels for each measure: its intervals, and its efficiency. The speeds come last."""
    names, note = figures.first_of(comparison.measures, "measures", _MOST_MEASURES)
    runs = comparison.results
    first = next(iter(runs.values()))
    caption = f"{percent(first.confidence)} intervals by {first.method.replace('-', ' ')}, seed {comparison.seed}"
    if timed := timed_results(comparison):
        return over_time.plot(name, caption, timed, dashed=EXACT)
    height = 0.6 + 0.24 * len(runs)
    figure, axes = figures.panels(
        name, caption + note, 2 * len(names) + 2, 2, height, sharey=True, width_ratios=(2.2, 1)
    )
    for measure, left, right in zip(names, axes[::2], axes[1::2], strict=False):
        _intervals(left, comparison, measure)
        standings = comparison.standings(measure).values()
        texts = ["biased" if standing.flaw == "bias" else efficiency(standing) for standing in standings]
        _bars(right, "relative efficiency", [standing.relative_efficiency for standing in standings], texts, _GREEN)
    speeds, seconds = [speed(run) for run in runs.values()], [run.cpu_seconds for run in runs.values()]
    _bars(axes[-2], "firings per CPU second", speeds, [brief(value or 0) for value in speeds], "#999999")
    _bars(axes[-1], "CPU seconds", seconds, [f"{value:.2g}" for value in seconds], "#999999")
    axes[0].set_yticks(range(len(runs)), list(runs))
    axes[0].set_ylim(len(runs) - 0.4, -0.6)
    for panel in axes:
        panel.tick_params(axis="y", length=0)
    return figure


def _intervals(panel: Axes, comparison: Comparison, measure: str) -> None:
    for row, (name, standing) in enumerate(comparison.standings(measure).items()):
        own, colour = comparison.results[name][measure], _ORANGE if standing.flaw else _BLUE
        if own.estimate is None:
            place = panel.get_yaxis_transform()
            panel.text(0.02, row, own.note or "no value", transform=place, va="center", size=8, color=figures.FAINT)
        else:
            panel.plot(np.array([own.low, own.high], float), [row, row], color=colour, marker="|", markersize=6)
            panel.plot(own.estimate, row, "o", color=colour)
    panel.set_title(figures.label(measure, 28))
    if (exact := comparison.exact_values.get(measure)) is not None:
        panel.axvline(exact, color=figures.INK, linestyle="--", linewidth=0.9, zorder=1)
        panel.set_title(f"╌╌ exact: {exact:.6g}", loc="right", size=8, color=figures.INK)
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    panel.grid(axis="y", visible=False)


def _bars(panel: Axes, title: str, values: list[float | None] | list[float], texts: list[str], colour: str) -> None:
    lengths = [value or 0.0 for value in values]
    panel.bar_label(panel.barh(range(len(lengths)), lengths, height=0.6, color=colour), texts, padding=3, size=8)
    panel.set(xlim=(0, 1.3 * max(lengths) or 1), xticks=[])
    panel.set_title(title, size=9, color=figures.FAINT)
    panel.spines["bottom"].set_visible(False)
    panel.grid(visible=False)
