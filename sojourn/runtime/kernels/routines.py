"""Calling model code, and giving up."""

from sojourn.runtime.layout import Event, Frame, Gauge
from sojourn.runtime.native.intrinsics import call_address, routine_of, shifted
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.samplers import Stream

# These name the routine's owner, from which a specialised kernel knows its shape.
_status, _effect, _delay = (routine_of(f"Event.{field}") for field in ("status", "effect", "delay"))
_reading = routine_of("Gauge.routine")


@inlined
def call(run: Frame, routine: int, stream: Stream) -> float:
    """A routine that fails records its fault and returns 0, so the caller may look later."""
    return call_address(run.dispatch, run, shifted(run.table, routine), stream)


@inlined
def evaluate(run: Frame, routine: int) -> float:
    """Call a routine that draws nothing."""
    return call(run, routine, run.tie_stream)


@inlined
def call_status(run: Frame, event: Event) -> float:
    return _status(run.dispatch, run, shifted(run.table, event.status), run.tie_stream, event)


@inlined
def call_effect(run: Frame, event: Event, stream: Stream) -> float:
    return _effect(run.dispatch, run, shifted(run.table, event.effect), stream, event)


@inlined
def call_delay(run: Frame, event: Event, stream: Stream) -> float:
    return _delay(run.dispatch, run, shifted(run.table, event.delay), stream, event)


@inlined
def call_gauge(run: Frame, gauge: Gauge) -> float:
    return _reading(run.dispatch, run, shifted(run.table, gauge.routine), run.tie_stream, gauge)


@inlined
def fail(run: Frame, fault: int, subject: int) -> None:
    if not run.fault:
        run.fault = fault
        run.fault_subject = subject
