"""From text to tokens, forgiving what editors and word processors do to a model."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

RESERVED = frozenset({"and", "or", "not", "if", "else", "for", "true", "false", "True", "False"})
NAME, NUMBER, TEXT, NEWLINE, STRAY, END = "NAME", "NUMBER", "TEXT", "NEWLINE", "STRAY", "$END"
CLOSERS = {"(": ")", "[": "]", "{": "}"}

_INVISIBLE = re.compile("[\u00ad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]")
_PASTED = {"→": "->", "⟶": "->", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
_LOOKALIKES = {"−": "-", "×": "*", "∗": "*", "⋅": "*", "·": "*"}
# The pattern scans a copy of the text in which these two stand for all that non-ASCII names are made of.
_LETTER, _MARK = "\x81", "\x80"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""[ \t\f\v]*+(?:
      (?P<NAME>[A-Za-z_{_LETTER}][A-Za-z0-9_{_LETTER}{_MARK}]*)
    | (?P<symbol>->|\*\*|//|&&|\|\||=>|[-+*/<>=!]=|[-+*/%<>=()\[\]{{}},;:])
    | (?P<NUMBER>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)
    | (?P<dot>\.)
    | (?P<NEWLINE>(?:[ \t\f\v]*+(?:\#[^\n]*+)?\n)++)
    | (?P<TEXT>"(?:[^"\\\n]|\\.)*+")
    | (?P<STRAY>"[^\n]*|.)
    )""",
    re.VERBOSE,
)


@dataclass(slots=True)
class Token:
    """The kind of a symbol or a reserved word is its own text."""

    kind: str
    text: str
    line: int
    column: int


def normalise(text: str) -> str:
    """The text as an editor shows it, which is what positions count in."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _INVISIBLE.sub("", text).replace("=\u0338", "≠")
    return text.rstrip("\n\x1a") if "\x1a" in text else text


def normal_name(name: str) -> str:
    """The one spelling that the parser gives to names that look the same, such as micro and mu."""
    if name.isascii():
        return name
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", name).replace("\u00b5", "\u03bc"))


def is_name(text: str) -> bool:
    """Whether a model can declare this name, use it anywhere, and get it back as it is."""
    match = _TOKEN.fullmatch(_outline(text))
    return (
        match is not None
        and match.start(NAME) == 0
        and text not in RESERVED
        and text != "now"
        and text == normal_name(text)
    )


class Tokens(dict[int, Token]):
    """The tokens of a normalised text by index, and `END` beyond them.

    They are read on demand, so that a huge file of something else is refused without reading it all.
    """

    def __init__(self, text: str) -> None:
        self._unread = enumerate(_joined(_scan(text + "\n")))

    def __missing__(self, index: int) -> Token:
        if index < 0:
            return Token(NEWLINE, "", 0, 1)
        self.update(islice(self._unread, max(1024, index + 1 - len(self))))
        return self[min(index, len(self) - 1)]


def _joined(tokens: Iterator[Token]) -> Iterator[Token]:
    """Drops a line end before `{` or `else`, which cannot start a statement."""
    line_end = None
    for token in tokens:
        if token.kind == NEWLINE:
            line_end = token
            continue
        if line_end and token.kind not in ("{", "else"):
            yield line_end
        line_end = None
        yield token
    assert line_end, "the text ends with a line end"
    yield Token(END, "", line_end.line, line_end.column)


def _scan(text: str) -> Iterator[Token]:
    """What is no part of the language comes out as a `STRAY`. A run of line ends is one token."""
    outline = _outline(text)
    line, before_line = 1, -1
    for match in _TOKEN.finditer(outline):
        kind = match.lastgroup or STRAY
        start, end = match.span(kind)
        word = outline[start:end]
        if kind == NAME:
            if word in RESERVED:
                kind = word
            elif not word.isascii():
                word = normal_name(text[start:end])
        elif kind in ("symbol", "dot"):
            kind = word
        elif kind == NEWLINE:
            word = ""
        elif word in _PASTED:
            kind = word = _PASTED[word]
        else:
            word = text[start:end]
        yield Token(kind, word, line, start - before_line)
        if kind == NEWLINE:
            line, before_line = line + outline.count("\n", start, end), end - 1


def _outline(text: str) -> str:
    if text.isascii():
        return text
    return text.translate({ord(c): _stand_in(c) for c in set(text) if not c.isascii()})


def _stand_in(character: str) -> str:
    if character in _LOOKALIKES:
        return _LOOKALIKES[character]
    if character.isspace():
        return " "
    if character.isidentifier():
        return _LETTER
    if f"a{character}".isidentifier() or "₀" <= character <= "₉":
        return _MARK
    return "\0" if character in (_LETTER, _MARK) else character
