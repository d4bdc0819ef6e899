"""Proving by a short search that a term has one value in every state that can be reached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sojourn.analysis.states.explorer import Explorer
from sojourn.analysis.states.native import SEARCH
from sojourn.compilers import CompiledModel
from sojourn.compilers.anonymous import anonymous
from sojourn.compilers.collectors import PlacedTerm
from sojourn.compilers.ir.nodes import TIME, Op
from sojourn.errors import SojournError
from sojourn.runtime.layout import Tally
from sojourn.runtime.native.structs import zeros

_MOST_CELLS = 2_000_000  # States × (slots + events + columns).
_MOST_STATES = 50_000


def constant_columns(model: CompiledModel, terms: Sequence[tuple[PlacedTerm, np.ndarray, float]]) -> np.ndarray:
    """For each column of totals, whether it is one of these and can only have the value that is given for it."""
    automaton = model.automaton
    proven = np.zeros(automaton.column_count, bool)
    most = min(_MOST_STATES, _MOST_CELLS // (len(automaton.initial) + len(automaton.events) + len(proven)))
    if most < 100 or model.timetable or len(automaton.flows):
        return proven
    try:
        if automaton.tokens:
            return _by_counts(model, terms)
        explorer = Explorer(model, stops=True)
        if explorer.advance(most):
            return proven
        space = explorer.space()
        fired = np.bincount(space.events, minlength=len(automaton.events)) > 0
        counted = np.bincount(automaton.counts["column"], fired[automaton.counts["source"]], len(proven))
        for term, columns, value in terms:
            name, subject = term.tree.value, term.tree.operands[0]
            if name in ("count", "throughput"):
                proven[columns] = counted[columns] == 0
            elif name != "mean" and not (subject.flags & TIME or explorer.non_discrete.read_by(subject)):
                is_counter = any(node.op is Op.LOAD and _is_counter(model, node.value) for node in subject.walk())
                states = np.flatnonzero(~space.vanishing | (name == "final")).astype(np.int32)
                proven[columns] = not is_counter and (_values(explorer, states, columns) == value).all(axis=0)
    except SojournError:  # The search ignores timing, so it may meet what no run does.
        proven[:] = False
    return proven


def _by_counts(model: CompiledModel, terms: Sequence[tuple[PlacedTerm, np.ndarray, float]]) -> np.ndarray:
    """The same for the model without its tokens' names, if that has the same terms."""
    counted = anonymous(model)
    mine, theirs = (
        [(term.tree.value, term.columns.tolist()) for term in own.collectors.terms] for own in (model, counted)
    )
    if counted.unsolved or mine != theirs or counted.automaton.column_count != model.automaton.column_count:
        return np.zeros(model.automaton.column_count, bool)
    twins = dict(zip(map(id, model.collectors.terms), counted.collectors.terms, strict=True))
    return constant_columns(counted, [(twins[id(term)], columns, value) for term, columns, value in terms])


def _is_counter(model: CompiledModel, name: str) -> bool:
    return all(variable.block.name != name or variable.type == "counter" for variable in model.automaton.variables)


def _values(explorer: Explorer, states: np.ndarray, columns: np.ndarray) -> np.ndarray:
    automaton = explorer.model.automaton
    routines = np.concatenate([automaton.gauges["routine"], automaton.finals["source"]])
    owners = np.concatenate([automaton.gauges["column"], automaton.finals["column"]])
    kept = np.isin(owners, columns)
    table = zeros(Tally, int(kept.sum()))
    table["source"], table["column"] = routines[kept], np.searchsorted(columns, owners[kept])
    values, rows = np.zeros((len(states), len(columns))), np.arange(len(states), dtype=np.int32)
    weighted = states, np.ones(len(states)), rows, len(states)
    SEARCH("add_values", explorer.search, *weighted, values, np.zeros(len(columns)), len(columns), table, len(table))
    if explorer.frame.fault:
        raise explorer.fault()
    return values
