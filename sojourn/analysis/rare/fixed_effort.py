"""One repetition of fixed-effort splitting (Garvels, 2000), given its levels and the effort at each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.analysis.rare.questions import Probes, Question
from sojourn.errors import UsageError
from sojourn.runtime import layout
from sojourn.runtime.executors import EventExecutor
from sojourn.runtime.splitting.splitter import CannotSplitError, Lookup, Splitter

_SETTLING_PIECES = 32
_MOST_RESTARTS = 32


@dataclass
class Scheme:
    """All that a repetition needs. Level 0 is where runs begin; `Level` and `Splitting` describe most fields."""

    question: Question
    laws: np.ndarray
    tables: list[Lookup]  # Empty if the user gave the importance.
    room: int  # For the copies at one level.
    thresholds: np.ndarray
    rarities: np.ndarray
    trials: np.ndarray
    floor: float = 0.0
    piece: float = 0.0
    warmup: float = 0.0
    steps: float = 0.0  # About what a repetition costs.

    @property
    def duration(self) -> float:
        """Of a base run."""
        return self.warmup + self.piece * float(_SETTLING_PIECES + self.trials[0])

    def scaled(self, factor: int) -> Scheme:
        return replace(self, trials=factor * self.trials, steps=factor * self.steps)


class Outcome(NamedTuple):
    """`reward` is an unbiased estimate for one run. In the long run the value is the mean reward over the mean `time`.

    That time is the base run's outside its excursions plus the trials' weighted time, so the ratio is right even if
    no base run is long enough to make the excursions itself. `passed` is the weight that reached each level.
    """

    reward: float
    time: float
    passed: np.ndarray


class FixedEffort:
    """Runs the stages of a scheme. What it does depends on `seed` alone."""

    def __init__(
        self, scheme: Scheme, probes: Probes, executor: EventExecutor, seed: Sequence[int], expired: Callable[[], bool]
    ) -> None:
        self.scheme, self._probes, count = scheme, probes, len(scheme.thresholds)
        self.splitter = Splitter(probes.target(executor), scheme.laws, seed, (scheme.room + 1) * count, expired)
        self.splitter.use(probes.given.number if probes.given else scheme.tables)
        self.job = job = self.splitter.job
        self._random = np.random.default_rng([*seed, 1])
        self.levels = self.splitter.new_levels(count, scheme.room)
        self.levels["threshold"], self.levels["rarity"], self.levels["worth"] = scheme.thresholds, scheme.rarities, 1.0
        job.level_count, job.floor, job.piece, job.reward_worth = count, scheme.floor, scheme.piece, 1.0
        if scheme.question.regime.is_long:
            # Of a random length, so that a model that follows a cycle is met at any point of it.
            warm_up(self.splitter, scheme.warmup * self._random.triangular(0.5, 1.0, 1.5))
            # Without weight, to learn whether the base run is on an excursion when it begins to count.
            self.splitter.run_stage(0, _SETTLING_PIECES, 0.0, 0.0)

    def weight(self, stage: int) -> float:
        return float(self.levels["weight"][stage]) if stage else 1.0

    def run(self, stage: int, trials: int, most_steps: float = np.inf) -> None:
        self.splitter.run_stage(stage, trials, self.weight(stage), self._random.random(), most_steps)
        if self._probes.given and self.job.failed_probe == self._probes.given.number:
            raise UsageError("--importance has no value in a state that a run came to, as by a division by zero")
        if self.job.failed_probe == self.job.value:
            raise CannotSplitError("its expression has no value in a state that a run came to")

    def run_all(self) -> Outcome:
        reward = time = 0.0
        for stage, trials in enumerate(self.scheme.trials.tolist()):
            if self.weight(stage) > 0:
                self.run(stage, trials)
                reward, time = reward + self.job.reward, time + self.job.time
                self.splitter.empty(stage)
        return Outcome(reward, time if self.scheme.question.regime.is_long else 1.0, self.levels["passed"].copy())


def warm_up(splitter: Splitter, time: float) -> None:
    """As a plain run, which starts again if it stops. Where it stops often, some runs are warm-up enough."""
    for _ in range(_MOST_RESTARTS):
        if splitter.go_on(2**62, splitter.run.now + time) != layout.STOPPED:
            return
        time = max(0.0, time - splitter.run.now)
        splitter.restart()
