"""Clocks with general delays: how they start, change speed, are cut off, and come due."""

from math import inf

from sojourn import limits
from sojourn.runtime.kernels.calendar import first_clock, first_event, first_time, schedule, second_time, unschedule
from sojourn.runtime.kernels.delays import draw_ahead, next_delay
from sojourn.runtime.kernels.pool import acquire, is_plain, link, release, unlink
from sojourn.runtime.kernels.ready import LEAST_WEIGHT, offer
from sojourn.runtime.kernels.routines import fail
from sojourn.runtime.kernels.tokens import gather_token_clocks, has_token_clocks
from sojourn.runtime.layout import (
    AGAIN,
    AGE,
    CLOCK_LIMIT,
    DUE,
    FROZEN,
    NONE,
    REPEAT,
    ROUNDING,
    RUNNING,
    SUSPENDED,
    Frame,
    Timer,
)
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def _count_down(run: Frame, event: int, number: int, left: float) -> None:
    """Set a clock going, with `left` to do at the event's speed."""
    timer, clock = run.timers[event], run.clocks[number]
    delay = left if is_plain(run, event) else left / timer.speed
    if not delay < inf:
        clock.phase = FROZEN
        clock.left = left
    elif delay <= run.now * ROUNDING:
        clock.phase = DUE
        timer.due += 1
        run.blurred += delay > 0
    else:
        # Kahan's compensated sum, with Knuth's two-sum for what the addition loses.
        delay += run.now_error
        clock.due = due = run.now + delay
        part = due - run.now
        clock.due_error = (run.now - (due - part)) + (delay - part)
        clock.phase = RUNNING
        schedule(run, number, event, max(due, run.now))


@kernel
def _stop(run: Frame, timer: Timer, number: int) -> float:
    """Stop a clock, and give what it had left."""
    clock = run.clocks[number]
    if clock.phase == RUNNING:
        unschedule(run, number)
        return max(0.0, (clock.due - run.now) + (clock.due_error - run.now_error)) * timer.speed
    if clock.phase == DUE:
        timer.due -= 1
        return 0.0
    return clock.left


@kernel
def cut_off(run: Frame, event: int, wanted: int) -> None:
    """Cut off the youngest clocks until `wanted` run."""
    out_of_line()
    timer = run.timers[event]
    memory = run.events[event].memory
    while timer.running > wanted:
        number = timer.youngest
        clock = run.clocks[number]
        left = _stop(run, timer, number)
        unlink(run, timer, number)
        if memory == AGE or memory == REPEAT:  # noqa: SIM109
            clock.left = left if memory == AGE else clock.drawn
            clock.phase = SUSPENDED
            clock.older = timer.suspended
            timer.suspended = number
        else:
            release(run, number)


@kernel
def drop_clocks(run: Frame, event: int) -> None:
    """All of them, those that were kept too."""
    out_of_line()
    cut_off(run, event, 0)
    timer = run.timers[event]
    while timer.suspended != NONE:
        number = timer.suspended
        timer.suspended = run.clocks[number].older
        release(run, number)


@kernel
def _change_speed(run: Frame, event: int, speed: float) -> None:
    timer = run.timers[event]
    number = timer.oldest
    while number != NONE:
        run.clocks[number].left = _stop(run, timer, number)
        number = run.clocks[number].younger
    timer.speed = speed
    number = timer.oldest
    while number != NONE:
        _count_down(run, event, number, run.clocks[number].left)
        number = run.clocks[number].younger


@inlined
def _start_own(run: Frame, event: int) -> None:
    clock = run.clocks[run.own_clocks[event]]
    clock.born, clock.drawn = run.now, next_delay(run, event)
    run.timers[event].running = 1
    _count_down(run, event, run.own_clocks[event], clock.drawn)
    draw_ahead(run, event)


