"""What model code does with tokens. Between leaving one place and entering the next, a token is in no list."""

from math import isnan

from sojourn.runtime.kernels.collectors import observe_stay
from sojourn.runtime.kernels.routines import fail
from sojourn.runtime.layout import LIFO, NONE, RANDOM, TOKEN_LIMIT, Frame
from sojourn.runtime.native.intrinsics import out_of_line, real_of
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.groups import find_group
from sojourn.runtime.tokens.lists import insert, link_with_rank, remove
from sojourn.runtime.tokens.memory import allocate, clock_of, header, link_at, list_at, release, reserve, token_at
from sojourn.runtime.tokens.records import (
    DUE,
    FIRST_PLACE,
    FREE_LINKS,
    FREE_TOKENS,
    HEADER,
    LINK_WORDS,
    LIST_WORDS,
    RUNNING,
    STAGED,
    TOKEN_WORDS,
)
from sojourn.runtime.tokens.selections import leave_selections, touch
from sojourn.runtime.tokens.trees import drop_tree


@inlined
def _count(run: Frame, slot: int, change: int) -> None:
    """Log the slot even if the count stays, since its readers may read the tokens."""
    run.state[slot] += change
    if not run.is_planned:
        run.changed[min(run.changed_count, run.changed_room)] = slot
        run.changed_count += 1


@inlined
def _touch_if_watched(run: Frame, token: int, slot: int) -> None:
    if run.watcher_starts[slot] < run.watcher_starts[slot + 1]:
        touch(run, token)


def create(run: Frame, original: int, b: int, c: int) -> int:
    """A copy of a token, or of none: a new one."""
    if header(run).live >= run.token_limit:
        fail(run, TOKEN_LIMIT, NONE)
    if not reserve(run):
        return 0
    head, number = header(run), allocate(run, FREE_TOKENS, TOKEN_WORDS + run.attribute_count)
    link, token = link_at(run, number), token_at(run, number)
    link.list = link.sibling = link.touched = 0
    link.token, token.entered = number, run.now
    head.live += 1
    head.last_id += not original
    token.id = token_at(run, original).id if original else head.last_id
    token.born = token_at(run, original).born if original else run.now
    for attribute in range(run.attribute_count):
        value = run.token_memory[original + TOKEN_WORDS + attribute] if original else run.defaults[attribute]
        run.token_memory[number + TOKEN_WORDS + attribute] = value
    return number


@kernel
def _renumber(run: Frame, place: int) -> None:
    """Spread the keys out again. Their order stays, but the trees hold copies of them."""
    out_of_line()
    token, key = list_at(run, place).first, 0.0
    while token:
        link = token
        while link:
            link_at(run, link).key = key
            owner = link_at(run, link).list
            if owner:
                drop_tree(run, owner)
                is_running = link != token and owner == run.selections[link_at(run, link).owner].home + RUNNING
                if is_running and link_at(run, link + LINK_WORDS).list == owner - RUNNING + DUE:
                    drop_tree(run, owner - RUNNING + DUE)
                    link_at(run, link + LINK_WORDS).key = key
            link = link_at(run, link).sibling
        token, key = link_at(run, token).next, key + 1


@kernel
def _random_key(run: Frame, place: int, fraction: float) -> float:
    """One that puts a newcomer at this fraction of the way through the list."""
    out_of_line()
    items = list_at(run, place)
    after = link_with_rank(run, place, int(fraction * (items.count + 1)))
    if not after or after == items.first:
        return link_at(run, after).key - 1 if after else link_at(run, items.last).key + 1
    high, low = link_at(run, after), link_at(run, link_at(run, after).previous)
    if not low.key < (low.key + high.key) / 2 < high.key:
        _renumber(run, place)
    return (low.key + high.key) / 2


def enter(run: Frame, token: int, slot: int, key: int) -> int:
    """`key` has the bits of the key of `order by`, or of the draw for a random order."""
    if reserve(run):
        link, order, place = link_at(run, token), run.places[slot].order, FIRST_PLACE + slot * LIST_WORDS
        header(run).last_serial += 1
        link.serial = -header(run).last_serial if order == LIFO else header(run).last_serial
        link.key = _random_key(run, place, real_of(key)) if order == RANDOM else real_of(key)
        link.owner = slot
        insert(run, place, token)
        _count(run, slot, 1)
        _touch_if_watched(run, token, slot)
        # Both wait for the firing's end, by which the token or another may have left.
        if run.places[slot].is_sink or run.state[slot] > run.places[slot].capacity:
            touch(run, token)
    return 0


