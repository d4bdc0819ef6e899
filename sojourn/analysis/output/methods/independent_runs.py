"""Independent replications: of a terminating model, or with a warm-up deleted from each."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.analysis.output.estimators import controlled_totals, critical
from sojourn.analysis.output.estimators.controls import Controlled
from sojourn.analysis.output.estimators.intervals import Intervals, Moments, from_residuals, student
from sojourn.analysis.output.estimators.totals import fold, summed_in_groups
from sojourn.analysis.output.methods import rare_firings
from sojourn.analysis.output.methods.findings import Findings, Observed
from sojourn.analysis.output.methods.pooling import about_pooling
from sojourn.analysis.output.methods.sizes import LEAST_WORK, MOST_KEPT, Sizes
from sojourn.analysis.output.methods.study import RunningEstimates, Study
from sojourn.analysis.output.methods.trend_test import kept_growing
from sojourn.analysis.output.results import History
from sojourn.analysis.output.tasks.simulator import Deadline, Effort, Simulator
from sojourn.errors import RunError, UsageError
from sojourn.options import Settings
from sojourn.runtime import layout
from sojourn.runtime.automaton import show
from sojourn.runtime.chance import Chance, chance_in
from sojourn.runtime.runs import Run, Span

_FIRST_ROUND = 16
_LEAST_RUNS = 1000
_CHUNK_WORK = 2_000_000
_CHUNK_CELLS = 2**17
_SOME_RUNS = 32
_MOST_AHEAD = 6  # In chunks, of one point of a sweep over another.


class Tally(NamedTuple):
    """Some runs, summed up. `groups` holds, by the run's number modulo their count, what pairing or pooling needs."""

    runs: int
    moments: Moments
    groups: np.ndarray | None
    time: float
    absorbed: int
    stopped: int
    effort: Effort
    sums: np.ndarray  # Of the columns.
    some_runs: np.ndarray
    values: np.ndarray | None = None  # Of each run, if they were asked for.
    controls: np.ndarray | None = None  # In the same groups.
    chance: Chance | None = None  # Of the last run, among the first few.


@dataclass(frozen=True)
class Chunk:
    first: int
    count: int
    span: Span
    warmup: float
    pooled: bool
    groups: int
    keeps_values: bool = False
    keeps_controls: bool = False

    def __call__(self, simulator: Simulator, expired: Deadline) -> Tally:
        totals = simulator.totals
        sums_terms = self.pooled or bool(totals.is_pooled.any())
        with simulator.borrowed() as run:
            before = Effort.of(run)
            run.keep_controls(self.keeps_controls)
            slices = run.replications(self.first, self.count, self.span, self.warmup)
            rows = totals.collect(slices, self.count, sums_terms, expired, exact=not self.pooled)
            effort = Effort.of(run).since(before)
            is_looked_at = self.first < _SOME_RUNS and len(rows) == self.count and not self.pooled
            chance = chance_in(run, self.first + self.count - 1) if is_looked_at else None
            endings = rows[:, layout.ENDING]
            if self.span.firings is None and len(dead := np.flatnonzero(endings == layout.DEAD)):
                raise self._dead_end(simulator, run, self.first + int(dead[0]))
        values = totals.values(rows) if self.pooled else totals.measures.evaluate(rows)
        return Tally(
            len(rows),
            Moments.of(values),
            self._grouped(simulator, rows if sums_terms else None, values) if self.groups and len(rows) else None,
            float(rows[:, layout.DURATION].sum()) + self.warmup * len(rows),
            int(np.count_nonzero(rows[:, layout.ABSORBED])),
            int(np.count_nonzero(endings == layout.STOPPED)),
            effort,
            np.nansum(rows[:, : totals.columns], axis=0),
            rows[: max(0, _SOME_RUNS - self.first), : totals.columns].copy(),
            values if self.keeps_values else None,
            summed_in_groups(totals.controls(rows), self.first, self.groups) if self.keeps_controls else None,
            chance,
        )

    def _grouped(self, simulator: Simulator, rows: np.ndarray | None, values: np.ndarray) -> np.ndarray:
        """The pooled totals if any, then the sum of each measure's values, then their number."""
        known = ~np.isnan(values)
        sums = summed_in_groups(np.hstack([np.where(known, values, 0.0), known]), self.first, self.groups)
        return sums if rows is None else np.hstack([simulator.totals.merge(fold(rows, self.first, self.groups)), sums])

    def _dead_end(self, simulator: Simulator, run: Run, replication: int) -> RunError:
        for _ in run.replications(replication, 1, self.span, self.warmup):
            pass
        condition = simulator.setup.model.gsmp.stop_when
        return RunError(
            f"nothing can fire any more and 'stop when' is still false, at time {show(run.now)} of run "
            f"{replication + 1}, with {simulator.automaton.describe(run.state)}; "
            "widen the condition, or give a horizon with 'stop at' or --until",
            condition.at if condition else None,
        )


