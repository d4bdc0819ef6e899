"""Definitions as text that parses back to the same definition."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from itertools import groupby, takewhile
from typing import assert_never

from sojourn import limits
from sojourn.formalisms.declarations import Clauses, Formula, Param, Schedule
from sojourn.formalisms.expressions import Expression, Literal, Loop, Multiplicity, Name
from sojourn.formalisms.gsmp import Event, Flow, Gsmp, Series, TokenPlace
from sojourn.formalisms.petri_net import Arc, ArcKind, PetriNet, Place, Transition
from sojourn.formalisms.statements import Assign, Block, Choose, Do, For, If, Let, Restart, Statement
from sojourn.grammar.expression_printer import print_expression, print_keywords, print_list, print_loop
from sojourn.grammar.tokens import normalise

_WIDTH = 100
_INDENT = "    "


def print_model(definition: Gsmp | PetriNet) -> str:
    """What the language cannot say is left out: a net's notes and the bends of its arcs."""
    with limits.deep_recursion():
        state, dynamics = _process(definition) if isinstance(definition, Gsmp) else _net(definition)
        sections = [
            [_param(param) for param in definition.params],
            [*map(_schedule, definition.schedules)],
            [f"attribute {a.name} = {print_expression(a.default)}" for a in definition.attributes],
            [*state, *map(_series, definition.series)],
            [_formula(formula) for formula in definition.formulas],
            dynamics,
            [*_given("stop at", definition.stop_at), *_given("stop when", definition.stop_when)],
            [f"measure {m.name}{_family(m.family)} = {print_expression(m.value)}" for m in definition.measures],
        ]
    return "\n".join("".join(f"{line}\n" for line in section) for section in sections if section)


def _process(process: Gsmp) -> tuple[list[str], list[str]]:
    state = [f"state {v.name}{_indices(v.shape)} = {print_expression(v.initial)}" for v in process.variables]
    state += [f"queue {queue.name}{_indices(queue.shape)}" for queue in process.queues]
    state += [" ".join(_holder("tokens", place)) for place in process.token_places]
    return state, [*map(print_event, process.events), *map(_flow, process.flows)]


def _net(net: PetriNet) -> tuple[list[str], list[str]]:
    return [*map(print_place, net.places)], [*map(print_transition, net.transitions)]


def _given(word: str, value: Expression | None) -> list[str]:
    return [] if value is None else [f"{word} {print_expression(value)}"]


def _indices(indices: tuple[Expression, ...]) -> str:
    return f"[{print_list(indices)}]" if indices else ""


def _family(loops: tuple[Loop, ...]) -> str:
    return f"[{', '.join(map(print_loop, loops))}]" if loops else ""


def _is_int(expression: Expression, value: int) -> bool:
    while isinstance(expression, Multiplicity):
        expression = expression.value
    return isinstance(expression, Literal) and type(expression.value) is int and expression.value == value


def _param(param: Param) -> str:
    return " ".join(["param", param.name, *_given("=", param.value)])


def _schedule(schedule: Schedule) -> str:
    steps = [*_given("every", schedule.every), *_given("from", schedule.starts)]
    repeat = (_given("repeat", schedule.period) or ["repeat"]) if schedule.repeats else []
    return " ".join(["schedule", schedule.name, *_given("=", schedule.values), *steps, *repeat])


def _series(series: Series) -> str:
    return f"series {series.name}{_indices(series.shape)}"


def _formula(formula: Formula) -> str:
    parameters = f"({', '.join(formula.parameters)})" if formula.parameters else ""
    return f"let {formula.name}{parameters} = {print_expression(formula.body)}"


def _flow(flow: Flow) -> str:
    variable = flow.variable + (_family(flow.family) or _indices(flow.indices))
    return " ".join(["flow", variable, *_given("drift", flow.drift), *_given("noise", flow.noise)])


def _clauses(clauses: Clauses, count: list[str]) -> list[str]:
    return [
        *_given("when", clauses.when),
        *count,
        *_given("after", clauses.after),
        *_given("rate", clauses.rate),
        *_given("times", clauses.times),
        *(["immediate"] if clauses.immediate else []),
        *_given("speed", clauses.speed),
        *([f"memory {clauses.memory}"] if clauses.says_memory or clauses.memory != "enabling" else []),
        *_given("priority", clauses.priority),
        *_given("weight", clauses.weight),
    ]


def _headed(title: str, clauses: list[str], body: list[str]) -> str:
    header = " ".join([title, *clauses])
    if len(header) + 2 <= _WIDTH:
        return "\n".join(_braced(header, body))
    return "\n".join([title, *_indented(clauses), "{", *_indented(body), "}"])


def _braced(header: str, body: list[str]) -> list[str]:
    if not body:
        return [f"{header} {{ }}"]
    if len(body) == 1 and len(line := f"{header} {{ {body[0]} }}") <= _WIDTH:
        return [line]
    return [f"{header} {{", *_indented(body), "}"]


