"""Ranking and selection under noisy constraints, on common random numbers.

It ends when the leader is shown to meet the constraints, and every other design is shown either to miss one (or to
meet it by less than its tolerance) or to be no better than the leader by more than the indifference δ. Only the
designs that stand in the way of that get another stage.

A wrong choice takes one of three errors, and each gets a third of the risk, split over all stages by Bonferroni's
inequality: one of k designs is wrongly shown feasible; the best is wrongly shown infeasible; or the best's paired
difference from one of the k − 1 others is overstated. The bounds are Student's, so the groups' means are taken
to be nearly normal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from sojourn.analysis.optimization.candidates import Candidate, Evaluator
from sojourn.analysis.optimization.formulas import ROUNDING
from sojourn.analysis.output.estimators import critical

_SAMPLED = 200
_MOST_CHECKED = 200  # Designs that all get longer runs, to show a slow start.
_DRIFT_WORK = 16_000_000  # In shorter runs, a smaller drift is followed up.
_LEADER_WORK = 120_000
_AFFORDABLE = 100_000_000
_ENOUGH_FIRINGS = 30
_TOLERANCE_SHARE = 0.25  # Of the precision, for a constraint.


@dataclass(frozen=True)
class Targets:
    precision: float
    tolerance: float
    confidence: float

    def indifference(self, objective: float) -> float:
        return max((self.precision + ROUNDING) * abs(objective), self.tolerance)

    def tolerances(self, candidate: Candidate) -> np.ndarray:
        if candidate.tolerances is not None:
            return candidate.tolerances
        return _TOLERANCE_SHARE * self.precision * candidate.last.scales


class Feasibility(Enum):
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    OPEN = "open"


class Bounds(NamedTuple):
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


def bounds(estimate: np.ndarray, shares: np.ndarray, tail: float, error: np.ndarray | None = None) -> Bounds:
    """Each wrong with the chance `tail`. The side of a long tail is stretched, by Cornish and Fisher's first term."""
    count, squares = len(shares), (shares**2).sum(axis=0)
    error = np.sqrt(squares * count / (count - 1)) if error is None else error
    skew = (shares**3).sum(axis=0) / np.maximum(squares**1.5, 1e-300)
    t = critical.student(1 - 2 * tail, count - 1)
    stretch = skew * (2 * t * t + 1) / 6
    low, high = estimate - (t - np.minimum(stretch, 0)) * error, estimate + (t + np.maximum(stretch, 0)) * error
    return Bounds(estimate, np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def gaps(others: Sequence[Candidate], leader: Candidate, tail: float) -> Bounds:
    """Each one's objective less the leader's, at the last stage that both have."""
    if not others:
        return Bounds(*np.zeros((3, 0)))
    pairs = [(own.scores[stage := min(own.stage, leader.stage)], leader.scores[stage]) for own in others]
    estimate = np.array([own.estimate[0] - base.estimate[0] for own, base in pairs])
    return bounds(estimate, np.array([own.shares[:, 0] - base.shares[:, 0] for own, base in pairs]).T, tail)


class Selection:
    """`share` scales the indifference. After `run`, or whenever it was cut short, `leader` is the choice."""

    def __init__(self, evaluator: Evaluator, targets: Targets, candidates: list[Candidate], share: float = 1) -> None:
        self.candidates, self.targets = candidates, targets
        self._evaluator, self._share, self._slacks = evaluator, share, evaluator.problem.slacks
        self._tail = (1 - targets.confidence) / 3 / evaluator.stages
        self._verdicts: dict[tuple[Candidate, int], tuple[Feasibility, bool]] = {}
        self._settled: set[Candidate] = set()  # Against this leader.
        self._floor = 0  # The first stage whose runs are long enough to be believed.
        self.leader: Candidate | None = None
        self.is_decided = False

    def run(self) -> None:
        evaluator, self.is_decided = self._evaluator, False
        while True:
            evaluator.bring(self.candidates, self._floor)
            self.update_leader()
            due = self._undecided() or self._unverified() or self._improving()
            if goals := {own: own.stage + 1 for own in due if own.stage + 1 < evaluator.stages}:
                evaluator.advance(goals)
            elif not self._raise_floor():
                self.is_decided = not due
                return

    @property
    def scored(self) -> list[Candidate]:
        return [own for own in self.candidates if own.scores and not own.failure]

    @property
    def remaining(self) -> list[Candidate]:
        return [own for own in self.scored if self.feasibility(own) is not Feasibility.INFEASIBLE]

    def feasibility(self, candidate: Candidate) -> Feasibility:
        return self._verdict(candidate)[0]

    def looks_feasible(self, candidate: Candidate) -> bool:
        return self._verdict(candidate)[1]

    def _verdict(self, candidate: Candidate) -> tuple[Feasibility, bool]:
        if (key := (candidate, candidate.stage)) not in self._verdicts:
            varies = candidate.last.shares[:, self._slacks].any(axis=0)  # A constant may lie right on its limit.
            if (self.slack(candidate, self._tail / len(self.candidates)).low >= 0).all():
                verdict = Feasibility.FEASIBLE
            elif (self.slack(candidate, self._tail).high < self.targets.tolerances(candidate) * varies).any():
                verdict = Feasibility.INFEASIBLE
            else:
                verdict = Feasibility.OPEN
            estimate = candidate.last.estimate
            self._verdicts[key] = verdict, bool((estimate[self._slacks] >= 0).all() and np.isfinite(estimate[0]))
        return self._verdicts[key]

    def slack(self, candidate: Candidate, tail: float) -> Bounds:
        score, part = candidate.last, self._slacks
        if part.start == part.stop:
            return Bounds(*np.zeros((3, 0)))
        return bounds(score.estimate[part], score.shares[:, part], tail, score.error[part])

    def gaps(self, others: Sequence[Candidate]) -> Bounds:
        assert self.leader
        return gaps(others, self.leader, self._tail / max(1, len(self.candidates) - 1))

    def update_leader(self) -> None:
        """Only a design that has come as far can take the lead, so luck in a few runs cannot."""
        hopeful = [own for own in self.remaining if self.looks_feasible(own)]
        leader = self.leader if self.leader in hopeful else min(hopeful, key=objective_of, default=None)
        while leader:
            stage = leader.stage
            peers = [own for own in hopeful if own.stage >= stage and np.isfinite(own.scores[stage].estimate[0])]
            best = min(peers, key=lambda own: own.scores[stage].estimate[0])
            if best.scores[stage].estimate[0] >= objective_of(leader) - ROUNDING * abs(objective_of(leader)):
                break
            leader = best
        if leader is not self.leader:
            self.leader, self._settled = leader, set()

    def _undecided(self) -> list[Candidate]:
        leader, remaining = self.leader, self.remaining
        if leader is None:
            return remaining
        if leader.last.growing:
            return [leader]
        others = [own for own in remaining if own is not leader and own not in self._settled]
        indifference = self._share * self.targets.indifference(objective_of(leader))
        due = [leader] * (self.feasibility(leader) is Feasibility.OPEN)
        for own, gap, low, high in zip(others, *self.gaps(others), strict=True):
            if low < -indifference:
                is_better = high < -indifference  # Then only its feasibility is in doubt.
                due += [own] * bool(is_better or own.stage <= leader.stage)
                due += [leader] * bool(not is_better and own.stage >= leader.stage)
            elif gap < -ROUNDING * abs(objective_of(leader)) and self._may_catch_up(own, leader):
                due.append(own)
            else:
                self._settled.add(own)
        return due

    def _may_catch_up(self, own: Candidate, leader: Candidate) -> bool:
        """The guarantee does not need it, but a design that looks better deserves the runs while they are cheap."""
        return own.stage < leader.stage and self.looks_feasible(own) and self._evaluator.work(own.stage) < _LEADER_WORK

    @property
    def _reference(self) -> Candidate | None:
        return self.leader or self.nearest_miss(self.scored)

    def nearest_miss(self, candidates: Sequence[Candidate]) -> Candidate | None:
        return min(candidates, key=lambda own: violation(own, self._slacks), default=None)

    def _unverified(self) -> list[Candidate]:
        own = self._reference
        return [own] if own and self._evaluator.stages > 1 and self._evaluator.work(own.stage) < _LEADER_WORK else []

    def _improving(self) -> list[Candidate]:
        """A design that was ruled out on its way from the start may yet settle at a better value."""
        if leader := self.leader:  # Designs are compared at a stage that both have, so it must keep up.
            bar = objective_of(leader) - self.targets.indifference(objective_of(leader))
            if ahead := [own for own in self.remaining if own.stage > leader.stage and objective_of(own) < bar]:
                self._settled.difference_update(ahead)
                return [leader]
        due = [own for own in self.scored if own is not self.leader and self._may_improve(own)]
        self._settled.difference_update(due)
        return due

    def _may_improve(self, candidate: Candidate) -> bool:
        evaluator = self._evaluator
        if not evaluator.is_open:
            return False
        if (
            self.leader
            and evaluator.problem.has_known_objective
            and objective_of(candidate) >= objective_of(self.leader)
        ):
            return False
        if evaluator.work(candidate.stage) < 4 * evaluator.work(0):  # Its runs have had one length so far.
            is_affordable = self._share == 1 and len(self.candidates) <= _MOST_CHECKED
            return is_affordable or any(score.growing for score in candidate.scores)
        (before, last), slacks = candidate.scores[-2:], self._slacks
        rise, noise = last.estimate - before.estimate, 3 * before.error
        share = min(1.0, evaluator.work(candidate.stage) / _DRIFT_WORK)
        if (missed := last.estimate[slacks] < 0).any():
            return bool((rise[slacks] > noise[slacks] + share * self.targets.tolerances(candidate))[missed].all())
        return bool(-rise[0] > noise[0] + share * self.targets.indifference(last.estimate[0]) / 4)

    def _raise_floor(self) -> bool:
        """Short runs may not have left their start, or met a rare event. The leader's longer ones will show it."""
        own, floor = self._reference, self._floor
        while own and self._floor < own.stage and not self._is_sound(own, self._floor):
            self._floor += 1
        if self._floor > floor:
            self._settled = set()
        return self._floor > floor

    def _is_sound(self, candidate: Candidate, stage: int) -> bool:
        early, late, work = candidate.scores[stage], candidate.last, self._evaluator.work
        part, ratio = slice(self._slacks.stop), work(candidate.stage) / work(stage)
        small = np.array([self.targets.indifference(late.estimate[0]) / 4, *self.targets.tolerances(candidate)])
        expected = np.sqrt((late.shares[:, part] ** 2).sum(axis=0) * ratio)
        agrees = np.abs(early.estimate - late.estimate)[part] <= 3.5 * early.error[part] + small
        varies_enough = (early.error[part] >= 0.4 * expected) | (expected <= small / 2)
        assert late.fired is not None
        is_seldom = ((late.fired >= _ENOUGH_FIRINGS / 3) & (late.fired < _ENOUGH_FIRINGS * ratio)).any()
        is_affordable = work(stage + 1) * len(self.candidates) <= _AFFORDABLE
        return bool(agrees.all() and varies_enough.all()) and not (is_seldom and is_affordable)


def promising_first(evaluator: Evaluator, points: np.ndarray) -> list[Candidate]:
    """A sample of the designs, and then the rest by their distance from its best, in case the budget ends."""
    points = np.random.default_rng(0).permutation(points)
    candidates = evaluator.at(map(tuple, points.tolist()))
    evaluator.bring(sample := candidates[:_SAMPLED], 0)
    usable = [own for own in sample if own.scores and np.isfinite(objective_of(own))]
    best = min(usable, key=lambda own: rank(own, evaluator.problem.slacks), default=None)
    if best is None:
        return candidates
    distances = (((points - best.point) / np.maximum(evaluator.space.width, 1)) ** 2).sum(axis=1)
    return [candidates[at] for at in np.argsort(distances, kind="stable").tolist()]


def rank(candidate: Candidate, slacks: slice) -> tuple[float, float]:
    return violation(candidate, slacks), objective_of(candidate)


def objective_of(candidate: Candidate) -> float:
    return float(candidate.last.estimate[0])


def violation(candidate: Candidate, slacks: slice) -> float:
    """The worst, relative to its limit."""
    score = candidate.last
    relative = -score.estimate[slacks] / np.where(score.scales > 0, score.scales, 1.0)
    return float(np.nan_to_num(relative, nan=np.inf).max(initial=0.0))
