"""What batch means and replication with deletion share: long runs are lengthened until they have settled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from sojourn.analysis.output.estimators import controlled_totals, critical
from sojourn.analysis.output.estimators.batch_means import BatchAnalysis
from sojourn.analysis.output.estimators.intervals import Intervals
from sojourn.analysis.output.methods import rare_firings
from sojourn.analysis.output.methods.cycles import batch_cycle, covering_pattern, least_warmup
from sojourn.analysis.output.methods.drift_test import DriftTest, Snapshot
from sojourn.analysis.output.methods.findings import Findings, Observed
from sojourn.analysis.output.methods.independent_runs import IndependentRuns
from sojourn.analysis.output.methods.run_table import RunTable
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.study import PLOTTED, LongRunStudy, Study, numbers
from sojourn.analysis.output.results import History
from sojourn.analysis.output.tasks.segments import (
    DoublingGrid,
    RowLength,
    Segment,
    SegmentOutcome,
    monitored_slots,
    row_length,
)
from sojourn.analysis.output.tasks.simulator import Deadline, Simulator
from sojourn.analysis.over_time import whole_cycles
from sojourn.errors import listed
from sojourn.options import Settings
from sojourn.runtime import layout
from sojourn.runtime.runs import Span

_MOST_HELD = 2**23
_MOST_DOUBLINGS = 100
_EARLY_CHANCE = (
    "the long run depends on early chance: independent runs settle at different values, or change between them too "
    "seldom to be seen, so one long run would mislead; the estimates are means over independent runs"
)


class SteadyState(LongRunStudy):
    most_growth = 2.0
    by_runs: ClassVar[bool]  # Whether each run is one observation, rather than each batch.

    def __init__(self, simulator: Simulator, settings: Settings, sizes: Sizes, runs: int) -> None:
        super().__init__(simulator, settings, sizes)
        self._cycle, warmup = (
            batch_cycle(simulator.setup.model, settings),
            least_warmup(simulator.setup.model, settings),
        )
        self.table = RunTable(self.totals, sizes, runs, self.whole, warmup, self._cycle)
        self._drift = DriftTest()
        self._analysis: BatchAnalysis | None = None
        self._calm_since: tuple[float, float] | None = None  # The time and warm-up since which runs have been steady.

    def prepare(self, first: Study, expired: Deadline) -> None:
        if isinstance(self.table.grid, DoublingGrid):
            length = shared = self._cover_pattern(row_length(self.simulator, expired))
            if first is not self and isinstance(first, SteadyState) and isinstance(first.table.grid, DoublingGrid):
                shared = whole_cycles(first.table.grid.length, self._cycle)
            self.table.grid = replace(self.table.grid, length=shared if 1 / 30 < shared / length < 30 else length)

    def _cover_pattern(self, row: RowLength) -> float:
        """Fit the table to the model's cycle and last change, and give the length of its first rows."""
        table, affordable = self.table, self.sizes.patience / self.table.runs * row.time / row.work
        self._cycle, warmup = covering_pattern(self.model, self.settings, row.time, affordable)
        length = row.in_whole(self._cycle or self.simulator.setup.tick)
        # Rows of a long cycle are costly, so a study of them starts with few.
        rows = int(min(self.sizes.rows, max(1.0, affordable / 8 / length) * table.runs))
        self.table = RunTable(
            self.totals, replace(self.sizes, rows=rows) if self._cycle else self.sizes, table.runs, None, warmup
        )
        return length

    def fraction(self) -> float | None:
        return float(self.table.filled.mean()) / self.table.goal if self.fixed else super().fraction()

    def tasks(self) -> Iterator[Segment]:
        return self.table.segments(self.controls.are_kept)

    def absorb(self, task: Segment, outcome: SegmentOutcome) -> None:
        table, self._analysis = self.table, None
        table.add(task.long_run, outcome)
        self.effort = self.effort.plus(outcome.effort)
        ticking = float(table.cells[:, :, layout.DURATION].sum()) if self.simulator.setup.tick else 0.0
        self.work = self.simulator.work(self.effort.firings, ticking)
        if table.count < table.goal and task.long_run == table.runs - 1:
            self.closed = self._has_diverged()  # A model that explodes may never reach the checkpoint.

    def extend(self, growth: float) -> None:
        if not self.fixed and self.table.extend(growth):
            self._analysis = None

    @property
    def analysis(self) -> BatchAnalysis:
        if self._analysis is None:
            analysis = BatchAnalysis(self.totals, self.table.rows, self.settings.confidence, self.fixed)
            analysis.find_warmup(given=self.settings.warmup is not None)
            analysis.estimate(self.by_runs)
            self._analysis = analysis
        return self._analysis

    def _has_diverged(self) -> bool:
        """A slowing rise is given more time: at a load of 0.999 a queue long looks like one at 1."""
        is_costly = self.work >= 1.5 * self.sizes.patience or self.table.held > _MOST_HELD
        if self.fixed or self.table.count < 8 or not is_costly or self._is_in_transit():
            return False
        growth = self.analysis.growth.max(initial=0.0)
        return bool(growth > 1.8 or (growth > 1.15 and self.work >= 6 * self.sizes.patience))

    def _is_in_transit(self) -> bool:
        """Whether something is draining or filling, which must come to an end."""
        is_roomy = self.table.held <= 4 * _MOST_HELD
        return is_roomy and (bool((self._drift.drift() < 0).any()) or self._drift.is_spreading())

    @classmethod
    def align(cls, studies: Sequence[Study], is_last: bool) -> None:
        """Give the points the same length and warm-up, where they have the same rows and have settled."""
        live = [study for study in studies if isinstance(study, cls) and study.table.count >= 8 and not study.closed]
        grids = [(study.table.grid, study.table.doublings) for study in live]
        peers = [study for study, grid in zip(live, grids, strict=True) if grid == grids[0]]
        count = min((study.table.count for study in peers), default=0)
        for study in peers:
            if study.table.count > count:  # The budget ended in the middle of a round.
                study.table.filled[:], study._analysis = count, None
        settled = [study for study in peers if not (study.analysis.rising | study.analysis.unsettled).any()]
        first = max((study.analysis.first for study in settled), default=0)
        for study in settled:
            if study.analysis.first < first:
                study.analysis.first = first
                study.analysis.estimate(study.by_runs)

    def review(self, expired: Deadline) -> float:
        table = self.table
        latest = [table.latest[run] for run in range(table.runs)]
        running = np.any([outcome.enabled for outcome in latest], axis=0)
        self._drift.add(Snapshot(table.now, np.array([last.monitored for last in latest]), self.effort.fired, running))
        if self.fixed:
            self.satisfied = True
            return 1.0
        analysis = self.analysis
        if self._has_diverged() or table.doublings >= _MOST_DOUBLINGS:
            self.closed = True
            return 1.0
        if len(table.absorbed) == table.runs:
            return self._review_absorbed()
        if (analysis.rising | analysis.unsettled | (analysis.correlated & ~analysis.split)).any():
            self._calm_since = None
        elif self._calm_since is None:
            self._calm_since = table.now, table.time(analysis.first)
        steady = self._calm_since is not None and self._is_quiet(analysis)
        if steady and analysis.split.any() and self.work >= self.sizes.patience / 4 and self.may_hand_over:
            return self._hand_over_to_chance()
        growth = self.growth_for(self.for_stopping(), steady and not analysis.disagreeing.any())
        if not table.doublings:  # A drift shows only after three snapshots.
            self.satisfied, growth = False, self.most_growth
        if not self.satisfied:
            return growth
        assert isinstance(table.grid, DoublingGrid)
        may_probe = self.may_hand_over and self._calm_since
        if may_probe and self._drift.finds_other_class(self.simulator, table.grid.length, self.work, expired):
            return self._hand_over_to_chance()
        self.conclude()
        return 1.0

    def _is_quiet(self, analysis: BatchAnalysis) -> bool:
        """Whether nothing beside the measures suggests that the runs have yet to settle."""
        if self._is_in_transit():
            return False
        seldom = rare_firings.are_awaited(self.model, self.effort.fired, self._drift.active(len(self.effort.fired)))
        return self.out_of_patience or not (
            self._drift.drift().any() or seldom or self.table.absorbed or not analysis.is_pace_settled
        )

    def for_stopping(self) -> Findings:
        """What the stopping rule is held against."""
        return self.findings()

    def conclude(self) -> None:
        """The runs have settled and are precise."""

    @property
    def may_hand_over(self) -> bool:
        return self.settings.replications is None

    def _review_absorbed(self) -> float:
        """Nothing fires any more, so time is free: the warm-up can be made long enough for any other run."""
        table = self.table
        if table.doublings < 2 or table.rows[:, self.analysis.first :, layout.FIRINGS].any():
            self._calm_since = None
            if self.settings.warmup is None or table.doublings < 2:
                return self.most_growth
        self.satisfied = True
        if self.may_hand_over:
            self.sizes = replace(self.sizes, patience=self.sizes.patience / 10)  # Throughputs are 0 for a known reason.
            self.hand_over(16 * table.now if self.settings.warmup is None else table.warmup, table.now)
        return 1.0

    def _hand_over_to_chance(self) -> float:
        given = self.table.warmup
        now, warmup = self._calm_since or (self.table.now, given)
        self.hand_over(
            max(warmup, now / 2) if self.settings.warmup is None else given, (now - given) / 2, _EARLY_CHANCE
        )
        return 1.0

    def hand_over(self, warmup: float, length: float, *reasons: str) -> None:
        """Go on with many shorter runs."""
        warmup = whole_cycles(warmup, self._cycle)
        span = Span(warmup + whole_cycles(length, self._cycle))
        self.successor = IndependentRuns(self.simulator, self.settings, self.sizes, span, warmup, pooled=True)
        self.successor.warnings = [*self.warnings, *reasons, *self._about_state()]
        self.successor.spent = self.effort

    def findings(self) -> Findings:
        table = self.table
        if not table.count:
            return Findings(Intervals.unknown(len(self.names)), facts={"replications": 0})
        analysis = self.analysis
        seen = self._observed(analysis)
        found = Findings(Intervals(**vars(analysis.intervals)), self._unseen(seen), analysis.two_sided, observed=seen)
        found.shares, found.pairing = analysis.shares, table.runs
        found.facts = {"replications": table.runs, "warmup": table.time(analysis.first), "run_length": table.now}
        found.facts["batches"] = None if self.by_runs else table.runs * analysis.batch_count
        self.complete(found)
        found.warnings = [*self._about_measures(found, analysis), *self._about_state()]
        doubtful = analysis.rising | analysis.unsettled | analysis.correlated | analysis.disagreeing | analysis.cyclic
        self.controls.apply(
            found,
            lambda: controlled_totals.of_batches(analysis, self.by_runs),
            self.without_value | self.totals.has_kink,
            doubtful | analysis.split | bool(found.warnings),
        )
        return found

    def _observed(self, analysis: BatchAnalysis) -> Observed:
        """Each first row's worth of work is taken as a trial."""
        sums = self.table.rows[:, analysis.first :, : self.totals.columns].sum(axis=(0, 1))
        work = self.simulator.work(float(sums[layout.FIRINGS]), float(sums[layout.DURATION]))
        trials = max(self.table.runs, work / (64 + len(self.effort.fired)))
        return Observed(sums, trials, lambda: self._batches(analysis))

    def _batches(self, analysis: BatchAnalysis) -> np.ndarray:
        return self.table.batches(analysis.first, 1 if self.by_runs else analysis.batch_count)

    def _unseen(self, seen: Observed) -> np.ndarray:
        """A throughput has the bound of a Poisson count."""
        time, trials = float(seen.sums[layout.DURATION]), seen.trials
        poisson = critical.unseen_count(self.settings.confidence) / np.float64(time)
        unseen = np.where(self.totals.is_throughput, poisson, critical.unseen(self.settings.confidence, trials))
        if (timeline := self.totals.timeline).per and timeline.cycle:  # For a period, each cycle is a trial.
            by_cycles = critical.unseen(self.settings.confidence, time / timeline.cycle)
            in_period = np.where(self.totals.is_throughput, poisson * timeline.period_count, by_cycles)
            return np.where(self.totals.is_period, in_period, unseen)
        return unseen

    def _about_measures(self, found: Findings, analysis: BatchAnalysis) -> Iterator[str]:
        if self.satisfied and not self.fixed and not analysis.split.any():
            return
        bounds, now = found.intervals, f"{self.table.now:.3g}"
        unsettled = analysis.unsettled & ~analysis.rising
        split = analysis.split & ~unsettled
        doubtful = (analysis.correlated | analysis.disagreeing) & ~unsettled & ~split
        for which, note in ((unsettled, "unsettled"), (split, "depends on early chance"), (doubtful, "correlated")):
            found.notes.update(dict.fromkeys(np.flatnonzero(which).tolist(), note))
        if not (self.fixed or self.closed) and (moving := analysis.rising | unsettled).any():
            bounds.forget(analysis.rising)
            bounds.low, bounds.high = (np.where(moving, np.nan, side) for side in (bounds.low, bounds.high))
            found.notes.update(dict.fromkeys(np.flatnonzero(moving).tolist(), "unsettled"))
            yield (
                f"the runs were cut short at time {now}, before {self.named(moving)} had settled; "
                "a larger --budget will tell a slow start from a model that is unstable"
            )
            unsettled = np.zeros_like(unsettled)
        elif analysis.rising.any():
            bounds.forget(analysis.rising)
            found.notes.update(dict.fromkeys(np.flatnonzero(analysis.rising).tolist(), "no steady state"))
            yield (
                f"no steady state: {self.named(analysis.rising)} kept growing up to time {now}; "
                "the model is unstable, or needs a far longer run to settle"
            )
        if unsettled.any():
            if not self.fixed:
                bounds.low, bounds.high = (np.where(unsettled, np.nan, side) for side in (bounds.low, bounds.high))
            yield (
                f"no steady state was reached: {self.named(unsettled)} still showed a trend at time {now}; "
                "the warm-up needs a longer run"
            )
        if split.any():
            yield f"{self.named(split)}: {_EARLY_CHANCE}"
        if doubtful.any():
            yield (
                f"{self.named(doubtful)}: even the longest batches are correlated, so the run is too short and the "
                "interval may be too narrow"
            )

    def _about_state(self) -> Iterator[str]:
        if states := self.table.absorbed:
            yield (
                f"{len(states)} of {self.table.runs} long runs were absorbed in a state where nothing can fire "
                f"({states[0]}), and stay there in the long run; to study the time before, use --until or 'stop when'"
            )
        slots, names = monitored_slots(self.simulator)[0], self.simulator.automaton.slot_names()
        if len(moving := np.flatnonzero(self._drift.drift())):
            moved = listed([names[int(slot)] for slot in slots[moving[:6]]], len(moving))
            yield f"{moved} kept drifting up to time {self.table.now:.3g}, so the state has not settled"
        elif self._drift.is_spreading():
            yield "events were still firing for the first time when the run ended, so the model has not settled"
        yield from rare_firings.about_long_runs(
            self.model, self.effort.fired, self._drift.active(len(self.effort.fired))
        )

    def sample(self) -> np.ndarray:
        if not self.table.count:
            return np.empty((0, len(self.names)))
        return self.totals.values(self._batches(self.analysis))

    def history(self) -> History:
        if not self.table.count:
            return History()
        rows = self.table.rows
        values = self.totals.values(self.totals.merge(rows.swapaxes(0, 1)))
        values[:, self.without_value] = np.nan
        points = self.table.warmup + np.cumsum(rows[:, :, layout.DURATION].mean(axis=0))
        series = {name: numbers(values[:, position]) for position, name in enumerate(self.names[:PLOTTED])}
        return History("time", points.tolist(), series, warmup=self.table.time(self.analysis.first))
