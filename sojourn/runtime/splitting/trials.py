"""One stage of fixed-effort splitting: trials from the copies at one level, until each gets higher or ends.

Every trial carries a weight, and every choice keeps the expected weight, so the weighted reward is unbiased whatever
the importance and the levels. Stage 0 starts from time 0, or, for a long-run value, is one long run in pieces.

An event that is seldom in a state is not waited for. It is forced on a copy, which is weighted by the chance that it
would have fired, and counts if it gets higher or earns a reward. In return, that is not counted when it does fire.
"""

from math import inf

from sojourn.runtime.kernels.calendar import first_event, first_time
from sojourn.runtime.kernels.thinning import is_thinned
from sojourn.runtime.layout import DEAD, NONE, RATE, STOPPED, TIME_UP, Frame
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import unit
from sojourn.runtime.splitting.ages import age_at, hazard, redraw
from sojourn.runtime.splitting.copies import keep, load, save
from sojourn.runtime.splitting.layout import FINAL_VALUE, TIME_IN, Splitting, Walker
from sojourn.runtime.splitting.steps import (
    any_clock,
    appraise,
    probe,
    restart,
    set_to_fire,
    step,
    thinned_rate,
    usual_rate,
)

_SELDOM = 0.1  # Of the mean rate of the events that are enabled.
_ALWAYS_FORCED = 4  # Steps of a trial. After those, most of its chance is gone,
_FORCED_SHARE = 0.25  # and only this share of its steps get a forced firing.


@inlined
def _earn(job: Splitting, reward: float) -> None:
    job.reward += reward
    job.gain += reward * job.reward_worth
    job.hits += reward != 0 and job.kind != TIME_IN


@inlined
def _is_higher(job: Splitting, walker: Walker) -> bool:
    return job.stage + 1 < job.level_count and walker.importance >= job.levels[job.stage + 1].threshold


@kernel
def _pass_on(job: Splitting, walker: Walker, weight: float) -> None:
    """The state waits at the level that it has reached, however many it went by."""
    number = job.stage
    while number + 1 < job.level_count and walker.importance >= job.levels[number + 1].threshold:
        number += 1
        job.levels[number].passed += 0.0 if job.is_pilot else weight
    if weight > 0:
        job.gain += weight * job.levels[number].worth
        job.hits += 1
        if not job.is_pilot:
            keep(job, walker, job.levels[number], weight)


@inlined
def _is_seldom(job: Splitting, run: Frame, event: int, limit: float) -> bool:
    return job.laws[event].may_force != 0 and 0 < usual_rate(job, run, event) < limit


@kernel
def _seldom_limit(job: Splitting, run: Frame) -> float:
    """0 if no event is seldom."""
    total, least, enabled = job.pace, inf, int(job.pace > 0)
    for event in range(run.event_count):
        rate = usual_rate(job, run, event)
        if rate > 0:
            total += rate
            enabled += 1
            least = min(least, rate)
    return _SELDOM * total / enabled if least * enabled < _SELDOM * total else 0.0


@kernel
def _force(job: Splitting, limit: float, until: float, weight: float) -> None:
    """Fire one of the seldom events on a copy, at some time before the main run's next firing."""
    run, side = job.main.run, job.side
    event, count = NONE, 0
    for number in range(run.event_count):
        if _is_seldom(job, run, number, limit):
            count += 1
            event = number if unit(job.stream) * count < 1 else event
    stay = min(first_time(run), until) - run.now
    clock = any_clock(job, run, event) if count and 0 < stay < inf else NONE
    if clock == NONE:
        return
    time, rate = run.now + unit(job.stream) * stay, run.events[event].level
    if is_thinned(run, event):
        rate = thinned_rate(run, event, time)
    elif run.events[event].kind != RATE:
        timer = run.timers[event]
        rate = timer.running * timer.speed * hazard(job.laws[event], age_at(run, run.clocks[clock], time))
    weight *= count * rate * stay
    save(job, job.main, job.spare)
    load(job, side, job.spare)
    set_to_fire(side.run, clock, event, time)
    ending = step(job, side.run, 1, until)
    if job.kind != TIME_IN:
        _earn(job, weight * job.earned)
    if ending != STOPPED and not side.run.fault:
        appraise(job, side)
        if _is_higher(job, side):
            _pass_on(job, side, weight)
        elif job.is_pilot and side.importance > job.above:
            job.nearest[job.trials_done] = min(job.nearest[job.trials_done], side.importance)


@inlined
def _is_base_run(job: Splitting) -> bool:
    return job.is_long_run != 0 and job.stage == 0


@inlined
def _finish(job: Splitting) -> None:
    job.under_way = 0
    job.trials_done += 1
    job.hits += job.kind == TIME_IN and job.gain != 0
    job.gains += job.gain
    job.squares += job.gain * job.gain


