"""The place where parsing got mismatch, with what is needed to explain it."""

from __future__ import annotations

from functools import cached_property

from sojourn.errors import Diagnostic, Position, Source
from sojourn.grammar.feeding import Mismatch
from sojourn.grammar.recovery import OWN_KEYWORDS, SHARED_KEYWORDS, starts_declaration
from sojourn.grammar.tokens import END, NAME, NEWLINE, NUMBER, TEXT, Token, Tokens

_OPERATORS = {"+", "-", "*", "/", "//", "%", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or", "if"}
_PLAIN = {NAME: "a name", NUMBER: "a number", TEXT: "text in double quotes"}


class ErrorContext:
    """`first` is the index at which the declaration began. `kind` is None in a lone expression or measure."""

    def __init__(self, source: Source, tokens: Tokens, first: int, mismatch: Mismatch, kind: str | None) -> None:
        self.source, self.tokens, self.first, self.kind = source, tokens, first, kind
        self.index, self.expected = mismatch.index, mismatch.expected
        self.openers, self.in_header = mismatch.openers, mismatch.in_header
        self.token = tokens[self.index]
        self.previous = self.near(-1 - (self.near(-1).kind == NEWLINE))
        self.keyword = tokens[first].text if kind else ""
        self.keywords = (*OWN_KEYWORDS[kind], *SHARED_KEYWORDS) if kind else ()
        self.at_top = kind is not None and self.index == first
        self.in_body = bool(self.openers) and tokens[self.openers[-1]].kind == "{"
        self.in_arcs = self.in_body and self.keyword == "transition"
        self.wants_value = "-" in self.expected and "true" in self.expected

    def near(self, offset: int) -> Token:
        return self.tokens[self.index + offset]

    def say(self, message: str, token: Token | None = None) -> Diagnostic:
        token = token or self.token
        return Diagnostic(message, Position(self.source, token.line, token.column))

    def touching(self, *offsets: int) -> str:
        """The text of these neighbouring tokens, if nothing stands between them."""
        tokens = [self.near(offset) for offset in offsets]
        pairs = zip(tokens, tokens[1:], strict=False)
        if all(b.text and (a.line, a.column + len(a.text)) == (b.line, b.column) for a, b in pairs):
            return "".join(token.text for token in tokens)
        return ""

    @cached_property
    def lead(self) -> Token:
        """The first token of the statement, arc or line at fault."""
        index = self.index
        while index > self.first and self.tokens[index - 1].kind not in (NEWLINE, ";", "{", "}"):
            index -= 1
        return self.tokens[index]

    @cached_property
    def next_declaration(self) -> int | None:
        """Where the parser ran into a later declaration, perhaps reading its keyword as a name."""
        candidates = (index for index in (self.index, self.index - 1) if index > self.first and self.kind)
        return next((index for index in candidates if starts_declaration(self.tokens, index)), None)

    def found(self) -> str:
        if self.token.kind in (NEWLINE, END):
            return "the end of the line" if self.kind else "nothing more"
        return f"'{short(self.token.text)}'"

    def wanted(self) -> str:
        """What could have come next, in a reader's words."""
        rest, phrases = set(self.expected), []
        if self.in_body and {NAME, "}"} <= rest:
            what = "an arc such as 'A -> B'" if self.in_arcs else "a statement" if "let" in rest else "a probability"
            return f"{what} or '}}'"
        if self.wants_value:
            return "a value"
        if self.in_arcs:
            rest -= {"true", "false", "(", "[", TEXT}
            if NAME in rest:
                rest -= {NAME, NUMBER}
                phrases.append("a place")
        elif "**" in rest:
            rest -= {*_OPERATORS, "(", "[", *(["="] if self.openers and not self.in_body else [])}
            phrases.append("an operator")
        if "immediate" in rest:
            rest = {kind for kind in rest if not kind.isalpha()}
            phrases.append("a clause (such as 'when', 'after' or 'rate')")
        rest -= {"."}
        phrases += [_PLAIN.get(kind, f"'{kind}'") for kind in sorted(rest - {NEWLINE, END, ";"})]
        if rest & {NEWLINE, END}:
            phrases.append("the end of the line" if self.kind else "the end")
        return listed(phrases)


def short(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text[:41])
    return text if len(text) <= 40 else f"{text[:39]}…"


def listed(phrases: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
