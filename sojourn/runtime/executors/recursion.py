"""The recursion executor, for nets without choice: firing times come from `max_plus`, with no event list.

The times are collected a window at a time. Where the order of single firings matters (a `stop when`, regeneration,
the last of a given number of firings) they are taken one by one instead, which is slower.
"""

from math import inf

from sojourn.runtime.executors.engines import Graph
from sojourn.runtime.executors.max_plus import add_delays, extend, graph_at, time_of
from sojourn.runtime.executors.windows import calibrate, collect, count_firings, mark_due, move_tokens, tally_stays
from sojourn.runtime.kernels import rows
from sojourn.runtime.kernels.ready import LEAST_WEIGHT, clear_ready, offer, pick_ready
from sojourn.runtime.kernels.regeneration import cycle_counter
from sojourn.runtime.kernels.routines import call, evaluate
from sojourn.runtime.layout import (
    AGAIN,
    CYCLES_UP,
    DEAD,
    DELAY,
    FIRINGS_UP,
    IMMEDIATE,
    NONE,
    PAUSED,
    STOPPED,
    TIME_UP,
    Frame,
)
from sojourn.runtime.native.intrinsics import bits_of, real_of
from sojourn.runtime.native.jit import inlined, kernel


@inlined
def start(run: Frame) -> None:
    graph = graph_at(run.engine)
    if not graph.is_calibrated:
        calibrate(run, graph)
        graph.is_calibrated = not run.fault
    graph.known = 0.0
    for gauge in range(run.gauge_count):
        run.gauges[gauge].value = 0.0  # Areas come from `collect`, so the end of a row must add none.
    for number in range(run.event_count):
        node, event = graph.nodes[number], run.events[number]
        node.base = node.made = node.taken = 0
        node.last = 0.0
        level = evaluate(run, event.status)
        node.pace = run.speed if event.kind == DELAY else level
        node.weight = run.weight if event.kind == DELAY else level if event.kind == IMMEDIATE else 1.0


@inlined
def _just_after(graph: Graph, time: float) -> float:
    """The first time that is not the same instant."""
    return real_of(min(bits_of(time * (1 + graph.tolerance)) + 1, bits_of(inf)))


@inlined
def _next_time(graph: Graph, number: int) -> float:
    node = graph.nodes[number]
    return inf if node.blocked or node.taken == node.made else time_of(node, node.taken)


@kernel
def _first_time(run: Frame, graph: Graph) -> float:
    """The next firing of any transition that the marking enables."""
    for number in range(run.event_count):
        graph.nodes[number].blocked = 0
        graph.nodes[number].due = graph.nodes[number].taken
    for slot in range(graph.link_count):
        link = graph.links[slot]
        if link.consumer != NONE and run.state[slot] < 1:
            graph.nodes[link.consumer].blocked = 1
        if link.producer != NONE and run.state[slot] >= link.capacity:
            graph.nodes[link.producer].blocked = 1
    first = inf
    for number in range(run.event_count):
        first = min(first, _next_time(graph, number))
    return first


@inlined
def _is_recent(run: Frame, graph: Graph, number: int, firing: int) -> bool:
    return _just_after(graph, time_of(graph.nodes[number], firing)) > run.now


@kernel
def _began_now(run: Frame) -> bool:
    """There are no rings or clocks here: a stay, or a delay, began with the last firing that it waited for."""
    graph = graph_at(run.engine)
    for wait in range(run.wait_count):
        slot = run.waits[wait].slot
        link = graph.links[slot]
        if run.state[slot] > 0 and (
            link.consumer == NONE
            or not _is_recent(run, graph, link.producer, graph.nodes[link.consumer].taken - run.initial[slot])
        ):
            return False
    for number in range(run.event_count):
        node = graph.nodes[number]
        if run.events[number].kind == DELAY and not node.blocked:
            is_recent = _is_recent(run, graph, number, node.taken - 1)
            for position in range(node.first_lag, node.last_lag):
                is_recent |= _is_recent(run, graph, graph.lags[position].source, node.taken - graph.lags[position].lag)
            if not is_recent:
                return False
    return True


_cycles_done = cycle_counter(_began_now)


@inlined
def _fire_one(run: Frame, graph: Graph, time: float) -> None:
    clear_ready(run)
    for number in range(run.event_count):
        run.events[number].level = 0.0
        if _next_time(graph, number) < _just_after(graph, time):
            offer(run, number, max(graph.nodes[number].weight, LEAST_WEIGHT))
    number = run.last_event = pick_ready(run)
    graph.nodes[number].due += 1
    collect(run, graph, min(time, run.until))
    count_firings(run, graph)
    call(run, run.events[number].effect, run.streams[number])
    run.changed_count = 0
    run.stopped = run.stop != NONE and evaluate(run, run.stop) != 0


@inlined
def _step(run: Frame, graph: Graph) -> int:
    first = _first_time(run, graph)
    run.fuel -= run.event_count >> 2
    if graph.known < _just_after(graph, first):
        extend(run, graph)
        return AGAIN
    if first < _just_after(graph, run.now):
        first = run.now
    else:
        if _cycles_done(run):
            return CYCLES_UP
        if first >= _just_after(graph, run.until):
            run.absorbed |= first == inf and run.now < run.until
            if run.until == inf:
                return DEAD
            collect(run, graph, run.until)
            return TIME_UP
    _fire_one(run, graph, first)
    return AGAIN


@inlined
def _window(run: Frame, graph: Graph) -> bool:
    """Collect all firings that are known, short of the row's end and its last firing; false if there are none."""
    if graph.known < _just_after(graph, run.until):
        extend(run, graph)
    # Stopping short of the last instant keeps firings that tie with it together.
    end = min(graph.known, run.until) * (1 - 2 * graph.tolerance)
    if run.fault or not run.now < end < inf:
        return False
    due = mark_due(run, graph, end)
    while due >= run.firing_limit - run.firings:
        middle = run.now + (end - run.now) / 2
        if not run.now < middle < end:
            return False
        end = middle
        due = mark_due(run, graph, end)
    if due:
        collect(run, graph, end)
        move_tokens(run, graph)
        count_firings(run, graph)
    return due > 0


@inlined
def advance(run: Frame) -> int:
    graph = graph_at(run.engine)
    while not run.stopped:
        if run.firings >= run.firing_limit:
            return FIRINGS_UP
        if run.fuel <= 0 or run.fault:
            return PAUSED
        run.fuel -= 1
        in_order = run.stop != NONE or run.span_cycles or run.firing_limit - run.firings == 1
        if (in_order or not _window(run, graph)) and not run.fault:
            ending = _step(run, graph)
            if ending != AGAIN:
                return ending
    return STOPPED


EXPORTS = {**rows.exports(start, advance), "add_delays": add_delays, "tally_stays": tally_stays}
