"""Checking the terms of measures.

A TERM's operands: for `average`, `integral`, `maximum` and `final`, the expression; for `count` and `throughput`,
the first event and how many; for `mean`, the expression; for `quantile`, the expression and the level.
"""

from sojourn.compilers.checking import hints
from sojourn.compilers.checking.expressions import Builtin, Expressions
from sojourn.compilers.checking.functions import SERIES_TERMS, cells, has_arguments
from sojourn.compilers.checking.penalties import with_penalties_apart
from sojourn.compilers.checking.scope import Context, Scope, restrict
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.checking.values import Array, indices
from sojourn.compilers.ir.nodes import POISON, SERIES, STATE, TIME, Kind, Node, Op, block, constant, node
from sojourn.errors import suggestion
from sojourn.formalisms.expressions import Call, Name
from sojourn.grammar import print_expression


def _over_time(check: Expressions, call: Call, scope: Scope) -> Node:
    if not has_arguments(check, call, "x"):
        return POISON
    x = check.number(call.arguments[0], scope)
    if x.flags & SERIES:
        return check.build.error(f"{call.function}(…) follows the state over time; {SERIES_TERMS}", call.at)
    context = Context(f"{call.function}(…)", STATE | TIME if call.function == "final" else STATE)
    x = restrict(check.build, x, context, call.at)
    term = node(Op.TERM, Kind.REAL, (check.build.real(x),), call.function, call.at)
    return term if call.function == "maximum" else with_penalties_apart(check.build, term)


def _firings(check: Expressions, call: Call, scope: Scope) -> Node:
    build = check.build
    if not has_arguments(check, call, "event"):
        return POISON
    name = call.arguments[0]
    if not isinstance(name, Name) or name.name not in check.symbols.events:
        hint = suggestion(name.name, check.symbols.events) if isinstance(name, Name) else ""
        hint = hint or hints.among(check.symbols.events)
        found = f", and '{name.name}' is none" if isinstance(name, Name) else ""
        return build.error(f"{call.function} needs the name of an event or transition{found}{hint}", name.at)
    family = check.symbols.families.get(name.name)
    if family is None:
        return build.error(f"{call.function}(…) cannot stand here, where a constant is needed", call.at)
    wanted = len(check.symbols.events[name.name].family)
    if name.indices and len(name.indices) != wanted:
        return build.error(f"'{name.name}' takes {indices(wanted)}", name.at)
    numbers = [check.integer(index, scope, "an index") for index in name.indices]
    member = family.member(build, numbers, name.at) if numbers else None
    if scope.counts_are_state and call.function == "count":
        return node(Op.LOAD, Kind.INT, (_counter(check, family, member),), f"count({name.name})", call.at)
    first = build.arithmetic(Op.ADD, constant(family.block.first), member or constant(0))
    operands = (first, constant(1 if member else family.block.count))
    return node(Op.TERM, Kind.REAL, operands, call.function, call.at)


def _counter(check: Expressions, family: Family, member: Node | None) -> Node:
    members = family.block
    if member is None:
        if family.total_counter is None:
            family.total_counter = check.symbols.counter(members.name, 1)
        return constant(family.total_counter)
    if family.member_counters is None:
        family.member_counters = check.symbols.counter(members.name, members.count, members.indices)
    return member_counter(check, family, member)


def member_counter(check: Expressions, family: Family, member: Node) -> Node:
    bounds = (constant(family.block.count), constant(1))
    first = constant(family.member_counters or 0)
    return check.build.make(Op.SLOT, Kind.INT, first, member, *bounds, value=family.block.name)


def _over_series(check: Expressions, call: Call, scope: Scope) -> Node:
    build = check.build
    if not has_arguments(check, call, *(("series",) if call.function == "mean" else ("series", "level"))):
        return POISON
    found = check.value(call.arguments[0], scope)
    if isinstance(found, Array) and found.role != "series":
        return build.error(_needs_series(call, found.role == "queue"), call.at)
    x = check.as_number(found, call.arguments[0].at)
    sources = {item.key() for item in x.walk() if item.op is Op.OBSERVATION} if x.flags & SERIES else set()
    if len(sources) != 1:
        message = f"{call.function} takes one series, not several" if sources else _needs_series(call, False)
        return build.error(message, call.at, x)
    operands = [build.real(restrict(build, x, Context(f"{call.function}(…) of a series", SERIES), call.at))]
    if call.function == "quantile":
        level = build.real(check.within(Context("a quantile's level"), call.arguments[1], scope))
        inside = build.both(build.compare(">", level, constant(0)), build.compare("<", level, constant(1)))
        message = "a quantile's level lies between 0 and 1, such as 0.95, but this is {}"
        valid = build.make(Op.REQUIRE, Kind.VOID, inside, level, value=message, at=call.arguments[1].at)
        operands.append(block([valid, level]))
    term = node(Op.TERM, Kind.REAL, tuple(operands), call.function, call.at)
    return term if call.function == "quantile" else with_penalties_apart(check.build, term)


def _needs_series(call: Call, is_queue: bool) -> str:
    x = print_expression(call.arguments[0])
    level = f"len({x})" if is_queue else x
    stays = f", or {call.function}(wait({x}){', …' * (call.function != 'mean')}) for the time spent in it"
    advice = f"write average({level}) for its mean over time{stays * isinstance(call.arguments[0], Name)}"
    return f"{call.function} needs a series, which {x} is not; {advice}"


def _wait(check: Expressions, call: Call, scope: Scope) -> Node:
    if not has_arguments(check, call, "place"):
        return POISON
    need = "wait needs a place, an int variable or a queue"
    found = cells(check, call.arguments[0], scope, ("place", "variable", "queue"), need)
    if found and found.kind is Kind.REAL:
        return check.build.error(f"{need}, but '{found.name}' is a real", call.at)
    return found.observation(call.at) if found else POISON


BUILTINS: dict[str, Builtin] = {
    **dict.fromkeys(("average", "integral", "maximum", "final"), _over_time),
    **dict.fromkeys(("count", "throughput"), _firings),
    **dict.fromkeys(("mean", "quantile"), _over_series),
    "wait": _wait,
}
