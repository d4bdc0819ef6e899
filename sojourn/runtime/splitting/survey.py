"""The rates out of one abstract state, found by firing each enabled event on a copy.

Every clock counts as memoryless here. That only shapes the importance, so it costs efficiency at worst.
"""

from math import inf, isnan

from sojourn.runtime.kernels.calendar import first_clock, first_event, first_time
from sojourn.runtime.kernels.routines import call
from sojourn.runtime.kernels.tokens import has_token_clocks
from sojourn.runtime.layout import NO_FAULT, NONE, STOPPED, Frame
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import u64
from sojourn.runtime.samplers.streams import unit, unit_exponential
from sojourn.runtime.splitting.copies import discard, load, new_copy, save
from sojourn.runtime.splitting.layout import TIME_IN, Splitting
from sojourn.runtime.splitting.steps import (
    any_clock,
    clock_count,
    key_of,
    probe,
    set_due,
    set_to_fire,
    step,
    usual_rate,
)

_DRAWS = 32


@kernel
def mean_delay(run: Frame, event: int, draws: int) -> float:
    """Infinite if it cannot be drawn in this state."""
    total = 0.0
    for _ in range(draws):
        total += call(run, run.events[event].delay, run.streams[event])
    total, run.fault = inf if run.fault else total, NO_FAULT
    return total / draws


@inlined
def _rate(job: Splitting, run: Frame, event: int) -> float:
    rate = usual_rate(job, run, event)
    if rate > 0 and isnan(job.laws[event].rate) and not (job.laws[event].may_force or has_token_clocks(run, event)):
        mean = mean_delay(run, event, _DRAWS)
        rate = clock_count(run, event) * run.timers[event].speed / mean if 0 < mean < inf else rate
    return rate if rate < inf else 0.0


@kernel
def _fire_first(job: Splitting, event: int, stay: float) -> int:
    run = job.side.run
    clock, time = any_clock(job, run, event), run.now + stay
    if clock == NONE:
        return NONE
    later = 2 * time + 1
    while first_time(run) <= time * (1 + 1e-9):
        set_due(run, first_clock(run), first_event(run), later)
    set_to_fire(run, clock, event, time)
    return step(job, run, 1, later)


@kernel
def _note_move(job: Splitting, key: u64, weight: float) -> None:
    position = 0
    while position < job.move_count and job.moves[position].key != key:
        position += 1
    if position == job.move_room:
        return
    move = job.moves[position]
    if position == job.move_count:
        job.move_count += 1
        move.key, move.weight, move.copy = key, 0.0, new_copy(job)
    move.weight += weight
    if unit(job.stream) * move.weight < weight:
        save(job, job.side, move.copy)


def survey(job: Splitting, origin: int, visits: int) -> None:
    """Walk among the states that share the key of `origin` in the first table, from there again after each exit.

    It leaves the totals of the visits: `time`, `reward`, the `moves` to other keys, and how often the run `ended`.
    """
    run, side = job.main.run, job.side
    job.move_count = 0
    job.time = job.reward = job.ended = job.at_horizon = 0.0
    here, following = new_copy(job), new_copy(job)
    source = origin
    for _ in range(visits):
        load(job, job.main, source)
        own, total = key_of(job, run, job.tables[0]), job.pace
        for event in range(run.event_count):
            job.rates[event] = _rate(job, run, event)
            total += job.rates[event]
        value = abs(probe(job, run, job.value)) / total
        job.time += 1 / total
        job.at_horizon += value
        job.reward += value if job.kind == TIME_IN else 0.0
        spot, stays = unit(job.stream), False
        for event in range(run.event_count):
            chance = job.rates[event] / total
            if not chance > 0:
                continue
            load(job, side, source)
            ending = _fire_first(job, event, unit_exponential(job.stream) / total)
            key = key_of(job, side.run, job.tables[0])
            spot -= chance
            if side.run.fault or ending == NONE:  # Events out of their order may lead where no run goes.
                side.run.fault = NO_FAULT
                continue
            job.reward += 0.0 if job.kind == TIME_IN else chance * abs(job.earned)
            if ending == STOPPED:
                job.ended += chance
            elif key != own:
                _note_move(job, key, chance)
            elif -chance <= spot < 0:
                save(job, side, following)
                stays = True
        here, following = following, here
        source = here if stays else origin
    run.fault = NO_FAULT
    discard(job, here)
    discard(job, following)
