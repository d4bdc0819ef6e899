"""The tokens of a selection by key are kept in groups: a list for each value, found through one hash table."""

from numba import int64, uint64

from sojourn.runtime.layout import NONE, Frame
from sojourn.runtime.native.intrinsics import out_of_line
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.memory import extend, header, list_at
from sojourn.runtime.tokens.records import FREE_LISTS, LIST_WORDS

_GOLDEN = 0x9E3779B97F4A7C15


@inlined
def bucket_of(run: Frame, selection: int, value: int) -> int:
    """Neighbouring values, as ids are, share a cache line. The sides of a join share a bucket."""
    selection = selection if run.selections[selection].partner == NONE else run.selections[selection].partner
    mixed = uint64((value >> 3) + (selection << 40)) * uint64(_GOLDEN)
    return header(run).buckets + (int64(mixed >> uint64(64 - header(run).bucket_bits)) ^ (value & 7))


@inlined
def find_group(run: Frame, selection: int, value: int) -> int:
    """0, which reads as an empty list, if no token has the value."""
    group = run.token_memory[bucket_of(run, selection, value)] if header(run).buckets else 0
    while group and (list_at(run, group).value != value or list_at(run, group).selection != selection):
        group = list_at(run, group).chain
    return group


@inlined
def _chain(run: Frame, number: int) -> None:
    group = list_at(run, number)
    bucket = bucket_of(run, group.selection, group.value)
    group.chain = run.token_memory[bucket]
    run.token_memory[bucket] = number


@kernel
def _double_table(run: Frame) -> None:
    out_of_line()
    head = header(run)
    old, count = head.buckets, 1 << head.bucket_bits if head.buckets else 0
    head.bucket_bits = max(6, head.bucket_bits + 1)
    head.buckets = extend(run, 1 << head.bucket_bits)
    for bucket in range(head.buckets, head.used):
        run.token_memory[bucket] = 0
    for bucket in range(old, old + count):
        group = run.token_memory[bucket]
        while group:
            later = list_at(run, group).chain
            _chain(run, group)
            group = later


@kernel
def open_group(run: Frame, selection: int, value: int) -> int:
    number = find_group(run, selection, value)
    if number:
        return number
    header(run).group_count += 1
    if 2 * header(run).group_count > 1 << header(run).bucket_bits:
        _double_table(run)
    number = run.token_memory[FREE_LISTS]
    if number:
        run.token_memory[FREE_LISTS] = list_at(run, number).first
    else:
        number = extend(run, LIST_WORDS)
    group = list_at(run, number)
    group.first = group.last = group.count = group.root = 0
    group.selection, group.value = selection, value
    _chain(run, number)
    return number


@kernel
def close_group(run: Frame, number: int) -> None:
    """It is empty."""
    group = list_at(run, number)
    bucket = bucket_of(run, group.selection, group.value)
    before = run.token_memory[bucket]
    if before == number:
        run.token_memory[bucket] = group.chain
    else:
        while list_at(run, before).chain != number:
            before = list_at(run, before).chain
        list_at(run, before).chain = group.chain
    header(run).group_count -= 1
    group.first = run.token_memory[FREE_LISTS]
    run.token_memory[FREE_LISTS] = number
