"""Firing, written once. An executor says only how memoryless events are kept and what comes next."""

from collections.abc import Callable

from sojourn import limits
from sojourn.runtime.kernels import rows
from sojourn.runtime.kernels.clocks import (
    clear_spent,
    cut_off,
    drop_clocks,
    review_clocks,
    review_thinned,
    use_up_clock,
)
from sojourn.runtime.kernels.collectors import review_gauge, review_wait
from sojourn.runtime.kernels.controls import control_conflict, control_firing, control_rate
from sojourn.runtime.kernels.pool import clear_clocks
from sojourn.runtime.kernels.prefetching import record_footprint, record_planned_footprints
from sojourn.runtime.kernels.ready import clear_ready, offer, pick_ready
from sojourn.runtime.kernels.routines import call_effect, call_status, evaluate, fail
from sojourn.runtime.kernels.thinning import accepts, is_thinned, reset_thinning
from sojourn.runtime.kernels.timetable import reset_timetable, review_finishing, timetable_kernels
from sojourn.runtime.kernels.tokens import has_token_clocks, review_token_clocks, settle_tokens, use_up_token_clock
from sojourn.runtime.layout import (
    AGAIN,
    DELAY,
    EVENT_READER,
    FIRINGS_UP,
    GAUGE_READER,
    IMMEDIATE,
    NONE,
    PAUSED,
    RATE,
    STALL,
    STOP_READER,
    STOPPED,
    WAIT_READER,
    Frame,
)
from sojourn.runtime.native.intrinsics import for_each, for_readers
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import Pointer, i32

_fire_each = for_each("fire")
_tell_readers = for_readers("slot")
_follow_plan = for_readers("plan")


@kernel
def _change_all(run: Frame) -> None:
    for slot in range(run.slot_count):
        run.changed[slot] = slot
    run.changed_count = run.slot_count


@inlined
def _lists_stop(starts: Pointer[i32], readers: Pointer[i32], key: int) -> bool:
    return starts[key] < starts[key + 1] and readers[starts[key]] & 3 == STOP_READER


@inlined
def _stops(run: Frame) -> bool:
    for position in range(run.changed_count):
        if _lists_stop(run.reader_starts, run.readers, run.changed[position]):
            return evaluate(run, run.stop) != 0
    return False


@inlined
def _has_stopped(run: Frame) -> bool:
    return run.stop != NONE and run.stopped != 0


@inlined
def _begin_reviews(run: Frame) -> None:
    """The state has changed: complete the log of slots, and test `stop when`."""
    run.epoch += 1
    if run.changed_count > run.changed_room:
        _change_all(run)
    if run.has_constant_readers:
        run.changed[run.changed_count] = run.slot_count
        run.changed_count += 1
    if run.stop != NONE and not run.stopped:
        run.stopped = _stops(run)


@inlined
def _is_finishing(run: Frame, number: int) -> bool:
    return run.schedule_count != 0 and run.events[number].kind == DELAY and run.timers[number].is_finishing != 0


@inlined
def _keep(run: Frame, number: int) -> None:
    pass


