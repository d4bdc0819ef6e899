"""Warnings about what is legal, but rarely what the modeller meant."""

from collections.abc import Container

from sojourn.compilers.checking.symbols import Symbols
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import Node, Op
from sojourn.formalisms.declarations import PLACEHOLDER_RATE, Clauses
from sojourn.formalisms.expressions import Binary, Call, Expression, Literal, Name, Unary
from sojourn.formalisms.gsmp import Gsmp, Series
from sojourn.formalisms.statements import Assign
from sojourn.grammar import print_expression

_SAFE_DEVIATIONS = 7  # Fewer than one normal draw in 10^11 lies further below its mean.


def check_delay(build: Builder, written: Expression, delay: Node) -> None:
    if not isinstance(written, Call) or not build.reachable:
        return
    if written.function == "exp" and written.arguments and isinstance(written.arguments[0], Literal | Name):
        message = "exp(x) is e ** x, a fixed delay; a random one is exponential(rate = …) or exponential(mean = …)"
        build.warn(message, written.at)
    elif written.function == "poisson":
        build.warn("this delay is a whole number; for a Poisson process of events, write `rate R`", written.at)
    elif delay.op is Op.DRAW and delay.value == "normal":
        mean, sd = delay.operands
        if mean.op is sd.op is Op.CONSTANT and mean.value < _SAFE_DEVIATIONS * sd.value:
            build.warn("a normal draw can be negative, which as a delay ends the run; add `low = 0`", written.at)


def warn_of_timed_exponential(build: Builder, written: Expression) -> None:
    rate: Expression = Name("R")
    if isinstance(written, Call) and written.function == "exponential":
        (argument,) = written.keywords
        rate = argument.value if argument.name == "rate" else Binary("/", Literal(1), argument.value)
    build.warn(
        "this exponential delay reads `now` only once, when its clock starts, so a long delay jumps over the times "
        f"when the rate is high; for a rate that follows the time, write `rate {print_expression(rate)}`",
        written.at,
    )


def check_tie_clauses(build: Builder, clauses: Clauses) -> None:
    """For an event with a memoryless clock."""
    if clauses.weight and clauses.weight != Literal(1):
        message = "`weight` settles ties, and an exponential clock never ties; scale the rate, or use `immediate`"
        build.warn(message, clauses.weight.at)
    if clauses.priority and clauses.priority != Literal(1):
        message = "`priority` settles ties, and an exponential clock never ties; `when` can make an event give way"
        build.warn(message, clauses.priority.at)


def check_assignment(build: Builder, assign: Assign) -> None:
    """`n =+ 1` stores 1, and `n =- 1` stores -1."""
    sign = assign.value
    while isinstance(sign, Binary):
        sign = sign.left
    if assign.operator != "=" or not isinstance(sign, Unary) or not (at := sign.at) or not at.source.text:
        return
    line = at.source.text.split("\n", at.line)[at.line - 1]
    if line.startswith(("=+", "=- "), at.column - 2):
        build.warn(f"`={sign.operator}` stores the value with its sign; did you mean `{sign.operator}=`?", at)


def check_stop(build: Builder, written: Expression | None) -> None:
    if isinstance(written, Literal) and not isinstance(written.value, bool):
        build.warn(f"`stop when` takes a condition; to stop at a time, write `stop at {written.value}`", written.at)


def check_series(build: Builder, symbols: Symbols) -> None:
    for name, declaration in symbols.declarations.items():
        if isinstance(declaration, Series) and name not in symbols.observed:
            build.warn(f"series '{name}' stays empty: no event has observe({name}, …)", declaration.at)


def check_placeholder(build: Builder, gsmp: Gsmp, overridden: Container[str]) -> None:
    for param in gsmp.params:
        if param.name.rstrip("0123456789") != PLACEHOLDER_RATE or param.name in overridden:
            continue
        if untimed := [event.name for event in gsmp.events if event.clauses.rate == Name(param.name)]:
            who = f"{untimed[0]} and {len(untimed) - 1:,} more have" if untimed[1:] else f"{untimed[0]} has"
            build.warn(
                f"{who} `rate {param.name}`, which stands for timing that the original net lacked, so times and "
                f"averages mean nothing; put in the real timing, or choose the rate with --set {param.name}=R",
                param.at,
            )
