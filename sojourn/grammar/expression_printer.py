"""Expressions as text, with no more brackets than they need."""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import assert_never

from sojourn import limits
from sojourn.formalisms.expressions import (
    AttributeOf,
    Binary,
    Call,
    Comparison,
    Conditional,
    Expression,
    Keyword,
    ListOf,
    Literal,
    Logical,
    Loop,
    Multiplicity,
    Name,
    Reduction,
    Text,
    TokenLoop,
    Unary,
)


class _Binding(IntEnum):
    CONDITIONAL = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    SIGN = 7
    POWER = 8
    ATOM = 9


def print_expression(expression: Expression) -> str:
    with limits.deep_recursion():
        return _text(expression)


def print_list(expressions: Iterable[Expression]) -> str:
    return ", ".join([print_expression(expression) for expression in expressions])


def print_keywords(keywords: Iterable[Keyword]) -> list[str]:
    return [f"{keyword.name} = {print_expression(keyword.value)}" for keyword in keywords]


def print_loop(loop: Loop | TokenLoop) -> str:
    with limits.deep_recursion():
        condition = f" if {_text(loop.condition, _Binding.OR)}" if loop.condition else ""
    source = f"range({print_list(loop.bounds)})" if isinstance(loop, Loop) else print_expression(loop.place)
    return f"{loop.name} in {source}{condition}"


def _text(expression: Expression, least: int = _Binding.CONDITIONAL) -> str:
    text, binding = _spelling(expression)
    return text if binding >= least else f"({text})"


def _spelling(expression: Expression) -> tuple[str, _Binding]:
    match expression:
        case Literal(value):
            return _literal(value)
        case Name(name, indices):
            return f"{name}[{print_list(indices)}]" if indices else name, _Binding.ATOM
        case Text(text):
            return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"', _Binding.ATOM
        case AttributeOf(token, attribute):
            return f"{_text(token)}.{attribute}", _Binding.ATOM
        case ListOf(items):
            return f"[{print_list(items)}]", _Binding.ATOM
        case Unary("not", operand):
            return f"not {_text(operand, _Binding.NOT)}", _Binding.NOT
        case Unary(operator, operand):
            return operator + _text(operand, _Binding.SIGN), _Binding.SIGN
        case Binary("**", left, right):
            return f"{_text(left, _Binding.ATOM)} ** {_text(right, _Binding.SIGN)}", _Binding.POWER
        case Binary(operator, left, right):
            binding = _Binding.SUM if operator in "+-" else _Binding.PRODUCT
            return f"{_text(left, binding)} {operator} {_text(right, binding + 1)}", binding
        case Comparison(operators, operands):
            first, *others = [_text(operand, _Binding.SUM) for operand in operands]
            links = [f" {operator} {other}" for operator, other in zip(operators, others, strict=True)]
            return first + "".join(links), _Binding.COMPARISON
        case Logical(operator, operands):
            binding = _Binding.OR if operator == "or" else _Binding.AND
            return f" {operator} ".join([_text(operand, binding + 1) for operand in operands]), binding
        case Conditional(test, then, otherwise):
            text = f"{_text(then, _Binding.OR)} if {_text(test, _Binding.OR)} else {_text(otherwise)}"
            return text, _Binding.CONDITIONAL
        case Call(function, arguments, keywords):
            given = [_text(argument) for argument in arguments]
            given += [f"{keyword.name} = {_text(keyword.value)}" for keyword in keywords]
            return f"{function}({', '.join(given)})", _Binding.ATOM
        case Reduction(function, body, loops):
            generators = "".join([f" for {print_loop(loop)}" for loop in loops])
            return f"{function}({_text(body)}{generators})", _Binding.ATOM
        case Multiplicity(value):
            return _spelling(value)
        case _:
            assert_never(expression)


def _literal(value: bool | int | float) -> tuple[str, _Binding]:
    if isinstance(value, bool):
        return "true" if value else "false", _Binding.ATOM
    if isinstance(value, int) and value == -(2**63):
        return f"{value + 1} - 1", _Binding.SUM  # Without its sign, this one would not fit an int.
    if isinstance(value, float) and math.isnan(value):
        return "inf - inf", _Binding.SUM
    text = repr(float(value)) if isinstance(value, float) else str(value)
    return text, _Binding.SIGN if text[0] == "-" else _Binding.ATOM
