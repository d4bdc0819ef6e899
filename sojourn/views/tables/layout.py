"""A result as a list of tables and paragraphs, laid out as plain text or as HTML."""

from __future__ import annotations

import html
import re
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from sojourn.errors import UsageError

_GAP = "  "
_NARROWEST = 10
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"(?:± )?[-+]?\d[\d,]*(?=\.|e[-+]|%|$)")


@dataclass(frozen=True)
class Table:
    """`columns` has a letter for each: `l` left, `r` right, `d` on the decimal point, `w` words that may wrap,
    `c` a list that may wrap after its commas. Short rows are filled with blanks, and empty columns are left out."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    columns: str


Page = list[Table | str]
_MOST_WARNINGS = 30


class Shown:
    """Gives a result its text, for `print` and the prompt, and its HTML, for a notebook."""

    def _page(self) -> Page:
        raise NotImplementedError

    def to_frame(self) -> Any:
        """`to_records()` as a pandas `DataFrame`."""
        if not hasattr(self, "to_records"):
            raise UsageError("this result has no rows to make a frame of; to_dict() has all that it holds")
        try:
            import pandas
        except ImportError:
            raise UsageError("to_frame needs pandas: pip install pandas; to_records() has the same rows") from None
        return pandas.DataFrame(self.to_records())

    def _table(self) -> str:
        """What the command prints; it sends the warnings to standard error."""
        return as_text(self._page())

    def _warnings(self) -> list[str]:
        return ["\n".join(warning_lines(getattr(self, "warnings", ())))]

    def __str__(self) -> str:
        """A warning stays on one line, as in the command, so that the code it suggests can be copied."""
        return "\n\n".join(filter(None, [as_text(self._page()), *map(printable, self._warnings())]))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return as_html([*self._page(), *self._warnings()])


def warning_lines(warnings: Iterable[object]) -> list[str]:
    lines = [f"warning: {warning}" for warning in dict.fromkeys(warnings)]
    more = len(lines) - _MOST_WARNINGS
    return lines[:_MOST_WARNINGS] + [f"warning: and {more:,} more; --json has them all"] * (more > 0)


def printable(text: str) -> str:
    """With the characters that a terminal would obey spelled out. Line feeds stay."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def as_text(page: Page, width: int | None = None) -> str:
    width = width or shutil.get_terminal_size((120, 24)).columns
    parts = [_table_lines(part, width) if isinstance(part, Table) else _paragraph(part, width) for part in page if part]
    return "\n\n".join("\n".join(lines) for lines in parts)


def as_html(page: Page) -> str:
    parts = [
        _table_html(part) if isinstance(part, Table) else "<p>" + _escaped(part).replace("\n", "<br/>") + "</p>"
        for part in page
        if part
    ]
    # The classes keep MathJax from reading a `$` in a name.
    return '<div class="sojourn tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _table_html(table: Table) -> str:
    columns = _columns(table)
    styles = [f'style="text-align:{"right" if kind in "rd" else "left"};vertical-align:top"' for kind, _, _ in columns]

    def row(tag: str, cells: Sequence[str]) -> str:
        inner = (f"<{tag} {style}>{_escaped(cell)}</{tag}>" for style, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    headers = [header for _, header, _ in columns]
    body = "\n".join(row("td", cells) for cells in zip(*(cells for _, _, cells in columns), strict=True))
    head = f"<thead>{row('th', headers)}</thead>" if any(headers) else ""
    return f"<table>{head}<tbody>{body}</tbody></table>"


def _columns(table: Table) -> list[tuple[str, str, list[str]]]:
    columns = []
    for number, (kind, header) in enumerate(zip_longest(table.columns, table.headers, fillvalue="")):
        cells = [_one_line(row[number]) if number < len(row) else "" for row in table.rows]
        if any(cells):
            columns.append((kind, _one_line(header), cells))
    return columns


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def _paragraph(text: str, width: int) -> list[str]:
    return [line for given in printable(text).split("\n") for line in _wrapped(given, width, "w")]


def _table_lines(table: Table, width: int) -> Iterator[str]:
    columns = [(kind, head, _on_point(cells) if kind == "d" else cells) for kind, head, cells in _columns(table)]
    kinds = [kind for kind, _, _ in columns]
    widths = _fitted(kinds, [max(map(span, [header, *cells])) for _, header, cells in columns], width)
    if any(header for _, header, _ in columns):
        yield from _row_lines([header for _, header, _ in columns], kinds, widths)
    for cells in zip(*(cells for _, _, cells in columns), strict=True):
        yield from _row_lines(list(cells), kinds, widths)


def _fitted(kinds: list[str], widths: list[int], width: int) -> list[int]:
    """Narrow the widest column that can wrap until the table fits; failing that, the names in the first."""
    widths = [min(own, width) for own in widths]
    for flexible in ([n for n, kind in enumerate(kinds) if kind in "wc"], [0] if kinds[:1] == ["l"] else []):
        while flexible and sum(widths) + len(_GAP) * (len(widths) - 1) > width:
            widest = max(flexible, key=widths.__getitem__)
            if widths[widest] <= _NARROWEST:
                break
            widths[widest] -= 1
    return widths


def _row_lines(cells: list[str], kinds: list[str], widths: list[int]) -> Iterator[str]:
    if kinds[0] == "l" and span(cells[0]) > widths[0]:
        yield cells[0]  # A name is never cut: a long one gets a line to itself.
        cells[0] = ""
    stacks = [_wrapped(c, w, k) if k in "wc" else [c] for c, k, w in zip(cells, kinds, widths, strict=True)]
    for line in zip_longest(*stacks, fillvalue=""):
        padded = (
            " " * (w - span(c)) + c if k in "rd" else c + " " * (w - span(c))
            for c, k, w in zip(line, kinds, widths, strict=True)
        )
        yield _GAP.join(padded).rstrip()


def _on_point(cells: list[str]) -> list[str]:
    tails = [len(cell) - number.end() if (number := _NUMBER.match(cell)) else None for cell in cells]
    longest = max((tail for tail in tails if tail is not None), default=0)
    return [cell if tail is None else cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]


def _wrapped(text: str, width: int, kind: str) -> list[str]:
    if span(text) <= width:
        return [text]
    items = re.split(r"(?<=,) (?![^\[]*\])", text) if kind == "c" else [text]
    lines = [""]
    for word in (part for item in items for part in (item.split(" ") if span(item) > width else [item])):
        if lines[-1] and span(lines[-1]) + 1 + span(word) > width:
            lines.append("")
        lines[-1] += f" {word}" if lines[-1] else word
    return lines


def span(text: str) -> int:
    """The number of terminal cells that the text takes."""
    if text.isascii():
        return len(text)
    marks = sum(unicodedata.category(character) in ("Mn", "Me", "Cf") for character in text)
    return len(text) - marks + sum(unicodedata.east_asian_width(character) in "WF" for character in text)
