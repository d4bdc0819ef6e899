"""Measures at each point of a curve and in each period, as so many more measures over so many more columns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.analysis.over_time import labels
from sojourn.compilers import CompiledModel
from sojourn.compilers.measures import Measures
from sojourn.runtime.layout import REACHED, VISITS
from sojourn.runtime.timeline import Timeline


@dataclass(frozen=True, eq=False, kw_only=True)
class TimelineMeasures(Measures):
    """A row has a block of the model's columns for the whole run, for each time and for each period.

    From `first_pooled` on, a block's terms are pooled: each is divided by the number of runs or cycles that were
    summed, and the formula is applied to those means. Ratios of terms are then ratios of totals.
    """

    plain: Measures
    timeline: Timeline
    block_width: int
    first_pooled: int
    maxima: np.ndarray  # Columns.

    @classmethod
    def of(cls, model: CompiledModel, timeline: Timeline, pool: bool) -> TimelineMeasures:
        plain, width, gauges = model.measures, model.automaton.column_count, model.automaton.gauges
        starts = range(0, width * timeline.block_count, width)
        levels = {start + column: level for start in starts for column, level in plain.quantile_levels.items()}
        shared = {name: getattr(plain, name) for name in Measures.__dataclass_fields__}
        shared["quantile_levels"] = levels
        return cls(
            **shared,
            plain=plain,
            timeline=timeline,
            block_width=width,
            first_pooled=0 if pool else timeline.first_period_block,
            maxima=gauges["column"][gauges["is_maximum"] != 0],
        )

    def __len__(self) -> int:
        return len(self.plain) * self.timeline.block_count

    @cached_property
    def names(self) -> list[str]:
        return labels(self.timeline, self.plain.names)

    def blocks(self, totals: np.ndarray) -> np.ndarray:
        """As [row, block, column]."""
        count = self.timeline.block_count
        return totals[:, : count * self.block_width].reshape(len(totals), count, self.block_width)

    def evaluate(self, totals: np.ndarray) -> np.ndarray:
        sums = np.moveaxis(self.blocks(totals), 2, 0)
        columns = sums.copy()  # Formulas read a column at a time.
        if self.first_pooled < self.timeline.block_count:
            pooled, periods = np.s_[..., self.first_pooled :], np.s_[..., self.timeline.first_period_block :]
            if (sums[VISITS][pooled] != 1).any():
                columns[pooled] /= sums[VISITS][pooled]
            # A run that had stopped before a period has no maximum in it.
            columns[periods][self.maxima] = sums[periods][self.maxima] / sums[periods][REACHED]
            quantiles = list(self.plain.quantile_levels)
            columns[quantiles] = sums[quantiles]
        return self.plain.evaluate(columns.reshape(self.block_width, -1).T).reshape(len(totals), len(self))

    def count_runs(self, rows: np.ndarray) -> None:
        """The kernels count visits only for periods."""
        width = self.block_width
        rows[:, self.first_pooled * width + VISITS : self.timeline.first_period_block * width : width] = 1.0

    def largest(self, estimates: np.ndarray) -> np.ndarray:
        """For each value the largest of its measure: on the curve, among the periods, or for the whole among all."""
        sizes = np.nan_to_num(np.abs(estimates)).reshape(self.timeline.block_count, -1)
        whole, curve, periods = np.split(sizes, [1, self.timeline.first_period_block])
        whole[:] = sizes.max(axis=0)
        for part in (curve, periods):
            part[:] = part.max(axis=0, initial=0.0)
        return sizes.ravel()

    def lack_stays(self, totals: np.ndarray, share: float) -> tuple[np.ndarray, float]:
        """The values of periods in which more than this share of the stays that began had not ended, and the most."""
        blocks, first = self.blocks(totals[None])[0], self.timeline.first_period_block
        unfinished = totals[blocks.size :].reshape(-1, self.block_width)
        if not unfinished.any():
            return np.zeros(len(self), bool), 0.0
        shares = np.nan_to_num(unfinished / (unfinished + blocks[first:]))
        # With those columns unknown, the measures that read them have no value.
        marked = totals.copy()
        lacking = (shares > share) | np.roll(shares > share, -1, axis=1)
        marked[first * self.block_width : blocks.size][lacking.ravel()] = np.nan
        known, left = ~np.isnan(self.evaluate(np.stack([totals, marked])))
        return known & ~left, float(shares.max())
