"""What the measures need from a run, summed into `Frame.totals`."""

from sojourn import limits
from sojourn.runtime.kernels.periods import block_of_stay, row_at
from sojourn.runtime.kernels.rings import pop, push
from sojourn.runtime.kernels.routines import call_gauge, evaluate, fail
from sojourn.runtime.layout import NONE, OUT_OF_MEMORY, Frame, Gauge, Statistic
from sojourn.runtime.native.intrinsics import address_of, resized
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def mark_stale(run: Frame, number: int) -> None:
    gauge = run.gauges[number]
    if not gauge.stale:
        gauge.stale = 1
        run.stale_gauges[run.stale_count] = number
        run.stale_count += 1


@inlined
def _read(run: Frame, gauge: Gauge) -> None:
    value = call_gauge(run, gauge) if gauge.slot == NONE else float(run.state[gauge.slot])
    if gauge.is_maximum:
        if not run.totals[gauge.column] >= value:
            run.totals[gauge.column] = value
        if run.has_periods and not run.period_totals[gauge.column] >= value:
            run.period_totals[gauge.column] = value
    else:
        run.totals[gauge.column] += gauge.value * (run.now - gauge.since)
        gauge.value = value
        gauge.since = run.now


@inlined
def review_gauge(run: Frame, number: int) -> None:
    if run.gauges[number].is_deferred:
        mark_stale(run, number)
    else:
        _read(run, run.gauges[number])


@kernel
def read_stale_gauges(run: Frame) -> None:
    """Called when time is about to pass, so that states that last no time are never looked at."""
    for position in range(run.stale_count):
        gauge = run.gauges[run.stale_gauges[position]]
        _read(run, gauge)
        gauge.stale = 0
    run.stale_count = 0


@kernel
def record(run: Frame, column: int, value: float) -> None:
    """Put an observation on the tape, which the caller empties after each slice."""
    if run.warming:
        return
    if run.tape_length == run.tape_room:
        if run.tape_room > limits.QUEUE_ITEMS:
            fail(run, OUT_OF_MEMORY, NONE)
            return
        tape = resized(run.tape, 2 * run.tape_room + 1024)
        if not address_of(tape):
            fail(run, OUT_OF_MEMORY, NONE)
            return
        run.tape = tape
        run.tape_room = 2 * run.tape_room + 1024
    kept = run.tape[run.tape_length]
    kept.value = value
    kept.column = column
    kept.row = run.rows_done
    run.tape_length += 1
    run.fuel -= 1


@kernel
def _observe_over_time(run: Frame, statistic: Statistic, value: float) -> None:
    """Add it to its period. A quantile needs it on the tape for that, and for every point that is to come."""
    if run.has_periods and run.block != NONE:
        block = row_at(run, run.block)
        block[statistic.column + 1] += 1
        if statistic.is_quantile:
            record(run, run.block + statistic.column, value)
        else:
            block[statistic.column] += value
    for point in range(run.next_time, run.time_count if statistic.is_quantile else 0):
        record(run, (1 + point) * run.column_count + statistic.column, value)


@inlined
def observe(run: Frame, series: int, observation: float) -> None:
    run.observation = observation
    for position in range(run.statistic_starts[series], run.statistic_starts[series + 1]):
        statistic = run.statistics[position]
        value = observation if statistic.routine == NONE else evaluate(run, statistic.routine)
        run.totals[statistic.column + 1] += 1
        if statistic.is_quantile:
            record(run, statistic.column, value)
        else:
            run.totals[statistic.column] += value
        if run.has_timeline:
            _observe_over_time(run, statistic, value)


@inlined
def observe_stay(run: Frame, series: int, began: float) -> None:
    current = NONE
    if run.has_periods:
        current, run.block = run.block, block_of_stay(run, began)
    observe(run, series, run.now - began)
    if run.has_periods:
        run.block = current


@inlined
def review_wait(run: Frame, number: int) -> None:
    """Stamp the units that came, and observe the stays of those that left, oldest first."""
    wait = run.waits[number]
    if wait.slot < run.place_count and run.places[wait.slot].series != NONE:
        return  # Its tokens know when they came.
    ring = run.queue_count + number
    units = max(0, run.state[wait.slot])
    while run.rings[ring].length < units and not run.fault:
        push(run, ring, run.now)
    while run.rings[ring].length > units:
        observe_stay(run, wait.series, pop(run, ring))
