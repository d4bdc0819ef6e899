"""Kernels that keep the clocks in the state, each by the phase that it is in.

An event's clocks are listed from the oldest to the youngest, and then those that are suspended, the last to be cut off
first. As many run as the event wants, so to suspend or resume one changes nothing in the list. Where age decides
nothing, clocks are sorted by phase and counted. Each list is a path in a trie, and a state holds its last link.
"""

from sojourn import limits
from sojourn.analysis.states.layout import (
    CHANGE,
    EXPIRED,
    EXPONENTIAL,
    FROZEN,
    INTERNAL,
    MOST_GROUPS,
    NEEDS_LAW,
    NEEDS_LINKS,
    NEEDS_ORDER,
    STARTING,
    SUSPENDED,
    TANGIBLE,
    TOO_MANY_CLOCKS,
    TWO_GENERAL,
    VANISHING,
    Clocks,
    Search,
)
from sojourn.analysis.states.replay import successes
from sojourn.runtime.kernels.ready import LEAST_WEIGHT
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.layout import AGE, NONE, REPEAT, RESAMPLE
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def _report(search: Search, problem: int, subject: int) -> None:
    if not search.problem:
        search.problem, search.clocks.subject = problem, subject


@kernel
def _child(search: Search, parent: int, item: int) -> int:
    """The link below `parent` that holds the item, added if it is new."""
    clocks = search.clocks
    number = clocks.links[parent].child
    while number and clocks.links[number].item != item:
        number = clocks.links[number].sibling
    if not number and clocks.link_count == clocks.link_room:
        _report(search, NEEDS_LINKS, 0)
    elif not number:
        number = clocks.link_count
        clocks.link_count += 1
        link = clocks.links[number]
        link.item, link.parent, link.sibling, link.value = item, parent, clocks.links[parent].child, NONE
        clocks.links[parent].child = number
    return number


@kernel
def unpack_clocks(search: Search) -> None:
    """List the clocks of the state in hand, with how many of each group run and how fast."""
    clocks, run = search.clocks, search.frame
    number, clocks.held_count = search.key[search.words - 1], 0
    while number:
        number, clocks.held_count = clocks.links[number].parent, clocks.held_count + 1
    number = search.key[search.words - 1]
    for position in range(clocks.held_count - 1, -1, -1):
        link, group = clocks.links[number], clocks.held[position]
        group.phase, group.count, number = link.item >> 32, link.item & 0xFFFFFFFF, link.parent
    owner, wanted = NONE, 0
    for position in range(clocks.held_count):
        group = clocks.held[position]
        if clocks.phases[group.phase].event != owner:
            owner, wanted, run.speed = clocks.phases[group.phase].event, 1, 1.0
            if owner != CHANGE:
                wanted = int(evaluate(run, run.events[owner].status))
        group.running, group.speed, group.weight = min(group.count, wanted), run.speed, max(run.weight, LEAST_WEIGHT)
        wanted -= group.running


@inlined
def _offer(search: Search, position: int, level: float) -> None:
    phase, count = search.clocks.phases[search.clocks.held[position].phase], search.enabled_count
    search.enabled[count] = phase.event if phase.next == NONE else INTERNAL
    search.levels[count], search.moved[count] = level, position
    search.enabled_count += level > 0


@kernel
def _offer_zero_delays(search: Search) -> None:
    """They tie, by priority and weight."""
    clocks, best, total = search.clocks, 2**31, 0.0
    for position in range(clocks.held_count):
        group = clocks.held[position]
        phase = clocks.phases[group.phase]
        if phase.kind == VANISHING and group.running and group.speed > 0:
            rank = search.frame.events[phase.event].rank
            if rank < best:
                best, total, search.enabled_count = rank, 0.0, 0
            if rank == best:
                _offer(search, position, group.running * group.weight)
                total += group.running * group.weight
    for position in range(search.enabled_count):
        search.levels[position] /= total


@kernel
def enable_clocks(search: Search) -> int:
    """List the moves of the clocks, in a state with no immediate event, and return its kind."""
    clocks = search.clocks
    _offer_zero_delays(search)
    if search.enabled_count:
        return VANISHING
    general = NONE
    for position in range(clocks.held_count):
        group = clocks.held[position]
        phase = clocks.phases[group.phase]
        if phase.kind == EXPONENTIAL:
            _offer(search, position, group.running * group.speed * phase.rate)
        elif phase.kind != VANISHING:
            if group.running < group.count or not group.speed > 0:
                _report(search, SUSPENDED if group.running < group.count else FROZEN, phase.event)
            elif group.count > 1 or general != NONE:
                if not search.problem:
                    clocks.rival = phase.event if general == NONE else clocks.phases[clocks.held[general].phase].event
                _report(search, TWO_GENERAL, phase.event)
            general = position
    if general == NONE:
        return TANGIBLE
    kind = clocks.phases[clocks.held[general].phase].kind
    if kind == STARTING or kind == EXPIRED:  # noqa: SIM109
        search.enabled_count = 0
    _offer(search, general, clocks.held[general].speed if kind == TANGIBLE else 1.0)
    return kind


