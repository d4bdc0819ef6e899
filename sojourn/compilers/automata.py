"""From a checked process to an automaton."""

from __future__ import annotations

from typing import Any

import numpy as np

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel, raise_errors
from sojourn.compilers.collectors import Collectors, records
from sojourn.compilers.dependencies import Readers
from sojourn.compilers.ir.builder import Builder
from sojourn.compilers.ir.nodes import RANDOM, STATE, TIME, Node, Op
from sojourn.compilers.ir.vectors import POINT
from sojourn.compilers.measures import Measures
from sojourn.compilers.native.routines import Routine, Table, possible
from sojourn.compilers.plans import plans
from sojourn.compilers.timetables import finishers, timetable_of
from sojourn.compilers.token_tables import TokenRoutines
from sojourn.runtime import layout
from sojourn.runtime.automaton import Automaton, Block, Names
from sojourn.runtime.frames import name_digest

_ODD = np.uint64(0x9E3779B97F4A7C15)


def build_automaton(model: CheckedModel, noun: str) -> tuple[Automaton, Measures, Collectors]:
    """`noun` is what messages call an event."""
    build, table = model.build, Table()
    readers = Readers(build, len(model.initial))
    slot_names = Names(variable.block for variable in model.variables)

    def alone(tree: Node | None, owner: str) -> Routine | None:
        routine = Routine(build, tree, POINT, lambda _: owner) if tree else None
        table.add(routine)
        return routine

    events = [_event_routines(build, event, noun) for event in model.events]
    for event, routines in zip(model.events, events, strict=True):
        table.add(*routines)
        readers.add(event.status, event.domain, event.block.first, layout.EVENT_READER)
        if event.bound and event.delay:
            readers.add(event.delay, event.domain, event.block.first, layout.EVENT_READER)
    token_routines = TokenRoutines(model, table, noun)
    flows = []
    for flow in model.flows:

        def owner(member: int, slots: np.ndarray = flow.slots) -> str:
            return f"the flow of {slot_names[int(slots[member])]}"

        drift, noise = (Routine(build, tree, flow.domain, owner) if tree else None for tree in (flow.drift, flow.noise))
        table.add(drift, noise)
        flows.append((flow, drift, noise))
    starters = [alone(starter.body, f"the initial value of {starter.name}") for starter in model.starters]
    stop = alone(model.stop, "`stop when`")
    if model.stop:
        readers.add(model.stop, POINT, 0, layout.STOP_READER)
    regeneration = alone(model.regeneration_condition, "the regeneration condition")
    collectors = Collectors(build, table, readers, model.series_count)
    measures = collectors.measures(model.measures)
    raise_errors(build)

    table.link()
    collected = collectors.tables()
    flow_table = records(
        layout.Flow,
        [(f.domain.size, f.slots, _offsets(a), _offsets(b)) for f, a, b in flows],
        ("slot", "drift", "noise"),
    )
    others = [f"flow {slot_names[slot]}" for slot in flow_table["slot"].tolist()]
    others += [f"state {starter.name}" for starter in model.starters]
    queue_count = sum(variable.block.count for variable in model.variables if variable.type == "queue")
    by_slot = readers.by_slot()
    by_event = plans(model, by_slot, readers.are_cheap)
    automaton = Automaton(
        variables=model.variables,
        initial=model.initial,
        starters=np.array([_offsets(starter) for starter in starters], np.int32),
        events=_event_table(model.events, events),
        event_names=Names(event.block for event in model.events),
        has_random_effects=any(event.effect.flags & RANDOM for event in model.events),
        flows=flow_table,
        stop=_offsets(stop),
        regeneration_condition=_offsets(regeneration),
        horizon=model.horizon,
        has_restarts=Op.RESTART in {site.op for effect, *_ in events if effect for site in effect.sites},
        timetable=timetable_of(model),
        thinnings=_thinnings(model.events, events),
        finishers=finishers(model),
        tokens=token_routines.tables(collected["waits"]),
        table=table.cells,
        pool=build.pool.array(),
        stream_names=_stream_names([event.block for event in model.events], others),
        reader_starts=by_slot.starts,
        readers=by_slot.readers,
        plan_starts=by_event.starts,
        plans=by_event.readers,
        ring_slots=np.concatenate([np.arange(queue_count), collected["waits"]["slot"]]),
        explain=table.explain,
        code=table.code,
        text=table.text,
        **collected,
    )
    return automaton, measures, collectors


