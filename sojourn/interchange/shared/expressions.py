"""The expressions of GreatSPN and PIPE, translated into Sojourn's."""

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

_ROUNDINGS = {"floor", "ceil", "round"}
_ARITY = dict.fromkeys((*_ROUNDINGS, "abs", "sqrt", "exp", "log", "sin", "cos"), 1)
_ARITY |= dict.fromkeys(("min", "max", "mod", "pow", "fract"), 2) | {"if": 3}
_KEEP_WHOLE = {"abs", "min", "max", "mod", "pow", "fract", "if"}


@dataclass
class Scope:
    """What the names in a file's expressions stand for.

    GreatSPN divides whole numbers without a fraction where it needs a whole number; PIPE never does.
    """

    places: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    whole_constants: set[str] = field(default_factory=set)
    capacities: dict[str, int] = field(default_factory=dict)
    colour: str = "Default"
    divides_whole: bool = False

    def real(self, text: str, what: str, at: Position) -> Expression:
        if (value := number_in(text, what, at)) is not None:
            return Literal(value, at=at)
        return _Translator(self, text, what, at).translate(False)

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
        return result if translator.is_whole(translator.tree) else Call("floor", (result,), at=at)

    def call(self, text: str, what: str, at: Position) -> tuple[str, Callable[[], list[Expression]]] | None:
        """The function and its arguments, translated on demand, if the whole text is one call."""
        translator = _Translator(self, text, what, at)
        if translator.tree.data != "call":
            return None
        function, *arguments = translator.tree.children
        return str(function), lambda: translator.each(arguments, False)


class _Translator:
    def __init__(self, scope: Scope, text: str, what: str, at: Position) -> None:
        self.scope, self.text, self.what, self.at = scope, text, what, at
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
                return Literal(real(text, self.what, at), at=at)
            case "constant", ["True" | "False" | "true" | "false" as text]:
                return Literal(text.lower() == "true", at=at)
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
            case "binary", [left, operator, right]:
                symbol = "//" if operator == "/" and in_whole else str(operator)
                return Binary(symbol, self.visit(left, in_whole), self.visit(right, in_whole), at=at)
            case "when", [test, then, otherwise]:
                return self.call("If", [test, then, otherwise], in_whole)
            case "call", [function, *arguments]:
                return self.call(str(function), arguments, in_whole)
        return self.condition(tree)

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
        if len(trees) != _ARITY[function]:
            raise self.error(f"{spelling} takes {_ARITY[function]} argument(s)")
        arguments = self.each(trees, in_whole and function in _KEEP_WHOLE)
        match function:
            case "if":
                return Conditional(*arguments, at=at)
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
                return name in self.scope.whole_constants
            case "binary", [left, operator, right]:
                divides = operator == "/" and not self.scope.divides_whole
                return not divides and self.is_whole(left) and self.is_whole(right)
            case "minus", [_, operand]:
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
