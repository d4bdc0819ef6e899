"""The levels of splitting, and the chance of passing each."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sojourn.analysis.output.results import Result, SplitTerm
from sojourn.views.plots import figures
from sojourn.views.tables.estimates import caption

_MOST_TERMS = 4
_BLUE, _ORANGE = figures.COLOURS[:2]


def plot(name: str, result: Result) -> figures.Plot:
    shown = result.split_terms[:_MOST_TERMS]
    note = f"; {len(shown)} of {len(result.split_terms)} rare terms" if len(shown) < len(result.split_terms) else ""
    figure, axes = figures.panels(name, caption(result) + note, 2 * len(shown), 2, 2.3)
    for split, left, right in zip(shown, axes[::2], axes[1::2], strict=True):
        left.set_title(f"{figures.label(split.term, 30)} = {split.estimate:.3g}")
        if split.levels:
            _reaching(left, split)
            _passing(right, split)
        else:
            figures.nothing(left, "no level was needed")
            figures.nothing(right, "")
    return figure


def _reaching(panel: Axes, split: SplitTerm) -> None:
    levels = split.levels
    panel.plot(range(1, len(levels) + 1), [level.reach for level in levels], color=_BLUE, marker="o")
    panel.set_yscale("log")
    figures.plain_logarithms(panel.yaxis)
    panel.set_ylabel("chance of reaching it" if levels[0].chance else "times reached, per unit of time")
    _number(panel, split)


def _passing(panel: Axes, split: SplitTerm) -> None:
    numbers = [number for number, level in enumerate(split.levels, 1) if level.chance]
    chances = [level.chance or 0.0 for level in split.levels if level.chance]
    panel.bar(numbers, chances, color=_ORANGE, width=0.7)
    if min(chances, default=1.0) < 0.02:
        panel.set_yscale("log")
        figures.plain_logarithms(panel.yaxis)
        panel.set_ylim(min(chances) / 5, 1)
    else:
        panel.set_ylim(0, 1)
    panel.set_ylabel("chance from the level below")
    _number(panel, split)


def _number(panel: Axes, split: SplitTerm) -> None:
    panel.set_xlim(0.4, len(split.levels) + 0.6)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panel.set_xlabel("level")
