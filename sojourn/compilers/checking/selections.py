"""Selections: the tokens of a place that pass a test or share a key, which the kernels keep up to date."""

from __future__ import annotations

from dataclasses import dataclass

from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.ir import tokens
from sojourn.compilers.ir.nodes import Kind, Node, Op, constant, node
from sojourn.runtime.tokens.records import SELECTION_WORDS
from sojourn.runtime.tokens.tables import selection_home


@dataclass(slots=True, eq=False)
class Selection:
    """One `layout.Selection` for each member of an event, numbered from `first`. Its trees read `Frame.subject`."""

    first: int
    number: Node
    home: Node
    watched: Node | None = None  # The slot whose tokens it is told of.
    test: Node | None = None
    is_keyed: bool = False
    partner: Selection | None = None
    has_stamps: bool = False  # Whether its links have room for a clock, and so for `started`.
    has_clocks: bool = False
    has_speed: bool = False
    speed: Node | None = None
    speed_varies: bool = False
    weight: Node | None = None
    memory: int = 0


class Selections:
    """Those of one event."""

    def __init__(self, check: Expressions, family: Family) -> None:
        self.made: list[Selection] = []
        self._check, self._family = check, family

    def new(self, watched: Node | None = None, test: Node | None = None, is_keyed: bool = False) -> Selection:
        build, symbols, members = self._check.build, self._check.symbols, self._family.block
        indices = [node(Op.LOCAL, Kind.INT, value=number) for number in self._family.domain.locals]
        member = self._family.member(build, indices, members.at) if indices and members.count else tokens.ZERO
        first, symbols.selection_count = symbols.selection_count, symbols.selection_count + members.count
        number = build.arithmetic(Op.ADD, constant(first), member)
        home = tokens.offset(build, selection_home(symbols.place_count, 0), number, SELECTION_WORDS)
        self.made.append(Selection(first, number, home, watched, test, is_keyed))
        return self.made[-1]
