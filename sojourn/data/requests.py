"""What is asked of a column, and the cells that a file has for it."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from sojourn.data.texts import Texts
from sojourn.errors import DataError, UsageError, suggestion

MICROSECONDS = {"seconds": 10**6, "minutes": 60 * 10**6, "hours": 3600 * 10**6, "days": 86400 * 10**6}
EMPTY = frozenset({"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"})


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `column`, or the like options of `fit`."""

    path: str
    column: str | int | None  # None stands for the only one.
    sheet: str | int | None = None
    unit: str | None = None
    origin: str | None = None
    format: str | None = None
    decimal: str | None = None
    levels: tuple[str, ...] | None = None
    may_be_empty: bool = False
    is_command: bool = False

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in MICROSECONDS:
            hint = suggestion(self.unit, MICROSECONDS)
            raise UsageError(f"the unit is seconds, minutes, hours or days, not '{self.unit}'{hint}")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"write {self.spelled('decimal', '.')} or {self.spelled('decimal', ',')}")
        if isinstance(self.column, int) and self.column < 1:
            raise UsageError(f"columns count from 1, so there is no column {self.column}")
        if self.levels and len({folded(level) for level in self.levels}) < len(self.levels):
            raise UsageError("two of the levels are the same, but for letter case and spaces")

    def spelled(self, keyword: str, value: str) -> str:
        """A keyword as its user would write it."""
        return f'--{keyword} "{value}"' if self.is_command else f'{keyword} = "{value}"'


@dataclass(frozen=True)
class Cells:
    """The text of a column's cells. `rows` has their numbers in the file."""

    request: Request
    texts: Texts
    rows: np.ndarray
    source: str  # The file, and the sheet if it has several.
    letter: str
    header: str
    separator: str | None = None
    neighbours: tuple[str, ...] = ()  # Some cells of the other columns, which may show how numbers are written.

    def place(self, position: int) -> str:
        header = f" ({quoted(self.header)})" if self.header else ""
        return f"{self.source}, cell {self.letter}{self.rows[position]}{header}"

    def about(self, position: int, words: str) -> str:
        return f"{self.place(position)}: {quoted(self.texts[position])} {words}"

    def refuse(self, position: int, problem: str) -> NoReturn:
        raise DataError(self.about(position, problem))


def cleaned(text: str) -> str:
    """Without what only typography adds: wide digits, odd spaces, direction marks and the long minus."""
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\u202a-\u202e\ufeff]", "", unicodedata.normalize("NFKC", text))
        text = text.replace("\u2212", "-").replace("\u2019", "'")
    return text.strip()


def folded(text: str) -> str:
    return " ".join(cleaned(text).casefold().split())


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:39] + "…")


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
