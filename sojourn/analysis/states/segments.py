"""Time, cut into the stretches in which no schedule changes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sojourn.errors import NotApplicableError
from sojourn.runtime.automaton import Automaton

MOST_SEGMENTS = 100_000
SAME_INSTANT = 1e-12


class Segments(NamedTuple):
    """After the last comes number `loop`. If that is the last itself and no schedule repeats, it never ends."""

    lengths: np.ndarray
    loop: int
    is_change: np.ndarray  # Whether a schedule takes a step at the start.
    slots: np.ndarray
    values: np.ndarray  # A row of the slots' cells for each segment.
    cause: str

    @property
    def following(self) -> np.ndarray:
        return np.append(np.arange(1, len(self.lengths)), self.loop)


def segments_of(automaton: Automaton, horizon: float | None, period: float | None, warmup: float) -> Segments | None:
    """`period` is a multiple of those of all schedules. A segment starts at `warmup`, and before the loop."""
    timetable = automaton.timetable
    if not timetable.schedules:
        return None
    lead, end = max(timetable.settled, warmup), math.inf
    if period:
        lead = math.ceil(lead / period * (1 - SAME_INSTANT)) * period
        end = lead + period
    if horizon is not None and (end > horizon or not period):
        lead, end = horizon, math.inf
    elif not period and any(schedule.period for schedule in timetable.schedules):
        raise NotApplicableError("the schedules have no common period, so an exact answer needs a horizon (--until)")
    last = lead if end == math.inf else end
    if sum(len(one.starts) * (last / one.period if one.period else 1) for one in timetable.schedules) > MOST_SEGMENTS:
        raise NotApplicableError(f"the schedules take over {MOST_SEGMENTS:,} steps that do not repeat")
    changes = timetable.changes(last)
    starts = np.append(0.0, changes[changes < end * (1 - SAME_INSTANT)])
    is_change = np.ones(len(starts), bool)
    if horizon is None and not np.isclose(starts, warmup, rtol=SAME_INSTANT, atol=0).any():
        place = int(np.searchsorted(starts, warmup))
        starts, is_change = np.insert(starts, place, warmup), np.insert(is_change, place, False)
    loop = len(starts) - 1 if end == math.inf else int(np.argmin(np.abs(starts - lead)))
    values = [[one.cells[one.step_at(start)] for one in timetable.schedules] for start in starts.tolist()]
    slots = np.array([one.slot for one in timetable.schedules], np.int64)
    cause = f"the schedule '{timetable.schedules[0].name}'"
    return Segments(np.diff(starts, append=end), loop, is_change, slots, np.array(values, np.int64), cause)
