"""The firing intervals of a time Petri net. They are bounds and no laws, so a run must assume one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sojourn.formalisms.expressions import Binary, Literal
from sojourn.interchange.shared.builder import NetBuilder, Node
from sojourn.interchange.trees import draw
from sojourn.interchange.wording import listing


class Interval(NamedTuple):
    low: float = 0
    high: float = math.inf
    low_is_open: bool = False
    high_is_open: bool = True

    @property
    def is_empty(self) -> bool:
        return self.low > self.high or (self.is_point and (self.low_is_open or self.high_is_open))

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    @property
    def is_free(self) -> bool:
        """It says nothing about time."""
        return self.low == 0 and self.high == math.inf

    def __str__(self) -> str:
        high = "w" if self.high == math.inf else self.high
        return f"{']' if self.low_is_open else '['}{self.low},{high}{'[' if self.high_is_open else ']'}"

    def intersection(self, other: Interval) -> Interval:
        low, low_is_open = max((i.low, i.low_is_open) for i in (self, other))
        high, high_is_closed = min((i.high, not i.high_is_open) for i in (self, other))
        return Interval(low, high, low_is_open, not high_is_closed)


def assume_laws(intervals: Mapping[Node, Interval], builder: NetBuilder) -> None:
    """Unless every transition can get a law, none does, so that the whole net is analysed by one rule."""
    if all(interval.is_free for interval in intervals.values()):
        return
    builder.note("`analyze` ignores the intervals, so it can find markings, and growth, that they rule out")
    endless = [node.title for node, interval in intervals.items() if interval.high == math.inf]
    if endless and builder.default_rate is None:
        builder.untimed = builder.untimed or (
            f"intervals are bounds and no laws, and there is no end to that of {listing(endless)}; "
            "with --default-rate R, each of these waits for its lower bound and then fires at rate R"
        )
    if builder.untimed:
        for node, interval in intervals.items():
            if not interval.is_free:  # A picture then shows the bounds in place of a law.
                node.label = f"{node.title} {interval}"
        return
    for node, interval in intervals.items():
        at, (low, high, _, _) = node.element.at, interval
        if interval.is_point:
            node.clauses = replace(node.clauses, after=Literal(low, at=at))
        elif high < math.inf:
            builder.note("intervals are bounds and no laws; a uniform delay within them was assumed for", node.title)
            node.clauses = replace(node.clauses, after=draw("uniform", at, low=low, high=high))
        else:
            rate = builder.use_default_rate(at)
            builder.note(
                f"an exponential delay of rate {rate.value:g}, after the lower bound, was assumed for the "
                "intervals without an end of",
                node.title,
            )
            after = Binary("+", Literal(low, at=at), draw("exponential", at, rate=rate), at=at)
            node.clauses = replace(node.clauses, after=after) if low else replace(node.clauses, rate=rate)
    if sum(interval.is_point for interval in intervals.values()) > 1:
        builder.note("transitions that are due at one instant fire in random order, unless priorities say otherwise")
