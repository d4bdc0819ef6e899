"""Differences between the points of a sweep, which ran on common random numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sojourn.analysis.output.estimators import critical
from sojourn.analysis.output.estimators.intervals import Intervals, from_residuals, student
from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.study import numbers
from sojourn.analysis.output.results import Estimate
from sojourn.analysis.output.scheduling.driver import Answer
from sojourn.compilers.analyses.influence import reachable_columns
from sojourn.errors import listed

_LEAST_PAIRS = 8
_MOST_WIDENING = 3  # For the sake of a difference that is that of the estimates shown.
_ENOUGH_PARTING = 15
_USUAL_SHARE = 0.35  # Of the pairs that carry the error. For normal errors it is 0.64, and this is 3 sd below.


def differences(point: Answer, base: Answer) -> tuple[dict[str, Estimate], list[str]]:
    """Each of the point's measures less the base's, with the interval of the paired differences; and warnings."""
    values = point.result.every_value()
    if point is base:
        return {
            name: Estimate() if own.estimate is None else Estimate(0.0, 0.0, 0.0) for name, own in values.items()
        }, []
    with np.errstate(all="ignore"):
        found = _Differences(*(replace(side, findings=side.findings.plain or side.findings) for side in (point, base)))
        found.control(point.findings, base.findings)
    bounds = found.bounds
    columns = zip(*map(numbers, (bounds.estimate, bounds.low, bounds.high, bounds.error)), strict=True)
    gaps = {
        name: Estimate(gap, low, high, error, note=found.notes.get(name))
        for name, (gap, low, high, error) in zip(found.names, columns, strict=True)
    }
    return {name: gaps.get(name, Estimate()) for name in values}, found.warnings


class _Differences:
    def __init__(self, point: Answer, base: Answer) -> None:
        self._point, self._base = point, base
        own, places = ({name: at for at, name in enumerate(side.result.every_value())} for side in (point, base))
        self.names = [name for name in own if name in places]
        self._mine, self._theirs = (np.array([side[name] for name in self.names], int) for side in (own, places))
        self.notes: dict[str, str] = {}
        a, b, mine, theirs = point.findings.intervals, base.findings.intervals, self._mine, self._theirs
        gap = a.estimate[mine] - b.estimate[theirs]
        # Whatever the correlation, the errors add up to no more than this.
        low, high = a.low[mine] - b.high[theirs], a.high[mine] - b.low[theirs]
        self.bounds = Intervals(gap, a.error[mine] + b.error[theirs], low, high, np.zeros_like(gap))
        self._varies = ~np.isnan(low + high) & (a.error[mine] > 0) & (b.error[theirs] > 0)
        self._is_paired = np.zeros(len(gap), bool)
        self.warnings = list(self._pair())

    def control(self, point: Findings, base: Findings) -> None:
        """Take up the estimates with control variates, unless the plain ones pair off far better or have a note."""
        if not (point.plain or base.plain):
            return
        a, b, mine, theirs, plain = point.intervals, base.intervals, self._mine, self._theirs, self.bounds
        gap, error = a.estimate[mine] - b.estimate[theirs], a.error[mine] + b.error[theirs]
        own = Intervals(gap, error, a.low[mine] - b.high[theirs], a.high[mine] - b.low[theirs], np.zeros_like(gap))
        # The floor under a point's error is a share of its plain error, and so it is for the difference.
        floors = [side.floor / (side.plain or side).intervals.error for side in (point, base)]
        floor = np.fmax(floors[0][mine], floors[1][theirs])
        if point.shares is not None and base.shares is not None and self._is_paired.any():
            confidence, shares = self._point.result.confidence, point.shares[:, mine] - base.shares[:, theirs]
            paired = from_residuals(gap, shares, confidence)
            error, is_many = np.hypot(paired.error, floor * plain.error), len(shares) > 2 * _ENOUGH_PARTING
            own.take(self._is_paired, student(gap, error, paired.skew, len(shares) - 1, confidence, is_many))
        is_noted = np.array([name in self.notes for name in self.names], bool)
        allows = [_has_allowance(side) for side in (point, base)]
        is_sound = ~(is_noted | allows[0][mine] | allows[1][theirs])
        plain.take((floor > 0) & is_sound & (own.reach < _MOST_WIDENING * plain.reach), own)

    def _pair(self) -> Iterator[str]:
        point, base, bounds = self._point.findings, self._base.findings, self.bounds
        if point.shares is None or base.shares is None or not self._varies.any():
            return
        if (
            point.pairing != base.pairing
            or len(point.shares) != len(base.shares)
            or _runs_differ(self._point, self._base)
        ):
            yield "its runs do not pair off with the first point's, so the differences have wider intervals"
            return
        if len(point.shares) < 2:
            return
        shares, gap = point.shares[:, self._mine] - base.shares[:, self._theirs], bounds.estimate
        paired = from_residuals(gap, shares, self._point.result.confidence, lean=len(shares) > 2 * _ENOUGH_PARTING)
        is_still = paired.error < 1e-9 * bounds.error
        never = self._varies & is_still & (np.abs(gap) < 1e-9 * bounds.error)
        never &= self._is_reached() if never.any() else False
        few = self._varies & ~is_still & _are_dominated(shares) & (paired.error >= 1e-6 * bounds.error)
        # Errors that cancel to nothing beside a gap that does not are a deterministic model's, and unequal.
        cancelled = (paired.error < 1e-6 * bounds.error) & (np.abs(gap) > np.maximum(paired.error, 1e-9 * bounds.error))
        below, above = self._allowances(shares, never, few)
        paired.low = np.where(below > 0, np.maximum(paired.low - below, bounds.low), paired.low)
        paired.high = np.where(above > 0, np.minimum(paired.high + above, bounds.high), paired.high)
        self._is_paired = self._varies & ~cancelled
        bounds.take(self._is_paired, paired)
        for which, note, text in (
            (never, "never differed", "never differed from the first point; the interval allows for a rare difference"),
            (
                few,
                "seldom differed",
                "a few runs make up the difference from the first point, so its interval is rough",
            ),
        ):
            names = [name for name, fits in zip(self.names, which.tolist(), strict=True) if fits]
            self.notes.update(dict.fromkeys(names, note))
            if whole := [name for name in names if name in self._point.result.measures]:
                yield f"{listed(whole)}: {text}"

    def _is_reached(self) -> np.ndarray:
        """Whether the change of parameters can have any bearing on each measure."""
        model, other = self._point.model, self._base.model
        reached = model.measures.reading(reachable_columns(model, other))
        return reached[self._mine % len(reached)]

    def _allowances(self, shares: np.ndarray, never: np.ndarray, few: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Below and above: for paths that part more seldom than the runs show, and for what either point allows."""
        point, base, confidence = self._point.findings, self._base.findings, self._point.result.confidence
        trials = min(side.observed.trials if side.observed else 1.0 for side in (point, base))
        # A trial in which the paths part is taken to differ by the measure's own size, or by its spread in a trial.
        size = np.maximum(np.abs(point.intervals.estimate), point.intervals.error * np.sqrt(trials))[self._mine]
        unseen = never * size * critical.unseen(confidence, trials)
        # As many again as a Poisson count of 0 allows, each like the largest that came up.
        more = few * np.maximum(
            critical.unseen_count(confidence) * np.abs(shares).max(axis=0), size * critical.unseen(confidence, trials)
        )
        leans_up = (shares**3).sum(axis=0) > 0
        sides = np.zeros((2, 2, len(self.names)))
        for own, (found, positions) in zip(sides, ((point, self._mine), (base, self._theirs)), strict=True):
            for allowance in found.allowances:
                own += allowance.below[positions], allowance.above[positions]
        # What both points lack, they lack together.
        down, up = sides[0] - sides[1]
        below, above = np.maximum(0, np.maximum(down, -up)), np.maximum(0, np.maximum(up, -down))
        return below + unseen + more * ~leans_up, above + unseen + more * leans_up


def _has_allowance(found: Findings) -> np.ndarray:
    return sum((own.below + own.above for own in found.allowances), np.zeros_like(found.intervals.estimate)) > 0


def _runs_differ(point: Answer, base: Answer) -> bool:
    return point.findings.pairing == "replications" and point.result.replications != base.result.replications


def _are_dominated(shares: np.ndarray) -> np.ndarray:
    """By the participation ratio, (Σ|z|)² / Σz², which counts the pairs that carry the error."""
    parts = np.abs(shares - np.median(shares, axis=0))
    carrying = parts.sum(axis=0) ** 2 / (parts**2).sum(axis=0)
    return (carrying < min(_USUAL_SHARE * len(shares), _ENOUGH_PARTING)) & (len(shares) >= _LEAST_PAIRS)
