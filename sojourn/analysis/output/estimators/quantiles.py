"""Quantiles in bounded memory.

A *digest* stands for any number of observations by a stratified sample of them. The strata are ranges of rank that
narrow geometrically towards the wanted level, and one observation is drawn from each. So its distribution function is
unbiased, its noise is a small part of the sampling noise at any run length, and its values are observed ones, which
keeps atoms exact. The draws are hashes of the data: the same observations always give the same digest.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

DIGEST = 64
_NARROWING = 0.75
_BLOCK = 2**17
_MOST_DIGESTS = 256
_SHORT = 256


@lru_cache(maxsize=1024)
def _strata(level: float) -> tuple[np.ndarray, np.ndarray]:
    offsets = _NARROWING ** np.arange(DIGEST // 2)
    edges = np.concatenate([level * (1 - offsets), [level], level + (1 - level) * offsets[::-1]])
    return edges[:-1], np.diff(edges)


def weighted(digests: np.ndarray, counts: np.ndarray, level: float) -> np.ndarray:
    """How many observations each value of these digests stands for."""
    return counts[..., None] * _strata(level)[1] + np.zeros_like(digests)


def _ranks(level: float, keys: np.ndarray) -> np.ndarray:
    """A rank between 0 and 1 in each stratum, for each key."""
    bits: np.ndarray = np.ascontiguousarray(keys, np.float64).view(np.uint64)
    bits = bits[..., None] + np.arange(DIGEST, dtype=np.uint64)
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(multiplier)
    starts, widths = _strata(level)
    return starts + widths * (bits >> np.uint64(11)) * 2.0**-53


def digest(observations: np.ndarray, level: float) -> np.ndarray:
    """Of the observations along the last axis."""
    count, ordered = observations.shape[-1], np.sort(observations)
    # A running sum has one order, whatever the array's shape.
    keys = np.cumsum(observations[..., :: 1 + count // 256], axis=-1)[..., -1:] + math.sqrt(count)
    places = np.minimum(count - 1, (_ranks(level, keys)[..., 0, :] * count).astype(np.int64))
    return np.take_along_axis(ordered, places, axis=-1)


def merge(digests: np.ndarray, counts: np.ndarray, level: float) -> np.ndarray:
    """From [group, part, DIGEST] and the parts' counts to a digest for each group."""
    merged = digests[np.arange(len(digests)), counts.argmax(axis=1)]
    mixed = np.flatnonzero(np.count_nonzero(counts, axis=1) > 1)  # Any other group has one digest at most.
    digests, counts, groups = digests[mixed], counts[mixed], len(mixed)
    if not groups:
        return merged
    values = digests.reshape(groups, -1)
    order = np.argsort(values, axis=1, kind="stable")
    weights = np.take_along_axis(weighted(digests, counts, level).reshape(groups, -1), order, axis=1)
    ranks = _ranks(level, values.sum(axis=1) + counts.sum(axis=1))
    cumulative = np.cumsum(weights, axis=1)
    places = np.array(list(map(np.ndarray.searchsorted, cumulative, ranks * cumulative[:, -1:])))
    merged[mixed] = np.take_along_axis(values, np.take_along_axis(order, places, axis=1), axis=1)
    return merged


