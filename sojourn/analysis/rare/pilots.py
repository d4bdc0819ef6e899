"""The pilot that makes a scheme: the importance, the levels, and how many trials each needs.

Its runs are thrown away, so nothing that it chooses can bias the estimate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sojourn.analysis.rare.fixed_effort import FixedEffort, Scheme, warm_up
from sojourn.analysis.rare.importance import Importance
from sojourn.analysis.rare.laws import laws_of, unsteered_draws
from sojourn.analysis.rare.questions import Probes, Question, probes_for
from sojourn.compilers import CompiledModel
from sojourn.runtime import layout
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.splitting.splitter import CannotSplitError, Lookup, Splitter

_PILOT = 2**32  # In place of a repetition's number.
_MEMORY = 2**27
_MOST_STATES, _MOST_COPIES = 60_000, 8192
_USUAL_STATES, _FIRST_STATES = 512, 16
_SHARES_OF_HORIZON = (0.47, 0.71, 0.23, 0.93)
_PIECE = 64  # Firings.
_RATIO, _MOST_LEVELS = 2.5, 400
_PASSING = 0.25  # The share of trials that should reach the next level of a user's importance.
_LEAST_HITS, _FIRST_TRIALS, _LEAST_TRIALS = 32, 128, 16
_MOST_STAGE_STEPS, _USUAL_STAGE_STEPS = 4_000_000, 100_000
_VARIANCE = 0.06  # Relative, of one repetition: small enough that the mean of a few dozen is near normal.
_LEAST_STEPS, _AMPLE_STEPS, _MOST_STEPS = 20_000, 300_000, 3_000_000  # Of one repetition.
_USUAL_REPETITIONS = 80
_LONGEST_WARMUP = 5_000_000  # Firings.
_RESOLVED = 1e11  # Times this much longer than a stay still leave it four digits.


class Pace(NamedTuple):
    """What plain runs showed: the time of a firing, and that of a run or of a long run's warm-up."""

    firing: float
    length: float


