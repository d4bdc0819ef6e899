"""An editor's text, and its positions beside the parser's."""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cached_property
from pathlib import PurePath

from lsprotocol import types
from pygls.workspace import TextDocument

from sojourn.editor.documents import Document
from sojourn.errors import Position
from sojourn.grammar.tokens import normalise


class Buffer:
    """The protocol counts from 0, in units that the editor chose. The parser counts visible characters from 1."""

    def __init__(self, opened: TextDocument) -> None:
        self.uri, self.path, self.text, self.version = opened.uri, opened.path, opened.source, opened.version
        self._units = opened.position_codec.client_num_units
        self._lines = re.split(r"\r\n|\r|\n", self.text)
        kinds = [
            word for word in (PurePath(self.path).suffix[1:].lower(), opened.language_id) if word in ("gsmp", "pn")
        ]
        self.kind = kinds[0] if kinds else None
        # An editor that has no name for the language sends all its plain text.
        self.is_model = bool(kinds) or opened.language_id == "sojourn"

    @cached_property
    def document(self) -> Document:
        return Document("\n".join(map(normalise, self._lines)))

    def place(self, position: types.Position) -> tuple[int, int]:
        number = min(position.line, len(self._lines) - 1)
        line = self._lines[number]
        length = bisect_right(range(len(line) + 1), position.character, key=lambda n: self._units(line[:n])) - 1
        return number + 1, len(normalise(line[:length])) + 1

    def position(self, line: int, column: int) -> types.Position:
        number = min(line, len(self._lines)) - 1
        text = self._lines[number]
        if text.isascii():
            return types.Position(number, min(column - 1, len(text)))
        length = bisect_right(range(len(text) + 1), column - 1, key=lambda n: len(normalise(text[:n]))) - 1
        return types.Position(number, self._units(text[:length]))

    def range_of(self, index: int) -> types.Range:
        token = self.document[index]
        end = token.column + self.document.width(index)
        return types.Range(self.position(token.line, token.column), self.position(token.line, end))

    def range_at(self, at: Position | None) -> types.Range:
        """The token there. What concerns the whole file goes on its first line."""
        if at is None or not at.line:
            return types.Range(self.position(1, 1), self.position(1, len(self._lines[0]) + 1))
        index = self.document.before(at.line, at.column + 1)
        if (self.document[index].line, self.document[index].column) == at[1:]:
            return self.range_of(index)
        return types.Range(self.position(at.line, at.column), self.position(at.line, at.column + 1))
