"""The breadth-first search, and the entry points of all that runs model code over a state space."""

from numba import int64, uint64

from sojourn.analysis.states.clock_kernels import review_clocks
from sojourn.analysis.states.layout import (
    DONE,
    FAULT,
    FULL,
    MOST_DRAWS,
    NEEDS_BITS,
    NEEDS_BRANCHES,
    NEEDS_EDGES,
    NEEDS_STATES,
    PAUSED,
    START,
    Field,
    Search,
)
from sojourn.analysis.states.replay import STUBS, next_branch
from sojourn.analysis.states.rewards import REWARDS
from sojourn.analysis.states.stepping import enable, fire, load, undo
from sojourn.runtime.native.intrinsics import address_of, prefetch, shifted
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.native.structs import Pointer

_LOWER_HALF = 2**32 - 1


@inlined
def _hash(key: Pointer[int], words: int) -> int:
    mixed = uint64(0)
    for word in range(words):
        mixed = (mixed ^ uint64(key[word])) * uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> uint64(32)) * uint64(0xD6E8FEB86659FD93)
        mixed ^= mixed >> uint64(32)
    return int64(mixed)


@inlined
def _pack(search: Search, key: Pointer[int]) -> bool:
    """The key of the state after a firing. False when a value does not fit its field."""
    run = search.frame
    for word in range(search.words):
        key[word] = search.key[word]
    for position in range(run.changed_count):
        slot = run.changed[position]
        field = search.fields[slot]
        if field.kept:
            bits = run.state[slot] - field.base
            if bits & ~field.mask:
                search.overflow_slot, search.overflow_value = slot, run.state[slot]
                return False
            key[field.word] = key[field.word] & ~(field.mask << field.shift) | bits << field.shift
    return True


@inlined
def _queue_outcomes(search: Search, position: int) -> int:
    event, level = search.enabled[position], search.levels[position]
    search.scripted = 0
    while True:
        waiting = search.pending_count
        if waiting == search.pending_room:
            return NEEDS_BRANCHES
        if search.edge_count + waiting == search.edge_room:
            return NEEDS_EDGES
        fire(search, event)
        has_clocks = search.has_clocks and not search.frame.fault
        link = review_clocks(search, event, search.moved[position]) if has_clocks else 0
        if search.frame.fault or search.drawn > MOST_DRAWS:
            return FAULT
        if search.problem:
            return search.problem
        key = shifted(search.pending, waiting * search.words)
        if not _pack(search, key):
            return NEEDS_BITS
        if has_clocks:
            key[search.words - 1] = link
        undo(search)
        search.hashes[waiting] = _hash(key, search.words)
        prefetch(address_of(shifted(search.buckets, search.hashes[waiting] & search.bucket_mask)))
        search.events[search.edge_count + waiting] = event
        if search.has_rates:
            search.rates[search.edge_count + waiting] = level * search.chance
        search.pending_count += 1
        if not next_branch(search):
            return DONE


@inlined
def _number_of(search: Search, key: Pointer[int], hashed: int) -> int:
    """The state with this key, added if it is new."""
    words, bucket = search.words, hashed & search.bucket_mask
    while search.buckets[bucket]:
        if not (search.buckets[bucket] ^ hashed) & ~_LOWER_HALF:
            number, word = (search.buckets[bucket] & _LOWER_HALF) - 1, 0
            while word < words and search.keys[number * words + word] == key[word]:
                word += 1
            if word == words:
                return number
        bucket = bucket + 1 & search.bucket_mask
    number = search.count
    search.count += 1
    search.buckets[bucket] = hashed & ~_LOWER_HALF | search.count
    search.parents[number] = search.expanded
    for word in range(words):
        search.keys[number * words + word] = key[word]
    return number


@inlined
def _note_extremes(search: Search) -> None:
    total = 0
    for slot in range(search.frame.slot_count):
        field, value = search.fields[slot], search.before[slot]
        field.least, field.most = min(field.least, value), max(field.most, value)
        total += 0 if field.is_real else value
    search.most_in_total = max(search.most_in_total, total)


def search_on(search: Search) -> int:
    """Expand states until none is left or the caller must act. A state that was begun is begun again."""
    run = search.frame
    while search.expanded < search.count:
        if search.fuel <= 0:
            return PAUSED
        load(search, search.expanded)
        kind = search.problem = 0
        if search.expanded == START:
            search.enabled[0], search.levels[0], search.enabled_count = START, 1.0, 1
            if search.has_clocks:
                search.clocks.held_count = 0
        else:
            kind = enable(search)
            _note_extremes(search)
        if run.fault or search.problem:
            return FAULT if run.fault else search.problem
        search.pending_count = 0
        for position in range(search.enabled_count):
            status = _queue_outcomes(search, position)
            if status != DONE:
                return status
        known = search.count
        if known + search.pending_count > search.room:
            return NEEDS_STATES
        for waiting in range(search.pending_count):
            key = shifted(search.pending, waiting * search.words)
            search.targets[search.edge_count + waiting] = _number_of(search, key, search.hashes[waiting])
        if search.count > search.most and search.expanded != START:
            search.count = known
            return FULL
        if search.expanded != START:
            search.kinds[search.expanded] = kind
        search.edge_count += search.pending_count
        search.expanded += 1
        search.starts[search.expanded] = search.edge_count
        search.fuel -= run.slot_count + run.event_count + (8 + search.words) * (1 + search.pending_count)
    return DONE


def fill_buckets(search: Search) -> None:
    for number in range(search.count):
        hashed = _hash(shifted(search.keys, number * search.words), search.words)
        bucket = hashed & search.bucket_mask
        while search.buckets[bucket]:
            bucket = bucket + 1 & search.bucket_mask
        search.buckets[bucket] = hashed & ~_LOWER_HALF | number + 1


def repack(search: Search, fields: Pointer[Field], keys: Pointer[int], words: int, first: int, end: int) -> None:
    """Copy states into `keys`, which start as zeros, under wider fields."""
    for number in range(first, end):
        load(search, number)
        if search.has_clocks:
            keys[number * words + words - 1] = search.key[search.words - 1]
        for slot in range(search.frame.slot_count):
            field = fields[slot]
            keys[number * words + field.word] |= (search.before[slot] - field.base) << field.shift


EXPORTS = {"search_on": search_on, "fill_buckets": fill_buckets, "repack": repack, **STUBS, **REWARDS}
