"""Checking an event: its clauses become one status, one delay and one effect."""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.compilers.checking.draws import exponential_mean
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.listed_times import check_times
from sojourn.compilers.checking.scope import Bindings, Context, Scope, restrict
from sojourn.compilers.checking.statements import check_block
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.checking.terms import member_counter
from sojourn.compilers.checking.warnings import check_delay, check_tie_clauses, warn_of_timed_exponential
from sojourn.compilers.ir.bounds import upper_bound
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import (
    EFFECT,
    IMPURE,
    POISONED,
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
_DELAY = Context("a delay", STATE | TIME | RANDOM)
_ZERO, _ONE = constant(0.0), constant(1.0)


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
    scope: Scope  # With the indices of the family.
    bound: Node | None = None
    listed: np.ndarray | None = None


def check_event(check: Expressions, event: Event, family: Family, scope: Scope) -> CheckedEvent:
    build, clauses = check.build, event.clauses
    if (clauses.after is not None) + (clauses.rate is not None) + (clauses.times is not None) + clauses.immediate != 1:
        timings = "`after DELAY`, `rate RATE`, `times LIST` and `immediate`"
        build.error(f"'{event.name}' needs exactly one of {timings}", event.at)
    scope, has_come, use_up, listed = check_times(check, event, family, scope)
    with build.reached(constant(family.block.count > 0)):
        guard = build.truth(check.within(Context("a guard", STATE), clauses.when, scope)) if clauses.when else TRUE
        guard = guard if listed is None else build.both(has_come, guard)
        with build.reached(guard):
            kind, status, delay = _timing(check, event, scope)
            bound = upper_bound(build, delay) if delay and clauses.rate and not delay.flags & POISONED else None
            with build.reached(status):
                statements = check_block(check, event.body, replace(scope, may_pop=check.symbols.has_queues))
            body = restrict(build, statements, _STATEMENT, event.at)
            priority = _priority(check, clauses.priority, family.domain, scope)
    status = build.conditional(guard, status, _ZERO)
    effect = block([body, use_up, *_counting(check, event, family)])
    memory = layout.THINNED if bound else MEMORY_POLICIES.index(clauses.memory)
    return CheckedEvent(
        event, family.block, family.domain, kind, memory, guard, status, delay, effect, priority, scope, bound, listed
    )


def _timing(check: Expressions, event: Event, scope: Scope) -> tuple[int, Node, Node | None]:
    build, clauses = check.build, event.clauses

    def amount(expression: Expression | None, what: str, whole: bool = False, allowed: int = STATE) -> Node:
        if expression is None:
            return _ONE
        value = check.within(Context(f"a {what}", allowed), expression, scope)
        value = build.integer(value, f"the {what}", expression.at) if whole else build.real(value)
        return build.real(build.checked(value, Bound(f"the {what}"), expression.at))

    def product(*factors: Node) -> Node:
        total, *others = [factor for factor in factors if factor is not _ONE] or [_ONE]
        for factor in others:
            total = build.arithmetic(Op.MULTIPLY, total, factor, event.at)
        return build.checked(total, Bound("the total rate or weight"), event.at) if others else total

    clocks = amount(clauses.clocks, "number of clocks or servers", whole=True)
    with build.reached(clocks):
        speed, weight = amount(clauses.speed, "speed"), amount(clauses.weight, "weight")
        rate = amount(clauses.rate, "rate", allowed=STATE | TIME) if clauses.rate else None
        delay = build.real(check.within(_DELAY, clauses.after, scope)) if clauses.after else None
        if delay is not None and (mean := _memoryless_mean(check, event, delay)):
            rate, delay = build.arithmetic(Op.DIVIDE, _ONE, mean, delay.at), None
            rate = build.checked(rate, Bound("the rate"), event.at)
        if delay is not None and clauses.after:
            check_delay(build, clauses.after, delay)
            delay = _rounded_to_instant(build, delay, scope) if delay.flags & (TIME | RANDOM) == TIME else delay
            delay = build.checked(delay, Bound("the delay", infinite=True), clauses.after.at)
        delay = _ZERO if clauses.times else delay
        if delay is not None:
            registers = [node(Op.REGISTER, Kind.VOID, (x,), name) for name, x in (("speed", speed), ("weight", weight))]
            kind, status = layout.DELAY, block([*registers, clocks])
        elif rate is not None:
            check_tie_clauses(build, clauses)
            if rate.flags & TIME:
                kind, status, delay = layout.DELAY, product(clocks, speed), rate
            else:
                kind, status = layout.RATE, product(clocks, speed, rate)
        else:
            kind, status = layout.IMMEDIATE, product(clocks, weight)
            if clauses.speed:
                build.warn("`speed` has no effect on an immediate event; `when` can hold it back", clauses.speed.at)
    # With no clock wanted, the rate need not make sense: `clocks n rate 1 / n`.
    return kind, status if clocks is _ONE else build.conditional(clocks, status, _ZERO), delay


def _rounded_to_instant(build: Builder, delay: Node, scope: Scope) -> Node:
    """`after due - now` is 0 where the two are one instant, on whichever side the rounding falls."""
    bindings, now = Bindings(scope), node(Op.NOW, Kind.REAL, at=delay.at)
    left = bindings.bind(delay)
    low, high = (build.arithmetic(Op.MULTIPLY, now, constant(x)) for x in (-layout.SAME_INSTANT, layout.ROUNDING))
    is_now = build.both(build.compare("<=", low, left), build.compare("<=", left, high))
    return bindings.around(build.conditional(is_now, _ZERO, left))


def _memoryless_mean(check: Expressions, event: Event, delay: Node) -> Node | None:
    mean, memory = exponential_mean(delay), event.clauses.memory
    if mean is not None and mean.flags & TIME and event.clauses.after:
        warn_of_timed_exponential(check.build, event.clauses.after)
    if mean is None or mean.flags & (TIME | IMPURE) or memory == "repeat":
        return None
    if mean.flags & STATE and memory != "resample":
        check.build.warn(
            "this exponential delay depends on the state, but is drawn only once, when its clock starts; "
            "for a rate that follows the state, use `rate`",
            event.clauses.after.at if event.clauses.after else None,
        )
        return None
    return mean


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
