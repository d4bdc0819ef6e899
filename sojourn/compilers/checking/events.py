"""Checking an event: its clauses become one status, one delay and one effect."""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.listed_times import check_times
from sojourn.compilers.checking.scope import Context, Scope, restrict
from sojourn.compilers.checking.selections import Selection
from sojourn.compilers.checking.statements import check_block
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.checking.terms import member_counter
from sojourn.compilers.checking.timing import ONE, ZERO, Timing, check_amounts, check_clocks, timing_of
from sojourn.compilers.checking.token_events import TokenEvent
from sojourn.compilers.ir.nodes import (
    EFFECT,
    RANDOM,
    STATE,
    TIME,
    TRUE,
    Bound,
    Kind,
    Node,
    Op,
    block,
    constant,
    node,
)
from sojourn.compilers.ir.vectors import Domain
from sojourn.formalisms.declarations import MEMORY_POLICIES
from sojourn.formalisms.expressions import Expression
from sojourn.formalisms.gsmp import Event
from sojourn.runtime import layout
from sojourn.runtime.automaton import Block

_STATEMENT = Context("a statement", STATE | TIME | RANDOM | EFFECT)


@dataclass(frozen=True, slots=True)
class CheckedEvent:
    """`kind` and `memory` are as in `runtime.layout`. An exponential delay that cannot be told from a rate is one.

    Two more have the kind DELAY. A rate that reads `now` stands in `delay`, and has a `bound`. An event with `times`
    has them `listed`.
    """

    source: Event
    block: Block
    domain: Domain
    kind: int
    memory: int
    guard: Node
    status: Node
    delay: Node | None
    effect: Node
    priority: float | np.ndarray
    scope: Scope  # With the indices of the family, and the names of its tokens.
    bound: Node | None = None
    listed: np.ndarray | None = None
    selections: tuple[Selection, ...] = ()

    @property
    def has_token_clocks(self) -> bool:
        return any(selection.has_clocks for selection in self.selections)


def check_event(check: Expressions, event: Event, family: Family, scope: Scope) -> CheckedEvent:
    build, clauses = check.build, event.clauses
    if (clauses.after is not None) + (clauses.rate is not None) + (clauses.times is not None) + clauses.immediate != 1:
        timings = "`after DELAY`, `rate RATE`, `times LIST` and `immediate`"
        build.error(f"'{event.name}' needs exactly one of {timings}", event.at)
    scope, has_come, use_up, listed = check_times(check, event, family, scope)
    with build.reached(constant(family.block.count > 0)):
        named = TokenEvent(check, event, family, scope) if event.tokens else None
        scope, when = (named.scope, named.when) if named else (scope, clauses.when)
        guard = build.truth(check.within(Context("a guard", STATE), when, scope)) if when else TRUE
        guard = guard if listed is None else build.both(has_come, guard)
        with build.reached(guard):
            kind, status, delay, bound = named.timing(guard) if named else _timing(check, event, scope)
            with build.reached(status):
                inside = replace(named.body_scope if named else scope, may_pop=check.symbols.has_queues)
                statements = check_block(check, event.body, inside)
            body = restrict(build, statements, _STATEMENT, event.at)
            priority = _priority(
                check, clauses.priority, family.domain, named.reading(0, "a priority") if named else scope
            )
    status, body = (status, named.naming(body)) if named else (build.conditional(guard, status, ZERO), body)
    effect = block([body, use_up, *_counting(check, event, family)])
    memory = layout.THINNED if bound else MEMORY_POLICIES.index(clauses.memory)
    checked = CheckedEvent(
        event, family.block, family.domain, kind, memory, guard, status, delay, effect, priority, scope, bound, listed
    )
    return replace(checked, selections=named.selections) if named else checked


def _timing(check: Expressions, event: Event, scope: Scope) -> Timing:
    clocks = check_clocks(check, event, scope)
    amounts = check_amounts(check, event, scope, clocks)
    return timing_of(check, event, amounts, check.build.real(clocks) if clocks else ONE)


def _priority(check: Expressions, expression: Expression | None, domain: Domain, scope: Scope) -> float | np.ndarray:
    if expression is None:
        return 1.0
    value = check.within(Context("a priority"), expression, scope)
    value = check.build.checked(check.build.real(value), Bound("the priority", signed=True), expression.at)
    if value.op is Op.CONSTANT:
        return value.value
    if not check.build.reachable:
        return 1.0
    if not value.is_static(domain.known):
        check.build.error("this priority has no value, or is too large a sum to work out", expression.at, value)
        return 1.0
    numbers, failed = check.build.evaluator.spread(value, domain)
    if failed.any():
        check.build.errors[check.build.evaluator.first_fault(value, domain.take(np.flatnonzero(failed)[:1]))[1]] = None
    return numbers


def _counting(check: Expressions, event: Event, family: Family) -> list[Node]:
    """Statements that keep the counters of `stop when`."""
    slots = [] if family.total_counter is None else [constant(family.total_counter)]
    if family.member_counters is not None and family.block.count:
        indices = [node(Op.LOCAL, Kind.INT, value=number) for number in range(len(event.family))]
        slots.append(member_counter(check, family, family.member(check.build, indices, event.at)))
    name = f"count({event.name})"
    counted = [check.build.arithmetic(Op.ADD, node(Op.LOAD, Kind.INT, (slot,), name), constant(1)) for slot in slots]
    return [node(Op.STORE, Kind.VOID, pair, name) for pair in zip(slots, counted, strict=True)]
