"""Running the studies of one or more models in step, within one budget."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from sojourn import options
from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.output.methods import changeover, chosen_controls, plan
from sojourn.analysis.output.methods.cycles import about_schedules, fitted
from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.reports import report
from sojourn.analysis.output.methods.sizes import Sizes
from sojourn.analysis.output.methods.study import Study
from sojourn.analysis.output.results import Progress, Result
from sojourn.analysis.output.scheduling.workers import HEARTBEAT, Job, Timer, Workers
from sojourn.analysis.output.tasks.simulator import OutgrownError, Setup, Simulator
from sojourn.compilers import CompiledModel
from sojourn.errors import SojournError, UsageError
from sojourn.options import DEFAULT_BUDGET, Settings
from sojourn.runtime.faults import GrowthError, TickError

_SECONDS_FOR_A_POINT = 2.0


@dataclass(frozen=True)
class Answer:
    result: Result
    findings: Findings
    model: CompiledModel


def run_studies(
    models: Sequence[CompiledModel],
    settings: Settings,
    workers: Workers,
    progress: Callable[[Progress], None] | None = None,
    specialises: bool = True,
    seconds: float = math.inf,
) -> list[Answer | SojournError]:
    """For each model its answer, or the error that ended its study.

    `seconds` is what is left for these studies of a budget that they share with others. No size depends on it.
    """
    if settings.tick is not None and settings.executor not in (None, "tick"):
        raise UsageError(f"--tick belongs to --executor tick, not {settings.executor}")
    seed = options.seed(settings.seed)
    executor = settings.executor or ("tick" if settings.tick else default_executor(models[0]))
    plans = [(model, *fitted(model, settings)) for model in models]
    tick = None
    if executor == "tick":
        tick = min(make_executor(model, "tick", own.tick, own.until).step for model, own, _ in plans)  # type: ignore[attr-defined]
    spent, controls = 0.0, [chosen_controls(model, own, executor) for model, own, _ in plans]
    with np.errstate(all="ignore"):
        while True:
            setups = [
                Setup(
                    model,
                    executor,
                    tick,
                    seed,
                    specialises,
                    line,
                    bool(own.pool),
                    each,
                    own.max_tokens,
                    len(models) > 1,
                )
                for (model, own, line), each in zip(plans, controls, strict=True)
            ]
            driver = _Driver(setups, [own for _, own, _ in plans], progress, seconds)
            try:
                return driver.run(workers, spent)
            except TickError as error:  # The tick was our choice, and a rate has outgrown it.
                if driver.timer.seconds >= driver.timer.budget:
                    raise
                tick, spent = error.step, driver.timer.seconds


class _Driver:
    def __init__(
        self, setups: list[Setup], each: list[Settings], progress: Callable[[Progress], None] | None, seconds: float
    ) -> None:
        self._settings = settings = each[0]  # They differ only in what follows from their models.
        self._progress, self._seconds = progress, seconds
        self._sizes = Sizes.of(setups, settings.budget, settings.keep_runs)
        self._entries = [self._planned(setup, own) for setup, own in zip(setups, each, strict=True)]
        self._usual = settings.budget or max(DEFAULT_BUDGET, _SECONDS_FOR_A_POINT * len(setups))
        self._last_beat = 0.0
        self.timer = Timer(math.inf, self._beat)

    def _planned(self, setup: Setup, settings: Settings) -> Study | SojournError:
        try:
            study = plan(Simulator(setup), settings, self._sizes)
        except SojournError as error:
            return error
        study.warnings += about_schedules(setup.model, settings)
        return study

    @property
    def _studies(self) -> list[Study]:
        return [entry for entry in self._entries if isinstance(entry, Study)]

    @property
    def _open(self) -> list[Study]:
        return [study for study in self._studies if not study.closed]

    def run(self, workers: Workers, spent: float) -> list[Answer | SojournError]:
        self.timer.began -= spent
        interrupted = False
        try:
            self._set_budget()
            self._prepare()
            while self._open and not self.timer.is_up() and (self._work(workers) or self._review()):
                pass
        except KeyboardInterrupt:
            interrupted = True
        finally:
            seconds = self.timer.seconds
            self.timer.cancelled = True
        self._align(is_last=True)
        return [self._answer(entry, seconds, interrupted) for entry in self._entries]

    def _set_budget(self) -> None:
        is_fixed = self._settings.budget is None and all(study.fixed for study in self._open)
        self.timer.budget = math.inf if is_fixed else min(self._usual, self._seconds)

    def _prepare(self) -> None:
        for study in self._open:
            try:
                study.prepare(self._open[0], self.timer.expired)
                changeover.before_runs(study, self.timer.expired)
            except SojournError as error:
                self._fail(study, error)
        self._hand_over()

    def _work(self, workers: Workers) -> bool:
        """Run the tasks that are due; false if there were none."""
        any_due = False
        for job, outcome in workers.run(self._jobs(), self.timer):
            any_due = True
            if job.owner.closed:
                continue
            if isinstance(outcome, SojournError):
                self._fail(job.owner, outcome)
            else:
                job.owner.absorb(job.task, outcome)
        return any_due or self.timer.is_up()

    def _jobs(self) -> Iterator[Job]:
        """The studies take turns, so that the end of the budget finds them equally far."""
        studies = self._open
        # One run that never ends must not take the other points' time, nor hang a fixed count.
        allowance = self._usual / (min(len(studies), 4) if self.timer.budget < math.inf else 1)
        for tasks in zip_longest(*(study.tasks() for study in studies)):
            if all(study.closed for study in studies):
                return
            for study, task in zip(studies, tasks, strict=True):
                if task is not None and not study.closed:
                    yield Job(
                        study, study.simulator, task, allowance if study.is_endless else math.inf, study.is_closed
                    )

    def _align(self, is_last: bool = False) -> None:
        if len(self._entries) > 1:
            for kind in {type(study) for study in self._studies}:
                kind.align(self._studies, is_last)

    def _review(self) -> bool:
        """Decide at a checkpoint; false if all is done. Every point goes on while any must, to keep them paired."""
        self._align()
        growth = 1.0
        for study in self._open:
            try:
                growth = max(growth, study.review(self.timer.expired))
                changeover.after_review(study, self.timer.expired)
            except SojournError as error:
                self._fail(study, error)
        staying = [study for study in self._open if not study.successor]
        for study in staying if growth > 1 else ():
            study.extend(min(growth, math.inf if study.fixed else study.most_growth))
        handing_over = len(staying) < len(self._open)
        self._hand_over()
        return growth > 1 or handing_over

    def _hand_over(self) -> None:
        for study in self._open:
            if successor := study.successor:
                if successor.plain is not study:
                    study.simulator.paused.clear()
                self._entries[self._entries.index(study)], study.successor = successor, None
                self._set_budget()

    def _fail(self, study: Study, error: SojournError) -> None:
        if isinstance(error, TickError) and self._settings.tick is None:
            raise error
        if isinstance(error, OutgrownError):
            study.spent = study.spent.plus(error.effort)
        study.closed, study.error = True, error

    def _answer(self, entry: Study | SojournError, seconds: float, interrupted: bool) -> Answer | SojournError:
        if isinstance(entry, SojournError):
            return entry
        if entry.error and (entry.terminating or not isinstance(entry.error, GrowthError)):
            return entry.error
        found = entry.findings()
        if isinstance(entry.error, GrowthError):
            everything = np.ones(len(entry.names), bool)
            found.intervals.forget(everything)
            found.notes = dict.fromkeys(range(len(everything)), "no steady state")
            found.warnings = [f"no steady state: {entry.error.diagnostics[0].headline()}"]
        return Answer(report(entry, found, seconds, interrupted), found, entry.model)

    def _beat(self) -> None:
        seconds = self.timer.seconds
        if self._progress is None or seconds < self._last_beat + HEARTBEAT:
            return
        self._last_beat, studies = seconds, self._open
        events = sum(study.effort.firings + study.simulator.firings_under_way for study in self._studies)
        fractions = [fraction for study in studies if (fraction := study.fraction()) is not None]
        fraction = max(min(fractions, default=0.0), seconds / self.timer.budget)
        shortfall = max((study.shortfall for study in studies if study.shortfall is not None), default=None)
        self._progress(Progress(seconds, events, min(1.0, fraction) or None, shortfall))
