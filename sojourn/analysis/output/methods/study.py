"""What the methods share: when to stop, and what to say about the estimates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from sojourn.analysis.output.estimators.intervals import MOST_SKEW, Intervals
from sojourn.analysis.output.estimators.ties import allow_for_ties
from sojourn.analysis.output.methods import unmet_costs
from sojourn.analysis.output.methods.control_variates import ControlVariates
from sojourn.analysis.output.methods.findings import Allowance, Findings
from sojourn.analysis.output.methods.long_tails import LongTails
from sojourn.analysis.output.methods.sizes import LEAST_WORK, Sizes
from sojourn.analysis.output.methods.unseen_terms import Unseen, UnseenTerms
from sojourn.analysis.output.results import History
from sojourn.analysis.output.tasks.simulator import Deadline, Effort, Simulator, Task
from sojourn.compilers import CompiledModel
from sojourn.errors import MOST_NAMED, NotApplicableError, SojournError, listed
from sojourn.options import DEFAULT_PRECISION, Settings
from sojourn.runtime.chance import Chance
from sojourn.runtime.layout import DURATION, FIRINGS, FIRST_TERM
from sojourn.runtime.runs import Span

PLOTTED = 24
_NEGLIGIBLE = 0.25  # Of its target, for the interval of a value over time.


class Study:
    """One model's estimation, in rounds. The driver runs `tasks` until there are none, then calls `review`.

    Rounds are of fixed sizes and outcomes come in a fixed order, so no decision depends on the clock.
    """

    method: str
    terminating: bool = False
    plain: Study | None = None  # A study that goes on within this one.
    chance = Chance.DRAWS  # The most that the first runs used, where the study looks.
    most_growth: ClassVar[float] = 4.0

    def __init__(self, simulator: Simulator, settings: Settings, sizes: Sizes, fixed: bool) -> None:
        self.simulator, self.settings, self.sizes, self.fixed = simulator, settings, sizes, fixed
        self.model, self.totals = simulator.setup.model, simulator.totals
        self.names = simulator.totals.measures.names
        self.effort = Effort(np.zeros(len(simulator.automaton.events), np.int64))
        self.spent = self.effort  # By the study that this one took over from, and by a task that failed.
        self.work = 0.0
        self.closed = False  # Nothing more will be run.
        self.is_cut = False  # Closed because a task ran out of time.
        self.satisfied = False  # At the last review, nothing more was needed.
        self.error: SojournError | None = None
        self.successor: Study | None = None  # A study that takes over from this one.
        self.may_split = True  # Until splitting has been tried.
        self.warnings: list[str] = []
        self.shortfall: float | None = None
        self.expected_work = math.nan
        self.unseen: list[Unseen] = []  # At the last findings.
        self._trusted_at = math.inf
        self._terms = UnseenTerms(simulator, settings.confidence)
        self._tails = LongTails(simulator, settings.confidence)
        self.controls = ControlVariates(simulator.totals, settings.confidence)
        self.precision = settings.precision if settings.has_target or fixed else DEFAULT_PRECISION
        self.has_target = settings.has_target or not fixed

    def prepare(self, first: Study, expired: Deadline) -> None:
        """Run any pilot. `first` is the first point of a sweep, and has been prepared."""

    @classmethod
    def align(cls, studies: Sequence[Study], is_last: bool) -> None:
        """Keep the points of a sweep paired, before each review and at the end."""

    def tasks(self) -> Iterator[Task]:
        raise NotImplementedError

    def absorb(self, task: Any, outcome: Any) -> None:
        raise NotImplementedError

    def review(self, expired: Deadline) -> float:
        """By what factor the study should grow: 1 if it need not."""
        raise NotImplementedError

    def extend(self, growth: float) -> None:
        raise NotImplementedError

    def findings(self) -> Findings:
        raise NotImplementedError

    def history(self) -> History:
        raise NotImplementedError

    def sample(self) -> np.ndarray | None:
        """The measures in each run or batch, if they were kept."""
        return None

    def fraction(self) -> float | None:
        return min(1.0, self.work / self.expected_work) if self.expected_work > 0 else None

    def is_closed(self) -> bool:
        return self.closed

    @property
    def is_endless(self) -> bool:
        """Whether a single task may never end."""
        return False

    @property
    def without_value(self) -> np.ndarray:
        """The measures that this method cannot give."""
        return self.totals.needs_horizon

    @property
    def out_of_patience(self) -> bool:
        return self.work >= self.sizes.patience

    def targets(self, estimate: np.ndarray) -> np.ndarray:
        return np.maximum((self.precision or 0.0) * self.totals.sizes(estimate), self.settings.tolerance or 0.0)

    def ratios(self, intervals: Intervals, reach: np.ndarray | None = None) -> np.ndarray:
        """Each interval's reach over its target; infinite where it has none."""
        reach = intervals.reach if reach is None else reach
        return np.where(reach == 0, 0.0, np.nan_to_num(reach / self.targets(intervals.estimate), nan=np.inf))

    def complete(self, found: Findings) -> None:
        """Widen the intervals for what the runs never met, and where the estimator does not hold."""
        bounds, seen, totals = found.intervals, found.observed, self.totals
        if self.chance is Chance.NONE:
            bounds.low, bounds.high = bounds.estimate.copy(), bounds.estimate.copy()
            bounds.error, bounds.skew = bounds.estimate * 0.0, np.zeros(len(self.names))
            found.exact, seen = ~np.isnan(bounds.estimate), None
        if seen and seen.groups and (kinked := totals.has_kink & (totals.is_pooled | (not self.terminating))).any():
            allow_for_ties(bounds, totals, seen.groups(), kinked, self.settings.confidence)
        if seen and (bounds.constant.any() or not totals.is_bare.all()):
            self.unseen, proven = self._terms.find(seen, self.work >= LEAST_WORK or self.satisfied or self.closed)
            proven[:FIRST_TERM] = True  # The place of a term that a static test leaves out.
            found.exact = bounds.constant & ~totals.reading(~proven)
        self._bound_constants(found)
        if seen:
            for allowance in self._terms.allowances(self.unseen, seen):
                found.allow(allowance)
            for allowance in unmet_costs.allowances(
                self.model, totals, bounds, seen, self.settings.confidence, self.settings.warmup or 0.0
            ):
                found.allow(allowance.without(found.exact | (totals.reading(self.unseen_columns()) & ~totals.is_bare)))
            if not self.terminating and not self.model.has_heavy_tail:
                time = float(seen.sums[DURATION])
                kept = float(seen.sums[FIRINGS]) / max(1, self.effort.firings)
                for allowance in list(self._tails.allowances(bounds, self.effort.fired * kept, time)):
                    found.allow(allowance)
        bounds.low = np.where(totals.is_probability, np.clip(bounds.low, 0, 1), bounds.low)
        bounds.high = np.where(totals.is_probability, np.clip(bounds.high, 0, 1), bounds.high)

    def unseen_columns(self) -> np.ndarray:
        unseen = np.zeros(self.model.automaton.column_count, bool)
        for own in self.unseen:
            unseen[own.columns] = True
        return unseen

    def is_notable(self, allowance: Allowance, found: Findings) -> np.ndarray:
        """Where it takes up much of an interval, and of the target."""
        room = np.maximum(found.sampling_reach, self.targets(found.intervals.estimate))
        return np.maximum(allowance.below, allowance.above) > room / 2

    def _bound_constants(self, found: Findings) -> None:
        """What was never seen may yet happen: a measure that was always 0, or a probability always 1, gets a bound."""
        bounds = found.intervals
        constant = bounds.constant
        for position in np.flatnonzero(constant).tolist():  # Sums leave 2.999999999999998 for 3.
            value = bounds.estimate[position]
            bounds.estimate[position] = (
                short if math.isclose(short := float(f"{value:.9g}"), value, rel_tol=1e-12) else value
            )
        never = constant & ~found.exact & (bounds.estimate == 0) & ~self.on_atom(bounds)
        always = constant & ~found.exact & (bounds.estimate == 1) & self.totals.is_probability
        bounds.low = np.where(always, 1 - found.unseen, np.where(constant, bounds.estimate, bounds.low))
        bounds.high = np.where(never, found.unseen, np.where(constant, bounds.estimate, bounds.high))
        bounds.error = np.where(constant, 0.0, bounds.error)
        bounds.skew = np.where(bounds.error <= 1e-9 * np.abs(bounds.estimate), 0.0, bounds.skew)

    def on_atom(self, bounds: Intervals) -> np.ndarray:
        """Long-run quantiles whose whole interval is one value that many observations take. That is no coincidence."""
        return bounds.constant & self.totals.has_quantile & (self.totals.is_pooled | (not self.terminating))

    def near_zero(self, found: Findings) -> np.ndarray:
        """Measures that cannot be told from 0, for which no run is long enough to reach a relative precision."""
        bounds = found.intervals
        unbounded = self.settings.tolerance is None
        return (
            found.two_sided & (self.totals.sizes(bounds.estimate) <= 1.5 * bounds.reach) & ~bounds.constant & unbounded
        )

    def is_negligible(self, bounds: Intervals) -> np.ndarray:
        """Values over time that are lost beside the largest of their measure, such as the queue after closing time."""
        return self.totals.is_part & (
            np.abs(bounds.estimate) + bounds.reach < _NEGLIGIBLE * self.targets(bounds.estimate)
        )

    def growth_for(self, found: Findings, trusted: bool) -> float:
        """The growth that the targets call for, and at least 2 while the intervals cannot be trusted."""
        bounds, ignored = found.intervals, self.without_value | self.totals.delegated
        # An allowance that is large beside the target is waited out, like whatever else may never come.
        allowed = np.any([self.is_notable(allowance, found) for allowance in found.allowances], axis=0)
        is_short = allowed & (self.ratios(bounds) > 1) & ~ignored
        ratios = np.where(ignored, 0.0, self.ratios(bounds, np.where(allowed, found.sampling_reach, bounds.reach)))
        blank = ~ignored & np.isnan(bounds.estimate)
        ratios[blank & self.totals.is_part] = 0.0  # Some never have a value, like an average at time 0.
        waiting = (blank | bounds.constant | self.near_zero(found)) & (ratios > 1)
        ratios[waiting] = 0.0
        is_waiting = (waiting | is_short).any() and not self.out_of_patience
        wait = self.sizes.patience / max(1.0, self.work) if is_waiting else 1.0
        if not self.out_of_patience:
            matters = ~ignored & ~self.is_negligible(bounds)
            unvaried = bounds.constant & ~found.exact & matters & ~self.on_atom(bounds)
            trusted &= self.work >= self.sizes.patience / 10 or not unvaried.any()
            trusted &= not (np.abs(bounds.skew[matters]) > MOST_SKEW).any()
            trusted &= not self.model.has_heavy_tail
        worst = min(1e100, float(ratios.max(initial=0.0)))
        # A sample that passes the tests early tends to be one that missed the long tail, so it is doubled afterwards.
        self._trusted_at = min(self._trusted_at, self.work) if trusted else self._trusted_at
        least = max(LEAST_WORK, min(1.9 * self._trusted_at, self.sizes.patience))
        trusted = self.satisfied or (trusted and self.work >= least)
        self.shortfall = worst if worst < 1e100 else None
        self.expected_work = self.work * max(wait, worst**2) if worst < 1e100 else self.sizes.patience
        self.satisfied = trusted and worst <= 1 and wait <= 1
        if self.satisfied:
            return 1.0
        self.controls.review(found, self.targets(bounds.estimate), self.work, self.expected_work - self.work)
        # From far away the guess is rough, so the last stretch is left for another look.
        wanted = 1.03 * worst**2 if worst < 1.3 else 0.85 * worst**2
        return min(self.most_growth, max(wanted, wait, 1.08 if trusted else 2.0))

    def named(self, which: np.ndarray) -> str:
        positions = np.flatnonzero(which)
        return listed([self.names[position] for position in positions[: MOST_NAMED + 1].tolist()], len(positions))


