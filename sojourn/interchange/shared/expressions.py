"""The expressions of GreatSPN, PIPE and ORIS, translated into Sojourn's."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.errors import ModelError, Position, suggestion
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
from sojourn.interchange.shared.builder import coloured_net_error
from sojourn.interchange.shared.numerals import number_in, real, whole
from sojourn.interchange.wording import quoted

_ROUNDINGS = {"floor", "ceil", "round", "tointeger"}
_ARITY = dict.fromkeys((*_ROUNDINGS, "abs", "sqrt", "exp", "log", "sin", "cos"), 1)
_ARITY |= dict.fromkeys(("min", "max", "mod", "pow", "fract"), 2) | {"if": 3}
_KEEP_WHOLE = {"abs", "min", "max", "mod", "pow", "fract", "if"}


@dataclass
class Scope:
    """What the names in a file's expressions stand for.

    GreatSPN divides whole numbers without a fraction where it needs a whole number; PIPE and ORIS never do.
    `real_constants` are known not to be whole, and `unread` ones have an error that matters only if they are used.
    """

    tool: str
    places: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    whole_constants: set[str] = field(default_factory=set)
    capacities: dict[str, int] = field(default_factory=dict)
    colour: str = "Default"
    real_constants: set[str] = field(default_factory=set)
    unread: dict[str, ModelError] = field(default_factory=dict)

    @property
    def divides_whole(self) -> bool:
        return self.tool == "greatspn"

    def real(self, text: str, what: str, at: Position) -> Expression:
        if (value := number_in(text, what, at)) is not None:
            return Literal(value, at=at)
        return _Translator(self, text, what, at, in_reals=self.tool == "pipe").translate(False)

    def amount(self, text: str, what: str, at: Position) -> Expression:
        """A rate, weight or delay."""
        value = self.real(text, what, at)
        if isinstance(value, Literal) and value.value < 0:
            raise ModelError(f"{what} is negative: {value.value}", at)
        return value

    def count(self, text: str, what: str, at: Position) -> Expression:
        if (value := number_in(text, what, at)) is not None:
            return Literal(whole(value, what, at), at=at)
        translator = _Translator(self, text, what, at)
        result = translator.translate(self.divides_whole)
        if translator.is_whole(translator.tree):
            return result
        if self.tool == "oris":
            raise translator.error("it must be a whole number, which ToInteger makes of any other")
        return Call("floor", (result,), at=at)

    def is_whole(self, text: str, what: str, at: Position) -> bool:
        if (value := number_in(text, what, at)) is not None:
            return value % 1 == 0
        translator = _Translator(self, text, what, at)
        return translator.is_whole(translator.tree)

    def call(self, text: str, what: str, at: Position) -> tuple[str, Callable[[], list[Expression]]] | None:
        """The function and its arguments, translated on demand, if the whole text is one call."""
        translator = _Translator(self, text, what, at)
        if translator.tree.data != "call":
            return None
        function, *arguments = translator.tree.children
        return str(function), lambda: translator.each(arguments, False)


class _Translator:
    """`in_reals` keeps products from overflowing, for a tool that computes in floating point."""

    def __init__(self, scope: Scope, text: str, what: str, at: Position, in_reals: bool = False) -> None:
        self.scope, self.text, self.what, self.at, self.in_reals = scope, text, what, at, in_reals
        self.tree, problem = _parse(text.replace("−", "-"))
        if problem:
            raise self.error(problem)

    def error(self, problem: str) -> ModelError:
        return ModelError(f"cannot read {self.what}, {quoted(self.text)}: {problem}", self.at)

    def translate(self, in_whole: bool) -> Expression:
        return self.visit(self.tree, in_whole)

    def each(self, trees: Iterable[Any], in_whole: bool) -> list[Expression]:
        return [self.visit(tree, in_whole) for tree in trees]

    def visit(self, tree: Any, in_whole: bool) -> Expression:
        at = self.at
        match tree.data, tree.children:
            case "number", [text]:
                value = real(text, self.what, at)
                return Literal(float(value) if self.in_reals and value >= 2**31 else value, at=at)
            case "constant", ["True" | "False" | "true" | "false" as text]:
                return Literal(text.lower() == "true", at=at)
            case "constant", [name] if self.scope.tool == "oris":
                return Name(self.known(name, self.scope.places, "place"), at=at)
            case "constant", [name]:
                return Name(self.known(name, self.scope.constants, "constant"), at=at)
            case "tokens", [name]:
                return Name(self.known(name, self.scope.places, "place"), at=at)
            case "pipe_tokens", [text]:
                return self.pipe_tokens(text[2:-1].strip())
            case "pipe_capacity", [text]:
                place = self.known(text[4:-1].strip(), self.scope.places, "place")
                return Literal(self.scope.capacities.get(place, 0), at=at)
            case "minus", [_, operand]:
                return Unary("-", self.visit(operand, in_whole), at=at)
            case "plus", [_, operand]:
                return self.visit(operand, in_whole)
            case "binary", [left, operator, right]:
                return self.binary(left, operator, right, in_whole)
            case "when", [test, then, otherwise]:
                return self.call("If", [test, then, otherwise], in_whole)
            case "call", [function, *arguments]:
                return self.call(str(function), arguments, in_whole)
        return self.condition(tree)

    def binary(self, left: Any, operator: Any, right: Any, in_whole: bool) -> Expression:
        at, symbol = self.at, "//" if operator == "/" and in_whole else str(operator).replace("^", "**")
        if operator in "%^" and self.scope.tool != "oris":
            raise self.error(f"did not expect {quoted(self.text[operator.start_pos :])}")
        first, second = self.visit(left, in_whole), self.visit(right, in_whole)
        if symbol == "%":
            return self.remainder(first, second, left, right)
        if (symbol == "**" or (symbol == "*" and self.in_reals)) and self.may_be_int(first) and self.may_be_int(second):
            if isinstance(first, Literal):
                first = Literal(float(first.value), at=at)
            elif isinstance(second, Literal):
                second = Literal(float(second.value), at=at)
            else:
                first = Binary("*", Literal(1.0, at=at), first, at=at)
        return Binary(symbol, first, second, at=at)

    def may_be_int(self, value: Expression) -> bool:
        match value:
            case Literal(number):
                return not isinstance(number, float)
            case Name(name):
                return name not in self.scope.real_constants
            case Binary(symbol, left, right):
                return symbol != "/" and self.may_be_int(right) and self.may_be_int(left)
        return True

    def remainder(self, first: Expression, second: Expression, *trees: Any) -> Expression:
        """Java's has the sign of the dividend."""
        at, marks = self.at, {str(mark) for tree in trees for mark in tree.scan_values(bool)}
        if not all(map(self.is_whole, trees)) or {"%", "-"} <= marks:
            raise self.error("Sojourn has no counterpart of this '%'")
        if "-" not in marks:
            return Binary("%", first, second, at=at)
        size = Binary("%", Call("abs", (first,), at=at), Call("abs", (second,), at=at), at=at)
        is_negative = Comparison(("<",), (first, Literal(0, at=at)), at=at)
        return Binary("*", Conditional(is_negative, Literal(-1, at=at), Literal(1, at=at), at=at), size, at=at)

    def condition(self, tree: Any) -> Expression:
        at = self.at
        if tree.data == "comparison":
            left, relation, right = tree.children
            in_whole = self.scope.divides_whole and self.is_whole(left) and self.is_whole(right)
            return Comparison((str(relation),), tuple(self.each((left, right), in_whole)), at=at)
        operands = tuple(self.each(tree.children, False))
        match tree.data:
            case "negated":
                return Unary("not", operands[0], at=at)
            case "implication":
                return Logical("or", (Unary("not", operands[0], at=at), operands[1]), at=at)
            case "equivalence":
                return Comparison(("==",), operands, at=at)
        return Logical("and" if tree.data == "conjunction" else "or", operands, at=at)

    def call(self, spelling: str, trees: list[Any], in_whole: bool) -> Expression:
        function, at = spelling.lower(), self.at
        if function not in _ARITY:
            raise self.error(f"Sojourn has no counterpart of the function {quoted(spelling)}")
        takes_more = self.scope.tool == "oris" and function in ("min", "max") and len(trees) > 2
        if len(trees) != _ARITY[function] and not takes_more:
            raise self.error(f"{spelling} takes {_ARITY[function]} argument(s)")
        arguments = self.each(trees, in_whole and function in _KEEP_WHOLE)
        match function:
            case "if":
                return Conditional(*arguments, at=at)
            case "tointeger":
                if "-" in trees[0].scan_values(bool):  # It rounds towards 0.
                    raise self.error("Sojourn has no counterpart of ToInteger with a minus sign inside")
                return Call("floor", tuple(arguments), at=at)
            case "round":
                return Call("floor", (Binary("+", arguments[0], Literal(0.5, at=at), at=at),), at=at)
            case "mod" | "pow" | "fract":
                operator = {"mod": "%", "pow": "**", "fract": "//" if in_whole else "/"}[function]
                return Binary(operator, *arguments, at=at)
        return Call(function, tuple(arguments), at=at)

    def is_whole(self, tree: Any) -> bool:
        match tree.data, tree.children:
            case "number", [text]:
                return bool(text.isdigit())
            case "constant", [name]:
                return name in self.scope.whole_constants or self.scope.tool == "oris"
            case "binary", [left, operator, right]:
                divides = operator in "/^" and not self.scope.divides_whole
                return not divides and self.is_whole(left) and self.is_whole(right)
            case "minus" | "plus", [_, operand]:
                return self.is_whole(operand)
            case "call", [function, *_] if function.lower() not in _KEEP_WHOLE:
                return function.lower() in _ROUNDINGS
            case "call" | "when", _:
                parts = tree.children[1:] if tree.data == "call" else tree.children
                return all([self.is_whole(part) for part in parts])  # noqa: C419  (a generator nests in C)
        return True

    def pipe_tokens(self, inside: str) -> Expression:
        place, comma, colour = (part.strip() for part in inside.rpartition(","))
        if not comma or inside in self.scope.places:
            place = inside
        elif colour != self.scope.colour:
            raise coloured_net_error(f"{self.what} counts tokens of colour {quoted(colour)}", self.at)
        return Name(self.known(place, self.scope.places, "place"), at=self.at)

    def known(self, key: str, names: dict[str, str], kind: str) -> str:
        if kind == "constant" and key in self.scope.unread:
            raise self.scope.unread[key]
        if key in names:
            return names[key]
        hint = suggestion(key[:100], names)
        if key in self.scope.places:
            hint = f"; its tokens are {f'#{key}' if self.scope.divides_whole else f'#({key})'}"
        raise self.error(f"there is no {kind} called {quoted(key)}{hint}")


@lru_cache(maxsize=1024)
def _parse(text: str) -> tuple[Any, str]:
    """The tree, or what is wrong with the text."""
    from lark import Tree, UnexpectedInput

    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        ends = getattr(getattr(error, "token", None), "type", "") == "$END"
        return None, "it ends too early" if ends else f"did not expect {quoted(text[error.pos_in_stream :])}"
    level = [tree]
    for _ in range(limits.NESTING):
        level = [child for parent in level for child in parent.children if isinstance(child, Tree)]
        if not level:
            return tree, ""
    return None, f"it is nested more than {limits.NESTING:,} deep"


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(Path(__file__).with_name("expressions.lark").read_text("utf-8"), parser="lalr")
