"""Finding the table in a sheet: its header, its columns, and which rows are data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from sojourn import limits
from sojourn.data.files import Row, Sheet, sheets_of
from sojourn.data.grids import grid_of
from sojourn.data.requests import EMPTY, Cells, Request, cleaned, column_letter, folded, quoted
from sojourn.data.texts import Texts
from sojourn.errors import DataError, suggestion

_Body = tuple[dict[int, Texts], np.ndarray, Row]  # The columns, the numbers of their rows, and the last row.

_TOP = 100  # The rows among which the header is looked for.
_VALUE = re.compile(r"[-+(.,$€£]*\d[^a-z]*(?:[a-z]{1,3}\b[^a-z]*|[te][^a-z]+z?)*|.*\d:\d\d.*|true|false|yes|no")
_UNIT = re.compile(r"[(\[].*[)\]]|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|ms|(?:h+:)?mm?:ss|h+:mm|%|-+")
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|totaal|totale|sum|summe|gesamt|average|mean|合计|合計|итого)\b:?")


def tables_of(requests: Sequence[Request]) -> list[Table]:
    """Where each column is. The requests name one file, and the same sheet or none."""
    words = [word for each in requests for word in (each.column, *(each.levels or ())) if isinstance(word, str)]
    sheets = _named(sheets_of(requests[0].path, words), requests[0])
    tables = [table for sheet in sheets if any(map(any, (table := Table(sheet, requests)).top))]
    if not tables:
        raise DataError(f"{sheets[0].source if len(sheets) == 1 else requests[0].path} is empty")
    return [_holding(tables, request) for request in requests]


def cells_of(requests: Sequence[Request], tables: Sequence[Table], notes: list[str]) -> list[Cells]:
    """Columns of one table agree row for row. What was passed over is added to `notes`."""
    places = [(table, table.index(request)) for table, request in zip(tables, requests, strict=True)]
    with limits.no_garbage():
        bodies = {table: table.body(sorted({i for t, i in places if t is table}), notes) for table in set(tables)}
    found = []
    for request, (table, index) in zip(requests, places, strict=True):
        (texts, rows), sheet = bodies[table], table.sheet
        others = tuple(cell for row in table.top[table.start :] for cell in row)
        where = sheet.source, column_letter(index), table.name(index)
        found.append(Cells(request, texts[index], rows, *where, sheet.separator, others))
    return found


def _named(sheets: list[Sheet], request: Request) -> list[Sheet]:
    if request.sheet is None or (sheets and not sheets[0].name):  # A workbook that was saved as CSV has one left.
        return sheets
    found = [sheet for sheet in sheets if folded(sheet.name) == folded(str(request.sheet))]
    if not found and str(request.sheet).isdecimal() and int(request.sheet) > 0:
        found = sheets[int(request.sheet) - 1 :][:1]
    if not found:
        listed = ", ".join(quoted(sheet.name) for sheet in sheets[:20])
        raise DataError(f"{request.path} has no sheet {request.sheet!r}; its sheets are {listed}")
    return found


def _holding(tables: list[Table], request: Request) -> Table:
    """The one sheet that has the column. Sheets of notes have no values."""
    with_values = [table for table in tables if table.has_values] or tables
    if isinstance(request.column, str) and not request.column.isdecimal():
        named = [table for table in tables if _letters(request.column) in map(_letters, table.header)]
        fitting = [table for table in named if table in with_values] or named or with_values[:1]
    else:
        fitting = with_values
    if len(fitting) > 1:
        names = [table.sheet.name for table in fitting[:20]]
        raise DataError(
            f"{request.path} has such a column in the sheets {', '.join(map(quoted, names))}; choose one, as in "
            f"{request.spelled('sheet', names[0])}"
        )
    return fitting[0]


class Table:
    def __init__(self, sheet: Sheet, requests: Sequence[Request]) -> None:
        self.sheet = sheet
        self.top = [[] if _is_remark(row) else list(map(cleaned, row)) for row in islice(sheet.rows(), _TOP)]
        self._levels = {folded(level) for request in requests for level in request.levels or ()}
        wanted = {_letters(request.column) for request in requests if isinstance(request.column, str)}
        named = [len(wanted & {_letters(cell) for cell in row if cell}) for row in self.top]
        self.has_values = any(map(self._has_value, self.top))
        if any(named):
            at: int | None = max(range(len(named)), key=lambda n: (named[n], _filled(self.top[n])))
        else:
            at = self._unnamed_header()
        self.header = [] if at is None else self.top[at]
        self.start = 0 if at is None else at + 1
        used = [index for row in self.top[at or 0 :] for index, cell in enumerate(row) if cell]
        self._left, self._right = min(used, default=0), max(used, default=0) + 1
        below = self.top[self.start] if self.header and self.start < len(self.top) else []
        if any(_UNIT.fullmatch(folded(cell)) for cell in below) and not self._has_value(below, blanks=False):
            self.start += 1

    def _has_value(self, row: Row, blanks: bool = True) -> bool:
        texts = [folded(cell) for cell in row if cell]
        return any(_VALUE.fullmatch(text) or text in self._levels or (blanks and text in EMPTY) for text in texts)

    def _unnamed_header(self) -> int | None:
        """The last full row of words above the values. A title is narrower, or is set off from the header."""
        counts = Counter(filter(None, map(_filled, self.top)))
        width, found = max(counts, key=lambda count: (counts[count], count), default=0), None
        for number, row in enumerate(self.top):
            if not any(row):
                continue
            if not self._has_value(row):
                if found is None or _filled(row) >= min(width, _filled(self.top[found])):
                    found = number
                if _filled(row) >= width and not self.has_values:
                    break
            elif (first := next(filter(None, row))).endswith(":"):  # As in "Exported:", beside a date.
                continue
            elif _filled(row) >= width or self._has_value([first]):
                break
        return found

    def name(self, index: int) -> str:
        return self.header[index] if index < len(self.header) else ""

    def index(self, request: Request) -> int:
        wanted, source, width = request.column, self.sheet.source, self._right - self._left
        names = [name for name in self.header if name]
        listed = f"its columns are {', '.join(map(quoted, names[:20]))}" if names else "it has no header"
        if wanted is None and width > 1:
            raise DataError(f"{source} has {width} columns, so choose one with --column; {listed}")
        if isinstance(wanted, str):
            for spelling in (cleaned, folded, _letters):
                found = [index for index, name in enumerate(self.header) if name and spelling(name) == spelling(wanted)]
                if len(found) == 1:
                    return found[0]
                if found:
                    cells = " and ".join(f"{column_letter(index)}{self.start}" for index in found)
                    numbers = " or ".join(str(index - self._left + 1) for index in found)
                    raise DataError(f"{source} has {quoted(wanted)} in cells {cells}; name it by its number, {numbers}")
            if not (request.is_command and wanted.isdecimal() and int(wanted)):
                hint = suggestion(wanted, names) or f"; {listed}{'' if names else ', so give a number from 1'}"
                raise DataError(f"{source} has no column {quoted(wanted)}{hint}")
        if int(wanted or 1) > width:
            raise DataError(f"{source} has no column {wanted}, only {width}; {listed}")
        return self._left + int(wanted or 1) - 1

    def body(self, indices: list[int], notes: list[str]) -> tuple[dict[int, Texts], np.ndarray]:
        """The cells of these columns, and the numbers of their rows."""
        texts, numbers, last = self._from_grid(indices) or self._from_rows(indices)
        label = next(filter(None, map(folded, last)), "")
        if _SUMMARY.fullmatch(label) and label not in self._levels:
            notes.append(f"{self.sheet.source}, row {numbers[-1]}: {quoted(label)} is taken for a summary and left out")
            texts, numbers = {index: cells.take(slice(-1)) for index, cells in texts.items()}, numbers[:-1]
        if not len(numbers):
            raise DataError(f"{self.sheet.source} has no rows below its header")
        return texts, numbers

    def _from_rows(self, indices: list[int]) -> _Body:
        texts: dict[int, list[str]] = {index: [] for index in indices}
        numbers, last = [], Row()
        for number, row in enumerate(islice(self.sheet.rows(), self.start, None), self.start + 1):
            if self._is_data(row, number):
                numbers.append(number)
                last = row
                for index, cells in texts.items():
                    cells.append(cleaned(row[index]) if index < len(row) else "")
        return {index: Texts.of(cells) for index, cells in texts.items()}, np.array(numbers, int), last

    def _from_grid(self, indices: list[int]) -> _Body | None:
        """The same as `_from_rows`, but only rows that are not plainly data are looked at one by one."""
        data, width = self.sheet.data, len(self.header) or self._right
        grid = grid_of(data, self.sheet.separator or "") if data else None
        if grid is None or indices[-1] >= width:
            return None
        firsts, is_full = grid.firsts[self.start :], grid.widths[self.start :] == width
        doubtful = np.array([not (chr(code).isalnum() and code < 128) for code in range(256)])
        doubtful[list((self.name(0)[:1].lower() + self.name(0)[:1].upper()).encode())] = True
        if len(odd := np.flatnonzero(doubtful.take(grid.leading(firsts)) | ~is_full)) > 100 + len(firsts) / 20:
            return None
        is_data = np.ones(len(firsts), bool)
        is_data[odd] = [self._is_data(grid.row(self.start + line), self.start + line + 1) for line in odd.tolist()]
        if not is_data.any() or (is_data & ~is_full).any():
            return None
        lines = np.flatnonzero(is_data)
        texts = {index: grid.cells((firsts[lines] if len(odd) else firsts) + index) for index in indices}
        is_ascii = grid.codes[grid.marks[firsts[0]] + 1 :].max() < 128
        for index, cells in texts.items():
            edges = (cells.codes.take(at) for at in (cells.starts, cells.ends - 1))
            if not is_ascii or any(((edge <= ord(" ")) & (cells.ends > cells.starts)).any() for edge in edges):
                texts[index] = Texts.of(list(map(cleaned, cells)))
        return texts, lines + (self.start + 1), grid.row(self.start + lines[-1])

    def _is_data(self, row: Row, number: int) -> bool:
        if not "".join(row).strip() or _is_remark(row):
            return False
        if self.header and "".join(row[len(self.header) :]).strip():
            raise DataError(
                f"{self.sheet.source}, cell {column_letter(len(self.header))}{number}: the row has more cells than the "
                f"header; put quotation marks around a cell that holds {self.sheet.separator!r}, or name every column"
            )
        # Files that were joined repeat their header.
        if len(row) != len(self.header) or row[self._left].lstrip()[:1].isdigit():
            return True
        return any(folded(a) != folded(b) for a, b in zip(row, self.header, strict=True))


def _is_remark(row: Row) -> bool:
    return bool(row) and row[0].startswith(("# ", "```", "sep=")) and not any(row[1:])


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _letters(name: str) -> str:
    """`Talk time`, `talk_time` and `TalkTime` are one name, unless the file has several of them."""
    return re.sub(r"[\s_-]+", "", folded(name)) or name
