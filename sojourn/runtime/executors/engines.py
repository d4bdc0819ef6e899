"""The structs that executors keep for themselves, behind `Frame.engine`."""

from dataclasses import dataclass

import numpy as np

from sojourn.runtime.automaton import Automaton
from sojourn.runtime.native.structs import Pointer, Struct, i32, struct, u8, zeros

EXPONENTS = 2048
TRIALS = 16
STAYS = 256


@struct
class Group(Struct):
    """The memoryless events whose rates share a binary exponent."""

    total: float
    ceiling: float  # No member's rate is larger.
    envelope: float  # Cells times ceiling.
    high: int  # The sum of the members' mantissas, in two halves.
    low: int
    members: Pointer[i32]
    count: i32
    cells: i32  # The count, and in a large group a few empty ones.
    room: i32
    listed: u8


@struct
class Trial(Struct):
    """The random number of one trial, and the cell that it gave with the envelopes of that time."""

    fraction: float
    threshold: float  # The least rate with which the chosen event wins.
    exponent: i32
    cell: i32
    version: int


@struct
class RateTable(Struct):
    """The standard clock's rates. `listed` holds the exponents in use, largest first."""

    total: float  # Negative when it must be added up again, and the envelopes with it.
    envelopes: float
    version: int  # Counts the changes of any envelope.
    groups: Pointer[Group]
    listed: Pointer[i32]
    envelopes_before: Pointer[float]  # For each listed group, summed over those before it.
    listed_count: int
    trials: Pointer[Trial]  # A large automaton's next trials.
    drawn: int


@struct
class TickState(Struct):
    step: float
    steps: int
    hits: Pointer[i32]  # The memoryless events that came up in this step and have yet to fire.
    hit_count: int


@struct
class Node(Struct):
    """A transition of a timed event graph. Its k-th firing, from 0, is at `times[k - base]`."""

    times: Pointer[float]
    base: int
    room: int
    made: int  # Firings whose times are known.
    taken: int  # Firings that the collectors have seen.
    due: int  # Firings that they are about to have seen.
    needed: int  # The oldest firing that anyone will look at again.
    lead: float  # The summed time from the firings about to be seen to the end of the window.
    pace: float  # The rate of a memoryless transition, the speed of any other.
    weight: float
    last: float  # The time of the last firing that is known.
    target: int  # How many firings to know after this pass.
    first_lag: i32
    last_lag: i32
    blocked: u8


@struct
class Lag(Struct):
    """A transition's k-th firing waits for firing k - `lag` of `source`."""

    lag: int
    source: int


@struct
class Link(Struct):
    """A place. A missing producer or consumer is NONE; a self-loop, whose marking never changes, has neither."""

    capacity: int
    producer: i32
    consumer: i32


@struct
class Graph(Struct):
    """A timed event graph. `order` lists the transitions by strongly connected component, upstream first."""

    nodes: Pointer[Node]
    lags: Pointer[Lag]
    links: Pointer[Link]
    link_count: int
    order: Pointer[i32]
    component_starts: Pointer[i32]
    component_count: int
    slopes: Pointer[float]  # For each entry of `Frame.readers` that is a gauge: its change for one token.
    intercepts: Pointer[float]  # Each gauge's value in the empty marking.
    stays: Pointer[float]  # Up to STAYS observations of one wait, and room for a function of them.
    count: int  # Of those stays, or of the firings that are being computed.
    is_calibrated: int
    block: int
    known: float  # Every firing before this time has been computed.
    tolerance: float


@dataclass(frozen=True, eq=False)
class EventGraph:
    """The arrays of a `Graph` that the compiler finds."""

    nodes: np.ndarray
    lags: np.ndarray
    links: np.ndarray
    order: np.ndarray
    component_starts: np.ndarray
    tolerance: float

    def engine(self, automaton: Automaton) -> Graph:
        # Long blocks run fastest, but a large net's should still fit the processor's cache.
        block = 256 if len(self.nodes) < 100 else 64
        graph = Graph(link_count=len(self.links), component_count=len(self.component_starts) - 1)
        graph.block, graph.tolerance = block, self.tolerance
        nodes, links = zeros(Node, len(self.nodes)), zeros(Link, len(self.links))
        nodes[:], links[:] = self.nodes, self.links
        graph.point(nodes=nodes, links=links, lags=self.lags, order=self.order, component_starts=self.component_starts)
        graph.point(slopes=zeros(float, len(automaton.readers)), intercepts=zeros(float, len(automaton.gauges)))
        graph.point(stays=zeros(float, 2 * STAYS))
        return graph
