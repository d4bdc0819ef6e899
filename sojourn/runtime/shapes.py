"""What like events and like gauges have in common, found in an automaton's tables."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import EVENT_READER, GAUGE_READER, NONE

ROUTINES = {"Event": ("status", "effect", "delay"), "Gauge": ("routine",)}
_FLAGS = {"Event": ("kind", "memory", "is_plain", "draws_ahead"), "Gauge": ("is_maximum", "is_deferred")}


class Formula(NamedTuple):
    """A member's value is `base + outer * (i // period) + inner * (i % period)`, where i is its number less `first`."""

    first: int
    base: int
    outer: int = 0
    inner: int = 0
    period: int = 1

    @property
    def is_constant(self) -> bool:
        return self.outer == self.inner == 0

    def at(self, numbers: np.ndarray) -> np.ndarray:
        whole, rest = np.divmod(numbers - self.first, self.period)
        return self.base + self.outer * whole + self.inner * rest


def formula(numbers: np.ndarray, values: np.ndarray) -> Formula | None:
    """One that gives every member's value, as for an index of a family with one or two dimensions."""
    first, base = int(numbers[0]), int(values[0])
    if (values == base).all():
        return Formula(first, base)
    if values.min() < 0 or values.max() >= 2**31:
        return None
    step = (int(values[1]) - base) // (int(numbers[1]) - first)
    found = Formula(first, base, step)
    if len(wrong := np.flatnonzero(found.at(numbers) != values)):
        found = Formula(first, base, int(values[wrong[0]]) - base, step, int(numbers[wrong[0]]) - first)
    return found if (found.at(numbers) == values).all() else None


class Partition:
    """Numbered things, in groups that agree in every column. `labels` has each one's group."""

    def __init__(self, *columns: np.ndarray) -> None:
        self.labels = np.zeros(len(columns[0]), np.int64)
        for column in columns:
            if len(column) and (column != column[0]).any():
                self.labels = np.unique((self.labels << 32) + column, return_inverse=True)[1]
        self.count = int(self.labels.max(initial=-1)) + 1

    def members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.labels == label) for label in range(self.count)]

    def stretches(self) -> list[tuple[int, int, int]]:
        """The first number, length and group of each run of neighbours, the longest first."""
        edges = [*np.flatnonzero(np.diff(self.labels, prepend=-1)).tolist(), len(self.labels)]
        found = [(first, last - first, int(self.labels[first])) for first, last in pairwise(edges)]
        return sorted(found, key=lambda stretch: -stretch[1])


def shapes(automaton: Automaton, owner: str, records: np.ndarray) -> Partition:
    """Events or gauges of one shape have the same flags, and their routines the same functions."""
    functions = [_functions(automaton, records[field]) for field in ROUTINES[owner]]
    has_slot = [records["slot"] != NONE] if owner == "Gauge" else []
    return Partition(*(records[flag] for flag in _FLAGS[owner]), *functions, *has_slot)


def _functions(automaton: Automaton, routines: np.ndarray) -> np.ndarray:
    functions = np.full(len(routines), NONE)
    functions[routines != NONE] = automaton.table[routines[routines != NONE]]
    return functions


def like_plans(automaton: Automaton, events: Partition, gauges: Partition) -> Partition:
    """Events of one shape, whose plans list readers of the same shapes in the same order."""
    starts, lengths = automaton.plan_starts[:-1], np.diff(automaton.plan_starts)
    kinds, numbers = automaton.plans & 3, automaton.plans >> 2
    sorts = kinds.astype(np.int64)
    for kind, partition in ((EVENT_READER, events), (GAUGE_READER, gauges)):
        sorts[kinds == kind] += 4 * partition.labels[numbers[kinds == kind]]
    positions = range(lengths.max(initial=0))
    return Partition(
        events.labels, *(np.where(lengths > n, sorts.take(starts + n, mode="clip"), NONE) for n in positions)
    )
