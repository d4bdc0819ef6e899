"""A population behind a delay with one server.

Such a net has the very arcs of a closed network of queues. It is told by its numbers: the one server is so much
slower than all else on the cycle that nearly the whole population queues for it, and its size hardly matters.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

from sojourn.compilers.ir.nodes import Node, Op
from sojourn.compilers.lint.net import Member, Net, names_tokens
from sojourn.errors import Diagnostic
from sojourn.formalisms.petri_net import ArcKind, Transition

_MOST_LOAD = 0.3  # Of the busiest other step, while the one server never rests.
_MOST_SEARCHES = 20
# Arrivals that use up free room are one stream, however light their load.
_ROOM = re.compile(r"arriv|admit|enter|free|room|slot|space|capacity|empty|vacan|kanban|card|credit|buffer", re.I)
_MEANS: dict[str, Callable[..., float]] = {
    "exponential": lambda mean: mean,
    "uniform": lambda low, high: (low + high) / 2,
    "triangular": lambda low, mode, high: (low + mode + high) / 3,
    "normal": lambda mean, sd: mean,
    "truncated_normal": lambda mean, sd, low, high: min(max(mean, low), high),
    "lognormal": lambda mu, sigma: math.exp(mu + sigma**2 / 2),
    "gamma": lambda shape, scale: shape * scale,
    "erlang": lambda k, mean: k * mean,
    "weibull": lambda shape, scale: scale * math.gamma(1 + 1 / shape),
    "pareto": lambda shape, scale: scale * shape / (shape - 1) if shape > 1 else math.inf,
    "hyperexponential2": lambda p, slow, fast: p * slow + (1 - p) * fast,
    "coxian2": lambda p, first, second: first + p * second,
}


def populations(net: Net) -> Iterator[Diagnostic]:
    checked = net.model.checked
    blocks = [variable.block for variable in checked.variables]
    crowded = {b.name for b in blocks if checked.initial[b.first : b.first + b.count].max(initial=0) > 1}

    def is_suspect(t: Transition) -> bool:
        inputs = [arc.place.name for arc in t.arcs if arc.kind is ArcKind.INPUT]
        if t.clauses.clocks or not (t.clauses.after or t.clauses.rate) or len(inputs) != 1 or names_tokens(t):
            return False
        return inputs[0] in crowded and not _ROOM.search(f"{t.name} {inputs[0]}")

    suspects, searches = {transition.name for transition in net.written if is_suspect(transition)}, _MOST_SEARCHES
    for member in net.members if suspects else ():
        if member.written.name not in suspects or list(member.inputs.values()) != [1]:
            continue
        (place,) = member.inputs
        size = int(net.table.initial[place])
        if size < 2 or member.outputs[place] or (searches := searches - 1) < 0:
            continue
        others = [_service_time(net, other, size) for other in _cycle(net, member, place)]
        if others and all(time <= _MOST_LOAD * _service_time(net, member, size) for time in others):
            suspects.remove(member.written.name)
            yield Diagnostic(
                f"'{net.name(member)}' has one server, so the {size:,} tokens of '{net.place_name(place)}' wait out "
                f"their delays one after another; for a clock each, write `transition {member.written.name} servers "
                "infinite …`; if one at a time is meant, write `servers 1`",
                member.written.at,
            )


def _cycle(net: Net, first: Member, home: int) -> list[Member]:
    """The timed transitions that a token may pass on its way from `first` back home."""
    reached, places = {}, list(first.outputs)
    seen = {home, *places}
    for place in places:
        for member in net.consumers.get(place, ()):
            reached[member.number] = member
            places += member.outputs.keys() - seen
            seen |= member.outputs.keys()
    returning, leads_home = {}, {home}
    while more := [m for m in reached.values() if not leads_home.isdisjoint(m.outputs)]:
        for member in more:
            returning[member.number] = reached.pop(member.number)
            leads_home |= member.inputs.keys()
    return [member for member in returning.values() if not member.written.clauses.immediate]


def _service_time(net: Net, member: Member, population: int) -> float:
    """The mean time between its firings when all its servers are busy, or NaN if that follows the state."""
    clauses = member.written.clauses
    rate, speed, servers = (
        net.constant(member, net.tree(member, amount)) if amount else 1.0
        for amount in (clauses.rate, clauses.speed, clauses.clocks)
    )
    mean = _mean(net, member, net.tree(member, clauses.after)) if clauses.after else 1.0 if clauses.rate else math.nan
    pace = rate * speed * min(servers, population)
    return mean / pace if pace > 0 else math.nan


def _mean(net: Net, member: Member, delay: Node) -> float:
    if not math.isnan(fixed := net.constant(member, delay)):
        return fixed
    if delay.op in (Op.BLOCK, Op.CONVERT) and delay.operands:
        return _mean(net, member, delay.operands[-1])
    if delay.op in (Op.ADD, Op.MULTIPLY):
        a, b = (_mean(net, member, operand) for operand in delay.operands)
        return a + b if delay.op is Op.ADD else a * b
    if delay.op is Op.DRAW and delay.value in _MEANS:
        try:
            return _MEANS[delay.value](*(net.constant(member, operand) for operand in delay.operands))
        except (OverflowError, ZeroDivisionError, ValueError):
            return math.nan
    return math.nan
