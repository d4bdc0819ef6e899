"""Putting the state space and the structure of a model into one report."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from sojourn.analysis.states import StateSpace, TooLargeError, properties
from sojourn.analysis.states.components import components
from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.native import GRAPH, SEARCH, prepare
from sojourn.analysis.structure import invariants
from sojourn.analysis.structure.classes import net_classes
from sojourn.analysis.structure.covering import Covering, Prover
from sojourn.compilers import CompiledModel
from sojourn.compilers.incidence import UNLIMITED, Incidence, incidence
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime.automaton import Automaton, Number
from sojourn.runtime.layout import DELAY

_STAGES = (2_000, 50_000, 1_000_000)  # After each, a proof of unboundedness is looked for.
_ENOUGH_PAST_A_PROOF = 50_000  # To find dead states and transitions that can fire.

Findings = dict[str, Any]


@dataclass(frozen=True, kw_only=True, repr=False)
class Report:
    """What is not known, or has no meaning for a process, is None. docs/reference/exact.md describes the fields."""

    places: int
    transitions: int
    explored: int
    states: int | None = None
    tangible: int | None = None
    vanishing: int | None = None
    edges: int | None = None
    dead_states: int | None = None
    deadlock: bool | None = None
    deadlock_sequence: list[str] | None = None
    deadlock_state: dict[str, Number] | None = None
    bounded: bool | None = None
    safe: bool | None = None
    max_tokens_in_place: int | None = None
    max_tokens_per_marking: int | None = None
    bounds: dict[str, int] | None = None
    covering: dict[str, list[str]] | None = None
    live: bool | None = None
    quasi_live: bool | None = None
    dead_transitions: list[str] | None = None
    reversible: bool | None = None
    net_class: str | None = None
    net_classes: list[str] | None = None
    place_invariants: list[dict[str, Any]] | None = None
    transition_invariants: list[dict[str, int]] | None = None
    invariants_complete: bool | None = None
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(Report)}


def report(model: CompiledModel, max_states: int) -> Report:
    prepare(SEARCH, GRAPH)
    automaton = model.automaton
    net = incidence(model) if isinstance(model.definition, PetriNet) else None
    explorer = Explorer(model, stops=net is None)
    warnings = _assumptions(explorer)
    excess, covering = _search(explorer, net, max_states)
    explorer.release()
    space = explorer.space()
    found = _behaviour(space, automaton, warnings) | _deadlock(space, automaton)
    found |= _sizes(space, automaton) if space.is_complete else _partial_sizes(space, automaton, covering)
    if net:
        found |= _structure(net, automaton, warnings)
        if excess and not covering and _is_structurally_bounded(net, automaton, found["place_invariants"] or []):
            found["bounded"] = True
    elif explorer.non_discrete.variables:
        found["bounded"] = found["safe"] = None
    if excess and not covering:
        warnings.append(f"{excess}; what needs them all is unknown")
    places = sum(variable.block.count for variable in automaton.variables if variable.type != "counter")
    return replace(
        Report(places=places, transitions=len(automaton.events), explored=len(space), warnings=warnings), **found
    )


def _assumptions(explorer: Explorer) -> list[str]:
    model, notes = explorer.model, []
    if general := next((event for event in model.checked.events if event.kind == DELAY), None):
        notes.append(
            f"timing is ignored: '{general.block.name}' has a general delay, so some of these states and firing "
            "sequences may be out of a run's reach"
        )
    if model.checked.stop and not explorer.search.stops:
        notes.append("`stop when` is ignored: the analysis covers every marking that the net can reach")
    notes += [
        f"'{name}' is left out of the states: it depends on {why}"
        for name, why in explorer.non_discrete.variables.items()
    ]
    return notes


def _search(explorer: Explorer, net: Incidence | None, max_states: int) -> tuple[TooLargeError | None, Covering | None]:
    prover = excess = None
    for stage in [*(size for size in _STAGES if net and size < max_states), max_states]:
        if not (excess := explorer.advance(stage)) or not net:
            break
        prover = prover or Prover(explorer.model, net)
        if covering := prover.find(explorer.space()):
            return explorer.advance(max(stage, min(max_states, _ENOUGH_PAST_A_PROOF))), covering
    return excess, None


def _behaviour(space: StateSpace, automaton: Automaton, warnings: list[str]) -> Findings:
    """Part of the graph can refute liveness and reversibility, and prove that every event can fire."""
    parts, count = components(space.starts, space.targets), len(automaton.events)
    if trap := properties.timeless_trap(space, parts, automaton):
        warnings.append(trap[0])
    fired = properties.fired_events(space, count)
    live = bool(properties.live_events(space, parts, count).all())
    reversible = properties.can_always_return(space, parts)
    found: Findings = {
        name: holds for name, holds in (("live", live), ("reversible", reversible)) if space.is_complete or not holds
    }
    if space.is_complete or fired.all():
        never = [automaton.event_names[event] for event in np.flatnonzero(~fired).tolist()]
        found |= {"quasi_live": not never, "dead_transitions": never}
    return found


def _deadlock(space: StateSpace, automaton: Automaton) -> Findings:
    if not space.dead.any():
        return {"deadlock": False} if space.is_complete else {}
    nearest = int(np.argmax(space.dead))
    return {
        "deadlock": True,
        "deadlock_sequence": [automaton.event_names[e] for e in space.events_along(space.ancestors(nearest))],
        "deadlock_state": automaton.decode(space.states(nearest)),
    }


def _bounds(space: StateSpace, automaton: Automaton) -> dict[str, int]:
    """The largest value of each whole-number variable, over the expanded states."""
    slots = space.packing.fields
    names = iter(automaton.decode(automaton.initial))
    return {
        name: int(slots["most"][slot])
        for variable in automaton.variables
        if variable.type != "counter"
        for slot, name in zip(
            range(variable.block.first, variable.block.first + variable.block.count), names, strict=False
        )
        if slots["kept"][slot] and variable.type != "real"
    }


def _sizes(space: StateSpace, automaton: Automaton) -> Findings:
    bounds, vanishing = _bounds(space, automaton), int(space.vanishing.sum())
    return {
        "states": len(space),
        "tangible": len(space) - vanishing,
        "vanishing": vanishing,
        "edges": len(space.targets),
        "dead_states": int(space.dead.sum()),
        "bounded": True,
        "safe": max(bounds.values(), default=0) <= 1,
        "bounds": bounds,
        "max_tokens_in_place": max(bounds.values(), default=0),
        "max_tokens_per_marking": space.most_in_total,
    }


def _partial_sizes(space: StateSpace, automaton: Automaton, covering: Covering | None) -> Findings:
    if not covering:
        return {"safe": False} if max(_bounds(space, automaton).values(), default=0) > 1 else {}
    events, places = automaton.event_names, automaton.slot_names()
    proof = {
        "prefix": [events[event] for event in covering.prefix],
        "cycle": [events[event] for event in covering.cycle],
        "places": [places[place] for place in covering.places],
    }
    return {"bounded": False, "safe": False, "covering": proof}


def _structure(net: Incidence, automaton: Automaton, warnings: list[str]) -> Findings:
    classes = net_classes(net)
    found: Findings = {"net_class": classes[0], "net_classes": classes, "place_invariants": None}
    if not invariants.has_fixed_changes(net):
        warnings.append("no invariants are given, since some arcs depend on the marking")
        return found
    places, events = automaton.slot_names().all(), automaton.event_names.all()
    conserved, cycles = invariants.place_invariants(net), invariants.transition_invariants(net)
    for kind, family in (("place", conserved), ("transition", cycles)):
        if not family.is_complete:
            warnings.append(f"the list of {kind} invariants is incomplete: finding them all takes too long")
    marking = None if len(automaton.starters) else net.initial.tolist()
    found["place_invariants"] = [
        {
            "weights": {places[place]: weight for place, weight in vector.items()},
            "total": marking and sum(weight * marking[place] for place, weight in vector.items()),
        }
        for vector in conserved.vectors
    ]
    found["transition_invariants"] = [{events[t]: times for t, times in vector.items()} for vector in cycles.vectors]
    return found | {"invariants_complete": conserved.is_complete and cycles.is_complete}


def _is_structurally_bounded(net: Incidence, automaton: Automaton, conserved: list[dict[str, Any]]) -> bool:
    covered = {place for invariant in conserved for place in invariant["weights"]}
    places = automaton.slot_names()
    return all(places[place] in covered for place in np.flatnonzero(net.capacity == UNLIMITED).tolist())
