"""What to say about values whose terms are pooled over runs or cycles."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.study import Study
from sojourn.compilers.lint import lint_periods

_LEAST_BEYOND = 10
_NOTABLE_SHARE = 0.002  # The stays that are cut off are the long ones, so they weigh several times their share.


def about_pooling(study: Study, found: Findings, groups: np.ndarray) -> Iterator[str]:
    """From the summed rows of independent runs: the periods whose stays were not all over at the horizon."""
    if study.totals.timed is None:
        return
    totals = groups[:, : study.totals.columns].sum(axis=0)
    totals[list(study.totals.levels)] = 1.0  # Any value will do for a quantile.
    lacking, share = study.totals.timed.lack_stays(totals, _NOTABLE_SHARE)
    if lacking.any():
        found.notes.update(dict.fromkeys(np.flatnonzero(lacking).tolist(), "stays cut off"))
        yield (
            f"{study.named(lacking)}: up to {share:.1%} of the stays that began then were still under way when the run "
            "ended, and are left out, which favours short ones; let the runs go on until they are over"
        )


def about_overtaking(study: Study) -> Iterator[str]:
    for warning in lint_periods(study.model) if study.totals.timeline.per else ():
        yield f"a mean of stays is right for the whole run, but not for each period: {warning.headline()}"


def about_conditions(study: Study, found: Findings) -> Iterator[str]:
    totals = study.totals
    if (which := totals.compares_terms & totals.is_pooled).any():
        found.notes.update(dict.fromkeys(np.flatnonzero(which).tolist(), "not a probability"))
        count = len(study.simulator.setup.model.measures)
        yield (
            f"{study.named(which.reshape(-1, count).any(axis=0))}: where terms are pooled, a condition on them is "
            "tested once, on their means; for a probability, put it inside the term, as in maximum(n > 5)"
        )


def about_short_runs(study: Study, found: Findings) -> Iterator[str]:
    """The mean of each run's own quantile is not the quantile of all, unless a run has many observations beyond it."""
    if not (study.terminating and found.observed and study.model.measures.quantile_levels):
        return
    few, least = np.zeros(study.model.automaton.column_count, bool), math.inf
    for column, level in study.model.measures.quantile_levels.items():
        count = found.observed.sums[column + 1] / found.observed.trials
        if 0 < count * min(level, 1 - level) < _LEAST_BEYOND:
            few[column], least = True, min(least, count)
    which = study.totals.reading(few) & ~study.totals.is_pooled & ~study.totals.is_part & ~found.intervals.constant
    if which.any():
        found.notes.update(dict.fromkeys(np.flatnonzero(which).tolist(), "few observations a run"))
        yield (
            f"{study.named(which)}: this is the mean of each run's own quantile, and with about {least:.3g} "
            f"observation{'s' * bool(least != 1)} a run it may be far from the quantile of all; for that, give --pool"
        )
