"""More runs than can be kept going at once are made one by one, after a pilot has found their length."""

from __future__ import annotations

from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.steady_state import SteadyState
from sojourn.analysis.output.tasks.simulator import Simulator
from sojourn.options import Settings

_SLACK = 4
_BROKEN_CYCLE = (
    "the model follows a cycle, and all runs end at the same point of it, an error that the interval leaves out; "
    "make --warmup and --until whole numbers of cycles, or leave out --replications"
)


def needs_pilot(settings: Settings, sizes: Sizes, usual: int) -> bool:
    return (settings.replications or 0) > max(usual, min(128, sizes.rows // 8))


class Pilot(SteadyState):
    def __init__(self, simulator: Simulator, settings: Settings, sizes: Sizes, runs: int) -> None:
        super().__init__(simulator, settings, sizes, runs)
        self.controls.are_kept = False  # The runs that it plans have none.

    @property
    def may_hand_over(self) -> bool:
        return True

    def for_stopping(self) -> Findings:
        found = super().for_stopping()
        bounds, reach = found.intervals, found.intervals.reach / _SLACK
        bounds.low, bounds.high = bounds.estimate - reach, bounds.estimate + reach
        return found

    def conclude(self) -> None:
        table = self.table
        warmup = table.time(self.analysis.first)
        if (cyclic := self.analysis.cyclic).any():
            self.warnings.append(f"{self.named(cyclic)}: {_BROKEN_CYCLE}")
        needed = (_SLACK * (self.shortfall or 0.0)) ** 2 * (table.now - table.warmup) * table.runs
        self.hand_over(warmup, max(1.5 * needed / (self.settings.replications or 1), 3 * (warmup - table.warmup)))