@kernel
def _put(search: Search, first: int, phase: int, count: int) -> None:
    """Add clocks to the next list, in which their event's begin at `first`."""
    clocks, position = search.clocks, search.clocks.next_count
    groups, event = clocks.next, clocks.phases[phase].event
    if not count:
        return
    if event != CHANGE and not clocks.is_ordered[event]:
        while position > first and groups[position - 1].phase >= phase:
            position -= 1
        if position < clocks.next_count and groups[position].phase == phase:
            groups[position].count += count
            return
    if clocks.next_count == MOST_GROUPS:
        _report(search, TOO_MANY_CLOCKS, event)
        return
    for later in range(clocks.next_count, position, -1):
        groups[later].phase, groups[later].count = groups[later - 1].phase, groups[later - 1].count
    groups[position].phase, groups[position].count = phase, count
    clocks.next_count += 1


@kernel
def _start(search: Search, first: int, event: int, count: int) -> None:
    """The law is looked up by the values that the delay reads. Which phase a clock begins in is a draw."""
    clocks, number = search.clocks, 1 + event
    for position in range(clocks.read_starts[event], clocks.read_starts[event + 1]):
        value = search.frame.state[clocks.reads[position]]
        number = _child(search, _child(search, number, value >> 8), value & 255)  # Keeps the lists of siblings short.
    if search.problem or clocks.links[number].value == NONE:
        clocks.law_link = number
        _report(search, NEEDS_LAW, event)
    while count and not search.problem:
        entry, left = clocks.links[number].value, 1 if clocks.is_ordered[event] else count
        count -= left
        while left:
            taken = int(successes(search, float(left), clocks.entries[entry].chance))
            _put(search, first, clocks.entries[entry].phase, taken)
            entry, left = entry + 1, left - taken


@kernel
def _adjust(search: Search, first: int, event: int) -> None:
    """Start or cut off clocks until as many run as the event wants."""
    clocks, run, total = search.clocks, search.frame, 0
    wanted, memory = evaluate(run, run.events[event].status), run.events[event].memory
    for position in range(first, clocks.next_count):
        total += clocks.next[position].count
    if wanted > limits.CLOCKS:
        _report(search, TOO_MANY_CLOCKS, event)
    elif wanted > total:
        _start(search, first, event, int(wanted) - total)
    elif wanted < total and not run.fault:
        if memory == REPEAT:
            _report(search, SUSPENDED, event)
        elif wanted and not clocks.is_ordered[event] and (memory == AGE or clocks.next_count > first + 1):
            _report(search, NEEDS_ORDER, event)
        while memory != AGE and wanted < total:
            youngest = clocks.next[clocks.next_count - 1]
            cut = min(youngest.count, total - int(wanted))
            youngest.count, total = youngest.count - cut, total - cut
            clocks.next_count -= youngest.count == 0


@inlined
def entered(clocks: Clocks) -> int:
    """The segment after that of the state in hand, whose clock is listed last."""
    return clocks.segments[clocks.phases[clocks.held[clocks.held_count - 1].phase].segment].next


@kernel
def review_clocks(search: Search, fired: int, moved: int) -> int:
    """The clocks once `fired` has changed the state. One of group `moved` is used up, or goes to its next phase."""
    clocks, run, position = search.clocks, search.frame, 0
    is_firing = fired != INTERNAL and (fired != CHANGE or clocks.segments[entered(clocks)].is_change != 0)
    if is_firing and run.stop != NONE and evaluate(run, run.stop) != 0:
        return 0
    clocks.next_count = 0
    for number in range(clocks.owner_count):
        event, first = clocks.owners[number], clocks.next_count
        is_kept = event == CHANGE or not is_firing or run.events[event].memory != RESAMPLE
        if event != CHANGE and run.restart_count and run.is_restarted[event]:
            is_kept = False
        while position < clocks.held_count and clocks.phases[clocks.held[position].phase].event == event:
            group = clocks.held[position]
            if is_kept:
                _put(search, first, group.phase, group.count - (position == moved))
            if position == moved and fired == INTERNAL:
                _put(search, first, clocks.phases[group.phase].next, 1)
            position += 1
        if event != CHANGE and is_firing:
            _adjust(search, first, event)
        elif event == CHANGE and clocks.next_count == first:
            _put(search, first, clocks.segments[entered(clocks) if fired == CHANGE else 0].phase, 1)
        if search.problem or run.fault:
            return 0
    link = 0
    for position in range(clocks.next_count):
        group, general = clocks.next[position], clocks.links[link].value
        link = _child(search, link, group.phase << 32 | group.count)
        if search.problem:
            return 0
        kind = clocks.phases[group.phase].kind
        clocks.links[link].value = general if kind == EXPONENTIAL or kind == VANISHING else group.phase  # noqa: SIM109
    return link
