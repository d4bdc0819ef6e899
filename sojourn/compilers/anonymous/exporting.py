"""A net for the formats that have only plain tokens, and no series."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sojourn.compilers.anonymous.erasure import Erasure
from sojourn.compilers.anonymous.reads import has_own_clocks, names_tokens
from sojourn.compilers.models import CompiledModel, compile_model
from sojourn.errors import NotApplicableError
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.petri_net import ArcKind, PetriNet, Transition
from sojourn.formalisms.statements import Block, If, Let, Restart
from sojourn.interchange.trees import names_in, nodes_in
from sojourn.interchange.wording import listing


def plain_net(model: CompiledModel, suffix: str) -> tuple[CompiledModel, list[str]]:
    """What the format can hold, and what is lost.

    A transition that would fire at other times without the names loses its timing, so that it cannot mislead.
    """
    written = model.definition
    assert isinstance(written, PetriNet)
    has_names = names_tokens(written)
    if not (has_names or written.series or any(_lets(transition) for transition in written.transitions)):
        return model, []
    erasure = Erasure(model, counts_departures=False)
    net, cannot = erasure.definition, f"a {suffix} file holds only plain tokens"
    assert isinstance(net, PetriNet)
    if erasure.routing:
        raise NotApplicableError(f"{cannot}, and {erasure.routing[0]}; convert to .pn")
    lost = [f"{cannot}, so their names, attributes and orders are left out"] * has_names
    transitions = [_unobserved(transition, suffix) for transition in net.transitions]
    if untimed := list(dict.fromkeys([*erasure.untimed, *_timed_by_token(model, written)])):
        lost.append(f"transitions whose clauses or clocks depend on a token are left untimed: {listing(untimed)}")
        transitions = [replace(t, clauses=Clauses()) if t.name in untimed else t for t in transitions]
        net = replace(net, untimed=lost[-1])
    gone = {*erasure.unsolved, *(series.name for series in net.series)}
    while more := {measure.name for measure in net.measures if names_in(measure.value) & gone} - gone:
        gone |= more
    kept = tuple(m for m in net.measures if m.name not in erasure.unsolved and not names_in(m.value) & gone)
    if names := [measure.name for measure in net.measures if measure not in kept]:
        lost.append(f"measures of series or of single tokens are left out: {listing(names)}")
    net = replace(net, transitions=tuple(transitions), series=(), measures=kept)
    return compile_model(net, model.overrides), lost


def _lets(transition: Transition) -> set[str]:
    return {node.name for node in nodes_in(transition.statements) if isinstance(node, Let)}


def _unobserved(transition: Transition, suffix: str) -> Transition:
    statements: Any = _restarts(transition.statements)
    plain = replace(transition, statements=statements)
    if used := sorted(_lets(transition) & names_in(plain)):
        raise NotApplicableError(
            f"a {suffix} file has no `let` in a transition; write out '{used[0]}' in '{transition.name}'"
        )
    return plain


def _restarts(block: Block) -> Block:
    parts = (
        replace(s, then=_restarts(s.then), otherwise=_restarts(s.otherwise)) if isinstance(s, If) else s for s in block
    )
    return tuple(part for part in parts if any(isinstance(node, Restart) for node in nodes_in(part)))


def _timed_by_token(model: CompiledModel, net: PetriNet) -> Iterator[str]:
    """The transitions whose clocks are cut off by another rule once they belong to no token."""
    orders = {place.name: place.order for place in net.places}
    inputs = {t.name: {arc.place.name for arc in t.arcs if arc.kind is ArcKind.INPUT} for t in net.transitions}
    takers = Counter(place for places in inputs.values() for place in places)
    for event in model.checked.events:
        if has_own_clocks(event):
            order = orders[place := event.source.tokens[0].place.name]
            if takers[place] > 1 or place not in inputs[event.block.name] or (order and order.rule != "fifo"):
                yield event.block.name
