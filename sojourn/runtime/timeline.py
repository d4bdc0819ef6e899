"""The times and periods for which results are wanted, beside those of the whole run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

_SLACK = 1e-9


@dataclass(frozen=True)
class Timeline:
    """`times` are the points of a curve, in order. Periods of length `per` fill `cycle`; the last may be shorter.

    If they are `folded`, they start over with each cycle. Otherwise `cycle` is the horizon, and those before `warmup`
    are left out.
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


def whole_number_of(length: float, time: float) -> int:
    """The fewest lengths that cover the time, give or take its rounding."""
    return max(int(time > 0), math.ceil(time / length - _SLACK))
