"""Feeds tokens to lark, deciding as it goes which words are keywords and where lines end."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import lark

from sojourn import limits
from sojourn.grammar import lalr
from sojourn.grammar.builder import Builder
from sojourn.grammar.nesting import TooDeep, check_depth
from sojourn.grammar.recovery import closing
from sojourn.grammar.tokens import CLOSERS, END, NAME, NEWLINE, NUMBER, Tokens

# Where a name could stand too, a word is a keyword only if one of these kinds of token follows it.
_KEYWORD_BEFORE = {
    "let": {NAME},
    "restart": {NAME},
    "range": {"("},
    "choose": {"{"},
    "read": {NAME, NUMBER, "("},
    "inhibit": {NAME, NUMBER, "("},
    "infinite": {NAME, NEWLINE, END, "{"},
}
_TALLEST_STACK = 12 * limits.NESTING  # No rule holds as many as twelve symbols for one level.


@dataclass
class Mismatch(Exception):
    """The token at `index` does not fit. `in_header` is between an event's keyword and its brace."""

    index: int
    expected: frozenset[str]
    openers: list[int]
    in_header: bool


class Feeder:
    def __init__(self, tokens: Tokens, builder: Builder) -> None:
        self.tokens = tokens
        self.builder = builder
        self.accepted: list[lark.Token] = []  # By the last parse.
        self._height = 0  # Of the parser's stack.

    def parse(self, start: str, first: int) -> tuple[Any, int]:
        """What begins at `first`, and the index of the token that ends it. Raises `Mismatch` or `TooDeep`."""
        before = lalr.reducer.set(self._reduce)
        try:
            node, end = self._feed(start, first)
        finally:
            lalr.reducer.reset(before)
        if end - first > limits.NESTING:  # Each level takes a token at least.
            check_depth(node, limits.NESTING + (start != "expression"))
        return node, end

    def _feed(self, start: str, index: int) -> tuple[Any, int]:
        tokens, terminals = self.tokens, lalr.terminals()
        parser = lalr.parser().parse_interactive(start=start)
        accepted = self.accepted = []
        openers: list[int] = []
        in_header, ends_with_line, self._height = False, start == "declaration", 1
        while True:
            token = tokens[index]
            kind = token.kind
            if kind == NAME and token.text in terminals:
                choices = parser.choices()
                if terminals[token.text] in choices and (NAME not in choices or self._is_keyword(index)):
                    kind = token.text
            elif kind in (NEWLINE, ";") and ends_with_line and not (openers or in_header):
                kind = END
            elif kind == NEWLINE and not (openers and tokens[openers[-1]].kind == "{"):
                index += 1
                continue

            terminal = lark.Token(terminals.get(kind, kind), "")
            terminal.value = token
            try:
                node = parser.feed_token(terminal)
            except lark.UnexpectedToken:
                if token.kind == NAME and kind != NAME:
                    continue  # LALR merges lookaheads, so the keyword was another rule's. Try a name.
                raise Mismatch(index, _expected(start, accepted), openers, in_header) from None
            if kind == END:
                return node, index
            accepted.append(terminal)
            self._height += 1

            if kind in CLOSERS:
                openers.append(index)
                in_header = in_header and kind != "{"
            elif kind in CLOSERS.values():
                openers.pop()
            elif kind in ("event", "transition"):
                in_header = True
            if self._height > _TALLEST_STACK or len(openers) > limits.NESTING:
                raise TooDeep(self.builder.at(token))
            index += 1

    def _is_keyword(self, index: int) -> bool:
        word, following = self.tokens[index].text, self.tokens[index + 1].kind
        if word in ("read", "inhibit") and following == "(":
            # `read (n) * P` is a test, but `read(c) ->` takes from a place of that name.
            closer = closing(self.tokens, index, index + 1)
            return closer is None or self.tokens[closer + 1].kind not in ("->", "+")
        return following in _KEYWORD_BEFORE.get(word, ())

    def _reduce(self, method: str, parts: list[Any]) -> Any:
        self._height -= sum(part is not None for part in parts) - 1
        return getattr(self.builder, method)(*[part.value if type(part) is lark.Token else part for part in parts])


def _expected(start: str, accepted: list[lark.Token]) -> frozenset[str]:
    """What could have come next. The token that did not fit may have set off rules, hence the replay."""
    lalr.reducer.set(lambda method, parts: None)
    parser = lalr.parser().parse_interactive(start=start)
    for terminal in accepted:
        parser.feed_token(terminal)
    spellings = {name: spelling for spelling, name in lalr.terminals().items()}
    return frozenset(spellings.get(name, name) for name in parser.accepts())