class Pilot:
    def __init__(
        self, model: CompiledModel, executor: EventExecutor, question: Question, seed: int, expired: Callable[[], bool]
    ) -> None:
        self._model, self._executor, self._question, self._expired = model, executor, question, expired
        self._probes: Probes = probes_for(model, executor, question)
        self._seed = [seed, _PILOT, question.column]
        self._splitters: list[Splitter] = []
        self._fastest = 0.0
        self.cautions: list[str] = []

    @property
    def firings(self) -> int:
        return sum(splitter.firings for splitter in self._splitters)

    def scheme(self, pace: Pace, precision: float) -> Scheme:
        """Raises `CannotSplitError` or `OutOfTimeError`."""
        scheme, start = self._outline(pace)
        worth = self._explore(scheme, start)
        self._share_effort(scheme, worth, precision)
        if scheme.duration * self._fastest > 100 * _RESOLVED:
            raise CannotSplitError("its time scales are too far apart for the clock of a long run; give a horizon")
        return scheme

    def _outline(self, pace: Pace) -> tuple[Scheme, float]:
        """With the importance and its thresholds, and the importance that runs usually have."""
        question, probes, is_long = self._question, self._probes, self._question.regime.is_long
        laws = laws_of(self._model, question.horizon)
        splitter = Splitter(probes.target(self._executor), laws, self._seed, _MOST_STATES + 2048, self._expired)
        self._splitters.append(splitter)
        laws, copies = splitter.job.arrays["laws"], _MEMORY // splitter.copy_bytes
        for event in np.flatnonzero(laws["rate"] == 0).tolist():
            laws["rate"][event] = 1 / (splitter.mean_delay(event, 256) or math.inf)
        scheme = Scheme(question, laws.copy(), [], max(16, min(_MOST_COPIES, copies // 8)), *np.zeros((3, 0)))
        importance = Importance(self._model, probes, splitter, min(_MOST_STATES, copies), pace.length)
        self.cautions = unsteered_draws(self._model, importance.events)
        pace = self._settled(splitter, pace, importance.events) if is_long else pace
        usual = self._usual_states(splitter, pace, max(_FIRST_STATES, min(_USUAL_STATES, copies // 4)))
        scheme.tables = [] if probes.given else self._tables(splitter, importance, usual)
        splitter.use(probes.given.number if probes.given else scheme.tables)
        values = np.array([splitter.importance_of(copy) for copy in usual])
        start = float(np.median(values))
        if is_long:
            scheme.floor, start = np.quantile(values, [0.3, 0.9], method="lower").tolist()
            scheme.piece, self._fastest = _PIECE * pace.firing, importance.fastest
            scheme.warmup = min(pace.length, _RESOLVED / importance.fastest if importance.fastest else math.inf)
            if any(part.min() > scheme.floor for part in np.array_split(values, 2)):
                raise CannotSplitError("a long run drifts, and does not keep coming back to the same states")
        scheme.thresholds = np.append(-math.inf, self._thresholds(scheme, start))
        scheme.rarities = math.sqrt(_RATIO) ** np.arange(len(scheme.thresholds))
        return scheme, start

    def _settled(self, splitter: Splitter, pace: Pace, events: np.ndarray) -> Pace:
        """Warm up until every clock that matters has started many times: a young one may have a far lower hazard."""
        frame = splitter.run.frame
        while True:
            warm_up(splitter, pace.length)
            clocks = frame.view("clocks", frame.clock_count)[frame.fixed_clocks :]
            clocks = clocks[(clocks["phase"] != layout.FREE) & np.isin(clocks["event"], events)]
            old = clocks[np.isfinite(clocks["born"]) & (frame.now - clocks["born"] > pace.length / 10)]
            if not len(old):
                return pace
            if pace.length > _LONGEST_WARMUP * pace.firing:
                name = self._model.automaton.event_names[int(old["event"][0])]
                raise CannotSplitError(f"the delay of '{name}' lasts for too many firings to reach a steady state")
            pace = pace._replace(length=4 * pace.length)

    def _usual_states(self, splitter: Splitter, pace: Pace, count: int) -> list[int]:
        states, is_long = [], self._question.regime.is_long
        # The gaps vary, since a run may go round its states in a fixed number of firings.
        longest = max(_PIECE, int(pace.length / pace.firing / count))
        gaps = np.random.default_rng(self._seed).integers(1, longest, count)
        for gap in gaps.tolist() if is_long else range(4 * _FIRST_STATES):
            ending = splitter.go_on(gap) if is_long else layout.STOPPED
            if ending == layout.DEAD:
                raise CannotSplitError("a long run comes to a state in which nothing can fire")
            if ending != layout.STOPPED or splitter.restart():
                states.append(splitter.snapshot())
        if not states:
            raise CannotSplitError("runs stop at time 0")
        return states

    def _tables(self, splitter: Splitter, importance: Importance, usual: list[int]) -> list[Lookup]:
        """Rates that change with the time are taken as they are at some time that lets the rare event happen."""
        for share in _SHARES_OF_HORIZON if self._model.timetable else ():
            if splitter.restart() and splitter.go_on(2**62, share * self._question.horizon) != layout.STOPPED:
                with suppress(CannotSplitError):
                    return importance.tables([splitter.snapshot(), *usual])
        return importance.tables(usual)

    def _thresholds(self, scheme: Scheme, start: float) -> np.ndarray:
        """A derived importance is about the reward to come, so equal ratios are about equally hard to climb."""
        if not scheme.tables:
            return np.full(_MOST_LEVELS, math.inf)  # To be found by trials.
        values = np.concatenate([table.values.ravel() for table in scheme.tables])
        top, least = float(values.max()), float(values[values > 1e-280].min(initial=math.inf))
        first = max(start, _RATIO * scheme.floor) if scheme.question.regime.is_long else _RATIO * start
        first = (first or least) * (1 - 1e-9)
        if not first < top:
            return np.zeros(0)
        ratio = max(_RATIO, (top / first) ** (1 / _MOST_LEVELS))
        return first * ratio ** np.arange(1 + int(math.log(top / first, ratio)))

    def _stages(self, scheme: Scheme) -> FixedEffort:
        seed = [*self._seed, len(self._splitters)]
        stages = FixedEffort(scheme, self._probes, self._executor, seed, self._expired)
        self._splitters.append(stages.splitter)
        return stages

    def _explore(self, scheme: Scheme, start: float) -> np.ndarray:
        """Run each stage with as many trials as it takes. Gives the reward of a unit of weight at each level."""
        stages = self._stages(scheme)
        levels, job, count = stages.levels, stages.job, len(scheme.thresholds)
        flows, rewards, weights = np.zeros((count, count)), np.zeros(count), np.zeros(count)
        scheme.trials = np.full(count, _FIRST_TRIALS)
        for stage in range(count):
            if stage:
                passed = levels["passed"][stage - 1 : stage + 1]
                is_known = passed[1] > 0 and (stage > 1 or not scheme.question.regime.is_long)
                step = (passed[0] if stage > 1 else 1.0) / passed[1] if is_known else _RATIO
                levels["rarity"][stage] = levels["rarity"][stage - 1] * math.sqrt(max(1.0, step))
            if not (weight := stages.weight(stage)):
                continue
            is_needed = not rewards.any() and not levels["weight"][stage + 1 :].any()
            most_steps = _MOST_STAGE_STEPS if is_needed else _USUAL_STAGE_STEPS
            if not scheme.tables and stage + 1 < count and not _has_tailed_off(rewards[:stage]):
                job.above = levels["threshold"][stage] if stage else start
                levels["threshold"][stage + 1] = _next_threshold(stages, stage, most_steps)
            scheme.trials[stage] = _trials_needed(stages, stage, most_steps)
            before = levels["weight"].copy()
            stages.run(stage, int(scheme.trials[stage]))
            flows[stage], rewards[stage], weights[stage] = levels["weight"] - before, abs(job.reward), weight
            stages.splitter.empty(stage)
        if not rewards.any():
            height = int(np.count_nonzero(weights)) - 1
            raise CannotSplitError(f"no level can be climbed{f' after the first {height}' * (height > 0)}")
        worth = np.zeros(count)
        for stage in range(count)[::-1]:
            gain = rewards[stage] + flows[stage] @ worth
            worth[stage] = gain / weights[stage] if weights[stage] else worth[min(stage + 1, count - 1)] / _RATIO
        used = levels["threshold"] < math.inf
        scheme.thresholds, scheme.rarities = levels["threshold"][used], levels["rarity"][used]
        scheme.trials = scheme.trials[used]
        return worth[used]

    def _share_effort(self, scheme: Scheme, worth: np.ndarray, precision: float) -> None:
        """Neyman's allocation: trials in proportion to √(variance / cost), as seen in one more repetition."""
        stages = self._stages(scheme)
        job, (variances, costs) = stages.job, np.zeros((2, len(worth)))
        stages.levels["worth"], job.reward_worth = worth / worth[0], 1 / worth[0]
        earned = 0.0
        for stage, trials in enumerate(scheme.trials.tolist()):
            if stages.weight(stage):
                steps = job.steps
                stages.run(stage, trials)
                stages.splitter.empty(stage)
                earned += abs(job.reward) * job.reward_worth
                estimate = earned + stages.levels["weight"] @ stages.levels["worth"]
                # Not all of the squared mean is taken off: one trial leaves out how copies differ further up.
                variances[stage] = (trials * job.squares - 0.75 * job.gains**2) / estimate**2 if estimate else 0.0
                costs[stage] = 3 + (job.steps - steps) / trials
        costs = np.maximum(costs, 3.0)
        total = float(np.sqrt(variances * costs).sum())
        # Where many repetitions will be needed, larger ones spend less of their time on starting.
        ample = min(_AMPLE_STEPS, (2 * total / precision) ** 2 / _USUAL_REPETITIONS)
        scheme.steps = min(max(total**2 / _VARIANCE, ample, _LEAST_STEPS), _MOST_STEPS)
        wanted = np.sqrt(variances / costs) * scheme.steps / total if total else np.zeros(len(worth))
        least = np.clip(scheme.steps / len(worth) / costs / 8, _LEAST_TRIALS, 4 * _FIRST_TRIALS)
        scheme.trials = np.ceil(np.maximum(wanted, least)).astype(int)


def _has_tailed_off(rewards: np.ndarray) -> bool:
    return bool(rewards.any() and rewards[-1] < 1e-3 * rewards.sum())


def _trials_needed(stages: FixedEffort, stage: int, most_steps: int) -> int:
    job, trials, last = stages.job, _FIRST_TRIALS, stages.job.steps + most_steps
    job.is_pilot = 1
    while True:
        stages.run(stage, trials, last - job.steps)
        if job.hits >= _LEAST_HITS or job.steps >= last or job.trials < trials:
            job.is_pilot = 0
            return job.trials
        trials *= min(8, 1 + math.ceil(_LEAST_HITS / (job.hits + 1)))


def _next_threshold(stages: FixedEffort, stage: int, most_steps: int) -> float:
    """One that a fair share of trials reach, or else the least that any does. Infinite if no more is needed."""
    job, trials, last = stages.job, 4 * _FIRST_TRIALS, stages.job.steps + most_steps
    job.is_pilot = 1
    while True:
        stages.run(stage, trials, last - job.steps)
        peaks, nearest = np.sort(job.arrays["peaks"][: job.trials]), float(job.arrays["nearest"].min())
        higher = peaks[peaks > job.above]
        if len(higher) >= _PASSING * len(peaks):
            return float(peaks[-math.ceil(_PASSING * len(peaks))])
        if len(higher) or nearest < math.inf or job.hits or job.steps >= last or job.trials < trials:
            return min(nearest, float(higher.min(initial=math.inf)))
        trials *= 8
