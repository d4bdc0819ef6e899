"""Which measures have an exact form, and which columns of the totals they need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from sojourn import limits
from sojourn.analysis.markov.study import Study
from sojourn.analysis.states.non_discrete import NonDiscrete
from sojourn.compilers import CompiledModel
from sojourn.compilers.checking.model import CheckedMeasure
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.checking.values import Array
from sojourn.compilers.dependencies import accesses
from sojourn.compilers.ir.nodes import STATE, TERM, TIME, Kind, Node, Op
from sojourn.compilers.ir.vectors import TooManyPoints
from sojourn.compilers.measures import degree_of, terms_of
from sojourn.formalisms.expressions import Name
from sojourn.runtime.layout import DURATION

_NEEDS_HORIZON = "has no long-run value; give a horizon with `stop at`, `stop when` or --until"
_RATIO = "is a mean of per-run ratios, which has no exact form"


class ExactMeasures:
    """`refused` gives a reason for each family with no exact form, and `refused_in_periods` the same for periods.

    `lost` gives one for each column that cannot be had.
    """

    def __init__(self, model: CompiledModel, study: Study, non_discrete: NonDiscrete) -> None:
        self._model, self._study = model, study
        with limits.deep_recursion():
            reasons = [self._why_not(family.formula) for family in model.measures.families]
        self.refused = {number: reason for number, reason in enumerate(reasons) if reason}
        in_periods = [self._why_not_in_periods(family.formula) for family in model.measures.families]
        self.refused_in_periods = {number: reason for number, reason in enumerate(in_periods) if reason}
        self.lost: dict[int, str] = {}
        self.wanted = np.zeros(model.automaton.column_count, bool)
        self.indicators = np.zeros_like(self.wanted)  # Columns of the time for which a condition holds.
        for family, reason, other in zip(model.measures.families, reasons, in_periods, strict=True):
            for node in () if reason and (other or not study.timeline.per) else family.formula.walk():
                if node.op is Op.TERM:
                    self.wanted[np.array(node.value.columns, int)] = True
                    self.indicators[np.array(node.value.columns, int)] = _is_share_of_time(node)
        if non_discrete.variables:
            self.lose(non_discrete.slots, lambda name: f"'{name}' depends on {non_discrete.variables[name]}")
        for name, cause in non_discrete.series.items():
            self._lose_series(name, f"the observations of '{name}' depend on {cause}")

    def lose(self, slots: np.ndarray, reason: Callable[[str], str]) -> None:
        """Give up the columns that read some slots. `reason` words it from the variable's name."""
        names = self._model.automaton.slot_names()
        for slot, column in self._reads[slots[self._reads[:, 0]]].tolist():
            if self.wanted[column]:
                self.wanted[column], self.lost[column] = False, reason(names.block(slot).name)

    def values(self, totals: np.ndarray) -> np.ndarray:
        """A row of measures for each row of totals."""
        rows = totals.copy()
        rows[:, list(self.lost)] = np.nan
        return self._model.measures.evaluate(rows)

    def unseen(self, sizes: np.ndarray) -> np.ndarray:
        """For each column, whether it is wanted and nothing has ever been added to it."""
        return self.wanted & ~sizes.any(axis=0) & sizes[:, DURATION].any()

    def measured_slots(self, columns: np.ndarray | None = None) -> np.ndarray:
        """Those that some of the columns read; by default, that the wanted ones do."""
        columns = self.wanted if columns is None else columns
        measured = np.zeros(len(self._model.automaton.initial), bool)
        measured[self._reads[columns[self._reads[:, 1]], 0]] = True
        return measured

    def why_empty(self, family: CheckedMeasure) -> str | None:
        """The reason for a lost column among those of a family."""
        columns = (column for term in terms_of(family.formula) for column in np.ravel(term.columns).tolist())
        return next((self.lost[column] for column in columns if column in self.lost), None) if self.lost else None

    @cached_property
    def _reads(self) -> np.ndarray:
        """Rows of a slot and a column that reads it."""
        with limits.deep_recursion():
            pairs = [np.column_stack(np.broadcast_arrays(*np.atleast_1d(*pair))) for pair in self._readings()]
        return np.concatenate([np.zeros((0, 2), np.int64), *pairs])

    def _readings(self) -> Iterator[tuple[np.ndarray | int, np.ndarray | int]]:
        model = self._model
        for piece in [*(piece for piece, _ in model.collectors.gauges), *model.collectors.finals]:
            columns = np.broadcast_to(piece.columns, piece.domain.size)
            try:
                for points, slots in accesses(model.checked.build, piece.tree, piece.domain):
                    yield slots, columns if points is None else columns[points]
            except TooManyPoints:
                for column in np.unique(columns).tolist():
                    yield np.arange(len(model.automaton.initial)), column
        for column, (first, count) in model.measures.wait_columns.items():
            yield np.arange(first, first + count), column

    def _lose_series(self, name: str, reason: str) -> None:
        automaton, series = self._model.automaton, self._model.checked.check.reference(Name(name), Scope())
        assert isinstance(series, Array)
        first, end = automaton.statistic_starts[[series.first.value, series.first.value + series.count]]
        for column in automaton.statistics["column"][first:end].tolist():
            self.wanted[column], self.lost[column] = False, reason

    def _why_not(self, formula: Node) -> str | None:
        terms = [node for node in formula.walk() if node.op is Op.TERM]
        if reason := next(filter(None, map(self._why_not_term, terms)), None):
            return reason
        if not self._study.is_terminating and degree_of(formula) == 0:
            return None
        if self._study.is_steady:
            return f"a total by itself {_NEEDS_HORIZON}"
        if _is_linear(formula, self._varies):
            return None
        return "it is the mean over runs of a formula that is not linear in its terms, which has no exact form"

    def _why_not_term(self, term: Node) -> str | None:
        name, subject, study = term.value.name, term.operands[0], self._study
        if name in ("final", "maximum") and study.is_steady:
            return f"`{name}` {_NEEDS_HORIZON}"
        if name in ("quantile", "maximum"):
            return f"a {name} has no exact form here"
        if name == "mean":
            source = next(node for node in subject.walk() if node.op is Op.OBSERVATION)
            if study.is_terminating:
                return f"in a run that ends, `mean` {_RATIO}"
            if source.value == "wait" and not (subject is source and study.is_steady):
                return "Little's law gives only the long-run mean of `wait` itself"
        if name in ("average", "throughput") and study.stops:
            total = "integral" if name == "average" else "count"
            return f"with `stop when`, `{name}` {_RATIO}; `{total}` and `final(now)` have one"
        if name == "final" and study.stops and not _is_linear(subject, _moves, TIME):
            return "with `stop when`, `final` has an exact form only if it is `now` times a constant, plus the rest"
        return None

    def _why_not_in_periods(self, formula: Node) -> str | None:
        """There the terms are pooled over runs or cycles, so any formula of them is exact."""
        for term in (node for node in formula.walk() if node.op is Op.TERM):
            name, subject = term.value.name, term.operands[0]
            if name in ("quantile", "maximum"):
                return f"a {name} has no exact form here"
            if name == "mean" and any(node.op is Op.OBSERVATION and node.value == "wait" for node in subject.walk()):
                return "Little's law gives the mean of `wait` in the long run, and not within a period"
            if name == "final" and self._study.is_steady and subject.flags & TIME:
                return "`now` has no long-run value"
            if name == "final" and self._study.stops and (reason := self._why_not_term(term)):
                return reason
        return None

    def _varies(self, node: Node) -> bool:
        """Whether it differs from run to run. Without `stop when`, `final(now)` does not."""
        terms = (item for item in node.walk() if item.op is Op.TERM)
        stops = self._study.stops
        return any(stops or term.value.name != "final" or term.operands[0].flags & STATE for term in terms)


