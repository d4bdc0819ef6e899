"""Dates, times of day and durations, in whole microseconds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.data.requests import MICROSECONDS, Cells, Shape, quoted
from sojourn.data.spellings import month_of, pattern_of

Matched = Sequence[tuple[Shape, re.Match[str]]]
Fields = dict[str, np.ndarray]

SECOND, MINUTE, HOUR, DAY = MICROSECONDS.values()
_ORDERS = {"dmy": ("a", "b", "Y"), "mdy": ("b", "a", "Y"), "ymd": ("Y", "b", "a")}  # Day, month and year.


@dataclass(frozen=True, eq=False)
class Dates:
    """Microseconds from 1970. If the cells have time zones, they are in UTC, and `zone` is that of the earliest."""

    instants: np.ndarray
    is_given: np.ndarray
    zone: int | None = None

    @property
    def earliest(self) -> int:
        return int(self.instants[self.is_given].min())


def read_times(cells: Cells, matched: Matched, notes: list[str]) -> Dates | np.ndarray:
    """Times of day and durations come as an array, with NaN for the cells that are empty."""
    size, is_date = len(cells.texts), "Y" in matched[0][1].re.groupindex
    fields: Fields = defaultdict(lambda: np.zeros(size, np.int64))
    for shape, found in matched:
        if ("Y" in found.re.groupindex) != is_date:
            refuse_mixture(cells, matched[0][0].first, shape.first)
        for name, value in _fields(cells, shape, found).items():
            fields[name][shape.positions] = value
    is_given = fields["given"] > 0
    _require(cells, fields["wrong"] == 0, "is not a time that a clock shows; correct the cell")
    if not is_date:
        _settle_two_parts(cells, matched, fields["clock"][is_given], notes)
        return np.where(is_given, fields["clock"], np.nan)
    _require(cells, fields["clock"] <= DAY, "is not a time that a clock shows; correct the cell")
    instants = _days(cells, matched, fields) * DAY + fields["clock"] - fields["zone"]
    if not fields["has_zone"].any():
        return Dates(instants, is_given)
    _require(cells, ~is_given | (fields["has_zone"] > 0), "has no time zone, though others have; write them alike")
    zone = int(fields["zone"][is_given][instants[is_given].argmin()])
    for position in np.flatnonzero(is_given & (fields["zone"] != zone))[:1]:
        notes.append(cells.about(position, "is in another time zone than the earliest date, whose clock is kept"))
    return Dates(instants, is_given, zone)


def refuse_mixture(cells: Cells, one: int, other: int) -> None:
    earlier = f"{quoted(cells.texts[one])} in row {cells.rows[one]}"
    cells.refuse(other, f"is of another kind than {earlier}; a column holds numbers, durations or dates")


def _require(cells: Cells, holds: np.ndarray, problem: str) -> None:
    if not holds.all():
        cells.refuse(int(holds.argmin()), problem)


def _fields(cells: Cells, shape: Shape, found: re.Match[str]) -> dict[str, np.ndarray | int]:
    groups = {name: text for name, text in found.groupdict().items() if text}

    def whole(name: str) -> np.ndarray:
        return shape.digits(*found.span(name)) if name in groups else shape.digits(0, 0)

    def fraction(start: int, end: int, unit: int) -> np.ndarray:
        end = min(end, start + 9)
        return np.rint(shape.digits(start, end) * (unit / 10 ** max(0, end - start))).astype(np.int64)

    hours, minutes, seconds = whole("H"), whole("M"), whole("S")
    wrong = ((minutes > 59) & ("H" in groups)) | ((seconds > 60) & ("M" in groups))
    if "p" in groups:
        wrong, hours = wrong | (hours > 12), hours % 12 + 12 * (groups["p"] == "p")
    clock = hours * HOUR + minutes * MINUTE + seconds * SECOND
    if "f" in groups:
        clock += fraction(*found.span("f"), SECOND)
    for name in groups.keys() & MICROSECONDS.keys():
        start, end = found.span(name)
        point = start + len(groups[name]) - len(groups[name].lstrip("0"))
        wrong |= shape.digits(start, point) > 2**61 // MICROSECONDS[name]
        clock += shape.digits(start, point) * MICROSECONDS[name] + fraction(point + 1, end, MICROSECONDS[name])
    if "minus" in groups and "days" in groups:
        cells.refuse(shape.first, "may be negative as a whole, or only in its days; write it as a number")
    fields: dict[str, np.ndarray | int] = {name: whole(name) for name in groups.keys() & {"Y", "m", "d", "a", "b"}}
    if "name" in groups:
        fields["m"] = month_of(groups["name"]) or 0
    if "z" in groups:
        zone = whole("zh") * HOUR + whole("zm") * MINUTE
        fields |= {"has_zone": 1, "zone": -zone if groups.get("zs") == "-" else zone}
    clock = -clock if "minus" in groups else clock
    return fields | {"clock": clock, "wrong": wrong, "given": 1, "is_open": "a" in groups}


def _settle_two_parts(cells: Cells, matched: Matched, clock: np.ndarray, notes: list[str]) -> None:
    """`4:30` is a time of day in a column that runs in order through one day. Elsewhere it takes a format."""
    format, spelled, steps = cells.request.format, cells.request.spelled, np.diff(clock)
    is_in_day = len(clock) > 2 and clock.min() >= 0 and clock.max() <= DAY
    for shape, found in matched:
        if re.fullmatch("-?0+:0+", shape.text) and not (format and found.re.pattern == pattern_of(format)):
            cure = f"write {spelled('format', '%H:%M')} or {spelled('format', '%M:%S')}"
            if not is_in_day or (steps < 0).any():
                cells.refuse(shape.first, f"may be hours and minutes, or minutes and seconds; {cure}")
            notes.append(cells.about(shape.first, f"is taken for a time of day, not minutes and seconds; {cure}"))
            break
    if is_in_day and len(clock) > 10 and (steps < 0).mean() < 0.1 and steps.min() < -6 * HOUR:
        position = np.sort(np.concatenate([shape.positions for shape, _ in matched]))[steps.argmin() + 1]
        notes.append(cells.about(position, "seems to start a new day, but without dates all times fall on the first"))


def _days(cells: Cells, matched: Matched, fields: Fields) -> np.ndarray:
    """From 1970."""
    is_open, is_given = fields["is_open"] > 0, fields["given"] > 0
    days, is_valid = _civil(fields["d"], fields["m"], fields["Y"])
    _require(cells, is_valid | is_open | ~is_given, "is not a day of the calendar; correct the cell, or the format")
    if not is_open.any():
        return days
    shape, found = next((shape, found) for shape, found in matched if "a" in found.re.groupindex)
    mark, has_century, format = found["mark"], len(found["Y"]) == 4, cells.request.format or ""
    readings = {order: _civil(*(fields[name] for name in names)) for order, names in _ORDERS.items()}
    if (told := "".join(re.findall("%-?([dmyY])", format)).lower()) in readings:
        orders = [told]
    else:
        orders = ["dmy"] if mark == "." else ["dmy", "mdy"]
        spans = {order: np.ptp(each[is_open]) for order, (each, _) in readings.items()}
        if not has_century and (mark == "-" or spans["ymd"] < min(spans[order] for order in orders)):
            orders.append("ymd")
    best = max(orders, key=lambda order: readings[order][1][is_open].sum())
    problem = "is not a day of the calendar in the order of the other dates; correct the cell, or the format"
    _require(cells, readings[best][1] | ~is_open, problem)
    valid = [order for order in orders if readings[order][1][is_open].all()]
    differs = is_open & np.any([readings[order][0] != readings[best][0] for order in valid], axis=0)
    if differs.any():
        clock = " %H:%M" + ":%S" * bool(found["S"]) if found["H"] else ""
        clock = clock.replace("%H", "%I") + " %p" if found["p"] else clock
        formats = [mark.join(f"%{field}" for field in order).replace("y", "yY"[has_century]) for order in valid]
        cure = " or ".join(cells.request.spelled("format", each + clock) for each in formats)
        cells.refuse(int(differs.argmax()), f"does not show which is the day and which the month; write {cure}")
    return np.where(is_open, readings[best][0], days)


def _civil(day: np.ndarray, month: np.ndarray, year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days from 1970, and whether there is such a date. Two digits are a year from 1969 to 2068, as in POSIX."""
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, after = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + np.timedelta64(1, "M")))
    return first + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first)
