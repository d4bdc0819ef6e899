"""Simulating many designs in stages, on common random numbers.

Each stage adds independent runs: more of them in a terminating study, and otherwise longer ones, each with a longer
warm-up. The runs are pooled into groups by their numbers, and the jackknife over the groups gives the errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sojourn.analysis.executors import default_executor, make_executor
from sojourn.analysis.optimization.candidates import NO_VALUE, Candidate, Evaluator, Score
from sojourn.analysis.optimization.formulas import Problem
from sojourn.analysis.optimization.space import Point, Space
from sojourn.analysis.output.methods.cycles import covering_pattern, fitted
from sojourn.analysis.output.methods.independent_runs import Chunk, Tally
from sojourn.analysis.output.methods.sizes import LEAST_WORK
from sojourn.analysis.output.methods.study import is_terminating, run_span
from sojourn.analysis.output.scheduling.workers import Job, Timer, Workers
from sojourn.analysis.output.tasks.segments import monitored_slots, monitored_values, row_length
from sojourn.analysis.output.tasks.simulator import PILOT_RUNS, Deadline, Effort, Setup, Simulator
from sojourn.analysis.over_time import whole_cycles
from sojourn.compilers import CompiledModel
from sojourn.errors import ModelError, NotApplicableError, SojournError, UsageError
from sojourn.options import Settings
from sojourn.runtime.faults import GrowthError
from sojourn.runtime.runs import Span

_GROUPS = 32
_STAGES = 24
_PILOTS = 5
_FIRST_WORK = 2_000_000  # Firings, for all designs together.
_CHUNK_WORK = 500_000
_CHUNK_RUNS = 2**14
_QUADRUPLE_BELOW = 30_000  # Firings. Smaller stages cost less than their bookkeeping.
_PROBE_FROM = 16_000
PATIENCE = 4_000_000  # Before growth is taken for instability, and what never varied for a constant.


class Growth(NamedTuple):
    variable: str | None
    effort: Effort


@dataclass(frozen=True)
class GrowthProbe:
    """Looks, in one more run, for a variable that moves away from its start by half as much again at each doubling."""

    number: int
    time: float

    def __call__(self, simulator: Simulator, expired: Deadline) -> Growth:
        states = []
        with simulator.borrowed() as run:
            before = Effort.of(run)
            run.begin(PILOT_RUNS + self.number)
            for share in (0, 1 / 8, 1 / 8, 1 / 4, 1 / 2):
                simulator.advance(run, Span(share * self.time), expired)
                states.append(monitored_values(simulator, run))
            effort = Effort.of(run).since(before)
        moved = np.abs(np.array(states[1:]) - states[0])
        grew = (moved[1:] > 1.5 * moved[:-1]).all(axis=0) & (moved[0] > 0) & (moved[-1] > 30)
        slots = monitored_slots(simulator)[0][grew]
        return Growth(simulator.automaton.slot_names()[int(slots[0])] if len(slots) else None, effort)


@dataclass
class _Runs:
    """A design's groups as `Chunk` gives them, and the stage that is under way."""

    groups: np.ndarray | None = None
    fired: Any = 0
    count: int = 0
    growing: str | None = None


