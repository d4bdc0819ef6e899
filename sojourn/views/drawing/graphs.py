"""Models as NetworkX graphs. An attribute that does not apply is absent, since GraphML cannot hold None."""

from __future__ import annotations

from typing import Any

import networkx
import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.incidence import INPUT, KINDS, OUTPUT, UNLIMITED, Incidence, incidence
from sojourn.compilers.ir.nodes import FALSE
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.expressions import AttributeOf, Expression
from sojourn.formalisms.petri_net import PetriNet, Place, Transition
from sojourn.interchange.trees import nodes_in
from sojourn.views.drawing.events import KEY, event_figure
from sojourn.views.drawing.nets import place_blocks, require_listable, transition_key
from sojourn.views.drawing.wording import exact_text, indices_of, title_of, token_notes


def net_graph(model: CompiledModel, net: PetriNet) -> Any:
    require_listable(len(model.automaton.initial) + len(model.automaton.events))
    graph, table, blocks = networkx.MultiDiGraph(name=title_of(model)), incidence(model), place_blocks(model)
    places, transitions = model.automaton.slot_names().all(), model.automaton.event_names.all()
    drawn = {starter.name for starter in model.checked.starters}
    for place in net.places:
        for slot in range(blocks[place.name].first, blocks[place.name].first + blocks[place.name].count):
            tokens = exact_text(place.initial, {}) if place.name in drawn else int(table.initial[slot])
            capacity = {} if table.capacity[slot] == UNLIMITED else {"capacity": int(table.capacity[slot])}
            order = {"order": token_notes(place)[-1].removeprefix("order ")} if place.order else {}
            graph.add_node(
                places[slot],
                kind="place",
                bipartite=0,
                tokens=tokens,
                **capacity,
                **order,
                **_look(place, places[slot]),
            )
    written = {transition.name: transition for transition in net.transitions}
    for event in model.checked.events:
        transition = written[event.block.name]
        for number, timing in enumerate(_timings(model, event, transition.clauses, "servers"), event.block.first):
            look = _look(transition, transitions[number])
            transitions[number] = transition_key(transitions[number], transition, blocks)
            graph.add_node(transitions[number], kind="transition", bipartite=1, **timing, **look)
    for (transition_number, slot, kind, _), attributes in _arcs(model, table, written).items():
        ends = places[slot], transitions[transition_number]
        graph.add_edge(*(ends[::-1] if kind == OUTPUT else ends), kind=KINDS[kind].value, **attributes)
    return graph


def event_graph(model: CompiledModel) -> Any:
    figure, graph = event_figure(model, unfold=True), networkx.MultiDiGraph(name=title_of(model))
    for event in model.checked.events:
        for name, timing in zip(
            event.block.labels(), _timings(model, event, event.source.clauses, "clocks"), strict=True
        ):
            graph.add_node(name, kind="event", **timing)
    graph.add_nodes_from((vertex.name for vertex in figure.vertices if not vertex.members), kind="flow")
    meanings = {sample.end: sample.label for sample in KEY.values()}
    for edge in figure.edges:
        graph.add_edge(figure.vertices[edge.tail].name, figure.vertices[edge.head].name, kind=meanings[edge.end])
    return graph


def _look(node: Place | Transition, name: str) -> dict[str, Any]:
    point = {"x": float(node.point[0]), "y": float(node.point[1])} if node.point else {}
    return {"label": (node.label or node.name) + name[len(node.name) :], **point}


def _timings(model: CompiledModel, event: CheckedEvent, clauses: Clauses, count_word: str) -> list[dict[str, Any]]:
    timing = next((word for word in ("immediate", "rate", "after", "times") if getattr(clauses, word)), "untimed")
    members: list[dict[str, Any]] = [{"timing": timing, "memory": clauses.memory} for _ in range(event.block.count)]
    words = {word: getattr(clauses, word) for word in ("when", "after", "rate", "speed", "priority", "weight")}
    for word, expression in (*words.items(), (count_word, clauses.clocks)):
        for member, value in zip(members, _values(model, event, expression) if expression else (), strict=False):
            member[word] = value
    listed = {"times": exact_text(clauses.times, {})} if clauses.times else {}
    return [member | listed for member in members]


def _values(model: CompiledModel, event: CheckedEvent, expression: Expression) -> list[Any]:
    """For each member, a number if the expression is constant, and otherwise its text."""
    checked = model.checked
    with checked.build.reached(FALSE):
        tree = checked.check.number(expression, event.scope)
    numbers, failed = np.zeros(event.block.count), np.ones(event.block.count, bool)
    if tree.is_static(event.domain.known) and not any(isinstance(node, AttributeOf) for node in nodes_in(expression)):
        numbers, failed = checked.build.evaluator.spread(tree, event.domain)
    return [
        exact_text(expression, indices_of(event.source.family, event.block, member)) if failed[member] else number
        for member, number in enumerate(numbers.tolist())
    ]


def _arcs(model: CompiledModel, table: Incidence, written: dict[str, Transition]) -> dict[tuple[int, ...], Any]:
    """Parallel arcs that move a fixed number of tokens are added up."""
    arcs: dict[tuple[int, ...], Any] = {}
    for number, slot, kind, tokens, varies, position in table.arcs.tolist():
        attributes = arcs.setdefault(
            (number, slot, kind, -1 if kind in (INPUT, OUTPUT) and not varies else position), {}
        )
        if varies:
            block = model.automaton.event_names.block(number)
            arc = written[block.name].arcs[position]
            indices = indices_of(written[block.name].family, block, number - block.first)
            attributes |= {
                "multiplicity": exact_text(arc.multiplicity, indices),
                "place": exact_text(arc.place, indices),
            }
        else:
            attributes["weight"] = attributes.get("weight", 0) + tokens
    return arcs
