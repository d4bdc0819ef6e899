"""Read arcs and capacities, which GreatSPN lacks, as the arcs and guards that mean the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sojourn.formalisms.expressions import Binary, Comparison, Expression, Literal, Logical
from sojourn.formalisms.petri_net import Arc, ArcKind, Transition
from sojourn.interchange.shared.arcs import merged
from sojourn.interchange.shared.constants import Constants

_Arcs = dict[tuple[ArcKind, str], Arc]


def plain_arcs(
    transition: Transition, capacities: Mapping[str, Expression], constants: Constants
) -> tuple[list[Arc], list[Expression]]:
    """Input, output and inhibitor arcs, one of a kind for each place, and the conditions that they leave."""
    given = [arc for arc in merged(transition.arcs) if arc.multiplicity != Literal(0)]
    arcs: _Arcs = {(arc.kind, arc.place.name): arc for arc in given if arc.kind in (ArcKind.INPUT, ArcKind.OUTPUT)}
    outputs = [arc for arc in given if arc.kind is ArcKind.OUTPUT]
    conditions: list[Expression | None] = []
    for arc in given:
        if arc.kind is ArcKind.READ:
            conditions.append(_read(arc, arcs, transition))
        elif arc.kind is ArcKind.INHIBIT:
            conditions.append(_inhibit(arc, arcs, constants))
    for arc in outputs:
        if (capacity := capacities.get(arc.place.name)) is not None:
            conditions.append(_leave_room(arc, capacity, arcs, constants))
    return list(arcs.values()), [condition for condition in conditions if condition]


def _read(arc: Arc, arcs: _Arcs, transition: Transition) -> Expression | None:
    """A loop would count towards the number of busy servers, and add to other arcs of the place."""
    taking, giving = (ArcKind.INPUT, arc.place.name), (ArcKind.OUTPUT, arc.place.name)
    if transition.clauses.clocks or taking in arcs or giving in arcs:
        return Comparison((">=",), (arc.place, arc.multiplicity))
    arcs[taking] = replace(arc, kind=ArcKind.INPUT)
    arcs[giving] = replace(arc, kind=ArcKind.OUTPUT, bends=arc.bends[::-1])
    return None


def _inhibit(arc: Arc, arcs: _Arcs, constants: Constants) -> Expression | None:
    below = Comparison(("<",), (arc.place, arc.multiplicity))
    if not constants.is_positive(arc.multiplicity):
        return Logical("or", (Comparison(("==",), (arc.multiplicity, Literal(0))), below))
    return None if arcs.setdefault((ArcKind.INHIBIT, arc.place.name), arc) is arc else below


def _leave_room(output: Arc, capacity: Expression, arcs: _Arcs, constants: Constants) -> Expression | None:
    taken = arcs.get((ArcKind.INPUT, output.place.name))
    match output.multiplicity, taken.multiplicity if taken else Literal(0), capacity:
        case Literal(given), Literal(lost), _ if given <= lost:
            return None
        case Literal(given), Literal(lost), Literal(room) if given - lost <= room:
            full = Literal(int(room - (given - lost) + 1))
            return _inhibit(Arc(ArcKind.INHIBIT, output.place, full), arcs, constants)
    left = Binary("-", output.place, taken.multiplicity) if taken else output.place
    return Comparison(("<=",), (Binary("+", left, output.multiplicity), capacity))
