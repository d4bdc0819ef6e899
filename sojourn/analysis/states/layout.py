"""The memory of a search through the states, as its kernels see it."""

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.structs import Pointer, Struct, i32, struct, u8

# A state's kind. One that is CUT lies outside the truncation, and has no edges.
TANGIBLE, VANISHING, STOPPED, CUT, UNEXPANDED = range(5)
# Why a kernel returned.
DONE, PAUSED, FAULT, FULL, NEEDS_STATES, NEEDS_EDGES, NEEDS_BRANCHES, NEEDS_BITS = range(8)

START = -1  # Stands for the state before the initial values are drawn, and for the event that draws them.
MOST_DRAWS = 4096  # In one firing.


@struct
class Field(Struct):
    """Where a slot lies in a packed state. One that is not `kept` always reads as `base`."""

    base: int
    mask: int
    floor: float  # The truncation.
    ceiling: float
    least: int  # Over the states that have been expanded.
    most: int
    word: i32
    shift: u8
    kept: u8
    is_real: u8


@struct
class Draw(Struct):
    """One draw of the firing that is being replayed."""

    outcome: int
    has_more: int


@struct
class Search(Struct):
    frame: Frame
    fields: Pointer[Field]
    words: int  # In a packed state.
    fuel: int
    stops: int  # Whether `stop when` applies.
    truncates: int
    has_rates: int
    immediate_count: int
    order: Pointer[i32]  # The events, by rank.

    # The state in hand.
    before: Pointer[int]
    key: Pointer[int]
    enabled: Pointer[i32]
    levels: Pointer[float]
    enabled_count: int
    most_in_total: int

    # The firing in hand.
    draws: Pointer[Draw]
    drawn: int
    scripted: int
    chance: float
    observing: int
    observed: int
    overflow_slot: int
    overflow_value: int

    # Successors wait here while their buckets are fetched.
    pending: Pointer[int]
    hashes: Pointer[int]
    pending_count: int
    pending_room: int

    # States, in breadth-first order. A bucket holds the upper half of a hash, and a state's number plus 1.
    keys: Pointer[int]
    kinds: Pointer[u8]
    parents: Pointer[i32]
    count: int
    room: int
    most: int
    expanded: int
    buckets: Pointer[int]
    bucket_mask: int

    # The edges of state s begin at `starts[s]`. Those before `starts[0]` lead to the initial states.
    starts: Pointer[int]
    targets: Pointer[i32]
    events: Pointer[i32]
    rates: Pointer[float]  # Probabilities, where they leave a vanishing state.
    edge_count: int
    edge_room: int
