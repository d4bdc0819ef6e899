"""From a text file or a workbook to rows of text."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import os
import re
import stat
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.data.requests import folded, quoted
from sojourn.errors import DataError, suggestion
from sojourn.files import HELD_OPEN
from sojourn.grammar.decoding import wide_encoding

Row = list[str]

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "mac_roman", "cp850", "iso8859_2", "koi8_r"),
)
_ONE_NUMBER = re.compile(r"[-+]?[\d:]+([.\s]\d{3})*,\d+([eE][-+]?\d+)?|[-+]?\d{1,3}(,\d{3})+(\.\d+)?")
_SAVE = "save it as CSV or xlsx"
_PART = "keep only the rows and columns that you need"


@dataclass(frozen=True)
class Sheet:
    """`rows` starts afresh at each call, with the file's first row."""

    name: str
    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    data: bytes | None = None  # Of a text file, in UTF-8.


def sheets_of(path: str, words: Sequence[str]) -> list[Sheet]:
    """`words` are expected in the file, and tell an old code page from the others."""
    data = _bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, data)
    is_packed = data.startswith((b"%PDF", b"\x1f\x8b", b"PAR1"))
    data = _as_utf8(data, words).replace(b"\0", b"").rstrip(b"\x1a")
    if is_packed or len(re.findall(b"[\1-\x08]", data[:4096])) > 8:
        raise DataError(f"{path} is neither text nor a workbook; {_SAVE}")
    if np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n" if b"\n" in data else "\r")) > limits.DATA_ROWS + 1:
        raise DataError(f"{path} passes the limit of {limits.DATA_ROWS:,} rows; {_PART}")
    separator = _separator(path, data[:100_000].decode("utf-8", "ignore"))
    return [Sheet("", path, partial(_text_rows, path, data, separator), separator, data)]


def _bytes(path: str) -> bytes:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is {'a folder' if stat.S_ISDIR(status.st_mode) else 'not an ordinary file'}")
        if status.st_size > limits.DATA_BYTES:
            raise DataError(f"{path} passes the limit of {limits.DATA_BYTES // 10**6} MB; {_PART}")
        with open(path, "rb") as file:
            return file.read()
    except FileNotFoundError:
        folder, name = os.path.split(path)
        near = os.listdir(folder or ".")[:2000] if os.access(folder or ".", os.R_OK) else []
        raise DataError(f"there is no file {path}{suggestion(name, near)}") from None
    except (OSError, ValueError) as error:
        hint = f"; {HELD_OPEN}" if isinstance(error, PermissionError) and os.access(path, os.R_OK) else ""
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}{hint}") from None


def _as_utf8(data: bytes, words: Sequence[str]) -> bytes:
    if wide := wide_encoding(data):
        return data.decode(wide, "replace").removeprefix("\ufeff").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data if data.isascii() else data.decode("utf-8").encode()
    except UnicodeDecodeError:
        pass

    def matches(encoding: str) -> int:
        sample = folded(data[:100_000].decode(encoding, "replace"))
        return sum(folded(word) in sample for word in words)

    # Digits are the same in every code page, so only the names that are asked for depend on the choice.
    return data.decode(max((*_CODE_PAGES, "utf-8"), key=matches), "replace").encode()


def _separator(path: str, sample: str) -> str:
    """The one that parts most rows alike, the header among them. NUL stands for none: there is one column."""
    if declared := re.match(r'"?sep=(.)"?\s', sample, re.IGNORECASE):
        return declared[1]
    lines = [line for line in sample.splitlines() if line.strip()][:200]
    lines = [line for line in lines if not line.startswith(("# ", "```"))]
    shares = {}
    for separator in "\t;|,":
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        parted = [row for row in rows if len(row) > 1]
        if not parted:
            continue
        width, count = Counter(map(len, parted)).most_common(1)[0]
        has_header = any(len(row) >= width and not any(re.match(r"[-+]?\d", cell) for cell in row) for row in rows[:30])
        if separator == "," and not has_header and all(_ONE_NUMBER.fullmatch(",".join(row).strip()) for row in parted):
            if len(rows[0]) > 1:
                raise DataError(
                    f"{path}: {quoted(lines[0])} may be one number or several; put the columns' names in the first row"
                )
            continue
        if 2 * count >= len(rows) or (has_header and (len(parted) > 1 or len(rows[0]) > 1)):
            shares[separator] = (has_header, count > 0.8 * len(rows))
    return max(shares, key=shares.__getitem__, default="\0")


def _text_rows(path: str, data: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 0
    try:
        for row in reader:
            yield row
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f"{path}, line {line + 1}: a quotation mark is not closed at the end of its cell, or the cell is very "
            "long; close the mark, or remove it"
        ) from None


@contextmanager
def _reading(path: str) -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError:
        raise DataError(f"{path} has a password; save a copy without one") from None
    except (CalamineError, zipfile.BadZipFile, OSError, RuntimeError, EOFError, zlib.error):
        raise DataError(f"{path} is damaged, or is not a workbook; {_SAVE}") from None


def _workbook(path: str, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _reading(path):
        if data.startswith(b"PK"):
            _require_small(path, zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    @cache
    def cells(name: str) -> list[list[Any]]:
        with _reading(path):
            return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    def rows(name: str) -> Iterator[Row]:
        return (list(map(_as_text, row)) for row in cells(name))

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [Sheet(name, f"{path}, sheet '{name}'" if len(names) > 1 else path, partial(rows, name)) for name in names]


def _require_small(path: str, archive: zipfile.ZipFile) -> None:
    """A sheet is read into a full rectangle, so one stray cell far away can ask for all the memory."""
    if sum(member.file_size for member in archive.infolist()) > 2 * limits.DATA_BYTES:
        raise DataError(f"unpacked, {path} passes the limit of {2 * limits.DATA_BYTES // 10**6} MB; {_PART}")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            xml = archive.read(name)
            last = re.match(rb' r="[A-Z]+(\d+)"', xml[xml.rfind(b"<c r=") + 2 :][:30])
            letters = max(set(re.findall(rb'<c r="([A-Z]{2,3})', xml)), key=lambda s: (len(s), s), default=b"Z")
            width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
            if last and int(last[1]) * width > limits.DATA_CELLS:
                raise DataError(
                    f"a sheet of {path} reaches to column {letters.decode()} and row {int(last[1])}, past the limit "
                    f"of {limits.DATA_CELLS:,} cells; {_PART}"
                )


def _as_text(cell: Any) -> str:
    """In a spelling that has only one reading."""
    if isinstance(cell, str):
        return cell.replace("\0", "")
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:  # A duration of a day or more, shown as a time.
        cell -= datetime.datetime(1899, 12, 31)
    if isinstance(cell, datetime.timedelta):
        return f"-{-cell}" if cell.days < 0 else str(cell)
    return str(cell)
