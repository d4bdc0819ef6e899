"""The memory of a run, as kernels and model code see it.

A *routine* is a piece of model code. It is named by the offset of its row in `Frame.table`, which holds the number
of its function and then its constants. `Frame.dispatch` runs it, as `double (Frame *, int64 *row, Stream *)`.
`NONE` stands for no routine.
"""

from sojourn.runtime.native.structs import Fixed, Pointer, Struct, i32, struct, u8, u64
from sojourn.runtime.samplers import Stream

NONE = -1
CACHE_LINE = 64
SAME_INSTANT = 1e-12  # Relative.
ROUNDING = 1e-15  # A few units in the last place, relative to the time.

# Event.kind
RATE, IMMEDIATE, DELAY = range(3)
# Event.memory. A rate that reads `now` has none; its one clock is set by thinning.
ENABLING, AGE, REPEAT, RESAMPLE, THINNED = range(5)
# Clock.phase
FREE, RUNNING, FROZEN, DUE, SUSPENDED = range(5)
# A reader is `4 * number + kind`. A slot's readers are sorted by kind.
STOP_READER, WAIT_READER, EVENT_READER, GAUGE_READER = range(4)
# Thinning.outcome: why the clock will ring.
FIRES, WINDOW_ENDS, RATE_FAILS = range(3)
# Weight.kind
BY_ONE, BY_SLOT, BY_GAUGE, BY_TIME = range(4)
# Frame.fault
NO_FAULT, MODEL_FAULT, QUEUE_LIMIT, CLOCK_LIMIT, OUT_OF_MEMORY, STALL, TICK_TOO_LONG, FLOW_DIVERGED, NO_BOUND = range(9)
TOKEN_LIMIT, OVER_CAPACITY = range(NO_BOUND + 1, NO_BOUND + 3)
# Place.order. First in, first out is the order by a key of 0.
BY_KEY, LIFO, RANDOM = range(3)
NO_CAPACITY = 2**63 - 1
# Each is `int64 (Frame *, int64, int64, int64)`, and is found at its position in `Frame.token_kernels`.
TOKEN_KERNELS = (
    *("create", "enter", "leave", "destroy", "note_change", "stage", "unstage", "copy_list", "pass_link"),
    *("token_with_rank", "group", "started", "begin_search", "claimed", "claim"),
    *("clear", "settle", "are_fresh", "review", "gather", "use_up"),
)

# The first columns of a row; the measures' terms follow.
DURATION, FIRINGS, ENDING, ABSORBED, FIRST_TERM = range(5)
# In a period's block, these count the runs or cycles that were summed, and those in which time passed there.
VISITS, REACHED = FIRINGS, ABSORBED
# Why a row ended. Negative, since they share a return value with event numbers.
AGAIN, PAUSED, TIME_UP, FIRINGS_UP, CYCLES_UP, STOPPED, DEAD = range(-1, -8, -1)


@struct
class Event(Struct):
    """One cache line. `status` returns the total rate, the total weight or the number of clocks, by `kind`."""

    level: float  # The total rate of a memoryless event, or the weight with which any other is ready.
    work: float  # What is left of a memoryless event's unit exponential.
    reviewed: int  # The epoch of the last review.
    fired: int  # Since the row began.
    status: Fixed[i32]
    effect: Fixed[i32]
    delay: Fixed[i32]
    rank: Fixed[i32]  # Ties go to the lowest.
    position: i32  # In the ready set, or in the standard clock's group.
    kind: Fixed[u8]
    memory: Fixed[u8]
    is_plain: Fixed[u8]  # A general delay with one clock at most, no speed, and nothing kept when it is cut off.
    draws_ahead: Fixed[u8]  # Its delay may be drawn early: it reads nothing, and nothing else draws from its stream.
    ahead: float  # The next `work` or delay, drawn early so that no firing waits for the sampler; or NaN.


@struct
class Timer(Struct):
    """The clocks of one event with a general delay: a list by age, and a stack of those cut off.

    A plain event has a clock of its own, which stays its `oldest` and `youngest`. The others draw theirs from a pool.
    """

    speed: float
    weight: float
    running: i32
    due: i32
    oldest: i32
    youngest: i32
    suspended: i32
    may_finish: u8  # What is due just as a schedule changes is judged by the values before the change.
    is_finishing: u8


@struct
class Clock(Struct):
    due: float
    due_error: float  # What rounding took from `due`, so that a million delays of 0.1 make 100000.
    left: float  # While frozen or suspended.
    drawn: float
    born: float
    event: i32
    older: i32  # Also links the free list and the suspended stack.
    younger: i32
    phase: u8


