"""Recognising a net without choice, a timed event graph, and reducing it to a max-plus recursion."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from sojourn.compilers.incidence import INPUT, OUTPUT, UNLIMITED, Incidence, incidence
from sojourn.compilers.ir.nodes import RANDOM, STATE, TIME, Kind, Node, Op
from sojourn.compilers.models import CompiledModel, compile_model
from sojourn.errors import NotApplicableError
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.executors import engines
from sojourn.runtime.layout import NONE
from sojourn.runtime.native.structs import zeros

Lags = list[dict[int, int]]
"""For each transition, the least lag at which it waits for each other."""

_MOST_BYPASSED = 16


def reduce_net(model: CompiledModel) -> tuple[Automaton, engines.EventGraph]:
    """An automaton with the net's timing and measures but no guards, and the graph that takes their place."""
    if not isinstance(model.definition, PetriNet):
        raise _refusal("the model is a process, and only a net shows the structure that it needs")
    if model.timetable:
        raise _refusal(f"the model depends on the time: {model.timetable.reason}")
    if model.automaton.has_restarts:
        raise _refusal("a transition restarts another's clock")
    if model.automaton.tokens or model.definition.series:
        raise _refusal("the net names tokens or observes a series, and the recursion follows only the times of firings")
    net = incidence(model)
    links = _links(model.automaton, net)
    reduced = _without_guards(model)
    _require_linear_measures(reduced)
    lags = _lags(model.automaton, net, links)
    timed = model.automaton.events["kind"] != layout.IMMEDIATE
    lags, order, component_starts = _ordered(model.automaton, lags, timed)

    nodes = zeros(engines.Node, len(lags))
    nodes["last_lag"] = np.cumsum([len(own) for own in lags])
    nodes["first_lag"] = nodes["last_lag"] - [len(own) for own in lags]
    flat = zeros(engines.Lag, int(nodes["last_lag"][-1]))
    flat["source"], flat["lag"] = [s for own in lags for s in own], [lag for own in lags for lag in own.values()]
    loops = links["producer"] == links["consumer"]
    links["producer"][loops] = links["consumer"][loops] = NONE
    # Only delays that can repeat a value make ties, and only then is it worth blurring close times into one.
    may_tie = any(event.delay and not _is_continuous(event.delay) for event in reduced.checked.events)
    graph = engines.EventGraph(nodes, flat, links, order, component_starts, 1e-12 if may_tie else 0.0)
    return reduced.automaton, graph


def _refusal(reason: str) -> NotApplicableError:
    return NotApplicableError(f"the recursion does not apply: {reason}")


def _links(automaton: Automaton, net: Incidence) -> np.ndarray:
    """Each place's one producer and one consumer."""
    transitions, places, arcs = automaton.event_names, automaton.slot_names(), net.arcs
    if not len(transitions):
        raise _refusal("the net has no transition")
    if len(automaton.starters):
        raise _refusal("the initial marking is random")
    for transition in np.flatnonzero(net.guarded | net.ruled_out)[:1].tolist():
        raise _refusal(f"transition {transitions[transition]} has a `when`")
    for unfit, what in (
        (arcs["kind"] > OUTPUT, "a read or inhibitor arc"),
        (arcs["varies"], "an arc that depends on the marking"),
        (arcs["tokens"] != 1, "an arc that moves several tokens"),
    ):
        for arc in arcs[unfit][:1]:
            raise _refusal(f"transition {transitions[arc['transition']]} has {what} at {places[arc['place']]}")
    links = zeros(engines.Link, len(net.initial))
    links["capacity"] = net.capacity
    for end, kind, problem in (("consumer", INPUT, "is a choice between"), ("producer", OUTPUT, "merges tokens from")):
        own = arcs[arcs["kind"] == kind]
        for place in np.flatnonzero(np.bincount(own["place"]) > 1)[:1]:
            first, second = (transitions[number] for number in own["transition"][own["place"] == place][:2])
            raise _refusal(f"place {places[place]} {problem} {first} and {second}")
        links[end] = NONE
        links[end][own["place"]] = own["transition"]
    for place in np.flatnonzero((links["producer"] == NONE) & (links["consumer"] != NONE))[:1]:
        raise _refusal(f"nothing refills place {places[place]}, so its transition fires only finitely often")
    for place in np.flatnonzero((links["producer"] != NONE) & (links["consumer"] == NONE) & (net.capacity < UNLIMITED)):
        raise _refusal(f"place {places[int(place)]} fills up for good, so its transition fires only finitely often")
    return links


def _without_guards(model: CompiledModel) -> CompiledModel:
    for event in model.gsmp.events:
        if event.clauses.clocks is not None and not event.clauses.immediate:
            raise _refusal(f"transition {event.name} has several servers, so tokens may overtake each other")
    events = tuple(replace(e, clauses=replace(e.clauses, when=None, clocks=None)) for e in model.gsmp.events)
    reduced = compile_model(replace(model.gsmp, events=events), model.overrides, model.regenerate_when)
    for checked in reduced.checked.events:
        name, delay = checked.block.name, checked.delay
        if checked.status.flags & STATE or (delay and delay.flags & (STATE | TIME)):
            raise _refusal(f"the timing or weight of transition {name} depends on the marking or the time")
        if delay and checked.memory == layout.RESAMPLE:
            raise _refusal(f"transition {name} draws its delay again after every firing")
        if checked.kind == layout.IMMEDIATE:
            weights, failed = reduced.checked.build.evaluator.spread(checked.status, checked.domain)
            if (failed | (weights == 0)).any():
                raise _refusal(f"transition {name} has weight 0, so it never fires")
    return reduced


