"""From the terms of measures to the gauges, tallies and statistics that a run keeps."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sojourn.compilers.checking.measures import CheckedMeasure
from sojourn.compilers.dependencies import Readers
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.faults import BROKEN_RANGE
from sojourn.compilers.ir.nodes import HAS_POWER, PARAM, SERIES, STATE, TERM, TIME, Kind, Node, Op, constant, node
from sojourn.compilers.ir.vectors import MOST_POINTS, POINT, Domain, TooManyPoints
from sojourn.compilers.measures import Measures, Term
from sojourn.compilers.native.routines import Routine, Table, possible
from sojourn.compilers.summands import Owner, Part, summands, through
from sojourn.formalisms.expressions import Call
from sojourn.formalisms.gsmp import Gsmp
from sojourn.grammar import print_expression
from sojourn.interchange.trees import nodes_in
from sojourn.runtime import layout
from sojourn.runtime.native.structs import zeros

_SHARES = {"integral": "average", "throughput": "count"}
_MOST_PLAIN = 24
_MOST_COUNTED = 256  # Of the slots whose stays under way are counted.
_PLAIN = frozenset({Op.LOAD, Op.CONVERT, Op.COMPARE, Op.NOT, Op.IF, Op.MINIMUM, Op.MAXIMUM, Op.ADD, Op.SUBTRACT})
_OF_THE_RUN = STATE | TIME | SERIES | TERM | PARAM | HAS_POWER


class Piece(NamedTuple):
    """A routine at each point of a domain, and the column that each point adds to."""

    tree: Node
    domain: Domain
    routine: Routine
    columns: Any


class PlacedTerm(NamedTuple):
    """A term of a measure, with its column at each point of the domain."""

    tree: Node
    domain: Domain
    columns: np.ndarray

    def spelled(self, gsmp: Gsmp) -> str:
        calls = (item for item in nodes_in(gsmp) if isinstance(item, Call) and item.function == self.tree.value)
        at = self.tree.at  # That of a penalty, if the term is one that stood inside another.
        part = f"{self.tree.value}(…)" + (f" for the large cost at line {at.line}, column {at.column}" if at else "")
        return next((print_expression(call) for call in calls if call.at == at), part)


class Collectors:
    """Equal terms share a column."""

    def __init__(self, build: Builder, table: Table, readers: Readers, series_count: int) -> None:
        self._build, self._table, self._readers = build, table, readers
        self._series_count = series_count
        self.column_count = layout.FIRST_TERM
        self.gauges: list[tuple[Piece, bool]] = []
        self.finals: list[Piece] = []
        self.terms: list[PlacedTerm] = []
        self.under_way: dict[int, list[int]] = {}  # From a column that counts a slot at the end to those of its stays.
        self._timed: dict[int, list[int]] = {}
        self._gauge_count = 0
        self._widest = 1
        self._shared: dict[Hashable, int] = {}
        self._counts: list[tuple[Any, Any]] = []
        self._statistics: list[tuple[np.ndarray, np.ndarray, Routine | None, np.ndarray, bool]] = []
        self._waits: dict[int, int] = {}
        self._levels: dict[int, float] = {}
        self._wait_columns: dict[int, tuple[int, int]] = {}

    def measures(self, measures: tuple[CheckedMeasure, ...]) -> Measures:
        families = []
        for measure in measures:

            def owner(member: int, measure: CheckedMeasure = measure) -> str:
                return f"measure {measure.template.format(measure.block.label(member))}"

            try:
                formula = self._placed(measure.formula, measure.domain, np.True_, owner)
            except TooManyPoints:
                formula = self._build.error(f"measure '{measure.block.name}' has too many terms", measure.block.at)
            families.append(CheckedMeasure(measure.block, measure.domain, formula, measure.template))
        self._count_stays_under_way()
        slots = np.array(list(self._waits), np.int64)
        self._readers.add_slots(slots, np.arange(len(slots)), layout.WAIT_READER)
        return Measures(tuple(families), self._build.pool, self._levels, self._wait_columns, self._widest)

    def _count_stays_under_way(self) -> None:
        for slot, columns in self._timed.items() if len(self._timed) <= _MOST_COUNTED else ():
            units = self._build.real(node(Op.LOAD, Kind.INT, (constant(slot),), "wait"))
            self.finals.append(self._piece(units, POINT, self.column_count, lambda _: "the stays under way"))
            self.under_way[self.column_count] = columns
            self.column_count += 1

    def tables(self) -> dict[str, Any]:
        """The automaton's arrays, once the routines are linked."""
        waits = zeros(layout.Wait, len(self._waits))
        waits["slot"], waits["series"] = list(self._waits), list(self._waits.values())
        gauges = records(
            layout.Gauge,
            [
                (p.domain.size, p.routine.offsets(), p.columns, self._bare_slots(p), top, top or not _is_plain(p))
                for p, top in self.gauges
            ],
            ("routine", "column", "slot", "is_maximum", "is_deferred"),
        )
        parts = []
        for series, points, routine, columns, is_quantile in self._statistics:
            offsets = np.atleast_1d(routine.offsets())[points] if routine else layout.NONE
            parts.append((len(series), offsets, columns[points], is_quantile))
        series = np.concatenate([np.zeros(0, np.int64), *(entry[0] for entry in self._statistics)])
        order = np.argsort(series, kind="stable")
        starts = np.searchsorted(series[order], np.arange(self._series_count + len(waits) + 1))
        finals = [(piece.domain.size, piece.routine.offsets(), piece.columns) for piece in self.finals]
        return {
            "column_count": self.column_count,
            "gauges": gauges,
            "statistic_starts": starts.astype(np.int32),
            "statistics": records(layout.Statistic, parts, ("routine", "column", "is_quantile"))[order],
            "counts": records(layout.Tally, [(np.size(e), e, c) for e, c in self._counts], ("source", "column")),
            "finals": records(layout.Tally, finals, ("source", "column")),
            "waits": waits,
        }

    def _bare_slots(self, piece: Piece) -> int | np.ndarray:
        """The slot at each point, if the tree does nothing but read an int or a bool."""
        tree = piece.tree
        while tree.op is Op.CONVERT and tree.kind > tree.operands[0].kind:
            tree = tree.operands[0]
        if tree.op is not Op.LOAD or tree.kind is Kind.REAL or not tree.operands[0].is_static(piece.domain.known):
            return layout.NONE
        if tree.operands[0].op is Op.CONSTANT:
            return tree.operands[0].value
        with suppress(TooManyPoints):
            slots, failed = self._build.evaluator.spread(tree.operands[0], piece.domain)
            return np.where(failed, layout.NONE, slots)
        return layout.NONE

    def _placed(self, formula: Node, domain: Domain, alive: Any, owner: Owner) -> Node:
        """The formula, with columns for its terms. `alive` marks the points that a static test leaves."""
        self._widest = max(self._widest, domain.size)
        if not formula.flags & TERM:
            if formula.op is not Op.CONSTANT:
                self._require_values(formula, domain, alive, owner)
            return formula
        if formula.op is Op.TERM:
            return formula._replace(value=Term(formula.value, self._columns(formula, domain, alive, owner)))
        *first, last = formula.operands
        if formula.op is Op.REDUCE:
            if any(loop.flags & TERM for loop in first):
                return self._build.error("the range of a sum cannot depend on a term", formula.at)
            inner, failed = self._build.evaluator.expand(tuple(first), domain)
            if (failed & alive).any():
                return self._build.error(BROKEN_RANGE, formula.at)
            alive = np.broadcast_to(alive, domain.size)[inner.origin]
            return formula._replace(operands=(*first, self._placed(last, inner, alive, through(owner, inner))))
        masks = (np.True_, *possible(self._build, first[0], domain)) if formula.op is Op.IF else None
        operands = [
            self._placed(operand, domain, alive & masks[position] if masks else alive, owner)
            for position, operand in enumerate(formula.operands)
        ]
        return formula._replace(operands=tuple(operands))

    def _columns(self, term: Node, domain: Domain, alive: Any, owner: Owner) -> int | tuple[int, ...]:
        width = 2 if term.value in ("mean", "quantile") else 1
        if not domain.size or not (alive is np.True_ or alive.any()):
            return layout.DURATION
        if not term.flags & ~_OF_THE_RUN:
            key = (_SHARES.get(term.value, term.value), *[operand.key() for operand in term.operands])
            if key not in self._shared:
                self._shared[key] = self.column_count
                self.column_count += width
                self._collect(term, POINT, self._shared[key], owner)
            return self._shared[key]
        inner = domain.take(np.flatnonzero(np.broadcast_to(alive, domain.size)))
        columns = np.zeros(domain.size, np.int64)
        columns[inner.origin] = self.column_count + width * np.arange(inner.size)
        self.column_count += width * inner.size
        if self.column_count > MOST_POINTS:
            raise TooManyPoints
        self._collect(term, inner, columns[inner.origin], through(owner, inner))
        return tuple(columns.tolist())

    def _collect(self, term: Node, domain: Domain, columns: Any, owner: Owner) -> None:
        subject = term.operands[0]
        self.terms.append(PlacedTerm(term, domain, np.atleast_1d(columns)))
        if term.value in ("count", "throughput"):
            if subject.op is Op.CONSTANT and term.operands[1].value == 1:
                self._counts.append((subject.value, columns))
            else:
                events, points = self._ranges(term, domain, owner)
                self._counts.append((events, np.broadcast_to(columns, domain.size)[points]))
        elif term.value in ("mean", "quantile"):
            self._observe(term, domain, np.broadcast_to(columns, domain.size), owner)
        elif term.value == "final":
            self.finals.append(self._piece(subject, domain, columns, owner))
        else:
            whole = Part(subject, domain, columns, owner)
            for part in [whole] if term.value == "maximum" else summands(self._build, whole):
                piece = self._piece(*part)
                self._readers.add(piece.tree, piece.domain, self._gauge_count, layout.GAUGE_READER)
                self._gauge_count += piece.domain.size
                if self._gauge_count > 2 * MOST_POINTS:
                    raise TooManyPoints
                self.gauges.append((piece, term.value == "maximum"))

    def _piece(self, tree: Node, domain: Domain, columns: Any, owner: Owner) -> Piece:
        routine = Routine(self._build, tree, domain, owner)
        self._table.add(routine)
        return Piece(tree, domain, routine, columns)

    def _static(self, tree: Node, domain: Domain, owner: Owner, what: str) -> np.ndarray:
        if not tree.is_static(domain.known):
            self._build.error(f"{what} must be constant", tree.at, tree)
            return np.zeros(domain.size, np.int64)
        return self._require_values(tree, domain, np.True_, owner)

    def _require_values(self, tree: Node, domain: Domain, alive: Any, owner: Owner) -> np.ndarray:
        numbers, failed = self._build.evaluator.spread(tree, domain)
        if (failed & alive).any():
            point = int(np.argmax(failed & alive))
            problem = self._build.evaluator.first_fault(tree, domain.take(np.array([point])))[1]
            self._build.error(f"{problem.message} (in {owner(point)})", problem.at)
        return np.where(failed, 0, numbers)

    def _ranges(self, source: Node, domain: Domain, owner: Owner) -> tuple[np.ndarray, np.ndarray]:
        """The events, series or slots that `source` names at each point, and the point behind each."""
        firsts, count = self._static(source.operands[0], domain, owner, "this index"), source.operands[1].value
        if domain.size * count > MOST_POINTS:
            raise TooManyPoints
        return (firsts[:, None] + np.arange(count)).ravel(), np.repeat(np.arange(domain.size), count)

    def _observe(self, term: Node, domain: Domain, columns: np.ndarray, owner: Owner) -> None:
        subject = term.operands[0]
        source = next(item for item in subject.walk() if item.op is Op.OBSERVATION)
        series, points = self._ranges(source, domain, owner)
        if source.value == "wait":
            for slot, column in zip(series[: _MOST_COUNTED + 1].tolist(), columns[points].tolist(), strict=False):
                self._timed.setdefault(slot, []).append(column)
            if subject is source and term.value == "mean" and len(series):
                count = source.operands[1].value
                self._wait_columns.update(
                    zip(columns.tolist(), ((s, count) for s in series[::count].tolist()), strict=True)
                )
            numbers = (self._waits.setdefault(slot, self._series_count + len(self._waits)) for slot in series.tolist())
            series = np.fromiter(numbers, np.int64)
        routine = None if subject is source else self._piece(subject, domain, columns, owner).routine
        self._statistics.append((series, points, routine, columns, term.value == "quantile"))
        if term.value == "quantile":
            levels = self._static(term.operands[1], domain, owner, "a quantile's level")
            self._levels.update(zip(columns.tolist(), levels.tolist(), strict=True))


def _is_plain(piece: Piece) -> bool:
    """Whether a gauge is cheap and cannot fail, so that reading it in a state that lasts no time does no harm."""
    sites = piece.routine.sites
    return len(sites) <= _MOST_PLAIN and all(site.op in _PLAIN for site in sites)


def records(struct: type, parts: list[tuple[Any, ...]], fields: tuple[str, ...]) -> np.ndarray:
    """An array of structs from runs of them: each part is a length, then a number or array for each field."""
    table = zeros(struct, sum(part[0] for part in parts))
    for position, name in enumerate(fields, 1):
        field, first = table[name], 0
        for part in parts:
            field[first : first + part[0]] = part[position]
            first += part[0]
    return table
