"""Batch means: long runs are cut into batches that are nearly independent, and those of all runs are pooled."""

from __future__ import annotations

from sojourn.analysis.output.methods.pilots import Pilot, needs_pilot
from sojourn.analysis.output.methods.run_table import MOST_ROWS
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.steady_state import SteadyState
from sojourn.analysis.output.methods.study import Study, require_steady_state, run_span
from sojourn.analysis.output.tasks.simulator import Simulator
from sojourn.errors import UsageError
from sojourn.options import Settings
from sojourn.runtime.runs import Span

require = require_steady_state


class BatchMeans(SteadyState):
    method = "batch-means"
    by_runs = False


class _Pilot(Pilot, BatchMeans):
    pass


def plan(simulator: Simulator, settings: Settings, sizes: Sizes) -> Study:
    if run_span(simulator.setup.model, settings) != Span():
        study = BatchMeans(simulator, settings, sizes, min(settings.replications or 1, MOST_ROWS))
        if (settings.replications or 0) > MOST_ROWS:
            raise UsageError(f"batch means takes {MOST_ROWS:,} runs at most; for more, use --method replications")
        return study
    if needs_pilot(settings, sizes, sizes.runs):
        return _Pilot(simulator, settings, sizes, sizes.runs)
    return BatchMeans(simulator, settings, sizes, settings.replications or sizes.runs)
