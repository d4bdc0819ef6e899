"""Terms that never left 0, or the top of their range: they are constant by proof, or they need a bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.estimators import critical
from sojourn.analysis.output.methods.findings import Allowance, Observed
from sojourn.analysis.output.tasks.simulator import Simulator
from sojourn.compilers.analyses.value_ranges import ANY, Range
from sojourn.compilers.collectors import PlacedTerm
from sojourn.compilers.ir.nodes import Kind, Node, Op
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime.layout import DURATION

_MOST_TRIED = 64
_MOST_NODES = 100  # Places and transitions, for the invariants to cost next to nothing.
_OF_FIRINGS, _OF_TIME = ("count", "throughput"), ("average", "integral")


class Unseen(NamedTuple):
    """The columns of a term in which it only ever had this value."""

    term: PlacedTerm
    columns: np.ndarray
    value: float


class UnseenTerms:
    def __init__(self, simulator: Simulator, confidence: float) -> None:
        self._model, self._totals, self._confidence = simulator.setup.model, simulator.totals, confidence
        self._ranges: dict[int, Range] = {}
        self._searched: np.ndarray | None = None

    def find(self, observed: Observed, may_search: bool) -> tuple[list[Unseen], np.ndarray]:
        """Those that may yet vary, and for each column whether it cannot."""
        unseen, proven = [], np.zeros(self._model.automaton.column_count, bool)
        for term, columns, value in self._stuck(observed.sums, observed.trials):
            if self._range(term) == (value, value):
                proven[columns] = True
            else:
                unseen.append(Unseen(term, columns, value))
        if unseen and may_search and self._searched is None:
            from sojourn.analysis.states.constants import constant_columns

            self._searched = constant_columns(self._model, [(own.term, own.columns, own.value) for own in unseen])
        if self._searched is not None:
            proven |= self._searched
            unseen = [own._replace(columns=own.columns[~proven[own.columns]]) for own in unseen]
        return [own for own in unseen if len(own.columns)], proven

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each column of a term, the term's number, and the column that it is divided by; -1 stands for the runs."""
        terms = self._model.collectors.terms
        columns = np.concatenate([np.zeros(0, np.int64), *(term.columns for term in terms)])
        numbers = np.repeat(np.arange(len(terms)), [len(term.columns) for term in terms])
        names = np.array([term.tree.value for term in terms], str)[numbers]
        bases = np.where(names == "mean", columns + 1, np.where(np.isin(names, _OF_TIME), DURATION, -1))
        kept = names != "quantile"
        return columns[kept], numbers[kept], bases[kept]

    def _stuck(self, sums: np.ndarray, runs: float) -> Iterator[Unseen]:
        columns, numbers, bases = self._table
        values = sums[columns] / np.where(bases < 0, runs, sums[bases])
        whole = np.round(values)
        candidates = np.flatnonzero((values == 0) | (np.abs(values - whole) <= 1e-13 * np.abs(whole)))
        for own in np.split(candidates, 1 + np.flatnonzero(np.diff(numbers[candidates]))) if len(candidates) else ():
            term = self._model.collectors.terms[numbers[own[0]]]
            for value in np.unique(whole[own]).tolist():
                if not value or value in self._range(term):
                    yield Unseen(term, columns[own[whole[own] == value]], value)

    @cached_property
    def _place_bounds(self) -> dict[str, float]:
        from sojourn.analysis.structure.invariants import place_bounds
        from sojourn.compilers.incidence import incidence

        automaton = self._model.automaton
        is_small = len(automaton.initial) + len(automaton.events) <= _MOST_NODES
        if not (isinstance(self._model.definition, PetriNet) and is_small) or len(automaton.starters):
            return {}
        most = place_bounds(incidence(self._model))
        blocks = (variable.block for variable in automaton.variables if variable.type != "counter")
        return {
            block.name: float(most[block.first : block.first + block.count].max())
            for block in blocks
            if block.count and block.first + block.count <= len(most)
        }

    def _conserved(self, subject: Node) -> float | None:
        """The value of a sum of places that no transition changes, such as free and busy servers."""
        from sojourn.compilers.incidence import INPUT, OUTPUT, incidence

        parts = [node for node in subject.walk() if node.op not in (Op.ADD, Op.CONVERT) or node.kind is Kind.BOOL]
        places = [node.operands[0].value for node in parts if node.op is Op.LOAD and node.operands[0].op is Op.CONSTANT]
        if not (self._place_bounds and len(places) > 1 and len(parts) == 2 * len(places)):
            return None
        net = incidence(self._model)
        if max(places) >= len(net.initial):
            return None
        weights, arcs = np.bincount(places, minlength=len(net.initial)), net.arcs
        effects = weights[arcs["place"]] * ((arcs["kind"] == OUTPUT) * 1 - (arcs["kind"] == INPUT))
        if (arcs["varies"] & (effects != 0)).any() or np.bincount(arcs["transition"], effects * arcs["tokens"]).any():
            return None
        return float(weights @ net.initial)

    def _range(self, term: PlacedTerm) -> Range:
        if id(term) not in self._ranges:
            ranges, name, subject = self._model.analyses.ranges, term.tree.value, term.tree.operands[0]
            if name in _OF_FIRINGS:
                found = Range(0, math.inf if ranges.may_fire(term.tree, term.domain) else 0)
            else:
                found = ranges.of(subject, term.domain, name in _OF_TIME, self._place_bounds)
                if name in _OF_TIME and (total := self._conserved(subject)) is not None:
                    found = Range(total, total)
                is_stay = subject.op is Op.OBSERVATION and subject.value == "wait"
                found = Range(0, math.inf) if is_stay and found == ANY else found
            self._ranges[id(term)] = found
        return self._ranges[id(term)]

    def allowances(self, unseen: list[Unseen], observed: Observed) -> Iterator[Allowance]:
        """How far each measure would move if a term took its farthest value as often as could have gone unseen."""
        totals = self._totals
        in_formulas = np.zeros(totals.columns, bool)
        in_formulas[self._model.measures.formula_columns] = True
        unseen = [own for own in unseen if in_formulas[own.columns].any()]
        if not unseen:
            return
        by_runs = observed.some_runs is not None
        rows = observed.trial_rows(totals, self._confidence)
        usual, chance = totals.measures.evaluate(rows), float(critical.unseen(self._confidence, observed.trials))
        for first in range(min(len(unseen), _MOST_TRIED)):
            group, changes = unseen[first::_MOST_TRIED], []
            for side in (0, 1):
                moved = rows.copy()
                for own in group:
                    self._move(moved, own, side, None if by_runs else chance)
                change = np.nan_to_num(totals.measures.evaluate(moved) - usual).mean(axis=0)
                changes.append(change * (chance if by_runs else 1.0) * ~totals.is_bare)
            below, above = np.maximum(0, -np.min(changes, axis=0)), np.maximum(0, np.max(changes, axis=0))
            is_open = any(self._range(own.term).size == math.inf and _is_real(own.term) for own in group)
            yield Allowance(below, above, "term never seen", self._message(group), is_open & (below + above > 0))

    def _move(self, rows: np.ndarray, own: Unseen, side: int, chance: float | None) -> None:
        """With no `chance` each row is one run, in which the term takes that value throughout."""
        name, reach = own.term.tree.value, self._range(own.term)[side] - own.value
        reach = reach if abs(reach) < math.inf else math.copysign(1, reach)
        for start in self._model.automaton.column_count * np.arange(self._totals.timeline.block_count):
            columns = start + own.columns
            weight = (
                rows[:, columns + 1] if name == "mean" else rows[:, [start + DURATION]] if name in _OF_TIME else 1.0
            )
            if chance is not None and name in _OF_FIRINGS:
                weight = critical.unseen_count(self._confidence)
            elif chance is not None:
                weight = weight * (
                    np.maximum(chance, critical.unseen(self._confidence, weight)) if name == "mean" else chance
                )
            rows[:, columns] += reach * weight

    def _message(self, group: list[Unseen]) -> str:
        own = group[0]
        text = own.term.spelled(self._model.gsmp).replace("{", "{{").replace("}", "}}")
        what = text + " (at some indices)" * (len(own.term.columns) > len(own.columns))
        what += " and others were" if len(group) > 1 else " was"
        size = "values of about 1" if self._range(own.term).size == math.inf else "exceptions"
        return (
            f"{{}}: the term {what} never seen to differ from {own.value:g}; "
            f"the interval allows for {size} too rare to have come up"
        )


def _is_real(term: PlacedTerm) -> bool:
    subject = term.tree.operands[0]
    while subject.op is Op.CONVERT:
        subject = subject.operands[0]
    return subject.kind is Kind.REAL
