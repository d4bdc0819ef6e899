"""Rows of totals, and the long-run values of measures over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product

import numpy as np

from sojourn import limits
from sojourn.analysis.output.estimators import critical, quantiles
from sojourn.analysis.output.estimators.intervals import Intervals
from sojourn.analysis.output.estimators.quantiles import DIGEST, QuantileReader
from sojourn.analysis.output.estimators.timeline_measures import TimelineMeasures
from sojourn.compilers import CompiledModel
from sojourn.compilers.ir.nodes import TERM, Kind, Node, Op
from sojourn.compilers.measures import degree_of, terms_of
from sojourn.runtime.runs import Slice
from sojourn.runtime.timeline import Timeline


class Totals:
    """A model's rows. One that is to be pooled with others has a digest for each quantile after its columns.

    Any controls come last.

    With a timeline, each measure at each time and in each period counts as one more, and `is_part` marks those.
    `is_pooled` marks the values that are a formula of the means over runs, not a mean of the formula.
    """

    def __init__(
        self, model: CompiledModel, timeline: Timeline | None = None, pool: bool = False, control_count: int = 0
    ) -> None:
        self.timeline = timeline = timeline or Timeline()
        self.timed = TimelineMeasures.of(model, timeline, pool) if timeline or pool else None
        self.measures = model.measures if self.timed is None else self.timed
        self.columns = timeline.row_width(model.automaton)
        self.levels = dict(sorted(self.measures.quantile_levels.items()))
        self.control_count = control_count
        self.width = self.columns + DIGEST * len(self.levels) + control_count
        self._plain = model.measures
        self._block_width = model.automaton.column_count
        blocks = np.repeat(np.arange(timeline.block_count), len(model.measures))
        self.is_part, self.is_period = blocks > 0, blocks >= timeline.first_period_block
        self.is_pooled = self.is_period | pool
        self.delegated = np.zeros(len(blocks), bool)  # Splitting estimates these, so plain runs need not.

    def collect(
        self, slices: Iterator[Slice], count: int, pooled: bool, expired: Callable[[], bool], exact: bool = False
    ) -> np.ndarray:
        """The `count` rows that the slices give, or those that were done when `expired` said to stop.

        A quantile's column holds the row's own value if the rows are not `pooled`, or if they are to be `exact` too.
        """
        kinds = ([False, True] if pooled and exact else [pooled]) if self.levels else []
        readers = {digests: QuantileReader(self.levels, count, digests) for digests in kinds}
        parts, done = [], 0
        for rows, observations in slices:
            done += len(rows)
            if len(rows):
                parts.append(rows)
            for reader in readers.values():
                reader.read(observations, done)
            if done < count and expired():
                break
        rows = (
            parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, self.columns + self.control_count)), *parts])
        )
        if self.timed is not None:
            self.timed.count_runs(rows)
        for digests, reader in readers.items():
            if digests:
                return np.hstack([rows[:, : self.columns], reader.found.reshape(count, -1)[:done], self.controls(rows)])
            rows[:, list(self.levels)] = reader.found.reshape(count, -1)[:done]
        return rows

    def controls(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, rows.shape[1] - self.control_count :]

    def _digests(self) -> Iterator[tuple[int, float, slice]]:
        for number, (column, level) in enumerate(self.levels.items()):
            first = self.columns + DIGEST * number
            yield column, level, slice(first, first + DIGEST)

    def merge(self, rows: np.ndarray) -> np.ndarray:
        """From [group, part, width] to one row for each group."""
        merged = rows.sum(axis=1)
        for column, level, cells in self._digests() if rows.shape[1] > 1 else ():
            merged[:, cells] = quantiles.merge(rows[:, :, cells], rows[:, :, column + 1], level)
        return merged

    def values(self, rows: np.ndarray) -> np.ndarray:
        """Each pooled row's own value of each measure."""
        totals = rows[:, : self.columns].copy()
        for column, _, cells in self._digests():
            totals[:, column] = np.where(rows[:, column + 1] > 0, rows[:, cells.start + DIGEST // 2 - 1], np.nan)
        return self.measures.evaluate(totals)

    def jackknife(self, rows: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        """The measures on the pooled rows, and each row's share of their error.

        Quenouille and Tukey's jackknife: with θ(i) the value without row i, the
        share is (n − 1) / n × (mean θ(·) − θ(i)). For a mean that is the row's deviation over n; for a ratio or
        any smooth formula it is the same to first order, so shares add up in batches.
        """
        count = len(rows)
        values = self.measures.evaluate(self.leave_one_out(rows, confidence))
        estimate, shares = values[count].copy(), values[:count]
        shares -= estimate
        shares -= shares.mean(axis=0)
        shares *= (1 - count) / count
        shares[:, np.abs(shares).max(axis=0) <= 1e-15 * np.abs(estimate)] = 0.0
        return estimate, shares

    def leave_one_out(self, rows: np.ndarray, confidence: float) -> np.ndarray:
        """The columns' totals without each pooled row, and last with all of them. Quantiles need their digests."""
        totals = np.empty((len(rows) + 1, self.columns))
        totals[-1] = rows[:, : self.columns].sum(axis=0)
        np.subtract(totals[-1], rows[:, : self.columns], out=totals[:-1])
        for column, level, cells in self._digests() if rows.shape[1] > self.columns else ():
            totals[:, column] = _quantile_without(rows[:, cells], rows[:, column + 1], level, confidence)
        return totals

    def reading(self, marked: np.ndarray) -> np.ndarray:
        """The values with a term in one of the marked columns of the model."""
        return np.tile(self._plain.reading(marked), self.timeline.block_count)

    def round_out(self, bounds: Intervals, rows: np.ndarray, which: np.ndarray | None = None) -> None:
        """Move the bounds of a bare quantile out to observed values: one that stops short of an atom leaves it out."""
        digests = {column: cells for column, _, cells in self._digests()}
        for at, column in self._bare_quantiles() if digests else ():
            if which is None or which[at]:
                values = rows[rows[:, column + 1] > 0, digests[column]]
                if len(under := values[values <= bounds.low[at]]):
                    bounds.low[at] = under.max()
                if len(over := values[values >= bounds.high[at]]):
                    bounds.high[at] = over.min()

    def _bare_quantiles(self) -> Iterator[tuple[int, int]]:
        """The position of each among the measures, and its column."""
        blocks = self.timeline.block_count
        for family in self.measures.families:
            if family.formula.op is Op.TERM and family.formula.value.name == "quantile":
                columns = np.broadcast_to(family.formula.value.columns, family.block.count).tolist()
                for block, (at, column) in product(range(blocks), enumerate(columns, family.block.first)):
                    yield at + block * len(self.measures) // blocks, column + block * self._block_width

    def sizes(self, estimates: np.ndarray) -> np.ndarray:
        """What a relative precision refers to."""
        return np.abs(estimates) if self.timed is None else self.timed.largest(estimates)

    def _marked(self, test: Callable[[Node], bool]) -> np.ndarray:
        families = self.measures.families
        marks = np.array([test(family.formula) for family in families], bool)
        return np.tile(np.repeat(marks, [family.block.count for family in families]), self.timeline.block_count)

    @cached_property
    def needs_horizon(self) -> np.ndarray:
        with limits.deep_recursion():
            return self._marked(lambda formula: degree_of(formula) != 0) & ~self.is_period

    @cached_property
    def has_quantile(self) -> np.ndarray:
        return self._marked(lambda formula: any(term.name == "quantile" for term in terms_of(formula)))

    @cached_property
    def is_throughput(self) -> np.ndarray:
        return self._marked(lambda formula: formula.op is Op.TERM and formula.value.name == "throughput")

    @cached_property
    def is_probability(self) -> np.ndarray:
        return self._marked(_is_probability)

    @cached_property
    def is_bare(self) -> np.ndarray:
        return self._marked(lambda formula: formula.op is Op.TERM)

    @cached_property
    def has_jump(self) -> np.ndarray:
        return self._marked(lambda formula: _applies(formula, (Op.COMPARE, Op.ROUND, Op.FLOOR_DIVIDE, Op.MODULO)))

    @cached_property
    def has_kink(self) -> np.ndarray:
        return self.has_jump | self._marked(lambda formula: _applies(formula, (Op.MINIMUM, Op.MAXIMUM, Op.ABSOLUTE)))

    @cached_property
    def compares_terms(self) -> np.ndarray:
        """The measures that only say whether terms meet a condition, like `maximum(n) > 5`."""
        return self._marked(_compares_terms)


def _applies(formula: Node, ops: tuple[Op, ...]) -> bool:
    """Whether one of these is applied to terms. A reduction by `min` or `max` counts as its operation."""
    reductions = ("min", "max") if Op.MAXIMUM in ops else ()
    nodes = formula.walk() if formula.op is not Op.TERM else ()
    return any(n.flags & TERM and (n.op in ops or (n.op is Op.REDUCE and n.value in reductions)) for n in nodes)


def _compares_terms(formula: Node) -> bool:
    while formula.op is Op.CONVERT:
        formula = formula.operands[0]
    chooses = formula.op is Op.IF and not any(branch.flags & TERM for branch in formula.operands[1:])
    return bool(formula.flags & TERM) and formula.op is not Op.TERM and (formula.kind is Kind.BOOL or chooses)


def _is_probability(formula: Node) -> bool:
    if formula.op is Op.TERM and formula.value.name in ("average", "mean", "final", "maximum"):
        formula = formula.operands[0]
    while formula.op is Op.CONVERT:
        formula = formula.operands[0]
    return formula.kind is Kind.BOOL


def _quantile_without(digests: np.ndarray, counts: np.ndarray, level: float, confidence: float) -> np.ndarray:
    """The quantile without each row, to first order, and last with all of them.

    A row moves the quantile by what it adds to the distribution function there, times the slope of the inverse. The
    slope is taken over the longer side of Woodruff's interval, so it is 0 well inside an atom.
    """
    if not counts.any():
        return np.full(len(counts) + 1, np.nan)
    values, cumulative = quantiles.inverse(digests, counts, level)
    quantile = values[np.searchsorted(cumulative, level)]
    weights = quantiles.weighted(digests, counts, level)
    # On an atom, the doubt is at whichever of its two edges is nearer to the level.
    under, upto = ((weights * side).sum(axis=1) for side in (digests < quantile, digests <= quantile))
    edges = [side for side in (upto, under) if 0 < side.sum() < counts.sum() * (1 - 1e-13)]
    below = min(edges, key=lambda side: abs(side.sum() / counts.sum() - level), default=0 * counts)
    shares = (below - counts * below.sum() / counts.sum()) / counts.sum()
    reach = critical.student(confidence, max(1, len(counts) - 1)) * _correlated_error(shares)
    low, high = values[np.minimum(len(values) - 1, np.searchsorted(cumulative, [level - reach, level + reach]))]
    slope = max(quantile - low, high - quantile) / reach if reach > 1e-14 else 0.0
    return np.append(quantile + slope * shares * len(counts) / max(1, len(counts) - 1), quantile)


def _correlated_error(shares: np.ndarray) -> float:
    """Neighbouring rows may be correlated, so the larger of two errors is taken: by rows, and by 32 batches."""
    batches = np.add.reduceat(shares, np.arange(0, len(shares), -(-len(shares) // 32)))
    return float(np.sqrt(max((shares**2).sum(), (batches**2).sum())))


def fold(values: np.ndarray, first: int, groups: int) -> np.ndarray:
    """Rows numbered from `first`, as [group, part, ·] by their number modulo `groups`. Empty places hold 0."""
    lead = first % groups
    padded = np.zeros((-(-(lead + len(values)) // groups) * groups, values.shape[1]))
    padded[lead : lead + len(values)] = values
    return padded.reshape(-1, groups, values.shape[1]).swapaxes(0, 1)


def summed_in_groups(values: np.ndarray, first: int, groups: int) -> np.ndarray:
    """The sums of `fold`'s groups, without a copy of the rows."""
    whole = len(values) // groups * groups
    sums = values[:whole].reshape(-1, groups, values.shape[1]).sum(axis=0)
    sums[: len(values) - whole] += values[whole:]
    return np.roll(sums, first % groups, axis=0)
