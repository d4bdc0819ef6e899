"""From a selection to its designs, its guarantee in words, and its warnings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.analysis.optimization.candidates import Candidate, Evaluator
from sojourn.analysis.optimization.formulas import ROUNDING, Problem, evaluate
from sojourn.analysis.optimization.results import Design
from sojourn.analysis.optimization.selection import Feasibility, Selection, bounds, gaps, objective_of
from sojourn.analysis.output.methods.study import numbers
from sojourn.analysis.output.results import Estimate
from sojourn.errors import listed
from sojourn.formalisms.expressions import Expression


def spelled(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in params.items())


def _estimate(interval: np.ndarray) -> Estimate:
    estimate, low, high = numbers(interval)
    return Estimate(estimate, low, high)


def propagated(formula: Expression, params: Mapping[str, Any], measures: Mapping[str, Any]) -> Estimate:
    """Each measure is moved to the ends of its interval, and the changes add up: that holds at any correlation."""
    values = {**params, **{name: np.nan if own.estimate is None else own.estimate for name, own in measures.items()}}
    low = high = estimate = float(evaluate(formula, values))
    for name, own in measures.items():
        ends = np.array([getattr(own, end, own.estimate) for end in ("low", "high")], float)
        changes = np.append(evaluate(formula, values | {name: ends}), estimate) - estimate
        low, high = low + changes.min(), high + changes.max()
    return _estimate(np.array([estimate, low, high]))


def anchored(design: Design, winner: Estimate) -> Design:
    """With the winner's objective plus the paired difference as its own, if that is the more precise."""
    parts = np.array([[*own.interval_dict().values()] for own in (winner, design.difference)], float).sum(axis=0)
    is_narrower = parts[2] - parts[1] < 2 * (design.objective.half_width or 0.0)
    return replace(design, objective=Estimate(*parts.tolist())) if is_narrower else design


