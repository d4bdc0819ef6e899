"""The memory of a splitting run, as its kernels and Python see it."""

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.structs import Pointer, Struct, struct, u8, u64
from sojourn.runtime.samplers import Stream

# Splitting.kind: what earns the reward.
TIME_IN, FIRINGS_OF, FINAL_VALUE = range(3)
# Law.form. `OTHER` can be drawn again, but only by rejection. `KEPT` cannot, since it depends on more than chance.
KEPT, OTHER, WEIBULL, LOGNORMAL, GAMMA, PARETO, TWO_EXPONENTIALS = range(7)


@struct
class Region(Struct):
    """Memory of a run that never moves."""

    address: int
    size: int


@struct
class Walker(Struct):
    """A run, with the regions that its state consists of."""

    run: Frame
    regions: Pointer[Region]
    importance: float


@struct
class Copy(Struct):
    """A saved state. The random streams are no part of it, so no two runs that start from it go the same way."""

    cells: Pointer[u8]
    room: int
    clock_count: int
    token_words: int
    importance: float
    weight: float
    next: int  # In a level's list, or in the free list.


@struct
class Level(Struct):
    """The states from `threshold` up to the next level's, and the copies that wait to be split there."""

    threshold: float
    worth: float  # Of a unit of weight here, as a share of the estimate. It only guides the effort.
    rarity: float  # A trial that falls goes on with a weight larger by the ratio of two of these, or ends.
    weight: float  # Of all its copies.
    passed: float  # The weight that has come here, or gone by, from below.
    quantum: float  # A copy lighter than this is merged with the next to come.
    first: int
    count: int


@struct
class Law(Struct):
    """What is known of an event's delay. `a`, `b` and `c` are the sampler's arguments."""

    form: int
    a: float
    b: float
    c: float
    rate: float  # The usual rate of one clock: NaN if the delay reads the state.
    may_force: int  # Whether its rate or hazard is known at all times, so that a firing can be forced and weighted.


@struct
class Feature(Struct):
    """What the importance depends on: a slot or a probe, less `origin`, in whole units of `width`.

    Features of one `group` are interchangeable: the key does not say which of them has which value.
    """

    slot: int
    is_real: int
    probe: int
    group: int
    origin: float
    width: float


@struct
class Table(Struct):
    """Importance by the key of some features, with open addressing. Each key has a value for each slice of time."""

    features: Pointer[Feature]
    feature_count: int
    keys: Pointer[u64]
    mask: int
    values: Pointer[float]


@struct
class Move(Struct):
    """A way out of an abstract state: where to, how often in the visits that were made, and a state reached by it."""

    key: u64
    weight: float
    copy: int


@struct
class Splitting(Struct):
    main: Walker
    side: Walker  # For forced firings.
    region_count: int
    region_bytes: int
    drive: int  # The address of the executor.
    dispatch: int  # Probes are routines beside the model's own, with a table of their own.
    probes: Pointer[int]
    failed_probe: int
    stream: Stream
    laws: Pointer[Law]
    fuel: int
    steps: int

    # The question.
    kind: int
    column: int
    value: int  # A probe. In the long run of a model that stops, a final value is earned at each stop.
    is_long_run: int
    horizon: float
    pace: float  # Added to the total rate of a state: what ends a trial without being an event.

    # Importance: a probe, or else the sum of the tables.
    given: int
    tables: Pointer[Table]
    table_count: int
    slices: int  # Each begins with 1 / √2 as much time left as the one before.

    copies: Pointer[Copy]
    copies_used: int
    free_copy: int
    spare: int
    levels: Pointer[Level]
    level_count: int
    level_room: int  # For copies.
    floor: float  # In the long run, an excursion ends at this importance.
    piece: float  # The time that counts as one trial of the long run.

    # The stage under way.
    stage: int
    trials: int
    trials_done: int
    trial_weight: float
    cursor: int
    cursor_weight: float  # What is left of the cursor's weight after the trials so far.
    reward: float
    reward_worth: float
    time: float  # Weighted, like the reward.
    gains: float  # The sum over trials of the worth of what each passed on or earned, then of its square.
    squares: float
    hits: int  # How often something was passed on or earned.
    is_pilot: int  # Nothing is kept.
    above: float
    peaks: Pointer[float]  # A pilot's: each trial's highest importance; infinite if it earned a reward.
    nearest: Pointer[float]  # Likewise the least importance over `above` that a forced firing led to.

    # The trial under way.
    under_way: int
    trial_steps: int
    most_steps: int
    is_lost: int  # It will never end.
    is_away: int  # The long run is on an excursion, which later stages account for.
    until: float
    weight: float
    lowest: int  # The level that it has fallen to.
    gain: float
    earned: float  # By the last step.

    # The survey of one abstract state.
    moves: Pointer[Move]
    move_count: int
    move_room: int
    rates: Pointer[float]
    ended: float
    at_horizon: float
