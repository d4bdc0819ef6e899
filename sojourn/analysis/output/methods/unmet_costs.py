"""What the estimates lack because no run has met a large cost that an effect may add or observe.

One such cost would move a measure by some step, and give it a standard error of about that step. A far smaller
standard error shows that there was none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sojourn.analysis.output.estimators import critical
from sojourn.analysis.output.estimators.intervals import Intervals
from sojourn.analysis.output.estimators.totals import Totals
from sojourn.analysis.output.methods.findings import Allowance, Observed
from sojourn.compilers import CompiledModel
from sojourn.compilers.analyses.large_costs import LargeCost
from sojourn.runtime.layout import DURATION

_TIMES_THE_MEAN = 100  # A smaller cost may be paid so regularly that it adds no error.
_MOST_COSTS = 16


def allowances(
    model: CompiledModel, totals: Totals, bounds: Intervals, seen: Observed, confidence: float, warmup: float
) -> Iterator[Allowance]:
    has_horizon = seen.some_runs is not None and model.gsmp.stop_when is None
    horizon = seen.sums[DURATION] / seen.trials * (1 + 1e-9) + warmup if has_horizon else math.inf
    for cost in model.analyses.large_costs[:_MOST_COSTS]:
        if cost.earliest > horizon or not (columns := _dwarfed_columns(model, cost, seen)):
            continue
        rows, share = seen.trial_rows(totals, confidence), 1.0 if seen.some_runs is None else 1 / seen.trials
        moved = rows.copy()
        moved[:, columns] += cost.amount
        step = share * np.nan_to_num(totals.measures.evaluate(moved) - totals.measures.evaluate(rows)).mean(axis=0)
        step = np.where(bounds.error < np.abs(step) / 2, step, 0.0) * critical.unseen_count(confidence)
        if step.any():
            line = f" on line {cost.at.line}" if cost.at else ""
            message = (
                f"{{}}: no run met the value of {cost.amount:g}{line}; "
                "the interval allows for its being too rare to have come up"
            )
            yield Allowance(np.maximum(0, -step), np.maximum(0, step), "large value never met", message)


def _dwarfed_columns(model: CompiledModel, cost: LargeCost, seen: Observed) -> list[int]:
    """Of the terms that take the cost, and whose mean is small beside it."""
    found: list[int] = []
    for term in model.collectors.terms:
        if term.tree.value in ("final", "mean") and cost.is_read_by(term.tree.operands[0]):
            count = seen.sums[term.columns + 1] if term.tree.value == "mean" else seen.trials
            found += term.columns[_TIMES_THE_MEAN * np.abs(seen.sums[term.columns]) < abs(cost.amount) * count].tolist()
    return found