def _offsets(routine: Routine | None) -> Any:
    return routine.offsets() if routine else layout.NONE


def _event_routines(build: Builder, event: CheckedEvent, noun: str) -> list[Routine | None]:
    """The effect, the status, the delay and a rate's bound, in the order in which a firing uses them."""

    def owner(member: int) -> str:
        return f"{noun} {event.block.label(member)}"

    alive = possible(build, event.guard, event.domain)[0] if event.domain.locals else None
    return [
        Routine(build, event.effect, event.domain, owner, alive),
        Routine(build, event.status, event.domain, owner),
        Routine(build, event.delay, event.domain, owner, alive) if event.delay else None,
        Routine(build, event.bound, event.domain, owner, alive) if event.bound else None,
    ]


def _is_plain(event: CheckedEvent) -> bool:
    clauses, forgets = event.source.clauses, event.memory in (layout.ENABLING, layout.RESAMPLE)
    has_one_clock = event.kind == layout.DELAY and clauses.clocks is None and clauses.speed is None
    return (has_one_clock and forgets) or event.memory == layout.THINNED or event.has_token_clocks


def _memory(event: CheckedEvent) -> int:
    """A token keeps its own clock."""
    return layout.ENABLING if event.has_token_clocks and event.memory != layout.RESAMPLE else event.memory


def _draws_ahead(event: CheckedEvent) -> bool:
    flags = event.delay.flags if event.delay else 0
    return flags & (RANDOM | STATE | TIME) == RANDOM and not event.effect.flags & RANDOM


def _event_table(events: tuple[CheckedEvent, ...], routines: list[list[Routine | None]]) -> np.ndarray:
    parts = [
        (
            event.block.count,
            *map(_offsets, own[:3]),
            event.kind,
            _memory(event),
            _is_plain(event),
            _draws_ahead(event),
            event.priority,
        )
        for event, own in zip(events, routines, strict=True)
    ]
    # `work` holds the priorities only until they are ranked.
    table = records(
        layout.Event, parts, ("effect", "status", "delay", "kind", "memory", "is_plain", "draws_ahead", "work")
    )
    timed = table["kind"] != layout.IMMEDIATE
    for group, first in ((~timed, 0), (timed, len(np.unique(table["work"][~timed])))):
        table["rank"][group] = first + np.unique(-table["work"][group], return_inverse=True)[1]
    table["work"] = 0
    return table


def _thinnings(events: tuple[CheckedEvent, ...], routines: list[list[Routine | None]]) -> np.ndarray:
    parts = [
        (event.block.count, _offsets(own[3]), bool(event.bound and event.bound.flags & STATE))
        for event, own in zip(events, routines, strict=True)
    ]
    return records(layout.Thinning, parts if any(event.bound for event in events) else [], ("bound", "reads_state"))


def _stream_names(families: list[Block], others: list[str]) -> np.ndarray:
    """A member's stream depends on its name and indices, so it stays the same when the model around it changes."""
    digests = np.array([name_digest(name) for name in [family.name for family in families] + others], np.uint64)
    names = np.repeat(digests, [family.count for family in families] + [1] * len(others))
    for family in families:
        members = names[family.first : family.first + family.count]
        for index in () if family.indices is None else family.indices.T:
            members += index.astype(np.uint64)
            for _ in range(2):
                members *= _ODD
                members ^= members >> np.uint64(32)
    return names
