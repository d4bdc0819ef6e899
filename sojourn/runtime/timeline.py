"""The times and periods for which results are wanted, beside those of the whole run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import NONE, Frame
from sojourn.runtime.native.structs import zeros

_SLACK = 1e-9


@dataclass(frozen=True)
class Timeline:
    """`times` are the points of a curve, in order. Periods of length `per` fill `cycle`; the last may be shorter.

    If they are `folded`, they start over with each cycle. Otherwise `cycle` is the horizon, and those before `warmup`
    are left out.

    A row of totals has a block of the automaton's columns for the whole run, for each time, and for each period. Where
    stays can be cut off by the horizon, a further block for each period counts them in the statistics' own columns.
    """

    times: tuple[float, ...] = ()
    per: float | None = None
    cycle: float | None = None
    folded: bool = False
    horizon: float | None = None
    warmup: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.times or self.per)

    @property
    def first_period(self) -> int:
        """How many are left out."""
        return 0 if self.folded or not self.per else math.floor(self.warmup / self.per + _SLACK)

    @property
    def period_count(self) -> int:
        return whole_number_of(self.per, self.cycle) - self.first_period if self.per and self.cycle else 0

    @cached_property
    def periods(self) -> list[tuple[float, float]]:
        """The start and end of each."""
        if not self.per or not self.cycle:
            return []
        inner = [float(f"{(self.first_period + n) * self.per:.15g}") for n in range(1, self.period_count)]
        return list(zip([0.0 if self.folded else self.warmup, *inner], [*inner, self.cycle], strict=True))

    @property
    def first_period_block(self) -> int:
        return 1 + len(self.times)

    @property
    def block_count(self) -> int:
        """Without those that count stays."""
        return self.first_period_block + self.period_count

    def row_width(self, automaton: Automaton) -> int:
        cuts_stays = len(automaton.waits) > 0 and self.horizon is not None and not (self.folded and self.warmup)
        return automaton.column_count * (self.block_count + self.period_count * cuts_stays)

    def attach(self, frame: Frame, automaton: Automaton) -> None:
        frame.has_timeline, frame.has_periods, frame.row_width = 1, bool(self.per), self.row_width(automaton)
        frame.time_count, frame.block = len(self.times), NONE
        frame.per, frame.cycle, frame.is_folded = self.per or 0.0, self.cycle or 0.0, self.folded
        frame.first_period, frame.period_count = self.first_period, self.period_count
        frame.point(
            times=np.array([*self.times, math.inf]),
            period_totals=zeros(float, automaton.column_count),
            period_counts=zeros(int, len(automaton.counts)),
        )


def whole_number_of(length: float, time: float) -> int:
    """The fewest lengths that cover the time, give or take its rounding."""
    return max(int(time > 0), math.ceil(time / length - _SLACK))
