"""From the time spent in each state to the expected totals that measures are made of."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov.log import SLICE
from sojourn.analysis.markov.study import Study
from sojourn.analysis.states import layout
from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.native import SEARCH
from sojourn.analysis.states.resources import Deadline
from sojourn.runtime.layout import DURATION, NONE, Tally
from sojourn.runtime.native.structs import zeros


class Weighted(NamedTuple):
    """States, each with a weight and the row of totals that it adds to."""

    states: np.ndarray
    weights: np.ndarray
    rows: np.ndarray

    @staticmethod
    def of(states: np.ndarray, weights: np.ndarray, rows: np.ndarray | int = 0) -> Weighted:
        """Without those of weight 0, in which model code need not make sense."""
        kept = weights > 0
        return Weighted(states[kept], weights[kept], np.broadcast_to(rows, len(kept))[kept].astype(np.int32))

    def in_rows(self, first: int, end: int) -> Weighted:
        return Weighted.of(self.states, self.weights * ((self.rows >= first) & (self.rows < end)), self.rows - first)


class Totals:
    """Rows with a run's columns. `sizes` holds the same sums in absolute values, over all rows."""

    def __init__(self, explorer: Explorer, wanted: np.ndarray, row_count: int, deadline: Deadline) -> None:
        self._explorer, self._wanted, self._deadline = explorer, wanted, deadline
        self._automaton = explorer.model.automaton
        self._cells = np.zeros((row_count, len(wanted) + 2 * len(self._automaton.waits)))
        self.rows, self.sizes = self._cells[:, : len(wanted)], np.zeros(len(wanted))

    def add_stays(self, stays: Weighted, visits: Weighted) -> None:
        """`stays` weighs tangible states by the time in them, and `visits` vanishing ones by the passes through."""
        gauges = self._automaton.gauges
        self._add_values(stays, gauges["routine"], gauges["column"])
        self.rows[:, DURATION] = np.bincount(stays.rows, stays.weights, len(self.rows))
        self.sizes[DURATION] = self.rows[:, DURATION].sum()
        self._add_firings(stays, visits)
        if self._wanted[self._automaton.statistics["column"]].any():
            self._add_observations(stays, visits)

    def add_finals(self, ends: Weighted, now: float) -> None:
        """`now` is the mean length of a run, which serves for every final that is linear in it."""
        frame, finals = self._explorer.frame, self._automaton.finals
        placeholder, frame.now = frame.now, now
        self._add_values(ends, finals["source"], finals["column"])
        frame.now = placeholder

    def _add_values(self, states: Weighted, routines: np.ndarray, columns: np.ndarray) -> None:
        kept = self._wanted[columns]
        table = zeros(Tally, int(kept.sum()))
        table["source"], table["column"] = routines[kept], columns[kept]
        if len(table):
            self._over(states, "add_values", self._cells, self.sizes, self._cells.shape[1], table, len(table))

    def _add_firings(self, stays: Weighted, visits: Weighted) -> None:
        counts = self._automaton.counts[self._wanted[self._automaton.counts["column"]]]
        if len(counts):
            firings = np.zeros((len(self.rows), len(self._automaton.events)))
            for states in (stays, visits):
                self._over(states, "add_firings", firings)
            np.add.at(self.rows.T, counts["column"], firings.T[counts["source"]])
            self.sizes[counts["column"]] = self.rows[:, counts["column"]].sum(axis=0)

    def _add_observations(self, stays: Weighted, visits: Weighted) -> None:
        explorer, statistics = self._explorer, self._automaton.statistics.copy()
        statistics["routine"][~self._wanted[statistics["column"]]] = NONE
        explorer.frame.point(statistics=statistics)
        explorer.search.observing = 1
        for states in (stays, visits):
            self._over(states, "add_outcomes", self._cells, self.sizes, self._cells.shape[1])
        self._apply_littles_law()

    def _apply_littles_law(self) -> None:
        """The stays that end add up to the time that units spend there, in every slot that units do leave."""
        leaving, present = np.hsplit(self._cells[:, len(self._wanted) :], 2)
        slots = self._automaton.waits["slot"]
        for column, (first, count) in self._explorer.model.measures.wait_columns.items():
            own = (slots >= first) & (slots < first + count)
            self.rows[:, column] = (present[:, own] * (leaving[:, own] > 0)).sum(axis=1)
            self.rows[:, column + 1] = leaving[:, own].sum(axis=1)
            self.sizes[column : column + 2] = self.rows[:, column : column + 2].sum(axis=0)

    def _over(self, states: Weighted, kernel: str, *arguments: object) -> None:
        explorer, automaton = self._explorer, self._automaton
        step = 1 + SLICE // (10 * (1 + len(automaton.initial) + len(automaton.events) + len(automaton.gauges)))
        for first in range(0, len(states.states), step):
            self._deadline.check()
            part = [array[first : first + step] for array in states]
            SEARCH(kernel, explorer.search, *part, len(part[0]), *arguments)
            if explorer.frame.fault:
                raise explorer.fault()


def occurring(explorer: Explorer, columns: np.ndarray, study: Study, deadline: Deadline) -> np.ndarray:
    """Which of the columns some listed state or firing adds to, however unlikely it is."""
    kinds, totals = explorer.space().kinds, Totals(explorer, columns, 1, deadline)

    def every(*wanted: int) -> Weighted:
        return Weighted.of(np.arange(len(kinds), dtype=np.int32), np.isin(kinds, wanted).astype(float))

    totals.add_stays(every(layout.TANGIBLE), every(layout.VANISHING, layout.EXPIRED))
    if not study.is_steady:
        totals.add_finals(every(layout.STOPPED, *[layout.TANGIBLE] * (study.horizon is not None)), 1.0)
    return columns & (totals.sizes > 0)
