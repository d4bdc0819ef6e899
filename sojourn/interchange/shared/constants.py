"""The values of expressions over params, for formats that need a plain number."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from sojourn.formalisms.expressions import (
    Binary,
    Call,
    Comparison,
    Conditional,
    Expression,
    Literal,
    Logical,
    Name,
    Unary,
)
from sojourn.formalisms.petri_net import PetriNet


def _power(base: float, exponent: float) -> float:
    value = math.pow(base, exponent)  # Overflows before the exact power could take long.
    return base**exponent if isinstance(base, int) and isinstance(exponent, int) and exponent >= 0 else value


_UNARY: dict[str, Callable[..., Any]] = {"-": operator.neg, "+": operator.pos, "not": operator.not_}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": _power,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "min": min,
    "max": max,
    "abs": abs,
    **{name: getattr(math, name) for name in ("floor", "ceil", "sqrt", "exp", "log", "sin", "cos")},
}


class Constants:
    def __init__(self, net: PetriNet) -> None:
        self._bodies: dict[str, Expression | None] = {"pi": Literal(math.pi)}
        self._bodies |= {place.name: None for place in net.places}
        self._bodies |= {param.name: param.value for param in net.params}
        self._values: dict[str, float | None] = {}

    def value(self, expression: Expression | None) -> float | None:
        """None when it counts tokens, draws, uses an open param or has no finite value."""
        try:
            value = self._value(expression)
            return value if math.isfinite(value) else None
        except (LookupError, ArithmeticError, ValueError, TypeError, RecursionError):
            return None

    def is_positive(self, expression: Expression) -> bool:
        return (self.value(expression) or 0) > 0

    def _value(self, expression: Expression | None) -> Any:
        match expression:
            case Literal(value):
                return value
            case Name(name, ()):
                return self._param(name)
            case Unary(symbol, operand):
                return _UNARY[symbol](self._value(operand))
            case Binary(symbol, left, right):
                return _FUNCTIONS[symbol](self._value(left), self._value(right))
            case Call(function, arguments, ()):
                return _FUNCTIONS[function](*[self._value(argument) for argument in arguments])
            case Comparison(symbols, operands):
                values = [self._value(operand) for operand in operands]
                return all(_FUNCTIONS[s](a, b) for s, a, b in zip(symbols, values, values[1:], strict=False))
            case Logical(symbol, operands):
                decisive = (value for value in map(self._value, operands[:-1]) if bool(value) == (symbol == "or"))
                return found if (found := next(decisive, None)) is not None else self._value(operands[-1])
            case Conditional(test, then, otherwise):
                return self._value(then if self._value(test) else otherwise)
        raise LookupError

    def _param(self, name: str) -> float:
        if name not in self._values:
            self._values[name] = None  # Stays so if the param is defined by itself.
            self._values[name] = self.value(self._bodies[name])
        if (value := self._values[name]) is None:
            raise LookupError
        return value
