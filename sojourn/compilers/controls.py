"""Choosing a model's control variates: its sources of chance, and the few variables that weight them.

This is Henderson and Glynn's (2002) approximating martingale. Weights that are linear in the state stand for a
quadratic guess at what a state is worth to a measure, which is about right for the mean of a queue.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.compilers.analyses.moments import moments, of_sampler, outcomes, static
from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.dependencies import READS, WRITES, accesses
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import RANDOM, TIME, Kind, Node, Op
from sojourn.compilers.ir.vectors import POINT, Domain, TooManyPoints
from sojourn.compilers.models import CompiledModel
from sojourn.runtime import layout
from sojourn.runtime.controls import NO_CONTROLS, Controls
from sojourn.runtime.native.structs import zeros
from sojourn.runtime.samplers import SAMPLERS

_MOST_EVENTS, _MOST_COLUMNS, _MOST_SLOTS = 48, 256, 1024
_MOST_CONTROLS = 48  # Each coefficient costs a degree of freedom.
_MOST_WEIGHTS, _LEAST_WEIGHTS = 6, 3
_MOST_EFFECT_DRAWS = 3
_GROWS_FAST = (Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.FUNCTION)


class _Source(NamedTuple):
    """Those with the same `key` add to the same controls. For a draw, `square` is NaN if it has no control."""

    event: int
    key: Hashable
    mean: float = 0.0
    square: float = math.nan
    sampler: str | None = None  # Of a draw in the effect.
    arguments: tuple[float, ...] = ()
    is_first: bool = True


def controls_of(model: CompiledModel, terminating: bool) -> Controls:
    """None for a large model, whose measures depend on more than a few controls can follow."""
    automaton = model.automaton
    sizes = len(automaton.events) / _MOST_EVENTS, automaton.column_count / _MOST_COLUMNS
    if max(*sizes, len(automaton.initial) / _MOST_SLOTS) > 1:
        return NO_CONTROLS
    try:
        with limits.deep_recursion():
            weights = _weights(model, terminating)
            while weights:
                controls = _tables(len(automaton.events), weights, list(_sources(model, weights)))
                if controls.count <= _MOST_CONTROLS:
                    return controls if controls.count else NO_CONTROLS
                weights.pop()
    except TooManyPoints:
        pass
    return NO_CONTROLS


def _slots(build: Builder, tree: Node, domain: Domain, ops: frozenset[Op] = READS) -> list[int]:
    return [slot for _, slots in accesses(build, tree, domain, ops) for slot in np.ravel(slots).tolist()]


def _weights(model: CompiledModel, terminating: bool) -> list[tuple[int, int]]:
    """The kind and number of each, the most useful first: 1, what the measures read, and what steers the events."""
    checked, automaton, build = model.checked, model.automaton, model.checked.build
    types = np.full(len(automaton.initial), "", object)
    for variable in automaton.variables:
        types[variable.block.first : variable.block.first + variable.block.count] = variable.type
    counts = np.isin(types, ("int", "queue"))
    written = [slot for event in checked.events for slot in _slots(build, event.effect, event.domain, WRITES)]
    changes = np.isin(np.arange(len(types)), written)
    read = [slot for term in model.collectors.terms for slot in _slots(build, term.tree.operands[0], term.domain)]
    read += automaton.waits["slot"].tolist()
    ending = _slots(build, checked.stop, POINT) if checked.stop else []
    steering = [slot for event in checked.events for slot in _slots(build, event.status, event.domain)]

    def by_slot(slots: list[int], fits: np.ndarray) -> list[tuple[int, int]]:
        return [(layout.BY_SLOT, slot) for slot in slots if fits[slot] and changes[slot]]

    weights = [(layout.BY_ONE, 0), *by_slot(read, counts), *by_slot(ending, counts | (types == "counter"))]
    if terminating and (automaton.horizon is not None or not ending):  # What happens late matters less.
        weights.insert(1, (layout.BY_TIME, 0))
    weights += [*((layout.BY_GAUGE, number) for number in _gauges(model)), *by_slot(steering, counts)]
    needed, spare = list(dict.fromkeys(weights)), by_slot([*read, *steering], types == "bool")
    return list(dict.fromkeys(needed + spare))[: min(_MOST_WEIGHTS, max(_LEAST_WEIGHTS, len(needed)))]


def _gauges(model: CompiledModel) -> Iterator[int]:
    """Those that are more than a slot, and have no longer a tail than the slots: conditions and sums."""
    first = 0
    for piece, is_maximum in model.collectors.gauges:
        tree = piece.tree.operands[0] if piece.tree.op is Op.CONVERT else piece.tree
        is_tame = tree.kind is Kind.BOOL or not any(item.op in _GROWS_FAST for item in tree.walk())
        if is_tame and not is_maximum and not tree.flags & TIME:
            own = range(first, first + piece.domain.size)
            yield from (number for number in own if model.automaton.gauges["slot"][number] == layout.NONE)
        first += piece.domain.size


def _sources(model: CompiledModel, weights: list[tuple[int, int]]) -> Iterator[_Source]:
    """Members of a family that change the same weights share their controls, as the servers of a station do."""
    build, slots = model.checked.build, {number for kind, number in weights if kind == layout.BY_SLOT}
    for event in model.checked.events:
        for member in range(event.block.count):
            point, number = event.domain.take(np.array([member])), event.block.first + member
            key = event.block.first, frozenset(slots.intersection(_slots(build, event.effect, point, WRITES)))
            if event.kind == layout.RATE or (event.kind == layout.IMMEDIATE and event.source.clauses.weight):
                yield _Source(number, key if event.kind == layout.RATE else number)
            elif event.delay and event.delay.flags & RANDOM and event.memory != layout.THINNED:
                yield from _drawn(_Source(number, key, *moments(build, event.delay, point)))
            for position, source in enumerate(_effect_draws(build, event, point, number)):
                yield from _drawn(source._replace(key=(key, position)))


def _drawn(source: _Source) -> Iterator[_Source]:
    if math.isfinite(source.square) and source.square - source.mean**2 > 1e-9 * source.square:
        yield source._replace(square=math.nan) if source.sampler == "bernoulli" else source


def _effect_draws(build: Builder, event: CheckedEvent, point: Domain, number: int) -> list[_Source]:
    """The first in the text. Should the effect draw in another order, the controls are useless but still sound."""
    found: list[_Source] = []
    for item in event.effect.walk() if event.effect.flags & RANDOM else ():
        if item.op is Op.DRAW:
            arguments = tuple(float(static(build, operand, point)[0]) for operand in item.operands)
            source = _Source(number, None, *of_sampler(item.value, *arguments), item.value, arguments, not found)
            if not list(_drawn(source)):
                break
            found.append(source)
        elif item.op in (Op.PICK, Op.PICK_LISTED):
            # A pick holds one uniform number against the running sums of its chances, as `bernoulli` would each.
            picked = None if found else outcomes(build, item, point)
            sums = np.cumsum(picked[1])[:-1].tolist() if picked else []
            found += [_Source(number, None, chance, chance, "bernoulli", (chance,)) for chance in sums]
            break
    return found[:_MOST_EFFECT_DRAWS]


def _tables(event_count: int, weights: list[tuple[int, int]], sources: list[_Source]) -> Controls:
    in_effects = [source.event for source in sources if source.sampler]
    table, columns, count = zeros(layout.Source, event_count + len(in_effects)), {}, 0
    table["column"] = table["square_column"] = layout.NONE
    further = iter(range(event_count, len(table)))
    for source in sources:
        has_square = not math.isnan(source.square)
        if (key := (source.key, has_square)) not in columns:
            columns[key], count = count, count + len(weights) + has_square
        record = table[next(further) if source.sampler else source.event]
        record["column"], record["mean"], record["is_first"] = columns[key], source.mean, source.is_first
        if has_square:
            record["square_column"], record["square"] = columns[key] + len(weights), source.square
        if source.sampler:
            record["sampler"] = SAMPLERS.index(source.sampler)
            for name, argument in zip("abcd", source.arguments, strict=False):
                record[name] = argument
    listed = zeros(layout.Weight, len(weights))
    listed["kind"], listed["number"] = zip(*weights, strict=True)
    starts = event_count + np.searchsorted(in_effects, np.arange(event_count + 1))
    return Controls(count, listed, table, starts.astype(np.int32))
