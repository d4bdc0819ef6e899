"""What the age of a clock says of the rest of its delay.

Copies of a state must part ways at once, so each draws anew all that its run had drawn ahead. A sampler here may give
up: the old delay then stays, and since giving up does not depend on that delay, the law is still right.
"""

from math import exp, inf, log, nan, pi, sqrt

from sojourn.runtime.kernels.calendar import schedule
from sojourn.runtime.kernels.clocks import ROUNDING, cut_off, review_thinned
from sojourn.runtime.kernels.routines import call
from sojourn.runtime.kernels.thinning import is_thinned
from sojourn.runtime.layout import FREE, RATE, REPEAT, RUNNING, SAME_INSTANT, Clock, Frame
from sojourn.runtime.native.intrinsics import c_function, power
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers import Stream
from sojourn.runtime.samplers.streams import unit, unit_exponential
from sojourn.runtime.splitting.layout import GAMMA, KEPT, LOGNORMAL, PARETO, TWO_EXPONENTIALS, WEIBULL, Law, Splitting

_TRIES = 8
_erfc = c_function("erfc")


@kernel
def _normal_beyond(stream: Stream, least: float) -> float:
    """Robert's (1995) exponential proposal."""
    rate = (least + sqrt(least * least + 4)) / 2
    for _ in range(_TRIES):
        z = least + unit_exponential(stream) / rate
        if 2 * unit_exponential(stream) > (z - rate) * (z - rate):
            return z
    return nan


@kernel
def _gamma_beyond(stream: Stream, shape: float, least: float) -> float:
    """Past the mode, an exponential that touches the density at `least` lies above it."""
    slope = max(0.0, shape - 1) / least
    for _ in range(_TRIES if slope < 1 else 0):
        x = least + unit_exponential(stream) / (1 - slope)
        if -unit_exponential(stream) < (shape - 1) * log(x / least) - slope * (x - least):
            return x
    return nan


@kernel
def _delay_beyond(run: Frame, law: Law, event: int, age: float) -> float:
    """A delay given that it is longer than `age`, or NaN."""
    stream = run.streams[event]
    if law.form == WEIBULL:
        return law.b * power(power(age / law.b, law.a) + unit_exponential(stream), 1 / law.a)
    if law.form == PARETO:
        return max(age, law.b) * exp(unit_exponential(stream) / law.a)
    if law.form == TWO_EXPONENTIALS:
        odds = (1 - law.a) / law.a * exp(age / law.b - age / law.c)
        return age + (law.b if unit(stream) * (1 + odds) < 1 else law.c) * unit_exponential(stream)
    if law.form == LOGNORMAL and log(age) > law.a:
        return exp(law.a + law.b * _normal_beyond(stream, (log(age) - law.a) / law.b))
    if law.form == GAMMA and age > law.a * law.b:
        return law.b * _gamma_beyond(stream, law.a, age / law.b)
    for _ in range(_TRIES):
        delay = call(run, run.events[event].delay, stream)
        if delay > age:
            return delay
    return nan


@inlined
def age_at(run: Frame, clock: Clock, time: float) -> float:
    left = (clock.due - time) * run.timers[clock.event].speed if clock.phase == RUNNING else clock.left
    return max(0.0, clock.drawn - left)


@kernel
def _redraw_clock(run: Frame, law: Law, number: int) -> None:
    clock = run.clocks[number]
    # A law with atoms must not be asked for the one that has just passed, whatever the rounding.
    age = age_at(run, clock, run.now) * (1 + SAME_INSTANT) + ROUNDING * run.now * run.timers[clock.event].speed
    delay = _delay_beyond(run, law, clock.event, age)
    if not (delay < inf and clock.drawn < inf):
        return
    if clock.phase == RUNNING:
        clock.due = max(run.now, clock.due + (delay - clock.drawn) / run.timers[clock.event].speed)
        schedule(run, number, clock.event, clock.due)
    else:
        clock.left += delay - clock.drawn
    clock.drawn = delay


@kernel
def redraw(job: Splitting, run: Frame) -> None:
    for number in range(run.event_count):
        event = run.events[number]
        if event.kind == RATE:
            event.work = unit_exponential(run.streams[number])
            event.ahead = unit_exponential(run.streams[number])
            if event.level > 0:
                schedule(run, run.own_clocks[number], number, run.now + event.work / event.level)
        elif is_thinned(run, number):
            if run.timers[number].running:
                cut_off(run, number, 0)
                review_thinned(run, number, run.thinnings[number].factor)
        elif event.draws_ahead:
            event.ahead = nan
    for number in range(run.fixed_clocks, run.clock_count if run.has_delays else 0):
        clock = run.clocks[number]
        # Under `memory repeat`, earlier attempts have shown more of a delay than its age does.
        if clock.phase != FREE and job.laws[clock.event].form != KEPT and run.events[clock.event].memory != REPEAT:
            _redraw_clock(run, job.laws[clock.event], number)


@kernel
def hazard(law: Law, age: float) -> float:
    """For a Weibull or lognormal law, or a gamma law with a whole shape."""
    if not age > 0:
        return 0.0
    if law.form == WEIBULL:
        return law.a / age * power(age / law.b, law.a)
    if law.form == LOGNORMAL:
        z = min(30.0, (log(age) - law.a) / law.b)
        return sqrt(2 / pi) * exp(-z * z / 2) / _erfc(z / sqrt(2.0)) / (law.b * age)
    term = total = 1.0
    for phase in range(int(law.a) - 1, 0, -1):
        term *= phase * law.b / age
        total += term
    return 1 / (law.b * total)
