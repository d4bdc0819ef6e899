"""Checking draws against the table of laws."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from sojourn.compilers.checking.expressions import Builtin, Expressions
from sojourn.compilers.checking.scope import Bindings, Scope
from sojourn.compilers.checking.values import Array, ConstantList, ExpressionList, Listed, leaves
from sojourn.compilers.ir.faults import PROBABILITY_TOLERANCE, explain_probabilities
from sojourn.compilers.ir.nodes import POISON, POISONED, Bound, Kind, Node, Op, block, constant, node
from sojourn.errors import Position, suggestion
from sojourn.formalisms.distributions import INTEGER_ARGUMENTS, INTEGER_LAWS, LAWS, Form
from sojourn.formalisms.expressions import Call, Expression
from sojourn.grammar import parse_expression, print_expression

HEAVY_TAIL = "has infinite variance"
_MOST_INLINED = 5_000
_OTHER_NAMES = {
    **dict.fromkeys(("lambda", "λ", "lam"), ("rate", "mean")),
    **dict.fromkeys(("sigma", "std", "stdev"), ("sd",)),
    **dict.fromkeys(("min", "a"), ("low",)),
    **dict.fromkeys(("max", "b"), ("high",)),
    "mu": ("rate", "mean"),
    "scale": ("mean",),
}
_REMARKS = {
    "poisson": ", which is a count; for a Poisson process of events, write `rate R`",
    "geometric": ", the number of trials up to the first success, whose mean is 1 / p",
}


def _draw(check: Expressions, call: Call, scope: Scope) -> Node:
    given = {keyword.name: keyword.value for keyword in call.keywords}
    form = next((form for form in LAWS[call.function] if set(form.arguments) == set(given)), None)
    if form is None or call.arguments or len(given) < len(call.keywords):
        return check.build.error(_usage(call), call.at)
    if form.sampler is None:
        lists = {name: _listed(check, value, scope, f"{form.law}'s {name}") for name, value in given.items()}
        found = {name: items for name, items in lists.items() if items is not None}
        return _draw_from_lists(check, form, found, scope, call.at) if len(found) == len(lists) else POISON
    bindings, names = Bindings(scope), {}
    for name, value in given.items():
        number = check.number(value, bindings.scope)
        if (form.law, name) in INTEGER_ARGUMENTS:
            number = check.build.integer(number, f"{form.law}'s {name}", value.at)
        names[name] = bindings.share(check.build.real(number))
    return bindings.around(_sample(check, form, names, bindings.scope, call.at))


def _usage(call: Call) -> str:
    forms = LAWS[call.function]
    fitting = [form for form in forms if len(form.arguments) == len(call.arguments)]
    if fitting and not call.keywords:
        values = [print_expression(argument) for argument in call.arguments]
        spellings = [", ".join(map("{} = {}".format, form.arguments, values)) for form in fitting]
        return "name the arguments: write " + " or ".join(f"{call.function}({text})" for text in spellings)
    known = {name for form in forms for name in form.arguments}
    message = "write " + " or ".join(form.spelling() for form in forms) + _REMARKS.get(call.function, "")
    for keyword in call.keywords:
        if keyword.name not in known:
            usual = [name for name in _OTHER_NAMES.get(keyword.name, ()) if name in known]
            hint = f"; did you mean '{usual[0]}'?" if usual else suggestion(keyword.name, known)
            return f"{call.function} has no argument '{keyword.name}'{hint}{' You may' if hint else ';'} {message}"
    problem = "name every argument of" if call.arguments else "these arguments do not fit"
    return f"{problem} {call.function}; {message}"


@cache
def _parsed(text: str) -> Expression:
    return parse_expression(text, "<law>")


def _placed(item: Node, at: Position | None) -> Node:
    """A fault in a law's own formulas is shown at the draw."""
    if item.at is not None and item.at.source.name != "<law>":
        return item
    return item._replace(at=at, operands=tuple(_placed(operand, at) for operand in item.operands))


def _sample(check: Expressions, form: Form, names: dict[str, Node], scope: Scope, at: Position | None) -> Node:
    build = check.build
    if any(value.flags & POISONED for value in names.values()):
        return POISON
    law = replace(scope, names=names, in_law=True)
    steps = []
    for condition in form.requires:
        shown = [name for name in dict.fromkeys(re.findall(r"\w+", condition)) if name in names]
        message = f"{form.law} needs {condition}, but " + " and ".join(f"{name} is {{}}" for name in shown)
        holds = check.number(_parsed(condition), law)
        steps.append(build.make(Op.REQUIRE, Kind.VOID, holds, *map(names.__getitem__, shown), value=message, at=at))
        if steps[-1].flags & POISONED:
            return POISON
    arguments = []
    for text in form.passes or form.arguments:
        with build.reached(constant(False)):  # What fails here is reported below, at the draw.
            argument = _placed(build.real(check.number(_parsed(text), law)), at)
        finite = Bound(f"an argument of {form.law}", signed=True)
        arguments.append(argument if text.endswith("inf") else build.checked(argument, finite, at))
    if form.law == "pareto":
        _warn_of_tail(check, names["shape"], scope, at)
    kind = Kind.BOOL if form.law == "bernoulli" else Kind.INT if form.law in INTEGER_LAWS else Kind.REAL
    return block([*steps, node(Op.DRAW, kind, tuple(arguments), form.sampler, at)])


