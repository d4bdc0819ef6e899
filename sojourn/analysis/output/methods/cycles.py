"""Fitting a study's horizon, warm-up and batches to its times and periods, and to the model's schedules."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from sojourn.analysis.output.methods.study import is_terminating, run_span
from sojourn.analysis.over_time import common_period, last_change, schedule_periods, timeline_of, whole_cycles
from sojourn.compilers import CompiledModel
from sojourn.errors import NotApplicableError, UsageError
from sojourn.options import Settings, times
from sojourn.runtime.automaton import show
from sojourn.runtime.timeline import Timeline

_MOST_PERIODS_IN_A_RUN = 1e9
_FEW_CYCLES = 16
_NEGLIGIBLE_SHARE = 0.002


def batch_cycle(model: CompiledModel, settings: Settings) -> float | None:
    """What a steady state's warm-up and batches are whole numbers of."""
    return common_period([*schedule_periods(model), *filter(None, [settings.cycle])]) or settings.cycle


def fitted(model: CompiledModel, settings: Settings) -> tuple[Settings, Timeline]:
    """The settings as they apply to this model, and the times and periods that its runs report."""
    at, per = times("--at", settings.at), settings.per
    timeline = timeline_of(model, at, per, settings.cycle, settings.until, settings.warmup)
    _require_method(settings, timeline)
    if timeline and settings.warmup is not None and (timeline.times or not timeline.folded):
        settings = replace(settings, method="replications")  # One long run would pass each time only once.
    if at and timeline.horizon != run_span(model, settings).time:
        settings = replace(settings, until=timeline.horizon)
    is_long_run = _is_long_run(model, settings)
    is_steady = is_long_run or not is_terminating(model, settings)
    if settings.cycle and not per and not is_steady:
        raise UsageError("--cycle folds periods, so in a terminating study it needs --per")
    settings = replace(settings, pool=bool(settings.pool) and not is_steady)
    cycle = batch_cycle(model, settings)
    if cycle and (is_long_run or (timeline.folded and settings.warmup)):
        settings = _in_whole_cycles(settings, cycle, run_span(model, settings).time, timeline.folded)
    return settings, timeline


def _is_long_run(model: CompiledModel, settings: Settings) -> bool:
    """Whether the study cuts runs into batches, rather than making runs of a length that the user gave."""
    is_open = run_span(model, settings).time == math.inf and settings.events is None and not model.is_terminating
    return settings.method == "batch-means" or (is_open and settings.method in (None, "replications"))


def _require_method(settings: Settings, timeline: Timeline) -> None:
    flag = "--at" if timeline.times else "--per"
    if timeline and settings.method not in (None, "replications", "batch-means"):
        raise NotApplicableError(f"--method {settings.method} gives no results over time, so {flag} does not apply")
    if timeline and settings.method == "batch-means" and (timeline.times or not timeline.folded):
        cure = "use --method replications" + ", or fold the periods with --cycle" * (not timeline.times)
        raise UsageError(f"--method batch-means estimates a steady state, and {flag} follows runs from 0; {cure}")
    if timeline.per and settings.events is not None:
        raise UsageError("--per needs runs that end at a time, not after --events")
    if timeline.per and (timeline.horizon or 0) > _MOST_PERIODS_IN_A_RUN * timeline.per:
        raise UsageError(f"a run may pass through {_MOST_PERIODS_IN_A_RUN:,.0f} periods at most; give a longer --per")


def _in_whole_cycles(settings: Settings, cycle: float, horizon: float, is_folded: bool) -> Settings:
    """The warm-up is rounded up, and the horizon down."""
    warmup = settings.warmup and whole_cycles(settings.warmup, cycle)
    if horizon == math.inf:
        return replace(settings, warmup=warmup)
    end = math.floor(horizon / cycle + 1e-9) * cycle
    if end <= (warmup or 0.0):
        after = f" after a warm-up of {show(warmup)}" if warmup else ""
        cure = "give a longer --until" + ", or use --method replications" * (not is_folded)
        raise UsageError(f"a run that ends at {show(horizon)} holds no whole cycle of {show(cycle)}{after}; {cure}")
    return replace(settings, warmup=warmup, until=settings.until if end == horizon else end)


