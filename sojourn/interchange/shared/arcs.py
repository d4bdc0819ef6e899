"""Parallel arcs, which every tool adds up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sojourn.formalisms.expressions import Binary, Expression, Literal
from sojourn.formalisms.petri_net import Arc, ArcKind


def merged(arcs: Sequence[Arc]) -> tuple[Arc, ...]:
    """One input and one output arc at most for each place. Tests stay apart, since each must hold."""
    if len({arc.place.name for arc in arcs}) == len(arcs):
        return tuple(arcs)
    groups: dict[object, list[Arc]] = {}
    for index, arc in enumerate(arcs):
        moves = arc.kind is ArcKind.INPUT or arc.kind is ArcKind.OUTPUT
        groups.setdefault((arc.kind is ArcKind.INPUT, arc.place.name) if moves else index, []).append(arc)
    return tuple(
        group[0] if len(group) == 1 else replace(group[0], multiplicity=_sum([a.multiplicity for a in group]))
        for group in groups.values()
    )


def _sum(terms: list[Expression]) -> Expression:
    """By halves, so that the tree stays shallow."""
    if len(terms) == 1:
        return terms[0]
    left, right = _sum(terms[: len(terms) // 2]), _sum(terms[len(terms) // 2 :])
    if isinstance(left, Literal) and isinstance(right, Literal) and left.value + right.value < 2**63:
        return Literal(left.value + right.value, at=left.at)
    return Binary("+", left, right, at=left.at)
