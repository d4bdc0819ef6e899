"""Reading the files that a model's calls of `column` name. From then on the numbers are part of its definition."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from sojourn import limits
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.checking.storage import Override
from sojourn.compilers.ir.nodes import FALSE
from sojourn.compilers.models import CompiledModel
from sojourn.errors import DataError, ModelError, UsageError, suggestion
from sojourn.formalisms.declarations import Definition
from sojourn.formalisms.expressions import Call, Column, Expression, ListOf, Literal, Located, Text
from sojourn.interchange.trees import nodes_in, rewritten

if TYPE_CHECKING:
    from sojourn.data.requests import Request

_Definition = TypeVar("_Definition", bound=Definition)
COLUMN_KEYWORDS = {  # Each with an example.
    "unit": '"minutes"',
    "origin": '"2026-03-02 08:00"',
    "levels": '["walk-in", "booked"]',
    "missing": "0",
    "sheet": '"March"',
    "format": '"%d/%m/%Y %H:%M"',
    "decimal": '","',
}


def with_columns(
    definition: _Definition, overrides: Mapping[str, Override]
) -> tuple[_Definition, Mapping[str, Override], list[str]]:
    """With a `Column` for each call, and what reading assumed. The default of a param that is set is not read."""
    written = {name: value for name, value in overrides.items() if isinstance(value, Located)}
    if not _mentions_column(definition, *written.values()):
        return definition, overrides, []
    used = replace(definition, params=tuple(param for param in definition.params if param.name not in overrides))
    calls = [n for n in nodes_in((used, *written.values())) if isinstance(n, Call) and n.function == "column"][::-1]
    if not calls:
        return definition, overrides, []
    notes: list[str] = []
    columns = dict(zip([(call, call.at) for call in calls], _read(calls, definition.name, notes), strict=True))

    def read(node: Located) -> Located:
        return columns.get((node, node.at), node) if isinstance(node, Call) and node.function == "column" else node

    with limits.deep_recursion():
        given = {name: rewritten(value, read) for name, value in written.items()}
        return rewritten(definition, read), {**overrides, **given}, notes


def _mentions_column(definition: Definition, *others: Located) -> bool:
    """A look at the text spares most models a walk over all their expressions."""
    if any(formula.name == "column" and formula.parameters for formula in definition.formulas):
        return False
    parts = [getattr(definition, field.name) for field in fields(definition)]
    items = [item for part in (*parts, others) for item in (part if isinstance(part, tuple) else (part,))]
    sources = {id(item.at.source): item.at.source for item in items if isinstance(item, Located) and item.at}
    return any("column" in source.text for source in sources.values())


def _read(calls: list[Call], model: str, notes: list[str]) -> list[Column]:
    from sojourn.data.columns import from_origin, origin_of, values_of
    from sojourn.data.tables import cells_of, tables_of
    from sojourn.data.times import Dates

    requests, sheets = [], defaultdict(list)
    values: dict[int, Any] = {}
    for number, call in enumerate(calls):
        with _blaming(call):
            requests.append(request := _request(call, model))
            if request.origin is not None:
                origin_of(request)
        if isinstance(call, Column):
            values[number] = call.dates or call.numbers
        else:
            sheets[request.path, request.sheet].append(number)
    for group in sheets.values():
        together = [requests[number] for number in group]
        with _blaming(calls[group[0]]):
            tables = tables_of(together)
            for number, table in zip(group, tables, strict=True):
                with _blaming(calls[number]):
                    table.index(requests[number])
            for number, cells in zip(group, cells_of(together, tables, notes), strict=True):
                with _blaming(calls[number]):
                    values[number] = values_of(cells, notes)
    dates = {number: found for number, found in values.items() if isinstance(found, Dates)}
    if len({requests[number].origin is None for number in dates}) > 1:
        notes.append("some columns of dates have an origin, and the others count from midnight; give it to them all")
    values.update(zip(dates, from_origin([(requests[number], dates[number]) for number in dates]), strict=True))
    return [
        Column(call.function, call.arguments, call.keywords, values[n], dates.get(n), requests[n].path, at=call.at)
        for n, call in enumerate(calls)
    ]


def files_of(model: CompiledModel) -> list[str]:
    """The data files that it has read."""
    written = [value for value in model.overrides.values() if isinstance(value, Located)]
    nodes = nodes_in((model.definition, *written)) if _mentions_column(model.definition, *written) else ()
    return list(dict.fromkeys(node.path for node in nodes if isinstance(node, Column)))


def spelled_out(model: CompiledModel) -> tuple[CompiledModel, list[str]]:
    """With a list in place of each column, for a file that must stand alone, and a note if there was one."""
    if not (files := files_of(model)):
        return model, []

    def listed(node: Located) -> Located:
        if not isinstance(node, Column):
            return node
        with model.checked.build.reached(FALSE):
            found = model.checked.check.value(node, Scope())
        return ListOf(tuple(map(Literal, getattr(found, "items", ()))), at=node.at)

    definition = rewritten(model.definition, listed)
    notes = [f"the columns of {', '.join(files)} are written out as lists, and will not follow later changes"]
    return replace(model, definition=definition), notes


@contextmanager
def _blaming(call: Call) -> Iterator[None]:
    try:
        yield
    except (DataError, UsageError) as error:
        raise ModelError(str(error), call.at) from None


def _request(call: Call, model: str) -> Request:
    from sojourn.data.requests import Request

    path, column = map(_plain, call.arguments) if len(call.arguments) == 2 else (None, None)
    if not isinstance(path, str) or column is None:
        raise UsageError('write column("FILE", "HEADER"), or give the number of the column in place of its header')
    given: dict[str, Any] = {}
    for keyword in call.keywords:
        name, value = keyword.name, _plain(keyword.value)
        if name not in COLUMN_KEYWORDS:
            hint = suggestion(name, COLUMN_KEYWORDS) or f"; it has {', '.join(COLUMN_KEYWORDS)}"
            raise ModelError(f"column has no argument '{name}'{hint}", keyword.at)
        if name in given:
            raise ModelError(f"'{name}' is given twice", keyword.at)
        if name == "levels":
            items = [_plain(item) for item in keyword.value.items] if isinstance(keyword.value, ListOf) else []
            given[name] = tuple(map(str, items)) if items and None not in items else None
        else:
            given[name] = True if name == "missing" else value if isinstance(value, str) or name == "sheet" else None
        if given[name] is None:
            raise ModelError(f"write it out, as in {name} = {COLUMN_KEYWORDS[name]}", keyword.at)
    if "levels" in given and (others := given.keys() & {"unit", "origin", "format", "decimal"}):
        raise UsageError(f"a column with levels holds text, so it takes no {min(others)}")
    # A path in an option, such as --set, is the user's own.
    folder = os.path.dirname(model) if call.at and call.at.source.name == model else ""
    path = os.path.join(folder, os.path.expanduser(path.replace("\\", "/")))
    return Request(path=path, column=column, may_be_empty=given.pop("missing", False), **given)


def _plain(expression: Expression) -> str | int | None:
    if isinstance(expression, Text):
        return expression.value
    return expression.value if isinstance(expression, Literal) and type(expression.value) is int else None