@inlined
def _note_peak(job: Splitting, importance: float) -> None:
    if job.is_pilot:
        job.peaks[job.trials_done] = max(job.peaks[job.trials_done], importance)


@inlined
def _collect(job: Splitting, reward: float) -> None:
    if reward != 0 and not job.is_away:
        _earn(job, job.weight * reward)
        _note_peak(job, inf)


@kernel
def _survives(job: Splitting) -> bool:
    """Russian roulette, so that little time goes to trials that have fallen far."""
    while job.lowest > 0 and job.main.importance < job.levels[job.lowest].threshold:
        job.lowest -= 1
        wanted = job.trial_weight * job.levels[job.stage].rarity / job.levels[job.lowest].rarity / 2.5
        if wanted > job.weight:
            if unit(job.stream) * wanted > job.weight:
                return False
            job.weight = wanted
    return True


@kernel
def _judge(job: Splitting, counts: bool) -> None:
    """What becomes of the trial in the state that it has come to."""
    main = job.main
    if job.is_away:
        job.is_away = main.importance > job.floor
        return
    _note_peak(job, main.importance)
    if _is_higher(job, main):
        if counts:
            _pass_on(job, main, job.weight)
        if _is_base_run(job):
            job.is_away = 1
        else:
            _finish(job)
    elif job.stage > 0 and ((job.is_long_run and main.importance <= job.floor) or not _survives(job)):
        _finish(job)


@kernel
def _begin(job: Splitting) -> None:
    main = job.main
    job.under_way, job.trial_steps, job.gain = 1, 0, 0.0
    job.weight, job.lowest, job.until = job.trial_weight, job.stage, job.horizon
    if _is_base_run(job):
        job.until = main.run.now + job.piece
    elif job.stage == 0:
        ending = restart(job, main)
        _collect(job, job.earned)
        if ending == STOPPED:
            _finish(job)
        else:
            _judge(job, True)
    else:
        # Systematic sampling: each copy is split as often as its weight calls for, give or take one.
        while job.cursor_weight < 0 and job.copies[job.cursor].next != NONE:
            job.cursor = job.copies[job.cursor].next
            job.cursor_weight += job.copies[job.cursor].weight
        job.cursor_weight -= job.trial_weight
        load(job, main, job.cursor)
        redraw(job, main.run)
        _judge(job, True)


@kernel
def _start_over(job: Splitting) -> None:
    """The long run of a model that stops starts again at once, so that its stops come at one over their mean time."""
    job.until -= job.main.run.now
    job.lowest = 0
    if restart(job, job.main) == STOPPED:
        job.is_lost = 1
    _judge(job, True)


@inlined
def _end_of_step(job: Splitting, run: Frame) -> float:
    """Within a step, only the first clock may ring, and no schedule may change."""
    until = job.until
    if run.has_changes and run.next_change > run.now:
        until = min(until, run.next_change)
    if run.has_thinning and first_time(run) < until and is_thinned(run, first_event(run)):
        until = first_time(run)
    return until


@inlined
def _go_on(job: Splitting) -> None:
    run = job.main.run
    until, began, firings = _end_of_step(job, run), run.now, run.firings
    value = probe(job, run, job.value) if job.kind == TIME_IN and not job.is_away else 0.0
    limit = 0.0 if job.is_away or job.weight == 0 else _seldom_limit(job, run)
    was_forced = False
    if limit > 0:
        was_forced = first_time(run) <= until and _is_seldom(job, run, first_event(run), limit)
        share = 1.0 if job.trial_steps < _ALWAYS_FORCED else _FORCED_SHARE
        if unit(job.stream) < share:
            _force(job, limit, until, job.weight / share)
    ending = step(job, run, 1, until)
    was_forced = was_forced and run.firings > firings
    job.trial_steps += 1
    job.time += 0.0 if job.is_away else job.weight * (run.now - began)
    if job.kind == TIME_IN:
        _collect(job, value * (run.now - began))
    elif not was_forced:
        _collect(job, job.earned)
    if ending == DEAD or job.trial_steps > job.most_steps:
        job.is_lost = 1
    elif ending == STOPPED and job.is_long_run:
        _start_over(job)
    elif ending == STOPPED or (ending == TIME_UP and until == job.until):
        if ending == TIME_UP and job.kind == FINAL_VALUE and not job.is_long_run:
            _collect(job, probe(job, run, job.value))
        _finish(job)
    else:
        appraise(job, job.main)
        _judge(job, not was_forced)


def run_trials(job: Splitting) -> None:
    """Until all are done, the slice is used up, or something fails."""
    while job.trials_done < job.trials and job.fuel > 0:
        if job.is_lost or job.main.run.fault or job.side.run.fault:
            return
        if job.under_way:
            _go_on(job)
        else:
            _begin(job)
