"""The terms of each measure, and whether splitting can stand in for plain runs there."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.compilers.ir.nodes import TERM, TIME, Kind, Node, Op
from sojourn.compilers.ir.vectors import Domain
from sojourn.compilers.measures import degree_of
from sojourn.runtime import layout

SERVED = "splitting serves average, integral, count, throughput and final"


class Regime(Enum):
    LONG_RUN = auto()
    TERMINATING = auto()
    POOLED = auto()  # Terminating, with the formula applied to the means of its terms.
    RENEWAL = auto()  # A run that stops starts again, so a total over a run is a rate over the rate of stops.

    @property
    def is_long(self) -> bool:
        return self in (Regime.LONG_RUN, Regime.RENEWAL)


class Term(NamedTuple):
    """One term at one point of its families and sums."""

    name: str
    column: int
    subject: Node
    domain: Domain

    @property
    def is_count(self) -> bool:
        return self.name in ("count", "throughput")

    @property
    def is_condition(self) -> bool:
        return not self.is_count and unconverted(self.subject).kind is Kind.BOOL

    @property
    def is_length(self) -> bool:
        return self.name == "final" and unconverted(self.subject).op is Op.NOW

    @property
    def may_be_rare(self) -> bool:
        return self.name not in ("mean", "quantile", "maximum") and not self.is_length


def unconverted(tree: Node) -> Node:
    while tree.op is Op.CONVERT and tree.kind > tree.operands[0].kind:
        tree = tree.operands[0]
    return tree


def terms_in(model: CompiledModel, position: int) -> list[Term]:
    """Those of the measure at this position."""
    families = model.measures.families
    family = families[bisect_right(families, position, key=lambda each: each.block.first) - 1]
    chosen = np.arange(family.domain.size) == position - family.block.first
    return list(_walk(model, family.formula, family.domain, chosen))


def _walk(model: CompiledModel, tree: Node, domain: Domain, chosen: np.ndarray) -> Iterator[Term]:
    if tree.op is Op.TERM:
        columns = tree.value.columns
        for point in np.flatnonzero(chosen).tolist():
            if (column := columns if isinstance(columns, int) else columns[point]) != layout.DURATION:
                yield Term(tree.value.name, column, tree.operands[0], domain.take(np.array([point])))
    elif tree.flags & TERM and tree.op is Op.REDUCE:
        inner, _ = model.checked.build.evaluator.expand(tree.operands[:-1], domain)
        yield from _walk(model, tree.operands[-1], inner, chosen[inner.origin])
    elif tree.flags & TERM:
        for operand in tree.operands:
            yield from _walk(model, operand, domain, chosen)


def obstacle(model: CompiledModel, position: int, regime: Regime, rare: Collection[int]) -> str | None:
    """Why this measure cannot take the `rare` columns from splitting, if it cannot."""
    families, terms = model.measures.families, terms_in(model, position)
    formula = families[bisect_right(families, position, key=lambda each: each.block.first) - 1].formula
    names = {term.name for term in terms}
    if "quantile" in names or ("maximum" in names and regime is not Regime.TERMINATING):
        return f"{SERVED}, and no formula with a quantile or maximum"
    if regime is Regime.LONG_RUN and degree_of(formula) != 0:
        return "it has no long-run value"
    if regime is Regime.RENEWAL:
        if any(term.name == "final" and term.subject.flags & TIME and not term.is_length for term in terms):
            return "of the time to a rare stop it gives only the mean, final(now); for a chance by time T use --until T"
        if degree_of(formula) != 0 and not _is_linear(formula, {term.column for term in terms}):
            return "up to a rare stop it gives only the means of terms, and this formula is no weighted sum of them"
    if regime is Regime.TERMINATING:
        per_time = any(term.column in rare and term.name in ("average", "throughput") for term in terms)
        if not _is_linear(formula, rare) or (per_time and model.gsmp.stop_when is not None):
            return (
                "it gives the mean of a rare term, which is not enough for the mean over runs of a ratio, product or "
                "condition; --pool applies the formula to the means"
            )
    return None


def _reads(tree: Node, columns: Collection[int]) -> bool:
    terms = (item.value.columns for item in tree.walk() if item.op is Op.TERM)
    return any(column in columns for each in terms for column in np.ravel(each).tolist())


def _is_linear(tree: Node, columns: Collection[int]) -> bool:
    """Whether these columns enter only through sums, with constant factors."""
    if tree.op is Op.TERM or not _reads(tree, columns):
        return True
    fixed = [not operand.flags & TERM for operand in tree.operands]
    is_sum = tree.op in (Op.ADD, Op.SUBTRACT, Op.BLOCK) or (tree.op is Op.REDUCE and tree.value == "sum")
    is_scaled = (tree.op is Op.MULTIPLY and any(fixed)) or (tree.op is Op.DIVIDE and fixed[1])
    is_chosen = tree.op in (Op.IF, Op.SELECT) and fixed[0]
    is_widened = tree.op is Op.CONVERT and tree.kind is Kind.REAL
    return (is_sum or is_scaled or is_chosen or is_widened) and all(_is_linear(x, columns) for x in tree.operands)
