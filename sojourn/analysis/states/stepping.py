"""Kernels that take one packed state in hand and fire its events."""

from sojourn.analysis.states.clock_kernels import enable_clocks, entered, unpack_clocks
from sojourn.analysis.states.layout import CHANGE, CUT, INTERNAL, START, STOPPED, TANGIBLE, VANISHING, Search
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.layout import DELAY, NONE
from sojourn.runtime.native.intrinsics import call_address, real_of, shifted
from sojourn.runtime.native.jit import inlined, kernel


@kernel
def load(search: Search, number: int) -> None:
    run, key = search.frame, search.key
    if number == START:
        for word in range(search.words):
            key[word] = 0
        for slot in range(run.slot_count):
            field = search.fields[slot]
            key[field.word] |= (run.initial[slot] - field.base) << field.shift
    else:
        for word in range(search.words):
            key[word] = search.keys[number * search.words + word]
    for slot in range(run.slot_count):
        field = search.fields[slot]
        run.state[slot] = search.before[slot] = (key[field.word] >> field.shift & field.mask) + field.base


@inlined
def _is_outside(search: Search) -> bool:
    for slot in range(search.frame.slot_count):
        field, cell = search.fields[slot], search.before[slot]
        value = real_of(cell) if field.is_real else float(cell)
        if value < field.floor or value > field.ceiling:
            return True
    return False


@kernel
def enable(search: Search) -> int:
    """List what may fire in the state in hand, each with its rate or probability, and return the state's kind."""
    run = search.frame
    search.enabled_count = 0
    if search.stops and run.stop != NONE and evaluate(run, run.stop) != 0:
        return STOPPED
    count, total, rank = 0, 0.0, 0
    for position in range(search.immediate_count):
        event = run.events[search.order[position]]
        if count and event.rank != rank:
            break
        level = evaluate(run, event.status)
        if level > 0:
            search.enabled[count], search.levels[count], search.moved[count] = search.order[position], level, NONE
            count, total, rank = count + 1, total + level, event.rank
    kind = VANISHING if count else TANGIBLE
    for position in range(count):
        search.levels[position] /= total
    if search.has_clocks:
        unpack_clocks(search)
        if not count:
            kind = enable_clocks(search)
            count, search.enabled_count = search.enabled_count, 0
    for position in range(search.immediate_count, search.order_count if kind == TANGIBLE else 0):
        event = run.events[search.order[position]]
        level = evaluate(run, event.status)
        search.enabled[count], search.levels[count], search.moved[count] = search.order[position], level, NONE
        count += (level > 0) & ((event.kind != DELAY) | (run.speed > 0))
    if count and search.truncates and _is_outside(search):
        return CUT
    search.enabled_count = count
    return kind


@inlined
def _call(search: Search, routine: int) -> None:
    call_address(search.frame.dispatch, search.frame, shifted(search.frame.table, routine), search)


@inlined
def fire(search: Search, event: int) -> None:
    """Run the branch that the script names. `frame.changed` then lists the slots to look at and put back."""
    run = search.frame
    search.drawn = run.changed_count = 0
    search.chance = 1.0
    for position in range(run.restart_count):
        run.is_restarted[run.restarts[position]] = 0
    run.restart_count = 0
    if event == START:
        for starter in range(run.starter_count):
            _call(search, run.starters[starter])
    elif event == CHANGE:
        clocks = search.clocks
        for schedule in range(clocks.schedule_count):
            run.changed[schedule] = slot = clocks.schedule_slots[schedule]
            run.state[slot] = clocks.schedule_values[entered(clocks) * clocks.schedule_count + schedule]
        run.changed_count = clocks.schedule_count
    elif event != INTERNAL:
        _call(search, run.events[event].effect)
    if run.changed_count > run.changed_room:
        for slot in range(run.slot_count):
            run.changed[slot] = slot
        run.changed_count = run.slot_count


@inlined
def undo(search: Search) -> None:
    run = search.frame
    for position in range(run.changed_count):
        run.state[run.changed[position]] = search.before[run.changed[position]]
