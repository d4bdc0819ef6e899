"""Thousands of events in a flat net differ only in their places. One is checked, and the others copy its trees."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from sojourn.compilers.checking.events import CheckedEvent, check_event
from sojourn.compilers.checking.expressions import Expressions
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.checking.symbols import Family
from sojourn.compilers.checking.values import Array
from sojourn.compilers.ir.nodes import Node, Op
from sojourn.errors import Position
from sojourn.formalisms.expressions import Comparison, Literal, Logical, Name
from sojourn.formalisms.gsmp import Event, Variable
from sojourn.formalisms.statements import Assign

_ON_A_PLACE = frozenset({Op.LOAD, Op.STORE})


class _Outline(NamedTuple):
    """`key` holds all that an event says, but for its places and positions."""

    key: Hashable
    places: list[Array]
    positions: list[Position | None]


def check_events(check: Expressions, scopes: dict[str, Scope]) -> tuple[CheckedEvent, ...]:
    symbols, build, checked = check.symbols, check.build, []
    values = (symbols.value(item) for item in symbols.declarations.values() if isinstance(item, Variable))
    places = {v.name: v for v in values if isinstance(v, Array) and v.role == "place" and not v.shape}
    originals: dict[Hashable, tuple[CheckedEvent, _Outline]] = {}
    for name, event in symbols.events.items():
        family = symbols.families[name]
        is_counted = family.total_counter is not None or family.member_counters is not None
        outline = None if is_counted else _outline(event, places)
        if outline and (original := originals.get(outline.key)):
            checked.append(_copy(*original, event, outline, family))
            continue
        remarks = len(build.errors) + len(build.warnings)
        checked.append(check_event(check, event, family, scopes[name]))
        if outline and remarks == len(build.errors) + len(build.warnings):
            originals[outline.key] = checked[-1], outline
    return tuple(checked)


def _outline(event: Event, places: dict[str, Array]) -> _Outline | None:
    """Of an event that only compares single places with numbers and updates them by numbers, at fixed timing."""
    clauses, when = event.clauses, event.clauses.when
    if event.family or event.tokens or clauses.times:
        return None
    key: list[Hashable] = [clauses.immediate, clauses.memory, when.operator if isinstance(when, Logical) else None]
    for clause in (clauses.after, clauses.rate, clauses.clocks, clauses.speed, clauses.priority, clauses.weight):
        if clause and not isinstance(clause, Literal):
            return None
        key.append(repr(clause.value) if isinstance(clause, Literal) else None)  # 1 equals 1.0, but is not like it.
    positions = [event.at]
    used: dict[str, int] = {}
    for part in (*(when.operands if isinstance(when, Logical) else [when] if when else ()), *event.body):
        operator: Hashable
        if isinstance(part, Assign):
            place, operator, number = part.target, part.operator, part.value
        elif isinstance(part, Comparison) and len(part.operands) == 2:
            (place, number), operator = part.operands, part.operators  # type: ignore[assignment]
        else:
            return None
        if not (isinstance(place, Name) and isinstance(number, Literal)) or place.indices or place.name not in places:
            return None
        key += used.setdefault(place.name, len(used)), operator, repr(number.value)
        positions += part.at, place.at
    return _Outline(tuple(key), [places[name] for name in used], positions)


def _copy(original: CheckedEvent, old: _Outline, event: Event, new: _Outline, family: Family) -> CheckedEvent:
    places = {before.name: place for before, place in zip(old.places, new.places, strict=True)}
    positions = dict(zip(map(id, old.positions), new.positions, strict=True))

    def copied(tree: Node) -> Node:
        op, kind, operands, value, flags, size, at = tree
        if not operands:
            return tree
        if op in _ON_A_PLACE:
            operands, value = (places[value].first, *map(copied, operands[1:])), places[value].name
        else:
            operands = tuple(map(copied, operands))
        return Node(op, kind, operands, value, flags, size, positions.get(id(at), at and event.at))

    guard, status, effect = map(copied, (original.guard, original.status, original.effect))
    kind, memory, delay, priority = original.kind, original.memory, original.delay, original.priority
    return CheckedEvent(
        event, family.block, family.domain, kind, memory, guard, status, delay, effect, priority, original.scope
    )
