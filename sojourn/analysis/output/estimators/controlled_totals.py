"""Estimates with controls, from each kind of sample: runs' values, independent pooled rows, and long runs."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.estimators import batch_tests
from sojourn.analysis.output.estimators.batch_means import BatchAnalysis
from sojourn.analysis.output.estimators.controls import Controlled, Regression, gain_of
from sojourn.analysis.output.estimators.intervals import from_residuals
from sojourn.analysis.output.estimators.totals import Totals

_LEAST_FITTED, _FITTED_FOR_EACH = 128, 5
_BATCHES = 48  # Few, since what controls leave at a batch's ends cancels within the run, but counts as variance.
_FALSE_ALARM = 0.001


def of_means(estimate: np.ndarray, shares: np.ndarray, controls: np.ndarray, confidence: float) -> Controlled | None:
    """Means over runs, from the shares and the controls of groups of them."""
    if (fit := Regression.of(controls)) is None:
        return None
    left = shares - fit.explained(shares, controls)
    residuals = left - left.mean(axis=0)
    bounds = from_residuals(estimate + left.sum(axis=0), residuals, confidence)
    return Controlled(bounds, residuals, gain_of(shares, residuals), fit.freedom, fit.inflation)


def of_groups(totals: Totals, rows: np.ndarray, shares: np.ndarray, confidence: float) -> Controlled | None:
    """The columns are controlled and not the measures, so that a formula need not be near linear."""
    columns, controls = rows[:, : totals.columns], totals.controls(rows)
    if (fit := Regression.of(controls)) is None:
        return None
    estimate, residuals = totals.jackknife(columns - fit.explained(columns, controls), confidence)
    bounds = from_residuals(estimate, residuals, confidence)
    return Controlled(bounds, residuals, gain_of(shares, residuals), fit.freedom, fit.inflation)


def of_batches(analysis: BatchAnalysis, by_runs: bool) -> Controlled | None:
    """A narrower interval has less room for the start-up, so the warm-up is doubled, and is an eighth at least."""
    totals, confidence, (runs, count, _) = analysis.totals, analysis.confidence, analysis.rows.shape
    rows = analysis.rows[:, min(count // 2, max(2 * analysis.first, count // 8)) :]
    wanted = max(_LEAST_FITTED, _FITTED_FOR_EACH * totals.control_count)
    parts = min(rows.shape[1], max(analysis.batch_count, -(-wanted // runs)))
    groups = batch_tests.batched(rows, parts).reshape(runs * parts, -1)
    columns, controls = groups[:, : totals.columns], totals.controls(groups)
    if (fit := Regression.of(controls, runs)) is None:
        return None
    estimate, residuals = totals.jackknife(columns - fit.explained(columns, controls), confidence)
    gain = gain_of(totals.jackknife(columns, confidence)[1], residuals) * rows.shape[1] / (count - analysis.first)
    shares = residuals.reshape(runs, parts, -1)

    def batches(each: int) -> np.ndarray:
        return batch_tests.batched(shares, min(each, parts))

    batched = batches(1 if by_runs else min(analysis.batch_count, -(-_BATCHES // runs))).reshape(-1, len(estimate))
    bounds = from_residuals(estimate, batched, confidence)
    bounds.skew = from_residuals(estimate, residuals, confidence).skew
    # With less noise, a trend, a cycle or a slow level may show that the plain tests could not see.
    tested = batches(max(4, len(batched) // runs))
    is_unsteady = batch_tests.correlated(tested, _FALSE_ALARM) | batch_tests.in_phase(shares)
    is_unsteady |= batch_tests.disagreeing(tested)
    if parts >= 8:
        is_unsteady |= batch_tests.truncation(shares).rows > 0
    bounds.forget(is_unsteady)
    pairs = batches(len(analysis.shares) // runs).reshape(-1, len(estimate))
    return Controlled(bounds, pairs, gain, min(len(batched) - 1, fit.freedom), fit.inflation)
