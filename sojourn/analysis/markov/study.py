"""The stretch of time that exact measures are about."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sojourn.analysis.markov.weights import by_magnitude
from sojourn.analysis.over_time import common_period, schedule_periods, timeline_of
from sojourn.analysis.states.phases import Phases
from sojourn.analysis.states.segments import SAME_INSTANT, segments_of
from sojourn.compilers import CompiledModel
from sojourn.errors import NotApplicableError, UsageError
from sojourn.runtime.layout import DELAY
from sojourn.runtime.timeline import Timeline


@dataclass(frozen=True)
class Study:
    horizon: float | None
    warmup: float
    stops: bool  # Whether there is a `stop when`.
    is_terminating: bool  # If not, measures are evaluated on the means of their terms, even up to a horizon.
    timeline: Timeline = Timeline()
    period: float | None = None  # After which the schedules and the cycles of the timeline all start over.

    @property
    def is_steady(self) -> bool:
        return self.horizon is None and not self.stops


def study_of(
    model: CompiledModel,
    until: float | None = None,
    warmup: float | None = None,
    at: tuple[float, ...] | None = None,
    per: float | None = None,
    cycle: float | None = None,
) -> Study:
    """From options that have passed their own checks."""
    timeline, stops = timeline_of(model, at, per, cycle, until, warmup), model.checked.stop is not None
    horizon, period = timeline.horizon, model.timetable.period
    if warmup and horizon is not None and warmup >= horizon:
        raise UsageError(f"--warmup {warmup:g} leaves nothing of a run that ends at {horizon:g}")
    if timeline.folded and timeline.cycle and timeline.warmup and horizon:
        horizon = math.floor(horizon / timeline.cycle * (1 + SAME_INSTANT)) * timeline.cycle
    cycle = timeline.cycle if timeline.folded and horizon is None and period else None
    if cycle and not (period := common_period([cycle, *schedule_periods(model)])):
        raise NotApplicableError(f"--cycle {cycle:g} and the schedules have no common period")
    is_terminating = model.is_terminating or (horizon is not None and warmup is None)
    return Study(
        horizon, timeline.warmup if stops or horizon is not None else 0.0, stops, is_terminating, timeline, period
    )


def phases_for(model: CompiledModel, study: Study, most_stages: int, splits: bool) -> Phases | None:
    """None for a model with no clock to keep in its states."""
    segments = segments_of(model.automaton, study.horizon, study.period, study.warmup)
    if not segments and not (model.automaton.events["kind"] == DELAY).any():
        return None
    asked = "a horizon" if study.horizon is not None else "--warmup" if study.warmup else None
    asked = "--at" if study.timeline.times else "--per" if study.timeline else asked
    no_general = asked and f"which is solved in steady state and until `stop when`, but not with {asked}"
    return Phases(model, segments, most_stages, no_general, by_magnitude if splits else None)
