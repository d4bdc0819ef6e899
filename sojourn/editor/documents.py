"""Which declaration each name stands for. It goes by tokens, since a text that is being edited seldom parses."""

from __future__ import annotations

from bisect import bisect_right
from functools import cached_property

from sojourn.compilers.checking import terms
from sojourn.editor.vocabulary import CONSTANTS, FUNCTIONS
from sojourn.formalisms.declarations import TOKEN_FIELDS
from sojourn.grammar.outline import outline
from sojourn.grammar.recovery import KEYWORDS
from sojourn.grammar.tokens import CLOSERS, NAME, NEWLINE, NUMBER, STRAY, TEXT, Token

VALUE, EVENT, MEASURE, ATTRIBUTE = "value", "event", "measure", "attribute"
_SPACES = {"event": EVENT, "transition": EVENT, "measure": MEASURE, "attribute": ATTRIBUTE}
_TAKE_EVENTS = ("count", "throughput")
_NOTHING = Token(NEWLINE, "", 0, 0)


class Document:
    """An int is a token's index. The text's lines end in a bare line feed."""

    def __init__(self, text: str) -> None:
        self.text, self.lines, self._outline = text, text.split("\n"), outline(text)
        self.tokens, self._starts = self._outline.tokens, self._outline.starts

    def __getitem__(self, index: int) -> Token:
        return self.tokens[index] if 0 <= index < len(self.tokens) else _NOTHING

    def keyword(self, index: int) -> str | None:
        return self[index].text if index in self._outline.keywords else None

    def is_name(self, index: int) -> bool:
        return self[index].kind == NAME and not self.keyword(index)

    def width(self, index: int) -> int:
        """In the text, where a pasted arrow is one character and an accent may be one of its own."""
        token, following = self[index], self[index + 1]
        if token.kind in (TEXT, STRAY) or not token.text:
            return len(token.text)
        end = following.column - 1 if following.line == token.line else None
        return len(self.lines[token.line - 1][token.column - 1 : end].partition("#")[0].rstrip())

    def before(self, line: int, column: int) -> int:
        """The last token that begins before this place, or -1."""
        return bisect_right(self.tokens, (line, column - 1), key=lambda token: (token.line, token.column)) - 1

    def word_at(self, line: int, column: int) -> int | None:
        """Also from just behind it."""
        for index in (self.before(line, column + 1), self.before(line, column)):
            token = self[index]
            is_word = token.kind == NAME or self.keyword(index)
            if is_word and token.line == line and column <= token.column + self.width(index):
                return index
        return None

    def declaration(self, index: int) -> range:
        number = bisect_right(self._starts, index)
        end = self._starts[number] if number < len(self._starts) else len(self.tokens)
        return range(self._starts[number - 1] if number else 0, end)

    @cached_property
    def declared(self) -> dict[str, dict[str, int]]:
        """For each name space, where each name is first declared."""
        found: dict[str, dict[str, int]] = {space: {} for space in (VALUE, EVENT, MEASURE, ATTRIBUTE)}
        for start in self._starts:
            if (word := self.keyword(start)) in KEYWORDS - {"stop", "flow"} and self[start + 1].kind == NAME:
                found[_SPACES.get(word or "", VALUE)].setdefault(self[start + 1].text, start + 1)
        return found

    @cached_property
    def _openers(self) -> list[int | None]:
        """For each token, the innermost bracket that is open after it."""
        found: list[int | None] = []
        stack: list[int] = []
        starts = set(self._starts)
        for index, token in enumerate(self.tokens):
            if index in starts:
                stack = []
            if token.kind in CLOSERS:
                stack.append(index)
            elif token.kind in CLOSERS.values():
                stack = stack[:-1]
            found.append(stack[-1] if stack else None)
        return found

    def open_after(self, index: int) -> list[int]:
        """The brackets, from the innermost."""
        found = []
        while index >= 0 and (opener := self._openers[index]) is not None:
            found.append(opener)
            index = opener - 1
        return found

    def callee(self, index: int) -> str | None:
        """The word before the bracket in which an argument begins after this token."""
        index -= self[index].kind == NEWLINE
        openers = self.open_after(index) if self[index].kind in ("(", ",") else []
        if not openers or self[openers[0]].kind != "(":
            return None
        before = openers[0] - 1
        if self[before].kind == "]":
            before = [*self.open_after(before - 1), before][0] - 1
        return self[before].text if self[before].kind == NAME else None

    def locals_after(self, index: int) -> dict[str, int]:
        """Indices, formulas' parameters, named tokens and the `let`s of blocks. An inner one hides an outer."""
        span, around = self.declaration(index), self.open_after(index)
        found: dict[str, int] = {}
        for other in filter(self.is_name, span[2:]):
            opener = self._openers[other]
            if self.keyword(other - 1) in ("let", "for") and opener is not None:
                if opener in around and (other <= index + 1 or self[opener].kind != "{"):
                    is_outer = (self._openers[found.get(self[other].text, other)] or 0) > opener
                    found |= {} if is_outer else {self[other].text: other}
            elif self.keyword(other + 1) == "in" or self._is_parameter(other, span.start):
                found.setdefault(self[other].text, other)
        return found

    def _is_parameter(self, index: int, start: int) -> bool:
        if self.keyword(start) == "let":
            return self._openers[index] == start + 2
        place = self.declared[VALUE].get(self.callee(index - 1) or "")
        return place is not None and self.keyword(place - 1) == "place" and self[index + 1].kind in (",", ")")

    def spaces_after(self, index: int) -> list[str]:
        """The name spaces in which a name that follows this token is looked up."""
        if self[index].kind == ".":
            return [ATTRIBUTE]
        if self.keyword(index) == "restart" or (self[index].kind == "(" and self.callee(index) in _TAKE_EVENTS):
            return [EVENT]
        start = self.declaration(index).start
        if self.keyword(start) == "measure" and not any(
            self[opener - 1].text in terms.BUILTINS for opener in self.open_after(index)
        ):
            return [VALUE, MEASURE]
        is_key = any(self.keyword(other) == "by" for other in range(start, min(index + 1, start + 50)))
        return [VALUE, ATTRIBUTE] if is_key else [VALUE]

    def is_argument_name(self, index: int) -> bool:
        return self[index + 1].kind == "=" and self.callee(index - 1) is not None

    def definition(self, index: int) -> int | None:
        name, start = self[index].text, self.declaration(index).start
        if not self.is_name(index) or self.keyword(index - 1) == "memory":
            return None
        if index == start + 1 and self.keyword(start) in KEYWORDS - {"flow"}:
            return index
        if self.is_argument_name(index):
            is_own = self.callee(index - 1) in set(FUNCTIONS) - {"put", "move"}
            return None if is_own else self.declared[ATTRIBUTE].get(name)
        spaces = self.spaces_after(index - 1)
        if VALUE in spaces and (local := self.locals_after(index - 1).get(name)) is not None:
            return local
        found = (self.declared[space].get(name) for space in spaces)
        return next((at for at in found if at is not None and not self._is_passed_over(index, at)), None)

    def _is_passed_over(self, index: int, declared: int | None) -> bool:
        """`count(x)` calls the function, even in a model with a variable `count`."""
        if declared is None or self[index + 1].kind != "(" or self[index].text not in FUNCTIONS:
            return False
        return self[declared + 1].kind != "(" if self.keyword(declared - 1) == "let" else not self._is_arc(index)

    def _is_arc(self, index: int) -> bool:
        place, openers = self.declared[VALUE].get(self[index].text, 0), self.open_after(index)
        return self.keyword(place - 1) == "place" and [self[opener].kind for opener in openers] == ["{"]

    def role(self, index: int) -> str:
        """What to colour the token as."""
        token, follows = self[index], self.keyword(index - 1)
        if self.keyword(index) or (follows == "memory" and token.kind == NAME):
            return "keyword"
        if token.kind != NAME:
            if token.kind in "()[]{},;:.":
                return "punctuation"
            return {NUMBER: "number", TEXT: "text", STRAY: "stray"}.get(token.kind, "operator")
        if follows in KEYWORDS and index - 1 == self.declaration(index).start:
            return "declared"
        if self[index - 1].kind == "." or self.is_argument_name(index):
            return "constant" if self[index - 1].kind == "." and token.text in TOKEN_FIELDS else "argument"
        if self[index + 1].kind == "(" and token.text in FUNCTIONS:
            return "function"
        return "constant" if token.text in CONSTANTS and token.text not in self.declared[VALUE] else "name"

    def source_of(self, index: int, most: int = 12) -> str:
        """The declaration with the comment above it, or the line of a local name."""
        span, first = self.declaration(index), self[index].line
        if index != span.start + 1:
            return self.lines[first - 1].strip()
        last = max(self[other].line for other in span if self[other].text)
        while first > 1 and self.lines[first - 2].lstrip().startswith("#") and self[index].line - first < 3:
            first -= 1
        lines = [line[:200] for line in self.lines[first - 1 : last]]
        return "\n".join(lines[:most] + ["…"] * (len(lines) > most))