def _warn_of_tail(check: Expressions, shape: Node, scope: Scope, at: Position | None) -> None:
    if not check.build.reachable:
        return
    consequence = "so an interval for a measure that grows with it is too narrow"
    if not shape.is_static(scope.family.known):
        check.build.warn(f"pareto {HEAVY_TAIL} whenever its shape is 2 or less, {consequence}", at)
    elif (least := np.min(check.build.evaluator.spread(shape, scope.family).numbers, initial=3)) <= 2:
        mean = " and infinite mean" if least <= 1 else ""
        check.build.warn(f"pareto with shape {least:g} {HEAVY_TAIL}{mean}, {consequence}", at)


def _listed(check: Expressions, expression: Expression, scope: Scope, what: str) -> Listed | None:
    found = check.value(expression, scope)
    if isinstance(found, Array) and len(found.shape) == 1 and 0 < found.count <= _MOST_INLINED:
        found = ExpressionList(tuple(found.item(check.build, constant(i), expression.at) for i in range(found.count)))
    if isinstance(found, ConstantList) and found.depth == 1 and found.items:
        return found
    if isinstance(found, ExpressionList) and all(isinstance(item, Node) for item in found.items):
        return found
    about = [found] if isinstance(found, Node) else []
    check.build.error(f"{what} must be a list of numbers, such as [0.3, 0.7]", expression.at, *about)
    return None


def pick(check: Expressions, probabilities: list[Node], has_rest: bool, at: Position | None) -> Node:
    """The index of a branch, or one past the last for the rest."""
    reals = tuple(map(check.build.real, probabilities))
    if all(item.op is Op.CONSTANT for item in reals):
        _check_probabilities(check, [item.value for item in reals], has_rest, at)
    return node(Op.PICK, Kind.INT, reals, has_rest, at)


def _check_probabilities(check: Expressions, values: list[float], has_rest: bool, at: Position | None) -> None:
    total, least = sum(values), min(values, default=0)
    valid = least >= 0 and total <= 1 + PROBABILITY_TOLERANCE and (has_rest or total >= 1 - PROBABILITY_TOLERANCE)
    if not valid and check.build.reachable:
        check.build.error(explain_probabilities(total, least), at)


def _draw_from_lists(
    check: Expressions, form: Form, lists: dict[str, Listed], scope: Scope, at: Position | None
) -> Node:
    build = check.build
    outcomes, chances = lists.get("values") or lists["rates"], lists.get("probs")
    length, steps = outcomes.length(build), []
    if chances is None:
        last = build.real(build.arithmetic(Op.SUBTRACT, length, constant(1)))
        index = _sample(check, LAWS["uniform_int"][0], {"low": constant(0.0), "high": last}, scope, at)
    else:
        lengths = (chances.length(build), length)
        other = "values" if "values" in lists else "rates"
        message = f"{form.law} needs lists of the same length, but there are {{}} probs for {{}} {other}"
        steps.append(build.make(Op.REQUIRE, Kind.VOID, build.compare("==", *lengths), *lengths, value=message, at=at))
        index = _pick_listed(check, chances, at)
    outcome = check.as_number(outcomes.item(build, index, at), at)
    if form.law == "hyperexponential":
        if isinstance(outcomes, ConstantList) and not outcomes.path and build.reachable:
            _sample(check, LAWS["exponential"][0], {"rate": constant(float(min(leaves(outcomes.items))))}, scope, at)
        bindings = Bindings(scope)
        rate = bindings.share(build.real(outcome))
        outcome = bindings.around(_sample(check, LAWS["exponential"][0], {"rate": rate}, bindings.scope, at))
    return block([*steps, outcome])


def _pick_listed(check: Expressions, chances: Listed, at: Position | None) -> Node:
    if not isinstance(chances, ConstantList):
        assert isinstance(chances, ExpressionList)
        return pick(check, [check.as_number(item, at) for item in chances.items], False, at)
    if not chances.path:
        _check_probabilities(check, [float(chance) for chance in leaves(chances.items)], False, at)
    return node(Op.PICK_LISTED, Kind.INT, (replace(chances, kind=Kind.REAL).offset(check.build),), at=at)


def exponential_mean(delay: Node) -> Node | None:
    """The mean of a delay that is one exponential draw and nothing else, with the checks that go with it."""
    *checks, drawn = delay.operands if delay.op is Op.BLOCK and delay.operands else (delay,)
    if drawn.op is Op.DRAW and drawn.value == "exponential":
        return block([*checks, drawn.operands[0]])
    return None


BUILTINS: dict[str, Builtin] = dict.fromkeys(LAWS, _draw)
