"""The tables of an automaton that depends on the time."""

from __future__ import annotations

import numpy as np

from sojourn.compilers.checking.events import CheckedEvent
from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.ir.nodes import Node, Op
from sojourn.runtime import layout
from sojourn.runtime.native.structs import zeros
from sojourn.runtime.timetable import Timetable


def timetable_of(model: CheckedModel) -> Timetable:
    listed = {event.block.name: event.listed for event in model.events if event.listed is not None}
    lists = list(listed.values())
    records = lists[0] if len(lists) == 1 else zeros(layout.ListedTime, sum(map(len, lists)))
    if len(lists) > 1 or (records["time"][1:] < records["time"][:-1]).any():
        merged = np.concatenate(lists, dtype=records.dtype)
        records[:] = merged[np.argsort(merged["time"], kind="stable")]
    varying = tuple(event.block.name for event in model.events if event.bound and event.block.count)
    return Timetable(model.schedules, tuple(listed), records, varying)


def finishers(model: CheckedModel) -> np.ndarray:
    """The events whose work still finishes if it is due just as a schedule changes."""
    names = {schedule.name for schedule in model.schedules}
    blocks = [event.block for event in model.events if names and _may_finish(event, names)]
    return np.concatenate([np.zeros(0, np.int64), *(block.first + np.arange(block.count) for block in blocks)])


def _may_finish(event: CheckedEvent, schedules: set[str]) -> bool:
    """`when n >= batch { n -= batch }` may not: it would be enabled by the old batch, and take the new one."""
    if event.kind != layout.DELAY or event.bound or event.listed is not None:
        return False
    tested = {item.value for item in event.status.walk() if item.op is Op.LOAD}
    sources: set[str | int] = set(tested & schedules)

    def is_fed(*trees: Node) -> bool:
        return any(item.op in (Op.LOAD, Op.LOCAL) and item.value in sources for tree in trees for item in tree.walk())

    for item in event.effect.walk() if sources else ():
        if item.op in (Op.LET, Op.SET) and is_fed(item.operands[0]):
            sources.add(item.value)
        elif item.op is Op.STORE and item.value in tested and is_fed(*item.operands):
            return False
    return True
