"""A net's arcs, one for each member of a family, with numbers for names."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.checking.values import Array
from sojourn.compilers.dependencies import slots_of
from sojourn.compilers.ir.nodes import FALSE, Kind, Node, Op
from sojourn.compilers.ir.vectors import TooManyPoints
from sojourn.compilers.models import CompiledModel
from sojourn.compilers.native.routines import possible
from sojourn.errors import ModelError
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet

KINDS = tuple(ArcKind)
INPUT, OUTPUT, READ, INHIBIT = range(4)
UNLIMITED = np.iinfo(np.int64).max
ARC = np.dtype(
    [
        ("transition", "i8"),
        ("place", "i8"),
        ("kind", "i1"),
        ("tokens", "i8"),
        ("varies", "?"),
        ("written", "i8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Incidence:
    """Places are numbered by slot and transitions by event.

    An arc's `kind` indexes `KINDS`, and `written` the arcs of its transition's declaration. One that `varies` has a
    multiplicity that depends on the marking (then `tokens` is -1), or an index that does (then every place that it
    may reach is listed). Arcs of multiplicity 0 are left out, as are those of a transition that is `ruled_out` by
    its constant guard. Parallel arcs are not merged.
    """

    arcs: np.ndarray
    initial: np.ndarray
    capacity: np.ndarray
    guarded: np.ndarray  # Whether a transition has a `when` that depends on the marking.
    ruled_out: np.ndarray


def incidence(model: CompiledModel) -> Incidence:
    net, checked = model.definition, model.checked
    assert isinstance(net, PetriNet)
    places = [variable.block for variable in checked.variables if variable.type != "counter"]
    capacity = np.full(sum(place.count for place in places), UNLIMITED)
    for place in places:
        if place.name in checked.capacities:
            capacity[place.first : place.first + place.count] = checked.capacities[place.name]
    guarded, ruled_out = np.zeros((2, len(model.automaton.events)), bool)
    transitions = {transition.name: transition for transition in net.transitions}
    single: list[tuple[Any, ...]] = []
    many: list[np.ndarray] = []
    # The model has been checked already, so nothing that folding finds now is news.
    with limits.deep_recursion(), checked.build.reached(FALSE):
        for event in checked.events:
            transition, scope = transitions[event.block.name], event.scope
            members = slice(event.block.first, event.block.first + event.block.count)
            if transition.clauses.when:
                guard = checked.build.truth(checked.check.number(transition.clauses.when, scope))
                may, may_not = possible(checked.build, guard, event.domain)
                guarded[members], ruled_out[members] = may & may_not, ~may
            for written, arc in enumerate(transition.arcs):
                _add(checked, arc, scope, event.block.first, written, single, many)
    arcs = np.concatenate([np.array(single, ARC), *many])
    arcs = arcs[(arcs["tokens"] != 0) & ~ruled_out[arcs["transition"]]]
    arcs = arcs[np.lexsort((arcs["written"], arcs["transition"]))]
    return Incidence(arcs, checked.initial[: len(capacity)], capacity, guarded, ruled_out)


def _add(
    checked: CheckedModel,
    arc: Arc,
    scope: Scope,
    first: int,
    written: int,
    single: list[Any],
    many: list[np.ndarray],
) -> None:
    place, domain = checked.check.reference(arc.place, scope), scope.family
    assert isinstance(place, Array)
    tokens: Node = checked.build.convert(checked.check.number(arc.multiplicity, scope), Kind.INT)
    if domain.size == 1 and place.first.op is tokens.op is Op.CONSTANT:
        single.append((first, place.first.value, KINDS.index(arc.kind), tokens.value, False, written))
        return
    try:
        points, slots = slots_of(checked.build, place.first, domain)
    except TooManyPoints:
        raise ModelError("this arc may reach too many places to list them", arc.at) from None
    rows = np.zeros(len(points), ARC)
    rows["transition"], rows["place"], rows["kind"], rows["written"] = (
        first + points,
        slots,
        KINDS.index(arc.kind),
        written,
    )
    is_fixed = tokens.is_static(domain.known)
    rows["tokens"] = checked.build.evaluator.spread(tokens, domain).numbers[points] if is_fixed else -1
    rows["varies"] = (rows["tokens"] < 0) | (not place.first.is_static(domain.known))
    many.append(rows)