def _require_linear_measures(model: CompiledModel) -> None:
    automaton = model.automaton
    for piece, is_maximum in model.collectors.gauges:
        if piece.domain.size and (is_maximum or not _is_linear(piece.tree)):
            raise _refusal(
                f"{piece.routine.owner(0)} needs the marking at every instant; "
                "it gives only waits, throughputs and mean token counts"
            )
    if (automaton.readers[automaton.reader_starts[-2] :] & 3 == layout.GAUGE_READER).any():
        raise _refusal("the measures read too many places")


def _is_linear(tree: Node) -> bool:
    """Whether it is a constant plus multiples of token counts."""
    varying = [bool(operand.flags & STATE) for operand in tree.operands]
    if not tree.flags & STATE:
        return True
    fits = {
        Op.LOAD: not any(varying),
        Op.CONVERT: tree.kind is not Kind.BOOL,
        Op.ADD: True,
        Op.SUBTRACT: True,
        Op.MULTIPLY: not all(varying),
        Op.DIVIDE: not varying[-1],
        Op.IF: not varying[0],
        Op.REDUCE: tree.value == "sum",
    }
    return fits.get(tree.op, False) and all(map(_is_linear, tree.operands))


def _is_continuous(delay: Node) -> bool:
    """Whether the delay is one draw from a law that certainly has a density."""
    while delay.op in (Op.CHECKED, Op.BLOCK) and delay.operands:
        delay = delay.operands[-1]
    if delay.op is not Op.DRAW or any(operand.op is not Op.CONSTANT for operand in delay.operands):
        return False
    first, last = delay.operands[0].value, delay.operands[-1].value
    return {"uniform": first < last, "triangular": first < last, "normal": last > 0, "lognormal": last > 0}.get(
        delay.value, delay.kind is Kind.REAL and bool(delay.flags & RANDOM)
    )


def _lags(automaton: Automaton, net: Incidence, links: np.ndarray) -> Lags:
    """A place makes its consumer wait for tokens, and if it has a capacity, its producer for room."""
    lags: Lags = [{} for _ in automaton.events]
    for (capacity, producer, consumer), tokens in zip(links.tolist(), net.initial.tolist(), strict=True):
        if consumer == NONE:
            continue
        waits = [(consumer, producer, tokens)]
        if capacity < UNLIMITED and producer != consumer:
            waits.append((producer, consumer, capacity - tokens))
        for waiting, source, lag in waits:
            lags[waiting][source] = min(lag, 2**56, lags[waiting].get(source, lag))
    return lags


def _ordered(automaton: Automaton, lags: Lags, timed: np.ndarray) -> tuple[Lags, np.ndarray, np.ndarray]:
    """The lags with immediate transitions bypassed, and an order in which to compute the transitions."""
    import networkx as nx

    names = automaton.event_names

    def graph(edges: Lags, longest: float = np.inf) -> nx.DiGraph:
        made = nx.DiGraph((s, t) for t, own in enumerate(edges) for s, lag in own.items() if lag <= longest)
        made.add_nodes_from(range(len(edges)))
        return made

    try:
        position = {number: place for place, number in enumerate(nx.topological_sort(graph(lags, 0)))}
    except nx.NetworkXUnfeasible:
        stuck = ", ".join(names[number] for number, _ in nx.find_cycle(graph(lags, 0))[:8])
        raise _refusal(f"the circuit through {stuck} holds no token or no room, so it never fires") from None
    paced = {number for layer in nx.bfs_layers(graph(lags), np.flatnonzero(timed).tolist()) for number in layer}
    for number in sorted(set(position) - paced)[:1]:
        raise _refusal(f"no timed transition holds back {names[number]}, so time never passes")

    lags = [_bypassing(number, lags, timed) for number in range(len(lags))]
    condensed = nx.condensation(graph(lags))
    components = [
        sorted(condensed.nodes[c]["members"], key=position.__getitem__) for c in nx.topological_sort(condensed)
    ]
    order = np.array([number for component in components for number in component], np.int32)
    return lags, order, np.cumsum([0, *map(len, components)]).astype(np.int32)


def _bypassing(number: int, lags: Lags, timed: np.ndarray) -> dict[int, int]:
    """Wait for what an immediate transition waits for, instead of for it.

    That takes a server's start-and-finish circuit apart, so that its firings can be computed in long blocks.
    A transition always waits for its own last firing, so lags on itself are dropped.
    """
    least: dict[int, int] = {}
    frontier = sorted((lag, source) for source, lag in lags[number].items())
    while frontier and len(least) <= _MOST_BYPASSED:
        lag, source = heapq.heappop(frontier)
        if source not in least:
            least[source] = lag
            for earlier, more in () if timed[source] else lags[source].items():
                heapq.heappush(frontier, (lag + more, earlier))
    kept = lags[number] if frontier else {source: lag for source, lag in least.items() if timed[source]}
    return {source: lag for source, lag in kept.items() if source != number}
