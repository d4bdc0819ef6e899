"""The objective and the constraints: formulas in the varied parameters and in the estimates of measures.

They are applied to estimates, not within each run, so `a / b` is a ratio of means in a terminating study too.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from sojourn.compilers import CompiledModel
from sojourn.errors import ModelError, UsageError, listed, suggestion
from sojourn.formalisms import expressions as e
from sojourn.formalisms.declarations import Measure
from sojourn.grammar import parse_expression, print_expression
from sojourn.interchange.trees import nodes_in

ROUNDING = 1e-9  # Sides that differ by less than this share are equal.
_MOST_TERMS = 10_000
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": np.logical_and,
    "or": np.logical_or,
    "min": np.minimum,
    "max": np.maximum,
}
_FUNCTIONS = {name: getattr(np, name) for name in ("abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos")}
Values = Mapping[str, Any]


def evaluate(formula: e.Expression, values: Values) -> Any:
    """In reals, on numbers or arrays. NaN where it has no value."""
    with np.errstate(all="ignore"):
        return _value(formula, values)


def _value(formula: e.Expression, values: Values) -> Any:
    def of(part: e.Expression) -> Any:
        return np.asarray(_value(part, values), float)

    match formula:
        case e.Literal(value):
            return float(value)
        case e.Name(name):
            return values[name]
        case e.Unary(sign, operand):
            return of(operand) == 0 if sign == "not" else -of(operand) if sign == "-" else of(operand)
        case e.Binary(sign, left, right):
            return _OPERATORS[sign](of(left), of(right))
        case e.Comparison(signs, operands):
            pairs = zip(signs, pairwise(map(of, operands)), strict=True)
            return reduce(np.logical_and, (_OPERATORS[sign](_difference(*sides), 0) for sign, sides in pairs))
        case e.Conditional(test, then, otherwise):
            return np.where(of(test) != 0, of(then), of(otherwise))
        case e.Call(name, (argument,)) if name in _FUNCTIONS:
            return _FUNCTIONS[name](of(argument))
        case e.Logical(name, operands) | e.Call(name, operands):
            return reduce(_OPERATORS["+" if name == "sum" else name], map(of, operands))
    raise AssertionError(formula)


def _difference(left: Any, right: Any) -> Any:
    gap = left - right
    return np.where(np.abs(gap) < ROUNDING * np.maximum(np.abs(left), np.abs(right)), 0.0, gap)


@dataclass(frozen=True)
class Inequality:
    """`greater` ≥ `lesser`, and its text as a user would write it."""

    text: str
    greater: e.Expression
    lesser: e.Expression
    sign: str = ">="  # Or ">" or "==".

    @property
    def difference(self) -> e.Expression:
        return e.Binary("-", self.greater, self.lesser)

    def slack(self, values: Values) -> Any:
        """At least 0 where it holds."""
        greater, lesser = evaluate(self.greater, values), evaluate(self.lesser, values)
        size = np.maximum(np.abs(greater), np.abs(lesser))
        return greater - lesser + (-ROUNDING * size - 1e-300 if self.sign == ">" else ROUNDING * size)

    def scale(self, values: Values) -> float:
        """What a relative tolerance refers to: the limit, or just under 1 a multiple of its distance from 1."""
        sides = [side for side in (self.greater, self.lesser) if isinstance(side, e.Literal)]
        limit = max(abs(float(evaluate(side, values))) for side in sides or (self.greater, self.lesser))
        return min(limit, 4 * (1 - limit)) if limit < 1 else limit


@dataclass(frozen=True)
class Problem:
    """`conditions` read parameters alone, and `constraints` read measures. `added` are measures made for terms."""

    text: str
    objective: e.Expression
    sense: int  # 1 to minimise, and -1 to maximise.
    conditions: dict[str, e.Expression]
    constraints: tuple[Inequality, ...]
    reads: tuple[str, ...]
    added: tuple[Measure, ...]

    def outputs(self, values: Values) -> np.ndarray:
        """On the last axis: the objective as one to minimise, each constraint's slack, and the measures read."""
        with np.errstate(all="ignore"):
            objective = self.sense * np.asarray(evaluate(self.objective, values), float)
            slacks = [constraint.slack(values) for constraint in self.constraints]
        table = np.stack(np.broadcast_arrays(objective, *slacks, *(values[name] for name in self.reads)), axis=-1)
        return np.where(np.isfinite(table), table, np.nan)

    @property
    def limits(self) -> list[tuple[str, float]]:
        """The constraints that hold a bare measure against a number."""
        pairs = [pair for own in self.constraints for pair in permutations((own.greater, own.lesser))]
        return [(a.name, b.value) for a, b in pairs if isinstance(a, e.Name) and isinstance(b, e.Literal)]

    @cached_property
    def has_known_objective(self) -> bool:
        """Whether it reads parameters alone."""
        return not any(isinstance(node, e.Name) and node.name in self.reads for node in nodes_in(self.objective))

    @property
    def slacks(self) -> slice:
        return slice(1, 1 + len(self.constraints))

    @cached_property
    def boundaries(self) -> list[Inequality]:
        """Those parts of the conditions that a smooth optimiser can follow."""
        return [part for whole in self.conditions.values() for part in _inequalities(whole, whole) if part]