@struct
class Entry(Struct):
    """A node of the calendar. Times are compared as bits, which needs no jump."""

    time: int
    owner: int  # The event, shifted left by 32 bits, and the clock.


@struct
class Rank(Struct):
    """The events of one priority that are ready to fire: `ready[first : first + count]`."""

    ceiling: float  # No weight among them is larger.
    first: i32
    count: i32


@struct
class Gauge(Struct):
    """An expression followed over time, or one term of a sum that is."""

    value: float
    since: float
    routine: Fixed[i32]
    column: Fixed[i32]
    slot: Fixed[i32]  # If the expression is just this int or bool, its routine need not run. Otherwise NONE.
    stale: u8
    is_maximum: Fixed[u8]
    is_deferred: Fixed[u8]  # Read only when time passes, since it is costly, may fail, or is a maximum.


@struct
class Statistic(Struct):
    """A function of a series' observations. Their number goes to the column after `column`."""

    routine: i32  # NONE for the observation itself.
    column: i32
    is_quantile: u8


@struct
class Tally(Struct):
    """What a row's end adds to a column: an event's firings, or a routine's final value."""

    source: i32
    column: i32


@struct
class Weight(Struct):
    """What a control multiplies its outcomes by."""

    kind: i32
    number: i32


@struct
class Source(Struct):
    """Chance outcomes with a known mean: an event's firings, its delays, its wins in conflicts, or its effect's draws.

    They add to a control for each weight, from `column` on, and a draw's square to one more. Either may be NONE.
    """

    mean: float
    square: float
    a: float  # From here on, for a draw in an effect.
    b: float
    c: float
    d: float
    column: i32
    square_column: i32
    sampler: i32
    is_first: u8  # Otherwise it follows the draw before it.


@struct
class Ring(Struct):
    """A first-in, first-out list of reals. Its capacity is 0 or a power of two."""

    items: Pointer[float]
    head: int
    length: int
    capacity: int


@struct
class Wait(Struct):
    """A slot whose units are timed. Wait `w` keeps their arrival times in ring `queue_count + w`."""

    slot: i32
    series: i32


@struct
class Observation(Struct):
    """A value kept for a quantile."""

    value: float
    column: i32
    row: i32


@struct
class Flow(Struct):
    change: float
    slot: Fixed[i32]
    drift: Fixed[i32]
    noise: Fixed[i32]


@struct
class Thinning(Struct):
    """For an event whose rate reads `now`. Its `delay` gives the rate, and its `status` the `factor`."""

    factor: float  # Clocks times speed.
    floor: float  # These two bound the rate, until `end`.
    ceiling: float
    end: float
    length: float  # Of the window.
    due: float
    rang: float  # When the clock last rang, and when it had been due: the tick executor rings late.
    rang_for: float
    bound: i32
    gaps: i32  # Windows in a row that had no bound.
    reads_state: u8
    outcome: u8


@struct
class Step(Struct):
    """From `start`, a schedule's slot holds `cell`."""

    start: float
    cell: int


@struct
class Schedule(Struct):
    """Its steps are `steps[first : first + count]`. The next, `step`, is `due` after so many `rounds`."""

    slot: int
    first: int
    count: int
    period: float  # Infinite if it does not repeat.
    step: int
    rounds: int
    due: float
    before: int  # Its cell before the last change.


@struct
class ListedTime(Struct):
    """By this time, `count` of an event's `times` have come. `slot` counts those used up, and the next those come."""

    time: float
    count: int
    event: i32
    slot: i32


@struct
class Place(Struct):
    """What a slot does with its tokens, if it tells them apart."""

    capacity: int
    series: i32  # For the stays, or NONE.
    order: u8
    is_sink: u8  # No part of the model takes or looks at its tokens.


@struct
class Selection(Struct):
    """Some tokens of a place: those that pass a test, those that share a key, or those with an event's clocks.

    Its routines read `Frame.subject`. That of a key leaves it in `Frame.key`.
    """

    home: i32  # Where its lists are in `Frame.token_memory`.
    event: i32  # Whose clocks, or times of `started`, its links hold; or NONE.
    test: i32
    speed: i32  # These two are NONE unless they depend on the token.
    weight: i32
    partner: i32  # In a join, the selection that groups the first place by the same key.
    memory: u8
    is_keyed: u8
    is_incremental: u8  # It is told of each token that changes. Otherwise its clocks search `Frame.source`.
    has_speed: u8  # One that all its clocks share.
    speed_varies: u8  # A token's own speed reads the state.