def exports(
    reset: Callable[[Frame], None],
    set_rate: Callable[[Frame, int, float], None],
    choose: Callable[[Frame], int],
    use_up: Callable[[Frame, int], None] = _keep,
) -> dict[str, Callable[..., object]]:
    """The entry points of the executor that is made of these kernels.

    `reset(run)` forgets all memoryless events. `set_rate(run, event, rate)` is told when one's total rate differs
    from its `level`. `choose(run)` is asked when no event is ready: it passes time, and gives an event to fire, or
    the reason why the row ends, or AGAIN. It may also change the state, as a firing would. `use_up(run, event)` is
    told that a memoryless event fires. If it makes the `level` negative, `set_rate` follows whatever the rate.
    """

    @inlined
    def review(run: Frame, number: int) -> None:
        event = run.events[number]
        event.reviewed = run.epoch
        if _is_finishing(run, number) and review_finishing(run, number):
            return
        level = call_status(run, event)
        if event.kind == RATE:
            if level != event.level:
                set_rate(run, number, level)
                control_rate(run, number, level)
        elif event.kind == IMMEDIATE:
            offer(run, number, level)
        elif has_token_clocks(run, number):
            review_token_clocks(run, number, level, True)
        elif is_thinned(run, number):
            review_thinned(run, number, level)
        else:
            review_clocks(run, number, level)

    @kernel
    def review_if_stale(run: Frame, number: int) -> None:
        if run.events[number].reviewed != run.epoch:
            review(run, number)

    reach_change, skip_listed = timetable_kernels(review_if_stale)

    @kernel
    def follow_restarts(run: Frame) -> None:
        for position in range(run.restart_count):
            number = run.restarts[position]
            run.is_restarted[number] = 0
            if run.events[number].kind == DELAY and not _has_stopped(run):
                drop_clocks(run, number)
                review_if_stale(run, number)
        run.restart_count = 0

    def fire(run: Frame, number: int) -> None:
        event = run.events[number]
        spent = NONE
        if event.kind == RATE:
            use_up(run, number)
        elif has_token_clocks(run, number):
            use_up_token_clock(run, number)
        elif event.kind == DELAY:
            spent = use_up_clock(run, number)
            if is_thinned(run, number) and not accepts(run, number):
                review_thinned(run, number, run.thinnings[number].factor)
                clear_spent(run, spent)
                return
        control_firing(run, number)
        call_effect(run, event, run.streams[number])
        settle_tokens(run)
        event.fired += 1
        run.firings += 1
        run.last_event = number
        if run.is_planned:
            run.epoch += 1
            if run.stop != NONE and _lists_stop(run.plan_starts, run.plans, number):
                run.stopped = evaluate(run, run.stop) != 0
        else:
            _begin_reviews(run)
        if run.has_restarts and run.restart_count:
            follow_restarts(run)
        # No clock starts in the state that ends the run: its delay need not make sense there.
        if not _has_stopped(run):
            for position in range(run.resampled_count):
                if not run.has_restarts or run.events[run.resampled[position]].reviewed != run.epoch:
                    cut_off(run, run.resampled[position], 0)
                    review_if_stale(run, run.resampled[position])
            # A memoryless event keeps its rate, unless it reads what has changed or its executor has used it up.
            is_stale = not (run.resampled_count or run.has_restarts) or event.reviewed != run.epoch
            if (event.kind != RATE or event.level < 0) and is_stale:
                review(run, number)
        if spent != NONE:
            clear_spent(run, spent)
        if run.is_planned:
            _follow_plan(run, run.plan_starts, run.plans, number)

    def tell(run: Frame, number: int, kind: int) -> None:
        """Tell one reader that its slots may have changed."""
        if kind == GAUGE_READER:
            review_gauge(run, number)
        elif kind == EVENT_READER:
            if run.events[number].reviewed != run.epoch and not _has_stopped(run):
                review(run, number)
        elif kind == WAIT_READER:
            review_wait(run, number)

    @inlined
    def start(run: Frame) -> None:
        clear_clocks(run)
        if run.fault:
            return
        clear_ready(run)
        for number in range(run.event_count):
            run.events[number].level = 0.0
        reset(run)
        reset_thinning(run)
        if run.has_changes:
            reset_timetable(run)
        if run.has_restarts:  # A run that failed may have left some.
            for position in range(run.restart_count):
                run.is_restarted[run.restarts[position]] = 0
            run.restart_count = 0
        run.epoch += 1
        for wait in range(run.wait_count):
            review_wait(run, wait)
        for number in range(0 if run.stopped else run.event_count):
            review_if_stale(run, number)
        record_planned_footprints(run)

    @inlined
    def fire_until_end(run: Frame) -> int:
        while not _has_stopped(run):
            if run.firings >= run.firing_limit:
                return FIRINGS_UP
            if run.fuel <= 0 or run.fault:
                if run.firings - run.instant_began > limits.FIRINGS_IN_AN_INSTANT:
                    fail(run, STALL, NONE)
                return PAUSED
            run.fuel -= 1
            if (run.has_immediates or run.has_delays) and run.ready_count:
                number = pick_ready(run)
                control_conflict(run, number)
            elif run.listed_count and run.listed_open < run.listed_next:
                skip_listed(run)
                continue
            else:
                before = run.now
                number = choose(run)
                if run.has_changes and (number < 0 or run.has_delays) and run.now >= run.until:
                    number = reach_change(run, number, before)
                if number < AGAIN:
                    return number
            if number != AGAIN and not run.fault:
                _fire_each(run, number, number + 1)
                if run.is_large:
                    record_footprint(run, number)
            elif run.flow_count:
                _begin_reviews(run)
            if not run.is_planned:
                for position in range(run.changed_count):
                    _tell_readers(run, run.reader_starts, run.readers, run.changed[position])
                run.changed_count = 0
        return STOPPED

    @inlined
    def advance(run: Frame) -> int:
        if run.has_changes:
            run.row_end, run.until = run.until, min(run.until, run.next_change)
        ending = fire_until_end(run)
        if run.has_changes:
            run.until = run.row_end
        return ending

    return {**rows.exports(start, advance), "fire": fire, "tell": tell}
