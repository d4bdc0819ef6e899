"""A net as the rules of `lint` ask about it."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.incidence import INPUT, OUTPUT, Incidence, incidence
from sojourn.compilers.ir.nodes import Node
from sojourn.compilers.ir.vectors import TooManyPoints
from sojourn.compilers.models import CompiledModel
from sojourn.errors import ModelError
from sojourn.formalisms.expressions import Expression
from sojourn.formalisms.petri_net import ArcKind, PetriNet, Transition

_MOST_MEMBERS = 5_000  # Listing more would delay every answer.


class Member(NamedTuple):
    """One transition of a family. Its arcs map places to tokens, by kind; -1 depends on the marking."""

    number: int
    written: Transition
    event: CheckedEvent
    inputs: Counter[int]
    outputs: Counter[int]
    reads: Counter[int]
    inhibitors: Counter[int]

    def gain(self, place: int) -> int:
        return self.outputs[place] - self.inputs[place]

    @property
    def varies(self) -> bool:
        return any(tokens < 0 for arcs in self[3:] for tokens in arcs.values())


class Net:
    """A rule first looks at `written`, so that only a suspect net pays for its `members`."""

    def __init__(self, model: CompiledModel) -> None:
        assert isinstance(model.definition, PetriNet)
        self.model = model
        self.written = model.definition.transitions
        self.places = {place.name: place for place in model.definition.places}

    @cached_property
    def table(self) -> Incidence:
        return incidence(self.model)

    @cached_property
    def members(self) -> list[Member]:
        if len(self.model.automaton.events) > _MOST_MEMBERS:
            return []
        try:
            if len(self.table.arcs) > 10 * _MOST_MEMBERS:
                return []
        except ModelError:
            return []
        arcs: dict[int, list[Counter[int]]] = defaultdict(lambda: [Counter() for _ in ArcKind])
        for number, place, kind, tokens, varies, _ in self.table.arcs.tolist():
            side = arcs[number][kind]
            total = side[place] + tokens if kind in (INPUT, OUTPUT) else max(side[place], tokens)
            side[place] = -1 if varies or side[place] < 0 else total
        written = {transition.name: transition for transition in self.written}
        return [
            Member(number, written[event.block.name], event, *arcs[number])
            for event in self.model.checked.events
            if event.block.name in written
            for number in range(event.block.first, event.block.first + event.block.count)
            if not self.table.ruled_out[number]
        ]

    @cached_property
    def consumers(self) -> dict[int, list[Member]]:
        found = defaultdict(list)
        for member in self.members:
            for place in member.inputs:
                found[place].append(member)
        return found

    def name(self, member: Member) -> str:
        return self.model.automaton.event_names[member.number]

    def place_name(self, place: int) -> str:
        return self.model.automaton.slot_names()[place]

    def declared(self, place: int) -> str:
        return self.model.automaton.slot_names().block(place).name

    def tree(self, member: Member, expression: Expression) -> Node:
        return self.model.checked.check.number(expression, member.event.scope)

    def constant(self, member: Member, tree: Node) -> float:
        """The value for this member, or NaN if it has none before the run."""
        domain = member.event.domain
        if not tree.is_static(domain.known):
            return np.nan
        point = domain.take(np.array([member.number - member.event.block.first]))
        try:
            numbers, failed = self.model.checked.build.evaluator.spread(tree, point)
        except TooManyPoints:
            return np.nan
        return np.nan if failed[0] else float(numbers[0])


def places_of(transition: Transition, kind: ArcKind) -> set[str]:
    return {arc.place.name for arc in transition.arcs if arc.kind is kind}


def names_tokens(transition: Transition) -> bool:
    return any(arc.token for arc in transition.arcs if arc.kind is not ArcKind.OUTPUT)
