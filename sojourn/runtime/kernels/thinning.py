"""Rates that read `now`, by thinning (Lewis and Shedler, 1979).

Over a window of time, candidates come at a bound of the rate, and each is accepted with the chance of the rate over the
bound. The event's one clock is set to the first of those, or else to the window's end, where the next is opened.
Windows depend only on the past, so the law is exact whatever their lengths.
"""

from math import inf

from sojourn.runtime.kernels.routines import call_delay, evaluate, fail
from sojourn.runtime.layout import FIRES, NO_BOUND, NO_FAULT, RATE_FAILS, SAME_INSTANT, THINNED, WINDOW_ENDS, Frame
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import unit, unit_exponential

# Expected candidates in a window: enough to repay the bound, and few enough to keep it close.
_USUAL, _MOST = 14.0, 48.0
_MOST_IN_AN_INSTANT = 1e6
_FOR_EVER = 1e15
_NEGLIGIBLE = 1e-9
_MOST_GAPS = 4


@inlined
def is_thinned(run: Frame, number: int) -> bool:
    return run.has_thinning != 0 and run.events[number].memory == THINNED


@inlined
def reset_thinning(run: Frame) -> None:
    for number in range(run.event_count if run.has_thinning else 0):
        thinning = run.thinnings[number]
        thinning.length, thinning.end, thinning.rang, thinning.gaps = 1.0, 0.0, -1.0, 0


@inlined
def _instant(run: Frame) -> float:
    return SAME_INSTANT * run.now if run.now > 0 else SAME_INSTANT


@inlined
def _rate_at(run: Frame, number: int, time: float) -> float:
    """Infinite where it has no value, since the run may never come to that time."""
    now, run.now = run.now, time
    rate = call_delay(run, run.events[number], run.tie_stream)
    run.now = now
    if run.fault:
        run.fault = NO_FAULT
        return inf
    return rate


@kernel
def _bound(run: Frame, number: int, length: float) -> float:
    """Infinite if the rate may have no value somewhere in the window, or is negative at its end."""
    run.window_end = run.now + length
    bound = evaluate(run, run.thinnings[number].bound)
    if run.fault or not bound >= 0:
        run.fault = NO_FAULT
        return inf
    return bound if _rate_at(run, number, run.window_end) < inf else inf


@kernel
def _open_window(run: Frame, number: int) -> None:
    out_of_line()
    thinning = run.thinnings[number]
    length = max(thinning.length, _instant(run))
    ceiling = _bound(run, number, length)
    while ceiling * thinning.factor * length > _MOST and length > _instant(run):
        length = max(_USUAL / (ceiling * thinning.factor), length / 8, _instant(run))
        ceiling = _bound(run, number, length)
    thinning.floor, thinning.length = run.window_floor, length
    thinning.ceiling = ceiling if ceiling * thinning.factor * length < _MOST_IN_AN_INSTANT else inf
    thinning.end = inf if ceiling == 0 and _bound(run, number, _FOR_EVER) == 0 else run.now + length


@inlined
def _search_window(run: Frame, number: int) -> float:
    """The time until the first candidate that is accepted, or else the window's end."""
    thinning, stream = run.thinnings[number], run.streams[number]
    left, delay, gap = thinning.end - run.now, 0.0, 1 / (thinning.ceiling * thinning.factor)
    thinning.outcome = WINDOW_ENDS
    if thinning.ceiling == inf:
        return 2 * left  # Clear of a horizon that lies in the window.
    while True:
        delay += unit_exponential(stream) * gap
        if not delay < left:
            return left
        mark = unit(stream) * thinning.ceiling
        rate = thinning.floor if mark < thinning.floor else _rate_at(run, number, run.now + delay)
        if mark < rate:
            thinning.outcome = RATE_FAILS if rate > thinning.ceiling * (1 + _NEGLIGIBLE) else FIRES
            return delay


@kernel
def next_ring(run: Frame, number: int) -> float:
    """The delay of the event's clock. It counts from when the last was due, so the tick executor loses no time."""
    thinning, now = run.thinnings[number], run.now
    if run.fault:
        return inf
    run.now = origin = thinning.rang_for if thinning.rang == now else now
    left = thinning.end - origin
    if thinning.reads_state or left <= 0 or thinning.ceiling * thinning.factor * left > _MOST:
        _open_window(run, number)
    delay = _search_window(run, number)
    run.now, thinning.due = now, origin + delay
    return max(0.0, delay - (now - origin))


@kernel
def _close_window(run: Frame, number: int) -> None:
    """A bound may be lacking for an instant, as where `floor(now)` steps. That will do if the rate is modest."""
    out_of_line()
    thinning = run.thinnings[number]
    thinning.end = 0.0
    if thinning.ceiling < inf and thinning.outcome == WINDOW_ENDS:
        thinning.length = min(4 * thinning.length, _USUAL / (thinning.ceiling * thinning.factor), 1e300)
        thinning.gaps = 0
        return
    thinning.gaps += 1
    missed = evaluate(run, run.events[number].delay) * thinning.factor * thinning.length
    if missed > _NEGLIGIBLE or thinning.gaps > _MOST_GAPS:
        fail(run, NO_BOUND, number)


@inlined
def accepts(run: Frame, number: int) -> bool:
    """The event's clock has rung: does it fire?"""
    thinning = run.thinnings[number]
    thinning.rang, thinning.rang_for = run.now, min(thinning.due, run.now)
    if thinning.outcome != FIRES:
        _close_window(run, number)
    return thinning.outcome == FIRES
