"""Totals at the points of a curve and within periods, written into further blocks of the row.

They are taken as time passes over a point or a period's end, while the state stands still. So no executor has to stop
there, and a run makes the same draws with them as without.
"""

from math import inf, isnan, nan

from sojourn.runtime.kernels.collectors import mark_stale, read_stale_gauges
from sojourn.runtime.kernels.periods import block_of, block_of_stay, cycle_at, period_at, row_at
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.layout import DURATION, NONE, REACHED, SAME_INSTANT, VISITS, Frame
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import Pointer

_BEFORE, _AFTER = 1 - SAME_INSTANT, 1 + SAME_INSTANT


@inlined
def _move_to(run: Frame, time: float) -> None:
    """Bring the clock, and the areas under the gauges, up to this time."""
    if run.has_deferred_gauges and run.stale_count and time > run.now * _AFTER:
        read_stale_gauges(run)
    run.now = max(run.now, time)
    for number in range(run.gauge_count):
        gauge = run.gauges[number]
        if not gauge.is_maximum:
            run.totals[gauge.column] += gauge.value * (run.now - gauge.since)
            gauge.since = run.now
    run.fuel -= 1 + (run.column_count >> 2)


@inlined
def _add_finals(run: Frame, block: Pointer[float]) -> None:
    for number in range(run.final_count):
        block[run.finals[number].column] += evaluate(run, run.finals[number].source)


@inlined
def _take_point(run: Frame) -> None:
    run.next_time += 1
    block = row_at(run, run.next_time * run.column_count)
    for column in range(run.column_count):
        block[column] = run.totals[column]
    for number in range(run.count_count):
        block[run.counts[number].column] += run.events[run.counts[number].source].fired
    _add_finals(run, block)
    block[DURATION] = run.now - run.row_began


@inlined
def _period_end(run: Frame) -> float:
    return run.cycle_number * run.cycle + min((run.period + 1) * run.per, run.cycle)


@kernel
def _begin_period(run: Frame) -> None:
    run.block, run.period_start, run.period_end = block_of(run, run.period), run.now, _period_end(run)
    # The last period holds the horizon. After a warm-up, that instant stands in for the one that the warm-up took.
    horizon = run.cycle if not run.is_folded else run.span_time if run.replicating and not run.warmup else inf
    if run.period_end >= horizon * _BEFORE:
        run.period_end = inf
    for number in range(run.gauge_count):
        if run.gauges[number].is_maximum:
            run.period_totals[run.gauges[number].column] = nan
            mark_stale(run, number)


@kernel
def _add_period(run: Frame, is_over: bool) -> None:
    """Add what has accrued since the period began. Observations were added as they were made."""
    if run.block == NONE:
        return
    block = row_at(run, run.block)
    for number in range(run.gauge_count):
        column = run.gauges[number].column
        if not run.gauges[number].is_maximum:
            block[column] += run.totals[column] - run.period_totals[column]
            run.period_totals[column] = run.totals[column]
        elif is_over and not isnan(run.period_totals[column]):
            block[column] += run.period_totals[column]
    for number in range(run.count_count):
        fired = run.events[run.counts[number].source].fired
        block[run.counts[number].column] += fired - run.period_counts[number]
        run.period_counts[number] = fired
    block[DURATION] += run.now - run.period_start
    if is_over:
        _add_finals(run, block)
        block[VISITS] += 1
        block[REACHED] += run.now > run.period_start * _AFTER


@inlined
def _set_next_mark(run: Frame) -> None:
    run.next_mark = min(run.times[run.next_time] * _AFTER, run.period_end * _BEFORE)


@kernel
def clear_timeline(run: Frame) -> None:
    run.next_time, run.period_end = 0, inf
    if run.has_periods:
        row = row_at(run, 0)
        for column in range((1 + run.time_count) * run.column_count, run.row_width):
            row[column] = 0.0
        for column in range(run.column_count):
            run.period_totals[column] = 0.0
        for number in range(run.count_count):
            run.period_counts[number] = 0
        run.cycle_number, run.period = cycle_at(run, run.now), period_at(run, run.now)
        _begin_period(run)
        run.fuel -= run.row_width >> 4
    _set_next_mark(run)


@kernel
def pass_marks(run: Frame, time: float) -> None:
    """Time is about to move on to `time`. A period ends before what fires at its end, and a point comes after that."""
    out_of_line()
    while not run.fault:
        point, end = run.times[run.next_time], run.period_end
        if run.has_periods and time >= end * _BEFORE and end <= point * _AFTER:
            _move_to(run, end if time > end * _AFTER else time)
            _add_period(run, True)
            run.period += 1
            if run.period == run.first_period + run.period_count:
                run.cycle_number, run.period = run.cycle_number + 1, 0
            _begin_period(run)
        elif time > point * _AFTER:
            _move_to(run, point)
            _take_point(run)
        else:
            break
    _set_next_mark(run)


@inlined
def _count_stay(run: Frame, series: int, began: float) -> None:
    """One that is still under way, in the blocks that follow those of the periods."""
    block = block_of_stay(run, began)
    if block != NONE:
        stays = row_at(run, block + run.period_count * run.column_count)
        for position in range(run.statistic_starts[series], run.statistic_starts[series + 1]):
            stays[run.statistics[position].column + 1] += 1


@inlined
def _close_periods(run: Frame) -> None:
    if not run.is_folded:
        _add_period(run, True)
        for period in range(run.period + 1, run.first_period + run.period_count):  # The run stopped before these.
            if period >= run.first_period:
                _add_finals(run, row_at(run, block_of(run, period)))
                row_at(run, block_of(run, period))[VISITS] += 1
    elif run.now >= _period_end(run) * _BEFORE:
        _add_period(run, True)
    elif run.now <= run.period_start * _AFTER:
        _add_period(run, False)  # What fired at its first instant. A period that is cut short is left out.
    if run.replicating and run.row_width > (1 + run.time_count + run.period_count) * run.column_count:
        for wait in range(run.wait_count):
            ring = run.rings[run.queue_count + wait]
            for position in range(ring.length):
                _count_stay(run, run.waits[wait].series, ring.items[(ring.head + position) & (ring.capacity - 1)])


@kernel
def close_timeline(run: Frame) -> None:
    """At the points that are left, the run has ended."""
    _move_to(run, run.now)
    while run.next_time < run.time_count:
        _take_point(run)
    run.fuel -= run.row_width >> 4
    if run.has_periods:
        _close_periods(run)
