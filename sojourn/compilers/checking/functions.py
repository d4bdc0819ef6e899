"""The built-in functions of numbers, lists and queues."""

from functools import reduce

from sojourn.compilers.checking.expressions import REDUCTIONS, Builtin, Expressions
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.checking.values import Array, Value
from sojourn.compilers.ir.nodes import POISON, SERIES, Kind, Node, Op, node
from sojourn.formalisms.expressions import Call, Expression, Name
from sojourn.grammar import print_expression

SERIES_TERMS = "a series has a mean(…) or quantile(…); for its number, total or largest value, keep a variable"


def has_arguments(check: Expressions, call: Call, *names: str) -> bool:
    """Whether the call has just these arguments, in order; if not, that is reported."""
    if len(call.arguments) == len(names) and not call.keywords:
        return True
    message = f"write {call.function}({', '.join(names)})"
    if call.function == "exp" and call.keywords:
        message = "exp(x) is e ** x; a random delay is exponential(rate = …) or exponential(mean = …)"
    elif call.function == "log" and len(call.arguments) == 2:
        message = "log takes no base; write log(x) / log(base)"
    elif call.keywords and call.keywords[0].name in check.symbols.declarations:
        keyword = call.keywords[0]
        message = f"`=` names an argument; to compare, write {keyword.name} == {print_expression(keyword.value)}"
    elif call.keywords:
        message += ", without naming the arguments"
    check.build.error(message, call.at)
    return False


def cells(check: Expressions, expression: Expression, scope: Scope, roles: tuple[str, ...], need: str) -> Array | None:
    """The declared thing that an argument names, if it has one of the roles; if not, `need` is reported."""
    if isinstance(expression, Name):
        found = check.reference(expression, scope, f"`{roles[0]} {expression.name}`" if len(roles) == 1 else None)
    else:
        found = check.value(expression, scope)
    if isinstance(found, Array) and found.role in roles:
        return found
    check.build.error(need, expression.at, *([found] if isinstance(found, Node) else []))
    return None


def one_cell(check: Expressions, call: Call, scope: Scope, role: str) -> Array | None:
    need = f"{call.function} needs a {role} as its first argument; declare one with `{role} NAME`"
    found = cells(check, call.arguments[0], scope, (role,), need)
    if found and found.shape:
        check.wrong_index_count(found, call.arguments[0].at)
        return None
    return found


def _function(check: Expressions, call: Call, scope: Scope) -> Node:
    if not has_arguments(check, call, "x"):
        return POISON
    build, x = check.build, check.number(call.arguments[0], scope)
    if call.function == "abs":
        kind = max(x.kind, Kind.INT)
        return build.make(Op.ABSOLUTE, kind, build.convert(x, kind), at=call.at)
    if call.function not in ("floor", "ceil"):
        return build.make(Op.FUNCTION, Kind.REAL, build.real(x), value=call.function, at=call.at)
    if x.kind is Kind.REAL:
        return build.make(Op.ROUND, Kind.INT, x, value=call.function, at=call.at)
    return build.convert(x, Kind.INT)


def _reduction(check: Expressions, call: Call, scope: Scope) -> Node:
    build, function = check.build, call.function
    values = [check.value(argument, scope) for argument in call.arguments]
    only = values[0] if len(values) == 1 else None
    if only is not None and not isinstance(only, Node) and not call.keywords:
        if isinstance(only, Array) and not only.shape:
            return check.as_number(only, call.at)
        return check.reduce_list(function, only, scope, call.at)
    if function in ("min", "max") and len(values) > 1 and not call.keywords:
        op = Op.MINIMUM if function == "min" else Op.MAXIMUM
        numbers = build.alike([check.as_number(value, call.at) for value in values], Kind.INT)
        return reduce(lambda a, b: build.make(op, a.kind, a, b, at=call.at), numbers)
    also = {
        "min": "-maximum(-x) for the least value over time, min(a, b), or ",
        "max": "maximum(x) for the largest value over time, max(a, b), or ",
        "sum": "integral(x) for the total over time, a + b, or ",
    }
    message = f"write {also.get(function, '')}{function}(… for i in range(…))"
    if isinstance(only, Node) and only.flags & SERIES:
        message = SERIES_TERMS
    return build.error(message, call.at, *[value for value in values if isinstance(value, Node)])


def _length(check: Expressions, call: Call, scope: Scope) -> Value:
    if not has_arguments(check, call, "queue"):
        return POISON
    found = check.value(call.arguments[0], scope)
    if isinstance(found, Node) and found.op is Op.LOAD and found.value in check.symbols.token_places:
        return found
    if isinstance(found, Node):
        message = "len needs a queue, a list or an array; a place is its own count"
        return check.build.error(SERIES_TERMS if found.flags & SERIES else message, call.at, found)
    if isinstance(found, Array) and not found.shape:
        return node(Op.LOAD, Kind.INT, (found.first,), f"len({found.name})", call.at)
    return found.length(check.build)


def _pop(check: Expressions, call: Call, scope: Scope) -> Node:
    queue = one_cell(check, call, scope, "queue") if has_arguments(check, call, "queue") else None
    return node(Op.POP, Kind.REAL, (queue.first,), queue.name, call.at) if queue else POISON


def _statement(check: Expressions, call: Call, scope: Scope) -> Node:
    return check.build.error(f"{call.function} has no value; it is a statement of its own", call.at)


def _first(check: Expressions, call: Call, scope: Scope) -> Node:
    message = "first(…) is a token, not a number; read an attribute, as in first(line).born, or name it with `let`"
    return check.build.error(message, call.at)


def _law_function(check: Expressions, call: Call, scope: Scope) -> Node:
    if scope.in_law:
        return _function(check, call, scope)
    return check.build.error(f"unknown function '{call.function}'", call.at)


LAW_FUNCTIONS = ("log1p", "lgamma", "weibull_shape")  # Only the table of laws may call these.
BUILTINS: dict[str, Builtin] = {
    **dict.fromkeys(("abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos"), _function),
    **dict.fromkeys(LAW_FUNCTIONS, _law_function),
    **dict.fromkeys(REDUCTIONS, _reduction),
    "len": _length,
    "pop": _pop,
    "first": _first,
    **dict.fromkeys(("push", "observe", "put", "move", "remove"), _statement),
}
