"""The declarations of a TINA file, merged into one description of each node."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from sojourn.errors import ModelError, Position, Source
from sojourn.interchange.shared.builder import Node
from sojourn.interchange.shared.intervals import Interval
from sojourn.interchange.shared.numerals import whole
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_TOKEN = re.compile(
    r"(?:\s++|#[^\n]*+)*+(?:(?P<name>[\w']++)|\{(?P<braced>(?:[^\\{}]++|\\.)*+)\}|(?P<mark>->|[?!]-|.)|(?P<end>\Z))",
    re.DOTALL,
)
_KEYWORDS = ("tr", "pl", "pr", "net", "nt", "lb")
_ARC_MARKS = ("*", "?", "?-", "!", "!-")
_NUMBER = re.compile(r"([0-9]{1,30})([KMG]?)")
_MULTIPLES = {"": 1, "K": 10**3, "M": 10**6, "G": 10**9}

OUTPUT = "->"


class Priority(NamedTuple):
    higher: list[Node]
    lower: list[Node]
    at: Position


@dataclass
class Declarations:
    """`arcs` has a weight for each transition, place and kind: `OUTPUT`, or the mark of an arc from the place."""

    places: dict[str, Node] = field(default_factory=dict)
    transitions: dict[str, Node] = field(default_factory=dict)
    markings: dict[Node, int] = field(default_factory=dict)
    intervals: dict[Node, Interval] = field(default_factory=dict)
    arcs: dict[tuple[Node, Node, str], tuple[int, Position]] = field(default_factory=dict)
    priorities: list[Priority] = field(default_factory=list)
    labelled: list[str] = field(default_factory=list)
    title: str = ""


def parse(text: str, source: Source) -> Declarations:
    return _Parser(text, source).parse()


class _Parser:
    def __init__(self, text: str, source: Source) -> None:
        self.text, self.source, self.net = text, source, Declarations()
        self.start = self.end = self.line_start = 0
        self.line, self.kind, self.word = 1, "", ""
        self._advance()

    def parse(self) -> Declarations:
        while self.kind != "end":
            if self.kind != "keyword":
                raise self._unexpected("a declaration: tr, pl, pr, net, nt or lb")
            match self._advance():
                case "tr":
                    self._transition()
                case "pl":
                    self._place()
                case "pr":
                    self._priority()
                case "net":
                    self.net.title = self._name("the name of the net")
                case "lb":
                    self.net.labelled.append(self._name("the name of a node"))
                    self._name("a label")
                case _:
                    for part in ("the name of the note", "0 or 1", "the text of the note"):
                        self._name(part)
        return self.net

    def _transition(self) -> None:
        node = self._declared("transition")
        if self._is("[", "]"):
            at = self._at
            interval = self.net.intervals.get(node, Interval()).intersection(self._interval())
            if interval.is_empty:
                raise ModelError(f"{node.its('interval')} is empty, so it could never fire", at)
            self.net.intervals[node] = interval
        self._arcs(node, "place")

    def _place(self) -> None:
        node = self._declared("place")
        if self._is("("):
            self._advance()
            at, tokens = self._at, self._number("a number of tokens")
            self.net.markings[node] = whole(self.net.markings.get(node, 0) + tokens, node.its("marking"), at)
            self._expect(")")
        self._arcs(node, "transition")

    def _priority(self) -> None:
        at, left = self._at, self._transitions()
        sign, right = self._expect(">", "<"), self._transitions()
        self.net.priorities.append(Priority(left, right, at) if sign == ">" else Priority(right, left, at))

    def _transitions(self) -> list[Node]:
        nodes = [self._node("transition")]
        while self.kind == "name":
            nodes.append(self._node("transition"))
        return nodes

    def _declared(self, tag: str) -> Node:
        node = self._node(tag)
        if self._is(":"):
            self._advance()
            if self._name("a label"):
                self.net.labelled.append(node.title)
        return node

    def _interval(self) -> Interval:
        low_is_open, low = self._advance() == "]", self._number("a whole number of time units")
        self._expect(",")
        if self.word == "w":
            self._advance()
            self._expect("[")
            return Interval(low, math.inf, low_is_open)
        high = self._number("a whole number of time units, or w")
        return Interval(low, high, low_is_open, self._expect("]", "[") == "[")

    def _arcs(self, owner: Node, tag: str) -> None:
        if self.kind != "name" and not self._is("->"):
            return
        while self.kind == "name":
            self._arc(self._node(tag), owner)
        self._expect("->")
        while self.kind == "name":
            self._arc(owner, self._node(tag))

    def _arc(self, tail: Node, head: Node) -> None:
        at, mark, weight = self._at, "*", 1
        if self._is(*_ARC_MARKS):
            mark, weight = self._advance(), self._number("the weight of the arc")
        if mark != "*" and not tail.is_place:
            raise ModelError(f"an arc with '{mark}' must lead from a place to a transition", at)
        if mark.endswith("-") and not weight:
            raise ModelError("an inhibitor arc needs a weight of 1 or more", at)
        key = (head, tail, mark) if tail.is_place else (tail, head, OUTPUT)
        if key in self.net.arcs:
            before = self.net.arcs[key][0]
            weight = before + weight if mark == "*" else (min if mark.endswith("-") else max)(before, weight)
        self.net.arcs[key] = whole(weight, "the weight of this arc", at), at

    def _node(self, tag: str) -> Node:
        nodes = self.net.places if tag == "place" else self.net.transitions
        line, column, name = self.line, self.start - self.line_start, self._name(f"the name of a {tag}")
        if name not in nodes:
            nodes[name] = Node(Element(tag, {}, self.source, line, column), name, name)
        return nodes[name]

    def _name(self, what: str) -> str:
        """A keyword serves too, unless it starts a line, where it shows that the name was left out."""
        if self.kind == "name" or (self.kind == "keyword" and self.text[self.line_start : self.start].strip()):
            return self._advance()
        raise self._unexpected(what)

    def _number(self, what: str) -> int:
        if self.kind != "name" or not (found := _NUMBER.fullmatch(self.word)):
            raise self._unexpected(what)
        value = whole(int(found[1]) * _MULTIPLES[found[2]], "this number", self._at)
        self._advance()
        return value

    def _is(self, *marks: str) -> bool:
        return self.kind == "mark" and self.word in marks

    def _expect(self, *marks: str) -> str:
        if not self._is(*marks):
            raise self._unexpected(" or ".join(f"'{mark}'" for mark in marks))
        return self._advance()

    def _unexpected(self, wanted: str) -> ModelError:
        if self._is("{"):
            return ModelError("this '{' is not closed; within a name, write \\{ and \\}", self._at)
        found = "the end of the file" if self.kind == "end" else quoted(self.word)
        return ModelError(f"in this TINA net, expected {wanted}, not {found}", self._at)

    @property
    def _at(self) -> Position:
        return Position(self.source, self.line, self.start - self.line_start + 1)

    def _advance(self) -> str:
        """Gives the word that it leaves."""
        found, left = _TOKEN.match(self.text, self.end), self.word
        assert found and found.lastgroup
        self.kind, self.word = found.lastgroup, found[found.lastgroup]
        start = found.start(self.kind) - (self.kind == "braced")
        if lines := self.text.count("\n", self.start, start):
            self.line, self.line_start = self.line + lines, self.text.rfind("\n", 0, start) + 1
        self.start, self.end = start, found.end()
        if self.kind == "braced":
            self.kind, self.word = "name", re.sub(r"\\([\\{}])", r"\1", self.word)
        elif self.word in _KEYWORDS:
            self.kind = "keyword"
        return left
