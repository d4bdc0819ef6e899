"""A process as its event graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.anonymous import anonymous
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.errors import NotApplicableError
from sojourn.formalisms.expressions import Name
from sojourn.formalisms.gsmp import Event, Flow
from sojourn.views.drawing.figures import ALERT, MUTED, Edge, Figure, Vertex
from sojourn.views.drawing.influence import AFFECTS, CUTS, STARTS, influences
from sojourn.views.drawing.nets import owners_of, require_listable
from sojourn.views.drawing.wording import (
    Indices,
    caption_of,
    clause_notes,
    family_words,
    indices_of,
    restart_notes,
    text_of,
    title_of,
)

KEY = {
    STARTS: Edge(0, 0, "may start"),
    CUTS: Edge(0, 0, "may cut off", "bar", "dashed", ALERT),
    AFFECTS: Edge(0, 0, "may affect", "diamond", "dotted", MUTED),
}


def event_figure(model: CompiledModel, unfold: bool) -> Figure:
    """Every family is folded unless asked otherwise, since its members often all affect each other."""
    require_listable(len(model.automaton.events) if unfold else 0)
    vertices = [vertex for event in model.checked.events for vertex in _events(event, unfold)]
    owners = np.concatenate([owners_of(vertices), len(vertices) + np.arange(len(model.gsmp.flows))])
    vertices += map(_flow, model.gsmp.flows)
    found = influences(_counted(model), owners) if vertices else {}
    edges = [
        replace(KEY[kind], tail=tail, head=head, label="")
        for (tail, head), kinds in found.items()
        for kind in sorted(kinds, reverse=True)
    ]
    key = tuple(sample for kind, sample in KEY.items() if any(kind in kinds for kinds in found.values()))
    return Figure(title_of(model), tuple(vertices), tuple(edges), key, caption_of(model))


def _counted(model: CompiledModel) -> CompiledModel:
    """Only counts show whether a move starts an event or cuts it off. Otherwise it is just said to affect it."""
    try:
        return anonymous(model)
    except NotApplicableError:
        return model


def _events(event: CheckedEvent, unfold: bool) -> Iterator[Vertex]:
    source, block = event.source, event.block
    numbers, timing = range(block.first, block.first + block.count), ["immediate"] * source.clauses.immediate
    if block.count > 1 and not unfold:
        title, ranges = family_words(source.name, source.family)
        notes = (
            *ranges,
            *_named(source, {}),
            *timing,
            *clause_notes(source.clauses, {}, "clocks", bool(source.tokens)),
        )
        notes += (*restart_notes(source.body, {}),)
        yield Vertex(source.name, "box", title, notes, numbers, is_folded=True)
        return
    for member, name in enumerate(block.labels()):
        indices = indices_of(source.family, block, member)
        notes = (
            *_named(source, indices),
            *timing,
            *clause_notes(source.clauses, indices, "clocks", bool(source.tokens)),
        )
        notes += (*restart_notes(source.body, indices),)
        yield Vertex(name, "box", name, notes, numbers[member : member + 1])


def _named(event: Event, indices: Indices) -> list[str]:
    return [f"for {loop.name} in {text_of(loop.place, indices)}" for loop in event.tokens]


def _flow(flow: Flow) -> Vertex:
    title, ranges = text_of(Name(flow.variable, flow.indices), {}), list[str]()
    if flow.family:
        title, ranges = family_words(flow.variable, flow.family)
    notes = [f"{word} {text_of(part, {})}" for word, part in (("drift", flow.drift), ("noise", flow.noise)) if part]
    name = " ".join(["flow", title, *ranges])
    return Vertex(name, "box", f"flow {title}", (*ranges, *notes), is_folded=bool(flow.family), stroke="dashed")
