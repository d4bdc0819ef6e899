"""The totals of a run with a horizon, of the points of its curve, and of its periods."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sojourn.analysis.markov.walks import Stretch, Walk
from sojourn.analysis.states.segments import SAME_INSTANT
from sojourn.runtime.layout import DURATION
from sojourn.runtime.timeline import Timeline, whole_number_of


class Rewards(NamedTuple):
    """Each gives a row of totals and a row of their sizes."""

    of_stretch: Callable[[Stretch | None], np.ndarray]
    of_end: Callable[[np.ndarray, float], np.ndarray]  # From the distribution and the mean length of a run.
    stops: bool


def follow(walk: Walk, timeline: Timeline, horizon: float, first: Stretch | None, rewards: Rewards) -> np.ndarray:
    """Totals and sizes for each of the timeline's blocks. `first` is what happens at time 0."""
    warmup, periods = timeline.warmup, _periods(timeline, horizon)
    starts, ends = [start for start, _, _ in periods], {end: block for _, end, block in periods}
    points = {time: block for block, time in enumerate(timeline.times, 1)}
    # Where the start is left out, the horizon stands in for it as the first instant of a cycle.
    wraps = timeline.folded and (warmup > 0 or first is None)
    so_far, length = rewards.of_stretch(None), 0.0
    blocks = np.zeros((timeline.block_count + 1, *so_far.shape))
    for mark in sorted({0.0, warmup, horizon, *points, *starts, *ends}):
        began, during = walk.now, rewards.of_stretch(walk.advance(mark) if mark else None)
        length = length + during[0, DURATION] if rewards.stops else mark
        if mark in ends and (mark < horizon or wraps):
            blocks[ends[mark]] += rewards.of_end(walk.mass, length)
        change = walk.change()
        instant = rewards.of_stretch(change if mark else first)
        if mark > warmup or not warmup:
            so_far += during + instant
            if periods:
                blocks[periods[bisect_right(starts, began) - 1][2]] += during
                blocks[periods[0 if wraps and mark == horizon else bisect_right(starts, mark) - 1][2]] += instant
        if mark in points or mark == horizon:
            final = rewards.of_end(walk.mass, length)
            blocks[[points.get(mark, 0)] + [0] * (mark == horizon)] = so_far + final
            if mark == horizon and mark in ends and not wraps:
                blocks[ends[mark]] += final
    counts = np.bincount([block for _, _, block in periods], minlength=len(blocks))
    return (blocks / np.maximum(counts, 1)[:, None, None])[:-1]


def _periods(timeline: Timeline, horizon: float) -> list[tuple[float, float, int]]:
    """The start, end and block of each, in every cycle. One that is cut short goes to a spare block after the last."""
    own = [(*period, block) for block, period in enumerate(timeline.periods, timeline.first_period_block)]
    if not timeline.folded or not (cycle := timeline.cycle):
        return own
    cycles = range(round(timeline.warmup / cycle), whole_number_of(cycle, horizon))
    every = [(number * cycle + start, number * cycle + end, block) for number in cycles for start, end, block in own]
    every = [period for period in every if period[0] < horizon * (1 - SAME_INSTANT)]
    start, end, block = every[-1]
    last = (start, horizon, timeline.block_count if end > horizon * (1 + SAME_INSTANT) else block)
    return [*((start, end, block) for (start, _, block), (end, _, _) in pairwise(every)), last]
