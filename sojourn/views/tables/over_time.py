"""The tables of a curve and of periods: a row for each time, and the measures side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sojourn.analysis.over_time import OverTime
from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import counted, plain

_SIDE_BY_SIDE = 4
_MOST_COLUMNS = 12
_MOST_ROWS = 120

Cells = Callable[[Any], Sequence[str]]
"""From a value to its figure, and what stands beside that."""


def page(result: OverTime[Any], cells: Cells) -> Page:
    return _columns_page({name: (result, name) for name in result.measures}, cells, "measure")


def side_by_side(names: Sequence[str], results: Mapping[str, OverTime[Any]], cells: Cells, noun: str) -> Page:
    """For each measure, its name and then a column for each result."""
    found = Page()
    for name in names[:_MOST_COLUMNS] if results else ():
        columns = {key: (result, name) for key, result in results.items() if name in result.measures}
        found += [f"{name}:", *_columns_page(columns, cells, noun)]
    if results and len(names) > _MOST_COLUMNS:
        found.append(f"Only {_MOST_COLUMNS} measures are shown over time; --csv and --json have them all.")
    return found


def _columns_page(columns: Mapping[str, tuple[OverTime[Any], str]], cells: Cells, noun: str) -> Page:
    """Each heading has a result and one of its measures."""
    headings, found = list(columns)[:_MOST_COLUMNS], Page()
    for key, lead in (("curve", ["time"]), ("periods", ["from", "to"])):
        parts = {name: {tuple(p.when.values()): p for p in getattr(columns[name][0], key)} for name in headings}
        times = sorted({when for own in parts.values() for when in own})
        stride = -(-len(times) // _MOST_ROWS)
        kept = times[::-stride][::-1] if times else []
        for first in range(0, len(headings) if times else 0, _SIDE_BY_SIDE):
            group = headings[first : first + _SIDE_BY_SIDE]
            rows = [[plain(time, 12) for time in when] for when in kept]
            for row, when in zip(rows, kept, strict=True):
                for name in group:
                    row += cells(parts[name][when][columns[name][1]]) if when in parts[name] else ("", "")
            headers = [*lead, *(text for name in group for text in (name, ""))]
            found.append(Table(headers, rows, "d" * len(headers)))
        left_out = [f"{len(kept)} of {len(times):,} rows"] * (len(kept) < len(times))
        left_out += [f"{len(headings)} of {counted(len(columns), noun)}"] * (len(headings) < len(columns))
        if times and left_out:
            found.append(f"These are {' and '.join(left_out)}; --csv and --json have them all.")
    return found


def folding(result: OverTime[Any]) -> str:
    """A clause for a caption."""
    return "" if result.cycle is None else f", cycles of {plain(result.cycle, 12)} folded"
