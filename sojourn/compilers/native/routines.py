"""Routines: a typed tree split into a shape, which is compiled, and constants, which are data.

Whatever depends only on parameters and a family's indices is worked out here, for all members at once, and read
from the table at run time. So the members of a family share one function, as do like transitions of a flat net,
and changing a parameter compiles nothing.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.faults import explain, shown_kinds
from sojourn.compilers.ir.nodes import NOTHING, PARAM, Kind, Node, Op
from sojourn.compilers.ir.pool import from_cell, to_cell
from sojourn.compilers.ir.vectors import Domain, TooManyPoints
from sojourn.compilers.native.functions import Function, Shape, compiled
from sojourn.errors import Diagnostic, ModelError

# The operations whose `value` changes the code. For the others it only serves messages.
_DETAILED = frozenset(
    {
        Op.LOCAL,
        Op.NOW,
        Op.ROUND,
        Op.FUNCTION,
        Op.COMPARE,
        Op.LOOP,
        Op.EACH,
        Op.TOKEN_KERNEL,
        Op.REDUCE,
        Op.DRAW,
        Op.PICK,
        Op.LET,
        Op.SET,
        Op.REGISTER,
    }
)
_CONSTANT, _OBSERVATION, _CHECKED = Op.CONSTANT, Op.OBSERVATION, Op.CHECKED  # Looking up a member is slow.
_MOST_CELLS = 100_000_000
_EMPTY: Shape = (Op.BLOCK, Kind.VOID, None, 0)


class Routine:
    """One tree, for each point of a domain. `owner` names a point's owner for messages, such as "event serve[2]".

    `alive` marks the points at which the routine can run at all.
    """

    def __init__(
        self,
        build: Builder,
        tree: Node,
        domain: Domain,
        owner: Callable[[int], str],
        alive: np.ndarray | None = None,
    ) -> None:
        self.owner = owner
        self.count = domain.size
        self.sites: list[Node] = []
        self.columns: list[int | np.ndarray] = []
        self.literal: list[bool] = []  # Whether no parameter went into the column.
        self.first = self.stride = 0
        self._build = build
        self._cells = 0
        self._known: dict[int, Shape] = {}
        self.shape = self._split(tree, domain, domain.known, np.True_ if alive is None else alive)
        self._known.clear()

    def offsets(self) -> int | np.ndarray:
        """Each point's row, once the table is linked."""
        return self.first if self.count == 1 else self.first + self.stride * np.arange(self.count)

    def _split(self, node: Node, domain: Domain, known: int, alive: Any) -> Shape:
        op = node.op
        if op is _CONSTANT:
            if (shape := self._known.get(id(node))) is None:
                shape = self._known[id(node)] = self._column(node, to_cell(node.value))
            return shape
        if node is NOTHING or op is Op.WRITES:
            return _EMPTY
        if known and op is not Op.LOOP and node.is_static(known):
            with suppress(TooManyPoints):
                numbers, failed = self._build.evaluator.spread(node, domain)
                if not (failed & alive).any():
                    return _EMPTY if node.kind is Kind.VOID else self._column(node, _cells(numbers, failed))
                self._report(node, domain, int(np.argmax(failed & alive)))
        site = len(self.sites)
        self.sites.append(node)
        operands = () if op is _OBSERVATION else node.operands
        if known and op in (Op.IF, Op.LET, Op.REDUCE):
            shapes = self._split_scoped(node, domain, known, alive)
        else:
            shapes = [self._split(operand, domain, known, alive) for operand in operands]
        detail = node.value if op in _DETAILED else node.value[1:] if op is _CHECKED else None
        return (op, node.kind, detail, site, *shapes)

    def _split_scoped(self, node: Node, domain: Domain, known: int, alive: Any) -> list[Shape]:
        first, *others = node.operands
        if node.op is Op.IF:
            may, may_not = possible(self._build, first, domain)
            return [
                self._split(operand, domain, known, alive & mask)
                for operand, mask in zip(node.operands, (np.True_, may, may_not), strict=True)
            ]
        if node.op is Op.LET:
            inner = domain.without(node.value)
            return [
                self._split(first, domain, known, alive),
                self._split(others[0], inner, inner.known, alive),
            ]
        inner = domain
        for loop in node.operands[:-1]:
            inner = inner.without(loop.value)
        return [self._split(operand, inner, inner.known, alive) for operand in node.operands]

    def _column(self, node: Node, cells: int | np.ndarray) -> Shape:
        self._cells += self.count if node.flags & PARAM or not isinstance(cells, int) else 0
        if self._cells > _MOST_CELLS:
            message = f"{self.owner(0)} and its family need more than {_MOST_CELLS:,} constants, which is the limit"
            raise ModelError(message, node.at)
        self.columns.append(cells)
        self.literal.append(not node.flags & PARAM)
        return (_CONSTANT, node.kind, len(self.columns) - 1, 0)

    def _report(self, node: Node, domain: Domain, point: int) -> None:
        """A bad argument of a law is an error now. Any other fault may be guarded against, so it waits for the run."""
        culprit, problem = self._build.evaluator.first_fault(node, domain.take(np.array([point])))
        message = f"{problem.message} (in {self.owner(point)})"
        if culprit.op is Op.REQUIRE:
            self._build.error(message, problem.at)
        else:
            self._build.warn(f"{message}; a run that gets here ends with this error", problem.at)


