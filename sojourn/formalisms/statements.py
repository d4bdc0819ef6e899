"""Statements: what an event does when it fires."""

from __future__ import annotations

from dataclasses import dataclass

from sojourn.formalisms.expressions import AttributeOf, Call, Expression, Located, Loop, Name, TokenLoop


@dataclass(frozen=True, slots=True)
class Assign(Located):
    """The operator is `=`, `+=`, `-=`, `*=` or `/=`."""

    target: Name | AttributeOf
    operator: str
    value: Expression


@dataclass(frozen=True, slots=True)
class Let(Located):
    name: str
    value: Expression


@dataclass(frozen=True, slots=True)
class If(Located):
    """`else if` is an `If` alone in `otherwise`."""

    test: Expression
    then: Block
    otherwise: Block = ()


@dataclass(frozen=True, slots=True)
class For(Located):
    loop: Loop | TokenLoop
    body: Block


@dataclass(frozen=True, slots=True)
class Do(Located):
    """A call made for its effect: `push`, `pop`, `observe`, `put`, `move` or `remove`."""

    call: Call


@dataclass(frozen=True, slots=True)
class Restart(Located):
    """`restart name` or `restart name[i]`, of an event or transition."""

    event: Name


@dataclass(frozen=True, slots=True)
class Branch(Located):
    probability: Expression
    body: Block


@dataclass(frozen=True, slots=True)
class Choose(Located):
    """`otherwise` is None when there is no `else`, and empty when `else` does nothing."""

    branches: tuple[Branch, ...]
    otherwise: Block | None = None


Statement = Assign | Let | If | For | Do | Restart | Choose
Block = tuple[Statement, ...]
