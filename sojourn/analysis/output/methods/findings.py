"""What a study knows at one moment."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sojourn.analysis.output.estimators.intervals import Intervals
from sojourn.analysis.output.estimators.totals import Totals


class Observed(NamedTuple):
    """The totals behind the estimates."""

    sums: np.ndarray  # Each column, over all that was kept.
    trials: float  # How many independent chances there were to see something rare.
    groups: Callable[[], np.ndarray] | None = None  # Independent pooled rows, for the measures that are made of them.
    some_runs: np.ndarray | None = None  # A few single runs, where a measure is a mean over runs.

    def trial_rows(self, totals: Totals, confidence: float) -> np.ndarray:
        """Rows on which to try a change in a term: some single runs, or else the totals of all."""
        if self.some_runs is not None:
            return self.some_runs
        assert self.groups
        return totals.leave_one_out(self.groups(), confidence)[-1:]


class Allowance(NamedTuple):
    """How far each estimate may be off for what the runs never met. `message` has a {} for the measures."""

    below: np.ndarray
    above: np.ndarray
    note: str
    message: str
    is_a_guess: np.ndarray | bool = False  # Where it is mentioned even if it is small beside the target.

    def without(self, which: np.ndarray) -> Allowance:
        below, above = (np.where(which, 0.0, side) for side in (self.below, self.above))
        return self._replace(below=below, above=above, is_a_guess=self.is_a_guess & ~which)


@dataclass
class Findings:
    """`shares` are those of independent groups in each measure's error. Two studies with the same `pairing` have groups
    that pair off. `unseen` bounds a measure that was always 0, and `two_sided` marks those seen on both sides of 0.
    """

    intervals: Intervals
    unseen: np.ndarray | float = np.nan
    two_sided: np.ndarray | np.bool_ | bool = False
    left_out: np.ndarray | int = 0
    shares: np.ndarray | None = None
    pairing: Hashable = None
    observed: Observed | None = None
    exact: np.ndarray | np.bool_ = np.False_  # The measures that are proven constant.
    allowances: list[Allowance] = field(default_factory=list)  # The intervals include them.
    notes: dict[int, str] = field(default_factory=dict)  # For measures that a warning already explains.
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)  # Fields of the result.
    plain: Findings | None = None  # As they are without control variates, if any were used.
    reduction: np.ndarray | float = 1.0  # Of each variance, by those.
    floor: np.ndarray | float = 0.0  # The part of each error that `shares` then do not show.

    def allow(self, allowance: Allowance) -> None:
        self.allowances.append(allowance)
        bounds = self.intervals
        bounds.low, bounds.high = bounds.low - allowance.below, bounds.high + allowance.above

    @property
    def sampling_reach(self) -> np.ndarray:
        """The longer side of each interval without the allowances."""
        bounds, own = self.intervals, self.allowances
        below = bounds.estimate - bounds.low - sum(allowance.below for allowance in own)
        return np.maximum(
            np.maximum(below, 0), bounds.high - bounds.estimate - sum(allowance.above for allowance in own)
        )
