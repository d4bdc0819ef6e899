"""Sojourn's expressions in GreatSPN's language.

That language has no bool that counts, and drops the fraction when it divides whole numbers, so every
term carries its type. Brackets are generous, because its grammar binds some operators in its own way.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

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
from sojourn.interchange.greatspn.project import PREFIX
from sojourn.interchange.shared.constants import Constants
from sojourn.interchange.trees import names_in

LARGE = 2**31
"""From here up, bare digits overflow GreatSPN's integers."""


class Inexpressible(Exception):
    """GreatSPN has no way to say it."""


class Term(NamedTuple):
    text: str
    type: type
    is_atom: bool = True

    def __str__(self) -> str:
        return self.text if self.is_atom else f"({self.text})"


class Printer:
    """`frozen` collects the params whose present value had to stand for them."""

    def __init__(self, terms: Mapping[str, Term], constants: Constants) -> None:
        self.terms, self.constants = terms, constants
        self.frozen: set[str] = set()

    def real(self, expression: Expression) -> str:
        return self._number(expression).text

    def whole(self, expression: Expression) -> str:
        term = self._number(expression)
        return term.text if term.type is int else f"Floor[{term.text}]"

    def plain(self, attribute: str, expression: Expression, is_whole: bool, takes_name: bool = False) -> dict[str, str]:
        """An attribute in which GreatSPN's solvers would put 1 for an expression, so they get its value."""
        text = self.whole(expression) if is_whole else self.real(expression)
        if takes_name and isinstance(expression, Name) and text.isidentifier():
            return {attribute: text}
        value = self.constants.value(expression)
        if value is None or (is_whole and abs(value) >= LARGE):
            raise Inexpressible
        number = _literal(math.floor(value) if is_whole else value + 0).text
        if number == text:
            return {attribute: text}
        self.frozen |= names_in(expression) & self.terms.keys()
        return {attribute: number, f"{PREFIX}{attribute}expression": f"{number} = {text}"}

    def condition(self, expression: Expression) -> str:
        return self._condition(expression).text

    def _number(self, expression: Expression) -> Term:
        if isinstance(expression, Logical) and not self._is_truth(expression):
            # As a number, `a or b` is the operand that decides, not 0 or 1.
            first, *others = expression.operands
            rest = Logical(expression.operator, tuple(others)) if len(others) > 1 else others[0]
            return self._term(Conditional(first, *((first, rest) if expression.operator == "or" else (rest, first))))
        term = self._term(expression)
        if term.type is not bool:
            return term
        return Term({"True": "1", "False": "0"}.get(term.text, f"If[{term.text}, 1, 0]"), int)

    def _is_truth(self, expression: Expression) -> bool:
        if isinstance(expression, Logical):
            return all(map(self._is_truth, expression.operands))
        return self._term(expression).type is bool

    def _condition(self, expression: Expression) -> Term:
        term = self._term(expression)
        return term if term.type is bool else Term(f"{term} != 0", bool, False)

    def _term(self, expression: Expression) -> Term:
        match expression:
            case Literal(value):
                return _literal(value)
            case Name(name, ()) if name in self.terms:
                return self.terms[name]
            case Unary("not", operand):
                return Term(f"!({self.condition(operand)})", bool, False)
            case Unary(sign, operand):
                term = self._number(operand)
                return Term(f"-{term}", term.type, False) if sign == "-" else term
            case Binary(symbol, left, right):
                first = self._number(left)
                if symbol in "+-" and isinstance(left, Binary) and left.operator in "+-":
                    first = first._replace(is_atom=True)
                second = self._number(right)
                if symbol in ("+", "-", "*", "**") and _wider(first, second) is int and self._is_large(expression):
                    first = _as_real(first)
                return _binary(symbol, first, second)
            case Comparison(symbols, operands):
                terms = [self._number(operand) for operand in operands]
                links = [f"{a} {s} {b}" for s, a, b in zip(symbols, terms, terms[1:], strict=False)]
                return Term(" && ".join(links), bool, False)
            case Logical(word, operands):
                parts = [str(self._condition(operand)) for operand in operands]
                return Term((" && " if word == "and" else " || ").join(parts), bool, False)
            case Conditional(test, then, otherwise):
                a, b = self._number(then), self._number(otherwise)
                return Term(f"If[{self.condition(test)}, {a.text}, {b.text}]", _wider(a, b))
            case Call("min" | "max" as function, arguments, ()) if len(arguments) > 1:
                terms = [self._number(argument) for argument in arguments]
                return reduce(lambda a, b: Term(f"{function.title()}[{a.text}, {b.text}]", _wider(a, b)), terms)
            case Call("abs" | "floor" | "ceil" | "sqrt" | "exp" | "sin" | "cos" as function, (argument,), ()):
                term = self._number(argument)
                result = {"abs": term.type, "floor": int, "ceil": int}.get(function, float)
                return Term(f"{function.title()}[{term.text}]", result)
        return self._folded(expression)

    def _is_large(self, expression: Binary) -> bool:
        """Whether it passes GreatSPN's integers, or would with some ten thousand tokens in a place."""
        if expression.operator == "*":
            factors = [self.constants.value(part) for part in (expression.left, expression.right)]
            return math.prod(2**15 if factor is None else abs(factor) for factor in factors) >= LARGE
        return abs(self.constants.value(expression) or 0) >= LARGE

    def _folded(self, expression: Expression) -> Term:
        value = self.constants.value(expression)
        if value is None:
            raise Inexpressible
        self.frozen |= names_in(expression) & self.terms.keys()
        return _literal(value)


def _literal(value: float) -> Term:
    if not math.isfinite(value):
        raise Inexpressible
    if abs(value) >= LARGE:
        value = float(value)
    text = repr(value)
    if isinstance(value, float) and "." not in text:
        text = text.replace("e", ".0e")
    return Term(text, type(value), not text.startswith("-"))


def _wider(a: Term, b: Term) -> type:
    return int if a.type is b.type is int else float


def _as_real(term: Term) -> Term:
    return Term(f"{term.text}.0" if term.text.isdigit() else f"(1.0 * {term})", float)


def _binary(symbol: str, a: Term, b: Term) -> Term:
    real_a = a if _wider(a, b) is float else _as_real(a)
    match symbol:
        case "/":
            return Term(f"{real_a} / {b}", float, False)
        case "//":
            return Term(f"Floor[{real_a} / {b}]", int)
        case "%":  # GreatSPN's Mod takes its sign from the other operand.
            return Term(f"{a} - ({b} * Floor[{real_a} / {b}])", _wider(a, b), False)
        case "**":
            exact = b.text.isdigit()
            return Term(f"Pow[{(a if exact else real_a).text}, {b.text}]", a.type if exact else float)
    return Term(f"{a} {symbol} {b}", _wider(a, b), False)
