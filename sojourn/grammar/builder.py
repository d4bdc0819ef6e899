"""Makes the nodes of a definition as the parser recognises the rules of language.lark."""

from __future__ import annotations

import json
import math
import re
from typing import Any, NamedTuple

from sojourn import limits
from sojourn.errors import Diagnostic, Position, Source, suggestion
from sojourn.formalisms.declarations import (
    MEMORY_POLICIES,
    Attribute,
    Clauses,
    Formula,
    Measure,
    Order,
    Param,
    Schedule,
)
from sojourn.formalisms.expressions import (
    AttributeOf,
    Binary,
    Call,
    Comparison,
    Conditional,
    Expression,
    Keyword,
    ListOf,
    Literal,
    Logical,
    Loop,
    Name,
    Reduction,
    Text,
    TokenLoop,
    Unary,
)
from sojourn.formalisms.gsmp import Event, Flow, Queue, Series, TokenPlace, Variable
from sojourn.formalisms.petri_net import Arc, ArcKind, Place, Transition
from sojourn.formalisms.statements import Assign, Block, Branch, Choose, Do, For, If, Let, Restart
from sojourn.grammar.hints import decimal_comma
from sojourn.grammar.nesting import TooDeep
from sojourn.grammar.tokens import Token

Clause = tuple[Token, Any]
Maybe = Token | None

_TIMINGS = ("after", "rate", "immediate", "times")
_FIELDS = {"servers": "clocks", "at": "point", "=": "initial", "for": "tokens", "with": "values"}
_ONLY_IN_NETS = {word: f"'{word}' belongs to the places and transitions of a net" for word in ("label", "at")}
_NOT_IN_EVENTS = {
    "servers": "'servers' belongs to the transitions of a net; an event runs several clocks with 'clocks K'",
    **_ONLY_IN_NETS,
}
_NOT_IN_TRANSITIONS = {
    "clocks": "'clocks' belongs to the events of a .gsmp; a transition has 'servers K' or 'servers infinite'",
    "for": "'for' belongs to the events of a .gsmp; a transition names a token on its arc: Line(c) -> Busy(c)",
}


class Stop(NamedTuple):
    """`stop at` or `stop when`, before it takes its place in the definition."""

    word: str
    value: Expression
    at: Position


class Term(NamedTuple):
    """`2 * P` or `P(c, work = 1)`, before it is known which kind of arc it is."""

    place: Name
    token: str | None = None
    values: tuple[Keyword, ...] = ()
    multiplicity: Expression = Literal(1)


