"""An upper bound of an expression over a window of time, by interval arithmetic.

The window runs from `now` to the frame's `window_end`. The bound is a tree like any other, with two locals for the
least and greatest value of each part that reads the time. It leaves the lower bound in `window_floor`,
and fails where the expression may have no value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import NOTHING, TIME, TRUE, Kind, Node, Op, block, constant, node

_ZERO, _ONE, _INFINITY = constant(0.0), constant(1.0), constant(math.inf)
_BELOW_ONE = constant(math.nextafter(1.0, 0.0))
_LOOKUPS = (Op.ELEMENT, Op.SLOT, Op.LOAD, Op.LENGTH)


class Interval(NamedTuple):
    """Reals, whatever the kind of the expression. A truth is 0 or 1."""

    low: Node
    high: Node


def upper_bound(build: Builder, tree: Node) -> Node:
    used = [item.value for item in tree.walk() if item.op in (Op.LOCAL, Op.LOOP, Op.LET)]
    intervals = _Intervals(build, max(used, default=-1) + 1)
    low, high = intervals.of(tree)
    body = block([*intervals.steps, node(Op.REGISTER, Kind.VOID, (low,), "window_floor"), high])
    for local in reversed(intervals.locals):
        body = node(Op.LET, body.kind, (_ZERO, body), local.value)
    return body


class _Intervals:
    """There is a method for each operation, named after it. Each adds the statements that it needs to `steps`."""

    def __init__(self, build: Builder, first_local: int) -> None:
        self.steps: list[Node] = []
        self.locals: list[Node] = []
        self._build, self._next_local = build, first_local

    def of(self, tree: Node) -> Interval:
        if not tree.flags & TIME:
            value = self._hold(tree)
            return Interval(value, value)
        if tree.op in _LOOKUPS:
            return self._lookup(tree)
        method: Callable[..., tuple[Node, Node]] = getattr(self, f"_{tree.op.name.lower()}", self._unknown)
        return Interval(*map(self._hold, method(tree, *tree.operands)))

    # Statements

    def _local(self, kind: Kind) -> Node:
        self._next_local += 1
        return node(Op.LOCAL, kind, value=self._next_local - 1)

    def _set(self, local: Node, value: Node) -> Node:
        self.steps.append(node(Op.SET, Kind.VOID, (value, local), local.value))
        return local

    def _variable(self, value: Node) -> Node:
        self.locals.append(self._local(Kind.REAL))
        return self._set(self.locals[-1], self._build.real(value))

    def _hold(self, value: Node) -> Node:
        return self._build.real(value) if value.op in (Op.CONSTANT, Op.LOCAL) else self._variable(value)

    def _need(self, condition: Node) -> None:
        self.steps.append(node(Op.REQUIRE, Kind.VOID, (condition,), "no bound"))

    @contextmanager
    def _nested(self, around: Callable[[Node], Node]) -> Iterator[None]:
        outer, self.steps = self.steps, []
        yield
        self.steps = [*outer, around(block(self.steps))]

    def _empty(self) -> Interval:
        return Interval(self._variable(_INFINITY), self._variable(constant(-math.inf)))

    def _widen(self, hull: Interval, part: Interval) -> None:
        self._set(hull.low, _least(hull.low, part.low))
        self._set(hull.high, _greatest(hull.high, part.high))

    def _any_of(self, arms: list[tuple[Node, Node]]) -> Interval:
        """The hull of the arms whose conditions hold."""
        hull = self._empty()
        for condition, arm in arms:
            with self._nested(lambda body, test=condition: node(Op.IF, Kind.VOID, (test, body, NOTHING))):  # type: ignore[misc]
                self._widen(hull, self.of(arm))
        self._need(_test(hull.low, "<=", hull.high))
        return hull

    def _extremes(self, op: Op, lefts: Interval, rights: Interval, *also: Node) -> tuple[Node, Node]:
        """For an operation that is monotone in each operand."""
        left, right = ([x.low] if x.low is x.high else list(x) for x in (lefts, rights))
        corners = [self._hold(_apply(op, a, b)) for a in (*left, *also) for b in right]
        return reduce(_least, corners), reduce(_greatest, corners)

    # Operations

    def _unknown(self, tree: Node, *_: Node) -> Interval:
        self._build.error("no bound can be derived for a rate that reads `now` in this way", tree.at, tree)
        return Interval(_ZERO, _ZERO)

    def _now(self, tree: Node) -> tuple[Node, Node]:
        return tree, tree._replace(value="window_end")

    def _checked(self, tree: Node, x: Node) -> Interval:
        return self.of(x)

    def _block(self, tree: Node, *steps: Node) -> Interval:
        return self.of(steps[-1])

    def _convert(self, tree: Node, x: Node) -> tuple[Node, Node]:
        return self._compare(tree._replace(value="!="), x, _ZERO) if tree.kind is Kind.BOOL else self.of(x)

    def _add(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        a, b = self.of(x), self.of(y)
        return _apply(tree.op, a.low, b.low), _apply(tree.op, a.high, b.high)

    _minimum = _maximum = _add

    def _subtract(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        a, b = self.of(x), self.of(y)
        return _apply(Op.SUBTRACT, a.low, b.high), _apply(Op.SUBTRACT, a.high, b.low)

    def _multiply(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        return self._extremes(tree.op, self.of(x), self.of(y))

    def _divide(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        return self._extremes(tree.op, self.of(x), self._divisor(y))

    _floor_divide = _divide

    def _divisor(self, y: Node) -> Interval:
        b = self.of(y)
        if b.low is not b.high:
            self._need(_either(_test(b.low, ">", _ZERO), _test(b.high, "<", _ZERO)))
        return b

    def _modulo(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        """Within one round it is `x - round * y`; otherwise anything short of the divisor."""
        a, b = self.of(x), self._divisor(y)
        first, last = map(self._hold, self._extremes(Op.FLOOR_DIVIDE, a, b))
        ends = self._extremes(Op.MODULO, a, b)
        op, step = (Op.MULTIPLY, _BELOW_ONE) if tree.kind is Kind.REAL else (Op.SUBTRACT, _ONE)
        whole = _least(b.low, _ZERO), _greatest(_apply(op, b.high, step), _ZERO)
        within = _test(first, "==", last)
        return _choice(within, ends[0], whole[0]), _choice(within, ends[1], whole[1])

    def _power(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        """A negative base needs one whole exponent, and then turns at 0."""
        a, b = self.of(x), self.of(y)
        is_whole = _both(_test(b.low, "==", b.high), _test(b.low, "==", _rounded("floor", b.low)))
        if b.low is not b.high:
            self._need(_either(is_whole, _test(a.low, ">=", _ZERO)))
        low = self._hold(_choice(is_whole, a.low, _least(_greatest(a.low, _ZERO), a.high)))
        return self._extremes(Op.POWER, Interval(low, a.high), b, self._hold(_least(_greatest(low, _ZERO), a.high)))

    def _absolute(self, tree: Node, x: Node) -> tuple[Node, Node]:
        low, high = self.of(x)
        mirrored = Interval(_apply(Op.SUBTRACT, _ZERO, high), _apply(Op.SUBTRACT, _ZERO, low))
        return _greatest(_greatest(low, mirrored.low), _ZERO), _greatest(high, mirrored.high)

    def _round(self, tree: Node, x: Node) -> tuple[Node, Node]:
        low, high = self.of(x)
        return _rounded(tree.value, low), _rounded(tree.value, high)

    def _function(self, tree: Node, x: Node) -> tuple[Node, Node]:
        low, high = self.of(x)
        low = _greatest(low, _ZERO) if tree.value == "sqrt" else low
        ends = [node(Op.FUNCTION, Kind.REAL, (end,), tree.value) for end in (low, high)]
        if tree.value not in ("sin", "cos"):
            return ends[0], ends[1]

        def passes(phase: float) -> Node:
            turns = (_apply(Op.DIVIDE, _apply(Op.SUBTRACT, end, constant(phase)), constant(math.tau)) for end in angles)
            return _test(_rounded("floor", next(turns)), "<", _rounded("floor", next(turns)))

        angles, (a, b) = (low, high), map(self._hold, ends)
        crest = math.pi / 2 if tree.value == "sin" else 0.0
        least = _choice(passes(crest + math.pi), constant(-1.0), _least(a, b))
        return least, _choice(passes(crest), _ONE, _greatest(a, b))

    def _compare(self, tree: Node, x: Node, y: Node) -> tuple[Node, Node]:
        a, b = self.of(x), self.of(y)
        if tree.value in ("<", "<="):
            return _test(a.high, tree.value, b.low), _test(a.low, tree.value, b.high)
        if tree.value in (">", ">="):
            return _test(a.low, tree.value, b.high), _test(a.high, tree.value, b.low)
        must = _both(_test(a.low, "==", b.high), _test(a.high, "==", b.low))
        may = _both(_test(a.low, "<=", b.high), _test(b.low, "<=", a.high))
        return (
            (must, may) if tree.value == "==" else (node(Op.NOT, Kind.BOOL, (may,)), node(Op.NOT, Kind.BOOL, (must,)))
        )

    def _not(self, tree: Node, x: Node) -> tuple[Node, Node]:
        return self._subtract(tree, _ONE, x)

    def _if(self, tree: Node, test: Node, then: Node, otherwise: Node) -> Interval:
        must, may = self.of(test)
        return self._any_of([(_test(may, ">", _ZERO), then), (_test(must, "<", _ONE), otherwise)])

    def _select(self, tree: Node, index: Node, *items: Node) -> Interval:
        low, high = self.of(index)
        numbers = [constant(float(number)) for number in range(len(items))]
        covered = [_both(_test(low, "<=", number), _test(number, "<=", high)) for number in numbers]
        hull = self._any_of(list(zip(covered, items, strict=True)))
        self._need(_either(_test(hull.high, "!=", _ZERO), _test(high, "<=", numbers[-1])))
        return hull

    def _reduce(self, tree: Node, *operands: Node) -> tuple[Node, Node]:
        *loops, body = operands
        if any(loop.flags & TIME for loop in loops):
            message = "in a rate, the range of a sum cannot read `now`; put the condition in its terms, with `if`"
            self._build.error(message, tree.at)
            return _ZERO, _ZERO
        op = {"sum": Op.ADD, "min": Op.MINIMUM, "all": Op.MINIMUM}.get(tree.value, Op.MAXIMUM)
        start = constant({"min": math.inf, "max": -math.inf, "all": 1.0}.get(tree.value, 0.0))
        low, high = self._variable(start), self._variable(start)
        with self._nested(lambda steps: node(Op.REDUCE, Kind.VOID, (*loops, steps), "for")):
            for total, term in zip((low, high), self.of(body), strict=True):
                self._set(total, _apply(op, total, term))
        return low, high

    def _lookup(self, tree: Node) -> Interval:
        """The hull of the items that the indices can reach."""
        loops: list[Node] = []
        overruns: list[Node] = []

        def looped(part: Node) -> Node:
            if not part.flags & TIME:
                return part
            if part.op not in _LOOKUPS:
                return self._build.convert(self._unknown(part).low, part.kind)
            operands = [looped(part.operands[0]), *part.operands[1:]]
            if len(operands) > 1 and operands[1].flags & TIME:
                low, high = self.of(operands[1])
                size = operands[2] if part.op is Op.SLOT else node(Op.LENGTH, Kind.INT, (operands[0],))
                past = _apply(Op.ADD, high, _ONE)
                overruns.append(_test(past, ">", self._build.real(size)))
                ends = _greatest(low, _ZERO), _least(past, self._build.real(size))
                start, stop = (node(Op.ROUND, Kind.INT, (end,), "floor") for end in ends)
                operands[1] = self._local(Kind.INT)
                loops.append(node(Op.LOOP, Kind.VOID, (start, stop, constant(1), TRUE), operands[1].value))
            return node(part.op, part.kind, tuple(operands), part.value, part.at)

        item, hull = looped(tree), self._empty()
        with self._nested(lambda steps: node(Op.REDUCE, Kind.VOID, (*loops, steps), "for")):
            self._widen(hull, self.of(item))
        self._need(_test(hull.low, "<=", hull.high))
        if overruns:  # At a bound of 0, no candidate would ever find the index out of range.
            self._need(_either(_test(hull.high, "!=", _ZERO), node(Op.NOT, Kind.BOOL, (overruns[0],))))
        return hull


def _apply(op: Op, a: Node, b: Node) -> Node:
    return node(op, Kind.REAL, (a, b))


def _least(a: Node, b: Node) -> Node:
    return _apply(Op.MINIMUM, a, b)


def _greatest(a: Node, b: Node) -> Node:
    return _apply(Op.MAXIMUM, a, b)


def _rounded(direction: str, x: Node) -> Node:
    return node(Op.CONVERT, Kind.REAL, (node(Op.ROUND, Kind.INT, (x,), direction),))


def _test(a: Node, symbol: str, b: Node) -> Node:
    return node(Op.COMPARE, Kind.BOOL, (a, b), symbol)


def _choice(test: Node, then: Node, otherwise: Node) -> Node:
    return node(Op.IF, then.kind, (test, then, otherwise))


def _both(a: Node, b: Node) -> Node:
    return _choice(a, b, constant(False))


def _either(a: Node, b: Node) -> Node:
    return _choice(a, TRUE, b)
