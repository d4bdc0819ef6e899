"""Saving and loading the state of a run, and the lists of copies that wait at each level."""

from ctypes import sizeof

from sojourn.runtime.kernels.pool import _make_room as make_room
from sojourn.runtime.kernels.rings import push
from sojourn.runtime.kernels.routines import fail
from sojourn.runtime.layout import NONE, OUT_OF_MEMORY, Clock, Entry, Frame
from sojourn.runtime.native.intrinsics import address_of, resized
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.samplers.streams import unit
from sojourn.runtime.splitting.addresses import copy_bytes, reals_at
from sojourn.runtime.splitting.layout import Copy, Level, Splitting, Walker
from sojourn.runtime.tokens.memory import grow
from sojourn.runtime.tokens.records import HEADER

_CLOCK, _ENTRIES = sizeof(Clock), 2 * sizeof(Entry)


@inlined
def _transfer(memory: int, size: int, cursor: int, saving: bool) -> int:
    copy_bytes(memory if saving else cursor, cursor if saving else memory, size)
    return cursor + size


@kernel
def _transfer_flat(job: Splitting, walker: Walker, copy: Copy, saving: bool) -> int:
    """All but the rings. The regions come first, since they hold the sizes of the rest."""
    run, cursor = walker.run, address_of(copy.cells)
    for number in range(job.region_count):
        cursor = _transfer(walker.regions[number].address, walker.regions[number].size, cursor, saving)
    cursor = _transfer(address_of(run.token_memory), 8 * copy.token_words, cursor, saving)
    cursor = _transfer(address_of(run.calendar), _ENTRIES * run.clock_count, cursor, saving)
    return _transfer(address_of(run.clocks), _CLOCK * run.clock_count if run.has_delays else 0, cursor, saving)


@inlined
def _ring_count(run: Frame) -> int:
    return run.queue_count + run.wait_count


@inlined
def _bytes(job: Splitting, run: Frame) -> int:
    size = job.region_bytes + (_CLOCK + _ENTRIES) * run.clock_count
    for position in range(_ring_count(run)):
        size += 8 * (1 + run.rings[position].length)
    return size


@kernel
def save(job: Splitting, walker: Walker, number: int) -> None:
    run, copy = walker.run, job.copies[number]
    copy.token_words = run.token_memory[HEADER] if run.place_count else 0
    size = _bytes(job, run) + 8 * copy.token_words
    if size > copy.room:
        cells = resized(copy.cells, size)
        if not address_of(cells):
            fail(run, OUT_OF_MEMORY, NONE)
            return
        copy.cells, copy.room = cells, size
    copy.clock_count, copy.importance = run.clock_count, walker.importance
    items, place = reals_at(_transfer_flat(job, walker, copy, True)), 0
    for position in range(_ring_count(run)):
        ring = run.rings[position]
        items[place] = ring.length
        for item in range(ring.length):
            items[place + 1 + item] = ring.items[(ring.head + item) & (ring.capacity - 1)]
        place += 1 + ring.length


@kernel
def load(job: Splitting, walker: Walker, number: int) -> None:
    run, copy = walker.run, job.copies[number]
    if copy.clock_count > run.clock_room and not make_room(run, copy.clock_count):
        fail(run, OUT_OF_MEMORY, NONE)
        return
    if copy.token_words > run.token_room:
        grow(run, copy.token_words)
        if copy.token_words > run.token_room:
            return
    walker.importance = copy.importance
    items, place = reals_at(_transfer_flat(job, walker, copy, False)), 0
    for position in range(_ring_count(run)):
        length = int(items[place])
        run.rings[position].length = 0
        for item in range(length):
            push(run, position, items[place + 1 + item])
        place += 1 + length
    run.instant_began = run.firings


@kernel
def new_copy(job: Splitting) -> int:
    """Python has made room for as many as can be in use at once."""
    number = job.free_copy
    if number == NONE:
        job.copies_used += 1
        return job.copies_used - 1
    job.free_copy = job.copies[number].next
    return number


@kernel
def discard(job: Splitting, number: int) -> None:
    job.copies[number].next = job.free_copy
    job.free_copy = number


@kernel
def empty(job: Splitting, number: int) -> None:
    level = job.levels[number]
    for _ in range(level.count):
        gone, level.first = level.first, job.copies[level.first].next
        discard(job, gone)
    level.count = 0
    level.weight = level.quantum = 0.0


@inlined
def _is_open(job: Splitting, level: Level) -> bool:
    return level.count > 0 and job.copies[level.first].weight < level.quantum


@inlined
def _takes_over(job: Splitting, level: Level, weight: float) -> bool:
    """Merge a state with the level's first copy. One of the two stands for both, picked by weight, which is fair."""
    first = job.copies[level.first]
    first.weight += weight
    return unit(job.stream) * first.weight < weight


@inlined
def _prepend(job: Splitting, level: Level, number: int, weight: float) -> None:
    job.copies[number].weight, job.copies[number].next = weight, level.first
    level.first = number
    level.count += 1


@kernel
def _thin(job: Splitting, level: Level) -> None:
    """Merge a full level's copies into half as many."""
    number, count = level.first, level.count
    level.quantum, level.count = max(level.quantum, 2 * level.weight / count), 0
    for _ in range(count):
        weight, following = job.copies[number].weight, job.copies[number].next
        if not _is_open(job, level):
            _prepend(job, level, number, weight)
        elif _takes_over(job, level, weight):
            gone, level.first = level.first, job.copies[level.first].next
            level.count -= 1
            _prepend(job, level, number, job.copies[gone].weight)
            discard(job, gone)
        else:
            discard(job, number)
        number = following


@kernel
def keep(job: Splitting, walker: Walker, level: Level, weight: float) -> None:
    """Add a run's state to those that wait at a level."""
    if level.count >= job.level_room:
        _thin(job, level)
    level.weight += weight
    if not _is_open(job, level):
        _prepend(job, level, new_copy(job), weight)
    elif not _takes_over(job, level, weight):
        return
    save(job, walker, level.first)
