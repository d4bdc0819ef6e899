"""Checking the clauses that say when an event fires."""

from typing import NamedTuple

from sojourn.compilers.checking.draws import exponential_mean
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.scope import Bindings, Context, Scope
from sojourn.compilers.checking.warnings import check_delay, check_tie_clauses, warn_of_timed_exponential
from sojourn.compilers.ir.bounds import upper_bound
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import (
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
from sojourn.formalisms.expressions import Expression
from sojourn.formalisms.gsmp import Event
from sojourn.runtime import layout

_DELAY = Context("a delay", STATE | TIME | RANDOM)
ZERO, ONE = constant(0.0), constant(1.0)


class Amounts(NamedTuple):
    """An absent speed or weight is `ONE`. An immediate event has neither a rate nor a delay."""

    speed: Node
    weight: Node
    rate: Node | None
    delay: Node | None


class Timing(NamedTuple):
    """As in `CheckedEvent`."""

    kind: int
    status: Node
    delay: Node | None
    bound: Node | None = None


def check_clocks(check: Expressions, event: Event, scope: Scope) -> Node | None:
    written, what = event.clauses.clocks, "number of clocks or servers"
    if written is None:
        return None
    number = check.build.integer(check.within(Context(f"a {what}", STATE), written, scope), f"the {what}", written.at)
    return check.build.checked(number, Bound(f"the {what}"), written.at)


def check_amounts(check: Expressions, event: Event, scope: Scope, clocks: Node | None, token: int = 0) -> Amounts:
    """`token` is the bit of the local that has the clocks, if one does."""
    build, clauses = check.build, event.clauses

    def amount(expression: Expression | None, what: str, allowed: int = STATE) -> Node:
        if expression is None:
            return ONE
        value = build.real(check.within(Context(f"a {what}", allowed), expression, scope))
        return build.real(build.checked(value, Bound(f"the {what}"), expression.at))

    with build.reached(clocks or TRUE):
        speed, weight = amount(clauses.speed, "speed"), amount(clauses.weight, "weight")
        rate = amount(clauses.rate, "rate", STATE | TIME) if clauses.rate else None
        delay = build.real(check.within(_DELAY, clauses.after, scope)) if clauses.after else None
        if delay is not None and (mean := _memoryless_mean(check, event, delay, token)):
            rate, delay = build.arithmetic(Op.DIVIDE, ONE, mean, delay.at), None
            rate = build.checked(rate, Bound("the rate"), event.at)
        if delay is not None and clauses.after:
            check_delay(build, clauses.after, delay)
            delay = _rounded_to_instant(build, delay, scope) if delay.flags & (TIME | RANDOM) == TIME else delay
            delay = build.checked(delay, Bound("the delay", infinite=True), clauses.after.at)
    return Amounts(speed, weight, rate, ZERO if clauses.times else delay)


def timing_of(check: Expressions, event: Event, amounts: Amounts, clocks: Node) -> Timing:
    """For so many clocks, which are all alike."""
    build, clauses, (speed, weight, rate, delay), bound = check.build, event.clauses, amounts, None

    def product(*factors: Node) -> Node:
        total, *others = [factor for factor in factors if factor is not ONE] or [ONE]
        for factor in others:
            total = build.arithmetic(Op.MULTIPLY, total, factor, event.at)
        return build.checked(total, Bound("the total rate or weight"), event.at) if others else total

    with build.reached(clocks):
        if delay is not None:
            registers = [node(Op.REGISTER, Kind.VOID, (x,), name) for name, x in (("speed", speed), ("weight", weight))]
            kind, status = layout.DELAY, block([*registers, clocks])
        elif rate is not None:
            check_tie_clauses(build, clauses)
            if rate.flags & TIME:
                kind, status, delay = layout.DELAY, product(clocks, speed), rate
                bound = None if rate.flags & POISONED else upper_bound(build, rate)
            else:
                kind, status = layout.RATE, product(clocks, speed, rate)
        else:
            kind, status = layout.IMMEDIATE, product(clocks, weight)
            if clauses.speed:
                build.warn("`speed` has no effect on an immediate event; `when` can hold it back", clauses.speed.at)
    # With no clock wanted, the rate need not make sense: `clocks n rate 1 / n`.
    return Timing(kind, status if clocks is ONE else build.conditional(clocks, status, ZERO), delay, bound)


def _rounded_to_instant(build: Builder, delay: Node, scope: Scope) -> Node:
    """`after due - now` is 0 where the two are one instant, on whichever side the rounding falls."""
    bindings, now = Bindings(scope), node(Op.NOW, Kind.REAL, at=delay.at)
    left = bindings.bind(delay)
    low, high = (build.arithmetic(Op.MULTIPLY, now, constant(x)) for x in (-layout.SAME_INSTANT, layout.ROUNDING))
    is_now = build.both(build.compare("<=", low, left), build.compare("<=", left, high))
    return bindings.around(build.conditional(is_now, ZERO, left))


def _memoryless_mean(check: Expressions, event: Event, delay: Node, token: int) -> Node | None:
    mean, memory = exponential_mean(delay), event.clauses.memory
    if mean is not None and mean.flags & TIME and event.clauses.after:
        warn_of_timed_exponential(check.build, event.clauses.after)
    if mean is None or mean.flags & (TIME | IMPURE) or memory == "repeat":
        return None
    if mean.flags & token and memory != "resample":
        return None
    if mean.flags & STATE and memory != "resample":
        check.build.warn(
            "this exponential delay depends on the state, but is drawn only once, when its clock starts; "
            "for a rate that follows the state, use `rate`",
            event.clauses.after.at if event.clauses.after else None,
        )
        return None
    return mean
