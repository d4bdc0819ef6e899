"""Designs, what is known of them stage by stage, and how more is found out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.analysis.optimization.formulas import Problem
from sojourn.analysis.optimization.space import Point, Space
from sojourn.analysis.output.scheduling.workers import Timer
from sojourn.errors import ModelError, NotApplicableError, SojournError


class BudgetEndedError(Exception):
    pass


@dataclass(frozen=True)
class Score:
    """The outputs of `Problem`, from a design's runs up to one stage.

    `shares` are those of the groups of runs in each error. A group has the same random numbers for every design.
    """

    estimate: np.ndarray
    error: np.ndarray
    shares: np.ndarray
    scales: np.ndarray  # Of the constraints.
    fired: np.ndarray | None = None
    growing: str | None = None  # A variable that rose in step with time.


@dataclass(eq=False)
class Candidate:
    point: Point
    params: dict[str, Any]
    scores: list[Score] = field(default_factory=list)
    firings: int = 0
    failure: str | None = None  # Why it has lost, whatever its scores.
    error: SojournError | None = None
    tolerances: np.ndarray | None = None  # Of the constraints, where a search has found out what they cost.

    @property
    def stage(self) -> int:
        return len(self.scores) - 1

    @property
    def last(self) -> Score:
        return self.scores[-1]

    def fail(self, error: SojournError) -> None:
        self.error = error
        self.failure = error.diagnostics[0].headline() if isinstance(error, ModelError) else str(error)


class Evaluator:
    """Keeps the candidates, and takes them through the stages."""

    stages = 1
    firings = 0
    is_open = False  # Whether later stages have longer runs.

    def __init__(self, problem: Problem, space: Space, timer: Timer) -> None:
        self.problem, self.space, self.timer = problem, space, timer
        self.candidates: dict[Point, Candidate] = {}

    def at(self, points: Iterable[Point]) -> list[Candidate]:
        points = list(dict.fromkeys(points))
        for point in points:
            if point not in self.candidates:
                self.candidates[point] = Candidate(point, self.space.params(point))
        return [self.candidates[point] for point in points]

    def bring(self, candidates: Iterable[Candidate], stage: int) -> None:
        self.advance(dict.fromkeys(candidates, stage))

    def advance(self, goals: Mapping[Candidate, int]) -> None:
        """Take each to its stage, unless it fails first."""
        last = self.stages - 1
        while due := [own for own, goal in goals.items() if not own.failure and own.stage < min(goal, last)]:
            self._step(due)
            if self.timer.expired():
                raise BudgetEndedError

    def _step(self, candidates: list[Candidate]) -> None:
        """One more stage for each, as far as the time allows."""
        raise NotImplementedError

    def work(self, stage: int) -> float:
        """About how many firings a design has had by the end of a stage."""
        return np.inf

    def _values(self, candidate: Candidate, measures: np.ndarray) -> dict[str, Any]:
        """From the measures that the problem reads, on the last axis."""
        params = {name: float(value) for name, value in candidate.params.items() if isinstance(value, int | float)}
        return params | {name: measures[..., at] for at, name in enumerate(self.problem.reads)}

    def _scales(self, candidate: Candidate, measures: np.ndarray) -> np.ndarray:
        return np.array([own.scale(self._values(candidate, measures)) for own in self.problem.constraints])


class Solver(Evaluator):
    """One stage, with no error. `solve` gives each measure's `estimate`, or the `reason` that it has none."""

    def __init__(
        self, problem: Problem, space: Space, timer: Timer, solve: Callable[[dict[str, Any]], Mapping[str, Any]]
    ) -> None:
        super().__init__(problem, space, timer)
        self._solve = solve

    def _step(self, candidates: list[Candidate]) -> None:
        for candidate in candidates:
            if self.timer.expired():
                return
            try:
                measures = self._measures(self._solve(candidate.params))
            except (ModelError, NotApplicableError) as error:
                if not self.timer.is_up():
                    candidate.fail(error)
                continue
            outputs = self.problem.outputs(self._values(candidate, measures))
            if np.isnan(outputs).any():
                candidate.failure = NO_VALUE
            else:
                scales = self._scales(candidate, measures)
                candidate.scores.append(Score(outputs, 0 * outputs, np.zeros((2, len(outputs))), scales))

    def _measures(self, solved: Mapping[str, Any]) -> np.ndarray:
        for name in self.problem.reads:
            if name not in solved or solved[name].estimate is None:
                reason = solved[name].reason if name in solved else "the design has no such measure"
                raise NotApplicableError(f"no exact value for {name}: {reason}")
        return np.array([solved[name].estimate for name in self.problem.reads], float)


NO_VALUE = "the objective or a constraint has no value"
