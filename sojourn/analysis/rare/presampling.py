"""A few plain runs, which show how fast a model goes and which of its terms are rare."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sojourn.analysis.rare.pilots import Pace
from sojourn.analysis.rare.terms import Term
from sojourn.runtime import layout
from sojourn.runtime.runs import Run, Slice, Span
from sojourn.runtime.splitting.splitter import CannotSplitError, OutOfTimeError

_LEAST_FIRINGS, _FIRINGS_OF_AN_EVENT = 100_000, 200
_ROWS, _MOST_RUNS, _MOST_CELLS = 256, 8192, 2**22
_LONGEST_RUN = 1_000_000
_LONG_RUN = 20_000  # Firings. A stop that takes longer on average is rare.


@dataclass(frozen=True)
class Presample:
    """`rows` are whole runs, or with `is_long` stretches of one. `firings` is the length of a warm-up."""

    rows: np.ndarray
    is_long: bool
    firings: int

    @classmethod
    def of_long_run(cls, run: Run, replication: int, expired: Callable[[], bool]) -> Presample:
        firings = _warmup_firings(run)
        run.begin(replication)
        collected(run.batches(1, Span(firings=firings // 4)), expired)
        count = max(16, min(_ROWS, _MOST_CELLS // run.frame.row_width))
        rows = collected(run.batches(count, Span(firings=firings // count)), expired)
        if (rows[:, layout.ENDING] == layout.DEAD).any():
            raise CannotSplitError("a long run comes to a state in which nothing can fire")
        return cls(rows, True, firings)

    @classmethod
    def of_runs(cls, run: Run, replication: int, horizon: float, expired: Callable[[], bool]) -> Presample:
        """With no horizon, a run that goes on for long is cut off."""
        span, firings = Span(horizon, None if horizon < math.inf else _LONGEST_RUN), _warmup_firings(run)
        rows, most = np.zeros((0, run.frame.row_width)), min(_MOST_RUNS, _MOST_CELLS // run.frame.row_width)
        while (done := rows[:, layout.FIRINGS].sum()) < (2 * firings if len(rows) >= 8 else 3 * _LONGEST_RUN):
            if len(rows) > most:
                break
            count = 1 + int(min(3 * len(rows), most - len(rows), len(rows) * 2 * firings / max(1, done)))
            rows = np.vstack([rows, collected(run.replications(replication + len(rows), count, span), expired)])
        if (rows[:, layout.ENDING] == layout.DEAD).any():
            raise CannotSplitError("a run comes to a state in which nothing can fire, with 'stop when' still false")
        return cls(rows, False, firings)

    @property
    def firings_in_a_row(self) -> float:
        return float(self.rows[:, layout.FIRINGS].mean())

    @property
    def is_cut_off(self) -> bool:
        return bool((self.rows[:, layout.ENDING] == layout.FIRINGS_UP).any())

    @property
    def is_slow_to_stop(self) -> bool:
        return self.firings_in_a_row > _LONG_RUN

    @property
    def stops_by_chance(self) -> bool:
        """Whether the lengths of runs vary as exponential ones do, or are too long to tell."""
        lengths = self.rows[:, layout.DURATION]
        return self.is_cut_off or bool(0.5 < lengths.std() / lengths.mean() < 1.6 and self.firings_in_a_row > 4)

    def pace(self, is_long: bool) -> Pace:
        firing = float(self.rows[:, layout.DURATION].sum() / max(1.0, self.rows[:, layout.FIRINGS].sum()))
        if not firing > 0:
            raise CannotSplitError("no time passes in its runs")
        return Pace(firing, firing * (self.firings if is_long else max(1.0, self.firings_in_a_row)))

    def frequency(self, term: Term, negated: bool) -> float:
        """How often a term is not 0, or its condition does not hold, as a share of the time, firings or runs."""
        totals, durations = self.rows[:, term.column], self.rows[:, layout.DURATION]
        if negated:
            totals = (
                1 - totals if term.name == "final" else np.where(totals < durations * (1 - 1e-9), durations - totals, 0)
            )
        seen = float(np.count_nonzero(totals) / len(totals))
        if term.name == "final" or not (term.is_condition or term.is_count):
            return seen
        # An event that makes up a tenth of all firings is no rarer than a condition that holds half of the time.
        whole = self.rows[:, layout.FIRINGS] / 5 if term.is_count else durations
        return min(seen, float(totals.sum() / whole.sum())) if seen else 0.0


def rises_steadily(run: Run, replication: int, slots: np.ndarray, expired: Callable[[], bool]) -> bool:
    """Whether one of these slots moves the same way in every stretch of a run, as a count does."""
    run.begin(replication)
    states = []
    for _ in range(16):
        collected(run.batches(1, Span(firings=_warmup_firings(run) // 32)), expired)
        states.append(run.state[slots])
    steps = np.diff(states, axis=0)
    return bool(((steps > 0).all(axis=0) | (steps < 0).all(axis=0)).any())


def _warmup_firings(run: Run) -> int:
    return max(_LEAST_FIRINGS, _FIRINGS_OF_AN_EVENT * run.frame.event_count)


def collected(slices: Iterator[Slice], expired: Callable[[], bool]) -> np.ndarray:
    parts = []
    for rows, _ in slices:
        parts.append(rows)
        if expired():
            raise OutOfTimeError
    return np.vstack(parts)
