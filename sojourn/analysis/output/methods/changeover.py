"""With no `--method`, a plain study hands the measures that it cannot reach over to splitting."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.methods.study import Study
from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Deadline
from sojourn.options import DEFAULT_BUDGET, DEFAULT_PRECISION
from sojourn.runtime import layout
from sojourn.runtime.runs import Span

# No decision depends on the clock, so the budget is reckoned in the firings that two usual cores would make.
_FIRINGS_A_SECOND = 30_000_000
_LEAST_WORK, _WORK_OF_AN_EVENT = 2_000_000, 2_000
_LONGEST_FIRST_RUN = 1_000_000
_SELDOM = 2e-3
_MOST_MEASURES = 32


def before_runs(study: Study, expired: Deadline) -> None:
    """Runs that wait for a rare stop would never come to a review."""
    if not (study.is_endless and _may_change(study)):
        return
    runs = 4 / (study.precision or DEFAULT_PRECISION) ** 2  # As many as exponential lengths need.
    with study.simulator.borrowed() as run:
        run.begin(2 * PILOT_RUNS)
        span = Span(firings=int(min(_LONGEST_FIRST_RUN, max(20_000, _affordable(study) / runs))))
        row = study.simulator.advance(run, span, expired)
    if row is not None and row[layout.ENDING] == layout.FIRINGS_UP:
        _change(study, np.ones(len(study.names), bool), expired, for_the_stop=True)
        if expired() and not study.successor:
            study.warnings.append(f"'stop when' was not reached in a first run of {span.firings:,} firings")


def after_review(study: Study, expired: Deadline) -> None:
    is_early = study.work < max(_LEAST_WORK, _WORK_OF_AN_EVENT * len(study.effort.fired))
    if is_early or study.successor or study.closed or not _may_change(study):
        return
    if not study.unseen and not study.expected_work > _affordable(study):
        return
    found = study.findings()
    wanted = (study.ratios(found.intervals) ** 2 * study.work > _affordable(study)) & ~study.without_value
    wanted |= study.totals.reading(study.unseen_columns()) & (study.ratios(found.intervals) > 1) & ~study.without_value
    wanted &= ~found.exact & ~np.isnan(found.intervals.estimate)
    if 0 < np.count_nonzero(wanted) <= _MOST_MEASURES:
        study.may_split = False
        _change(study, wanted, expired)


def _may_change(study: Study) -> bool:
    settings = study.settings
    return study.may_split and not study.fixed and settings.method is None and settings.executor is None


def _affordable(study: Study) -> float:
    return _FIRINGS_A_SECOND * (study.settings.budget or DEFAULT_BUDGET)


def _change(study: Study, wanted: np.ndarray, expired: Deadline, for_the_stop: bool = False) -> None:
    from sojourn.analysis.output.methods.splitting import Splitting
    from sojourn.analysis.output.methods.splitting_reports import about_obstacles
    from sojourn.analysis.rare.designs import Designer
    from sojourn.analysis.rare.obstacles import obstacle
    from sojourn.runtime.splitting.splitter import OutOfTimeError

    setup = study.simulator.setup
    if obstacle(study.model, study.settings, setup.executor):
        return
    designer = Designer(study.model, study.simulator.without_controls.new_run(), study.settings, expired)
    try:
        if for_the_stop and not designer.has_rare_stop():
            return
        design = designer.design(np.flatnonzero(wanted).tolist(), _SELDOM)
    except OutOfTimeError:
        return
    study.may_split = False
    if design.served:
        study.successor = Splitting(study, design)
    else:
        design.reasons = {position: design.reasons[position] for position in sorted(design.stuck)}
        design.is_endless = False
        study.warnings += about_obstacles(study, design, is_asked=False)
