"""The clocks that belong to tokens.

An event sorts them by the work done when they run out (virtual time), so a change of its speed touches none of them.
The executor sees a plain event, whose one clock stands for the first of them.
"""

from math import inf, isnan, nan

from sojourn.runtime import layout
from sojourn.runtime.kernels.calendar import schedule, unschedule
from sojourn.runtime.kernels.delays import draw_ahead, next_delay
from sojourn.runtime.kernels.ready import LEAST_WEIGHT, offer
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.layout import AGE, NONE, REPEAT, ROUNDING, Frame
from sojourn.runtime.native.intrinsics import bits_of, for_each, out_of_line, real_of
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.links import find_link, link_for
from sojourn.runtime.tokens.lists import UNCACHED, insert, precedes, remove
from sojourn.runtime.tokens.memory import clock_of, link_at, list_at, progress_at, reserve
from sojourn.runtime.tokens.prefetching import prefetch_clocks
from sojourn.runtime.tokens.records import (
    COUNTING,
    DUE,
    LINK_WORDS,
    MEMBERS,
    PROGRESS,
    RUNNING,
    Progress,
)

_review_each = for_each("review_selection")
_use_up_each = for_each("use_up_selection")


@inlined
def _rounding(a: float, b: float) -> float:
    """What the sum loses (Knuth's two-sum)."""
    part = (a + b) - a
    return (a - ((a + b) - part)) + (b - part)


@inlined
def _progress(run: Frame, number: int) -> Progress:
    """Brought up to now."""
    selection = run.selections[number]
    progress = progress_at(run, selection.home + PROGRESS)
    if not selection.has_speed:
        progress.work, progress.work_error, progress.speed = run.now, run.now_error, 1.0
        return progress
    if list_at(run, selection.home + COUNTING).count:
        elapsed = (run.now - progress.since) + (run.now_error - progress.since_error)
        done = progress.speed * elapsed + progress.work_error
        progress.work, progress.work_error = progress.work + done, _rounding(progress.work, done)
    else:
        progress.work = progress.work_error = 0.0
    progress.since, progress.since_error = run.now, run.now_error
    return progress


@inlined
def _work_left(run: Frame, progress: Progress, link: int) -> float:
    return (link_at(run, link + LINK_WORDS).key - progress.work) + (clock_of(run, link).error - progress.work_error)


@inlined
def _make_due(run: Frame, number: int, link: int) -> None:
    timer = link_at(run, link + LINK_WORDS)
    timer.key, timer.serial = link_at(run, link).key, link_at(run, link).serial
    clock_of(run, link).left = 0.0
    insert(run, run.selections[number].home + DUE, link + LINK_WORDS)
    run.timers[run.selections[number].event].due += 1


@inlined
def _unlist(run: Frame, number: int, timer: int) -> None:
    if link_at(run, timer).list == run.selections[number].home + DUE:
        run.timers[run.selections[number].event].due -= 1
    remove(run, timer)


@inlined
def _count_down(run: Frame, number: int, link: int) -> None:
    progress, clock, timer = _progress(run, number), clock_of(run, link), link_at(run, link + LINK_WORDS)
    work = clock.left / clock.speed if run.selections[number].speed != NONE else clock.left
    if not work < inf:
        timer.list = 0
    elif work <= run.now * ROUNDING * progress.speed:
        run.blurred += work > 0
        _make_due(run, number, link)
    else:
        work += progress.work_error
        timer.key, timer.serial = progress.work + work, 0
        clock.error = _rounding(progress.work, work)
        insert(run, run.selections[number].home + COUNTING, link + LINK_WORDS)


@inlined
def _stop(run: Frame, number: int, link: int, is_kept: bool) -> None:
    """What a clock that is kept has left goes to `left`."""
    owner, clock = link_at(run, link + LINK_WORDS).list, clock_of(run, link)
    if owner == run.selections[number].home + COUNTING and is_kept:
        clock.left = max(0.0, _work_left(run, _progress(run, number), link)) * clock.speed
    if owner:
        _unlist(run, number, link + LINK_WORDS)


@inlined
def cut_off(run: Frame, number: int, link: int) -> None:
    memory, clock = run.selections[number].memory, clock_of(run, link)
    _stop(run, number, link, memory == AGE)
    remove(run, link)
    clock.left = clock.left if memory == AGE else clock.drawn if memory == REPEAT else nan


@kernel
def _push_back(run: Frame, number: int, link: int) -> None:
    out_of_line()
    cut_off(run, number, link)
    if run.selections[number].is_incremental:
        insert(run, run.selections[number].home + MEMBERS, link)