def inverse(digests: np.ndarray, counts: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The pooled distribution of [part, DIGEST]: its values in order, and the probability up to each."""
    kept = counts > 0
    values = digests[kept].ravel()
    order = np.argsort(values)
    cumulative = np.cumsum(weighted(digests[kept], counts[kept], level).ravel()[order])
    return values[order], cumulative / cumulative[-1]


def _position(level: float | np.ndarray, count: int | np.ndarray) -> np.ndarray:
    """Of the smallest observation that at least this share of them do not exceed."""
    return np.maximum(0, np.ceil(level * count * (1 - 1e-14)).astype(np.int64) - 1)


class _Series:
    """One row's observations for one quantile. Blocks have a fixed size, so that slices leave no trace."""

    def __init__(self, level: float, block: int) -> None:
        self.level, self._block = level, block
        self._raw: list[np.ndarray] = []
        self._held = 0
        self._digests: list[np.ndarray] = []
        self._counts: list[float] = []

    def extend(self, values: np.ndarray) -> None:
        self._raw.append(values)
        self._held += len(values)
        while self._held > self._block:
            joined = np.concatenate(self._raw) if len(self._raw) > 1 else self._raw[0]
            self._raw, self._held = [joined[self._block :]], self._held - self._block
            self._keep(joined[: self._block])

    def _keep(self, values: np.ndarray) -> None:
        self._digests.append(digest(values, self.level))
        self._counts.append(len(values))
        if len(self._digests) == _MOST_DIGESTS:
            self._digests, self._counts = [self._merged()], [sum(self._counts)]

    def _merged(self) -> np.ndarray:
        return merge(np.array([self._digests]), np.array([self._counts], float), self.level)[0]

    def digest(self) -> np.ndarray:
        self._keep(np.concatenate(self._raw))
        return self._digests[0] if len(self._digests) == 1 else self._merged()

    def quantile(self) -> float:
        raw = np.concatenate(self._raw)
        if not self._digests:
            position = int(_position(self.level, len(raw)))
            return float(np.partition(raw, position)[position])
        self._keep(raw)
        values, cumulative = inverse(np.array(self._digests), np.array(self._counts, float), self.level)
        return float(values[np.searchsorted(cumulative, self.level)])


class QuantileReader:
    """Reads the observations of successive slices into a quantile, or a digest, for each row and column."""

    def __init__(self, levels: Mapping[int, float], rows: int, digests: bool) -> None:
        self._columns = np.array(sorted(levels))
        self._levels = np.array([levels[column] for column in self._columns])
        self._block = max(2**10, min(_BLOCK, 2**23 // len(levels)))
        self._open: dict[int, _Series] = {}
        self._digests = digests
        # For each row and column in turn: a digest, or the quantile.
        self.found = np.zeros((rows * len(levels), DIGEST)) if digests else np.full((rows * len(levels), 1), np.nan)

    def read(self, observations: np.ndarray, rows_done: int) -> None:
        width = len(self._columns)
        cells, values = np.ascontiguousarray(observations["row"]), np.ascontiguousarray(observations["value"])
        if width > 1:
            which = np.searchsorted(self._columns, observations["column"])
            order = np.argsort(which.astype(np.uint16) if width < 2**16 else which, kind="stable")
            cells, values = (cells.astype(np.int64) * width + which)[order], values[order]
        edges = np.concatenate([[0], np.flatnonzero(cells[1:] != cells[:-1]) + 1, [len(cells)]])[: len(cells) + 1]
        starts, sizes = edges[:-1], edges[1:] - edges[:-1]
        owners = cells[starts]
        whole = (owners < rows_done * width) & ~np.isin(owners, list(self._open)) & (sizes <= _SHORT)
        self._read_short(values, starts[whole], sizes[whole], owners[whole])
        for cell, start, size in zip(*(part[~whole].tolist() for part in (owners, starts, sizes)), strict=True):
            if cell not in self._open:
                self._open[cell] = _Series(float(self._levels[cell % width]), self._block)
            self._open[cell].extend(values[start : start + size].copy())
        for cell in [cell for cell in self._open if cell < rows_done * width]:
            series = self._open.pop(cell)
            self.found[cell] = series.digest() if self._digests else series.quantile()

    def _read_short(self, values: np.ndarray, starts: np.ndarray, sizes: np.ndarray, cells: np.ndarray) -> None:
        """Thousands of short runs end in one slice. Those of one size are sorted together."""
        for size in np.flatnonzero(np.bincount(sizes)).tolist():
            chosen = sizes == size
            table, own = values[starts[chosen, None] + np.arange(size)], cells[chosen]
            levels = self._levels[own % len(self._levels)]
            if self._digests:
                for level in np.unique(levels).tolist():
                    self.found[own[levels == level]] = digest(table[levels == level], level)
            else:
                self.found[own, 0] = np.sort(table)[np.arange(len(table)), _position(levels, size)]
