"""What Sojourn adds to a file in its own language, because the format has no place for it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sojourn import grammar
from sojourn.errors import ModelError, Position
from sojourn.formalisms.declarations import MEMORY_POLICIES, Clauses, Param
from sojourn.formalisms.expressions import Expression, Literal, Name
from sojourn.formalisms.petri_net import PetriNet, Transition
from sojourn.interchange.shared.builder import INFINITE, NetBuilder, Node
from sojourn.interchange.shared.numerals import number_in
from sojourn.interchange.trees import moved
from sojourn.interchange.wording import quoted

TOOL, VERSION = "Sojourn", "2"
VERSIONS_READ = ("1", VERSION)

# The word of each clause that holds an expression, and its field.
_FIELDS = {word: word for word in ("when", "after", "rate", "speed", "priority", "weight")}
_FIELDS["servers"] = "clocks"
CLAUSE_WORDS = (*_FIELDS, "immediate", "memory")


def clause_texts(clauses: Clauses) -> dict[str, str]:
    texts = {"immediate": ""} if clauses.immediate else {}
    for word, field in _FIELDS.items():
        if (value := getattr(clauses, field)) is not None:
            texts[word] = text_of(value)
    if clauses.clocks in (INFINITE, Name("infinite")):
        texts["servers"] = "infinite" if clauses.clocks == INFINITE else "(infinite)"
    if clauses.memory != "enabling":
        texts["memory"] = clauses.memory
    return texts


def read_clauses(texts: Mapping[str, str], at: Position) -> Clauses:
    values: dict[str, Any] = {"immediate": "immediate" in texts, "memory": texts.get("memory", "enabling")}
    if values["memory"] not in MEMORY_POLICIES:
        raise ModelError(f"unknown memory policy {quoted(values['memory'])}", at)
    for word, text in texts.items():
        if word == "servers" and text == "infinite":
            values["clocks"] = INFINITE
        elif word in _FIELDS:
            values[_FIELDS[word]] = expression_of(text, at)
    return Clauses(**values)


def text_of(expression: Expression) -> str:
    return grammar.print_expression(expression)


def expression_of(text: str, at: Position) -> Expression:
    if text[:1].isdigit() and "," not in text and (value := number_in(text, "this number", at)) is not None:
        return Literal(value, at=at)
    try:
        return moved(grammar.parse_expression(text, at.source.name), at)
    except ModelError as error:
        raise ModelError(f"cannot read {quoted(text)}: {error.diagnostics[0].message}", at) from None


def study_text(net: PetriNet) -> str:
    """The measures and stops."""
    study = PetriNet(measures=net.measures, stop_at=net.stop_at, stop_when=net.stop_when)
    return grammar.print_model(study).strip()


def read_study(text: str, at: Position, builder: NetBuilder) -> None:
    try:
        study = grammar.parse_model(text, "pn", at.source.name)
    except ModelError as error:
        raise ModelError(f"cannot read the measures: {error.diagnostics[0].message}", at) from None
    if replace(study, measures=(), stop_at=None, stop_when=None) != PetriNet(name=study.name):
        raise ModelError("only measures and stops may be declared here", at)
    builder.measures = moved(study.measures, at)
    builder.stop_at, builder.stop_when = moved(study.stop_at, at), moved(study.stop_when, at)


def restarts_text(transition: Transition) -> str:
    """As the body of a transition, in braces."""
    if not transition.statements:
        return ""
    bare = Transition("t", Clauses(immediate=True), (), statements=transition.statements)
    text = grammar.print_model(PetriNet(transitions=(bare,)))
    return text[text.index("{") :].strip()


def read_restarts(text: str, at: Position, node: Node) -> None:
    if not text:
        return
    try:
        net = grammar.parse_model(f"transition t immediate {text}", "pn", at.source.name)
    except ModelError as error:
        raise ModelError(f"cannot read {quoted(text)}: {error.diagnostics[0].message}", at) from None
    assert isinstance(net, PetriNet)
    if net != PetriNet(name=net.name, transitions=net.transitions[:1]) or net.transitions[0].arcs:
        raise ModelError("only statements may stand here", at)
    node.statements += moved(net.transitions[0].statements, at)


def read_param(name: str, text: str, at: Position) -> Param:
    return Param(name, expression_of(text, at) if text else None, at=at)


def label_text(label: str) -> str:
    """A JSON string, since XML cannot hold most control characters and readers trim blank space."""
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in json.dumps(label, ensure_ascii=False))


def read_label(text: str, at: Position) -> str | None:
    if not text:
        return None
    try:
        if text.startswith('"'):
            return str(json.loads(text))
    except ValueError:
        pass
    raise ModelError(f"a label must be a JSON string, not {quoted(text)}", at)