@inlined
def _leave(run: Frame, token: int, slot: int) -> None:
    if link_at(run, token).list:
        slot = link_at(run, token).owner if slot == NONE else slot
        remove(run, token)
        _count(run, slot, -1)
        if link_at(run, token).sibling:
            leave_selections(run, token)
        if run.places[slot].series != NONE:
            observe_stay(run, run.places[slot].series, token_at(run, token).entered)
        token_at(run, token).entered = run.now


def leave(run: Frame, token: int, slot: int, c: int) -> int:
    """`slot` is that of the token's place where the compiler knows it, and NONE otherwise."""
    _leave(run, token, slot)
    return 0


def destroy(run: Frame, token: int, slot: int, c: int) -> int:
    """The record is freed once the firing is over."""
    _leave(run, token, slot)
    link_at(run, token).token = 0
    touch(run, token)
    return 0


def note_change(run: Frame, token: int, b: int, c: int) -> int:
    """An attribute has been assigned to."""
    if link_at(run, token).list:
        _count(run, link_at(run, token).owner, 0)
        _touch_if_watched(run, token, link_at(run, token).owner)
    return 0


def stage(run: Frame, token: int, b: int, c: int) -> int:
    """Keep a new token until `unstage` gives it back; first in, first out."""
    link_at(run, token).key, link_at(run, token).serial = 0.0, 0
    insert(run, STAGED, token)
    return 0


def unstage(run: Frame, a: int, b: int, c: int) -> int:
    token = list_at(run, STAGED).first
    if token:
        remove(run, token)
    return token


def token_with_rank(run: Frame, owner: int, rank: int, c: int) -> int:
    return link_at(run, link_with_rank(run, owner, rank)).token if reserve(run) else 0


def group(run: Frame, selection: int, value: int, c: int) -> int:
    return find_group(run, selection, value)


def copy_list(run: Frame, place: int, b: int, c: int) -> int:
    """The first of a chain of links to the tokens of a place, for a loop that may change it."""
    token, first = list_at(run, place).last, 0
    while token and reserve(run):
        link = allocate(run, FREE_LINKS, LINK_WORDS)
        link_at(run, link).token, link_at(run, link).next = token, first
        token, first = link_at(run, token).previous, link
    return first


def pass_link(run: Frame, link: int, b: int, c: int) -> int:
    """Free the first link of such a chain, and give the next."""
    later = link_at(run, link).next
    release(run, FREE_LINKS, link)
    return later


def clear(run: Frame, a: int, b: int, c: int) -> int:
    out_of_line()
    for word in range(run.fixed_token_words):
        run.token_memory[word] = 0
    run.token_memory[HEADER] = run.fixed_token_words
    run.first_touched = 0
    return 0


@inlined
def _carries_past(run: Frame, token: int, slot: int) -> bool:
    if token_at(run, token).born < run.now:
        if run.reads_born:
            return True
        link = link_at(run, token).sibling
        while link:
            has_room = run.selections[link_at(run, link).owner].event != NONE
            if has_room and not (isnan(clock_of(run, link).left) and isnan(clock_of(run, link).started)):
                return True
            link = link_at(run, link).sibling
    if token_at(run, token).entered < run.now and (run.reads_entered or run.places[slot].series != NONE):
        return True
    for attribute in range(run.attribute_count):
        if run.token_memory[token + TOKEN_WORDS + attribute] != run.defaults[attribute]:
            return True
    return False


def are_fresh(run: Frame, a: int, b: int, c: int) -> int:
    """Whether the counts of tokens are all that the future depends on."""
    for slot in range(run.place_count if header(run).live else 0):
        token = list_at(run, FIRST_PLACE + slot * LIST_WORDS).first
        while token and not run.places[slot].is_sink:
            if _carries_past(run, token, slot):
                return 0
            token = link_at(run, token).next
    return 1
