"""What the parser makes of each word of a text that need not be right, for those who colour or complete it."""

from __future__ import annotations

from dataclasses import dataclass, field

from sojourn.errors import Source
from sojourn.grammar import lalr
from sojourn.grammar.builder import Builder
from sojourn.grammar.feeding import Feeder, Mismatch
from sojourn.grammar.nesting import TooDeep
from sojourn.grammar.recovery import resumption
from sojourn.grammar.tokens import END, NAME, NEWLINE, RESERVED, STRAY, Token, Tokens

_PROBE = "\x01"  # No rule accepts it, so the parser stops there and says what it would have taken.


@dataclass
class Outline:
    """The numbers are indices into `tokens`, which ends with `END`."""

    tokens: list[Token] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)  # Of the declarations.
    keywords: set[int] = field(default_factory=set)
    mismatches: list[Mismatch] = field(default_factory=list)


def keywords() -> list[str]:
    return sorted(word for word in lalr.terminals() if word.isidentifier())


def outline(text: str) -> Outline:
    """Lines end in a bare line feed. Where the parser did not get to, a word that can be a keyword is taken for one."""
    tokens, found, is_name = Tokens(text), Outline(), dict[int, bool]()
    feeder = Feeder(tokens, Builder(Source("", text)))
    index: int | None = 0
    while index is not None and tokens[index].kind != END:
        if tokens[index].kind in (NEWLINE, ";"):
            index += 1
            continue
        found.starts.append(index)
        try:
            index = feeder.parse("declaration", index)[1]
        except Mismatch as mismatch:
            found.mismatches.append(mismatch)
            index = resumption(tokens, found.starts[-1], mismatch.index)
        except TooDeep:
            index = None
        is_name |= {id(terminal.value): terminal.type == NAME for terminal in feeder.accepted}
    words = {*keywords(), *RESERVED}
    while not found.tokens or found.tokens[-1].kind != END:
        token = tokens[len(found.tokens)]
        if token.text in words and not is_name.get(id(token)):
            found.keywords.add(len(found.tokens))
        found.tokens.append(token)
    return found


def expected_after(text: str) -> frozenset[str] | None:
    """The keywords, symbols and kinds of token that can follow, or None if the text has gone wrong before its end."""
    found = outline(f"{text} {_PROBE}")
    stops = ((found.tokens[mismatch.index], mismatch.expected) for mismatch in found.mismatches)
    return next((expected for token, expected in stops if (token.kind, token.text) == (STRAY, _PROBE)), None)
