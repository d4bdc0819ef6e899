"""The text of many cells in one array, so that a long column is read without a step of Python for each cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_BLOCK = 2**15  # Cells at a time, which keeps the work in the processor's cache.
_ZERO = ord("0")


@dataclass(frozen=True, eq=False)
class Texts:
    """`codes` are the bytes of UTF-8, or whole code points. `shapes` needs each character to be one code."""

    codes: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, texts: Sequence[str]) -> Texts:
        joined, lengths = "".join(texts), np.fromiter(map(len, texts), np.int64, len(texts))
        encoding, kind = ("ascii", np.uint8) if joined.isascii() else ("utf-32-le", np.uint32)
        ends = np.cumsum(lengths)
        return cls(np.frombuffer(joined.encode(encoding, "replace"), kind), ends - lengths, ends)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, position: int) -> str:
        return _decoded(self.codes[self.starts[position] : self.ends[position]])

    def __iter__(self) -> Iterator[str]:
        data, size = self.codes.tobytes(), self.codes.itemsize
        spans = zip((self.starts * size).tolist(), (self.ends * size).tolist(), strict=True)
        return (data[start:end].decode("utf-8" if size == 1 else "utf-32-le") for start, end in spans)

    def take(self, chosen: np.ndarray | slice) -> Texts:
        return Texts(self.codes, self.starts[chosen], self.ends[chosen])

    def shapes(self) -> Iterator[Shape]:
        """Block by block, in the order in which they first appear."""
        for first in range(0, len(self), _BLOCK):
            starts = self.starts[first : first + _BLOCK]
            lengths, found = self.ends[first : first + _BLOCK] - starts, []
            for length in np.flatnonzero(np.bincount(lengths)).tolist():
                chosen = np.flatnonzero(lengths == length)
                found += _shapes(self._rows(starts[chosen], length), chosen + first)
            yield from sorted(found, key=lambda shape: shape.first)

    def _rows(self, starts: np.ndarray, length: int) -> np.ndarray:
        """Each cell is copied as one item, which is quicker than code by code."""
        if not length:
            return np.zeros((len(starts), 0), self.codes.dtype)
        size = self.codes.itemsize
        items = np.ndarray(len(self.codes) - length + 1, f"V{length * size}", self.codes.data, strides=(size,))
        return items[starts].view(self.codes.dtype).reshape(-1, length)


@dataclass(frozen=True, eq=False)
class Shape:
    """Cells that differ only in their digits. `text` is any of them in lower case, with 0 for each digit.

    A long column has few shapes, so each is matched once, and its digits are read for all its cells together.
    """

    text: str
    positions: np.ndarray
    codes: np.ndarray  # A row for each cell.

    @property
    def first(self) -> int:
        return int(self.positions[0])

    def digits(self, start: int, end: int) -> np.ndarray:
        """The whole number that stands there in each cell."""
        total: np.ndarray = np.zeros(len(self.positions), np.int32 if end - start < 8 else np.int64)
        for offset in range(start, end):
            total *= 10
            np.add(total, self.codes[:, offset], total, casting="unsafe")
        return np.subtract(total, _ZERO * (10 ** max(0, end - start) // 9), dtype=np.int64)


def _shapes(codes: np.ndarray, positions: np.ndarray) -> list[Shape]:
    """Of cells that are equally long."""
    digits = codes - codes.dtype.type(_ZERO)
    masks = codes - digits * (digits < 10)
    if (masks[1:] == masks[:-1]).all():
        return [Shape(_decoded(masks[0]).lower(), positions, codes)]
    keys = masks.view(f"V{masks[0].nbytes}").ravel()
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(keys[order[1:]] != keys[order[:-1]]) + 1)
    return [Shape(_decoded(masks[group[0]]).lower(), positions[group], codes[group]) for group in groups]


def _decoded(codes: np.ndarray) -> str:
    return codes.tobytes().decode("utf-8" if codes.itemsize == 1 else "utf-32-le")
