"""Rates that read `now`, by thinning (Lewis and Shedler, 1979).

Such an event has one plain clock. Over a window of time, candidates come at a bound of the rate, and each fires with
the chance of the rate over the bound. The clock also rings at the window's end, where the next is opened. Windows
depend only on the past, so the law is exact whatever their lengths.
"""

from math import inf

from sojourn.runtime.kernels.routines import evaluate, fail
from sojourn.runtime.layout import NO_BOUND, NO_FAULT, THINNED, Frame, Thinning
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import unit, unit_exponential

# Expected candidates in a window: enough to repay the bound, and few enough to keep it close.
_USUAL, _MOST = 24.0, 72.0
_INSTANT = 1e-12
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
        thinning.length, thinning.end, thinning.gaps = 1.0, 0.0, 0


@inlined
def _instant(run: Frame) -> float:
    return _INSTANT * run.now if run.now > 0 else _INSTANT


@kernel
def _bound(run: Frame, thinning: Thinning, length: float) -> float:
    """Infinite if the rate may have no value somewhere in the window, which the run may never come to."""
    run.window_end = run.now + length
    bound = evaluate(run, thinning.bound)
    if run.fault or not bound >= 0:
        run.fault = NO_FAULT
        return inf
    return bound


@kernel
def _open_window(run: Frame, thinning: Thinning) -> None:
    out_of_line()
    length = max(thinning.length, _instant(run))
    ceiling = _bound(run, thinning, length)
    while ceiling * thinning.factor * length > _MOST and length > _instant(run):
        length = max(_USUAL / (ceiling * thinning.factor), length / 8, _instant(run))
        ceiling = _bound(run, thinning, length)
    thinning.ceiling, thinning.length = ceiling, length
    thinning.end = inf if ceiling == 0 and _bound(run, thinning, _FOR_EVER) == 0 else run.now + length


@kernel
def next_candidate(run: Frame, number: int) -> float:
    """The delay until the next candidate, or the window's end."""
    thinning = run.thinnings[number]
    if run.fault:
        return inf
    left = thinning.end - run.now
    if thinning.reads_state or left <= 0 or thinning.ceiling * thinning.factor * left > _MOST:
        _open_window(run, thinning)
        left = thinning.end - run.now
    if thinning.ceiling == inf:
        thinning.is_candidate = 0
        return 2 * left  # Clear of a horizon that lies in the window.
    delay = unit_exponential(run.streams[number]) / (thinning.ceiling * thinning.factor)
    thinning.is_candidate = delay < left
    return delay if thinning.is_candidate else left


@kernel
def _close_window(run: Frame, number: int) -> None:
    """A bound may be lacking for an instant, as where `floor(now)` steps. That will do if the rate is modest."""
    out_of_line()
    thinning = run.thinnings[number]
    thinning.end = 0.0
    if thinning.ceiling < inf:
        thinning.length = min(4 * thinning.length, _USUAL / (thinning.ceiling * thinning.factor), 1e300)
        thinning.gaps = 0
    else:
        thinning.gaps += 1
        missed = evaluate(run, run.events[number].delay) * thinning.factor * thinning.length
        if missed > _NEGLIGIBLE or thinning.gaps > _MOST_GAPS:
            fail(run, NO_BOUND, number)


@kernel
def accepts(run: Frame, number: int) -> bool:
    """The event's clock has rung: does it fire?"""
    thinning = run.thinnings[number]
    if not thinning.is_candidate:
        _close_window(run, number)
        return False
    rate = evaluate(run, run.events[number].delay)
    if rate > thinning.ceiling * (1 + _NEGLIGIBLE) and run.now < thinning.end:
        fail(run, NO_BOUND, number)
    return unit(run.streams[number]) * thinning.ceiling < rate