class Report:
    """`winner` is the selection's leader, unless that was cut short before it was shown feasible and another was."""

    def __init__(self, evaluator: Evaluator, selection: Selection, is_exact: bool, is_search: bool) -> None:
        self._evaluator, self._selection, self._is_exact, self._is_search = evaluator, selection, is_exact, is_search
        self._problem: Problem = evaluator.problem
        self._tail = (1 - selection.targets.confidence) / 2
        selection.update_leader()
        if (leader := selection.leader) and not selection.is_decided and not self._is_safe(leader):
            selection.leader = min(filter(self._is_safe, selection.remaining), key=objective_of, default=leader)
        self.winner = selection.leader

    def _is_safe(self, candidate: Candidate) -> bool:
        return bool((self._selection.slack(candidate, self._tail).low >= 0).all())

    def designs(self) -> dict[Candidate, Design]:
        selection, winner = self._selection, self.winner
        known = [own for own in self._evaluator.candidates.values() if own.scores or own.failure]
        found = {own: self._design(own) for own in sorted(known, key=lambda own: own.point)}
        finalists, remaining = set(selection.scored), set(selection.remaining)
        for own in finalists - remaining:
            found[own] = replace(found[own], status="infeasible", note=self._missed(own))
        if winner is None:
            return found | {own: replace(found[own], status="contender") for own in remaining}
        others = [own for own in known if own is not winner and not own.failure]
        shown = np.array(gaps(others, winner, self._tail)).T
        for own, gap, low in zip(others, shown, selection.gaps(others).low, strict=True):
            design = replace(found[own], difference=self._signed(gap))
            if own in remaining:
                is_worse = low > ROUNDING * abs(objective_of(winner))
                is_safe = selection.feasibility(own) is Feasibility.FEASIBLE
                if not is_worse:
                    design = replace(design, status="contender", note=None if is_safe else "may be infeasible")
                elif design.status != "infeasible":
                    design = replace(design, status="worse")
            if own.last.growing and design.status in ("worse", "tried"):  # Its estimates are of no long run.
                note = f"{own.last.growing} was still growing when the design was ruled out"
                design = Design(own.params, "failed", events=own.firings, note=note)
            found[own] = design
        return found | {winner: replace(found[winner], status="best", note=None)}

    def _design(self, candidate: Candidate) -> Design:
        if candidate.failure:
            return Design(candidate.params, "failed", events=candidate.firings, note=candidate.failure)
        score, slacks = candidate.last, self._problem.slacks
        table = np.array(bounds(score.estimate, score.shares, self._tail)).T
        measures = {n: _estimate(row) for n, row in zip(self._problem.reads, table[slacks.stop :], strict=True)}
        design = Design(candidate.params, "tried", self._signed(table[0]), measures, events=candidate.firings)
        if (table[slacks, 0] < 0).any():
            return replace(design, status="infeasible", note=self._missed(candidate))
        return design

    def _signed(self, interval: np.ndarray) -> Estimate:
        """Back from the objective as one to minimise."""
        return _estimate(0.0 + (interval if self._problem.sense > 0 else -interval[[0, 2, 1]]))

    def _missed(self, candidate: Candidate) -> str:
        slack, constraints = self._selection.slack(candidate, self._tail), self._problem.constraints
        if missed := [own.text for own, high in zip(constraints, slack.high, strict=True) if high < 0]:
            return f"misses {listed(missed)}"
        if missed := [own.text for own, value in zip(constraints, slack.estimate, strict=True) if value < 0]:
            return f"seems to miss {listed(missed)}"
        closest = int(np.argmin(slack.high - self._selection.targets.tolerances(candidate)))
        return f"too close to call on {constraints[closest].text}"

    def nearest_miss(self) -> Candidate | None:
        selection = self._selection
        missing = [own for own in selection.scored if selection.feasibility(own) is Feasibility.INFEASIBLE]
        if self.winner:
            missing = [own for own, high in zip(missing, selection.gaps(missing).high, strict=True) if high < 0]
        return None if self.winner and self._is_search else selection.nearest_miss(missing)

    def unseen(self, fresh: Mapping[str, Any]) -> list[str]:
        """The formulas that never varied in the selection, which took them for constants, if fresh runs doubt that."""
        assert self.winner
        problem, score, measures = self._problem, self.winner.last, {name: fresh[name] for name in self._problem.reads}
        is_constant, found = np.asarray(~score.shares.any(axis=0)), []
        objective, value = (
            propagated(problem.objective, self.winner.params, measures),
            problem.sense * score.estimate[0],
        )
        worst = objective.high if problem.sense > 0 else objective.low
        if is_constant[0] and worst is not None and abs(worst - value) > self._selection.targets.indifference(value):
            found.append(problem.text)
        for constraint, constant, scale in zip(problem.constraints, is_constant[1:], score.scales, strict=False):
            low = propagated(constraint.difference, self.winner.params, measures).low
            found += [constraint.text] * bool(constant and low is not None and low < -ROUNDING * scale)
        return found

    def verdict(self, unseen: list[str], unsettled: list[str]) -> tuple[str, bool]:
        """A sentence, and whether it is a guarantee. `unsettled` are measures in the winner's own study."""
        selection, count = self._selection, len(self._selection.candidates)
        among = f"the {count:,} designs" if count > 1 else "the one design"
        if self._is_search:
            among = f"the {count:,} finalists"
        if not selection.is_decided:
            return "There is no guarantee, since the comparison was not finished.", False
        if unseen:
            return f"There is no guarantee, since {listed(unseen)} turns on what the runs were too short to see.", False
        if unsettled:
            doubt = f"{listed(unsettled)} had not settled, so the winner may have no steady state"
            return f"There is no guarantee: {doubt}.", False
        search = " No guarantee covers the search, which may have missed a better design." * self._is_search
        if self.winner is None:
            return f"None of {among} {'is' if self._is_exact else 'could be shown to be'} feasible.{search}", False
        if self._is_exact:
            feasible = " feasible" * bool(self._problem.constraints)
            return f"This is the best{feasible} choice among {among}, each solved exactly.{search}", not search
        return self._promise(self.winner, among) + search, not search

    def _promise(self, winner: Candidate, among: str) -> str:
        targets, constraints = self._selection.targets, self._problem.constraints
        is_absolute = targets.tolerance > targets.precision * abs(objective_of(winner))
        within = f"{targets.tolerance:g}" if is_absolute else f"{100 * targets.precision:g}%"
        meets = f"meets the constraint{'s' * (len(constraints) > 1)} and " * bool(constraints)
        confidence = f"{100 * targets.confidence:g}%"
        text = f"With {confidence} confidence, the choice {meets}is within {within} of the best of {among}."
        margins = zip(constraints, targets.tolerances(winner), strict=True)
        if close := [f"{own.text} by less than {margin:.2g}" for own, margin in margins if margin > 0]:
            text += f" A design that meets {', or '.join(close)} may have been passed over."
        return text

    def warnings(self, cause: str | None) -> Iterator[str]:
        """`cause` says what cut the study short."""
        selection, winner = self._selection, self.winner
        if not selection.is_decided:
            yield self._about_ending(cause)
        elif winner is None and (nearest := self.nearest_miss()):
            yield (
                f"no design is feasible: the nearest, {spelled(nearest.params)}, "
                f"{self._missed(nearest).replace('too close', 'is too close')}; widen --vary, or relax the constraint"
            )
        if winner and not self._is_safe(winner):
            yield "the choice looks feasible, but has not been shown to be"
        for name, end in self._evaluator.space.on_edge(winner.point) if winner else ():
            assert winner
            yield (
                f"the best {name}, {winner.params[name]}, is at the {end} edge of its range; "
                f"a better design may lie beyond, so widen --vary {name} if you can"
            )
        failed = [own for own in self._evaluator.candidates.values() if own.failure]
        unstable = [own for own in failed if str(own.failure).startswith("no steady state")]
        for group in (unstable, [own for own in failed if own not in unstable]):
            if group:
                more = f" and {len(group) - 1:,} more design{'s' * (len(group) > 2)}" * (len(group) > 1)
                yield f"{spelled(group[0].params)}{more} lost: {group[0].failure}"

    def _about_ending(self, cause: str | None) -> str:
        selection, winner = self._selection, self.winner
        cure = "give a larger --budget" + ", or a coarser --precision or --tolerance" * (not self._is_exact)
        cure = "" if cause == "interrupted" else f"; {cure if cause else 'give more, or leave the option out'}"
        cause = cause or "the --replications ran out"
        if untried := sum(not own.scores and not own.failure for own in selection.candidates):
            return f"{cause} with {untried:,} of {len(selection.candidates):,} designs not yet tried{cure}"
        if winner is None:
            return f"{cause} before any design was shown to be feasible{cure}"
        others = [own for own in selection.remaining if own is not winner]
        regret = -selection.gaps(others).low.min(initial=0.0)
        bound = f": another design may be better by up to {regret:.2g}" * bool(0 < regret < np.inf)
        return f"{cause} before the choice was certain{bound}{cure}"
