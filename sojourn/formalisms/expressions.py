"""Expressions, as written. Names are resolved and types found by the checker."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sojourn.errors import Position


@dataclass(frozen=True, slots=True)
class Located:
    """Anything with a place in the text. The place takes no part in comparisons."""

    at: Position | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class Literal(Located):
    value: bool | int | float


@dataclass(frozen=True, slots=True)
class Text(Located):
    """Quoted text, which only `column` takes."""

    value: str


@dataclass(frozen=True, slots=True)
class ListOf(Located):
    items: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Name(Located):
    """`x`, or with indices `x[i, j]`, which `x[i][j]` also spells."""

    name: str
    indices: tuple[Expression, ...] = ()


@dataclass(frozen=True, slots=True)
class Unary(Located):
    """`-`, `+` or `not`."""

    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Binary(Located):
    """`+ - * / // % **`. Its position is the operator's."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True, slots=True)
class Comparison(Located):
    """A chain such as `0 < n <= 5`, with one operand more than operators."""

    operators: tuple[str, ...]
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Logical(Located):
    """`and` or `or` over two operands or more."""

    operator: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Conditional(Located):
    test: Expression
    then: Expression
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class Keyword(Located):
    name: str
    value: Expression


@dataclass(frozen=True, slots=True)
class Call(Located):
    """A function, formula, draw, queue operation or measure term."""

    function: str
    arguments: tuple[Expression, ...] = ()
    keywords: tuple[Keyword, ...] = ()


@dataclass(frozen=True, slots=True)
class Column(Call):
    """A call of `column` whose file has been read. `numbers` is an array, with NaN for an empty cell.

    `dates` keeps them as they were, if they were dates, since another column may yet move their origin.
    """

    numbers: Any = field(default=None, compare=False, repr=False)
    dates: Any = field(default=None, compare=False, repr=False)
    path: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class AttributeOf(Located):
    """`c.work`, `c.born` or `first(line).work`."""

    token: Name | Call
    attribute: str


@dataclass(frozen=True, slots=True)
class Loop(Located):
    """`name in range(*bounds)`, with one to three bounds and perhaps `if condition`."""

    name: str
    bounds: tuple[Expression, ...]
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class TokenLoop(Located):
    """`name in place`, perhaps with `if condition`: the tokens of a place, in its order."""

    name: str
    place: Name
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Reduction(Located):
    """`function(body for … for …)`; the checker admits `sum`, `any`, `all`, `min` and `max`."""

    function: str
    body: Expression
    loops: tuple[Loop | TokenLoop, ...]


@dataclass(frozen=True, slots=True)
class Multiplicity(Located):
    """A number of tokens, which must be a whole number from 0 up. Only lowering a net makes one."""

    value: Expression


Expression = (
    Literal
    | Text
    | ListOf
    | Name
    | AttributeOf
    | Unary
    | Binary
    | Comparison
    | Logical
    | Conditional
    | Call
    | Reduction
    | Multiplicity
)
