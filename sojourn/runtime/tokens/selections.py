"""Keeping selections up to date: only the tokens that a firing has touched are looked at again."""

from math import nan

from sojourn.runtime.kernels.routines import evaluate, fail
from sojourn.runtime.layout import AGE, NONE, OVER_CAPACITY, REPEAT, Frame
from sojourn.runtime.native.intrinsics import bits_of, for_each
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.clocks import cut_off
from sojourn.runtime.tokens.groups import close_group, find_group, open_group
from sojourn.runtime.tokens.links import find_link, free_link, link_for
from sojourn.runtime.tokens.lists import insert, remove
from sojourn.runtime.tokens.memory import clock_of, header, link_at, list_at, progress_at, release, reserve
from sojourn.runtime.tokens.records import FREE_TOKENS, MEMBERS, PROGRESS, RUNNING

_end_each = for_each("end_stay")
_regroup_each = for_each("regroup")
_retest_each = for_each("retest")


@inlined
def touch(run: Frame, token: int) -> None:
    if not link_at(run, token).touched:
        link_at(run, token).touched = token
        if run.first_touched:
            link_at(run, run.last_touched).touched = token
        else:
            run.first_touched = token
        run.last_touched = token


@inlined
def _touch_partners(run: Frame, selection: int, value: int) -> None:
    """In a join, the tokens of the first place with this value may have gained or lost their match."""
    if run.selections[selection].partner != NONE:
        link = list_at(run, find_group(run, run.selections[selection].partner, value)).first
        while link:
            touch(run, link_at(run, link).token)
            link = link_at(run, link).next


@kernel
def _leave_group(run: Frame, link: int) -> None:
    group = link_at(run, link).list
    remove(run, link)
    _touch_partners(run, link_at(run, link).owner, list_at(run, group).value)
    if not list_at(run, group).count:
        close_group(run, group)


@inlined
def _deselect(run: Frame, number: int, link: int) -> None:
    selection = run.selections[number]
    if selection.is_keyed:
        _leave_group(run, link)
    elif selection.event != NONE and link_at(run, link).list == selection.home + RUNNING:
        cut_off(run, number, link)
    else:
        remove(run, link)


def end_stay(run: Frame, number: int) -> None:
    """For the link in `Frame.subject`. It stays with its token only if it has a clock that is kept."""
    link, selection = run.subject, run.selections[number]
    if link_at(run, link).list:
        _deselect(run, number, link)
    if (selection.memory == AGE or selection.memory == REPEAT) and clock_of(run, link).left >= 0:  # noqa: SIM109
        token = link_at(run, link_at(run, link).token)
        clock_of(run, link).started = nan
        link_at(run, link).sibling, token.sibling = token.sibling, link
    else:
        free_link(run, number, link)


@inlined
def leave_selections(run: Frame, token: int) -> None:
    link = link_at(run, token).sibling
    link_at(run, token).sibling = 0
    while link:
        run.subject, number, link = link, link_at(run, link).owner, link_at(run, link).sibling
        _end_each(run, number, number + 1)


def regroup(run: Frame, cursor: int) -> None:
    """Put `Frame.subject` in the group of its key."""
    number, token = run.watchers[cursor], run.subject
    if run.selections[number].is_keyed and reserve(run):
        evaluate(run, run.selections[number].test)
        value, link = run.key, link_for(run, number, token)
        if link_at(run, link).list:
            if list_at(run, link_at(run, link).list).value == value:
                _touch_partners(run, number, value)
                return
            _leave_group(run, link)
        insert(run, open_group(run, number, value), link)
        _touch_partners(run, number, value)


def retest(run: Frame, cursor: int) -> None:
    """Let `Frame.subject` join or leave a selection."""
    number, token = run.watchers[cursor], run.subject
    selection = run.selections[number]
    if selection.is_keyed or not reserve(run):
        return
    if selection.test == NONE or bits_of(evaluate(run, selection.test)):
        link = link_for(run, number, token)
        if not link_at(run, link).list:
            insert(run, selection.home + MEMBERS, link)
        elif selection.speed != NONE:
            progress_at(run, selection.home + PROGRESS).has_stale_speeds = 1
    elif link_at(run, find_link(run, number, token)).list:
        _deselect(run, number, find_link(run, number, token))


@inlined
def _next_touched(run: Frame, token: int) -> int:
    return 0 if link_at(run, token).touched == token else link_at(run, token).touched


@inlined
def _free_token(run: Frame, token: int) -> None:
    link = link_at(run, token).sibling
    while link:
        free_link(run, link_at(run, link).owner, link)
        link = link_at(run, link).sibling
    release(run, FREE_TOKENS, token)
    header(run).live -= 1


def settle(run: Frame, a: int, b: int, c: int) -> int:
    """After a firing. Groups come first, since tests look into them. No name is left for a destroyed token."""
    token = run.first_touched if run.has_keyed_selections else 0
    while token:
        if link_at(run, token).list:
            run.subject, slot = token, link_at(run, token).owner
            _regroup_each(run, run.watcher_starts[slot], run.watcher_starts[slot + 1])
        token = _next_touched(run, token)
    token, run.first_touched = run.first_touched, 0
    while token:
        later = _next_touched(run, token)
        link_at(run, token).touched = 0
        if link_at(run, token).list:
            run.subject, slot = token, link_at(run, token).owner
            _retest_each(run, run.watcher_starts[slot], run.watcher_starts[slot + 1])
            if run.state[slot] > run.places[slot].capacity:
                fail(run, OVER_CAPACITY, slot)
            if run.places[slot].is_sink and run.empties_sinks:
                remove(run, token)
                _free_token(run, token)
        elif not link_at(run, token).token:
            _free_token(run, token)
        token = later
    return 0
