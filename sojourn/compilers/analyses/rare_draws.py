"""The outcomes of draws that have a small chance, such as a branch of `choose`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.compilers.analyses.value_ranges import Range, Ranges, variable_of
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.faults import PROBABILITY_TOLERANCE
from sojourn.compilers.ir.nodes import RANDOM, Kind, Node, Op
from sojourn.errors import Position
from sojourn.runtime import layout
from sojourn.runtime.automaton import Block

_SMALL = 0.01
_SHORT_LIST = 8
_SMALL_WEIGHT = 0.001


class RareOutcome(NamedTuple):
    events: Block
    chance: float  # At most, in one firing.
    what: str
    at: Position | None


def rare_outcomes(model: CheckedModel, ranges: Ranges) -> list[RareOutcome]:
    with limits.deep_recursion():
        return [
            outcome
            for event in model.events
            for tree in (event.effect, event.delay)
            if tree and tree.flags & RANDOM and event.block.count
            for outcome in _Search(model, ranges, event).outcomes(tree, 1.0)
        ]


def outweighed(model: CheckedModel, ranges: Ranges) -> list[tuple[Block, Block]]:
    """Immediate events, each with a rival that has the same priority, reads the same state and weighs far more."""
    immediate = [event for event in model.events if event.kind == layout.IMMEDIATE and event.block.count]
    if not any(event.source.clauses.weight for event in immediate):
        return []
    with limits.deep_recursion():
        choices = [(event, ranges.weight(event)) for event in immediate]
    heaviest = max(weight.low for _, weight in choices)
    return [
        (event.block, rival.block)
        for event, weight in choices
        if 0 < weight.high < _SMALL_WEIGHT * heaviest and (reads := _guarded_by(event))
        for rival, other in choices
        if weight.high < _SMALL_WEIGHT * other.low and reads & _guarded_by(rival)
        if np.isin(event.priority, rival.priority).any()
    ]


def _guarded_by(event: CheckedEvent) -> set[str]:
    return {variable_of(node) for node in event.guard.walk() if node.op is Op.LOAD}


def _tail(law: str, a: float, b: float, level: float) -> float:
    """The chance that a draw passes the level; NaN for a law that is not listed. `a` and `b` are the sampler's."""
    if law == "normal":
        return NormalDist().cdf((a - level) / b)
    if level <= 0:
        return math.nan
    tails = {
        "exponential": lambda: math.exp(-level / a),
        "lognormal": lambda: NormalDist().cdf((a - math.log(level)) / b),
        "weibull": lambda: math.exp(-((level / b) ** a)),
        "pareto": lambda: min(1.0, b / level) ** a,
    }
    return tails[law]() if law in tails else math.nan


class _Search:
    def __init__(self, model: CheckedModel, ranges: Ranges, event: CheckedEvent) -> None:
        self._pool, self._ranges, self._event = model.build.pool, ranges, event
        self._locals: dict[int, Node] = {}

    def outcomes(self, node: Node, turns: float) -> Iterator[RareOutcome]:
        if node.op is Op.LET:
            self._locals[node.value] = node.operands[0]
        for loop in node.operands[:-1] if node.op is Op.REDUCE else ():
            turns *= sum(self._range(end).size for end in loop.operands[:2]) if loop.op is Op.LOOP else np.inf
        least = min((chance for chance in self._chances(node) if chance > 0), default=1.0) * turns
        if least < _SMALL:
            what = "a branch of `choose`" if node.op is Op.PICK else "an outcome of the draw"
            yield RareOutcome(self._event.block, least, what, node.at)
        for operand in node.operands:
            yield from self.outcomes(operand, turns)

    def _range(self, node: Node) -> Range:
        return self._ranges.within_event(node, self._event.domain)

    def _chances(self, node: Node) -> list[float]:
        operands = node.operands
        if node.op is Op.PICK or (node.op is Op.DRAW and node.value in ("bernoulli", "coxian2", "hyperexponential2")):
            given = [self._range(chance) for chance in (operands if node.op is Op.PICK else operands[:1])]
            rest = 1 - sum(chance.low for chance in given)
            return [chance.high for chance in given] + [rest] * (rest > PROBABILITY_TOLERANCE)
        if node.op is Op.DRAW and node.value in ("binomial", "poisson"):
            return [float(np.prod([self._range(operand).high for operand in operands]))]
        if node.op is Op.PICK_LISTED and operands[0].op is Op.CONSTANT:
            listed = np.sort(self._pool.numbers(operands[0].value, Kind.REAL))
            listed = listed[listed > 0]
            # A long table that tails off gently is a law, not a list of cases.
            return listed[:1].tolist() if len(listed) <= _SHORT_LIST or listed[1] > 100 * listed[0] else []
        for drawn, level in (operands, operands[::-1]) if node.op is Op.COMPARE else ():
            drawn = self._locals.get(drawn.value, drawn) if drawn.op is Op.LOCAL else drawn
            drawn = drawn.operands[-1] if drawn.op is Op.BLOCK else drawn
            if drawn.op is Op.DRAW and drawn.value in ("uniform", "uniform_int"):
                (low, high), edge, whole = self._range(drawn), self._range(level), drawn.value == "uniform_int"
                if 0 < (width := high - low + whole) < np.inf:
                    sides = [(edge.high - low + whole) / width, (high - edge.low + whole) / width]
                    return [1 / width] if whole and node.value in ("==", "!=") else sides
            elif drawn.op is Op.DRAW and 1 <= len(drawn.operands) <= 2:
                given = [self._range(own) for own in (*drawn.operands, level)]
                if all(own.low == own.high for own in given):
                    with suppress(ArithmeticError):
                        above = _tail(drawn.value, given[0].low, given[-2].low, given[-1].low)
                        return [above, 1 - above]
        return []