class Sampler(Evaluator):
    """`designs` is about how many will be tried at a time, which sets the size of the first stage."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        timer: Timer,
        model: CompiledModel,
        build: Callable[[dict[str, Any]], CompiledModel],
        settings: Settings,
        workers: Workers,
        designs: int,
    ) -> None:
        super().__init__(problem, space, timer)
        self._build, self._workers = build, workers
        self._first_work: float = min(65_536, max(512, _FIRST_WORK / max(1, designs)))
        horizon = fitted(model, settings)[0].until if settings.at else settings.until
        self._settings = settings = replace(settings, at=None, per=None, until=horizon)
        self._executor = settings.executor or ("tick" if settings.tick else default_executor(model))
        self.is_open = not model.is_terminating and run_span(model, settings) == Span()
        self._pooled = not is_terminating(model, settings)
        if settings.replications == 1:
            raise UsageError("designs can be compared only on --replications 2 or more")
        if settings.warmup and settings.warmup >= run_span(model, settings).time:
            raise UsageError(f"--warmup {settings.warmup:g} leaves nothing of a run")
        self._groups = min(settings.replications or _GROUPS, _GROUPS)
        self.stages = 1 if settings.replications and not self.is_open else _STAGES
        self._first_runs = settings.replications or _GROUPS
        self._first_time = self._affordable = 0.0
        self._sizes: list[int] = []
        self._runs: dict[Candidate, _Runs] = {}
        self._simulator = lru_cache(min(max(designs, 256), 4096))(self._new_simulator)

    def _new_simulator(self, point: Point) -> Simulator:
        model, settings = self._build(self.space.params(point)), self._settings
        tick = getattr(make_executor(model, self._executor, settings.tick, settings.until), "step", None)
        tick = tick if self._executor == "tick" else None
        pool = bool(settings.pool) and not self._pooled
        setup = Setup(model, self._executor, tick, settings.seed or 0, pool=pool, max_tokens=settings.max_tokens)
        simulator = Simulator(setup._replace(is_one_of_many=True))
        if missing := [name for name in self.problem.reads if name not in model.measures.names]:
            raise NotApplicableError(f"the design has no measure {missing[0]}")
        for name in self.problem.reads if self.is_open else ():
            if simulator.totals.needs_horizon[model.measures.names.index(name)]:
                raise UsageError(f"{name} has no long-run value; give a horizon with --until or 'stop at'")
        return simulator

    def work(self, stage: int) -> float:
        return self._first_work * self._sizes[stage]

    def _size_stages(self, candidates: list[Candidate]) -> None:
        """By short pilots of a few designs: all must have runs of one length, or they would not pair off."""
        found: list[float] = []
        for candidate in candidates:
            try:
                found.append(self._pilot(self._simulator(candidate.point)))
            except (ModelError, NotApplicableError) as error:
                candidate.fail(error)
            if len(found) == _PILOTS or self.timer.expired():
                break
        if not found:
            return
        typical = float(np.median(found))
        if self.is_open:
            self._first_time = typical * self._first_work / self._first_runs / 1.5
            self._affordable = typical * PATIENCE / self._first_runs
            simulator = self._simulator(next(own for own in candidates if not own.failure).point)
            self._first_work *= self._in_cycles(simulator, self._first_time) / self._first_time
        else:
            wanted = _GROUPS * math.ceil(self._first_work / typical / _GROUPS)
            self._first_runs = self._settings.replications or wanted
            self._first_work = typical * self._first_runs
        self._sizes = [1]
        while len(self._sizes) < self.stages:
            self._sizes.append(self._sizes[-1] * (4 if self.work(-1) < _QUADRUPLE_BELOW else 2))

    def _pilot(self, simulator: Simulator) -> float:
        """The time that a firing takes in an open-ended run; otherwise the work of a run."""
        if self.is_open:
            row = row_length(simulator, self.timer.expired)
            self.firings += 16 * row.work
            return row.time / row.work
        span = run_span(simulator.setup.model, self._settings)
        span = replace(span, firings=min(span.firings or PATIENCE, PATIENCE))
        with np.errstate(all="ignore"):
            tally = Chunk(PILOT_RUNS, 2, span, 0.0, False, 0)(simulator, self.timer.expired)
        self.firings += tally.effort.firings
        return 4 + simulator.work(tally.effort.firings, tally.time) / 2

    def _in_cycles(self, simulator: Simulator, time: float) -> float:
        return whole_cycles(time, self._pattern(simulator)[0] or simulator.setup.tick)

    def _pattern(self, simulator: Simulator) -> tuple[float | None, float]:
        """The model's cycle, and its least warm-up."""
        return covering_pattern(simulator.setup.model, self._settings, self._first_time / 8, self._affordable)

    def _tasks(self, simulator: Simulator, stage: int) -> Iterator[Chunk | GrowthProbe]:
        model, settings = simulator.setup.model, self._settings
        before = self._sizes[stage - 1] if stage else 0
        added = self._sizes[stage] - before
        if self.is_open:
            first, count = stage * self._first_runs, self._first_runs
            length = self._in_cycles(simulator, self._first_time) * added
            warmup = self._pattern(simulator)[1]
            if settings.warmup is None:
                warmup += self._in_cycles(simulator, length / 2 / added**0.25)
            span = Span(warmup + length)
            if self.work(stage) >= _PROBE_FROM:
                yield GrowthProbe(stage + 1, 4 * span.time)
        else:
            first, count = before * self._first_runs, added * self._first_runs
            own = fitted(model, settings)[0]
            span, warmup = run_span(model, own), own.warmup or 0.0
        size = max(1, min(_CHUNK_RUNS, int(count * _CHUNK_WORK / (added * self._first_work))))
        for start in range(0, count, size):
            yield Chunk(first + start, min(size, count - start), span, warmup, self._pooled, self._groups)

    def _jobs(self, candidates: list[Candidate]) -> Iterator[Job]:
        for candidate in candidates:
            if candidate.failure:
                continue
            try:
                simulator = self._simulator(candidate.point)
            except (ModelError, NotApplicableError) as error:
                candidate.fail(error)
                continue
            tasks = list(self._tasks(simulator, candidate.stage + 1))
            # One run that never ends must not take the other designs' time.
            allowance = self.timer.budget / 4 if getattr(tasks[-1], "span", None) == Span() else math.inf
            for task in tasks:
                owner = candidate, task is tasks[-1]
                yield Job(owner, simulator, task, allowance, lambda own=candidate: own.failure is not None)  # type: ignore[misc]

    def _step(self, candidates: list[Candidate]) -> None:
        if not self._sizes:
            self._size_stages(candidates)
        for job, outcome in self._workers.run(self._jobs(candidates) if self._sizes else (), self.timer):
            (candidate, is_last), task = job.owner, job.task
            if candidate.failure:
                continue
            if isinstance(outcome, SojournError):
                candidate.fail(outcome)
                if isinstance(outcome, GrowthError) and self.is_open:
                    candidate.failure, candidate.error = f"no steady state: {candidate.failure}", None
                continue
            runs = self._runs.setdefault(candidate, _Runs())
            candidate.firings += outcome.effort.firings
            self.firings += outcome.effort.firings
            if not isinstance(task, Chunk):
                runs.growing = outcome.variable
            elif outcome.runs == task.count:
                self._absorb(job.simulator, runs, outcome)
                if is_last:
                    self._score(candidate, job.simulator, runs)
            elif self.timer.is_up():
                return
            else:
                candidate.fail(NotApplicableError("a run did not reach 'stop when' within a quarter of the budget"))

    def _absorb(self, simulator: Simulator, runs: _Runs, tally: Tally) -> None:
        totals, new = simulator.totals, tally.groups
        assert new is not None
        if runs.groups is not None:
            both, new = np.stack([runs.groups, new], axis=1), runs.groups + new
            if totals.levels and (self._pooled or simulator.setup.pool):
                new[:, : totals.width] = totals.merge(both[..., : totals.width])
        runs.groups, runs.fired, runs.count = new, runs.fired + tally.effort.fired, runs.count + tally.runs

    def _leave_one_out(self, simulator: Simulator, groups: np.ndarray) -> np.ndarray:
        """The measures that are read, without each group and last with all."""
        totals = simulator.totals
        if self._pooled or simulator.setup.pool:
            values = totals.measures.evaluate(totals.leave_one_out(groups[:, : totals.width], 0.95))
        else:
            whole = groups.sum(axis=0)
            values = np.divide(*np.hsplit(np.vstack([whole - groups, whole]), 2))
        return values[:, [totals.measures.names.index(name) for name in self.problem.reads]]

    def _score(self, candidate: Candidate, simulator: Simulator, runs: _Runs) -> None:
        assert runs.groups is not None
        count, work, slacks = self._groups, self.work(candidate.stage + 1), self.problem.slacks
        with np.errstate(all="ignore"):
            measures = self._leave_one_out(simulator, runs.groups)
        outputs = self.problem.outputs(self._values(candidate, measures))
        outputs = np.broadcast_to(outputs, (count + 1, outputs.shape[-1]))
        estimate, shares = outputs[-1].copy(), outputs[:-1] - outputs[-1]
        shares = (shares.mean(axis=0) - shares) * (count - 1) / count
        scales = self._scales(candidate, measures[-1])
        sizes = np.abs(estimate)
        sizes[slacks] += scales
        shares[:, np.abs(shares).max(axis=0) <= 1e-13 * sizes] = 0.0
        error = np.sqrt((shares**2).sum(axis=0) * count / (count - 1))
        if work < PATIENCE and self.stages > 1:  # What never varied may have exceptions of about 1 yet to come.
            error[slacks] = np.where(error[slacks] == 0, 2 / (work / 64 if self._pooled else runs.count), error[slacks])
        if np.isnan(error[: slacks.stop]).any() and (work >= LEAST_WORK or self.stages == 1):
            candidate.failure = NO_VALUE
        elif runs.growing and work >= PATIENCE and candidate.scores and candidate.last.growing:
            candidate.failure = f"no steady state: {runs.growing} kept growing"
        candidate.scores.append(Score(estimate, error, shares, scales, runs.fired, runs.growing))