def problem_of(
    model: CompiledModel, numeric: Collection[str], varied: Collection[str], goal: Mapping[str, Any], limits: Any
) -> Problem:
    """`numeric` are the varied parameters whose values are numbers, and `goal` has "minimize" and "maximize"."""
    given = [(f"--{name}", text) for name, text in goal.items() if text is not None]
    if len(given) != 1:
        raise UsageError("give one objective, with either --minimize or --maximize, such as --minimize cost")
    ((flag, text),), names = given, _Names(model, numeric, varied)
    written = _parsed(flag, text)
    objective = names.resolved(written)
    if not any(isinstance(node, e.Name) for node in nodes_in(objective)):
        raise UsageError(f"{flag} {text} names no measure and no varied parameter, so all designs are alike")
    conditions, constraints = {}, []
    for limit in limits if isinstance(limits, Sequence) and not isinstance(limits, str) else [limits]:
        for part in _conjuncts(_parsed("--subject-to", limit)):
            formula = names.resolved(part)
            if not _is_condition(formula):
                raise ModelError("a constraint is a comparison, such as on_time >= 0.8", part.at)
            if not names.measures_in(formula):
                conditions[print_expression(part)] = formula
                continue
            for inequality in _inequalities(formula, part):
                if inequality is None or inequality.sign == "==":
                    raise ModelError("a constraint on a measure takes <, <=, > or >=, joined only by 'and'", part.at)
                constraints.append(inequality)
    formulas = [objective, *(side for own in constraints for side in (own.greater, own.lesser))]
    reads = tuple(dict.fromkeys(name for formula in formulas for name in names.measures_in(formula)))
    added = tuple(names.added.values())
    sense = 1 if flag == "--minimize" else -1
    return Problem(print_expression(written), objective, sense, conditions, tuple(constraints), reads, added)


def _parsed(flag: str, text: Any) -> e.Expression:
    if not isinstance(text, str):
        raise UsageError(f"{flag} takes the text of a formula, not {text!r:.60}")
    return parse_expression(text, flag)


def _conjuncts(formula: e.Expression) -> list[e.Expression]:
    if isinstance(formula, e.Logical) and formula.operator == "and":
        return [part for operand in formula.operands for part in _conjuncts(operand)]
    return [formula]


def _is_condition(formula: e.Expression) -> bool:
    return isinstance(formula, e.Comparison | e.Logical) or (isinstance(formula, e.Unary) and formula.operator == "not")


def _inequalities(formula: e.Expression, written: e.Expression) -> Iterator[Inequality | None]:
    """None for a part that is no inequality or equation."""
    for part in _conjuncts(formula):
        if not isinstance(part, e.Comparison):
            yield None
            continue
        shown = written if isinstance(written, e.Comparison) else part
        for at, sign in enumerate(part.operators):
            sides = part.operands[at : at + 2]
            greater, lesser = sides[::-1] if "<" in sign else sides
            text = print_expression(e.Comparison((sign,), shown.operands[at : at + 2]))
            yield None if sign == "!=" else Inequality(text, greater, lesser, sign.replace("<", ">"))


class _NotInlinedError(Exception):
    """A part that only the compiler can evaluate."""


