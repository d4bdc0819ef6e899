"""From a study's findings to its result, with a warning wherever a number could mislead."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from sojourn.analysis.output.estimators.intervals import MOST_SKEW
from sojourn.analysis.output.methods.cycles import about_pattern
from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.pooling import about_conditions, about_overtaking, about_short_runs
from sojourn.analysis.output.methods.study import Study, numbers
from sojourn.analysis.output.results import Estimate, Result
from sojourn.analysis.over_time import parted
from sojourn.runtime.automaton import show
from sojourn.runtime.chance import Chance

_BLURRED_SHARE = 0.001
_USUAL_AT_TIMES = ("no value", "never seen", "never varied")


def report(study: Study, found: Findings, seconds: float, interrupted: bool) -> Result:
    settings, setup = study.settings, study.simulator.setup
    found.intervals.forget(study.without_value)
    _forget_unstable_parts(study, found)
    explained = [*about_conditions(study, found), *_about_allowances(study, found), *_about_measures(study, found)]
    explained += [*about_short_runs(study, found), *about_overtaking(study)]
    if not study.terminating and (length := found.facts.get("run_length")):
        explained += about_pattern(study.model, found.facts.get("warmup") or 0.0, length)
    if (sample := study.sample()) is not None:
        sample[:, study.without_value] = np.nan
    short = list(_about_precision(study, found, seconds, interrupted))
    return Result(
        executor=setup.executor,
        method=study.method,
        seed=setup.seed,
        confidence=settings.confidence,
        **parted(setup.timeline, setup.model.measures.names, _estimates(study, found)),
        warnings=[*study.warnings, *found.warnings, *short, *explained, *_about_time(study)],
        events=study.effort.firings + study.spent.firings,
        seconds=seconds,
        cpu_seconds=study.effort.cpu_seconds + study.spent.cpu_seconds,
        terminating=study.terminating,
        precision=study.precision if study.has_target else None,
        tolerance=settings.tolerance,
        tick=setup.tick,
        interrupted=interrupted,
        history=study.history(),
        pooled=setup.pool,
        probabilities=frozenset(compress(study.names, study.totals.is_probability)),
        sample=sample,
        **found.facts,
    )


def _forget_unstable_parts(study: Study, found: Findings) -> None:
    """A measure with no steady state has none in any period, whether or not that period's own test shows it."""
    count = len(study.simulator.setup.model.measures)
    for position in np.flatnonzero(study.totals.is_part).tolist():
        if found.notes.get(position % count) == "no steady state":
            found.notes[position] = "no steady state"
            for side in vars(found.intervals).values():
                side[position] = np.nan


def _estimates(study: Study, found: Findings) -> list[Estimate]:
    bounds, count = found.intervals, len(study.names)
    has_target = study.has_target & ~(study.totals.is_part & np.isnan(bounds.estimate))
    reached = np.where(has_target, study.ratios(bounds) <= 1, np.array(None)).tolist()
    columns = zip(
        *map(numbers, (bounds.estimate, bounds.low, bounds.high, bounds.error)),
        reached,
        np.broadcast_to(found.left_out, count).tolist(),
        numbers(bounds.error**2 * (study.effort.cpu_seconds + study.spent.cpu_seconds)),
        map(found.notes.get, range(count)),
        numbers(_under_way(study, found)),
        np.broadcast_to(found.reduction, count).tolist(),
        strict=True,
    )
    return [Estimate(*values) for values in columns]


def _under_way(study: Study, found: Findings) -> np.ndarray:
    """For a measure of stays in runs that end, the mean number that had not ended; NaN for any other."""
    counts = np.full(len(study.names), np.nan)
    for column, timed in study.model.collectors.under_way.items() if study.terminating and found.observed else ():
        assert found.observed
        reads = study.totals.reading(np.isin(np.arange(study.model.automaton.column_count), timed))
        reads &= ~study.totals.is_part
        counts[reads] = np.nan_to_num(counts[reads]) + found.observed.sums[column] / found.observed.trials
    return counts


def _about_allowances(study: Study, found: Findings) -> Iterator[str]:
    exact = np.broadcast_to(found.exact & ~study.without_value, len(study.names))
    # A tick rounds the times, and a pooled quantile comes from a digest.
    is_rounded = (study.totals.has_quantile & study.totals.is_pooled) | bool(study.simulator.setup.tick)
    for which, note in (
        (is_rounded & (study.chance is Chance.NONE), "it cannot vary"),
        (True, "exact: it cannot vary"),
    ):
        found.notes.update(dict.fromkeys(np.flatnonzero(exact & which & ~_noted(found)).tolist(), note))
    is_known = ~_noted(found) & ~np.isnan(found.intervals.low)
    for allowance in found.allowances:
        if (fits := (study.is_notable(allowance, found) | allowance.is_a_guess) & is_known).any():
            found.notes.update(dict.fromkeys(np.flatnonzero(fits).tolist(), allowance.note))
            yield allowance.message.format(study.named(fits))


