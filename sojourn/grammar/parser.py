"""From the text of a model to its definition, or to every syntax error that can be told apart."""

from __future__ import annotations

from typing import Any

from sojourn.errors import Diagnostic, ModelError, Position, Source, UsageError
from sojourn.formalisms.declarations import Attribute, Formula, Measure, Param, Schedule
from sojourn.formalisms.expressions import Expression
from sojourn.formalisms.gsmp import Event, Flow, Gsmp, Queue, Series, TokenPlace, Variable
from sojourn.formalisms.petri_net import PetriNet, Place, Transition
from sojourn.grammar.builder import Builder, Stop
from sojourn.grammar.foreign import foreign_format
from sojourn.grammar.nesting import TooDeep
from sojourn.grammar.recovery import OWN_KEYWORDS, resumption
from sojourn.grammar.tokens import END, NAME, NEWLINE, Token, Tokens, normalise

_FIELDS = {
    Param: "params",
    Formula: "formulas",
    Measure: "measures",
    Attribute: "attributes",
    Schedule: "schedules",
    TokenPlace: "token_places",
    Variable: "variables",
    Queue: "queues",
    Series: "series",
    Event: "events",
    Flow: "flows",
    Place: "places",
    Transition: "transitions",
}
_KINDS = {"gsmp": "a process", "pn": "a Petri net"}
_KIND_OF = {word: kind for kind, words in OWN_KEYWORDS.items() for word in words}
_MOST_ERRORS = 200


def parse_model(text: str, kind: str, name: str = "<model>") -> Gsmp | PetriNet:
    """`kind` is "gsmp" or "pn". Names and types are left to the checker."""
    if kind not in _KINDS:
        raise UsageError(f"the kind of a model is 'gsmp' or 'pn', not {kind!r}")
    parser = _Parser(text, name, kind)
    fields = parser.fields(parser.declarations())
    parser.finish()
    return (Gsmp if kind == "gsmp" else PetriNet)(name=name, **fields)


def parse_expression(text: str, name: str = "<expression>") -> Expression:
    return _Parser(text, name).fragment("expression")


def parse_measure(text: str, name: str = "<measure>") -> Measure:
    """`NAME = EXPRESSION`, or `NAME[i in range(N)] = EXPRESSION`."""
    parser = _Parser(text, name)
    tokens = parser.tokens
    if tokens[0].text == "measure" and tokens[1].kind == NAME and tokens[2].kind in ("=", "["):
        return parser.fragment("measure", 1)
    if not _has_name(tokens):
        message = "a measure is written NAME=EXPRESSION, as in 'length=average(n)'"
        raise ModelError(message, parser.builder.at(tokens[0]))
    return parser.fragment("measure")


def _has_name(tokens: Tokens) -> bool:
    """Whether a '=' comes before anything that only an expression could hold."""
    index = depth = 0
    while (kind := tokens[index].kind) not in ("=", END) and (depth or kind != "("):
        depth += (kind == "[") - (kind == "]")
        index += 1
    return kind == "=" and index > 0


class _Parser:
    def __init__(self, text: str, name: str, kind: str | None = None) -> None:
        self.kind = kind
        self.source = Source(name, normalise(text))
        self.tokens = Tokens(self.source.text)
        self.builder = Builder(self.source)
        self.problems = self.builder.problems

    def fragment(self, start: str, first: int = 0) -> Any:
        node, _ = self._attempt(start, first)
        self.finish()
        return node

    def declarations(self) -> list[Any]:
        nodes: list[Any] = []
        keywords: list[Token] = []
        index: int | None = 0
        while index is not None and (token := self.tokens[index]).kind != END:
            if token.kind in (NEWLINE, ";"):
                index += 1
                continue
            if len(self.problems) >= _MOST_ERRORS:
                self.builder.report("too many errors; the rest of the file was not read", token)
                break
            if token.text in _KIND_OF and self.tokens[index + 1].kind == NAME:
                keywords.append(token)
            node, index = self._attempt("declaration", index)
            nodes += [] if node is None else [node]
        self._check_file(bool(nodes))
        self._check_kind(keywords)
        return nodes

    def fields(self, nodes: list[Any]) -> dict[str, Any]:
        groups: dict[str, list[Any]] = {}
        stops: dict[str, Stop] = {}
        for node in nodes:
            if not isinstance(node, Stop):
                groups.setdefault(_FIELDS[type(node)], []).append(node)
            elif (earlier := stops.setdefault(node.word, node)) is not node:
                advice = "join the conditions with 'or'" if node.word == "when" else "keep one"
                message = f"'stop {node.word}' is given twice, first on line {earlier.at.line}; {advice}"
                self.problems.append(Diagnostic(message, node.at))
        fields = {field: tuple(group) for field, group in groups.items()}
        return {**fields, **{f"stop_{word}": stop.value for word, stop in stops.items()}}

    def finish(self) -> None:
        if self.problems:
            raise ModelError(sorted(self.problems, key=lambda problem: problem.at[1:] if problem.at else ()))

    def _attempt(self, start: str, first: int) -> tuple[Any, int | None]:
        """The node, or None after an error, and the index to go on from, if there is one."""
        from sojourn.grammar.feeding import Feeder, Mismatch  # Spares lark's import to those who parse nothing.

        try:
            return Feeder(self.tokens, self.builder).parse(start, first)
        except TooDeep as error:
            self.problems.append(error.diagnostic)
            return None, None
        except Mismatch as mismatch:
            from sojourn.grammar.error_context import ErrorContext
            from sojourn.grammar.mistakes import explain

            self.problems.append(explain(ErrorContext(self.source, self.tokens, first, mismatch, self.kind)))
            return None, resumption(self.tokens, first, mismatch.index)

    def _check_file(self, has_declarations: bool) -> None:
        whole = Position(self.source)
        if self.problems and (message := foreign_format(self.source.text)):
            raise ModelError(message, whole)
        if not self.problems and not has_declarations:
            holds = "holds only comments" if "#" in self.source.text else "is empty"
            needs = "an event" if self.kind == "gsmp" else "a place and a transition"
            raise ModelError(f"the file {holds}; a model needs {needs} at least", whole)

    def _check_kind(self, keywords: list[Token]) -> None:
        misplaced = [token for token in keywords if _KIND_OF[token.text] != self.kind]
        if not misplaced:
            return
        other = _KIND_OF[misplaced[0].text]
        if len(misplaced) == len(keywords):
            message = (
                f"this is {_KINDS[other]}, since it declares '{misplaced[0].text}', "
                f"but it was read as a .{self.kind}; give it the extension .{other}"
            )
            self.builder.report(message, misplaced[0])
            return
        instead = "'state' and 'event'" if self.kind == "gsmp" else "'place' and 'transition'"
        for token in misplaced:
            self.builder.report(f"'{token.text}' belongs in a .{other} file; a .{self.kind} has {instead}", token)
