"""The rows of independent long runs in step. They are merged in pairs when the table is full, so memory is bounded."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sojourn.analysis.output.estimators.totals import Totals
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.tasks.segments import DoublingGrid, FixedGrid, Segment, SegmentOutcome
from sojourn.runtime import layout
from sojourn.runtime.runs import Span

MOST_ROWS = 1024


class RunTable:
    def __init__(
        self, totals: Totals, sizes: Sizes, runs: int, whole: Span | None, warmup: float, cycle: float | None = None
    ) -> None:
        rows = 2 ** int(math.log2(max(16, min(sizes.rows // runs, max(32, MOST_ROWS // runs)))))
        self.runs, self.warmup, self._totals = runs, warmup, totals
        cycle = cycle if whole and whole.firings is None else None
        most = min(512, round((whole.time - warmup) / cycle)) if whole and cycle else 512
        self.grid = FixedGrid(min(rows, most), whole, warmup, cycle) if whole else DoublingGrid(rows, 1.0, warmup)
        self.cells = np.zeros((runs, self.grid.rows, totals.width))
        self.filled = np.zeros(runs, int)
        self.goal = self.grid.rows if whole else rows // 2
        self.doublings = 0
        self.latest: dict[int, SegmentOutcome] = {}

    @property
    def count(self) -> int:
        """Of the rows that every run has."""
        return int(self.filled.min())

    @property
    def rows(self) -> np.ndarray:
        return self.cells[:, : self.count]

    @property
    def now(self) -> float:
        return self.time(self.count)

    @property
    def held(self) -> int:
        return sum(outcome.held for outcome in self.latest.values())

    @property
    def absorbed(self) -> list[str]:
        """The states of the runs in which nothing can fire."""
        return [outcome.state for _, outcome in sorted(self.latest.items()) if outcome.state is not None]

    def time(self, rows: int) -> float:
        return self.warmup + float(self.cells[:, :rows, layout.DURATION].sum()) / self.runs

    def batches(self, first: int, count: int) -> np.ndarray:
        """Each run's rows from `first` on, merged into so many: those of the first run come first."""
        kept = self.rows[:, first:]
        edges = np.arange(count + 1) * kept.shape[1] // count
        merged = [self._totals.merge(kept[:, start:end]) for start, end in pairwise(edges.tolist())]
        return np.stack(merged, axis=1).reshape(-1, kept.shape[2])

    def segments(self, keeps_controls: bool) -> Iterator[Segment]:
        merged = self.doublings * self.grid.rows // 2
        for run, filled in enumerate(self.filled.tolist()):
            if filled < self.goal and filled <= self.count + self.grid.rows // 16:
                yield Segment(run, self.grid, merged + filled, self.goal - filled, keeps_controls)

    def add(self, run: int, outcome: SegmentOutcome) -> None:
        filled, rows = self.filled[run], outcome.rows
        self.cells[run, filled : filled + len(rows)] = rows
        self.filled[run] += len(rows)
        self.latest[run] = outcome._replace(rows=rows[:0].copy())

    def extend(self, growth: float) -> bool:
        """Whether rows were merged."""
        goal, rows = self.count * growth, self.grid.rows
        if is_full := self.count == rows:
            pairs = self._totals.merge(self.cells.reshape(-1, 2, self._totals.width))
            self.cells, self.filled = np.zeros_like(self.cells), self.filled // 2
            self.cells[:, : rows // 2] = pairs.reshape(self.runs, rows // 2, -1)
            self.doublings, goal = self.doublings + 1, goal / 2
        self.goal = min(rows, math.ceil(goal))
        return is_full
