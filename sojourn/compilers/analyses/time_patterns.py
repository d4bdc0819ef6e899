"""Where `now` steers a model, and is more than a time stamp: the periods and the last change that follow from it.

An expression that rises with the time is followed as a `Line`. The difference of two, such as an age, is none.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from sojourn import limits
from sojourn.compilers.analyses.value_ranges import Ranges, variable_of
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.nodes import RANDOM, STATE, TIME, Node, Op
from sojourn.compilers.ir.vectors import POINT
from sojourn.errors import Position

_SENTINEL = 1e9  # A stamp is compared with a constant as large as this to see whether it is set.
_JOIN_KEY = Op.REGISTER, "key"  # One side of an equality.
_DECAYS = 10  # exp(-x) has all but settled there.


class Line(NamedTuple):
    """At least `slope` × the time, give or take `offset`."""

    slope: float = 1.0
    offset: float = 0.0
    is_stamp: bool = False


class TimePattern:
    """`last_change` is infinite where it cannot be told. `stamps` holds what keeps a time, as `x` or `.due`."""

    def __init__(self, model: CheckedModel, ranges: Ranges) -> None:
        self.periods: list[float] = []
        self.last_change = 0.0
        self.at: Position | None = None
        self.steers = False
        self.stamps: dict[str, Line] = {}
        self._ranges, self._domain = ranges, POINT
        self._locals: dict[int, Line | None] = {}
        trees = [(tree, event) for event in model.events for tree in (event.effect, event.delay, event.status) if tree]
        trees += [(own.test, event) for event in model.events for own in event.selections if own.test]
        has_times = model.flows or model.check.symbols.place_count or any(tree.flags & TIME for tree, _ in trees)
        known = -1 if has_times else 0
        with limits.deep_recursion():
            while known < (known := len(self.stamps)):
                for tree, event in trees:
                    self._domain, self._locals = event.domain, {}
                    if line := self._follow(tree):
                        self._change(tree, line, 0 if line.offset else math.inf)
                for flow in model.flows:
                    self._domain = flow.domain
                    for tree in filter(None, (flow.drift, flow.noise)):
                        if line := self._follow(tree):
                            self._change(tree, line, math.inf)

    @property
    def period(self) -> float:
        """The longest, or 0."""
        return max(self.periods, default=0.0)

    def _size(self, node: Node) -> float:
        return self._ranges.within_event(node, self._domain).size

    def _repeat(self, node: Node, period: float) -> None:
        if period == math.inf:
            self._change(node, Line(), period)
        elif period not in self.periods:
            self.periods.append(period)
            self.steers, self.at = True, self.at or node.at

    def _change(self, node: Node, line: Line, level: float) -> None:
        self.last_change = max(self.last_change, (level + line.offset) / line.slope)
        self.steers, self.at = True, self.at or node.at

    def _follow(self, node: Node) -> Line | None:
        op, operands = node.op, node.operands
        if op is Op.NOW:
            return Line()
        if op is Op.LOCAL:
            return self._locals.get(node.value)
        if op is Op.LET:
            self._locals[node.value] = self._follow(operands[0])
            found, self._locals[node.value] = self._follow(operands[1]), None
            return found
        lines = [self._follow(operand) for operand in operands]
        line = next(filter(None, lines), None)
        if op in (Op.LOAD, Op.POP) and not line:
            return None if str(node.value).startswith("len(") else self.stamps.get(variable_of(node))
        if op is Op.ATTRIBUTE:
            return Line(is_stamp=True) if node.value in ("born", "entered") else self.stamps.get(f".{node.value}")
        if op is Op.SET_ATTRIBUTE and lines[-1]:
            self.stamps.setdefault(f".{node.value}", lines[-1]._replace(is_stamp=True))
        if op is Op.MODULO and not line and operands[0].flags & TIME and self._size(operands[1]) < math.inf:
            self._repeat(node, self._size(operands[1]))
        if line is None or op in (Op.OBSERVE, Op.REQUIRE) or op > Op.OBSERVE or (op, node.value) == _JOIN_KEY:
            return None
        if op is Op.SET:
            self._locals[node.value] = line
        elif op in (Op.STORE, Op.PUSH) and lines[-1]:
            self.stamps.setdefault(variable_of(node), line._replace(is_stamp=True))
        elif op is Op.BLOCK:
            return lines[-1]
        elif op in (Op.CONVERT, Op.CHECKED, Op.IF, Op.REDUCE) or (op is Op.SELECT and not lines[0]):
            return line
        elif op in (Op.ADD, Op.SUBTRACT, Op.MINIMUM, Op.MAXIMUM, Op.COMPARE):
            if all(lines):
                return None if op in (Op.SUBTRACT, Op.COMPARE) else line
            return self._beside(node, line, operands[lines[0] is not None])
        else:
            return self._applied(node, line, lines)
        return None

    def _beside(self, node: Node, line: Line, other: Node) -> Line | None:
        """A line and what is none. A value without bounds is taken for a time that is kept in some other way."""
        level = self._size(other)
        if node.op is Op.ADD or (node.op is Op.SUBTRACT and level < math.inf):
            return line._replace(offset=line.offset + level) if level < math.inf else line
        is_test_of_stamp = line.is_stamp and not 1 < level < _SENTINEL
        is_chance = other.flags & RANDOM and not other.flags & STATE
        if node.op is not Op.SUBTRACT and not is_test_of_stamp and (0 < level + line.offset < math.inf or is_chance):
            self._change(node, line, level)
        return line if node.op is Op.MAXIMUM or (node.op is Op.MINIMUM and level == math.inf) else None

    def _applied(self, node: Node, line: Line, lines: list[Line | None]) -> Line | None:
        op, other = node.op, node.operands[lines[0] is not None and len(lines) > 1]
        if op is Op.FUNCTION and node.value in ("sin", "cos"):
            self._repeat(node, math.tau / line.slope)
        elif op is Op.MODULO and not lines[1]:
            self._repeat(node, self._size(other) / line.slope)
        elif op is Op.ROUND:
            self._repeat(node, 1 / line.slope)
            return line
        elif op in (Op.MULTIPLY, Op.DIVIDE, Op.FLOOR_DIVIDE) and not all(lines):
            if op is Op.DIVIDE and lines[1] and other.flags & STATE:
                return None  # A running average.
            low, high = self._ranges.within_event(other, self._domain)
            factor = max(low, -high) if op is Op.MULTIPLY else 0 if lines[1] else 1 / (max(-low, high) or math.inf)
            if factor <= 0:
                if (low, high) != (0, 0):
                    self._change(node, line, math.inf)
                return None
            if op is Op.FLOOR_DIVIDE:
                self._repeat(node, 1 / (factor * line.slope))
            return Line(line.slope * factor, line.offset * factor, line.is_stamp)
        else:
            self._change(node, line, _DECAYS if op is Op.FUNCTION and node.value == "exp" else math.inf)
        return None
