"""Rows of totals: one for each replication, batch or group of regeneration cycles."""

from collections.abc import Callable
from math import nan

from sojourn.runtime.kernels.collectors import mark_stale, observe, review_gauge
from sojourn.runtime.kernels.controls import clear_controls, close_controls, reset_controls
from sojourn.runtime.kernels.rings import pop, push
from sojourn.runtime.kernels.routines import call, evaluate
from sojourn.runtime.kernels.timeline import clear_timeline, close_timeline
from sojourn.runtime.kernels.tokens import clear_tokens, settle_tokens
from sojourn.runtime.layout import ABSORBED, DURATION, ENDING, FIRINGS, NONE, PAUSED, TIME_UP, Frame
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import replication_key, seed_stream


@inlined
def _restart(run: Frame) -> None:
    """Back to time 0 and the initial state, on the streams of `run.replication`."""
    key = replication_key(run.seed, run.replication)
    for stream in range(run.stream_count):
        seed_stream(run.streams[stream], key, run.stream_names[stream])
    for slot in range(run.slot_count):
        run.state[slot] = run.initial[slot]
    for ring in range(run.queue_count + run.wait_count):
        run.rings[ring].length = 0
    run.now = run.now_error = 0.0
    run.absorbed = 0
    run.instant_began = run.regeneration_checked = run.firings
    clear_tokens(run)
    reset_controls(run)
    for starter in range(run.starter_count):
        call(run, run.starters[starter], run.streams[run.event_count + run.flow_count + starter])
    settle_tokens(run)
    run.changed_count = 0
    for gauge in range(run.gauge_count):
        review_gauge(run, gauge)
    run.stopped = run.stop != NONE and evaluate(run, run.stop) != 0
    run.fuel -= 1 + run.event_count + (run.slot_count >> 3)


@inlined
def _clear(run: Frame) -> None:
    for column in range(run.column_count):
        run.totals[column] = 0.0
    for number in range(run.gauge_count):
        gauge = run.gauges[number]
        gauge.since = run.now
        if gauge.is_maximum:
            run.totals[gauge.column] = nan
            mark_stale(run, number)
    for event in range(run.event_count):
        run.fired_before[event] += run.events[event].fired
        run.events[event].fired = 0
    run.row_began = run.now
    if run.has_timeline:
        clear_timeline(run)


@inlined
def _open(run: Frame) -> None:
    run.row_open = 1
    run.row_firings = run.firings
    run.cycles = 0
    run.firing_limit = run.firings + run.span_firings
    run.warming = run.warmup > run.now
    run.until = run.warmup if run.warming else run.now + run.span_time


@inlined
def _close(run: Frame, ending: int) -> None:
    if run.has_timeline:
        close_timeline(run)
    totals = run.totals
    for number in range(run.gauge_count):
        gauge = run.gauges[number]
        if not gauge.is_maximum:
            totals[gauge.column] += gauge.value * (run.now - gauge.since)
    for number in range(run.count_count):
        totals[run.counts[number].column] += run.events[run.counts[number].source].fired
    if run.replicating:
        for number in range(run.final_count):
            totals[run.finals[number].column] = evaluate(run, run.finals[number].source)
    totals[DURATION] = run.now - run.row_began
    totals[FIRINGS] = run.firings - run.row_firings
    totals[ENDING] = ending
    totals[ABSORBED] = run.absorbed
    for column in range(run.column_count):
        run.rows[run.rows_done * run.row_width + column] = totals[column]
    close_controls(run)
    run.rows_done += 1
    run.row_open = 0
    run.fuel -= 1 + (run.column_count >> 2)


def exports(start: Callable[[Frame], None], advance: Callable[[Frame], int]) -> dict[str, Callable[..., object]]:
    """An executor's entry points, given how it starts a run and how it advances to the end of a row."""

    @kernel
    def end_warmup(run: Frame) -> None:
        _clear(run)
        clear_controls(run)
        run.warming = 0
        run.until = run.span_time

    def drive(run: Frame) -> None:
        """Fill rows until all are done, the slice is used up, or something fails."""
        while run.rows_done < run.rows_wanted and not run.fault:
            if run.needs_start:
                run.needs_start = 0
                _restart(run)
                start(run)
            if not run.row_open:
                _clear(run)
                _open(run)
            ending = PAUSED if run.fault else advance(run)
            if ending == PAUSED or run.fault:
                return
            if run.warming:
                end_warmup(run)
                if ending == TIME_UP:
                    continue
            _close(run, ending)
            if run.replicating and not run.fault:
                run.replication += 1
                run.needs_start = 1

    return {"drive": drive, "push": push, "pop": pop, "observe": observe}