class LongRunStudy(Study):
    """A study of the steady state by long runs. `whole` is their length, if the user fixed it."""

    def __init__(self, simulator: Simulator, settings: Settings, sizes: Sizes) -> None:
        model = simulator.setup.model
        if model.gsmp.stop_when is not None:
            raise NotApplicableError(
                f"--method {self.method} estimates a steady state, and a model that ends by 'stop when' has none; "
                "use --method replications"
            )
        self.whole = None if (span := run_span(model, settings)) == Span() else span
        super().__init__(simulator, settings, sizes, fixed=self.whole is not None)
        if model.is_terminating and settings.until is None:
            self.warnings.append(
                f"--method {self.method} estimates long-run values, here from one run up to the model's 'stop at'; "
                "for the values over that horizon, use --method replications"
            )


def require_steady_state(model: CompiledModel) -> None:
    if model.is_terminating:
        raise NotApplicableError("it estimates a steady state, and the model terminates")


def run_span(model: CompiledModel, settings: Settings) -> Span:
    horizon = model.automaton.horizon if settings.until is None else settings.until
    return Span(math.inf if horizon is None else horizon, settings.events)


def is_terminating(model: CompiledModel, settings: Settings) -> bool:
    return model.is_terminating or (run_span(model, settings) != Span() and settings.warmup is None)


def numbers(values: np.ndarray) -> list[float | None]:
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


class RunningEstimates:
    """Running estimates, thinned so that they stay few."""

    def __init__(self, axis: str, names: list[str]) -> None:
        self._axis, self._names = axis, names[:PLOTTED]
        self._points: list[float] = []
        self._tables: list[np.ndarray] = []

    def wants(self, point: float) -> bool:
        return not self._points or point >= 1.15 * self._points[-1]

    def add(self, point: float, bounds: Intervals) -> None:
        if self._points and point == self._points[-1]:
            del self._points[-1], self._tables[-1]
        if point > 0 and (not self._points or point > self._points[-1]):
            self._tables.append(np.array([part[:PLOTTED] for part in (bounds.estimate, bounds.low, bounds.high)]))
            self._points.append(point)

    def history(self, warmup: float | None = None) -> History:
        table = np.array(self._tables[: len(self._points)]).reshape(len(self._points), 3, len(self._names))
        parts = [{name: numbers(table[:, part, at]) for at, name in enumerate(self._names)} for part in range(3)]
        return History(self._axis, list(self._points), parts[0], parts[1], parts[2], warmup)
