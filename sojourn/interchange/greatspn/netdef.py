"""Reading the .net and .def files that GreatSPN's solvers take. Their fields are known by position."""

from __future__ import annotations

import re
from dataclasses import replace

from sojourn.errors import ModelError, Position, Source
from sojourn.formalisms.declarations import Clauses, Param
from sojourn.formalisms.expressions import Binary, Call, Comparison, Conditional, Expression, Literal, Name
from sojourn.formalisms.petri_net import ArcKind
from sojourn.interchange.greatspn.lines import Line, Lines, definitions
from sojourn.interchange.greatspn.project import general_delay
from sojourn.interchange.shared.arcs import merged
from sojourn.interchange.shared.builder import INFINITE, NetBuilder, Node, coloured_net_error, unless_one
from sojourn.interchange.shared.expressions import Scope
from sojourn.interchange.shared.numerals import real
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_OPEN, _IN_DEF, _GENERAL, _FIRST_PARAM = -7134, -510, 127, 20_000
_OLD_OPERATOR = re.compile(r"<>|/=|(?<![<>=!])=(?!=)|&+|\|+|~|(?<![\w#'])(?:and|or|not)(?![\w'])")
_OPERATORS = {"<>": "!=", "/=": "!=", "=": "==", "&": "&&", "|": "||", "~": "!", "and": "&&", "or": "||", "not": "!"}


def read(text: str, def_text: str | None, def_source: Source, builder: NetBuilder) -> None:
    """`def_text` is None if there is no such file."""
    _Reader(Lines(text, builder.source), def_text, def_source, builder).read()


class _Reader:
    def __init__(self, lines: Lines, def_text: str | None, def_source: Source, builder: NetBuilder) -> None:
        self.lines, self.builder, self.def_source = lines, builder, def_source
        self.functions = None if def_text is None else definitions(def_text, def_source, builder)
        header = lines.header()
        sizes = [header.count(f"the number of {kind}") for kind in _KINDS]
        header.count("the number of further objects")
        self.layers = header.count("the number of layers") if header.rest() else None
        self.marking_params = [self.node("marking parameter") for _ in range(sizes[0])]
        self.places = [self.node("place") for _ in range(sizes[1])]
        self.rate_params = [self.node("rate parameter") for _ in range(sizes[2])]
        self.priorities = [self._priority() for _ in range(sizes[4])]
        self.transition_count = sizes[3]
        self.scope = Scope("greatspn")

    def read(self) -> None:
        transitions = [_Transition(self, number) for number in range(1, self.transition_count + 1)]
        self.lines.require_end(self.layers or 0)
        params, places = self.marking_params + self.rate_params, [node for node, _ in self.places]
        self.builder.name_nodes(places, [node for node, _ in params], [t.node for t in transitions])
        self.scope.places = {node.title: node.name for node in places}
        self.scope.constants = {node.title: node.name for node, _ in params}
        self.scope.whole_constants = {node.title for node, _ in self.marking_params}
        for node, line in params:
            is_whole = node.element.tag == "marking parameter"
            value = line.integer(node.its("value")) if is_whole else float(line.real(node.its("value")))
            self.builder.params.append(Param(node.name, None if value == _OPEN else Literal(value), at=line.at))
        for node, line in self.places:
            tokens, node.point = line.integer(node.its("marking")), line.point()
            if domain := self.annotation(line, 2):
                raise coloured_net_error(f"{quoted(node.title)} has the domain {quoted(domain)}", line.at)
            self.builder.add_place(node, self.number(tokens, self.marking_params, "marking parameter", line.at))
        for transition in transitions:
            transition.build()

    def node(self, kind: str) -> tuple[Node, Line]:
        line = self.lines.next(f"a {kind}")
        title = line.word("a name").partition("|")[0]
        return Node(Element(kind, {}, line.at.source, line.at.line, 0), title, title), line

    def _priority(self) -> int:
        node, line = self.node("priority group")
        line.point()
        return line.count(node.its("priority"))

    def annotation(self, line: Line, coordinates: int) -> str:
        """What follows the coordinates of labels, the layers, and its own place: a domain, guard or multiplicity."""
        for _ in range(coordinates):
            line.real("a coordinate")
        while self.layers is not None and line.count("a layer, or the 0 that ends them"):
            pass
        if line.rest():
            line.point()
        return line.rest()

    def number(self, value: float, params: list[tuple[Node, Line]], kind: str, at: Position) -> Expression:
        """-k stands for the k-th param."""
        if value >= 0:
            return Literal(value, at=at)
        if value % 1 or -value > len(params):
            raise ModelError(f"{value:g} stands for a {kind}, and the net has {len(params)}", at)
        return Name(params[int(-value) - 1][0].name, at=at)


_KINDS = ("marking parameters", "places", "rate parameters", "transitions", "priority groups")