class Builder:
    """Faults that leave the structure clear go to `problems`, and parsing goes on."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.problems: list[Diagnostic] = []
        self._lines: list[str] = []
        self._chains: dict[int, int] = {}

    def at(self, token: Token) -> Position:
        return Position(self.source, token.line, token.column)

    def report(self, message: str, token: Token) -> None:
        self.report_at(message, self.at(token))

    def report_at(self, message: str, at: Position | None) -> None:
        self.problems.append(Diagnostic(message, at))

    def _comma_before(self, at: Position | None) -> str | None:
        """Advice, if the number at this place is the second half of one such as `0,5`."""
        if at is None:
            return None
        self._lines = self._lines or self.source.text.split("\n")
        line, index = self._lines[at.line - 1], at.column - 1
        whole = re.search(r"(?<![\w.])([0-9]+),$", line[max(0, index - 30) : index])
        fraction = re.match("[0-9]+", line[index : index + 30])
        return decimal_comma(whole[1], fraction[0]) if whole and fraction else None

    # Sequences

    def nothing(self, *_: Any) -> tuple[()]:
        return ()

    def second(self, _: Token, value: Any, *__: Token) -> Any:
        return value

    def first(self, item: Any) -> list[Any]:
        return [item]

    def more(self, items: list[Any], item: Any) -> list[Any]:
        items.append(item)
        return items

    def joined(self, items: list[Any], _: Any, item: Any) -> list[Any]:
        items.append(item)
        return items

    def extended(self, items: list[Any], _: Any, others: list[Any]) -> list[Any]:
        items += others
        return items

    def enclosed(self, _: Token, items: list[Any], *__: Maybe) -> tuple[Any, ...]:
        return tuple(items)

    def body(self, _: Token, _gap: Any, items: list[Any], *__: Any) -> tuple[Any, ...]:
        return tuple(items)

    # Declarations

    def param(self, _: Token, name: Token, _is: Maybe, value: Expression | None) -> Param:
        return Param(name.text, value, at=self.at(name))

    def formula(self, _: Token, name: Token, names: Any, _is: Token, body: Expression) -> Formula:
        return Formula(name.text, tuple(token.text for token in names or ()), body, at=self.at(name))

    def measure(self, name: Token, family: Any, _: Token, value: Expression) -> Measure:
        return Measure(name.text, value, family or (), at=self.at(name))

    def stop(self, stop: Token, word: Token, value: Expression) -> Stop:
        return Stop(word.text, value, self.at(stop))

    def attribute(self, _: Token, name: Token, _is: Token, default: Expression) -> Attribute:
        return Attribute(name.text, default, at=self.at(name))

    def schedule(self, _: Token, name: Token, _is: Token, values: Expression, steps: Clause, *repeat: Any) -> Schedule:
        (word, times), (repeats, period) = steps, repeat
        every, starts = (times, None) if word.text == "every" else (None, times)
        if starts and repeats and not period:
            self.report("after 'from', 'repeat' needs the period, as in 'repeat 24'", repeats)
        return Schedule(name.text, values, every, starts, bool(repeats), period, at=self.at(name))

    def token_place(self, _: Token, name: Token, shape: Any, clauses: Any) -> TokenPlace:
        fields = self._fields(name, clauses, _ONLY_IN_NETS)
        return TokenPlace(name.text, shape=tuple(shape or ()), **fields, at=self.at(name))

    def variable(self, _: Token, name: Token, shape: Any, _is: Token, initial: Expression) -> Variable:
        return Variable(name.text, initial, tuple(shape or ()), at=self.at(name))

    def queue(self, _: Token, name: Token, shape: Any) -> Queue:
        return Queue(name.text, tuple(shape or ()), at=self.at(name))

    def series(self, _: Token, name: Token, shape: Any) -> Series:
        return Series(name.text, tuple(shape or ()), at=self.at(name))

    def event(self, _: Token, name: Token, family: Any, clauses: Any, body: Block) -> Event:
        fields = self._fields(name, clauses, _NOT_IN_EVENTS)
        tokens = tuple(fields.pop("tokens", ()))
        return Event(name.text, Clauses(**fields), body, family or (), tokens, at=self.at(name))

    def flow(self, _: Token, name: Token, indices: Any, *terms: Any) -> Flow:
        return Flow(name.text, terms[1], terms[3], indices=tuple(indices or ()), at=self.at(name))

    def flow_family(self, _: Token, name: Token, family: tuple[Loop, ...], *terms: Any) -> Flow:
        return Flow(name.text, terms[1], terms[3], family=family, at=self.at(name))

    def place(self, _: Token, name: Token, shape: Any, clauses: Any) -> Place:
        return Place(name.text, shape=tuple(shape or ()), **self._fields(name, clauses, {}), at=self.at(name))

    def transition(self, _: Token, name: Token, family: Any, clauses: Any, body: Any) -> Transition:
        fields = self._fields(name, clauses, _NOT_IN_TRANSITIONS)
        label, point = fields.pop("label", None), fields.pop("point", None)
        arcs = tuple(item for item in body if isinstance(item, Arc))
        statements = tuple(item for item in body if not isinstance(item, Arc))
        self._check_beside_arcs(statements)
        return Transition(name.text, Clauses(**fields), arcs, family or (), label, point, statements, at=self.at(name))

    def _check_beside_arcs(self, block: Block) -> None:
        for item in block:
            if isinstance(item, If):
                self._check_beside_arcs(item.then + item.otherwise)
            elif isinstance(item, Do) and (function := item.call.function) != "observe":
                needs = f"an arc needs an arrow, as in '{function}(c) ->' or '-> {function}(c)'"
                hint = suggestion(function, ("observe",)) or f"; {needs}"
                self.report_at(f"the only call that stands alone in a transition is 'observe'{hint}", item.at)
            elif not isinstance(item, Do | Let | Restart):
                self.report_at("in a transition, 'if' holds only let, observe and restart; arcs move tokens", item.at)

    def loop(self, name: Token, _in: Token, word: Token, _: Token, bounds: list[Any], *rest: Any) -> Loop:
        if len(bounds) > 3:
            self.report(f"range takes a start, an end and a step at most, not {len(bounds)} values", word)
        return Loop(name.text, tuple(bounds), rest[-1], at=self.at(name))

    def token_loop(self, name: Token, _in: Token, place: Name, _if: Maybe = None, condition: Any = None) -> TokenLoop:
        return TokenLoop(name.text, place, condition, at=self.at(name))

    # Clauses

    def _fields(self, name: Token, clauses: list[Clause] | None, refused: dict[str, str]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        timing = None
        for word, value in clauses or ():
            field = _FIELDS.get(word.text, word.text)
            if word.text in refused:
                self.report(refused[word.text], word)
            elif field in fields:
                advice = "join the conditions with 'and'" if field == "when" else "keep one"
                self.report(f"'{word.text}' is given twice for '{name.text}'; {advice}", word)
            elif timing and field in _TIMINGS:
                both = f"'{name.text}' has both '{timing}' and '{field}'"
                self.report(f"{both}; it takes exactly one of 'after', 'rate', 'immediate' and 'times'", word)
            else:
                fields[field] = value
                timing = field if field in _TIMINGS else timing
        return fields | ({"says_memory": True} if "memory" in fields else {})

    def clause(self, word: Token, value: Expression) -> Clause:
        return word, value

    def infinite_servers(self, word: Token, infinite: Token) -> Clause:
        return word, Literal(math.inf, at=self.at(infinite))

    def immediate(self, word: Token) -> Clause:
        return word, True

    def memory(self, word: Token, policy: Token) -> Clause:
        if policy.text not in MEMORY_POLICIES:
            known, hint = ", ".join(MEMORY_POLICIES), suggestion(policy.text, MEMORY_POLICIES)
            self.report(f"unknown memory policy '{policy.text}' (the policies are {known}){hint}", policy)
        return word, policy.text

    def order(self, word: Token, rule: Token, key: Expression | None = None) -> Clause:
        return word, Order(rule.text, key, at=self.at(word))

    def initial_values(self, word: Token, bracket: Token, given: list[Expression | Keyword], *_: Maybe) -> Clause:
        call = self.call(word, bracket, given)
        for argument in call.arguments[:1]:
            self.report_at("'with' sets attributes by name, as in 'with (work = 2)'", argument.at)
        return word, call.keywords

    def label(self, word: Token, text: Token) -> Clause:
        try:
            return word, json.loads(text.text, strict=False)
        except ValueError:
            self.report(r"in a label, write \\ for a backslash, \" for a quote and \n for a new line", text)
            return word, ""

    def point(self, word: Token, _: Token, x: float, _comma: Token, y: float, __: Token) -> Clause:
        return word, (x, y)

    def coordinate(self, minus: Maybe, number: Token) -> float:
        value = float(self.number(number).value)
        return -value if minus else value

    # Statements

    def assign(self, target: Name | AttributeOf, operator: Token, value: Expression) -> Assign:
        return Assign(target, operator.text, value, at=target.at)

    def let(self, _: Token, name: Token, _is: Token, value: Expression) -> Let:
        return Let(name.text, value, at=self.at(name))

    def repeat(self, word: Token, loop: Loop | TokenLoop, body: Block) -> For:
        return For(loop, body, at=self.at(word))

    def restart(self, word: Token, event: Name) -> Restart:
        return Restart(event, at=self.at(word))

    def do(self, call: Call) -> Do:
        return Do(call, at=call.at)

    def decision(self, word: Token, test: Expression, then: Block, _: Maybe, otherwise: Block | None) -> If:
        return If(test, then, otherwise or (), at=self.at(word))

    def decision_chain(self, word: Token, test: Expression, then: Block, _: Token, otherwise: If) -> If:
        return If(test, then, (otherwise,), at=self.at(word))

    def branch(self, probability: Expression | Token, _: Token, body: Block, *__: Any) -> tuple[Any, Block]:
        return probability, body

    def choose(self, word: Token, _: Token, _gap: Any, branches: list[tuple[Any, Block]], __: Token) -> Choose:
        otherwise = branches.pop()[1] if isinstance(branches[-1][0], Token) else None
        weighted = []
        for probability, body in branches:
            if isinstance(probability, Token):
                self.report("'else' must be the last branch of 'choose'", probability)
            else:
                weighted.append(Branch(probability, body, at=probability.at))
        return Choose(tuple(weighted), otherwise, at=self.at(word))

    # Arcs

    def plain_end(self, place: Name) -> Term:
        return Term(place)

    def named_end(self, call: Call, indices: tuple[Expression, ...] = ()) -> Term:
        token = None
        for position, argument in enumerate(call.arguments):
            if position:
                message = f"an arc names one token; for two, write '{call.function}(a) + {call.function}(b)'"
                self.report_at(message, argument.at)
            elif isinstance(argument, Name) and not argument.indices:
                token = argument.name
            else:
                message = (
                    f"round brackets hold a token's name or attributes, as in '{call.function}(c, work = 2)'; "
                    f"an index is written '{call.function}[i]', and a multiplicity '2 * {call.function}'"
                )
                self.report_at(message, argument.at)
        return Term(Name(call.function, indices, at=call.at), token, call.keywords)

    def indexed_end(self, name: Token, indices: list[Expression], *brackets: Any) -> Term:
        return self.named_end(self.call(name, *brackets), tuple(indices))

    def single(self, term: Term) -> Term:
        return term._replace(multiplicity=Literal(1, at=term.place.at))

    def multiple(self, multiplicity: Expression, star: Token, term: Term) -> Term:
        if term.token:
            place = term.place.name
            self.report(f"a named token takes no multiplicity; for two, write '{place}(a) + {place}(b)'", star)
        return term._replace(multiplicity=multiplicity)

    def move(self, inputs: list[Term] | None, _: Token, outputs: list[Term] | None) -> list[Arc]:
        return self._arcs(ArcKind.INPUT, inputs) + self._arcs(ArcKind.OUTPUT, outputs)

    def test_arcs(self, word: Token, terms: list[Term]) -> list[Arc]:
        return self._arcs(ArcKind(word.text), terms)

    def _arcs(self, kind: ArcKind, terms: list[Term] | None) -> list[Arc]:
        arcs = []
        for place, token, values, multiplicity in terms or ():
            if values and kind is not ArcKind.OUTPUT:
                advice = f"to pick a token, write '{place.name}(c)' and 'when c.{values[0].name} == …'"
                self.report_at(f"only an output arc sets attributes; {advice}", values[0].at)
            elif token and kind is ArcKind.INHIBIT:
                advice = f"to test attributes, write 'when not any(… for {token} in {place.name})'"
                self.report_at(f"an inhibitor arc names no token; {advice}", place.at)
            arcs.append(Arc(kind, place, multiplicity, token=token, values=values, at=place.at))
        return arcs

    # Expressions

    def conditional(self, then: Expression, word: Token, test: Expression, _: Token, other: Any) -> Conditional:
        return Conditional(test, then, other, at=self.at(word))

    def chain(self, *parts: Any) -> list[Any]:
        return list(parts)

    def longer_chain(self, parts: list[Any], operator: Token, operand: Expression) -> list[Any]:
        parts += operator, operand
        return parts

    def logical(self, parts: list[Any]) -> Logical:
        return Logical(parts[1].text, tuple(parts[::2]), at=self.at(parts[1]))

    def comparison(self, parts: list[Any]) -> Comparison:
        return Comparison(tuple(token.text for token in parts[1::2]), tuple(parts[::2]), at=self.at(parts[1]))

    def unary(self, operator: Token, operand: Expression) -> Unary:
        return Unary(operator.text, operand, at=self.at(operator))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Binary:
        node = Binary(operator.text, left, right, at=self.at(operator))
        # An endless sum is caught as it grows, not after it has filled the memory.
        length = self._chains.pop(id(left)) + 1 if isinstance(left, Binary) else 1
        if length > limits.NESTING:
            raise TooDeep(node.at)
        self._chains[id(node)] = length
        return node

    def number(self, token: Token) -> Literal:
        at, digits = self.at(token), token.text.replace("_", "")
        if not digits.isdigit():
            if math.isinf(value := float(digits)):
                self.report("this number is too large; reals end near 1.8e308", token)
            return Literal(value, at=at)
        significant = digits.lstrip("0")
        if len(significant) > 19 or int(significant or 0) >= 2**63:
            self.report(
                f"this number is too large for a 64-bit int, which ends at {2**63 - 1}; "
                "a real such as 1e19 can be larger",
                token,
            )
            return Literal(0, at=at)
        if digits[0] == "0" and len(digits) > 1 and (comma := self._comma_before(at)):
            self.report(comma, token)
        return Literal(int(significant or 0), at=at)

    def text(self, token: Token) -> Text:
        """A backslash is itself, as in a Windows path, unless a quote or another one follows."""
        return Text(re.sub(r'\\(["\\])', r"\1", token.text[1:-1]), at=self.at(token))

    def attribute_of(self, token: Name | Call, _: Token, attribute: Token) -> AttributeOf:
        return AttributeOf(token, attribute.text, at=token.at)

    def truth(self, token: Token) -> Literal:
        return Literal(token.text == "true", at=self.at(token))

    def list_of(self, bracket: Token, items: list[Expression] | None, *_: Maybe) -> ListOf:
        return ListOf(tuple(items or ()), at=self.at(bracket))

    def reduction(self, name: Token, _: Token, body: Expression, loops: list[Any], *__: Maybe) -> Reduction:
        return Reduction(name.text, body, tuple(loops), at=self.at(name))

    def reference(self, name: Token, indices: list[Expression] | None) -> Name:
        return Name(name.text, tuple(indices or ()), at=self.at(name))

    def subscript(self, _: Token, items: list[Expression], *__: Maybe) -> list[Expression]:
        return items

    def further_subscript(self, items: list[Any], _: Token, others: list[Any], *__: Maybe) -> list[Any]:
        items += others
        return items

    def keyword(self, name: Token, _: Token, value: Expression) -> Keyword:
        return Keyword(name.text, value, at=self.at(name))

    def call(self, name: Token, _: Token, given: list[Expression | Keyword] | None, *__: Maybe) -> Call:
        arguments: list[Expression] = []
        keywords: list[Keyword] = []
        for argument in given or ():
            if isinstance(argument, Keyword):
                keywords.append(argument)
            elif keywords:
                unnamed = f"this argument needs a name, since it follows '{keywords[-1].name} = …'"
                self.problems.append(Diagnostic(self._comma_before(argument.at) or unnamed, argument.at))
            else:
                arguments.append(argument)
        return Call(name.text, tuple(arguments), tuple(keywords), at=self.at(name))
