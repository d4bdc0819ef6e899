"""The table of `solve`."""

from __future__ import annotations

import math

from sojourn.analysis.markov.solution import Solved, Value
from sojourn.views.tables import over_time
from sojourn.views.tables.estimates import EXACT_DIGITS, derivatives_page, selection
from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import counted, duration, plain


def page(solved: Solved) -> Page:
    names, left_out = selection(list(solved.measures))
    rows = [
        [name, _figure(solved[name]), _margin(solved[name]) or "no exact value" * bool(solved[name].reason)]
        for name in names
    ]
    facts = [
        caption(solved),
        solved.method,
        "" if solved.residual is None else f"residual {solved.residual:.1g}",
        duration(solved.seconds),
    ]
    parts = derivatives_page(solved.measures, names)
    parts += over_time.page(solved, lambda value: (_figure(value), _margin(value)))
    return [Table(["measure", "exact", ""], rows, "ldw"), left_out, *parts, ", ".join(filter(None, facts))]


def caption(solved: Solved) -> str:
    return counted(solved.states, "state") + " (truncated)" * bool(solved.truncation) + over_time.folding(solved)


def _figure(value: Value) -> str:
    """With the digits that are left."""
    if not (value.error and value.estimate):
        return plain(value.estimate, EXACT_DIGITS)
    digits = math.floor(math.log10(abs(value.estimate))) - math.ceil(math.log10(value.error)) + 1
    return plain(value.estimate, min(digits, EXACT_DIGITS)) if digits > 0 else "0"


def _margin(value: Value) -> str:
    return f"± {value.error:.0e}" if value.error else ""
