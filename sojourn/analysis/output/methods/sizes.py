"""The sizes of a study, which follow from the models."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sojourn.analysis.output.estimators.totals import Totals
from sojourn.analysis.output.results import MOST_KEPT
from sojourn.analysis.output.tasks.simulator import Setup
from sojourn.options import DEFAULT_BUDGET

# Effort is counted in firings, never in seconds, so that a busy machine takes the same decisions as an idle one.
LEAST_WORK = 250_000
_PATIENCE = 30_000_000
_CELLS = 2**22
_USUALLY_KEPT = 2**20


@dataclass(frozen=True)
class Sizes:
    """The same for all points of a sweep, so that their runs and batches pair off."""

    rows: int  # How many rows may be kept: a power of two.
    runs: int  # Independent long runs for batch means. Each pays for the warm-up, so a large model has few.
    patience: float  # The work spent on waiting for what may never come.
    paired: bool
    kept: int = _USUALLY_KEPT  # How many values of single runs may be kept for the user.
    most_groups: int = 256

    @classmethod
    def of(cls, setups: Sequence[Setup], budget: float | None, keep_runs: bool = False) -> Sizes:
        models = [setup.model for setup in setups]
        width = max(max(own.width, len(own.measures)) for own in (Totals(s.model, s.timeline) for s in setups))
        events = max(len(model.automaton.events) + len(model.automaton.flows) for model in models)
        cells = _CELLS // min(len(models), 8)
        rows = 2 ** min(12, max(5, int(math.log2(max(1, cells // width)))))
        runs = min(rows // 16, 16 if events <= 64 else 8 if events <= 512 else 4)
        generous = min(1e6, max(1.0, (budget or 0) / DEFAULT_BUDGET))
        kept = (MOST_KEPT if keep_runs else _USUALLY_KEPT) // len(models)
        # Every task merges a digest for each group and pooled quantile, which would dwarf the work of short runs.
        has_digests = any(own.model.measures.quantile_levels and (own.pool or own.timeline.per) for own in setups)
        patience = _PATIENCE * generous / min(len(models), 8)
        return cls(rows, runs, patience, len(models) > 1, kept, 64 if has_digests else 256)

    @property
    def groups(self) -> int:
        """Independent runs, or groups of cycles, are pooled into this many rows."""
        return min(self.most_groups, self.rows)
