"""The passing of time: what counts as one instant, and the end of a row."""

from math import inf

from sojourn.runtime.kernels.calendar import first_clock, first_time
from sojourn.runtime.kernels.clocks import take_due
from sojourn.runtime.kernels.collectors import read_stale_gauges
from sojourn.runtime.kernels.controls import control_step
from sojourn.runtime.kernels.timeline import pass_marks
from sojourn.runtime.layout import DEAD, ROUNDING, SAME_INSTANT, TIME_UP, Frame
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def pass_time(run: Frame, time: float) -> None:
    if time > run.now:
        if run.has_timeline and time >= run.next_mark:
            pass_marks(run, time)
            if run.fault:
                return
        if run.has_deferred_gauges and run.stale_count and (not run.has_timeline or time > run.now):
            read_stale_gauges(run)
            if run.fault:
                return
        control_step(run, time)
        run.now = time
        run.now_error = 0.0
        run.instant_began = run.firings
    elif time < run.until:
        run.blurred += 1


@inlined
def tie_window(run: Frame, time: float) -> float:
    """How far from `time` is the same instant. Late in a long run, the relative rule would swallow whole delays."""
    return max(time * ROUNDING, min(time * SAME_INSTANT, (time - run.now) * 1e-3))


@kernel
def _reach_until(run: Frame) -> None:
    out_of_line()
    pass_time(run, run.until)


@kernel
def reach_end(run: Frame, next_time: float) -> int:
    """Nothing is due before the row's end. If nothing ever is, time still runs on to that end."""
    if next_time == inf and run.now < run.until:
        run.absorbed = 1
        if run.until == inf:
            return DEAD
    _reach_until(run)
    return TIME_UP


@inlined
def reach_clock(run: Frame) -> int:
    """Move on to the first clock with a general delay. One that is due at the row's end still fires."""
    due = first_time(run)
    window = tie_window(run, due)
    if due + window < run.until:
        pass_time(run, due)
    elif due == inf or due - window > run.until:
        return reach_end(run, due)
    else:
        _reach_until(run)
    run.now_error = run.clocks[first_clock(run)].due_error + (due - run.now)
    return take_due(run, due + window)
