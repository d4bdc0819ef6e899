"""The event executor: every clock is on the calendar, and time jumps to the earliest.

A memoryless event has one clock, however many it stands for. It draws a unit exponential for each firing and
works it off at its total rate (Gibson and Bruck's next-reaction method), so runs that differ in a rate stay in step.
"""

from math import inf

from sojourn.runtime.kernels import firing
from sojourn.runtime.kernels.calendar import first_clock, first_event, first_time, schedule, scheduled
from sojourn.runtime.kernels.instants import pass_time, reach_clock, reach_end
from sojourn.runtime.kernels.prefetching import prefetch_calendar
from sojourn.runtime.kernels.regeneration import cycles_done
from sojourn.runtime.layout import CYCLES_UP, RATE, Frame
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.samplers.streams import unit_exponential

_USED_UP = -1.0  # Differs from every rate, so the event is scheduled again.


@inlined
def reset(run: Frame) -> None:
    for number in range(run.event_count):
        event = run.events[number]
        if event.kind == RATE:
            event.work = unit_exponential(run.streams[number])
            event.ahead = unit_exponential(run.streams[number])


@inlined
def set_rate(run: Frame, number: int, rate: float) -> None:
    event = run.events[number]
    clock = number if run.fixed_clocks == run.event_count else run.own_clocks[number]
    if event.level > 0 and scheduled(run, clock) < inf:
        event.work = max(1e-300, (scheduled(run, clock) - run.now) * event.level)
    event.level = rate
    schedule(run, clock, number, run.now + event.work / rate)


@inlined
def choose(run: Frame) -> int:
    if cycles_done(run):
        return CYCLES_UP
    if run.is_large:
        prefetch_calendar(run)
    if (run.has_delays or not run.fixed_clocks) and first_clock(run) >= run.fixed_clocks:
        return reach_clock(run)
    time = first_time(run)
    if time > run.until or time == inf:
        return reach_end(run, time)
    pass_time(run, time)
    return first_event(run)


@inlined
def use_up(run: Frame, number: int) -> None:
    event = run.events[number]
    event.work, event.ahead = event.ahead, unit_exponential(run.streams[number])
    event.level = _USED_UP


EXPORTS = firing.exports(reset, set_rate, choose, use_up)
