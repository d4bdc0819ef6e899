"""A quick way through a long CSV file in which every separator and line end really is one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sojourn.data.texts import Texts

_CHUNK = 2**19
_QUOTE, _FEED, _RETURN = b'"\n\r'


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell `n` of the file lies between `marks[n]` and `marks[n + 1]`. A line has `widths` cells from its `firsts`."""

    codes: np.ndarray
    marks: np.ndarray
    firsts: np.ndarray
    widths: np.ndarray
    has_returns: bool
    has_quotes: bool

    def cells(self, numbers: np.ndarray) -> Texts:
        starts, ends = self.marks[numbers] + 1, self.marks[1:][numbers]
        if self.has_returns:
            ends -= (self.codes[ends - 1] == _RETURN) & (ends > starts)
        if self.has_quotes:
            is_quoted = (ends - starts > 1) & (self.codes[starts] == _QUOTE) & (self.codes[ends - 1] == _QUOTE)
            starts, ends = starts + is_quoted, ends - is_quoted
        return Texts(self.codes, starts, ends)

    def leading(self, numbers: np.ndarray) -> np.ndarray:
        """The first byte of each of these cells."""
        return self.codes[self.cells(numbers).starts if self.has_quotes else self.marks[numbers] + 1]

    def row(self, line: int) -> list[str]:
        cells = self.cells(self.firsts[line] + np.arange(self.widths[line]))
        return [cells[index] for index in range(len(cells))]


def grid_of(data: bytes, separator: str) -> Grid | None:
    """None if quotation marks do more than stand around whole cells, or lines end in a bare carriage return."""
    has_returns = b"\r" in data
    if not separator.isascii() or (has_returns and data.count(b"\r") != data.count(b"\r\n")):
        return None
    codes = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    found = [np.array([-1], np.int32)]
    for start in range(0, len(codes), _CHUNK):
        chunk = codes[start : start + _CHUNK]
        found.append((np.flatnonzero((chunk == _FEED) | (chunk == ord(separator))) + start).astype(np.int32))
    marks = np.concatenate(found)
    bounds = np.flatnonzero(codes[marks] == _FEED)  # The mark -1 finds the last line's end.
    grid = Grid(codes, marks, bounds[:-1], np.diff(bounds), has_returns, b'"' in data)
    if grid.has_quotes:
        quoted = grid.cells(np.arange(len(marks) - 1)).starts - marks[:-1] - 1
        if 2 * quoted.sum() != data.count(b'"'):
            return None
    return grid
