"""The totals of a run with a horizon, of the points of its curve, and of its periods."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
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
    so_far, length = rewards.of_stretch(None), 0.0
    blocks = np.zeros((timeline.block_count, *so_far.shape))
    for mark in sorted({0.0, warmup, horizon, *points, *starts, *ends}):
        began, during = walk.now, rewards.of_stretch(walk.advance(mark) if mark else None)
        length = length + during[0, DURATION] if rewards.stops else mark
        if mark in ends and mark < horizon:
            blocks[ends[mark]] += rewards.of_end(walk.mass, length)
        instant = rewards.of_stretch(walk.change() or (None if mark else first))
        is_counted = mark > warmup or not warmup
        so_far += (during + instant) * is_counted
        if periods and mark > warmup:
            blocks[periods[bisect_right(starts, began) - 1][2]] += during
        if periods and (is_counted or (timeline.folded and mark == warmup)) and (mark < horizon or not timeline.folded):
            blocks[periods[bisect_right(starts, mark) - 1][2]] += instant
        if mark in points or mark == horizon:
            final = rewards.of_end(walk.mass, length)
            blocks[[points.get(mark, 0)] + [0] * (mark == horizon)] = so_far + final
            if mark == horizon and mark in ends:
                blocks[ends[mark]] += final
    counts = np.bincount([block for _, _, block in periods], minlength=len(blocks))
    return blocks / np.maximum(counts, 1)[:, None, None]


def _periods(timeline: Timeline, horizon: float) -> list[tuple[float, float, int]]:
    """The start, end and block of each, in every cycle."""
    own = [(*period, block) for block, period in enumerate(timeline.periods, timeline.first_period_block)]
    if not timeline.folded or not timeline.cycle:
        return own
    first, last = round(timeline.warmup / timeline.cycle), whole_number_of(timeline.cycle, horizon)
    starts = [(cycle * timeline.cycle + start, block) for cycle in range(first, last) for start, _, block in own]
    starts = [pair for pair in starts if pair[0] < horizon * (1 - SAME_INSTANT)]
    ends = [*(start for start, _ in starts[1:]), horizon]
    return [(start, end, block) for (start, block), end in zip(starts, ends, strict=True)]