@struct
class Frame(Struct):
    """Everything about one run."""

    # Shared with model code. A real is kept in its slot as bits.
    state: Fixed[Pointer[int]]
    changed: Fixed[Pointer[i32]]  # The slots written to, one spare cell past `changed_room`.
    changed_count: int  # Past `changed_room`, every slot counts as changed.
    changed_room: Fixed[int]
    is_planned: Fixed[int]  # Then nothing is logged.
    now: float
    speed: float  # Left here by the status of an event with a general delay, like `weight`.
    weight: float
    observation: float
    window_end: float  # A rate's bound holds from `now` to this time.
    window_floor: float  # The lower bound, left here by the routine that gives the upper one.
    restarts: Fixed[Pointer[i32]]  # The events that the effect has restarted, each once.
    restart_count: int
    is_restarted: Fixed[Pointer[u8]]
    pool: Fixed[Pointer[int]]
    samplers: Fixed[Pointer[int]]
    push: Fixed[int]  # These three hold the addresses of kernels.
    pop: Fixed[int]
    observe: Fixed[int]
    fault: int
    fault_subject: int  # An event, ring, flow or routine.
    fault_site: int
    fault_values: Fixed[Pointer[int]]

    # Progress.
    now_error: float
    epoch: int
    firings: int  # Never reset.
    instant_began: int  # `firings` when time last passed.
    blurred: int  # Steps of time too short for `now` to resolve.
    fuel: int  # Work left in this slice.
    stopped: int
    absorbed: int
    last_event: int

    # The automaton.
    dispatch: Fixed[int]
    table: Fixed[Pointer[int]]
    initial: Fixed[Pointer[int]]
    slot_count: Fixed[int]
    reader_starts: Fixed[Pointer[i32]]  # Slot `slot_count` lists those who are reviewed after every firing.
    readers: Fixed[Pointer[i32]]
    has_constant_readers: Fixed[int]
    plan_starts: Fixed[Pointer[i32]]
    plans: Fixed[Pointer[i32]]  # For each event, the readers of all that it may write to.
    events: Fixed[Pointer[Event]]
    event_count: Fixed[int]
    fired_before: Fixed[Pointer[int]]  # In all earlier rows: output analysis looks for events that seldom fire.
    has_delays: Fixed[int]
    has_immediates: Fixed[int]
    has_restarts: Fixed[int]
    resampled: Fixed[Pointer[i32]]
    resampled_count: Fixed[int]
    starters: Fixed[Pointer[i32]]
    starter_count: Fixed[int]
    flows: Fixed[Pointer[Flow]]
    flow_count: Fixed[int]
    stop: Fixed[int]

    # One stream for each event, flow and starter, then the three below. The spare is room for a copy.
    streams: Fixed[Pointer[Stream]]
    stream_names: Fixed[Pointer[u64]]
    stream_count: Fixed[int]
    tie_stream: Fixed[Stream]
    executor_stream: Fixed[Stream]
    spare_stream: Fixed[Stream]
    seed: u64
    replication: int

    # Clocks. Those below `fixed_clocks` stand for memoryless events; then come the plain events', then the pool.
    own_clocks: Fixed[Pointer[i32]]  # For each event that has one.
    timers: Fixed[Pointer[Timer]]
    clocks: Pointer[Clock]
    calendar: Pointer[Entry]
    grown_clocks: Pointer[Clock]  # The same two once the kernels have allocated them, and null until then.
    grown_calendar: Pointer[Entry]
    clock_count: int
    clock_room: int
    fixed_clocks: Fixed[int]
    first_pooled: Fixed[int]
    initial_clocks: Fixed[int]
    has_pool: Fixed[int]
    free_clock: int
    ranks: Fixed[Pointer[Rank]]
    rank_count: Fixed[int]
    top_rank: int  # No lower rank has a ready event.
    ready: Fixed[Pointer[i32]]
    ready_count: int

    # Schedules, listed times, and rates that read `now`.
    has_changes: Fixed[int]  # At times that are known in advance.
    next_change: float
    row_end: float  # While the executor advances, `until` is the earlier of these two.
    pauses_at_changes: int  # A row then ends after a schedule's step, as if its firings were up.
    schedules: Pointer[Schedule]
    schedule_count: Fixed[int]
    steps: Pointer[Step]
    listed: Pointer[ListedTime]
    listed_count: Fixed[int]
    listed_open: int  # From here to `listed_next`, they belong to this instant and may still fire.
    listed_next: int
    settled: float  # As in `Timetable`, like the next.
    common_period: float
    idle_since: float  # No clock has run since then, when there had been `idle_firings`.
    idle_firings: int
    has_thinning: Fixed[int]
    thinnings: Fixed[Pointer[Thinning]]

    # Tokens. `tokens/records.py` describes their memory, which is all that they keep between firings.
    token_memory: Pointer[int]
    grown_token_memory: Pointer[int]  # The same once the kernels have allocated it, and null until then.
    token_room: int
    token_limit: int
    empties_sinks: int  # Then a token that ends a firing in a sink is only counted.
    fixed_token_words: Fixed[int]
    token_kernels: Fixed[Pointer[int]]
    places: Fixed[Pointer[Place]]
    place_count: Fixed[int]  # The slots up to the last that tells its tokens apart.
    defaults: Fixed[Pointer[int]]
    attribute_count: Fixed[int]
    selections: Fixed[Pointer[Selection]]
    has_keyed_selections: Fixed[int]
    has_token_clocks: Fixed[int]
    clock_selections: Fixed[Pointer[i32]]  # For each event: the one with its tokens' clocks, or NONE.
    watcher_starts: Fixed[Pointer[i32]]
    watchers: Fixed[Pointer[i32]]  # For each slot, the selections that are told of its tokens.
    reads_born: Fixed[int]  # Or `id`. What the model never reads carries no past across a regeneration.
    reads_entered: Fixed[int]
    claims: Pointer[int]
    search: int
    first_touched: int  # The tokens that this firing has changed.
    last_touched: int
    subject: int
    key: int
    source: int
    wanted: float
    may_add: int
    instant_end: float
    fired_token: int  # The first that the last such firing named. If it was removed, its record lasts until the next.

    # Collectors.
    totals: Fixed[Pointer[float]]
    column_count: Fixed[int]
    gauges: Fixed[Pointer[Gauge]]
    gauge_count: Fixed[int]
    has_deferred_gauges: Fixed[int]
    stale_gauges: Fixed[Pointer[i32]]
    stale_count: int
    statistic_starts: Fixed[Pointer[i32]]
    statistics: Fixed[Pointer[Statistic]]
    counts: Fixed[Pointer[Tally]]
    count_count: Fixed[int]
    finals: Fixed[Pointer[Tally]]
    final_count: Fixed[int]
    waits: Fixed[Pointer[Wait]]
    wait_count: Fixed[int]
    rings: Fixed[Pointer[Ring]]
    queue_count: Fixed[int]
    items_reserved: int
    tape: Pointer[Observation]
    tape_length: int
    tape_room: int

    # Control variates.
    control_count: Fixed[int]
    keeps_controls: int  # Otherwise they stay 0.
    controls: Fixed[Pointer[float]]
    sources: Fixed[Pointer[Source]]
    effect_source_starts: Fixed[Pointer[i32]]
    has_rate_controls: Fixed[int]
    has_conflict_controls: Fixed[int]
    control_rates: Fixed[Pointer[float]]  # Of each event.
    weights: Fixed[Pointer[Weight]]
    weight_count: Fixed[int]
    step_weights: Fixed[Pointer[float]]  # While time last passed.
    weight_areas: Fixed[Pointer[float]]  # Since the row began.

    # Curves and periods. A row has a block of `column_count` columns for each; `Timeline` describes them.
    has_timeline: Fixed[int]
    has_periods: Fixed[int]
    row_width: int
    next_mark: float  # No point or period's end comes before this time.
    times: Pointer[float]  # Infinity follows the last.
    time_count: int
    next_time: int
    per: float
    cycle: float
    is_folded: int
    first_period: int
    period_count: int
    cycle_number: int
    period: int
    period_start: float
    period_end: float  # Infinite for the one that holds the horizon.
    block: int  # Where in the row an observation is added now, or NONE.
    period_totals: Pointer[float]  # Each area as the period began, and each maximum within it.
    period_counts: Pointer[int]  # The firings behind each of `counts` as it began.

    # Prefetching, for an automaton that is too large for the processor's cache.
    is_large: Fixed[int]
    has_random_effects: Fixed[int]
    reads_tables: int  # Otherwise the kernel computes the rows and plans.
    footprint_cells: Fixed[int]  # For each event: one cache line of them, or two.
    footprints: Pointer[i32]
    expected: Pointer[i32]
    expected_count: int
    last_clock: int

    # The rows that were asked for.
    rows: Pointer[float]
    rows_wanted: int
    rows_done: int
    replicating: int
    needs_start: int
    row_open: int
    warming: int
    warmup: float
    span_time: float
    span_firings: int
    span_cycles: int
    row_began: float
    row_firings: int
    until: float
    firing_limit: int
    cycles: int
    regeneration_condition: Fixed[int]
    regeneration_state: Pointer[int]
    regeneration_slots: int  # 0 when any state will do.
    regeneration_checked: int

    engine: int  # The address of the executor's own struct.
