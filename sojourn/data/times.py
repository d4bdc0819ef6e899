"""Dates, times of day and durations, in whole microseconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.data.requests import MICROSECONDS, Cells, quoted
from sojourn.data.spellings import month_of, pattern_of
from sojourn.data.texts import Shape

Matched = Sequence[tuple[Shape, re.Match[str]]]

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
        return int(self.instants.min(where=self.is_given, initial=2**62))


def read_times(cells: Cells, matched: Matched, notes: list[str]) -> Dates | np.ndarray:
    """Times of day and durations come as an array, with NaN for the cells that are empty."""
    size, is_date = len(cells.texts), "Y" in matched[0][1].re.groupindex
    micros, is_given, has_zone = np.zeros(size, np.int64), np.zeros(size, bool), np.zeros(size, bool)
    zones, undecided = np.zeros(size, np.int64), []
    for shape, found in matched:
        if ("Y" in found.re.groupindex) != is_date:
            refuse_mixture(cells, matched[0][0].first, shape.first)
        fields = _Fields(cells, shape, found)
        clock = fields.clock(DAY if is_date else None)
        if fields.has("z"):
            zones[shape.positions], has_zone[shape.positions] = (zone := fields.zone()), True
            clock -= zone
        if fields.has("a"):
            undecided.append(fields)
        elif is_date:
            clock += fields.days("d", "m", "Y") * DAY
        micros[shape.positions], is_given[shape.positions] = clock, True
    if not is_date:
        _settle_two_parts(cells, matched, micros if is_given.all() else micros[is_given], notes)
        return np.where(is_given, micros, np.nan)
    if undecided:
        order = _ORDERS[_order_of(cells, undecided)]
        for fields in undecided:
            micros[fields.shape.positions] += fields.days(*order) * DAY
    if not has_zone.any():
        return Dates(micros, is_given)
    for position in np.flatnonzero(is_given & ~has_zone)[:1]:
        cells.refuse(position, "has no time zone, though others have; write them alike")
    first = int(zones[is_given][micros[is_given].argmin()])
    for position in np.flatnonzero(is_given & (zones != first))[:1]:
        notes.append(cells.about(position, "is in another time zone than the earliest date, whose clock is kept"))
    return Dates(micros, is_given, first)


def refuse_mixture(cells: Cells, one: int, other: int) -> None:
    earlier = f"{quoted(cells.texts[one])} in row {cells.rows[one]}"
    cells.refuse(other, f"is of another kind than {earlier}; a column holds numbers, durations or dates")


class _Fields:
    """The numbers that the groups of a pattern find in the cells of one shape."""

    def __init__(self, cells: Cells, shape: Shape, found: re.Match[str]) -> None:
        self.cells, self.shape, self.found = cells, shape, found
        self._groups = {name: text for name, text in found.groupdict().items() if text}

    def has(self, name: str) -> bool:
        return name in self._groups

    def whole(self, name: str) -> np.ndarray:
        return self.shape.digits(*(self.found.span(name) if self.has(name) else (0, 0)))

    def _fraction(self, start: int, end: int, unit: int) -> np.ndarray:
        end = min(end, start + 9)
        return np.rint(self.shape.digits(start, end) * (unit / 10 ** max(0, end - start))).astype(np.int64)

    def _refuse(self, is_wrong: np.ndarray, problem: str) -> None:
        if is_wrong.any():
            self.cells.refuse(self.shape.positions[is_wrong.argmax()], problem)

    def clock(self, most: int | None) -> np.ndarray:
        hours, minutes, seconds = map(self.whole, "HMS")
        is_wrong = ((minutes > 59) & self.has("H")) | ((seconds > 60) & self.has("M"))
        if self.has("p"):
            is_wrong, hours = is_wrong | (hours > 12), hours % 12 + 12 * (self._groups["p"] == "p")
        clock = ((hours * 60 + minutes) * 60 + seconds) * SECOND
        if self.has("f"):
            clock += self._fraction(*self.found.span("f"), SECOND)
        for name in self._groups.keys() & MICROSECONDS.keys():
            (start, end), unit = self.found.span(name), MICROSECONDS[name]
            point = end - len(self._groups[name].lstrip("0"))
            is_wrong |= self.shape.digits(start, point) > 2**60 // unit
            clock += self.shape.digits(start, point) * unit + self._fraction(point + 1, end, unit)
        self._refuse(is_wrong | (clock > (most or 2**62)), "is not a time that a clock shows; correct the cell")
        if self.has("minus") and self.has("days"):
            self.cells.refuse(self.shape.first, "may be negative as a whole, or only in its days; write it as a number")
        return -clock if self.has("minus") else clock

    def zone(self) -> np.ndarray:
        return (self.whole("zh") * HOUR + self.whole("zm") * MINUTE) * (-1 if self._groups.get("zs") == "-" else 1)

    def civil(self, day: str, month: str, year: str) -> tuple[np.ndarray, np.ndarray]:
        """Days from 1970, and whether there is such a date. Two digits are a year from 1969 to 2068, as in POSIX."""
        days, years = self.whole(day), self.whole(year)
        months = np.full(len(days), month_of(self._groups["name"])) if self.has("name") else self.whole(month)
        if len(self._groups[year]) < 4:
            years += np.where(years < 69, 2000, 1900)
        counted = (years - 1970) * 12 + months - 1
        least = counted.min()
        firsts = np.arange(least, counted.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        first, length = firsts[counted - least], np.diff(firsts)[counted - least]
        return first + days - 1, (months >= 1) & (months <= 12) & (days >= 1) & (days <= length)

    def days(self, *order: str) -> np.ndarray:
        days, is_valid = self.civil(*order)
        how = " in the order of the other dates" * self.has("a")
        self._refuse(~is_valid, f"is not a day of the calendar{how}; correct the cell, or the format")
        return days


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


def _order_of(cells: Cells, undecided: list[_Fields]) -> str:
    """Of day, month and year: the one in which most of the cells are dates, if no other reads them all differently."""
    if (told := "".join(re.findall("%-?([dmyY])", cells.request.format or "")).lower()) in _ORDERS:
        return told
    found = undecided[0].found
    mark, has_century = found["mark"], len(found["Y"]) == 4
    days, is_valid = {}, {}
    for order, names in _ORDERS.items():
        days[order], is_valid[order] = map(
            np.concatenate, zip(*(each.civil(*names) for each in undecided), strict=True)
        )
    orders = ["dmy"] if mark == "." else ["dmy", "mdy"]
    # A short year may come first. That is usual only with dashes, so elsewhere the dates must lie closer together.
    if not has_century and (mark == "-" or np.ptp(days["ymd"]) < min(np.ptp(days[order]) for order in orders)):
        orders.append("ymd")
    valid = [order for order in orders if is_valid[order].all()]
    if len(valid) > 1 and (differs := np.ptp([days[order] for order in valid], axis=0) > 0).any():
        clock = " %H:%M" + ":%S" * bool(found["S"]) if found["H"] else ""
        clock = clock.replace("%H", "%I") + " %p" if found["p"] else clock
        formats = [mark.join(f"%{field}" for field in order).replace("y", "yY"[has_century]) for order in valid]
        cure = " or ".join(cells.request.spelled("format", each + clock) for each in formats)
        position = np.concatenate([each.shape.positions for each in undecided])[differs].min()
        cells.refuse(position, f"does not show which is the day and which the month; write {cure}")
    return max(orders, key=lambda order: is_valid[order].sum())
