"""When control variates are kept, and for which measures they are used. Every warning is judged without them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sojourn.analysis.output.estimators.controls import Controlled
from sojourn.analysis.output.estimators.intervals import MOST_SKEW, Intervals
from sojourn.analysis.output.estimators.totals import Totals
from sojourn.analysis.output.methods.findings import Findings

_LEAST_GAIN = 1.3  # Keeping controls takes up to about this much longer.
_LEAST_WORK = 100_000


class ControlVariates:
    def __init__(self, totals: Totals, confidence: float) -> None:
        self._totals, self._confidence = totals, confidence
        self.are_kept = totals.control_count > 0
        self._gain: np.ndarray | None = None  # At the last findings; NaN for a measure that they cannot serve.
        self._was_poor = False
        self.latest: Intervals | None = None  # The last findings' intervals, if they had controls.

    def apply(
        self, found: Findings, fit: Callable[[], Controlled | None], unfit: np.ndarray, doubtful: np.ndarray | bool
    ) -> None:
        """Narrow the complete, plain findings. `unfit` measures never are, and `doubtful` ones not now."""
        totals, plain, self._gain, self.latest = self._totals, found.intervals, None, None
        if not self.are_kept or np.all(doubtful):
            return
        served = ~(unfit | totals.has_quantile | totals.delegated | plain.constant) & (found.left_out == 0)
        served &= np.isfinite(plain.reach)
        if not served.any() or (controlled := fit()) is None:
            self._gain = np.where(served, 1.0, np.nan)
            return
        gain = np.nan_to_num(controlled.gain / controlled.inflation, nan=1.0)
        self._gain = np.where(served, gain, np.nan)
        sizes = np.where(totals.is_probability, np.minimum(plain.estimate, 1 - plain.estimate), np.abs(plain.estimate))
        floor = controlled.floor(plain, sizes)
        bounds = controlled.widened(floor, self._confidence)
        used = served & (1 / gain + (floor / plain.error) ** 2 < 1 / _LEAST_GAIN) & np.logical_not(doubtful)
        used &= (np.abs(plain.skew) <= MOST_SKEW) & (np.abs(bounds.skew) <= MOST_SKEW) & np.isfinite(bounds.reach)
        used &= ~(totals.is_probability & ((bounds.low < 0) | (bounds.high > 1)))
        used[list(found.notes)] = False
        for allowance in found.allowances:
            used &= allowance.below + allowance.above == 0
        if not used.any():
            return
        found.plain = replace(found, intervals=replace(plain))
        found.reduction = np.where(used, (plain.error / bounds.error) ** 2, 1.0)
        found.floor = np.where(used, floor, 0.0)
        found.intervals.take(used, bounds)
        self.latest = found.intervals
        if found.shares is not None:
            shares = controlled.shares.reshape(len(found.shares), -1, len(used)).sum(axis=1)
            found.shares = np.where(used, shares * np.sqrt(controlled.inflation), found.shares)

    def review(self, found: Findings, targets: np.ndarray, work: float, work_left: float) -> None:
        """The study so far is the pilot: they are dropped if twice running they did not speed up its slowest measure.

        Like any decision, this goes by counts and not by the clock.
        """
        if self._gain is None or work < _LEAST_WORK:
            return
        needs = np.where(
            np.isnan(self._gain), 0.0, np.nan_to_num((found.plain or found).intervals.error / targets) ** 2
        )
        is_poor = np.nan_to_num(needs / self._gain).max() * _LEAST_GAIN >= needs.max()
        self.are_kept &= not (is_poor and self._was_poor and work_left > work)
        self._was_poor = is_poor
