"""Errors, and the places in a model's text that they point at."""

from __future__ import annotations

import difflib
import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

_EXCERPT_WIDTH = 100
_MOST_SHOWN = 50
MOST_NAMED = 5


@dataclass(frozen=True, slots=True)
class Source:
    """A text and the name that messages give it. Lines end in a bare line feed."""

    name: str
    text: str = field(default="", repr=False)


class Position(NamedTuple):
    """A place in a source. Lines and columns count from 1; line 0 means the file as a whole."""

    source: Source
    line: int = 0
    column: int = 1

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}" if self.line else self.source.name

    def excerpt(self) -> str:
        """The line with a caret under the column, or nothing when the text is not known."""
        lines = self.source.text.split("\n", self.line)
        if not self.source.text or not 0 < self.line <= len(lines):
            return ""
        start = max(0, self.column - 1 - _EXCERPT_WIDTH * 2 // 3)
        shown = "".join(c if c.isprintable() else " " for c in lines[self.line - 1][start:][:_EXCERPT_WIDTH])
        indent = sum(_cells(c) for c in shown[: self.column - 1 - start])
        return f"    {shown.rstrip()}\n    {' ' * indent}^"


def _cells(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


@dataclass(frozen=True, slots=True)
class Diagnostic:
    """One thing that is wrong or doubtful, and where."""

    message: str
    at: Position | None = None

    def headline(self) -> str:
        return f"{self.at}: {self.message}" if self.at else self.message

    def __str__(self) -> str:
        excerpt = self.at.excerpt() if self.at else ""
        return f"{self.headline()}\n{excerpt}" if excerpt else self.headline()


class SojournError(Exception):
    """The root of every error that Sojourn raises."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback: the lines that a command prints."""
        if os.environ.get("SOJOURN_DEBUG"):
            import traceback

            return "".join(traceback.format_exception(self)).splitlines()
        lines = f"error: {self}".split("\n")
        return ["".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines]


class UsageError(SojournError):
    """An option or argument is wrong, whatever the model says."""


class NotApplicableError(SojournError):
    """An executor, method or solver cannot serve this model; the message says what stands in the way."""


class DataError(SojournError):
    """A data file is at fault, or can be read in more than one way."""


class ModelError(SojournError):
    """The model is at fault. `diagnostics` holds every error that was found."""

    def __init__(self, problems: str | Iterable[Diagnostic], at: Position | None = None) -> None:
        self.diagnostics = (Diagnostic(problems, at),) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        shown = [str(diagnostic) for diagnostic in self.diagnostics[:_MOST_SHOWN]]
        if len(self.diagnostics) > _MOST_SHOWN:
            shown.append(f"and {len(self.diagnostics) - _MOST_SHOWN} more errors")
        return "\n".join(shown)


class RunError(ModelError):
    """The model did something during a run that has no meaning."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A clause to append to a message about a misspelt name, or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f"; did you mean '{by_folded[close[0]]}'?" if close else ""


def listed(names: Iterable[str], count: int | None = None) -> str:
    """The first few of `count` names."""
    names = list(names)
    count = len(names) if count is None else count
    if count > MOST_NAMED + 1:
        return f"{', '.join(names[:MOST_NAMED])} and {count - MOST_NAMED:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
