"""Records as CSV that a spreadsheet opens without running anything."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def columns_of(records: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def as_csv(records: Iterable[Mapping[str, Any]], names: Sequence[str] | None = None) -> str:
    """A column for every key, in the order met. Numbers keep all their digits; what is not known is empty."""
    names = columns_of(records := list(records)) if names is None else names
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(record.get(name)) for name in names] for record in records)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet reads what starts so as a formula, and what starts with an apostrophe as text.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula else value
    if isinstance(value, bool | list | tuple):
        return json.dumps(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