def _is_share_of_time(term: Node) -> bool:
    if term.value.name not in ("average", "integral"):
        return False
    subject = term.operands[0]
    return (subject.operands[0] if subject.op is Op.CONVERT else subject).kind is Kind.BOOL


def _moves(node: Node) -> bool:
    return bool(node.flags & (STATE | TIME))


def _is_linear(node: Node, varies: Callable[[Node], bool], flag: int = TERM) -> bool:
    """Whether it is a sum of the leaves with that flag, by factors that do not vary, and of parts without them."""
    operands = node.operands
    if not node.flags & flag or node.op in (Op.TERM, Op.NOW) or not varies(node):
        return True
    if node.op is Op.MULTIPLY:
        fixed, parts = [min(operands, key=varies)], operands
    elif node.op is Op.DIVIDE:
        fixed, parts = [operands[1]], operands[:1]
    elif node.op in (Op.IF, Op.SELECT):
        fixed, parts = [operands[0]], operands[1:]
    elif node.op is Op.BLOCK or (node.op is Op.REDUCE and node.value == "sum"):
        fixed, parts = list(operands[:-1]), operands[-1:]
    elif node.op in (Op.ADD, Op.SUBTRACT, Op.CONVERT):
        fixed, parts = [], operands
    else:
        return False
    return not any(map(varies, fixed)) and all(_is_linear(part, varies, flag) for part in parts)
