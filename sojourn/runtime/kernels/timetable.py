"""What happens at times that are known in advance: schedules change, and listed times come.

Executors know nothing of them. They are told that the row ends at `next_change`, and so stop there.
"""

from collections.abc import Callable
from math import inf

from sojourn.runtime.kernels.clocks import cut_off, gather, review_clocks
from sojourn.runtime.kernels.collectors import review_gauge
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.kernels.tokens import has_token_clocks, review_token_clocks
from sojourn.runtime.layout import (
    AGAIN,
    DEAD,
    EVENT_READER,
    GAUGE_READER,
    NONE,
    ROUNDING,
    SAME_INSTANT,
    Frame,
    Schedule,
)
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def _plan_step(run: Frame, schedule: Schedule) -> None:
    schedule.step += 1
    if schedule.step == schedule.count:
        schedule.step = 0
        schedule.rounds += 1
    began = schedule.rounds * schedule.period if schedule.rounds else 0.0
    schedule.due = began + run.steps[schedule.first + schedule.step].start


@inlined
def _take_listed(run: Frame, latest: float) -> None:
    """Let the listed times up to `latest` come, and find the next change."""
    while run.listed_next < run.listed_count and run.listed[run.listed_next].time <= latest:
        listed = run.listed[run.listed_next]
        run.state[listed.slot + 1] = listed.count
        run.listed_next += 1
    run.next_change = run.listed[run.listed_next].time if run.listed_next < run.listed_count else inf
    for number in range(run.schedule_count):
        run.next_change = min(run.next_change, run.schedules[number].due)


@kernel
def reset_timetable(run: Frame) -> None:
    for number in range(run.schedule_count):
        schedule = run.schedules[number]
        schedule.step = schedule.rounds = 0
        _plan_step(run, schedule)
    run.listed_open = run.listed_next = 0
    run.idle_firings = NONE
    _take_listed(run, 0.0)


@inlined
def _step_schedules(run: Frame, latest: float) -> bool:
    has_stepped = False
    for number in range(run.schedule_count):
        schedule = run.schedules[number]
        schedule.before = run.state[schedule.slot]
        while schedule.due <= latest:
            run.state[schedule.slot] = run.steps[schedule.first + schedule.step].cell
            _plan_step(run, schedule)
            has_stepped = True
    return has_stepped


@inlined
def _let_finish(run: Frame) -> None:
    """Only clocks that are due at this instant have made their events ready."""
    for rank in range(run.rank_count if run.ready_count else 0):
        for position in range(run.ranks[rank].first, run.ranks[rank].first + run.ranks[rank].count):
            timer = run.timers[run.ready[position]]
            timer.is_finishing = timer.may_finish


@inlined
def _swap_values(run: Frame) -> None:
    for number in range(run.schedule_count):
        schedule = run.schedules[number]
        schedule.before, run.state[schedule.slot] = run.state[schedule.slot], schedule.before


@kernel
def review_finishing(run: Frame, number: int) -> bool:
    """Clocks that were due at a change are judged by the values before it. False once none is left."""
    out_of_line()
    timer = run.timers[number]
    if timer.due:
        _swap_values(run)
        wanted = evaluate(run, run.events[number].status)
        if has_token_clocks(run, number):
            review_token_clocks(run, number, wanted, False)
        _swap_values(run)
        if not has_token_clocks(run, number):
            review_clocks(run, number, min(wanted, float(timer.running)))
    timer.is_finishing = timer.due > 0
    return timer.due > 0


@inlined
def _is_dead(run: Frame) -> bool:
    """No clock runs, but a change may start one, unless none has in a whole period."""
    if not run.absorbed:
        run.idle_firings = NONE
    elif run.idle_firings != run.firings:
        run.idle_firings, run.idle_since = run.firings, run.now
    return run.absorbed != 0 and run.now - max(run.idle_since, run.settled) > run.common_period


def timetable_kernels(
    review_if_stale: Callable[[Frame, int], None],
) -> tuple[Callable[[Frame, int, float], int], Callable[[Frame], None]]:
    """`reach_change` and `skip_listed`, for an executor that reviews events in this way."""

    @kernel
    def tell_readers(run: Frame, slot: int) -> None:
        for cursor in range(run.reader_starts[slot], run.reader_starts[slot + 1]):
            number, kind = run.readers[cursor] >> 2, run.readers[cursor] & 3
            if kind == GAUGE_READER:
                review_gauge(run, number)
            elif kind == EVENT_READER and not run.stopped:
                review_if_stale(run, number)

    @inlined
    def follow_change(run: Frame) -> None:
        _let_finish(run)
        run.stopped = run.stop != NONE and evaluate(run, run.stop) != 0
        for position in range(0 if run.stopped else run.resampled_count):
            if not run.timers[run.resampled[position]].is_finishing:
                cut_off(run, run.resampled[position], 0)
                review_if_stale(run, run.resampled[position])
        for number in range(run.schedule_count):
            if run.schedules[number].before != run.state[run.schedules[number].slot]:
                tell_readers(run, run.schedules[number].slot)
        if run.has_constant_readers:
            tell_readers(run, run.slot_count)

    @kernel
    def reach_change(run: Frame, chosen: int, before: float) -> int:
        """Time has passed from `before` to the next change or the row's end. A change puts off what was `chosen`."""
        out_of_line()
        if run.fault or run.next_change == inf:
            return chosen
        run.absorbed = _is_dead(run)
        if run.absorbed and run.row_end == inf:
            return DEAD
        latest = run.now + max(run.now * ROUNDING, min(run.now * SAME_INSTANT, (run.now - before) * 1e-3))
        if run.next_change > latest:
            return chosen
        if run.has_delays:
            gather(run, latest)
        run.epoch += 1
        has_stepped = _step_schedules(run, latest)
        _take_listed(run, latest)
        run.until = min(run.row_end, run.next_change)
        if has_stepped:
            follow_change(run)
        for position in range(run.listed_open, 0 if run.stopped else run.listed_next):
            review_if_stale(run, run.listed[position].event)
        if has_stepped and run.pauses_at_changes:
            run.firing_limit = run.firings
        return AGAIN

    @kernel
    def skip_listed(run: Frame) -> None:
        """Nothing is due, so each event passes over the first of its times that is still waiting, if any is."""
        run.epoch += 1
        has_skipped = False
        for position in range(run.listed_open, run.listed_next):
            listed = run.listed[position]
            if run.state[listed.slot] < listed.count and run.events[listed.event].reviewed != run.epoch:
                run.state[listed.slot] += 1
                review_if_stale(run, listed.event)
                has_skipped = True
        if not has_skipped:
            run.listed_open = run.listed_next

    return reach_change, skip_listed