def least_warmup(model: CompiledModel, settings: Settings) -> float:
    """For long runs: the warm-up that was given, or else up to the last change that the model's lists make."""
    if settings.warmup is not None or run_span(model, settings).time < math.inf or settings.events is not None:
        return settings.warmup or 0.0
    return whole_cycles(last_change(model), batch_cycle(model, settings))


def about_schedules(model: CompiledModel, settings: Settings) -> Iterator[str]:
    """Where a steady state is asked of a model whose schedules or times do not suit the warm-up or the horizon."""
    is_long_run = _is_long_run(model, settings)
    if not is_long_run and is_terminating(model, settings):
        return
    warmup, horizon, last = least_warmup(model, settings), run_span(model, settings).time, last_change(model)
    if warmup < last:
        yield (
            f"the model's schedules or times go on changing until time {show(last)}, after the warm-up, so the "
            "estimates mix its stages and are no long-run values; for those, give a --warmup past that time"
        )
    elif last and settings.warmup is None:
        yield (
            f"the model's schedules or times make their last change at time {show(last)}, so the estimates are for "
            "the long run after that; for the time before, give --until"
        )
    cycle = batch_cycle(model, settings)
    if cycle is None:
        if schedule_periods(model):
            yield "the schedules have no common period, so batches are not whole cycles; give one with --cycle"
    elif settings.events is not None:
        yield f"--events ends a run anywhere in the cycle of {show(cycle)}, which biases the estimates; use --until"
    elif horizon < math.inf:
        cycles = (horizon - warmup) / cycle
        if is_long_run and cycles < _FEW_CYCLES:
            yield f"batches are whole cycles of {show(cycle)}, and the run has only {cycles:.0f}; give a longer --until"
        elif not math.isclose(cycles, round(cycles), rel_tol=1e-9):
            yield (
                f"the time from {show(warmup)} to {show(horizon)} is not a whole number of cycles of {show(cycle)}, "
                "so the estimates hold for that stretch, not for the long run"
            )


def covering_pattern(
    model: CompiledModel, settings: Settings, row: float, affordable: float
) -> tuple[float | None, float]:
    """The cycle and least warm-up of long runs, with what `now` adds to them where a run can afford to cover it.

    `row` is the length of a first row, and `affordable` the time that each run reaches before patience is used up.
    A period that is shorter than a row needs no care.
    """
    pattern, cycle = model.analyses.time_pattern, batch_cycle(model, settings)
    periods = [period for period in pattern.periods if period > row]
    if periods:
        wanted = common_period([*periods, *filter(None, [cycle])]) or cycle or max(periods)
        cycle = wanted if wanted <= 2 * affordable else cycle
    warmup = least_warmup(model, settings)
    if settings.warmup is None and pattern.last_change <= 8 * affordable:
        warmup = max(warmup, pattern.last_change)
    return cycle, whole_cycles(warmup, cycle) if settings.warmup is None else warmup


def about_pattern(model: CompiledModel, warmup: float, length: float) -> Iterator[str]:
    """Where `now` steers a model, and the long runs, of this length, did not cover what it does."""
    pattern = model.analyses.time_pattern
    lead = f"`now` steers the model{f' on line {pattern.at.line}' if pattern.at else ''}"
    last, cycles = pattern.last_change, (length - warmup) / pattern.period if pattern.period else math.inf
    if last > length:
        until = f" until time {show(last)}" if last < math.inf else ""
        yield f"{lead}{until}, and the runs got only to time {length:.3g}; the estimates hold for no later time"
    elif last - warmup > _NEGLIGIBLE_SHARE * (length - warmup):
        yield f"{lead} until time {show(last)}, after the warm-up, so the estimates mix its stages; raise --warmup"
    elif cycles < _FEW_CYCLES and not (cycles > 0.5 and math.isclose(cycles, round(cycles), rel_tol=1e-6)):
        yield (
            f"{lead} with a period of {show(pattern.period)}, and the runs got only to time {length:.3g}, so the "
            "estimates hold for that stretch alone; for the long run, cover whole periods with --warmup and --until"
        )
