"""Small tools for expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

from sojourn.errors import Position
from sojourn.formalisms.declarations import Clauses, Definition
from sojourn.formalisms.expressions import Call, Expression, Keyword, Literal, Located, Name

_Tree = TypeVar("_Tree")


def draw(law: str, at: Position, **arguments: Expression | float) -> Call:
    values = {k: Literal(v, at=at) if isinstance(v, int | float) else v for k, v in arguments.items()}
    return Call(law, (), tuple(Keyword(k, value, at=at) for k, value in values.items()), at=at)


def nodes_in(tree: Located | Definition | tuple[object, ...]) -> Iterator[Located]:
    """Parents come before their children."""
    pending: list[object] = [tree]
    while pending:
        item = pending.pop()
        if isinstance(item, tuple):
            pending.extend(item)
        elif isinstance(item, Located | Clauses | Definition):
            if isinstance(item, Located):
                yield item
            pending.extend(getattr(item, field.name) for field in fields(item) if field.name != "at")


def names_in(tree: Located) -> set[str]:
    return {node.name for node in nodes_in(tree) if isinstance(node, Name)}


def rewritten(tree: _Tree, change: Callable[[Located], Located]) -> _Tree:
    """The tree with `change` applied to each node, from the leaves up."""
    made: Any = tree
    if isinstance(tree, tuple) and not isinstance(tree, Position):
        made = tuple([rewritten(item, change) for item in tree])
    elif isinstance(tree, Located | Clauses | Definition):
        made = replace(tree, **{field.name: rewritten(getattr(tree, field.name), change) for field in fields(tree)})
    changed: _Tree = change(made) if isinstance(made, Located) else made  # type: ignore[assignment]
    return changed


def moved(tree: _Tree, at: Position) -> _Tree:
    """The same tree with every part at one position."""
    if isinstance(tree, tuple):
        return tuple([moved(item, at) for item in tree])  # type: ignore[return-value]  # noqa: C409
    if not isinstance(tree, Located):
        return tree
    parts = {field.name: moved(getattr(tree, field.name), at) for field in fields(tree) if field.name != "at"}
    return replace(tree, **parts, at=at)
