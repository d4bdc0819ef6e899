"""Constant lists, laid out for native code: a length, then the items, which for a nested list are offsets."""

from __future__ import annotations

import array
import struct
from typing import Any

import numpy as np

from sojourn.compilers.ir.nodes import Kind

Nested = bool | int | float | tuple["Nested", ...]

_REAL, _WORD = struct.Struct("d"), struct.Struct("q")


def to_cell(number: bool | int | float) -> int:
    """A number as it is kept in a 64-bit cell."""
    return _WORD.unpack(_REAL.pack(number))[0] if isinstance(number, float) else int(number)


def from_cell(cell: int, kind: Kind) -> bool | int | float:
    return _REAL.unpack(_WORD.pack(cell))[0] if kind is Kind.REAL else bool(cell) if kind is Kind.BOOL else cell


class Packed(tuple[Nested, ...]):
    """A long list of numbers that keeps the array which it was made from, and gives NumPy that."""

    numbers: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray) -> Packed:
        made = cls(numbers.data)
        made.numbers = numbers
        return made

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.numbers, dtype, copy=copy)


class Pool:
    def __init__(self) -> None:
        self.cells = array.array("q", [0])
        self._offsets: dict[tuple[int, Kind], tuple[int, Nested]] = {}
        self._array = np.zeros(0, np.int64)

    def add(self, items: tuple[Nested, ...], kind: Kind) -> int:
        """The offset of a list whose numbers are all stored as `kind`."""
        key = (id(items), kind)
        if key not in self._offsets:
            if items and isinstance(items[0], tuple):
                cells = np.array([self.add(row, kind) for row in items if isinstance(row, tuple)], np.int64)
            else:
                cells = np.asarray(items, float if kind is Kind.REAL else np.int64)
            self._offsets[key] = (len(self.cells), items)  # Holding the list keeps its id from being reused.
            self.cells.append(len(cells))
            self.cells.frombytes(cells.view(np.uint8).data)
        return self._offsets[key][0]

    def numbers(self, offset: int, kind: Kind) -> np.ndarray:
        """The items of a flat list that is stored as `kind`."""
        cells = self.array()
        return cells[offset + 1 : offset + 1 + cells[offset]].view(float if kind is Kind.REAL else np.int64)

    def array(self) -> np.ndarray:
        if len(self._array) != len(self.cells):
            self._array = np.array(self.cells, np.int64)
        return self._array
