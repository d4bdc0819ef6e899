"""What a picture says about clauses and params."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from sojourn.compilers import CompiledModel
from sojourn.compilers.ir.pool import Nested
from sojourn.formalisms.declarations import Clauses
from sojourn.formalisms.distributions import LAWS
from sojourn.formalisms.expressions import Binary, Call, Expression, Keyword, Literal, Located, Loop, Name, Reduction
from sojourn.formalisms.petri_net import Arc, ArcKind, Place
from sojourn.formalisms.statements import Restart, Statement
from sojourn.grammar.expression_printer import print_expression, print_loop
from sojourn.interchange.trees import nodes_in
from sojourn.runtime.automaton import Block, show
from sojourn.runtime.timetable import Schedule

Indices = Mapping[str, int]
_MOST_ITEMS, _MOST_PARAMS, _MOST_RESTARTS = 8, 40, 3
_LONGEST_VALUE = 16
_REAL = re.compile(r"\b\d+\.\d+(e[+-]\d+)?")


def title_of(model: CompiledModel) -> str:
    return os.path.basename(model.definition.name)


def caption_of(model: CompiledModel) -> tuple[str, ...]:
    values = model.checked.params
    items = [f"{param.name} = {rounded(values[param.name])}" for param in model.definition.params]
    items += map(_schedule_text, model.timetable.schedules)
    return (*items[:_MOST_PARAMS], *["…"] * (len(items) > _MOST_PARAMS))


def _schedule_text(schedule: Schedule) -> str:
    repeat = f" repeat {rounded(schedule.period)}" if schedule.period else ""
    return f"{schedule.name} = {rounded(schedule.values)} from {rounded(tuple(schedule.starts.tolist()))}{repeat}"


def rounded(value: Nested) -> str:
    if not isinstance(value, tuple):
        return f"{value:.6g}" if isinstance(value, float) else show(value)
    return f"[{', '.join([*map(rounded, value[:_MOST_ITEMS]), *['…'] * (len(value) > _MOST_ITEMS)])}]"


def indices_of(family: Sequence[Loop], block: Block, member: int) -> Indices:
    if block.indices is None:
        return {}
    return dict(zip([loop.name for loop in family], block.indices[member].tolist(), strict=True))


def family_words(title: str, family: Sequence[Loop]) -> tuple[str, list[str]]:
    """The title and first notes of a folded family."""
    return f"{title}[{', '.join(loop.name for loop in family)}]", [print_loop(loop) for loop in family]


def clause_notes(clauses: Clauses, indices: Indices, count_word: str, has_tokens: bool = False) -> list[str]:
    """The law first. That a transition is immediate shows in its shape. With tokens, one clock is not the default."""
    notes = []
    if isinstance(law := clauses.after, Call) and law.function in LAWS:
        notes += [law.function, ", ".join(f"{word.name} = {text_of(word.value, indices)}" for word in law.keywords)]
    else:
        notes += [f"after {text_of(law, indices)}"] if law else []
    words = {"rate": clauses.rate, "times": clauses.times, count_word: clauses.clocks, "speed": clauses.speed}
    words |= {"when": clauses.when, "priority": clauses.priority, "weight": clauses.weight}
    for word, value in words.items():
        if value is not None and (value != Literal(1) or word == "rate" or (has_tokens and word == count_word)):
            notes.append(f"{word} {'∞' if value == Literal(math.inf) else text_of(value, indices)}")
    return notes + [f"memory {clauses.memory}"] * (clauses.memory != "enabling")


def restart_notes(statements: tuple[Statement, ...], indices: Indices) -> list[str]:
    names = [text_of(node.event, indices) for node in nodes_in(statements) if isinstance(node, Restart)]
    names = sorted(set(names))
    return [f"restart {', '.join([*names[:_MOST_RESTARTS], *['…'] * (len(names) > _MOST_RESTARTS)])}"] * bool(names)


def token_notes(place: Place) -> list[str]:
    notes = [f"with ({_settings(place.values, {})})"] if place.values else []
    if order := place.order:
        notes.append(f"order by {text_of(order.key, {})}" if order.key else f"order {order.rule}")
    return notes


def attribute_notes(arcs: Sequence[Arc], indices: Indices) -> list[str]:
    """What the output arcs set. Beside an arc there is room only for the token's name."""
    outputs = [arc for arc in arcs if arc.kind is ArcKind.OUTPUT]
    return [
        f"{text_of(arc.place, indices)}: " * (len(outputs) > 1) + _settings([value], indices)
        for arc in outputs
        for value in arc.values
    ]


def _settings(values: Sequence[Keyword], indices: Indices) -> str:
    """A long value would push the nodes apart, so a draw is known by its law alone."""
    texts = [(keyword, text_of(keyword.value, indices)) for keyword in values]
    return ", ".join(f"{k.name} = {text if len(text) <= _LONGEST_VALUE else _shortened(k.value)}" for k, text in texts)


def _shortened(value: Expression) -> str:
    return f"{value.function}(…)" if isinstance(value, Call) else "…"


def exact_text(expression: Expression, indices: Indices) -> str:
    """As it was written, for one member of a family."""
    return print_expression(_substituted(expression, indices))


def text_of(expression: Expression, indices: Indices) -> str:
    return _REAL.sub(lambda real: f"{float(real[0]):.6g}", exact_text(expression, indices))


def _substituted(tree: Any, indices: Indices) -> Any:
    if isinstance(tree, tuple):
        return tuple(_substituted(item, indices) for item in tree)
    if isinstance(tree, Name) and tree.name in indices:
        return Literal(indices[tree.name])
    if not indices or not isinstance(tree, Located):
        return tree
    if isinstance(tree, Reduction):
        indices = {name: index for name, index in indices.items() if all(loop.name != name for loop in tree.loops)}
    made = replace(
        tree, **{f.name: _substituted(getattr(tree, f.name), indices) for f in fields(tree) if f.name != "at"}
    )
    match made:
        case Binary("+" | "-" as sign, Literal(int(a)), Literal(int(b))) if made != tree:
            return Literal(a + b if sign == "+" else a - b)
    return made
