"""The records in `Frame.token_memory`. Each is named by its offset in words, so the memory can move, or be copied.

The memory begins with the `Header`, the list of staged tokens, a `SortedList` for each slot up to the last place, and
for each selection its lists and `Progress`. Tokens and all else come after those. Offset 0 stands for no record.
"""

import ctypes

from sojourn.runtime.native.structs import Struct, fields_of, i32, struct


@struct
class Link(Struct):
    """A member of a sorted list. A token begins with one, and has another for each selection that knows it."""

    key: float
    serial: int  # Settles equal keys. It is unique to a stay.
    next: i32  # Also links the free records.
    previous: i32
    list: i32
    leaf: i32
    token: i32  # 0 once the token is destroyed.
    sibling: i32  # The token's next link.
    owner: i32  # The selection; in a token's own link, the slot of its place.
    touched: i32  # The next token that this firing has touched, or its own offset at the end; otherwise 0.


@struct
class Token(Struct):
    """Follows a token's own link, and is followed by its attributes."""

    id: int
    born: float
    entered: float


@struct
class TokenClock(Struct):
    """Follows a link of a selection with clocks, and a second link, which is sorted by when the clock runs out."""

    error: float  # What rounding took from the second link's key.
    left: float  # While it does not count down. NaN if no delay is drawn.
    drawn: float
    speed: float  # The token's own, by which the event's is multiplied.
    started: float  # NaN until it is a candidate.
    restarts: int  # The event's, when the delay was drawn.


@struct
class SortedList(Struct):
    """Doubly linked. It gets a B+ tree only when it is long and must be searched."""

    first: i32  # Also links the free records.
    last: i32
    count: i32
    root: i32
    # For a group: the tokens that share a value in a selection by key.
    value: int
    selection: i32
    chain: i32


@struct
class Page(Struct):
    """A node of a B+ tree. `FANOUT` separators follow it."""

    parent: i32  # Also links the free records.
    count: i32
    size: i32  # Links below it.
    height: i32


@struct
class Separator(Struct):
    """A link with its key; or a page, with a key that none below it precedes."""

    key: float
    serial: int
    item: int


@struct
class Progress(Struct):
    """The work that a clock of an event would have done by the time `since`. Clocks are sorted on this scale."""

    work: float
    work_error: float
    since: float
    since_error: float
    speed: float
    restarts: int
    has_stale_speeds: int


@struct
class Header(Struct):
    used: int  # Words. It is word `HEADER` of the memory.
    live: int
    last_id: int
    last_serial: int
    buckets: int  # The hash table of the groups.
    bucket_bits: int
    group_count: int


def _words(record: type[Struct]) -> int:
    return ctypes.sizeof(record) // 8


FANOUT = 16
LINK_WORDS, LIST_WORDS = _words(Link), _words(SortedList)
TOKEN_WORDS = LINK_WORDS + _words(Token)
CLOCK_WORDS = 2 * LINK_WORDS + _words(TokenClock)
PAGE_HEAD, SEPARATOR_WORDS = _words(Page), _words(Separator)
FIELDS = {name: LINK_WORDS + field.offset // 8 for name, field in fields_of(Token).items()}

# A link's worth of zeros comes first, so that no token reads as a destroyed one.
HEADER = LINK_WORDS
FREE_TOKENS, FREE_LINKS, FREE_CLOCKS, FREE_LISTS, FREE_PAGES, STAGED = range(
    HEADER + _words(Header), HEADER + _words(Header) + 6
)
FIRST_PLACE = STAGED + LIST_WORDS

# The lists of a selection, from its `home`. If it has clocks, the members are the candidates that wait for one.
MEMBERS, RUNNING, COUNTING, DUE, PROGRESS = range(0, 5 * LIST_WORDS, LIST_WORDS)
SELECTION_WORDS = PROGRESS + _words(Progress)