@inlined
def _start_pooled(run: Frame, event: int) -> bool:
    """Resume the clock that was cut off last, or else draw a new one."""
    timer = run.timers[event]
    number = timer.suspended
    if number != NONE:
        clock = run.clocks[number]
        timer.suspended = clock.older
        clock.born = -inf
    else:
        number = acquire(run, event)
        if number == NONE:
            return False
        clock = run.clocks[number]
        clock.born = run.now
        clock.left = clock.drawn = next_delay(run, event)
        draw_ahead(run, event)
    link(run, timer, number)
    _count_down(run, event, number, clock.left)
    return True


@kernel
def _offer_due(run: Frame, event: int) -> None:
    """Each clock that is due enters a tie with the event's weight."""
    out_of_line()
    timer = run.timers[event]
    offer(run, event, timer.due * max(timer.weight, LEAST_WEIGHT))


@kernel
def _adjust_pooled(run: Frame, event: int, wanted: float) -> None:
    out_of_line()
    timer = run.timers[event]
    if timer.running > wanted:
        cut_off(run, event, int(wanted))
    if wanted > 0:
        timer.weight = run.weight
        if run.speed != timer.speed:
            _change_speed(run, event, run.speed)
        if wanted > limits.CLOCKS:
            fail(run, CLOCK_LIMIT, event)
            return
        while timer.running < wanted and _start_pooled(run, event):
            pass


@inlined
def review_clocks(run: Frame, event: int, wanted: float) -> None:
    """Bring an event's clocks in line with what its status has just said."""
    timer = run.timers[event]
    if not is_plain(run, event):
        if timer.running != wanted or (wanted > 0 and (run.speed != timer.speed or run.weight != timer.weight)):
            _adjust_pooled(run, event, wanted)
    elif wanted > 0:
        timer.weight = run.weight
        if not timer.running:
            _start_own(run, event)
    elif timer.running:
        cut_off(run, event, 0)
    if timer.due or run.events[event].level > 0:
        _offer_due(run, event)


@kernel
def review_thinned(run: Frame, event: int, factor: float) -> None:
    """A candidate that was drawn under a bound that may no longer hold is dropped."""
    thinning = run.thinnings[event]
    if run.timers[event].running and (thinning.reads_state or factor != thinning.factor):
        cut_off(run, event, 0)
    thinning.factor, run.weight = factor, 1.0
    review_clocks(run, event, factor)


@kernel
def gather(run: Frame, latest: float) -> None:
    out_of_line()
    while first_time(run) <= latest and first_clock(run) >= run.fixed_clocks:
        clock = run.clocks[first_clock(run)]
        unschedule(run, first_clock(run))
        if has_token_clocks(run, clock.event):
            gather_token_clocks(run, clock.event, latest)
        else:
            clock.phase = DUE
            run.timers[clock.event].due += 1
            _offer_due(run, clock.event)


@inlined
def take_due(run: Frame, latest: float) -> int:
    """The event of the first clock; or AGAIN, once all that tie with it by `latest` are ready."""
    if second_time(run) <= latest:
        gather(run, latest)
        return AGAIN
    if run.has_token_clocks:
        run.instant_end = latest
    return first_event(run)


@inlined
def use_up_clock(run: Frame, event: int) -> int:
    """The event fires, on the oldest of its clocks that are due in a tie, or else on the calendar's first.

    That clock stays on the calendar until `clear_spent`: if it starts again meanwhile, an update is saved.
    """
    timer = run.timers[event]
    if is_plain(run, event):
        number = run.own_clocks[event]
    elif timer.due:
        number = timer.oldest
        while run.clocks[number].phase != DUE:
            number = run.clocks[number].younger
    else:
        number = first_clock(run)
    timer.due = max(0, timer.due - 1)
    unlink(run, timer, number)
    release(run, number)
    return number


@inlined
def clear_spent(run: Frame, number: int) -> None:
    if run.clocks[number].phase != RUNNING:
        unschedule(run, number)
