"""Plans: for each event, who reads a slot that it may write to.

Following a plan is quicker than logging the slots that change, but it also reviews the readers of slots that did not.
So an automaton has plans only if they are short and every review is cheap.
"""

import numpy as np

from sojourn.compilers.checking.model import CheckedModel
from sojourn.compilers.dependencies import WRITES, ReaderLists, accesses, relisted
from sojourn.compilers.ir.vectors import TooManyPoints

_NONE = ReaderLists(np.zeros(0, np.int32), np.zeros(0, np.int32))
_LONGEST, _LONGEST_MEAN = 16, 6
_MOST_PAIRS = 1_000_000


def plans(model: CheckedModel, by_slot: ReaderLists, are_cheap: bool) -> ReaderLists:
    """The readers by event, or no lists at all."""
    count = sum(event.block.count for event in model.events)
    starts, readers = by_slot
    # Flows and the readers of every firing need the log.
    if model.flows or starts[-1] > starts[-2] or not count:
        return _NONE
    try:
        events, slots = _writes(model)
    except TooManyPoints:
        return _NONE
    lengths = np.diff(starts)[slots]
    if lengths.sum() > _MOST_PAIRS:
        return _NONE
    cursors = np.arange(lengths.sum()) + np.repeat(starts[slots] - (np.cumsum(lengths) - lengths), lengths)
    by_event = relisted(np.repeat(events, lengths), readers[cursors], count)
    return by_event if _pay(np.diff(by_event.starts), are_cheap) else _NONE


def _pay(lengths: np.ndarray, are_cheap: bool) -> bool:
    return are_cheap and lengths.max() <= _LONGEST and lengths.mean() <= _LONGEST_MEAN


def _writes(model: CheckedModel) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an event and a slot that it may write to."""
    events, written, total = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], 0
    for event in model.events:
        for points, slots in accesses(model.build, event.effect, event.domain, WRITES):
            events.append(event.block.first + (np.arange(event.domain.size) if points is None else points))
            written.append(np.broadcast_to(slots, events[-1].shape))
            total += len(events[-1])
            if total > _MOST_PAIRS:
                raise TooManyPoints
    return np.concatenate(events), np.concatenate(written)
