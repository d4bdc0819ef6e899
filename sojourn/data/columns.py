"""From the cells of a column to its numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.data.numbers import is_number, read_numbers
from sojourn.data.requests import EMPTY, MICROSECONDS, Cells, Request, cleaned, folded, quoted
from sojourn.data.spellings import match_time, pattern_of
from sojourn.data.texts import Texts
from sojourn.data.times import DAY, SECOND, Dates, read_times, refuse_mixture
from sojourn.errors import DataError, UsageError, suggestion

# Dates that are written as one number: its unit, its value in 1970, and where those of our own time lie.
_COUNTS = {"serial": (DAY, 25569, 32874, 55153), "unix": (SECOND, 0, 6e8, 2.6e9), "unix ms": (1000, 0, 6e11, 2.6e12)}


def values_of(cells: Cells, notes: list[str]) -> Dates | np.ndarray:
    """An empty cell is NaN. Dates are left for `from_origin`, since other columns may have earlier ones."""
    request = cells.request
    if request.levels is not None:
        return _positions(cells, request.levels)
    format = None if request.format in _COUNTS else request.format
    numbers, times = [], []
    for shape in cells.texts.shapes():
        if shape.text in EMPTY:
            _allow_empty(cells, shape.first)
        elif is_number(shape) and not (format and re.fullmatch(pattern_of(format), shape.text)):
            numbers.append(shape)
        elif found := match_time(shape.text, format):
            times.append((shape, found))
        else:
            cells.refuse(shape.first, _unreadable(request, shape.text, bool(numbers), bool(times)))
    if numbers and times:
        refuse_mixture(cells, *sorted((numbers[0].first, times[0][0].first)))
    if format and numbers:
        cells.refuse(numbers[0].first, f"does not fit {request.spelled('format', format)}")
    if request.unit is None and (times or (request.format and numbers)):
        cure = f"say what the model counts in, as in {request.spelled('unit', 'minutes')}, or seconds, hours or days"
        cells.refuse((numbers or times[0])[0].first, f"is a date, time or duration; {cure}")
    if times:
        values = read_times(cells, times, notes)
        values = values if isinstance(values, Dates) else np.divide(values, MICROSECONDS[request.unit or ""], values)
    else:
        values = read_numbers(cells, numbers, notes)
        if request.unit and numbers:
            values = _counted_dates(cells, values, numbers[0].first)
    if request.origin is not None and not isinstance(values, Dates):
        cells.refuse(0, "is not a date, so the column takes no origin")
    return values


def _allow_empty(cells: Cells, position: int) -> None:
    if not cells.request.may_be_empty:
        what = f"has no value, only {quoted(text)}" if (text := cells.texts[position]) else "is empty"
        keyword = "--missing 0, or --missing skip" if cells.request.is_command else "missing = 0"
        raise DataError(f"{cells.place(position)} {what}; fill it in, or say what it stands for, as in {keyword}")


def _unreadable(request: Request, shape: str, after_numbers: bool, after_times: bool) -> str:
    if after_numbers or shape.startswith("#") or shape.strip("+-") in ("inf", "infinity"):
        return "is not a number; correct the cell"
    if request.format:
        return f"does not fit {request.spelled('format', request.format)}"
    cure = f"give its spelling, as in {request.spelled('format', '%d/%m/%Y %H:%M')}"
    if after_times or shape.count("0") > 3:
        return f"is not a number, date or duration in a usual spelling; correct the cell, or {cure}"
    levels = "" if request.is_command else ', or for a column of text list its values: levels = ["…", "…"]'
    return f"is not a number; correct the cell{levels}"


def _positions(cells: Cells, levels: Sequence[str]) -> np.ndarray:
    known = {folded(level): float(position) for position, level in enumerate(levels)}
    found, texts = {}, list(cells.texts)
    for text in dict.fromkeys(texts):
        found[text] = known.get(folded(text), np.nan)
        if folded(text) in known:
            continue
        if folded(text) in EMPTY and cells.request.may_be_empty:
            continue
        if not text:
            _allow_empty(cells, texts.index(text))
        hint = suggestion(text, levels) or "; add it to them, or correct the cell"
        cells.refuse(texts.index(text), f"is not among the levels{hint}")
    return np.fromiter(map(found.__getitem__, texts), float, len(texts))


def _counted_dates(cells: Cells, numbers: np.ndarray, first: int) -> Dates | np.ndarray:
    """Plain numbers are in the unit already, unless they are dates that have lost their looks."""
    request, low, high = cells.request, np.nanmin(numbers), np.nanmax(numbers)
    if request.format is None:
        looks = {name: (least, most) for name, (_, _, least, most) in _COUNTS.items()} | {"%Y%m%d": (1.99e7, 2.06e7)}
        for name, (least, most) in looks.items():
            if least <= low and high <= most and high - low < 0.1 * low:
                cure = f"write {request.spelled('format', name)} if it is, or leave out the unit"
                cells.refuse(first, f"may be a date that is written as a number; {cure}")
        return numbers
    unit, start, _, _ = _COUNTS[request.format]
    if request.format == "serial" and high < 10_000:  # A duration or a time of day.
        return np.rint(numbers * (DAY / 1000)) * 1000 / MICROSECONDS[request.unit or ""]
    if max(high, -low) * unit > 2**58:
        cells.refuse(int(np.nanargmax(abs(numbers))), f"is too large for {request.spelled('format', request.format)}")
    step = 1000 if request.format == "serial" else 1  # A spreadsheet keeps milliseconds.
    steps = np.rint((np.nan_to_num(numbers) - start) * (unit / step))
    return Dates(steps.astype(np.int64) * step, ~np.isnan(numbers))


def from_origin(columns: Sequence[tuple[Request, Dates]]) -> list[np.ndarray]:
    """Each in its unit, from its own origin or else from midnight of the earliest date in them all."""
    zone = min(((dates.earliest, dates.zone) for _, dates in columns if dates.zone is not None), default=(0, 0))[1]

    def shift(dates: Dates) -> int:
        return 0 if dates.zone is None else zone

    midnight = min((dates.earliest + shift(dates) for _, dates in columns), default=0) // DAY * DAY
    found = []
    for request, dates in columns:
        start = midnight if request.origin is None else (origin := origin_of(request)).earliest + shift(origin)
        found.append((dates.instants - (start - shift(dates))) / MICROSECONDS[request.unit or ""])
        found[-1][~dates.is_given] = np.nan
    return found


def origin_of(request: Request) -> Dates:
    text = cleaned(request.origin or "").replace("\0", "")
    for format in (None, request.format):
        plain = replace(request, origin=None, unit="days", format=format, may_be_empty=False)
        try:
            if isinstance(found := values_of(Cells(plain, Texts.of([text]), np.ones(1, int), "", "", ""), []), Dates):
                return found
        except DataError:
            pass
    raise UsageError(f"{quoted(text)} is not a date; write it as in {request.spelled('origin', '2026-03-02 08:00')}")
