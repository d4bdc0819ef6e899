"""The event list: a tournament tree over the clocks. Node 1 is the earliest; clock c is leaf `clock_count + c`.

The number of leaves is a power of two, so that every way up is as long and the processor can predict its end.
"""

from math import inf

from sojourn.runtime.layout import Frame
from sojourn.runtime.native.intrinsics import bits_of, real_of, select, trailing_zeros
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def _leaves(run: Frame) -> int:
    # Without a pool the tree never grows, and a specialised kernel can unroll the way up.
    return run.clock_count if run.has_pool else run.initial_clocks


@inlined
def _levels(run: Frame) -> int:
    return trailing_zeros(_leaves(run))


@inlined
def schedule(run: Frame, clock: int, event: int, time: float) -> None:
    """Infinity takes the clock off the list."""
    calendar = run.calendar
    node = _leaves(run) + clock
    earliest, owner = bits_of(time), event << 32 | clock
    calendar[node].time = earliest
    calendar[node].owner = owner
    for _ in range(_levels(run)):
        rival = calendar[node ^ 1]
        beaten = rival.time < earliest
        owner = select(beaten, rival.owner, owner)
        earliest = select(beaten, rival.time, earliest)
        node >>= 1
        calendar[node].time = earliest
        calendar[node].owner = owner


@inlined
def unschedule(run: Frame, clock: int) -> None:
    schedule(run, clock, 0, inf)


@inlined
def scheduled(run: Frame, clock: int) -> float:
    return real_of(run.calendar[_leaves(run) + clock].time)


@inlined
def first_time(run: Frame) -> float:
    return real_of(run.calendar[1].time)


@inlined
def first_clock(run: Frame) -> int:
    return run.calendar[1].owner & 0xFFFFFFFF


@inlined
def first_event(run: Frame) -> int:
    return run.calendar[1].owner >> 32


@inlined
def second_time(run: Frame) -> float:
    """The runner-up lost to the winner somewhere on its way to the top."""
    node = _leaves(run) + first_clock(run)
    second = bits_of(inf)
    for _ in range(_levels(run)):
        second = min(second, run.calendar[node ^ 1].time)
        node >>= 1
    return real_of(second)


@inlined
def successor(run: Frame, clock: int) -> int:
    """The event with the earliest clock in the same 128th of the tree: one that is likely to fire soon."""
    node = _leaves(run) + clock
    while node >= 256:
        node >>= 1
    return run.calendar[node].owner >> 32


@kernel
def widen(run: Frame, count: int) -> None:
    """Rebuild the tree for `count` clocks, at least twice as many as before. The new ones are off the list."""
    calendar = run.calendar
    for clock in range(count):
        leaf, is_old = calendar[count + clock], clock < run.clock_count
        leaf.time = calendar[run.clock_count + clock].time if is_old else bits_of(inf)
        leaf.owner = calendar[run.clock_count + clock].owner if is_old else clock
    for node in range(count - 1, 0, -1):
        winner = calendar[2 * node + (calendar[2 * node + 1].time < calendar[2 * node].time)]
        calendar[node].time = winner.time
        calendar[node].owner = winner.owner
    run.clock_count = count
