"""Replications: each run is one observation. Where no length is given, long runs find it and the warm-up."""

from __future__ import annotations

import numpy as np

from sojourn.analysis.output.estimators import critical
from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.independent_runs import IndependentRuns
from sojourn.analysis.output.methods.pilots import Pilot, needs_pilot
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.steady_state import SteadyState
from sojourn.analysis.output.methods.study import Study, is_terminating, run_span
from sojourn.analysis.output.tasks.simulator import Simulator
from sojourn.compilers import CompiledModel
from sojourn.options import Settings
from sojourn.runtime.runs import Span

_FEW_RUNS = (2, 3)  # Student's t is then 12.7 or 4.3, which costs 42 or 5 times the work.
_LEAST_CONTROLLED = 8


def require(model: CompiledModel) -> None:
    """Any model can be replicated."""


def plan(simulator: Simulator, settings: Settings, sizes: Sizes) -> Study:
    model, usual = simulator.setup.model, max(2 * sizes.runs, 5)
    span, ends = run_span(model, settings), is_terminating(model, settings)
    if ends or span != Span():
        return IndependentRuns(simulator, settings, sizes, span, settings.warmup, pooled=not ends)
    if needs_pilot(settings, sizes, usual):
        return _Pilot(simulator, settings, sizes, sizes.runs)
    return ReplicationDeletion(simulator, settings, sizes, settings.replications or usual)


class ReplicationDeletion(SteadyState):
    method = "replications"
    by_runs = True

    def __init__(self, simulator: Simulator, settings: Settings, sizes: Sizes, runs: int) -> None:
        super().__init__(simulator, settings, sizes, runs)
        self.controls.are_kept &= runs >= _LEAST_CONTROLLED
        if runs in _FEW_RUNS:
            self.has_target = settings.has_target
            self.warnings.append(
                f"{runs} replications say little about the spread, so the intervals are wide and vary much from seed "
                "to seed; 10 or more give narrower ones for the same work"
            )

    def for_stopping(self) -> Findings:
        """A few runs may agree by luck, so their batches must show the precision too.

        With one run, or very few and no precision asked for, the batches alone decide.
        """
        found, batches, runs = self.findings(), self.analysis.by_batches, self.table.runs
        bounds = found.intervals
        reach = critical.student(self.settings.confidence, max(1, runs - 1)) * batches.error
        reach = np.maximum(bounds.reach, reach) if runs > 1 and self.has_target else batches.reach
        reach = np.where(found.floor > 0, bounds.reach, reach)
        bounds.low, bounds.high = bounds.estimate - reach, bounds.estimate + reach
        bounds.error = np.fmax(bounds.error, batches.error)
        bounds.skew = np.where(bounds.constant, 0.0, batches.skew)
        return found


class _Pilot(Pilot, ReplicationDeletion):
    pass
