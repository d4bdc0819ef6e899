"""The Pygments lexer. Pygments imports this whenever it lists its lexers, so the parser is imported only on use."""

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from pygments.lexer import Lexer
from pygments.token import Token

_TYPES = {
    "keyword": Token.Keyword,
    "declared": Token.Name.Function,
    "name": Token.Name,
    "function": Token.Name.Builtin,
    "constant": Token.Name.Builtin.Pseudo,
    "argument": Token.Name.Attribute,
    "number": Token.Literal.Number,
    "text": Token.Literal.String,
    "operator": Token.Operator,
    "punctuation": Token.Punctuation,
    "stray": Token.Error,
}
_GAP = re.compile(r"(#[^\n]*)|[^#]+")


class SojournLexer(Lexer):
    name = "Sojourn"
    aliases = ["sojourn", "gsmp", "pn"]
    filenames = ["*.gsmp", "*.pn"]
    mimetypes = ["text/x-sojourn"]

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        from sojourn.editor.documents import Document
        from sojourn.grammar.tokens import normalise

        document = Document(text)
        offsets, done = [0, *accumulate(len(line) + 1 for line in document.lines)], 0
        for index, token in enumerate(document.tokens):
            if normalise(token.text).strip():  # What the parser does not see counts as space.
                start = offsets[token.line - 1] + token.column - 1
                yield from _gap(text, done, start)
                done = start + document.width(index)
                yield start, _TYPES[document.role(index)], text[start:done]
        yield from _gap(text, done, len(text))


def _gap(text: str, start: int, end: int) -> Iterator[tuple[int, Any, str]]:
    for match in _GAP.finditer(text, start, end):
        yield match.start(), Token.Comment.Single if match[1] else Token.Text.Whitespace, match[0]