class _Names:
    """Rewrites a formula so that every name is a varied parameter or a measure's label.

    What is neither arithmetic nor one of these, such as `average(n)`, becomes a measure named by its text.
    """

    def __init__(self, model: CompiledModel, numeric: Collection[str], varied: Collection[str]) -> None:
        self._model, self._numeric, self._varied = model, numeric, varied
        self._labels = set(model.measures.names) if model.definition.measures else set()
        self._definitions: dict[str, Any] = {
            **{formula.name: formula.body for formula in model.definition.formulas if not formula.parameters},
            **{param.name: model.overrides.get(param.name, param.value) for param in model.definition.params},
        }
        self.added: dict[str, Measure] = {}

    def measures_in(self, formula: e.Expression) -> list[str]:
        names = (node.name for node in nodes_in(formula) if isinstance(node, e.Name))
        return [name for name in names if name not in self._numeric]

    def resolved(self, formula: e.Expression) -> e.Expression:
        try:
            return self._rebuilt(formula, self.resolved, {})
        except _NotInlinedError:
            pass
        families = {measure.name for measure in self._model.definition.measures}
        is_unknown = isinstance(formula, e.Name) and formula.name not in self._definitions
        if isinstance(formula, e.Name) and is_unknown and not (formula.indices and formula.name in families):
            raise ModelError(self._about_unknown(formula.name), formula.at)
        text = print_expression(formula)
        name = f"({text})" if text in self._definitions else text
        self.added[name] = Measure(name, formula, at=formula.at)
        return e.Name(name)

    def _about_unknown(self, name: str) -> str:
        measures, params = sorted(self._labels), list(self._model.checked.params)
        if members := [label for label in measures if label.startswith(f"{name}[")]:
            return f"'{name}' is a family of measures; name one, such as {members[0]}, or sum over them"
        if any(variable.block.name == name for variable in self._model.automaton.variables):
            return f"'{name}' changes during a run; name a measure, or a term such as average({name})"
        known = f"; the measures are {listed(measures)}" if measures else "; the model has no measures"
        return f"'{name}' is no measure or parameter{suggestion(name, [*measures, *params]) or known}"

    def _inlined(self, formula: e.Expression, local: Values) -> e.Expression:
        return self._rebuilt(formula, lambda part: self._inlined(part, local), local)

    def _rebuilt(
        self, formula: e.Expression, of: Callable[[e.Expression], e.Expression], local: Values
    ) -> e.Expression:
        match formula:
            case e.Literal():
                return formula
            case e.Name():
                return self._named(formula, local)
            case e.Unary(_, operand):
                return replace(formula, operand=of(operand))
            case e.Binary(_, left, right):
                return replace(formula, left=of(left), right=of(right))
            case e.Comparison(_, operands) | e.Logical(_, operands):
                return replace(formula, operands=tuple(map(of, operands)))
            case e.Conditional(test, then, otherwise):
                return e.Conditional(of(test), of(then), of(otherwise))
            case e.Call(name, (first, *rest), ()) if name in (("min", "max") if rest else _FUNCTIONS):
                return replace(formula, arguments=tuple(map(of, (first, *rest))))
            case e.Reduction(name, body, loops) if name in ("sum", "min", "max"):
                if terms := tuple(self._inlined(body, scope) for scope in self._scopes(loops, local)):
                    return e.Call(name, terms)
        raise _NotInlinedError

    def _named(self, formula: e.Name, local: Values) -> e.Expression:
        name, indices = formula.name, [self._whole(index, local) for index in formula.indices]
        label = f"{name}[{', '.join(map(str, indices))}]" if indices else name
        if label in local:
            return e.Literal(local[label])
        if label in self._numeric:
            return e.Name(label)
        if label in self._labels:
            return self._without_terms(label) or e.Name(label)
        if name not in self._definitions or self._follows(name):
            if indices or name in self._varied or name not in self._definitions:
                raise _NotInlinedError
        elif name in self._model.checked.params:
            value: Any = self._model.checked.params[name]
            for index in indices:
                value = value[index] if isinstance(value, tuple) and 0 <= index < len(value) else ()
            if isinstance(value, tuple):
                raise _NotInlinedError
            return e.Literal(value)
        return self._inlined(self._definitions[name], {})

    def _without_terms(self, name: str) -> e.Expression | None:
        """A measure's formula, if it reads only parameters and so needs no run."""
        for measure in self._model.definition.measures:
            if measure.name == name and name not in self._definitions:
                with suppress(_NotInlinedError):
                    formula = self._inlined(measure.value, {})
                    return None if self.measures_in(formula) else formula
        return None

    def _follows(self, name: str) -> bool:
        """Whether a parameter's or formula's value changes with the design."""
        value = self._definitions.get(name)
        nodes = nodes_in(value) if isinstance(value, e.Located) else ()
        return name in self._varied or any(self._follows(node.name) for node in nodes if isinstance(node, e.Name))

    def _whole(self, formula: e.Expression, local: Values) -> int:
        try:
            return int(evaluate(self._inlined(formula, local), {}))
        except (KeyError, ValueError, OverflowError):
            raise _NotInlinedError from None

    def _scopes(self, loops: Sequence[e.Loop | e.TokenLoop], local: Values) -> list[Values]:
        scopes = [local]
        for loop in loops:
            if not isinstance(loop, e.Loop) or loop.condition is not None:
                raise _NotInlinedError
            bounds = [[self._whole(bound, scope) for bound in loop.bounds] for scope in scopes]
            if any(own[2:] == [0] for own in bounds) or sum(len(range(*own)) for own in bounds) > _MOST_TERMS:
                raise _NotInlinedError
            scopes = [{**scope, loop.name: n} for scope, own in zip(scopes, bounds, strict=True) for n in range(*own)]
        return scopes
