"""Finding finalists where the designs are too many to try, or continuous.

A sample of the whole space gives a start. A trust region then follows response surfaces, and shrinks until the
objective varies within it by little more than the indifference. Runs get longer only as the differences get smaller.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sojourn.analysis.optimization.candidates import Candidate, Evaluator, Solver
from sojourn.analysis.optimization.sampling import PATIENCE
from sojourn.analysis.optimization.selection import Selection, Targets, objective_of, rank, violation
from sojourn.analysis.optimization.surfaces import Surfaces, coefficient_count

_MOST_STEPS = 40
_MOST_WORK = 60_000_000  # Firings for one box.
_LINE_POINTS = 12  # On each side of a limit.
_LINE_STEP = 0.3  # Of the indifference.
_MARGIN = 0.3  # Of a slack's spread.


class Search:
    """`targets` say how closely to search, and `final` how closely to choose."""

    def __init__(self, evaluator: Evaluator, targets: Targets, final: Targets, seed: int) -> None:
        self._evaluator, self._space, self._targets = evaluator, evaluator.space, targets
        self._final, self._slacks = final, evaluator.problem.slacks
        self._is_exact = isinstance(evaluator, Solver)  # Then there is no noise to average over, and fewer will do.
        self._random = np.random.default_rng(seed)
        self._finalists: list[Candidate] = []

    def selections(self) -> Iterator[Selection]:
        """Each is to be run before the next is asked for. The last one makes the choice."""
        space, sample = self._space, self._sample()
        ranked = self._ranked(sample)
        if not ranked:
            yield Selection(self._evaluator, self._final, sample)
            return
        # The safest designs stay in, in case all that the search finds turn out to be infeasible.
        safest = max(ranked, key=lambda own: (own.last.estimate - 5 * own.last.error)[self._slacks].min(initial=np.inf))
        self._finalists = [*ranked[:3], safest]
        centre = self._descend(ranked[0], space.width / 4)
        if space.is_continuous.any():
            if not space.is_continuous.all():
                self._vary_lists(centre)
            spans_limit = any(own.tolerances is not None for own in self._finalists)
            yield self._selection(0.25 if spans_limit else 0.5)
            return
        around, seen = [centre, *ranked[:3]], set[Candidate]()
        while around:
            seen.update(around)
            self._finalists += self._evaluator.at(point for own in around for point in space.neighbours(own.point))
            yield (selection := self._selection(0.5))
            best = selection.leader or selection.nearest_miss(selection.scored)
            around = [best] if best and best not in seen else []

    def _selection(self, share: float) -> Selection:
        return Selection(self._evaluator, self._final, list(dict.fromkeys(self._finalists)), share)

    def _sample(self) -> list[Candidate]:
        space, random = self._space, self._random
        count = min(300, 12 * len(space.axes) ** 2 + 8) // (3 if self._is_exact else 1)
        if space.listing is not None:
            chosen = random.choice(len(space.listing), min(count, len(space.listing)), replace=False)
            return self._evaluator.at(map(tuple, space.listing[chosen].tolist()))
        points = space.spread(count, space.low, space.high, random)
        if len(points) < count / 4:  # The conditions are not smooth, or leave little.
            drawn = space.low + space.width * random.random((200_000, len(space.axes)))
            drawn = np.where(space.is_continuous, drawn, np.round(drawn))
            points += space.allowed_near(drawn[space.allows(drawn)][:count], space.width / 200, random)
        return self._evaluator.at(points)

    def _usable(self, cloud: list[Candidate], stage: int) -> tuple[list[Candidate], int]:
        """Those that have values and seem stable, at the first stage from this one at which enough do."""
        evaluator = self._evaluator
        while True:
            evaluator.bring(cloud, stage)
            sound = [own for own in cloud if not own.failure]
            usable = [
                own for own in sound if not own.scores[stage].growing and np.isfinite(own.scores[stage].error).all()
            ]
            if 4 * len(usable) >= len(sound) or stage + 1 == evaluator.stages or evaluator.work(stage) >= PATIENCE:
                return usable, stage
            stage += 1

    def _ranked(self, candidates: list[Candidate]) -> list[Candidate]:
        return sorted(self._usable(candidates, 0)[0], key=self._rank)

    def _rank(self, candidate: Candidate) -> tuple[float, float]:
        return rank(candidate, self._slacks)

    def _descend(self, centre: Candidate, radius: np.ndarray) -> Candidate:
        """The best design near this one. It and its rivals join the finalists."""
        space, stage = self._space, 0
        start, surfaces, cloud = len(self._finalists), None, [centre]
        for _ in range(_MOST_STEPS):
            radius = np.where(space.is_continuous | (radius >= 0.5), radius, 0.0)
            if not (radius > 1e-7 * space.width).any():
                break
            fit = self._fitted(centre, radius, stage)
            if fit is None:
                radius = radius / 2
                continue
            surfaces, cloud, stage = fit
            old, (centre, gain) = centre, self._step(surfaces, cloud, centre, radius, stage)
            self._finalists[start:] = dict.fromkeys([centre, old])
            indifference = self._indifference(centre)
            at_edge = np.abs(np.subtract(centre.point, old.point)) > 0.7 * radius
            if at_edge.any() and gain > max(indifference / 10, 2 * surfaces.noise[0]):
                radius = np.minimum(np.where(at_edge, 1.5 * radius, radius), space.width / 2)
                continue
            is_near = max(own.scores[stage].estimate[self._slacks].min(initial=np.inf) for own in cloud) >= 0
            if surfaces.spread[0] <= 1.5 * indifference if is_near else (radius <= space.width / 100).all():
                break
            influence = surfaces.influence()
            is_strong = influence >= influence.max() / 3
            radius = radius / np.where(is_strong | (not is_near), 4 if self._is_exact and not at_edge.any() else 2, 1)
        self._finalists += [centre, *sorted(cloud, key=self._rank)[:2]]
        if surfaces and surfaces.is_active[1:].any() and not radius[~space.is_continuous].any():
            self._finalists += self._across_limits(surfaces, self._indifference(centre), radius)
        elif surfaces and space.is_continuous.any() and radius[~space.is_continuous].any():
            return self._descend(centre, radius * space.is_continuous)
        return centre

    def _indifference(self, candidate: Candidate) -> float:
        return self._targets.indifference(objective_of(candidate))

    def _fitted(
        self, centre: Candidate, radius: np.ndarray, stage: int
    ) -> tuple[Surfaces, list[Candidate], int] | None:
        """Surfaces for the box, from runs that are long enough to show its shape. None if too few designs work."""
        space, evaluator, middle = self._space, self._evaluator, np.array(centre.point)
        low, high = np.maximum(space.low, middle - radius), np.minimum(space.high, middle + radius)
        count = (coefficient_count(int(np.count_nonzero(radius))) + 1) * (1 if self._is_exact else 2)
        cloud = evaluator.at([centre.point, *space.spread(count, low, high, self._random)])
        while True:
            cloud, stage = self._usable(cloud, stage)
            if len(cloud) < 3:
                return None
            surfaces = Surfaces(space, cloud, stage, self._slacks.stop, middle, radius)
            wanted = np.maximum(surfaces.spread, np.abs(surfaces.typical)) / 3
            wanted[0] = max(surfaces.spread[0] / 5, self._indifference(centre) / 5)
            is_clear = (surfaces.noise <= wanted)[surfaces.is_active].all()
            if is_clear or stage + 1 == evaluator.stages or evaluator.work(stage + 1) * len(cloud) > _MOST_WORK:
                return surfaces, cloud, stage
            stage += 1

    def _step(
        self, surfaces: Surfaces, cloud: list[Candidate], centre: Candidate, radius: np.ndarray, stage: int
    ) -> tuple[Candidate, float]:
        """The surfaces' optimum, unless a design that was tried is clearly better; and the gain over the centre."""
        best = min(cloud, key=surfaces.merit)
        proposed = self._evaluator.at(self._space.allowed_near(surfaces.optimum()[None], radius / 100, self._random))
        self._evaluator.bring(proposed, stage)
        for own in proposed:
            is_sound = not own.failure and not own.scores[stage].growing
            if is_sound and surfaces.merit(own) <= surfaces.merit(best) + 2 * surfaces.noise[0]:
                best = own
        return best, surfaces.merit(centre) - surfaces.merit(best) if centre in cloud else np.inf

    def _across_limits(self, surfaces: Surfaces, indifference: float, radius: np.ndarray) -> list[Candidate]:
        """Designs in a line across the limits, so close that one is both clearly feasible and near the best.

        Their tolerance is the slack that costs half the indifference.
        """
        on_limit, inside = surfaces.optimum(), surfaces.optimum(_MARGIN)
        cost = surfaces.objective(inside) - surfaces.objective(on_limit)
        share = min(1.0, _LINE_STEP * indifference / cost) if cost > 0 else 1.0
        step = (inside - on_limit) * share
        count = 2 if self._is_exact else _LINE_POINTS
        points = on_limit + np.arange(count, -count - 1, -1)[:, None] * step
        line = self._evaluator.at(self._space.allowed_near(points, radius * share / 100, self._random))
        for own in line:
            own.tolerances = 0.5 / _LINE_STEP * share * _MARGIN * surfaces.spread[1:] * surfaces.is_active[1:]
        return line

    def _vary_lists(self, centre: Candidate) -> None:
        """With both kinds of parameter: step through the lists, and fit the continuous ones to each setting."""
        space, best = self._space, centre
        radius, seen = space.width / 4 * space.is_continuous, {tuple(np.array(centre.point)[~space.is_continuous])}
        units = np.eye(len(radius))[~space.is_continuous]
        while True:
            centre = best
            for point in np.clip(np.array(centre.point) + np.vstack([units, -units]), space.low, space.high):
                if (setting := tuple(point[~space.is_continuous])) in seen:
                    continue
                seen.add(setting)
                low, high = (np.where(space.is_continuous, end, point) for end in (space.low, space.high))
                points = space.allowed_near(point[None], radius / 50, self._random)
                points += space.spread(8 * int(space.is_continuous.sum()), low, high, self._random)
                if starts := self._ranked(self._evaluator.at(points)):
                    best = min(best, self._descend(starts[0], radius), key=self._lenient_rank)
            if best is centre:
                return

    def _lenient_rank(self, candidate: Candidate) -> tuple[bool, float]:
        """For designs that were fitted to their limits."""
        score = candidate.last
        room = 3 * score.error[self._slacks] + self._targets.precision * score.scales
        misses = bool(candidate.failure) or bool((score.estimate[self._slacks] < -room).any())
        return misses, violation(candidate, self._slacks) if misses else objective_of(candidate)