class _Transition:
    """Its lines are taken first, and get their meaning once every node has a name."""

    def __init__(self, net: _Reader, number: int) -> None:
        self.net, self.number = net, number
        self.node, line = net.node("transition")
        its, self.at = self.node.its, line.at
        self.amount = line.word(its("rate"))
        self.servers, self.kind = line.integer(its("servers")), line.count(its("kind"))
        arcs = line.count(its("number of inputs"))
        line.count(its("rotation"))
        self.node.point = line.point()
        self.guard = net.annotation(line, 4)
        self.formula = net.lines.next(its("expression")).rest() if self.amount == "*" else None
        self.table = [net.lines.next(its("rates")).real(its("rate")) for _ in range(-self.servers - 1)]
        self.arcs = [self._arc(ArcKind.INPUT) for _ in range(arcs)]
        for kind in (ArcKind.OUTPUT, ArcKind.INHIBIT):
            line = net.lines.next(its(f"number of {kind.value} arcs"))
            arcs = line.count(its(f"number of {kind.value} arcs"))
            line.require_end()
            self.arcs += [self._arc(kind) for _ in range(arcs)]

    def _arc(self, kind: ArcKind) -> tuple[ArcKind, Node, int, str, list[tuple[float, float]], Position]:
        lines, places = self.net.lines, self.net.places
        line = lines.next(f"an arc of {quoted(self.node.title)}")
        weight, place = abs(line.integer("the multiplicity")), line.count("the number of the place")
        if not 1 <= place <= len(places):
            raise ModelError(f"this arc refers to place {place}, and the net has {len(places)}", line.at)
        if not weight:
            raise ModelError("the multiplicity of an arc cannot be 0", line.at)
        count, text = line.count("the number of bends"), self.net.annotation(line, 0)
        bends = []
        for _ in range(count):
            bend = lines.next("a bend of the arc")
            bends.append(bend.point())
            bend.require_end()
        return kind, places[place - 1][0], weight, text, list(filter(None, bends)), line.at

    def build(self) -> None:
        net, node = self.net, self.node
        for kind, place, weight, text, bends, at in self.arcs:
            if text:
                multiplicity = net.scope.count(_modern(text, "<>"), "the multiplicity of this arc", at)
            else:
                is_param = _FIRST_PARAM <= weight < _FIRST_PARAM + len(net.marking_params)
                multiplicity = net.number(_FIRST_PARAM - weight - 1 if is_param else weight, net.marking_params, "", at)
            tail, head, route = (node, place, bends) if kind is ArcKind.OUTPUT else (place, node, bends[::-1])
            net.builder.add_arc(tail, head, kind if kind is ArcKind.INHIBIT else None, multiplicity, route, at)
        if self.kind and self.kind != _GENERAL:
            if self.kind > len(net.priorities):
                raise ModelError(f"{node.its('group')} is {self.kind}, and the net has {len(net.priorities)}", self.at)
            priority = Literal(net.priorities[self.kind - 1], at=self.at)
            node.clauses = Clauses(immediate=True, priority=unless_one(priority))
        if self.guard:
            guard = net.scope.real(_modern(self.guard, "[]"), node.its("guard"), self.at)
            node.clauses = replace(node.clauses, when=guard)
        number = None if self.formula else real(self.amount, node.its("rate"), self.at)
        value = (
            None if number in (None, _IN_DEF) else net.number(number or 0, net.rate_params, "rate parameter", self.at)
        )
        with net.builder.timing():
            node.clauses = self._timed(node.clauses, value)

    def _timed(self, clauses: Clauses, value: Expression | None) -> Clauses:
        node, scope = self.node, self.net.scope
        if self.kind == _GENERAL:
            if self.servers not in (0, 1):
                raise ModelError(
                    f"{quoted(node.title)} has a general delay and several servers, which is not read", self.at
                )
            text, at = ("", self.at) if value else self._function()
            return replace(clauses, after=general_delay(value or text, node, scope, self.net.builder, at))
        if value is None:  # An expression is the whole rate, whatever the servers.
            text, at = self._function()
            amount = scope.amount(text, node.its("weight" if clauses.immediate else "rate"), at)
            return replace(clauses, weight=amount) if clauses.immediate else replace(clauses, rate=amount)
        if clauses.immediate:
            return replace(clauses, weight=unless_one(value))
        if self.servers < 0:
            return replace(clauses, rate=self._by_load(value))
        servers = unless_one(Literal(self.servers, at=self.at)) if self.servers else INFINITE
        return replace(clauses, rate=value, clocks=servers if node.has_input() else None)

    def _function(self) -> tuple[str, Position]:
        if self.formula:
            return _modern(self.formula), self.at
        functions, name = self.net.functions, self.net.def_source.name
        if functions is None or self.number not in functions:
            why = "there is no such file" if functions is None else f"that has no '|{self.number}'"
            raise ModelError(f"{self.node.its('timing')} should be in {name}, and {why}", self.at)
        text, at = functions[self.number]
        return _modern(text), at

    def _by_load(self, first: Expression) -> Expression:
        """The n-th rate holds while the inputs could fire n times at once, and the last from there up."""
        at, inputs = self.at, [arc for arc in merged(self.node.arcs) if arc.kind is ArcKind.INPUT]
        if min(self.table, default=1) <= 0 or not inputs:
            raise ModelError(f"{self.node.its('rates by load')} must be positive, and need an input arc", at)
        loads = [
            a.place if a.multiplicity == Literal(1) else Binary("//", a.place, a.multiplicity, at=at) for a in inputs
        ]
        load = Call("min", tuple(loads), at=at) if len(loads) > 1 else loads[0]
        rates = [first, *(Literal(rate, at=at) for rate in self.table)]

        def among(start: int, end: int) -> Expression:
            if end - start == 1:
                return rates[start]
            middle = (start + end) // 2
            is_low = Comparison(("<=",), (load, Literal(middle, at=at)), at=at)
            return Conditional(is_low, among(start, middle), among(middle, end), at=at)

        return among(0, len(rates))


def _modern(text: str, brackets: str = "") -> str:
    """In the editor's spelling, and without the brackets or the semicolon that enclose it."""
    if text.startswith("FN:"):
        return text
    if brackets and text[0] + text[-1] == brackets:
        text = text[1:-1]
    text = _OLD_OPERATOR.sub(lambda found: _OPERATORS.get(found[0], found[0]), text).strip().rstrip("; ")
    return f"{text};" if re.match(r"when\b", text) else re.sub(r"^ever\b:?", "", text)
