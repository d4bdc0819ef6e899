"""Servers that leave while their work is under way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.ir.monotony import direction, signs_of_reads
from sojourn.compilers.ir.nodes import STATE, Op
from sojourn.compilers.models import CompiledModel
from sojourn.errors import Diagnostic
from sojourn.formalisms.petri_net import PetriNet
from sojourn.runtime import layout
from sojourn.runtime.timetable import Schedule


def falling_servers(model: CompiledModel) -> Iterator[Diagnostic]:
    """A variable counts servers, not jobs, if the number of clocks follows it and a firing does not use it up."""
    checked = model.checked
    writes: dict[str, dict[str, set[int]]] = {}
    schedules = {schedule.name: schedule for schedule in model.timetable.schedules}
    for event in checked.events:
        clauses = event.source.clauses
        if event.kind != layout.DELAY or not clauses.after or not clauses.clocks or clauses.memory != "enabling":
            continue
        clocks = checked.check.number(clauses.clocks, event.scope)
        if not clocks.flags & STATE:
            continue
        writes = writes or {each.block.name: _writes(each) for each in checked.events}
        own = writes[event.block.name]
        for name, signs in signs_of_reads(clocks).items():
            if name in schedules and _may_lower(schedules[name], signs):
                yield _warning(model, event, f"the schedule '{name}' changes")
                break
            if name.startswith("len(") or own.get(name, {1, -1}) != {1, -1}:
                continue
            for other in checked.events:
                steps = writes[other.block.name].get(name, set())
                lowers = steps != {1, -1} and any(step * sign <= 0 for step in steps for sign in signs)
                if lowers and other is not event and not _waits_for(other, own.keys() - {name}):
                    yield _warning(model, event, f"'{other.block.name}' changes '{name}'")
                    break
            else:
                continue
            break


def _may_lower(schedule: Schedule, signs: set[int]) -> bool:
    values = [*schedule.values, *schedule.values[: bool(schedule.period)]]
    if isinstance(values[0], tuple):
        return len(set(values)) > 1
    return any(old != new and (new - old) * sign <= 0 for old, new in pairwise(values) for sign in signs)


def _writes(event: CheckedEvent) -> dict[str, set[int]]:
    found = defaultdict(set)
    for node in event.effect.walk():
        if node.op is Op.STORE:
            found[node.value].add(direction(node))
    return found


def _waits_for(leaving: CheckedEvent, work: set[str]) -> bool:
    """Whether a server's leaving depends on the work in hand, as with `when Busy < Staff`."""
    return any(name in work and signs != {1} for name, signs in signs_of_reads(leaving.guard).items())


def _warning(model: CompiledModel, event: CheckedEvent, cause: str) -> Diagnostic:
    word = "servers" if isinstance(model.definition, PetriNet) else "clocks"
    every = "servers infinite" if word == "servers" else "clocks Busy"
    return Diagnostic(
        f"when {cause}, the `{word}` of '{event.block.name}' may fall, and then the work done on a job under way is "
        "lost; to resume the job, write `memory age`; to finish it first, start jobs in an immediate step with "
        f"`when Busy < STAFF`, and give '{event.block.name}' `{every}`",
        event.source.at,
    )
