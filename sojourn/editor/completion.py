"""What can stand at the cursor. The parser says which keywords can, and whether a name can."""

from __future__ import annotations

from typing import NamedTuple

from sojourn.editor.documents import ATTRIBUTE, VALUE, Document
from sojourn.editor.vocabulary import CONSTANTS, FUNCTIONS, arguments
from sojourn.formalisms.declarations import MEMORY_POLICIES, TOKEN_FIELDS
from sojourn.formalisms.distributions import LAWS
from sojourn.grammar.outline import expected_after, keywords
from sojourn.grammar.recovery import KEYWORDS, OWN_KEYWORDS
from sojourn.grammar.tokens import NAME, NUMBER, STRAY

_ONLY_IN = {"gsmp": (*OWN_KEYWORDS["gsmp"], "clocks"), "pn": (*OWN_KEYWORDS["pn"], "servers")}


class Proposal(NamedTuple):
    word: str
    role: str  # keyword, function, constant, argument or name
    declared: int | None = None


def proposals(document: Document, line: int, column: int, kind: str | None) -> list[Proposal]:
    """The likeliest first. The editor picks those that match what has been typed of the word."""
    last = document.before(line, column)
    if _is_in_comment_or_text(document, last, line, column):
        return []
    token = document[last]
    if token.line == line and column <= token.column + document.width(last):
        if token.kind == NUMBER:
            return []
        if token.kind == NAME or document.keyword(last):
            last, column = last - 1, token.column
    first = document[document.declaration(last).start].line if last >= 0 else line
    text = "\n".join([*document.lines[first - 1 : line - 1], document.lines[line - 1][: column - 1]])
    expected = expected_after(text)
    foreign = [word for other, words in _ONLY_IN.items() if kind not in (None, other) for word in words]
    words = [word for word in keywords() if (expected is None or word in expected) and word not in foreign]
    # Some words are keywords only if a name follows them.
    takes_name = expected is None or NAME in expected or expected_after(f"{text} x") is not None
    if takes_name and document.callee(last) in LAWS:
        words = []
    return (_names(document, last) if takes_name else []) + [Proposal(word, "keyword") for word in words]


def _is_in_comment_or_text(document: Document, last: int, line: int, column: int) -> bool:
    token = document[last]
    end = token.column + document.width(last) if token.line == line else 1
    if token.line == line and token.text.startswith('"') and (column < end or token.kind == STRAY):
        return True
    return "#" in document.lines[line - 1][end - 1 : column - 1]


def _names(document: Document, last: int) -> list[Proposal]:
    keyword, callee = document.keyword(last), document.callee(last)
    if keyword == "memory":
        return [Proposal(policy, "keyword") for policy in MEMORY_POLICIES]
    if keyword in (KEYWORDS | {"for"}) - {"flow"}:
        return []  # The name is new.
    named = [Proposal(name, "argument") for name in arguments(callee or "", _given(document, last))]
    if callee in LAWS:
        return named
    place = document.declared[VALUE].get(callee or "")
    if callee in ("put", "move", "with") or (place and document.keyword(place - 1) == "place"):
        named += [Proposal(name, "argument", at) for name, at in document.declared[ATTRIBUTE].items()]
    spaces = document.spaces_after(last)
    tables = [document.locals_after(last)] * (VALUE in spaces) + [document.declared[space] for space in spaces]
    found = [Proposal(name, "name", at) for table in tables for name, at in table.items()]
    found += [Proposal(name, "constant") for name in TOKEN_FIELDS if ATTRIBUTE in spaces]
    if VALUE in spaces:
        found += [Proposal(name, "function") for name in FUNCTIONS] + [Proposal(name, "constant") for name in CONSTANTS]
    return list({proposal[:2]: proposal for proposal in reversed(named + found)}.values())[::-1]


def _given(document: Document, last: int) -> set[str]:
    """The arguments that the call around this token has named so far."""
    around = document.open_after(last)
    inside = range(around[0], last) if around else ()
    return {document[i].text for i in inside if document.is_argument_name(i) and document.open_after(i) == around}
