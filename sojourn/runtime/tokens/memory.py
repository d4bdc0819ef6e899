"""Allocating records.

Only `reserve` moves the memory, and no reference to a record may be kept across it. It leaves room for whatever one
step can need, a B+ tree over every link included, so that nothing fails halfway through a change.
"""

from sojourn.runtime.kernels.routines import fail
from sojourn.runtime.layout import NONE, OUT_OF_MEMORY, Frame
from sojourn.runtime.native.intrinsics import address_of, copy_items, out_of_line, prefetch, resized, shifted, struct_at
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.tokens.records import (
    HEADER,
    LINK_WORDS,
    Header,
    Link,
    Page,
    Progress,
    Separator,
    SortedList,
    Token,
    TokenClock,
)

_MOST_WORDS = 2**31 - 1
_SPARE_WORDS = 1024
_header, _link, _list, _page = struct_at(Header), struct_at(Link), struct_at(SortedList), struct_at(Page)
_separator, _token = struct_at(Separator), struct_at(Token)
_clock, _progress = struct_at(TokenClock), struct_at(Progress)


@inlined
def _address(run: Frame, offset: int) -> int:
    return address_of(shifted(run.token_memory, offset))


@inlined
def header(run: Frame) -> Header:
    return _header(_address(run, HEADER))


@inlined
def link_at(run: Frame, offset: int) -> Link:
    return _link(_address(run, offset))


@inlined
def list_at(run: Frame, offset: int) -> SortedList:
    return _list(_address(run, offset))


@inlined
def page_at(run: Frame, offset: int) -> Page:
    return _page(_address(run, offset))


@inlined
def separator_at(run: Frame, offset: int) -> Separator:
    return _separator(_address(run, offset))


@inlined
def progress_at(run: Frame, offset: int) -> Progress:
    return _progress(_address(run, offset))


@inlined
def token_at(run: Frame, token: int) -> Token:
    return _token(_address(run, token + LINK_WORDS))


@inlined
def clock_of(run: Frame, link: int) -> TokenClock:
    return _clock(_address(run, link + 2 * LINK_WORDS))


@inlined
def prefetch_record(run: Frame, offset: int, words: int) -> None:
    for word in range(0, words + 7, 8):
        prefetch(_address(run, offset + min(word, words - 1)))


@kernel
def grow(run: Frame, words: int) -> None:
    """The memory that the run was given cannot be resized, so the first growth copies it."""
    out_of_line()
    if words <= run.token_room:
        return
    room = min(words + words // 2, _MOST_WORDS)
    memory = resized(run.grown_token_memory, room) if words <= room else run.token_memory
    if words > room or not address_of(memory):
        fail(run, OUT_OF_MEMORY, NONE)
        return
    copy_items(run.token_memory, memory, 0 if address_of(run.grown_token_memory) else header(run).used)
    run.token_memory = run.grown_token_memory = memory
    run.token_room = room


@inlined
def reserve(run: Frame) -> bool:
    """False once the run has failed. Room that is never used costs the system nothing."""
    wanted = 3 * header(run).used + run.attribute_count + _SPARE_WORDS
    if wanted > run.token_room:
        grow(run, wanted)
    return not run.fault


@inlined
def extend(run: Frame, words: int) -> int:
    header(run).used += words
    return header(run).used - words


@inlined
def allocate(run: Frame, free: int, words: int) -> int:
    """`free` is the word that heads the free records of this kind, which begins with a link. Nothing is cleared."""
    record = run.token_memory[free]
    if not record:
        return extend(run, words)
    run.token_memory[free] = link_at(run, record).next
    return record


@inlined
def release(run: Frame, free: int, record: int) -> None:
    link_at(run, record).next = run.token_memory[free]
    run.token_memory[free] = record
