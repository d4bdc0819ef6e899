"""Clocks and stays in a net that do not belong to the token that the modeller has in mind."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from sojourn.compilers.lint.net import names_tokens
from sojourn.compilers.lint.tokens.structure import (
    INFINITE,
    Structure,
    is_single,
    line,
    listed,
    may_coincide,
    stays_measured,
    with_names,
    with_own_rates,
)
from sojourn.errors import Diagnostic
from sojourn.formalisms.declarations import Clauses, Order
from sojourn.formalisms.expressions import Call, Name
from sojourn.formalisms.petri_net import Arc, ArcKind, Transition
from sojourn.runtime import layout


def lets_newcomers_ahead(order: Order | None) -> bool:
    return order is not None and order.rule != "fifo" and order.key != Name("entered")


def forgets_work(clauses: Clauses) -> bool:
    """Unless the modeller has said so, or the delay is one that remembers none anyway."""
    if clauses.after is None or (isinstance(clauses.after, Call) and clauses.after.function == "exponential"):
        return False
    return clauses.memory == "enabling" and not clauses.says_memory


def interrupted(net: Structure) -> Iterator[Diagnostic]:
    """A server works on the first tokens of a place in which newcomers may go ahead of them."""
    for t in net.transitions:
        if t.clauses.clocks == INFINITE or not forgets_work(t.clauses):
            continue
        named = [arc for arc in t.arcs if arc.token and arc.kind is not ArcKind.OUTPUT]
        for arc in named[:1] or filter(is_single, net.inputs[t.name]):
            place = net.places[arc.place.name]
            if not lets_newcomers_ahead(place.order) or not net.may_hold_several(place.name):
                continue
            if not net.givers[place.name] or (place.capacity and place.capacity == t.clauses.clocks):
                continue
            mended = t if named else _named(net, t, arc)
            fate = "cuts off the work under way, which is lost" if named else "leaves on the work done for another"
            yield Diagnostic(
                f"a newcomer that goes to the front of '{place.name}' {fate}; to resume that work later, write "
                f"{line(replace(mended, clauses=replace(mended.clauses, memory='age')))}; to let it finish, first move "
                "the token to a place of its own with an immediate transition; `memory enabling` starts it afresh",
                t.at,
            )
            break


def timeouts(net: Structure) -> Iterator[Diagnostic]:
    """A rival takes the oldest token, but cuts off the youngest clock."""
    warned = set()
    for t in net.transitions:
        if net.events[t.name].kind != layout.DELAY or names_tokens(t):
            continue
        for arc in filter(is_single, net.inputs[t.name]):
            rivals = [rival for rival in net.takers[arc.place.name] if rival is not t and _takes_some(net, rival, arc)]
            if rivals and arc.place not in warned and net.has_several_clocks(t) and not _is_resource(net, t, arc):
                warned.add(arc.place)
                lines = [_named(net, t, arc), *_own_clocks(net, arc.place, but=t)]
                yield Diagnostic(
                    f"the clocks of '{t.name}' belong to no token: when '{rivals[0].name}' takes the oldest token "
                    f"from '{arc.place.name}', the youngest clock is cut off, so the others leave too early; to give "
                    f"each token its own, write {listed([line(each) for each in lines])}",
                    t.at,
                )
                break


def _takes_some(net: Structure, rival: Transition, arc: Arc) -> bool:
    """One that empties the place cuts off every clock."""
    arcs = net.inputs[rival.name]
    return any(may_coincide(each.place, arc.place) and each.multiplicity != each.place for each in arcs)


def _is_resource(net: Structure, transition: Transition, arc: Arc) -> bool:
    """Whether the arc takes from a stock, while another brings the customers."""
    others = [each for each in net.inputs[transition.name] if each is not arc]
    return net.initial[arc.place.name] > 0 and any(net.initial[each.place.name] == 0 for each in others)


def overtaking(net: Structure, joined: Collection[str]) -> Iterator[Diagnostic]:
    """`wait` pairs each departure with the oldest token, which keeps only the mean.

    The places in `joined` have the warning of their join, whose cure differs.
    """
    warned = set(joined)
    for place, needs_order in stays_measured(net.net):
        if not needs_order or place.name in warned or not (lines := list(_own_clocks(net, place, varying=True))):
            continue
        warned.add(place.name)
        yield Diagnostic(
            f"tokens overtake each other in '{place.name}', but `wait` takes plain tokens to leave oldest first, so "
            f"only its mean is right; to follow each token, write {listed([line(each) for each in lines])}",
            place.at,
        )


def _own_clocks(
    net: Structure, place: Name, but: Transition | None = None, varying: bool = False
) -> Iterator[Transition]:
    """The transitions that run several clocks on plain tokens of a place, rewritten with a name."""
    for t in net.takers[place.name]:
        arcs = [arc for arc in net.inputs[t.name] if may_coincide(arc.place, place) and is_single(arc)]
        if t is but or names_tokens(t) or not arcs:
            continue
        if net.overtakes(t) if varying else net.has_several_clocks(t):
            yield _named(net, t, arcs[0])
        elif (clauses := with_own_rates(t.clauses, arcs[0].place)) and net.may_hold_several(place.name):
            yield _named(net, replace(t, clauses=clauses), arcs[0])


def _named(net: Structure, transition: Transition, arc: Arc) -> Transition:
    """The token goes on to the one output that is not a stock."""
    (name,) = net.token_names(transition)
    onward = [a for a in net.outputs[transition.name] if is_single(a) and not net.initial[a.place.name]]
    return with_names(transition, [(each, name) for each in [arc, *(onward if len(onward) == 1 else [])]])