def possible(build: Builder, test: Node, domain: Domain) -> tuple[Any, Any]:
    """The points at which a test may be true, and those at which it may be false."""
    if test.is_static(domain.known):
        with suppress(TooManyPoints):
            numbers, failed = build.evaluator.evaluate(test, domain)
            return numbers & ~failed, ~numbers & ~failed
    elif test.op is Op.IF:
        (yes, no), then, otherwise = (possible(build, operand, domain) for operand in test.operands)
        return yes & then[0] | no & otherwise[0], yes & then[1] | no & otherwise[1]
    return np.True_, np.True_


def _cells(numbers: np.ndarray, failed: np.ndarray) -> int | np.ndarray:
    cells = np.where(failed, 0, numbers.view(np.int64) if numbers.dtype.kind == "f" else numbers).astype(np.int64)
    return int(cells[0]) if len(cells) and (cells == cells[0]).all() else cells


class Table:
    """All routines' rows: the function's number, then the constants that were not compiled in."""

    def __init__(self) -> None:
        self._groups: list[list[Routine]] = []
        self._firsts: list[int] = []
        self.cells = np.zeros(0, np.int64)

    def add(self, *routines: Routine | None) -> None:
        """Routines over one domain. A point's rows lie side by side, since they are used together."""
        group = [routine for routine in routines if routine and routine.count]
        if group:
            self._groups.append(group)

    def link(self) -> None:
        """Compile the shapes, and fill `cells`."""
        alike: dict[Hashable, list[Routine]] = defaultdict(list)
        for group in self._groups:
            for routine in group:
                alike[routine.shape].append(routine)
        functions = [Function(routines[0].shape, _shared_literals(routines)) for routines in alike.values()]
        self.code, self.text = compiled(tuple(functions))
        rows: dict[int, list[int | np.ndarray]] = {}
        for number, (routines, function) in enumerate(zip(alike.values(), functions, strict=True)):
            kept = [position for position, cell in enumerate(function.literals) if cell is None]
            for routine in routines:
                rows[id(routine)] = [number, *map(routine.columns.__getitem__, kept)]
        self._fill(rows)

    def _fill(self, rows: dict[int, list[int | np.ndarray]]) -> None:
        size = 0
        for group in self._groups:
            self._firsts.append(size)
            stride = sum(len(rows[id(routine)]) for routine in group)
            for routine in group:
                routine.first, routine.stride = size, stride
                size += len(rows[id(routine)])
            size += stride * (group[0].count - 1)
        if size >= 2**31:  # Routines are named by 32-bit offsets.
            raise MemoryError
        self.cells = np.zeros(size, np.int64)
        for group in self._groups:
            row = [cells for routine in group for cells in rows[id(routine)]]
            first, count = group[0].first, group[0].count
            if count == 1:
                self.cells[first : first + len(row)] = row
                continue
            block = self.cells[first : first + len(row) * count].reshape(count, len(row))
            for position, cells in enumerate(row):
                block[:, position] = cells

    def explain(self, offset: int, site: int, cells: Sequence[int]) -> tuple[Diagnostic, str]:
        group = self._groups[bisect_right(self._firsts, offset) - 1]
        point, inside = divmod(offset - group[0].first, group[0].stride)
        routine = next(routine for routine in group if routine.first == group[0].first + inside)
        node = routine.sites[site]
        values = [from_cell(cell, kind) for cell, kind in zip(cells, shown_kinds(node), strict=False)]
        at = node.at or next((item.at for item in [*node.walk(), *routine.sites] if item.at), None)
        return Diagnostic(explain(node, values), at), routine.owner(point)


def _shared_literals(routines: list[Routine]) -> tuple[int | None, ...]:
    """The columns that can be compiled in: the same for every user of a shape, and free of parameters."""
    columns = zip(*(routine.columns for routine in routines), strict=True)
    literals = zip(*(routine.literal for routine in routines), strict=True)
    return tuple(
        column[0] if all(literal) and all(isinstance(cells, int) and cells == column[0] for cells in column) else None
        for column, literal in zip(columns, literals, strict=True)
    )
