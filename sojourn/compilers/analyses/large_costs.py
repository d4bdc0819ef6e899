"""Large constants that an effect adds to a variable or observes, such as the cost of an outage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from sojourn import limits
from sojourn.compilers.analyses.value_ranges import ONE, ZERO, Ranges
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.checking.penalties import is_large
from sojourn.compilers.ir.nodes import Kind, Node, Op
from sojourn.compilers.ir.vectors import Domain
from sojourn.errors import Position


class LargeCost(NamedTuple):
    target: Node  # The store or the observation.
    amount: float
    at: Position | None
    earliest: float  # The event cannot fire before this time.

    def is_read_by(self, subject: Node) -> bool:
        """Whether a term of this subject takes the cost as it is."""
        while subject.op is Op.CONVERT:
            subject = subject.operands[0]
        if self.target.op is Op.STORE:
            return subject.op is Op.LOAD and subject.value == self.target.value
        series = self.target.operands[0]
        if (subject.op, subject.value) != (Op.OBSERVATION, "series") or series.op is not Op.CONSTANT:
            return False
        first, count = subject.operands
        return first.op is Op.CONSTANT and first.value <= series.value < first.value + count.value


def large_costs(model: CheckedModel, ranges: Ranges) -> list[LargeCost]:
    with limits.deep_recursion():
        return [
            LargeCost(node, amount, node.at or event.block.at, _earliest(event))
            for event in model.events
            for node in event.effect.walk()
            if node.op in (Op.STORE, Op.OBSERVE) and event.block.count
            for amount in _summands(node.operands[1], ranges, event.domain)
            if ranges.may_run(node) and ranges.within_event(event.status, event.domain) != ZERO
        ]


def _earliest(event: CheckedEvent) -> float:
    is_fixed = event.delay and event.delay.op is Op.CONSTANT and event.source.clauses.after
    return float(event.delay.value) if is_fixed and event.delay and not event.source.clauses.speed else 0.0


def _summands(value: Node, ranges: Ranges, domain: Domain) -> Iterator[float]:
    op, operands = value.op, value.operands
    if is_large(value):
        yield float(value.value)
    elif op in (Op.ADD, Op.SUBTRACT):
        yield from _summands(operands[0], ranges, domain)
        yield from (amount if op is Op.ADD else -amount for amount in _summands(operands[1], ranges, domain))
    elif op in (Op.CONVERT, Op.CHECKED) and value.kind is not Kind.BOOL:
        yield from _summands(operands[0], ranges, domain)
    elif op is Op.IF:
        for arm, never in zip(operands[1:], (ZERO, ONE), strict=True):
            if (amounts := list(_summands(arm, ranges, domain))) and ranges.of(operands[0], domain) != never:
                yield from amounts
    elif op is Op.MULTIPLY:
        for factor, other in (operands, operands[::-1]):
            if is_large(factor) and other.op is Op.CONVERT and other.operands[0].kind is Kind.BOOL:
                yield from [float(factor.value)] * (ranges.of(other, domain) != ZERO)
