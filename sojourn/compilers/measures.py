"""Measures as arithmetic over the columns of a run's totals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.compilers.checking.measures import CheckedMeasure
from sojourn.compilers.ir.nodes import TERM, Node, Op
from sojourn.compilers.ir.pool import Pool
from sojourn.compilers.ir.vectors import MOST_POINTS, Evaluator
from sojourn.runtime.layout import DURATION


class Term(NamedTuple):
    """The `value` of a TERM node once it has columns: one for all its points, or one for each.

    `average` and `integral` share a column of area, `count` and `throughput` one of firings. `mean` has the sum and,
    in the next column, the number of observations. `quantile` has that number too, but runs leave its own column
    at 0: the observations come on the tape, and output analysis writes the quantile in.
    """

    name: str
    columns: int | tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Measures:
    """All measures, flat: a family's members count one by one."""

    families: tuple[CheckedMeasure, ...]
    pool: Pool
    quantile_levels: dict[int, float]  # By column.
    wait_columns: dict[int, tuple[int, int]]  # The first slot and the number of slots behind a mean of bare `wait(P)`.
    widest: int = 1  # The most points at which a part of a formula is evaluated.

    def __len__(self) -> int:
        return sum(family.block.count for family in self.families)

    @cached_property
    def names(self) -> list[str]:
        return [family.template.format(label) for family in self.families for label in family.block.labels()]

    def evaluate(self, totals: np.ndarray) -> np.ndarray:
        """From rows of totals to rows of measures, NaN where one has no value.

        On one replication's row this is its value in that run; on the sum of a long run's rows, its long-run value.
        """
        if len(totals) > (most := max(1, MOST_POINTS // self.widest)):
            return np.vstack([self.evaluate(totals[first : first + most]) for first in range(0, len(totals), most)])

        def term(node: Node) -> np.ndarray:
            name, columns = node.value
            if id(columns) not in self._indices:
                self._indices[id(columns)] = np.atleast_1d(np.array(columns, np.int64))
            index = self._indices[id(columns)]
            if name in ("average", "throughput"):
                return _ratio(totals[:, index], totals[:, DURATION, None])
            return _ratio(totals[:, index], totals[:, index + 1]) if name == "mean" else totals[:, index]

        evaluator = Evaluator(self.pool, term)
        values = np.empty((len(totals), len(self)))
        singles, (positions, averaged) = self._simple
        if len(positions):
            values[:, positions] = _ratio(totals[:, averaged], totals[:, DURATION, None])
        for family in singles:
            numbers, failed = evaluator.evaluate(family.formula, family.domain)
            first = family.block.first
            values[:, first : first + family.block.count] = np.where(failed, np.nan, numbers)
        values[~np.isfinite(values)] = np.nan
        return values

    def reading(self, marked: np.ndarray) -> np.ndarray:
        """The measures with a term in one of the marked columns. Inside a sum, all of a family's members count."""
        positions, columns, shared = self._reads
        found = np.zeros(len(self), bool)
        found[positions[marked[columns]]] = True
        for members, own in shared:
            found[members] |= marked[own].any()
        return found

    @cached_property
    def _reads(self) -> tuple[np.ndarray, np.ndarray, list[tuple[slice, np.ndarray]]]:
        pairs, shared = [np.zeros((2, 0), np.int64)], []
        for family in self.families:
            first, count = family.block.first, family.block.count
            has_sum = any(item.op is Op.REDUCE and item.flags & TERM for item in family.formula.walk())
            for term in terms_of(family.formula):
                columns = np.atleast_1d(np.array(term.columns, np.int64))
                if has_sum or len(columns) not in (1, count):
                    shared.append((slice(first, first + count), columns))
                else:
                    pairs.append(np.array([np.arange(first, first + count), np.broadcast_to(columns, count)]))
        positions, columns = np.hstack(pairs)
        return positions, columns, shared

    @cached_property
    def formula_columns(self) -> list[int]:
        """Those of the terms that are not a measure by themselves alone."""
        formulas = (family.formula for family in self.families if family.formula.op is not Op.TERM)
        return [column for formula in formulas for term in terms_of(formula) for column in np.ravel(term.columns)]

    @cached_property
    def _indices(self) -> dict[int, np.ndarray]:
        return {}

    @cached_property
    def _simple(self) -> tuple[list[CheckedMeasure], np.ndarray]:
        """A flat net has thousands of measures that are a column over the duration. They are done in one step."""
        others, simple = [], []
        for family in self.families:
            term = family.formula.value if family.formula.op is Op.TERM else None
            if term and term.name in ("average", "throughput") and family.block.count == 1:
                simple.append((family.block.first, np.ravel(term.columns)[0]))
            elif family.block.count:
                others.append(family)
        return others, np.array(simple, np.int64).reshape(-1, 2).T


def terms_of(formula: Node) -> list[Term]:
    return [node.value for node in formula.walk() if node.op is Op.TERM]


def degree_of(node: Node) -> float | None:
    """The power of a run's length with which it grows, or None when that is not one number.

    Only a formula of degree 0, such as an average or a ratio of counts, has a long-run value.
    """
    if not node.flags & TERM:
        return 0
    if node.op is Op.TERM:
        return None if node.value.name in ("final", "maximum") else int(node.value.name in ("count", "integral"))
    degrees = [degree_of(operand) for operand in node.operands]
    known = [degree for degree in degrees if degree is not None]
    if len(known) < len(degrees):
        return None
    if node.op in (Op.MULTIPLY, Op.DIVIDE):
        return known[0] + known[1] * (1 if node.op is Op.MULTIPLY else -1)
    if node.op is Op.POWER and node.operands[1].op is Op.CONSTANT:
        return known[0] * node.operands[1].value
    if node.op is Op.BLOCK or (node.op is Op.REDUCE and node.value in ("sum", "min", "max")):
        return known[-1]
    if node.op in (Op.IF, Op.SELECT):
        return _common(node.operands[1:], known[1:]) if known[0] == 0 else None
    if node.op in (Op.ADD, Op.SUBTRACT, Op.MINIMUM, Op.MAXIMUM, Op.ABSOLUTE, Op.CONVERT):
        return _common(node.operands, known)
    if node.op is Op.COMPARE:
        return None if _common(node.operands, known) is None else 0
    return None if any(known) else 0


def _common(operands: tuple[Node, ...], degrees: list[float]) -> float | None:
    """The constant 0 goes with any degree."""
    pairs = zip(operands, degrees, strict=True)
    distinct = {degree for node, degree in pairs if not (node.op is Op.CONSTANT and node.value == 0)} or {0}
    return distinct.pop() if len(distinct) == 1 else None


def _ratio(total: np.ndarray, base: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(base > 0, total / base, np.nan)
