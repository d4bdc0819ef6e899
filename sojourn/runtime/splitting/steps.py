"""One instant of a run at a time, on the executor's own kernel, and the importance of the state that it leaves."""

from math import floor, isnan, log2

from numba import uint64

from sojourn import limits
from sojourn.runtime.kernels.calendar import schedule
from sojourn.runtime.kernels.routines import evaluate, fail
from sojourn.runtime.kernels.thinning import is_thinned
from sojourn.runtime.kernels.tokens import has_token_clocks
from sojourn.runtime.layout import DELAY, ENDING, FIRES, NO_FAULT, NONE, PAUSED, RATE, RUNNING, STALL, STOPPED, Frame
from sojourn.runtime.native.intrinsics import call_address, real_of, shifted
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import u64
from sojourn.runtime.samplers.streams import mix, unit
from sojourn.runtime.splitting.layout import FINAL_VALUE, FIRINGS_OF, Feature, Splitting, Table, Walker
from sojourn.runtime.tokens.memory import list_at
from sojourn.runtime.tokens.records import COUNTING

_PLENTY = 2**40


@kernel
def probe(job: Splitting, run: Frame, number: int) -> float:
    """0 where it has no value, which only Python can tell to be an error or not."""
    if run.fault:
        return 0.0
    value = call_address(job.dispatch, run, shifted(job.probes, number), run.tie_stream)
    if run.fault:
        run.fault, job.failed_probe = NO_FAULT, number
        return 0.0
    return value


@kernel
def _fire(job: Splitting, run: Frame, firings: int, until: float) -> int:
    """A row of so many firings, without the cost of clearing every event. It adds to `job.earned`."""
    run.rows_done, run.row_open, run.fuel = 0, 1, _PLENTY
    run.tape_length = 0
    run.until, run.firing_limit = until, run.firings + firings
    call_address(job.drive, run, run, run)
    if job.kind == FIRINGS_OF:
        job.earned += run.totals[job.column]
        run.totals[job.column] = 0.0
    for number in range(run.gauge_count):
        run.gauges[number].since = run.now
    for number in range(run.count_count):
        run.events[run.counts[number].source].fired = 0
    return PAUSED if run.fault else int(run.rows[ENDING])


@kernel
def step(job: Splitting, run: Frame, firings: int, until: float) -> int:
    """The next firing, or none, and all else that is due at that instant. Gives the reason why the last row ended."""
    job.earned = 0.0
    job.steps += 1
    job.fuel -= 1 + (run.event_count >> 4)
    ending = _fire(job, run, firings, until)
    while run.ready_count and ending != STOPPED and not run.fault:
        ending = _fire(job, run, 1, until)
        if run.firings - run.instant_began > limits.FIRINGS_IN_AN_INSTANT:
            fail(run, STALL, NONE)
    if ending == STOPPED and job.kind == FINAL_VALUE:
        job.earned = probe(job, run, job.value)
    return ending


@inlined
def reading(job: Splitting, run: Frame, feature: Feature) -> float:
    if feature.slot == NONE:
        return probe(job, run, feature.probe)
    return real_of(run.state[feature.slot]) if feature.is_real else float(run.state[feature.slot])


@kernel
def key_of(job: Splitting, run: Frame, table: Table) -> u64:
    """Odd, so that 0 marks an empty place."""
    key = uint64(0)
    for number in range(table.feature_count):
        feature = table.features[number]
        value = floor(max(-1e9, min(1e9, (reading(job, run, feature) - feature.origin) / feature.width)))
        key += mix(uint64(((feature.group + 1) << 32) + value))
    return key | uint64(1)


@inlined
def _place(table: Table, key: u64) -> int:
    place = int(key >> uint64(32)) & table.mask
    while table.keys[place] != key:
        if not table.keys[place]:
            return NONE
        place = (place + 1) & table.mask
    return place


@inlined
def _slice_of(job: Splitting, time: float) -> int:
    if job.slices == 1:
        return 0
    return min(job.slices - 1, int(-2 * log2(max(1e-30, 1 - time / job.horizon))))


@kernel
def appraise(job: Splitting, walker: Walker) -> None:
    """Set the importance. In a state that a table does not know, it does not fall."""
    run = walker.run
    if job.given != NONE:
        walker.importance = probe(job, run, job.given)
        return
    total = least = 0.0
    part = _slice_of(job, run.now)
    for number in range(job.table_count):
        table = job.tables[number]
        place = _place(table, key_of(job, run, table))
        if place == NONE:
            least = walker.importance
        else:
            total += table.values[place * job.slices + part]
    walker.importance = max(total, least)


@kernel
def restart(job: Splitting, walker: Walker) -> int:
    """Start the next replication, and fire what is due at time 0."""
    run = walker.run
    run.replication += 1
    run.needs_start = 1
    _fire(job, run, 0, 0.0)
    ending = step(job, run, 0, 0.0)
    walker.importance = 0.0
    appraise(job, walker)
    return ending


@kernel
def thinned_rate(run: Frame, number: int, time: float) -> float:
    now, run.now = run.now, time
    rate = evaluate(run, run.events[number].delay)
    run.now = now
    return rate * run.thinnings[number].factor


@inlined
def clock_count(run: Frame, number: int) -> int:
    if has_token_clocks(run, number):
        return list_at(run, run.selections[run.clock_selections[number]].home + COUNTING).count
    return run.timers[number].running


@inlined
def usual_rate(job: Splitting, run: Frame, number: int) -> float:
    """Exact for a memoryless event, and a guide for any other."""
    event = run.events[number]
    if event.kind == RATE:
        return event.level
    timer = run.timers[number]
    if event.kind != DELAY or not timer.running:
        return 0.0
    if is_thinned(run, number):
        return thinned_rate(run, number, run.now)
    count = clock_count(run, number)
    if not count:
        return 0.0
    rate = job.laws[number].rate
    return count * timer.speed * (1 / run.clocks[timer.oldest].drawn if isnan(rate) else rate)


@kernel
def any_clock(job: Splitting, run: Frame, event: int) -> int:
    """One of an enabled event's clocks, at random; NONE if that one does not run."""
    if run.events[event].kind == RATE:
        return run.own_clocks[event]
    number = run.timers[event].oldest
    for _ in range(int(unit(job.stream) * run.timers[event].running)):
        number = run.clocks[number].younger
    return number if run.clocks[number].phase == RUNNING else NONE


@kernel
def set_due(run: Frame, clock: int, event: int, time: float) -> None:
    if clock >= run.fixed_clocks:
        run.clocks[clock].due, run.clocks[clock].due_error = time, 0.0
    schedule(run, clock, event, time)


@kernel
def set_to_fire(run: Frame, clock: int, event: int, time: float) -> None:
    set_due(run, clock, event, time)
    if is_thinned(run, event):
        run.thinnings[event].outcome, run.thinnings[event].due = FIRES, time
