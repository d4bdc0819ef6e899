"""Finds the outline of a text that does not parse: where brackets close and where declarations begin."""

from __future__ import annotations

from itertools import count

from sojourn.errors import suggestion
from sojourn.grammar.tokens import CLOSERS, END, NAME, NEWLINE, Tokens

OWN_KEYWORDS = {"gsmp": ("state", "queue", "tokens", "event", "flow"), "pn": ("place", "transition")}
SHARED_KEYWORDS = ("param", "let", "attribute", "schedule", "series", "stop", "measure")
KEYWORDS = frozenset({*SHARED_KEYWORDS, *OWN_KEYWORDS["gsmp"], *OWN_KEYWORDS["pn"]})
CLAUSES = ("when", "after", "rate", "times", "immediate", "clocks", "servers", "speed", "memory", "priority", "weight")
_FURTHEST = 1_000_000  # Tokens to look through for a way back; a model has one much sooner.


def starts_line(tokens: Tokens, index: int) -> bool:
    return tokens[index - 1].line < tokens[index].line


def starts_declaration(tokens: Tokens, index: int) -> bool:
    """Whether a line begins here that can be nothing but a declaration. A `let` could be a statement."""
    return (
        tokens[index].text in KEYWORDS
        and tokens[index].text != "let"
        and tokens[index + 1].kind == NAME
        and starts_line(tokens, index)
    )


def ends_search(tokens: Tokens, first: int, index: int) -> bool:
    """Whether the declaration at `first` cannot reach `index`, whatever brackets it has left open."""
    token = tokens[index]
    return (
        token.kind == END
        or index - first > _FURTHEST
        or (index > first and token.column <= tokens[first].column and starts_declaration(tokens, index))
    )


def closing(tokens: Tokens, first: int, opener: int) -> int | None:
    """The index of the bracket that closes this one, within the declaration at `first`."""
    closer, depth = CLOSERS[tokens[opener].kind], 0
    openers, closers = (("{",), ("}",)) if closer == "}" else (("(", "["), (")", "]"))
    for index in count(opener):
        found = tokens[index].kind
        depth += (found in openers) - (found in closers)
        if depth == 0:
            return index if found == closer else None
        if ends_search(tokens, first, index) or (closer != "}" and found in ("{", "}")):
            break
    return None


def resumption(tokens: Tokens, first: int, mismatch: int) -> int | None:
    """Where parsing can go on after the declaration at `first`, without errors that only follow from it."""
    depth, overdrawn = 0, False
    awaits_body = bool(suggestion(tokens[first].text[:20], ("event", "transition"))) and tokens[first + 1].kind == NAME
    for index in range(first, first + _FURTHEST):
        token = tokens[index]
        if token.kind == END:
            break
        if index > first and index >= mismatch - 1:
            if ends_search(tokens, first, index) or (depth <= 0 and starts_declaration(tokens, index)):
                return index
            if depth == 0 and not (awaits_body or overdrawn) and _might_declare(tokens, index):
                return index
        depth += (token.kind in CLOSERS) - (token.kind in CLOSERS.values())
        overdrawn = overdrawn or depth < 0
        awaits_body = awaits_body and token.kind != "{"
    return None


def _might_declare(tokens: Tokens, index: int) -> bool:
    """A `let`, a misspelt keyword, or an assignment that lacks one."""
    token, following = tokens[index], tokens[index + 1]
    if token.kind != NAME or token.text in CLAUSES or tokens[index - 1].kind != NEWLINE:
        return False
    return following.kind == "=" or (following.kind == NAME and bool(suggestion(token.text[:20], KEYWORDS)))
