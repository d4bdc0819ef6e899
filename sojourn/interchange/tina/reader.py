"""Reading a TINA net, with its rules for clocks, stopwatches and priorities."""

from __future__ import annotations

import graphlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from sojourn.errors import ModelError
from sojourn.formalisms.expressions import Expression, Literal
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.shared.builder import NetBuilder, Node, unless_one
from sojourn.interchange.shared.enabling import (
    add_guard,
    compare,
    disabled,
    is_enabled_with,
    joined,
    require_few,
    restart_interrupted,
)
from sojourn.interchange.shared.intervals import Interval, assume_laws
from sojourn.interchange.tina.parser import OUTPUT, Declarations
from sojourn.interchange.wording import listing, quoted

_TESTS = {"?": ArcKind.READ, "?-": ArcKind.INHIBIT}

_Above = dict[Node, dict[Node, None]]


def read(net: Declarations, builder: NetBuilder) -> None:
    transitions = list(net.transitions.values())
    builder.name_nodes(list(net.places.values()), (), transitions)
    for title in net.labelled:
        builder.note("ignored the labels of", title)
    for place in net.places.values():
        builder.add_place(place, Literal(net.markings.get(place, 0), at=place.element.at))
    stopwatches: dict[Node, list[tuple[str, bool, int]]] = defaultdict(list)
    for (transition, place, mark), (weight, at) in net.arcs.items():
        if mark.startswith("!"):
            stopwatches[transition].append((place.name, mark == "!", weight))
        elif weight:
            tail, head = (transition, place) if mark == OUTPUT else (place, transition)
            builder.add_arc(tail, head, _TESTS.get(mark), Literal(weight, at=at), (), at)
    intervals = {node: net.intervals.get(node, Interval()) for node in transitions}
    above = _closure(net)
    outranked = _outranked(above, intervals, stopwatches.keys())
    for node, blocker in outranked.items():
        builder.note("a priority keeps these from ever firing, and their upper bounds hurry no other", node.title)
        add_guard(node, disabled(blocker))
    # What outranks one of these blocks all that it would.
    above = {n: {m: None for m in higher if m not in outranked} for n, higher in above.items() if n not in outranked}
    _require_priorities_without_clocks(above, intervals, builder)
    assume_laws(intervals, builder)
    restart_interrupted(transitions, {})
    suspended = {node: _suspend(node, arcs) for node, arcs in stopwatches.items()}
    _apply_priorities(above, intervals, suspended)
    if builder.default_rate is not None:
        _make_immediate(above, intervals, suspended)


def _suspend(node: Node, arcs: list[tuple[str, bool, int]]) -> Expression | None:
    """Freeze its clock while its stopwatch arcs say so, and give the condition for that."""
    at = node.element.at
    runs = joined("and", (compare(place, ">=" if allows else "<", weight, at) for place, allows, weight in arcs))
    if node.clauses.after:
        node.clauses = replace(node.clauses, speed=runs)
    else:
        add_guard(node, runs)
    return joined("or", (compare(place, "<" if allows else ">=", weight, at) for place, allows, weight in arcs))


def _closure(net: Declarations) -> _Above:
    """For each transition with a part in the priorities, all that are above it. Those come before it."""
    direct: _Above = defaultdict(dict)
    terms = 0
    for higher, lower, at in net.priorities:
        terms += len(higher) * len(lower)
        require_few(terms, "the priorities", at)
        for node in lower:
            direct[node].update(dict.fromkeys(higher))
    try:
        order = list(graphlib.TopologicalSorter(direct).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][1:]
        at = next(priority.at for priority in net.priorities if cycle[0] in priority.lower)
        raise ModelError(f"the priorities of {listing([node.title for node in cycle])} form a circle", at) from None
    above: _Above = {}
    for node in order:
        above[node] = dict(direct[node])
        for higher_node in direct[node]:
            above[node] |= above[higher_node]
            terms += len(above[higher_node]) + len(higher_node.arcs)
            require_few(terms, "the priorities", node.element.at)
    return above


def _is_ready_when_enabled(interval: Interval) -> bool:
    return interval.low == 0 and not interval.low_is_open


def _outranked(above: _Above, intervals: dict[Node, Interval], suspendable: Collection[Node]) -> dict[Node, Node]:
    """Those with a clock, each with a transition above them that is ready whenever they are, and due no later."""
    return {
        node: other
        for node, higher in above.items()
        if not intervals[node].is_free
        for other in higher
        if _is_ready_when_enabled(intervals[other])
        and intervals[other].high <= intervals[node].high
        and other not in suspendable
        and is_enabled_with(other, node)
    }


def _require_priorities_without_clocks(above: _Above, intervals: dict[Node, Interval], builder: NetBuilder) -> None:
    """A transition blocks those below it from its lower bound on. Only a tie or a guard can stand for that."""
    for node, higher in above.items():
        for other in higher:
            interval = intervals[other]
            if not interval.is_point and not (_is_ready_when_enabled(interval) and intervals[node].is_free):
                builder.unusable(
                    f"the priority of {quoted(other.title)} over {quoted(node.title)} depends on their clocks, "
                    "which Sojourn cannot keep; give the higher an interval [a,a], or the lower [0,w[ and the higher "
                    "a lower bound of 0"
                )
                return


def _apply_priorities(above: _Above, intervals: dict[Node, Interval], suspended: dict[Node, Expression | None]) -> None:
    """A guard drops a clock, so it serves only where there is none to keep. Ranks settle the other ties."""
    ranks = dict.fromkeys(above, 1)
    for node in reversed(above):
        has_clock, blockers = node.clauses.after and intervals[node].high > 0, []
        for other in above[node]:
            if _is_ready_when_enabled(intervals[other]) and not has_clock:
                blockers.append(joined("or", (disabled(other), suspended.get(other))))
            elif intervals[node].is_point and node.clauses.after:
                ranks[other] = max(ranks[other], ranks[node] + 1)
        add_guard(node, joined("and", blockers))
        node.clauses = replace(node.clauses, priority=unless_one(Literal(ranks[node], at=node.element.at)))


def _make_immediate(above: _Above, intervals: dict[Node, Interval], suspended: dict[Node, Expression | None]) -> None:
    """With rates, [0,0] is best immediate, which `solve` needs. But that would beat a delay with priority over it."""
    instant = [node for node, interval in intervals.items() if interval.high == 0 and node.clauses.after]
    is_outranked = any(intervals[other].high > 0 for node in instant for other in above.get(node, ()))
    if not is_outranked and not suspended.keys() & instant:
        for node in instant:
            node.clauses = replace(node.clauses, after=None, immediate=True)
