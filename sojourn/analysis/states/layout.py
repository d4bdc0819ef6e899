"""The memory of a search through the states, as its kernels see it."""

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.structs import Pointer, Struct, i32, struct, u8
from sojourn.runtime.samplers import SAMPLERS

LISTED_DRAWS = ("pick", "bernoulli", "binomial", "uniform_int")
NOTED_DRAWS = tuple(name for name in SAMPLERS if name not in (*LISTED_DRAWS, "weibull_shape"))

# A state's kind. One that is CUT lies outside the truncation, without edges. STARTING and EXPIRED are the instants at
# which a general clock starts and fires. A phase has the kind of the states that it makes, or is EXPONENTIAL.
TANGIBLE, VANISHING, STOPPED, CUT, UNEXPANDED, STARTING, EXPIRED, EXPONENTIAL = range(8)
# Why a kernel returned.
DONE, PAUSED, FAULT, FULL, NEEDS_STATES, NEEDS_EDGES, NEEDS_BRANCHES, NEEDS_BITS = range(8)
NEEDS_LINKS, NEEDS_LAW, NEEDS_ORDER, TWO_GENERAL, SUSPENDED, FROZEN, TOO_MANY_CLOCKS = range(8, 15)

START = -1  # Stands for the state before the initial values are drawn, and for the event that draws them.
INTERNAL = -2  # The event of an edge on which a clock only goes to its next phase.
CHANGE = -3  # The event that ends a segment of time.
MOST_DRAWS = 4096  # In one firing.
MOST_NOTED = 256  # Draws of endless range in one delay.
MOST_GROUPS = 4096  # In one state.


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
class Note(Struct):
    """A draw of endless range in a delay: what it is to return, and what it was asked for."""

    value: float
    sampler: int
    a: float
    b: float
    c: float
    d: float


@struct
class Phase(Struct):
    rate: float
    event: i32
    next: i32  # NONE if the event then fires.
    segment: i32
    kind: u8


@struct
class Entry(Struct):
    """A phase in which a law's clocks may begin. The chance is that for those which take none of the earlier ones."""

    chance: float
    phase: int


@struct
class Group(Struct):
    """Clocks in the same phase."""

    phase: int
    count: int
    running: int
    speed: float
    weight: float


@struct
class Link(Struct):
    """A node of a trie. In a list of groups `value` is the general clock's phase; below an event, its law's entry."""

    item: int
    parent: i32
    child: i32
    sibling: i32
    value: i32


@struct
class Segment(Struct):
    """A stretch of time in which no schedule changes."""

    phase: i32
    next: i32
    is_change: u8  # Whether one does at its start.


@struct
class Clocks(Struct):
    owners: Pointer[i32]  # The events with delays, and perhaps CHANGE.
    owner_count: int
    is_ordered: Pointer[u8]
    read_starts: Pointer[i32]
    reads: Pointer[i32]
    phases: Pointer[Phase]
    entries: Pointer[Entry]
    links: Pointer[Link]
    link_count: int
    link_room: int
    segments: Pointer[Segment]
    schedule_slots: Pointer[int]
    schedule_values: Pointer[int]  # A row for each segment.
    schedule_count: int

    # Those of the state in hand, and of its successor.
    held: Pointer[Group]
    held_count: int
    next: Pointer[Group]
    next_count: int

    # What a problem is about.
    subject: int
    rival: int
    law_link: int


@struct
class Search(Struct):
    frame: Frame
    fields: Pointer[Field]
    words: int  # In a packed state.
    fuel: int
    stops: int  # Whether `stop when` applies.
    truncates: int
    has_rates: int
    has_clocks: int  # Then the last word of a packed state is a link.
    clocks: Clocks
    problem: int  # With the clocks.
    immediate_count: int
    order: Pointer[i32]  # The events, by rank, but for those that fire by their `clocks`.
    order_count: int

    # The state in hand.
    before: Pointer[int]
    key: Pointer[int]
    enabled: Pointer[i32]
    levels: Pointer[float]
    moved: Pointer[i32]  # The group of the clock that each one uses, or NONE.
    enabled_count: int
    most_in_total: int

    # The firing in hand.
    draws: Pointer[Draw]
    drawn: int
    scripted: int
    chance: float
    notes: Pointer[Note]
    noted: int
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