def _about_measures(study: Study, found: Findings) -> Iterator[str]:
    """Each measure gets the first remark that fits it, and a note to match."""
    bounds, runs = found.intervals, found.facts.get("replications")
    groups = found.facts.get("cycles") or found.facts.get("batches") or runs or 0
    is_lone = runs == 1 and study.method == "replications"
    has_sample = study.satisfied or bool(groups and found.facts.get("cycles") != 0)
    varied = ~bounds.constant | study.on_atom(bounds)
    ties = "; some events tie and fire in random order, which a `priority` would settle" * (study.chance is Chance.TIES)
    remarks = [
        (
            study.without_value,
            "needs a horizon",
            "{}: final, maximum and a bare count or integral have no long-run value; "
            "give a horizon with --until or 'stop at'",
        ),
        (
            np.isnan(bounds.estimate) & has_sample,
            "no value",
            "{}: no value, for want of an observation or of time passing, or from a division by zero",
        ),
        (
            np.isnan(bounds.low) & ~np.isnan(bounds.estimate),
            "no interval",
            "{}: no interval, " + ("which takes two runs or more" if is_lone else "as too little was observed"),
        ),
        (
            ~varied & (bounds.estimate == 0),
            "never seen",
            "{}: never seen to differ from 0; the upper bound allows for values of about 1 too rare to have come up"
            + ties,
        ),
        (
            ~varied,
            "never varied",
            "{}: never varied, so constant unless exceptions are too rare to have come up" + ties,
        ),
        (
            study.near_zero(found) & study.has_target,
            "near 0",
            "{}: cannot be told from 0, so no relative precision can be reached; use --tolerance",
        ),
        (
            np.abs(bounds.skew) > (MOST_SKEW if groups > 30 else 2 * MOST_SKEW),
            "skewed",
            "{}: a few large values dominate, so the interval may cover less often than it claims",
        ),
    ]
    for fits, note, message in remarks:
        fits = fits & ~_noted(found)
        if fits.any():
            found.notes.update(dict.fromkeys(np.flatnonzero(fits).tolist(), note))
        # At some time or other it is usual for a measure to be constant or to have no value, so the note will do.
        fits &= ~(study.totals.is_part & (note in _USUAL_AT_TIMES))
        fits &= ~(study.is_negligible(bounds) & (note == "skewed"))
        if fits.any() and not (note == "needs a horizon" and study.totals.timeline.per):  # The periods have values.
            yield message.format(study.named(fits))
    left_out = np.where(np.isnan(bounds.estimate), 0, found.left_out)
    if left_out.any():
        most = f"{'up to ' if np.count_nonzero(left_out) > 1 else ''}{int(left_out.max()):,}"
        yield f"{study.named(left_out > 0)}: no value in {most} of {runs:,} runs, which were left out"


def _noted(found: Findings, ignoring: tuple[str, ...] = ()) -> np.ndarray:
    noted = np.zeros(len(found.intervals.estimate), bool)
    noted[[position for position, note in found.notes.items() if note not in ignoring]] = True
    return noted


def _about_precision(study: Study, found: Findings, seconds: float, interrupted: bool) -> Iterator[str]:
    ratios = study.ratios(found.intervals)
    explained = _noted(found, ignoring=("skewed", "stays cut off", "correlated", "depends on early chance"))
    short = (ratios > 1) & (ratios < 1e100) & ~explained & study.has_target
    was_cut = study.is_cut or not (study.satisfied or study.closed)
    wanted, done = study.settings.replications, found.facts.get("replications") or 0
    cause = "interrupted" if interrupted else "the budget ended"
    if wanted and done < wanted and was_cut:
        yield f"{cause} after {done:,} of {wanted:,} replications"
    elif (interrupted or was_cut) and not short.any():
        yield f"{cause} before the study was complete"
    if short.any():
        factor = max(1.1, float(f"{float(ratios[short].max()) ** 2:.2g}"))
        lead = f"{cause}: " if (interrupted or was_cut) and not study.fixed else ""
        needed = f"about {factor:,.{int(factor < 10)}f} times the work, or {_duration(seconds * (factor - 1))} longer"
        yield f"{lead}{study.named(short)} fell short of {_target(study)}; that needs {needed}"


def _target(study: Study) -> str:
    relative = study.precision and f"a precision of {100 * study.precision:g}%"
    absolute = study.settings.tolerance and f"a tolerance of {study.settings.tolerance:g}"
    return " or ".join(str(part) for part in (relative, absolute) if part)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"


def _about_time(study: Study) -> Iterator[str]:
    if tick := study.simulator.setup.tick:
        yield (
            f"the intervals leave out the discretisation error of the tick, {show(tick)}; "
            "run again with a smaller --tick to see its size"
        )
    effort = study.effort
    if effort.blurred > _BLURRED_SHARE * effort.firings > 0:
        yield (
            f"{min(1.0, effort.blurred / effort.firings):.1%} of the steps were too short for the clock to resolve so "
            "late in a run, and were rounded; the model's time scales are too far apart for runs of this length"
        )