@inlined
def _start(run: Frame, number: int, link: int) -> None:
    """Resume the token's clock, or draw a new one."""
    selection, clock = run.selections[number], clock_of(run, link)
    restarts = progress_at(run, selection.home + PROGRESS).restarts
    run.subject = link_at(run, link).token
    if isnan(clock.left) or clock.restarts != restarts:
        clock.left = clock.drawn = next_delay(run, selection.event)
        clock.restarts = restarts
        draw_ahead(run, selection.event)
    if isnan(clock.started):
        clock.started = run.now
    clock.speed = 1.0 if selection.speed == NONE else evaluate(run, selection.speed)
    insert(run, selection.home + RUNNING, link)
    _count_down(run, number, link)


@inlined
def _admit_waiting(run: Frame, number: int, wanted: float) -> None:
    """The selection knows the candidates: exchange those that wait and those that run, until the first ones run."""
    home = run.selections[number].home
    running, waiting = list_at(run, home + RUNNING), list_at(run, home + MEMBERS)
    while running.count > wanted:
        _push_back(run, number, running.last)
    while waiting.count and wanted > 0 and not run.fault:
        link = waiting.first
        if running.count >= wanted:
            if not precedes(link_at(run, link), link_at(run, running.last)):
                return
            _push_back(run, number, running.last)
        remove(run, link)
        _start(run, number, link)


@inlined
def _admit_found(run: Frame, number: int, wanted: float, source: int) -> None:
    """Search a list for the first candidates, in step with those that run."""
    selection, found = run.selections[number], 0
    running = list_at(run, selection.home + RUNNING).first
    link = list_at(run, source).first if wanted > 0 else 0
    while link and found < wanted and reserve(run):
        token = run.subject = link_at(run, link).token
        if selection.test == NONE or bits_of(evaluate(run, selection.test)):
            found += 1
            while running and precedes(link_at(run, running), link_at(run, token)):
                passed, running = running, link_at(run, running).next
                _push_back(run, number, passed)
            if running and link_at(run, running).token == token:
                running = link_at(run, running).next
            else:
                _start(run, number, link_for(run, number, token))
        link = link_at(run, link).next
    while running:
        passed, running = running, link_at(run, running).next
        _push_back(run, number, passed)


@kernel
def _read_speeds(run: Frame, number: int) -> None:
    out_of_line()
    selection = run.selections[number]
    progress_at(run, selection.home + PROGRESS).has_stale_speeds = 0
    link = list_at(run, selection.home + RUNNING).first
    while link:
        run.subject = link_at(run, link).token
        speed = evaluate(run, selection.speed)
        if speed != clock_of(run, link).speed:
            _stop(run, number, link, True)
            clock_of(run, link).speed = speed
            _count_down(run, number, link)
        link = link_at(run, link).next


@kernel
def _restart(run: Frame, number: int) -> None:
    """The executor has cut off the event's one clock. That drops all, and those that are kept too."""
    out_of_line()
    home = run.selections[number].home
    progress_at(run, home + PROGRESS).restarts += 1
    while list_at(run, home + RUNNING).count:
        _push_back(run, number, list_at(run, home + RUNNING).last)


@inlined
def _runs_out_by(run: Frame, number: int, timer: int, latest: float) -> bool:
    if not run.selections[number].has_speed:
        return link_at(run, timer).key <= latest
    progress = _progress(run, number)
    return run.now + (_work_left(run, progress, timer - LINK_WORDS) / progress.speed + run.now_error) <= latest


@kernel
def _gather(run: Frame, number: int, latest: float, at_least: int) -> None:
    out_of_line()
    counting = list_at(run, run.selections[number].home + COUNTING)
    while counting.count and (at_least > 0 or _runs_out_by(run, number, counting.first, latest)):
        link, at_least = counting.first - LINK_WORDS, at_least - 1
        remove(run, counting.first)
        _make_due(run, number, link)


@kernel
def _offer_due(run: Frame, number: int) -> None:
    """Each clock that is due enters a tie with its weight."""
    out_of_line()
    selection = run.selections[number]
    due, weight = list_at(run, selection.home + DUE), 0.0
    if selection.weight == NONE:
        weight = due.count * max(run.timers[selection.event].weight, LEAST_WEIGHT)
    timer = 0 if selection.weight == NONE else due.first
    while timer:
        run.subject = link_at(run, timer - LINK_WORDS).token
        weight += max(evaluate(run, selection.weight), LEAST_WEIGHT)
        timer = link_at(run, timer).next
    offer(run, selection.event, weight if _progress(run, number).speed > 0 else 0.0)


