"""The stochastic timed automaton: flat tables and native routines, with no trace of the formalism."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sojourn.errors import Diagnostic, Position
from sojourn.pickles import added
from sojourn.runtime.native.machine import Code
from sojourn.runtime.timetable import Timetable
from sojourn.runtime.tokens.tables import TokenTables

Number = bool | int | float


@dataclass(frozen=True, slots=True)
class Block:
    """Things numbered from `first` that share a name: an array's elements, or a family's members.

    `indices` has a row for each member of a family; an array has a `shape` instead.
    """

    name: str
    first: int
    count: int
    shape: tuple[int, ...] = ()
    indices: np.ndarray | None = None
    at: Position | None = None

    def label(self, member: int) -> str:
        index = np.unravel_index(member, self.shape) if self.indices is None else self.indices[member]
        return _label(self.name, index)

    def labels(self) -> list[str]:
        if self.count == 1:
            return [self.label(0)]
        indices = np.ndindex(self.shape) if self.indices is None else self.indices.tolist()
        return [_label(self.name, index) for index in indices]


def _label(name: str, index: Iterable[object]) -> str:
    inside = ", ".join(map(str, index))
    return f"{name}[{inside}]" if inside else name


class Names:
    """The names of numbered things, spelled out only on demand: there may be millions."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(block for block in blocks if block.count)
        self._firsts = [block.first for block in self.blocks]

    def __len__(self) -> int:
        return self.blocks[-1].first + self.blocks[-1].count if self.blocks else 0

    def __getitem__(self, number: int) -> str:
        block = self.block(number)
        return block.label(number - block.first)

    def block(self, number: int) -> Block:
        return self.blocks[bisect_right(self._firsts, number) - 1]

    def all(self) -> list[str]:
        return [label for block in self.blocks for label in block.labels()]


@dataclass(frozen=True, slots=True)
class Storage:
    """Where a variable lives. A queue's slot holds its length.

    A counter is no variable of the model: it serves `count` in `stop when`, a schedule, or `times`.
    """

    block: Block
    type: Literal["bool", "int", "real", "queue", "counter"]

    def values(self, state: np.ndarray) -> np.ndarray:
        """The variable's elements, flat, in one state or in each row of an array of states."""
        cells = state[..., self.block.first : self.block.first + self.block.count]
        return cells.view(np.float64) if self.type == "real" else cells != 0 if self.type == "bool" else cells


@added("has_restarts", "timetable", "thinnings", "finishers", "tokens")
@dataclass(frozen=True, eq=False, kw_only=True)
class Automaton:
    """What every executor runs. `layout.Frame` describes the arrays; a run copies those that it writes to."""

    variables: tuple[Storage, ...]
    initial: np.ndarray
    starters: np.ndarray  # Routines that draw initial values.
    events: np.ndarray
    event_names: Names
    has_random_effects: bool
    flows: np.ndarray
    stop: int
    regeneration_condition: int
    horizon: float | None
    has_restarts: bool = False
    timetable: Timetable = Timetable()
    thinnings: np.ndarray = field(default_factory=lambda: np.zeros(0))  # One for each event, or none at all.
    finishers: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # With `Timer.may_finish`.
    tokens: TokenTables | None = None

    table: np.ndarray
    pool: np.ndarray
    stream_names: np.ndarray  # For the events, flows and starters.
    reader_starts: np.ndarray
    readers: np.ndarray
    plan_starts: np.ndarray  # Empty if a log of the slots that change serves better.
    plans: np.ndarray

    column_count: int
    gauges: np.ndarray
    statistic_starts: np.ndarray
    statistics: np.ndarray
    counts: np.ndarray
    finals: np.ndarray
    waits: np.ndarray
    ring_slots: np.ndarray  # The slot of each queue, then of each wait.

    explain: Callable[[int, int, Sequence[int]], tuple[Diagnostic, str]]
    """From a routine, a site in it and the values left there: what went wrong, and in whose routine."""
    code: Code  # Its `dispatch` runs any routine.
    text: str  # The LLVM code that it came from.

    def slot_names(self) -> Names:
        return Names(variable.block for variable in self.variables)

    def decode(self, state: np.ndarray) -> dict[str, Number]:
        """A state by the modeller's names."""
        return {
            label: value
            for variable in self.variables
            if variable.type != "counter"
            for label, value in zip(self._labels(variable), variable.values(state).tolist(), strict=True)
        }

    def describe(self, state: np.ndarray, most: int = 12) -> str:
        """A state for a message. In a large one, only what is not zero is shown."""
        shown: list[str] = []
        brief = len(state) > most
        for variable in self.variables:
            if variable.type == "counter":
                continue
            values = variable.values(state)
            for member in np.flatnonzero(values)[: most + 1] if brief else range(len(values)):
                label = variable.block.label(int(member))
                name = f"len({label})" if variable.type == "queue" else label
                shown.append(f"{name} = {show(values[member].item())}")
            if len(shown) > most:
                return ", ".join([*shown[:most], "…"])
        if brief:
            shown.append("all else 0" if shown else "all 0")
        shown += [f"{each.name} = {each.text_in(state)}" for each in self.timetable.schedules[:most]]
        return ", ".join(shown) or "no variables"

    @staticmethod
    def _labels(variable: Storage) -> list[str]:
        labels = variable.block.labels()
        return [f"len({label})" for label in labels] if variable.type == "queue" else labels


def show(value: Number) -> str:
    """A value as the model language spells it."""
    return str(value).lower() if isinstance(value, bool | int) else f"{value:.12g}"