class IndependentRuns(Study):
    """The mean over runs of each run's value, with Student's interval; an exact binomial one for 0/1 outcomes.

    `pooled` is for the steady state: a measure is then evaluated on the totals of all runs, so that a ratio is a ratio
    of means, and its interval is the jackknife's. Periods are always pooled, and with `--pool` all is.
    """

    method = "replications"
    most_growth = 6.0

    def __init__(
        self, simulator: Simulator, settings: Settings, sizes: Sizes, span: Span, warmup: float | None, pooled: bool
    ) -> None:
        super().__init__(simulator, settings, sizes, fixed=settings.replications is not None)
        self.terminating = not pooled
        self.controls.are_kept &= not pooled  # Nothing has shown that the warm-up would do for a narrower interval.
        self._span, self._warmup, self._pooled = span, warmup, pooled
        self._by_totals = ~self.totals.needs_horizon if pooled else self.totals.is_pooled
        self._sums_terms = pooled or bool(self._by_totals.any())
        self._most_kept = sizes.kept // len(self.names)
        self._values: list[np.ndarray] | None = [] if (settings.replications or 0) <= self._most_kept else None
        if settings.keep_runs and self._values is None:
            raise UsageError(f"--runs keeps {MOST_KEPT:,} values at most, which here is {self._most_kept:,} runs")
        none, moments = np.zeros((0, self.totals.columns)), Moments.of(np.empty((0, len(self.names))))
        self._tally = Tally(0, moments, None, 0.0, 0, 0, self.effort, none.sum(axis=0), none)
        self._earlier: deque[Tally] = deque(maxlen=_MOST_AHEAD * sizes.paired)
        self._peers = [self]
        self._goal = min(settings.replications or _FIRST_ROUND, 2 * _FIRST_ROUND)
        self._chunk = 1
        self._cut: Tally | None = None
        self._unfired = rare_firings.Unfired(simulator, span)
        self._running = RunningEstimates("replications", self.names)
        # A study that takes over from long runs has had its length tested by them.
        is_untested = pooled and (settings.until, settings.events) != (None, None)
        self._rising = None if is_untested else np.zeros(len(self.names), bool)

    @property
    def is_endless(self) -> bool:
        return self._span == Span()

    @property
    def without_value(self) -> np.ndarray:
        has_horizon = not self._pooled or self.settings.until is not None or self.settings.events is not None
        return self.totals.needs_horizon & (not has_horizon)

    @property
    def out_of_patience(self) -> bool:
        is_idle = not self.effort.firings and not self._tally.time
        return super().out_of_patience or (is_idle and self._tally.runs >= 100 * _LEAST_RUNS)

    def fraction(self) -> float | None:
        return self._tally.runs / self.settings.replications if self.settings.replications else super().fraction()

    def tasks(self) -> Iterator[Chunk]:
        groups = self.sizes.groups if self._sums_terms or self.sizes.paired or self.controls.are_kept else 0
        for first in range(self._tally.runs, self._goal, self._chunk):
            count = min(self._chunk, self._goal - first)
            keeps = self._values is not None and first + count <= self._most_kept
            yield Chunk(
                first, count, self._span, self._warmup or 0.0, self._pooled, groups, keeps, self.controls.are_kept
            )

    def absorb(self, task: Chunk, outcome: Tally) -> None:
        self._earlier.append(old := self._tally)
        is_grouped = self._sums_terms or self.sizes.paired or task.keeps_controls
        self._tally = Tally(
            old.runs + outcome.runs,
            old.moments + outcome.moments,
            self._joined(old.groups, outcome.groups) if is_grouped else None,
            old.time + outcome.time,
            old.absorbed + outcome.absorbed,
            old.stopped + outcome.stopped,
            self.effort,
            old.sums + outcome.sums,
            np.concatenate([old.some_runs, outcome.some_runs]) if len(outcome.some_runs) else old.some_runs,
            controls=None if outcome.controls is None else outcome.controls + (old.controls if old.runs else 0),
        )
        if outcome.values is None or self._values is None:
            self._values = None
        else:
            self._values.append(outcome.values)
        if outcome.chance is not None:
            self.chance = max(self.chance, outcome.chance) if old.runs else outcome.chance
        self.effort = self.effort.plus(outcome.effort)
        starting = 4 + len(self.simulator.automaton.events) + self.totals.columns / 2
        self.work += self.simulator.work(outcome.effort.firings, outcome.time) + starting * outcome.runs
        if outcome.runs < task.count:  # Later runs are not used: those that finish first are the short ones.
            self.closed, self.is_cut, self._cut = True, True, outcome
        elif self.chance is Chance.NONE and self._tally.runs >= 2 and not (self.fixed or self.sizes.paired):
            self.closed = self.satisfied = True
        elif self._running.wants(self._tally.runs):
            self._running.add(self._tally.runs, self._intervals()[0])

    def _joined(self, old: np.ndarray | None, new: np.ndarray | None) -> np.ndarray | None:
        if old is None or new is None:
            return new if old is None else old
        joined = old + new
        if self._sums_terms and self.totals.levels:
            joined[:, : self.totals.width] = self.totals.merge(np.stack([old, new], axis=1)[..., : self.totals.width])
        return joined

    @classmethod
    def align(cls, studies: Sequence[Study], is_last: bool) -> None:
        """The points take chunks of one size, so that those cut short can go back to the runs that all have."""
        peers = [study for study in studies if isinstance(study, cls) and study._tally.runs and not study.error]
        for study in peers:
            study._peers = [peer for peer in peers if not peer.closed] or [study]
        reached = [{tally.runs: tally for tally in (*study._earlier, study._tally)} for study in peers]
        if is_last and peers and (common := max(set.intersection(*map(set, reached)), default=0)):
            for study, tallies in zip(peers, reached, strict=True):
                study._tally = tallies[common]

    def review(self, expired: Deadline) -> float:
        if self._rising is None:
            work = self.work / self._tally.runs
            self._rising = kept_growing(self.simulator, self._span, self._warmup or 0.0, work, expired)
            self._rising &= ~self.totals.is_part
        runs = self._tally.runs
        if self.settings.replications:
            self.satisfied = runs >= self.settings.replications
            if self.controls.are_kept and not self.satisfied:
                found, left = self.findings(), self.work * (self.settings.replications / runs - 1)
                self.controls.review(found, np.abs(found.intervals.estimate), self.work, left)
            return 1.0 if self.satisfied else 64.0
        if self.chance is Chance.NONE or self._is_settled_replay():
            self.satisfied, self.may_split = True, False
            return 1.0
        # Long runs are averages themselves, and nearer to normal, so fewer will do.
        enough = runs >= _LEAST_RUNS or (runs >= 2 * _FIRST_ROUND and self.work >= self.sizes.patience / 10)
        enough &= not rare_firings.are_awaited(self.model, self.effort.fired, self.effort.fired > 0)
        enough = enough and not self._never_fired().any()
        return self.growth_for(self.findings(), enough or self.out_of_patience)

    def _never_fired(self) -> np.ndarray:
        """So rare an event cannot move a probability by much."""
        fired, is_safe = self.effort.fired, (self.totals.is_probability | self.totals.delegated).all()
        is_early = fired.sum() < rare_firings.OFTEN_ENOUGH * len(fired)
        return np.zeros(len(fired), bool) if is_safe or is_early else self._unfired.among(fired)

    def _is_settled_replay(self) -> bool:
        """A log's rounded times tie often. Where even odds have changed nothing, no rare outcome is waited for."""
        if self.chance is not Chance.TIES or self._tally.runs < _SOME_RUNS or self.work < LEAST_WORK:
            return False
        is_even = all(event.source.clauses.weight is None for event in self.model.checked.events)
        bounds = self._intervals()[0]
        is_constant = bool((bounds.constant | np.isnan(bounds.estimate)).all())
        return bool(self.model.timetable.listed_events) and is_even and is_constant

    def extend(self, growth: float) -> None:
        runs = self._tally.runs
        self._goal = min(math.ceil(runs * growth), self.settings.replications or 2**46)
        width = max(max(s.totals.width if s._sums_terms else s.totals.columns, len(s.names)) for s in self._peers)
        affordable = _CHUNK_WORK * min(peer._tally.runs / peer.work for peer in self._peers)
        even = max((self._goal - runs) / 16, min(affordable / 64, (self._goal - runs) / 2))
        self._chunk = max(1, math.ceil(min(affordable, _CHUNK_CELLS / width, even)))

    def _intervals(self) -> tuple[Intervals, np.ndarray | None]:
        tally, confidence = self._tally, self.settings.confidence
        bounds = tally.moments.intervals(confidence, lean=not self.fixed)
        if tally.groups is None:
            return bounds, None
        groups = tally.groups[: tally.runs]
        sums, counts = np.hsplit(groups[:, self.totals.width if self._sums_terms else 0 :], 2)
        shares = (sums - bounds.estimate * counts) / tally.moments.count
        if self._sums_terms:
            estimate, pooled = self.totals.jackknife(groups[:, : self.totals.width], confidence)
            counted = tally.moments.binary & (np.abs(estimate - bounds.estimate) < 1e-9)
            by_totals = self._by_totals & ~(counted & ~self.totals.has_quantile & ~self.totals.compares_terms)
            plain = from_residuals(estimate, pooled, confidence)
            # A run in which a period saw nothing says nothing about the spread.
            freedom = np.where(self.totals.is_pooled, np.clip(tally.moments.count, 2, len(groups)), len(groups)) - 1
            bounds.take(by_totals, student(estimate, plain.error, plain.skew, freedom, confidence, not self.fixed))
            self.totals.round_out(bounds, groups, self._by_totals)
            shares = np.where(by_totals, pooled, shares)
        return bounds, shares

    def findings(self) -> Findings:
        tally = self._tally
        bounds, shares = self._intervals()
        found = Findings(
            bounds,
            unseen=critical.unseen(self.settings.confidence, tally.moments.count),
            two_sided=(tally.moments.least < 0) & (tally.moments.most > 0),
            left_out=(tally.runs - tally.moments.count) * ~self._by_totals,
            shares=shares,
            pairing="replications",
            warnings=list(self._remarks()),
        )
        length = self._span.time if self._span.firings is None and not tally.stopped else math.inf
        found.facts = {"replications": tally.runs, "warmup": self._warmup}
        found.facts["run_length"] = length if length < math.inf else None
        if tally.runs:
            groups = tally.groups[: tally.runs, : self.totals.width] if tally.groups is not None else None
            pooled = (lambda: groups) if self._sums_terms and groups is not None else None
            found.observed = Observed(tally.sums, tally.runs, pooled, None if self._pooled else tally.some_runs)
        self.complete(found)
        unmet = list(rare_firings.about_outcomes(self.model, self.effort.fired, self.effort.fired > 0))
        unmet += rare_firings.about_events(self.model, self.effort.fired, self._never_fired())
        found.warnings += [] if self.totals.is_probability.all() else unmet
        if tally.groups is not None and self._sums_terms:
            found.warnings += about_pooling(self, found, tally.groups[:, : self.totals.width])
        if self._rising is not None and self._rising.any():
            found.notes.update(dict.fromkeys(np.flatnonzero(self._rising).tolist(), "still growing"))
            found.warnings.append(
                f"no steady state: {self.named(self._rising)} kept growing to the end of the runs, so what is given "
                "holds for this stretch of time only; the model is unstable, or needs a far longer warm-up"
            )
        unfit = self._by_totals & self.totals.has_kink
        self.controls.apply(found, lambda: self._controlled(found), unfit, bool(unmet) or self.is_cut or not tally.runs)
        return found

    def _controlled(self, found: Findings) -> Controlled | None:
        tally, confidence = self._tally, self.settings.confidence
        assert tally.groups is not None and tally.controls is not None and found.shares is not None
        if self._sums_terms:
            rows = tally.groups[: tally.runs, : self.totals.width]
            return controlled_totals.of_groups(self.totals, rows, found.shares, confidence)
        estimate = found.intervals.estimate
        return controlled_totals.of_means(estimate, found.shares, tally.controls[: tally.runs], confidence)

    def _remarks(self) -> Iterator[str]:
        tally, has_condition = self._tally, self.simulator.automaton.stop != layout.NONE
        of_all = f"of {tally.runs:,} run{'s' * (tally.runs != 1)}"
        if tally.absorbed and not any("absorbed" in warning for warning in self.warnings):
            after = "time ran on to the horizon" if self._span.time < math.inf else "the run ended there"
            yield f"{tally.absorbed:,} {of_all} were absorbed in a state where nothing can fire; {after}"
        if has_condition and tally.stopped < tally.runs and (self.settings.until, self.settings.events) != (None, None):
            yield f"{tally.runs - tally.stopped:,} {of_all} ended before 'stop when' held"
        if self._cut and self.is_endless:
            usual = (self.effort.firings - self._cut.effort.firings) / max(1, tally.runs - self._cut.runs)
            if not tally.runs or self._cut.effort.firings > 100 * usual * (self._cut.runs + 1):
                bias = ", and the estimates, from the runs before it, favour short runs" if tally.runs else ""
                yield (
                    f"'stop when' was not reached within the budget: run {tally.runs + 1:,} was still going after some "
                    f"{self._cut.effort.firings:,} firings{bias}; check that it can hold, or give --until or --budget"
                )

    def sample(self) -> np.ndarray | None:
        if self._values is None:
            return None
        return np.concatenate([np.empty((0, len(self.names))), *self._values])[: self._tally.runs]

    def history(self) -> History:
        self._running.add(self._tally.runs, self.controls.latest or self._intervals()[0])
        return self._running.history(self._warmup)
