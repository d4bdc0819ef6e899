"""Draws with a long tail, and how much of their second moment a sample is likely to miss."""

from __future__ import annotations

import math
from typing import NamedTuple

from sojourn.compilers.analyses.value_ranges import Ranges
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.nodes import RANDOM, Op
from sojourn.errors import Position
from sojourn.runtime.automaton import Block


class LongTail(NamedTuple):
    """`a` and `b` are the sampler's arguments, at their worst."""

    events: Block
    law: str
    a: float
    b: float
    at: Position

    def beyond(self, chance: float) -> tuple[float, float]:
        """The x that a draw X passes with this chance, and E[X²; X > x]."""
        a, b = self.a, self.b
        if self.law == "pareto":
            level = b * chance ** (-1 / a)
            return level, chance * level**2 * a / (a - 2)
        if self.law == "lognormal":
            from statistics import NormalDist

            z = -NormalDist().inv_cdf(chance)
            return math.exp(a + b * z), math.exp(2 * (a + b * b)) * math.erfc((z - 2 * b) / math.sqrt(2)) / 2
        from scipy.special import gammaincc

        hazard = -math.log(chance)
        return b * hazard ** (1 / a), b * b * math.gamma(1 + 2 / a) * float(gammaincc(1 + 2 / a, hazard))

    @property
    def second_moment(self) -> float:
        return self.beyond(1 - 1e-12)[1]


def long_tails(model: CheckedModel, ranges: Ranges) -> list[LongTail]:
    """A Pareto law with no variance is left out: the checker warns of it."""
    found = []
    for event in model.events:
        trees = [tree for tree in (event.delay, event.effect) if tree and tree.flags & RANDOM and event.block.count]
        for node in (node for tree in trees for node in tree.walk() if node.op is Op.DRAW and node.at):
            if node.value in ("pareto", "lognormal", "weibull"):
                first, second = (ranges.within_event(operand, event.domain) for operand in node.operands)
                a, b = first.high if node.value == "lognormal" else first.low, second.high
                # The shape decides what is missed, so any scale will do where the state sets it.
                a, b = (a if a < math.inf else 0.0, b) if node.value == "lognormal" else (a, b if b < math.inf else 1.0)
                if {"pareto": a > 2, "lognormal": 0.5 < b < 10 and abs(a) < 100, "weibull": 0.05 < a < 0.8}[node.value]:
                    assert node.at
                    found.append(LongTail(event.block, node.value, a, b, node.at))
    return found
