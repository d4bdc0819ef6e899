"""The objective against the parameters: a curve for one, a map for two, and a panel for each of more."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from sojourn.analysis.optimization.results import Design, Optimum
from sojourn.analysis.output.results import Estimate
from sojourn.views.plots import figures
from sojourn.views.tables.numbers import plain
from sojourn.views.tables.optima import caption, setting

_BLUE, _RED = figures.COLOURS[:2]
_STYLES: dict[str, dict[str, Any]] = {
    "infeasible": {"marker": "x", "color": "#999999", "linewidths": 0.9},
    "feasible": {"marker": "o", "color": _BLUE, "linewidths": 0},
    "contender": {"marker": "o", "facecolors": "none", "edgecolors": _RED, "linewidths": 0.8},
    "winner": {"marker": "*", "color": _RED, "edgecolors": "white", "linewidths": 0.6, "zorder": 4, "clip_on": False},
}


def plot(name: str, optimum: Optimum) -> figures.Plot:
    designs = optimum.designs
    varied = list(designs[0].params) if designs else []
    varied = [own for own in varied if len({plain(design.params[own], 17) for design in designs}) > 1] or varied[:1]
    line = (f"winner: {figures.label(setting(optimum.best), 70)}; " if optimum.best else "no winner; ") + caption(
        optimum
    )
    if len(varied) == 2:
        figure, axes = figures.panels(name, line, 1, height=4.6)
        _map(figure, axes[0], optimum, varied)
    else:
        values = [None, *[own for own in optimum.reads if own != optimum.objective][:3]] if len(varied) == 1 else [None]
        pairs = [(across, value) for across in varied[: figures.MOST_PANELS] for value in values]
        figure, axes = figures.panels(name, line, len(pairs), height=2.8)
        for panel, (across, value) in zip(axes, pairs, strict=False):
            _profile(panel, optimum, across, value, has_intervals=len(varied) == 1)
    if not designs:
        figures.nothing(axes[0], "no design was evaluated")
    figures.legend(figure, axes[0])
    return figure


def _groups(optimum: Optimum) -> dict[str, list[Design]]:
    statuses = {"infeasible": "infeasible", "contender": "contender", "best": "winner", "failed": None}
    return {
        kind: found
        for kind in _STYLES
        if (found := [design for design in optimum.designs if statuses.get(design.status, "feasible") == kind])
    }


def _places(designs: Sequence[Design], name: str) -> list[Any]:
    values = [design.params[name] for design in designs]
    return [own if type(own) in (int, float) else figures.label(plain(own)) for own in values]


def _across(optimum: Optimum, name: str) -> dict[int, Any]:
    """Each design's place on an axis, by its `id`. If one is text, all are."""
    places = _places(optimum.designs, name)
    is_text = any(isinstance(place, str) for place in places)
    return {id(design): str(own) if is_text else own for design, own in zip(optimum.designs, places, strict=True)}


def _label(axis: Any, name: str, places: dict[int, Any]) -> None:
    axis.set_label_text(figures.label(name))
    if all(isinstance(place, int) for place in places.values()):
        axis.set_major_locator(MaxNLocator(7, integer=True))


def _profile(panel: Axes, optimum: Optimum, across: str, measure: str | None, has_intervals: bool) -> None:
    places, size = _across(optimum, across), 22 if optimum.evaluated <= 100 else 10
    middles = []
    for kind, designs in _groups(optimum).items():
        values = [own.measures.get(measure, Estimate()) if measure else own.objective for own in designs]
        table = [[getattr(own, end, own.estimate) for end in ("estimate", "low", "high")] for own in values]
        (middle, low, high), at = np.array(table, float).T, [places[id(design)] for design in designs]
        panel.scatter(at, middle, s=150 if kind == "winner" else size, label=kind, **_STYLES[kind])
        if has_intervals:
            panel.vlines(at, low, high, color=_STYLES[kind].get("color", _RED), linewidth=0.8)
        middles += middle[np.isfinite(middle)].tolist()
    for limit in (limit for name, limit in optimum.limits if name == (measure or optimum.objective)):
        panel.axhline(limit, color=figures.FAINT, linestyle="--", linewidth=0.8)
    if failed := [places[id(design)] for design in optimum.designs if design.status == "failed"]:
        top = panel.get_xaxis_transform()
        panel.plot(failed, [0.97] * len(failed), "v", color=figures.INK, transform=top, label="failed or unstable")
    if len(middles) > 4:  # A design near instability must not flatten the rest.
        least, lower, upper, most = np.quantile(middles, [0, 0.1, 0.9, 1])
        best = optimum.best and (optimum.best[measure] if measure else optimum.best.objective).estimate
        ends = [max(least, lower - 4 * (upper - lower)), min(most, upper + 4 * (upper - lower))]
        if ends[0] < ends[1] and ends != [least, most]:
            ends = [min(ends[0], best), max(ends[1], best)] if isinstance(best, float) else ends
            panel.set_ylim(ends[0] - (ends[1] - ends[0]) / 20, ends[1] + (ends[1] - ends[0]) / 20)
    panel.set_title(figures.label(measure or optimum.objective))
    _label(panel.xaxis, across, places)


def _map(figure: figures.Plot, panel: Axes, optimum: Optimum, varied: list[str]) -> None:
    across, up = (_across(optimum, name) for name in varied)
    columns = max(len(set(places.values())) for places in (across, up))
    size = 26 if optimum.searched else min(150, max(6, (250 / columns) ** 2))
    groups = _groups(optimum) | {"failed": [design for design in optimum.designs if design.status == "failed"]}

    def at(designs: Sequence[Design]) -> tuple[list[Any], list[Any]]:
        return [across[id(design)] for design in designs], [up[id(design)] for design in designs]

    shaded = [own for kind in ("feasible", "contender", "winner") for own in groups.get(kind, ())]
    if shaded := [design for design in shaded if design.objective.estimate is not None]:
        values = np.array([design.objective.estimate for design in shaded], float)
        # Most of the colours go to the good end, and none to the few worst.
        low, high = np.quantile(values, [0.05, 1] if optimum.maximizes else [0, 0.95])
        norm = PowerNorm(2.0 if optimum.maximizes else 0.5, low, high, clip=True)
        colours = "viridis" if optimum.maximizes else "viridis_r"
        if optimum.searched or any(isinstance(place, str) for place in (*across.values(), *up.values())):
            shading: Any = panel.scatter(*at(shaded), c=values, s=size, cmap=colours, norm=norm, linewidths=0)
        else:
            xs, ys = (np.unique(list(places.values())) for places in (across, up))
            grid, (x, y) = np.full((len(ys), len(xs)), np.nan), at(shaded)
            grid[np.searchsorted(ys, y), np.searchsorted(xs, x)] = values
            shading = panel.pcolormesh(xs, ys, grid, cmap=colours, norm=norm, shading="nearest", rasterized=True)
        ticks = low + (high - low) * np.linspace(0, 1, 6) ** (1 / norm.gamma)
        figure.colorbar(shading, ax=panel, ticks=ticks, format="{x:.4g}")
    for kind, style in (_STYLES | {"failed": {"marker": "v", "color": figures.INK}}).items():
        if kind != "feasible" and groups.get(kind):
            own = 200 if kind == "winner" else min(size, 40) if kind != "contender" else size
            panel.scatter(*at(groups[kind]), s=own, label=kind.replace("failed", "failed or unstable"), **style)
    panel.set_title(figures.label(optimum.objective))
    _label(panel.xaxis, varied[0], across)
    _label(panel.yaxis, varied[1], up)
