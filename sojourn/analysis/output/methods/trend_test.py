"""Whether runs whose warm-up and length the user chose are still growing. Their totals alone cannot show it."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.estimators.batch_means import BatchAnalysis
from sojourn.analysis.output.methods.sizes import LEAST_WORK
from sojourn.analysis.output.tasks.segments import FixedGrid, Segment
from sojourn.analysis.output.tasks.simulator import Deadline, Simulator
from sojourn.errors import RunError
from sojourn.options import DEFAULT_CONFIDENCE
from sojourn.runtime.runs import Span

_ROWS = 16
_MOST_RUNS = 16


def kept_growing(simulator: Simulator, span: Span, warmup: float, work: float, expired: Deadline) -> np.ndarray:
    """The measures that rise to the end when the first runs, each of so much work, are made again in parts.

    A long run is made again only if its beginning rises, so a stable model pays next to nothing.
    """
    share = LEAST_WORK / work
    if share < 1:
        beginning = Span(span.time * share, span.firings and max(_ROWS, int(span.firings * share)))
        if not (rising := _rising(simulator, FixedGrid(_ROWS, beginning, 0.0), 1, expired)).any():
            return rising
    return _rising(simulator, FixedGrid(_ROWS, span, warmup), max(1, min(_MOST_RUNS, int(share))), expired)


def _rising(simulator: Simulator, grid: FixedGrid, runs: int, expired: Deadline) -> np.ndarray:
    rows = np.empty((runs, _ROWS, simulator.totals.width))
    unknown = np.zeros(len(simulator.totals.measures), bool)
    try:
        for run in range(runs):
            done = 0
            while done < _ROWS:
                part = Segment(run, grid, done, _ROWS - done)(simulator, expired).rows
                if expired():
                    return unknown
                rows[run, done : done + len(part)] = part
                done += len(part)
            del simulator.paused[run]
    except RunError:  # In a run that the study did not ask for.
        return unknown
    return BatchAnalysis(simulator.totals, rows, DEFAULT_CONFIDENCE).rising
