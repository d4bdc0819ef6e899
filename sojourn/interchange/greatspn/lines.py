"""The lines of a .net file as fields that know their place, and the sections of a .def file."""

from __future__ import annotations

import re

from sojourn.errors import ModelError, Position, Source
from sojourn.formalisms.petri_net import Point
from sojourn.interchange.greatspn.project import UNIT
from sojourn.interchange.shared.builder import NetBuilder, coloured_net_error
from sojourn.interchange.shared.numerals import FARTHEST, real, whole
from sojourn.interchange.wording import quoted

_WORD = re.compile(r"\s*+(\S*+)")
_STEPS = 6  # Of the editor's grid, in one unit of these files.
_END_OF_FUNCTIONS = "256"


class Line:
    def __init__(self, text: str, at: Position) -> None:
        self.text, self.at, self.start, self.end = text, at, 0, 0

    @property
    def _here(self) -> Position:
        return self.at._replace(column=self.start + 1)

    def word(self, what: str) -> str:
        found = _WORD.match(self.text, self.end)
        assert found
        self.start, self.end = found.span(1)
        if not found[1]:
            raise ModelError(f"the line ends where {what} should be", self._here)
        return found[1]

    def real(self, what: str) -> float:
        return real(self.word(what), what, self._here)

    def count(self, what: str) -> int:
        return whole(self.real(what), what, self._here)

    def integer(self, what: str) -> int:
        value = self.real(what)
        return whole(abs(value), what, self._here) * (-1 if value < 0 else 1)

    def point(self) -> Point | None:
        x, y = (round(self.real("a coordinate") * _STEPS * UNIT, 3) for _ in "xy")
        return (x, y) if max(abs(x), abs(y)) < FARTHEST else None

    def rest(self) -> str:
        return self.text[self.end :].strip()

    def require_end(self) -> None:
        if self.rest():
            raise ModelError(f"did not expect {quoted(self.rest())}; a count further up may be wrong", self.at)


class Lines:
    """Those that are not blank."""

    def __init__(self, text: str, source: Source) -> None:
        lines = text.split("\n")
        self._lines = (Line(line, Position(source, n)) for n, line in enumerate(lines, 1) if line.strip())
        self._end = Position(source, len(lines))

    def next(self, what: str) -> Line:
        if (line := next(self._lines, None)) is None:
            raise ModelError(f"the file ends where {what} should be, so it may have been cut short", self._end)
        return line

    def header(self) -> Line:
        """The counts, which follow a comment between two lines that start with a bar."""
        self.next("'|0|'")
        while not self.next("the '|' that ends the comment").text.lstrip().startswith("|"):
            pass
        line = self.next("the line of counts")
        if line.word("'f'") != "f":
            raise ModelError("in a GreatSPN net, the line after the comment starts with 'f' and the counts", line.at)
        return line

    def require_end(self, layers: int) -> None:
        """Only the names of layers may follow."""
        for number, line in enumerate(self._lines):
            if number >= layers:
                line.require_end()


def definitions(text: str, source: Source, builder: NetBuilder) -> dict[int, tuple[str, Position]]:
    """The expression of each transition that has one, by its number. Measures and colours follow '|256' and '%'."""
    sections: list[tuple[str, list[str], Position]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("|") and not line.startswith("||"):
            key, _, rest = line[1:].strip().partition(" ")
            sections.append((key, [rest], Position(source, number)))
        elif line and not sections:
            raise ModelError("a GreatSPN .def file starts with '|' and a number", Position(source, number))
        elif line:
            sections[-1][1].append(line)
    functions, has_ended = {}, False
    for key, lines, at in sections:
        body = " ".join(lines).strip()
        if has_ended and (colour := re.search(r"\((\S{1,200}) c [-\d. ]{1,200}\(@c", body)):
            raise coloured_net_error(f"it has the colour class {quoted(colour[1])}", at)
        if has_ended:
            if key:
                builder.note("ignored the measures of the .def file, which --measure can give", key)
        elif key == _END_OF_FUNCTIONS and body[:1] in ("%", ""):  # Otherwise it is the 256th transition's.
            has_ended = True
        elif re.fullmatch("[0-9]{1,9}", key):
            functions[int(key)] = body, at
        else:
            raise ModelError(f"expected the number of a transition, or 256, not {quoted(key)}", at)
    if sections and not has_ended:
        raise ModelError("the file has no line '|256', so it may have been cut short", sections[-1][2])
    return functions
