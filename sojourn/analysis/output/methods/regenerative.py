"""The regenerative method: the cycles between visits to a regeneration point are independent, with no warm-up."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.output.estimators import controlled_totals, critical
from sojourn.analysis.output.estimators.intervals import Intervals, from_residuals
from sojourn.analysis.output.methods import rare_firings
from sojourn.analysis.output.methods.findings import Findings, Observed
from sojourn.analysis.output.methods.regeneration_points import RegenerationPoint, find_point
from sojourn.analysis.output.methods.sizes import LEAST_WORK, Sizes
from sojourn.analysis.output.methods.study import LongRunStudy, RunningEstimates, Study, require_steady_state
from sojourn.analysis.output.results import History
from sojourn.analysis.output.tasks.simulator import Deadline, Effort, Setup, Simulator, enabled
from sojourn.compilers import CompiledModel
from sojourn.errors import NotApplicableError, UsageError
from sojourn.options import Settings
from sojourn.runtime import layout
from sojourn.runtime.runs import Run, Span

_RUNS_IN_A_ROUND = 16
_TOUR_WORK = 2_000_000
_LEAST_CYCLES = 1000
_CHECK_SECONDS = 1.0
UNDECIDED = "a short pilot found no regeneration point; `run` would search for longer"


def require(model: CompiledModel) -> None:
    require_steady_state(model)
    name = default_executor(model)
    simulator = Simulator(Setup(model, name, getattr(make_executor(model, name), "step", None), seed=0))
    end = time.monotonic() + _CHECK_SECONDS
    if find_point(simulator, lambda: time.monotonic() > end) is None:
        raise NotApplicableError(UNDECIDED)


class TourOutcome(NamedTuple):
    rows: np.ndarray
    effort: Effort
    enabled: np.ndarray
    lost: str | None  # Where the run was when it had failed to come back.


@dataclass(frozen=True, eq=False)
class Tour:
    """A run that goes to the regeneration point, and then makes `count` rows of `cycles` cycles each.

    `limit` bounds each row, or with `is_whole` the run, whose last, broken row is then dropped.
    """

    replication: int
    state: np.ndarray | None
    count: int
    cycles: int
    limit: Span
    keeps_controls: bool
    is_whole: bool = False

    def __call__(self, simulator: Simulator, expired: Deadline) -> TourOutcome:
        rows, lost = [], None
        with simulator.borrowed() as run:
            before = Effort.of(run)
            run.begin(self.replication)
            run.keep_controls(self.keeps_controls)
            run.regenerate_in(self.state)
            for number in range(self.count + 1):
                span = self._span(run, number, run.firings - before.firings)
                made = simulator.totals.collect(run.batches(1, span), 1, True, expired)
                if len(made) and made[0, layout.ENDING] == layout.CYCLES_UP:
                    rows.append(made[0])
                    if not expired():
                        continue
                elif len(made) and (not self.is_whole or made[0, layout.ABSORBED]):
                    lost = f"{run.firings - before.firings:,} firings, with {simulator.automaton.describe(run.state)}"
                break
            table = np.array(rows[1:]).reshape(-1, simulator.totals.width)
            return TourOutcome(table, Effort.of(run).since(before), enabled(run), lost)

    def _span(self, run: Run, number: int, fired: int) -> Span:
        length, firings = self.limit.time, self.limit.firings
        if self.is_whole and number:
            length, firings = length - run.now, None if firings is None else firings - fired
        return Span(length, firings, self.cycles if number else 1)


class Regenerative(LongRunStudy):
    """A measure is evaluated on the totals of all cycles: a ratio estimator, with the jackknife's interval.

    Cycles are pooled into a fixed number of groups, which keeps the memory bounded and the groups near normal.
    """

    method = "regenerative"

    def __init__(self, simulator: Simulator, settings: Settings, sizes: Sizes) -> None:
        if settings.replications is not None:
            raise UsageError(
                "the regenerative method counts cycles, not --replications; use --until, --events or --precision"
            )
        super().__init__(simulator, settings, sizes)
        self.point: RegenerationPoint | None = None
        self._groups = np.zeros((sizes.groups, self.totals.width))
        self._rows = self._cycles = self._runs = 0
        self._planned, self._per_row = 0, 1
        self._active = np.zeros(len(self.effort.fired), bool)
        self._lost: str | None = None
        self._running = RunningEstimates("cycles", self.names)
        if settings.warmup:
            self.warnings.append("the regenerative method needs no warm-up, so --warmup was not used")

    def prepare(self, first: Study, expired: Deadline) -> None:
        hint = first.point if isinstance(first, Regenerative) else None
        self.point = point = find_point(self.simulator, expired, hint.state if hint else None)
        if point is None:
            return
        self.warnings += point.warnings
        if self.whole:
            cycles = min(self.whole.time / max(point.time, 1e-300), (self.whole.firings or math.inf) / point.firings)
            self._planned, self._per_row = 1, max(1, int(min(1e15, cycles / self.sizes.rows * 2)))
        else:
            pace = hint or point  # The same cycles at each point of a sweep.
            self._planned = _RUNS_IN_A_ROUND
            self._per_row = math.ceil(LEAST_WORK / 4 / max(pace.firings, point.firings / 30) / len(self._groups))

    def tasks(self) -> Iterator[Tour]:
        controls = self.controls.are_kept
        for replication in range(self._runs, self._planned):
            assert self.point
            if self.whole:
                yield Tour(replication, self.point.state, 2**62, self._per_row, self.whole, controls, is_whole=True)
            else:
                most = int(max(self.sizes.patience, 10 * self.point.searched, 100 * self._per_row * self.point.firings))
                count = len(self._groups) // _RUNS_IN_A_ROUND
                yield Tour(replication, self.point.state, count, self._per_row, Span(firings=most), controls)

    def absorb(self, task: Tour, outcome: TourOutcome) -> None:
        groups = len(self._groups)
        for start in range(0, len(outcome.rows), groups):
            rows = outcome.rows[start : start + groups]
            places = (self._rows + np.arange(len(rows))) % groups
            self._groups[places] = self.totals.merge(np.stack([self._groups[places], rows], axis=1))
            self._rows += len(rows)
        self._runs += 1
        self._cycles += task.cycles * len(outcome.rows)
        self._active |= outcome.enabled | (outcome.effort.fired > 1)
        self.effort = self.effort.plus(outcome.effort)
        self.work += self.simulator.work(outcome.effort.firings, float(outcome.rows[:, layout.DURATION].sum()))
        self._lost = outcome.lost
        self.is_cut = outcome.lost is None and len(outcome.rows) < task.count and not task.is_whole
        self.closed = self.is_cut or outcome.lost is not None
        if self._runs % 4 == 0 and self._running.wants(self._cycles):
            self._running.add(self._cycles, self._intervals()[0])

    def review(self, expired: Deadline) -> float:
        if self.fixed:
            self.satisfied = True
            return 1.0
        quiet = self.out_of_patience or not rare_firings.are_awaited(self.model, self.effort.fired, self._active)
        return self.growth_for(self.findings(), quiet and self._cycles >= _LEAST_CYCLES)

    def extend(self, growth: float) -> None:
        if not self.fixed:
            wanted, groups = self._cycles * (growth - 1), len(self._groups)
            rounds = math.ceil(self.work * (growth - 1) / (_RUNS_IN_A_ROUND * _TOUR_WORK))
            self._planned += rounds * _RUNS_IN_A_ROUND
            self._per_row = math.ceil(wanted / groups / rounds)

    def _intervals(self) -> tuple[Intervals, np.ndarray | None]:
        if not self._rows or self._lost:
            return Intervals.unknown(len(self.names)), None
        estimate, shares = self.totals.jackknife(self._groups[: self._rows], self.settings.confidence)
        bounds = from_residuals(estimate, shares, self.settings.confidence)
        self.totals.round_out(bounds, self._groups)
        return bounds, shares

    def findings(self) -> Findings:
        bounds, shares = self._intervals()
        confidence, values = self.settings.confidence, self.totals.values(self._groups)
        poisson = critical.unseen_count(confidence) / self._groups[:, layout.DURATION].sum()
        found = Findings(
            bounds, np.where(self.totals.is_throughput, poisson, critical.unseen(confidence, self._cycles))
        )
        found.two_sided = (values < 0).any(axis=0) & (values > 0).any(axis=0)
        if shares is not None and self._rows >= len(self._groups) and not self.fixed:
            # Runs of two models drift apart in their cycles, so only whole runs pair off.
            found.pairing = self.method
            found.shares = shares.reshape(_RUNS_IN_A_ROUND, -1, len(self.names)).sum(axis=1)
        found.facts = {"cycles": self._cycles, "replications": self._runs}
        found.facts["regeneration_state"] = self.point.description if self.point else None
        if shares is not None:
            groups = self._groups[: self._rows]
            found.observed = Observed(groups.sum(axis=0), self._cycles, lambda: groups)
        self.complete(found)
        if self._lost:
            found.notes = dict.fromkeys(range(len(self.names)), "no steady state")
            found.warnings.append(
                f"no steady state: a run had not come back to the regeneration point after {self._lost}; the model is "
                "unstable or absorbing, or its long run depends on early chance; --method batch-means tells which"
            )
        elif 0 < self._cycles < _LEAST_CYCLES // 10:
            found.warnings.append(f"only {self._cycles} cycles were completed, so the intervals may be too narrow")
        found.warnings += (
            [] if self._lost else rare_firings.about_long_runs(self.model, self.effort.fired, self._active)
        )
        if shares is not None:
            self.controls.apply(
                found,
                lambda: controlled_totals.of_groups(self.totals, groups, shares, confidence),
                self.without_value | self.totals.has_kink,
                bool(found.warnings) or self._cycles < _LEAST_CYCLES,
            )
        return found

    def sample(self) -> np.ndarray:
        return self.totals.values(self._groups[: self._rows])

    def history(self) -> History:
        self._running.add(self._cycles, self.controls.latest or self._intervals()[0])
        return self._running.history()


plan = Regenerative
