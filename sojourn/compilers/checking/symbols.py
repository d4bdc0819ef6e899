"""The declarations of a model, each resolved on first use, since they may come in any order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from sojourn.compilers.checking.values import Array, ConstantList, Value
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import POISON, Kind, Node, Op, constant
from sojourn.compilers.ir.vectors import Domain
from sojourn.errors import Position
from sojourn.formalisms.declarations import Attribute, Formula, Measure, Param, Schedule
from sojourn.formalisms.gsmp import Event, Gsmp, Queue, Series, TokenPlace, Variable
from sojourn.runtime.automaton import Block, Storage

Declaration = Param | Formula | Schedule | Variable | TokenPlace | Queue | Series
D = TypeVar("D", bound=Declaration | Event | Measure | Attribute)
_MOST_BOXED = 5_000_000
_LONGEST_CHAIN = 200


@dataclass(slots=True)
class Family:
    """The members of an event or measure. Counters are slots that `count` in `stop when` has asked for."""

    block: Block
    domain: Domain
    member_counters: int | None = None
    total_counter: int | None = None
    _box: tuple[Array, np.ndarray, ConstantList | None] | None = field(default=None, repr=False)

    def member(self, build: Builder, indices: list[Node], at: Position | None) -> Node:
        """The number, within the family, of the member with these indices."""
        if not self.block.count:
            if build.errors:  # Its range may be what is wrong.
                return POISON
            return build.error(f"'{self.block.name}' has no members", at) if build.reachable else constant(0)
        box, low, table = self._box = self._box or self._boxed()
        if box.count > _MOST_BOXED:
            return build.error(f"the indices of '{self.block.name}' are too far apart to name one member", at)
        for index, shift in zip(indices, low.tolist(), strict=True):
            box = box.narrow(build, build.arithmetic(Op.SUBTRACT, index, constant(shift)) if shift else index, at)
        if table is None:
            return box.first
        number = table.item(build, box.first, at)
        assert isinstance(number, Node)
        message = f"'{self.block.name}' has no member with these indices"
        exists = build.make(Op.REQUIRE, Kind.VOID, build.compare(">=", number, constant(0)), value=message, at=at)
        return build.make(Op.BLOCK, Kind.INT, exists, number)

    def _boxed(self) -> tuple[Array, np.ndarray, ConstantList | None]:
        """A box around all the indices, and unless they fill it in order, the member in each cell."""
        indices = self.block.indices
        assert indices is not None
        low = np.minimum(indices.min(axis=0), 0)
        shape = tuple(int(high) - int(shift) + 1 for high, shift in zip(indices.max(axis=0), low, strict=True))
        box = Array(self.block.name, "variable", Kind.INT, constant(0), shape, len(shape))
        if box.count > _MOST_BOXED:
            return box, low, None
        table = np.full(box.count, -1)
        table[np.ravel_multi_index(tuple((indices - low).T), shape)] = np.arange(len(indices))
        if np.array_equal(table, np.arange(box.count)):
            return box, low, None
        return box, low, ConstantList(self.block.name, tuple(table.tolist()), Kind.INT, 1)


class Symbols:
    """Events, measures and attributes have name spaces of their own: `measure n` may stand beside `state n`."""

    def __init__(self, build: Builder, gsmp: Gsmp) -> None:
        self._build = build
        named: list[Declaration] = [*gsmp.params, *gsmp.variables, *gsmp.queues, *gsmp.series, *gsmp.formulas]
        named += [*gsmp.schedules, *gsmp.token_places]
        self.declarations = self._index(sorted(named, key=lambda item: item.at.line if item.at else 0))
        self.has_queues = bool(gsmp.queues)
        self.events = self._index(gsmp.events)
        self.measures = self._index(gsmp.measures)
        self.attributes = self._index(gsmp.attributes)
        self.defaults: dict[str, Node] = {}
        self.token_places = {name: each for name, each in self.declarations.items() if isinstance(each, TokenPlace)}
        self.place_count = 0  # The slots up to the last that holds tokens.
        self.selection_count = 0
        self.has_claims = False
        self.families: dict[str, Family] = {}
        self.measure_families: dict[str, Family] = {}
        self.observed: set[str] = set()
        self.storage: list[Storage] = []
        self.slot_count = 0
        self.define: Callable[[Declaration], Value] = lambda declaration: POISON
        self._values: dict[str, Value] = {}
        self._open: list[str] = []

    def value(self, declaration: Param | Schedule | Variable | TokenPlace | Queue | Series) -> Value:
        name = declaration.name
        if name not in self._values:
            with self._build.afresh():
                value = self.guarding(name, declaration.at, lambda: self.define(declaration))
            self._values[name] = replace(value, name=name) if isinstance(value, ConstantList) else value
        return self._values[name]

    def forget(self) -> None:
        """Start the layout again."""
        self._values, self.storage, self.slot_count = {}, [], 0

    def guarding(self, name: str, at: Position | None, define: Callable[[], Value]) -> Value:
        """Define something that must not be defined in terms of itself."""
        if name in self._open:
            chain = " -> ".join([*self._open[self._open.index(name) :], name])
            return self._build.error(f"'{name}' is defined in terms of itself: {chain}", at)
        if len(self._open) > _LONGEST_CHAIN:
            return self._build.error(f"'{name}' is defined through more than {_LONGEST_CHAIN} other definitions", at)
        self._open.append(name)
        try:
            return define()
        finally:
            self._open.pop()

    def counter(self, name: str, count: int, indices: np.ndarray | None = None) -> int:
        """New slots for counting firings."""
        return self.hidden(f"count({name})", count, indices)

    def hidden(self, name: str, count: int, indices: np.ndarray | None = None) -> int:
        """New slots that are no variable of the model."""
        first = self.slot_count
        shape = (count,) if count > 1 else ()
        self.storage.append(Storage(Block(name, first, count, shape, indices), "counter"))
        self.slot_count += count
        return first

    def _index(self, declarations: Iterable[D]) -> dict[str, D]:
        found: dict[str, D] = {}
        for declaration in declarations:
            if declaration.name == "now":
                self._build.error("'now' is the time; choose another name", declaration.at)
            elif first := found.get(declaration.name):
                where = f" on line {first.at.line}" if first.at and first.at.line else ""
                self._build.error(f"'{declaration.name}' is already declared{where}", declaration.at)
            else:
                found[declaration.name] = declaration
        return found
