"""The tick executor: time advances in steps of H, and the error is in proportion to H.

In each step the flows take one Euler-Maruyama step and each memoryless event comes up with probability rate × H.
At the step's end the clocks that have run out fire, in the order in which they did; then the events that came up,
in random order, if they are still enabled. Immediate events settle after each firing.
"""

from math import inf, isfinite, sqrt

from sojourn.runtime.executors.engines import TickState
from sojourn.runtime.kernels import firing
from sojourn.runtime.kernels.calendar import first_time
from sojourn.runtime.kernels.clocks import take_due
from sojourn.runtime.kernels.instants import SAME_INSTANT, pass_time, reach_end
from sojourn.runtime.kernels.regeneration import cycles_done
from sojourn.runtime.kernels.routines import evaluate, fail
from sojourn.runtime.layout import AGAIN, CYCLES_UP, FLOW_DIVERGED, NONE, RATE, ROUNDING, TICK_TOO_LONG, TIME_UP, Frame
from sojourn.runtime.native.intrinsics import bits_of, real_of, struct_at
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.samplers.streams import unit, unit_normal

_ticks_at = struct_at(TickState)


@inlined
def reset(run: Frame) -> None:
    ticks = _ticks_at(run.engine)
    ticks.steps = ticks.hit_count = 0


@inlined
def set_rate(run: Frame, number: int, rate: float) -> None:
    run.events[number].level = rate


@inlined
def _try_rates(run: Frame, ticks: TickState, length: float) -> bool:
    """Find the memoryless events that come up in this step; false if none could have."""
    any_enabled = False
    for number in range(run.event_count):
        event = run.events[number]
        if event.kind == RATE and event.level > 0:
            any_enabled = True
            if event.level * ticks.step > 1 + SAME_INSTANT:
                fail(run, TICK_TOO_LONG, number)
            if unit(run.streams[number]) < event.level * length:
                ticks.hits[ticks.hit_count] = number
                ticks.hit_count += 1
    run.fuel -= run.event_count >> 2
    return any_enabled


@inlined
def _measure_flows(run: Frame, length: float) -> None:
    """Every change is worked out from the state at the start of the step."""
    for number in range(run.flow_count):
        flow = run.flows[number]
        flow.change = evaluate(run, flow.drift) * length
        if flow.noise != NONE:
            shock = unit_normal(run.streams[run.event_count + number])
            flow.change += evaluate(run, flow.noise) * sqrt(length) * shock
    run.fuel -= run.flow_count


@inlined
def _apply_flows(run: Frame) -> None:
    for number in range(run.flow_count):
        flow = run.flows[number]
        value = real_of(run.state[flow.slot]) + flow.change
        if not isfinite(value):
            fail(run, FLOW_DIVERGED, number)
        run.state[flow.slot] = bits_of(value)
        run.changed[number] = flow.slot
    run.changed_count = run.flow_count


@inlined
def _next_hit(run: Frame, ticks: TickState) -> int:
    position = int(unit(run.executor_stream) * ticks.hit_count)
    number = ticks.hits[position]
    ticks.hit_count -= 1
    ticks.hits[position] = ticks.hits[ticks.hit_count]
    return number if run.events[number].level > 0 else AGAIN


@inlined
def choose(run: Frame) -> int:
    ticks = _ticks_at(run.engine)
    window = max(run.now * ROUNDING, min(run.now * SAME_INSTANT, ticks.step * 1e-3))
    if first_time(run) <= run.now + window:
        return take_due(run, first_time(run) + window)
    if ticks.hit_count:
        return _next_hit(run, ticks)
    if cycles_done(run):
        return CYCLES_UP
    if run.now >= run.until:
        return TIME_UP
    # The row's end may cut a step short; the grid stays where it is.
    boundary = (ticks.steps + 1) * ticks.step
    end = run.until if boundary + window >= run.until else boundary
    if not _try_rates(run, ticks, end - run.now) and run.flow_count == 0 and first_time(run) == inf:
        ending = reach_end(run, inf)
        ticks.steps = int(run.now / ticks.step)
        return ending
    _measure_flows(run, end - run.now)
    pass_time(run, end)
    _apply_flows(run)
    ticks.steps += boundary - window <= end
    return AGAIN


EXPORTS = firing.exports(reset, set_rate, choose)
