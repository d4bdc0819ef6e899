"""A net as a figure."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.incidence import INHIBIT, INPUT, OUTPUT, READ, UNLIMITED, Incidence, incidence
from sojourn.errors import NotApplicableError
from sojourn.formalisms.expressions import Name
from sojourn.formalisms.petri_net import Arc, PetriNet, Place, Transition
from sojourn.interchange.trees import names_in
from sojourn.runtime.automaton import Block
from sojourn.views.drawing.figures import Edge, End, Figure, Shape, Vertex
from sojourn.views.drawing.wording import (
    Indices,
    attribute_notes,
    caption_of,
    clause_notes,
    family_words,
    indices_of,
    restart_notes,
    text_of,
    title_of,
    token_notes,
)

_LARGEST_UNFOLDED, _MOST_UNFOLDED = 8, 80
_MOST_LISTED = 200_000
_ENDS: dict[int, End] = {INPUT: "arrow", OUTPUT: "arrow", READ: "none", INHIBIT: "circle"}


def net_figure(model: CompiledModel, unfold: bool) -> Figure:
    net = model.definition
    assert isinstance(net, PetriNet)
    table, places = incidence(model), place_blocks(model)
    transitions = {event.block.name: event.block for event in model.checked.events}
    sizes = [block.count for block in (*places.values(), *transitions.values())]
    largest = max(sizes, default=0) if unfold else _LARGEST_UNFOLDED
    if not unfold and sum(size if size <= largest else 1 for size in sizes) > _MOST_UNFOLDED:
        largest = 1
    require_listable(sum(size if size <= largest else 1 for size in sizes))
    drawn = {starter.name for starter in model.checked.starters}
    vertices = [v for p in net.places for v in _places(p, places[p.name], table, largest, p.name in drawn)]
    owners = []
    for transition in net.transitions:
        for vertex, indices in _transitions(transition, transitions[transition.name], largest):
            vertices.append(replace(vertex, name=transition_key(vertex.name, transition, places)))
            owners.append((transition, indices))
    edges = _edges(table, vertices, owners, {*places, *(formula.name for formula in net.formulas)})
    return Figure(title_of(model), tuple(vertices), tuple(edges), caption=caption_of(model))


def require_listable(count: int) -> None:
    if count > _MOST_LISTED:
        raise NotApplicableError(f"unfolded, the model has {count:,} nodes; the limit is {_MOST_LISTED:,}")


def place_blocks(model: CompiledModel) -> dict[str, Block]:
    return {variable.block.name: variable.block for variable in model.automaton.variables if variable.type != "counter"}


def transition_key(name: str, transition: Transition, places: dict[str, Block]) -> str:
    """A place and a transition may share a name; two nodes of a graph may not."""
    return f"{name} (transition)" if transition.name in places else name


def _places(place: Place, block: Block, table: Incidence, largest: int, is_drawn: bool) -> Iterator[Vertex]:
    title, slots = place.label or place.name, range(block.first, block.first + block.count)
    start = [f"starts with {text_of(place.initial, {})}"] if is_drawn else []
    if block.count <= largest:
        for slot, name in zip(slots, block.labels(), strict=True):
            notes = (*start, *_capacity(table.capacity[slot : slot + 1]), *token_notes(place))
            tokens, point = "?" if is_drawn else int(table.initial[slot]), place.point if block.count == 1 else None
            shown = title + name[len(place.name) :]
            yield Vertex(name, "place", shown, notes, range(slot, slot + 1), tokens=tokens, point=point)
        return
    initial = table.initial[slots.start : slots.stop]
    tokens = "?" if is_drawn else int(initial[0]) if (initial == initial[0]).all() else "…"
    start += [f"tokens in all: {sum(initial.tolist())}"] if tokens == "…" else []
    title += f"[{', '.join(f'0..{size - 1}' for size in block.shape)}]"
    notes = (*start, *_capacity(table.capacity[slots.start : slots.stop]), *token_notes(place))
    yield Vertex(place.name, "place", title, notes, slots, is_folded=True, tokens=tokens, point=place.point)


def _capacity(limits: np.ndarray) -> list[str]:
    low, high = limits.min(), limits.max()
    return [] if low == UNLIMITED else [f"capacity {low}" if low == high else f"capacity {low} to {high}"]


def _transitions(transition: Transition, block: Block, largest: int) -> Iterator[tuple[Vertex, Indices]]:
    title, events = transition.label or transition.name, range(block.first, block.first + block.count)
    shape: Shape = "immediate" if transition.clauses.immediate else "timed"
    if block.count > largest:
        title, ranges = family_words(title, transition.family)
        notes = (*ranges, *_transition_notes(transition, {}))
        yield Vertex(transition.name, shape, title, notes, events, is_folded=True, point=transition.point), {}
        return
    for member, name in enumerate(block.labels()):
        indices, shown = indices_of(transition.family, block, member), title + name[len(transition.name) :]
        notes = _transition_notes(transition, indices)
        point = transition.point if block.count == 1 else None
        yield Vertex(name, shape, shown, notes, events[member : member + 1], point=point), indices


def _transition_notes(transition: Transition, indices: Indices) -> tuple[str, ...]:
    return (
        *clause_notes(transition.clauses, indices, "servers", any(arc.token for arc in transition.arcs)),
        *attribute_notes(transition.arcs, indices),
        *restart_notes(transition.statements, indices),
    )


def owners_of(vertices: list[Vertex], first: int = 0) -> np.ndarray:
    """For each slot or event, the number of the vertex that stands for it."""
    owners = np.zeros(sum(len(vertex.members) for vertex in vertices), np.int64)
    for number, vertex in enumerate(vertices, first):
        owners[vertex.members.start : vertex.members.stop] = number
    return owners


def _edges(
    table: Incidence,
    vertices: list[Vertex],
    owners: list[tuple[Transition, Indices]],
    counted: set[str],
) -> list[Edge]:
    """`counted` has the names that may make an index depend on the marking."""
    arcs, place_count = table.arcs, len(vertices) - len(owners)
    places = owners_of(vertices[:place_count])[arcs["place"]]
    transitions = owners_of(vertices[place_count:], place_count)[arcs["transition"]]
    keys = (transitions * (arcs["written"].max(initial=0) + 1) + arcs["written"]) * max(place_count, 1) + places
    edges: dict[object, Edge] = {}
    for row in np.unique(keys, return_index=True)[1].tolist():
        _, _, kind, tokens, varies, written = arcs[row].tolist()
        place, owner = int(places[row]), int(transitions[row])
        transition, indices = owners[owner - place_count]
        arc = transition.arcs[written]
        is_exact = not vertices[owner].is_folded and tokens > 0
        picks = varies and (tokens > 0 or any(names_in(index) & counted for index in arc.place.indices))
        label = _label(arc, indices, tokens if is_exact else None, vertices[place].is_folded or picks)
        label = " ".join(filter(None, [label, arc.token]))
        ends = (owner, place) if kind == OUTPUT else (place, owner)
        key = (*ends, kind) if kind in (INPUT, OUTPUT) and (label or "1").isdigit() else row
        if arc.token:  # Two named tokens share a line, as in "a + b".
            key = (*ends, kind, "named")
            label = f"{edges[key].label} + {label}" if key in edges else label
        elif key in edges:
            label = str(int(label or 1) + int(edges[key].label or 1))
        edges[key] = Edge(*ends, label, _ENDS[kind], "dashed" if picks else "solid", bends=arc.bends)
    return list(edges.values())


def _label(arc: Arc, indices: Indices, tokens: int | None, shows_index: bool) -> str:
    """A param keeps its name, since the caption gives its value."""
    weight = text_of(arc.multiplicity, indices)
    if tokens is not None and (indices or not isinstance(arc.multiplicity, Name)):
        weight = str(tokens)
    weight = "" if weight == "1" else weight
    if not shows_index:
        return weight
    index = f"[{', '.join(text_of(index, indices) for index in arc.place.indices)}]"
    return f"{f'({weight})' if ' ' in weight else weight} × {index}" if weight else index