@inlined
def _show_first(run: Frame, number: int) -> None:
    """Tell the executor what is due, and when the next clock will be."""
    selection = run.selections[number]
    own, first = run.own_clocks[selection.event], list_at(run, selection.home + COUNTING).first
    clock, due = run.clocks[own], inf
    if first:
        mine = clock_of(run, first - LINK_WORDS)
        due, clock.due_error, clock.drawn = link_at(run, first).key, mine.error, mine.drawn
        if selection.has_speed or selection.speed != NONE:
            clock.drawn /= mine.speed * _progress(run, number).speed
        if selection.has_speed:
            progress = _progress(run, number)
            delay = _work_left(run, progress, first - LINK_WORDS) / progress.speed + run.now_error
            due, clock.due_error = max(0.0, run.now + delay) if progress.speed else inf, _rounding(run.now, delay)
    clock.born = run.now  # The tokens tell whether the run carries its past.
    if due < inf:
        if clock.phase != layout.RUNNING or clock.due != due:
            clock.phase, clock.due = layout.RUNNING, due
            schedule(run, own, selection.event, due)
    elif clock.phase == layout.RUNNING:
        clock.phase = layout.FREE
        unschedule(run, own)
    if list_at(run, selection.home + DUE).count or run.events[selection.event].level > 0:
        _offer_due(run, number)


def review_selection(run: Frame, number: int) -> None:
    """The status has left its findings in the frame."""
    selection, wanted, speed = run.selections[number], run.wanted, run.speed
    timer = run.timers[selection.event]
    if not reserve(run):
        return
    if timer.running <= 0:
        timer.running = 1
        _restart(run, number)
    if not run.may_add:
        wanted = min(wanted, float(list_at(run, selection.home + RUNNING).count))
    thaws = False
    if wanted > 0:
        timer.weight = run.weight
        if selection.has_speed:
            progress = _progress(run, number)
            thaws, progress.speed = progress.speed == 0, speed
    if selection.is_incremental:
        _admit_waiting(run, number, wanted)
    else:
        _admit_found(run, number, wanted, run.source)
    if selection.speed != NONE and (
        selection.speed_varies or progress_at(run, selection.home + PROGRESS).has_stale_speeds
    ):
        _read_speeds(run, number)
    if thaws:
        _gather(run, number, run.now * (1 + ROUNDING), 0)
    _show_first(run, number)


def review(run: Frame, number: int, wanted: int, may_add: int) -> int:
    run.wanted, run.may_add = real_of(wanted), may_add
    _review_each(run, number, number + 1)
    return 0


def gather(run: Frame, number: int, b: int, c: int) -> int:
    """The event's clock ties with another, and has been taken off the calendar."""
    run.clocks[run.own_clocks[run.selections[number].event]].phase = layout.FREE
    if reserve(run):
        _gather(run, number, run.instant_end, 1)
        _show_first(run, number)
    return 0


def use_up_selection(run: Frame, number: int) -> None:
    """The event fires. The first token whose clock is due becomes `Frame.subject`."""
    selection, run.subject = run.selections[number], 0
    if not reserve(run):
        return
    timer = list_at(run, selection.home + DUE).first
    if run.events[selection.event].level == 0:  # It comes straight from the calendar.
        timer = list_at(run, selection.home + COUNTING).first
        if list_at(run, selection.home + COUNTING).count > UNCACHED:
            prefetch_clocks(run, timer)
        if link_at(run, timer).next and _runs_out_by(run, number, link_at(run, timer).next, run.instant_end):
            _gather(run, number, run.instant_end, 1)
            timer = list_at(run, selection.home + DUE).first
    if timer:
        link = timer - LINK_WORDS
        _unlist(run, number, timer)
        remove(run, link)
        clock_of(run, link).left = nan
        if selection.is_incremental:
            insert(run, selection.home + MEMBERS, link)
        run.subject = link_at(run, link).token


def use_up(run: Frame, number: int, b: int, c: int) -> int:
    _use_up_each(run, number, number + 1)
    return 0


def started(run: Frame, number: int, token: int, is_candidate: int) -> int:
    """The bits of the time at which a token became a candidate, which is now if it has not been one."""
    if not reserve(run):
        return 0
    link = link_for(run, number, token) if is_candidate else find_link(run, number, token)
    if is_candidate and isnan(clock_of(run, link).started):
        clock_of(run, link).started = run.now
    return bits_of(clock_of(run, link).started if link and not isnan(clock_of(run, link).started) else run.now)