def _indented(lines: list[str]) -> list[str]:
    return [_INDENT + line for line in lines]


def print_event(event: Event) -> str:
    clauses = _clauses(event.clauses, _given("clocks", event.clauses.clocks))
    if event.tokens:
        clauses.insert(0, f"for {', '.join(map(print_loop, event.tokens))}")
    return _headed(f"event {event.name}{_family(event.family)}", clauses, _block(event.body))


def _block(block: Block) -> list[str]:
    return [line for statement in block for line in _statement(statement)]


def _statement(statement: Statement) -> list[str]:
    match statement:
        case Assign(target, operator, value):
            return [f"{print_expression(target)} {operator} {print_expression(value)}"]
        case Let(name, value):
            return [f"let {name} = {print_expression(value)}"]
        case Do(call):
            return [print_expression(call)]
        case Restart(event):
            return [f"restart {print_expression(event)}"]
        case For(loop, body):
            return _braced(f"for {print_loop(loop)}", _block(body))
        case If():
            return _decision(statement)
        case Choose(branches, otherwise):
            cases = [(print_expression(branch.probability), branch.body) for branch in branches]
            cases += [] if otherwise is None else [("else", otherwise)]
            return _braced("choose", [line for p, body in cases for line in _braced(f"{p}:", _block(body))])
        case _:
            assert_never(statement)


def _decision(decision: If) -> list[str]:
    header = f"if {print_expression(decision.test)}"
    if not decision.otherwise:
        return _braced(header, _block(decision.then))
    lines = [f"{header} {{", *_indented(_block(decision.then))]
    rest = decision.otherwise
    while len(rest) == 1 and isinstance(link := rest[0], If):
        lines += [f"}} else if {print_expression(link.test)} {{", *_indented(_block(link.then))]
        rest = link.otherwise
    if rest:
        lines += ["} else {", *_indented(_block(rest))]
    return [*lines, "}"]


def _holder(keyword: str, place: Place | TokenPlace) -> list[str]:
    words = [f"{keyword} {place.name}{_indices(place.shape)}"]
    words += [] if _is_int(place.initial, 0) else _given("=", place.initial)
    words += [f"with ({', '.join(print_keywords(place.values))})"] if place.values else []
    words += _given("capacity", place.capacity)
    if place.order:
        words += _given("order by", place.order.key) or [f"order {place.order.rule}"]
    return words


def print_place(place: Place) -> str:
    return " ".join([*_holder("place", place), *_drawing(place)])


def print_transition(transition: Transition) -> str:
    clauses = _clauses(transition.clauses, _servers(transition.clauses.clocks)) + _drawing(transition)
    lets = tuple(takewhile(lambda statement: isinstance(statement, Let), transition.statements))
    lines = [*_block(lets), *_arc_lines(transition.arcs), *_block(transition.statements[len(lets) :])]
    if lines and sum(len(line) + 2 for line in lines) <= _WIDTH // 2:
        lines = ["; ".join(lines)]
    return _headed(f"transition {transition.name}{_family(transition.family)}", clauses, lines)


def _servers(servers: Expression | None) -> list[str]:
    if servers == Literal(math.inf):
        return ["servers infinite"]
    if servers == Name("infinite"):
        return ["servers (infinite)"]
    return _given("servers", servers)


def _drawing(node: Place | Transition) -> list[str]:
    clauses = []
    if node.label is not None:
        clauses.append(f'label "{"".join(map(_escaped, node.label))}"')
    if node.point is not None and all(map(math.isfinite, node.point)):
        x, y = (repr(float(coordinate)).removesuffix(".0") for coordinate in node.point)
        clauses.append(f"at ({x}, {y})")
    return clauses


def _escaped(character: str) -> str:
    survives = character.isprintable() and normalise(f"={character}") == f"={character}"
    return json.dumps(character, ensure_ascii=not survives)[1:-1]


def _arc_lines(arcs: tuple[Arc, ...]) -> Iterator[str]:
    """Arcs keep their order, so only inputs that outputs directly follow share an arrow with them."""
    inputs = ""
    for kind, run in groupby(arcs, key=lambda arc: arc.kind):
        terms = " + ".join(map(_term, run))
        if kind is ArcKind.INPUT:
            inputs = f"{terms} "
            continue
        if kind is ArcKind.OUTPUT:
            yield f"{inputs}-> {terms}"
        else:
            yield from [f"{inputs}->"] if inputs else []
            yield f"{kind.value} {terms}"
        inputs = ""
    if inputs:
        yield f"{inputs}->"


def _term(arc: Arc) -> str:
    place, multiplicity = print_expression(arc.place), print_expression(arc.multiplicity)
    if arc.token or arc.values:
        place += f"({', '.join([*filter(None, [arc.token]), *print_keywords(arc.values)])})"
    if _is_int(arc.multiplicity, 1):
        return place
    bare = isinstance(arc.multiplicity, Name) or multiplicity.isdigit()
    return f"{multiplicity} * {place}" if bare else f"({multiplicity}) * {place}"
