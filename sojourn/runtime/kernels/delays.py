"""Drawing general delays. Where it changes no result, the next is drawn early, so that no firing waits for it."""

from math import isnan, nan

from sojourn.runtime.kernels.controls import control_delay
from sojourn.runtime.kernels.routines import call_delay
from sojourn.runtime.kernels.thinning import is_thinned, next_ring
from sojourn.runtime.layout import NO_FAULT, Frame
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.samplers.streams import copy_stream


@inlined
def next_delay(run: Frame, number: int) -> float:
    event = run.events[number]
    if is_thinned(run, number):
        return next_ring(run, number)
    delay = event.ahead if event.draws_ahead and not isnan(event.ahead) else call_delay(run, event, run.streams[number])
    control_delay(run, number, delay)
    return delay


@inlined
def draw_ahead(run: Frame, number: int) -> None:
    """A draw that fails is taken back, to fail again when it is needed, if ever."""
    event = run.events[number]
    if event.draws_ahead and not run.fault:
        copy_stream(run.streams[number], run.spare_stream)
        event.ahead = call_delay(run, event, run.streams[number])
        if run.fault:
            copy_stream(run.spare_stream, run.streams[number])
            event.ahead, run.fault = nan, NO_FAULT
