"""The results of the analysis layer, given the tables and plots that only this layer may reach for."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

from sojourn.analysis.output import results
from sojourn.views.tables import estimates
from sojourn.views.tables.layout import Page, Shown

Output = str | os.PathLike[str] | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Shown, results.Result):
    """The estimates of one study. `result[name]` has a measure's `estimate`, `low` and `high`."""

    name: str  # The model's.

    def plot(self, output: Output = None) -> Any:
        """A matplotlib figure, also written to any `output`.

        It shows the measures over time, or as the study went on; after splitting, the levels.
        """
        from sojourn.views.plots import figures, levels, runs

        return figures.render(output, lambda: (levels if self.split_terms else runs).plot(self.name, self))

    def _page(self) -> Page:
        return estimates.run_page(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Shown, results.Sweep):
    """The points of a grid; the last parameter varies fastest."""

    name: str

    def plot(self, output: Output = None) -> Any:
        """Each measure against the parameter with most values, or over time, as a matplotlib figure."""
        from sojourn.views.plots import figures, sweeps

        return figures.render(output, lambda: sweeps.plot(self.name, self))

    def _page(self) -> Page:
        return estimates.sweep_page(self)


def shown_result(result: results.Result, name: str) -> Result:
    return Result(**{**vars(result), "name": name})


def shown_sweep(sweep: results.Sweep, name: str) -> Sweep:
    points = [
        replace(point, result=shown_result(point.result, name)) if isinstance(point.result, results.Result) else point
        for point in sweep.points
    ]
    return Sweep(**{**vars(sweep), "points": points, "name": name})
