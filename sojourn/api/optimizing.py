"""The best setting of some parameters."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sojourn import options
from sojourn.analysis.optimization import results
from sojourn.analysis.optimization.candidates import BudgetEndedError, Candidate, Evaluator, Solver
from sojourn.analysis.optimization.formulas import problem_of
from sojourn.analysis.optimization.reports import Report, anchored, propagated, spelled
from sojourn.analysis.optimization.sampling import Sampler
from sojourn.analysis.optimization.search import Search
from sojourn.analysis.optimization.selection import Selection, Targets, promising_first
from sojourn.analysis.optimization.space import Axis, Space
from sojourn.analysis.output.results import Progress
from sojourn.analysis.output.scheduling.driver import run_studies
from sojourn.analysis.output.scheduling.workers import HEARTBEAT, Timer, Workers
from sojourn.api.models import Model, compiled, variant
from sojourn.api.params import override, plain
from sojourn.api.results import Output, shown_result
from sojourn.api.studies import takes
from sojourn.api.sweeps import GridRequest
from sojourn.compilers import CompiledModel, compile_model
from sojourn.errors import ModelError, SojournError, UsageError, listed
from sojourn.formalisms.expressions import Expression
from sojourn.grammar import normal_name, print_expression
from sojourn.ranges import bounds_in, numbers_in
from sojourn.views.tables import optima
from sojourn.views.tables.layout import Page, Shown

_BUDGET = 55.0
_CHOOSING_SHARE = 0.8  # Of the budget. The rest is for the winner's own study.
_MOST_DESIGNS = 4000  # Of a small model, that are all tried.
_MOST_VALUES = 1_000_000
_EXACT_PRECISION = 1e-5


@dataclass(frozen=True, kw_only=True, repr=False)
class Optimum(Shown, results.Optimum):
    """The winner in `best`, with its `params`, `objective` and `measures`; the `contenders`; and the `guarantee`."""

    name: str

    def plot(self, output: Output = None) -> Any:
        """The objective against the parameters, as a matplotlib figure."""
        from sojourn.views.plots import figures
        from sojourn.views.plots import optima as plots

        return figures.render(output, lambda: plots.plot(self.name, self))

    def _page(self) -> Page:
        return optima.page(self)


@dataclass(frozen=True, kw_only=True)
class _Request(GridRequest):
    vary: Mapping[str, Any] = field(kw_only=False)
    minimize: str | None = None
    maximize: str | None = None
    subject_to: Sequence[str] | str = ()


@takes(_Request)
def optimize(request: _Request) -> Optimum:
    """Find the values in `vary` that `minimize` or `maximize` a formula in measures and parameters.

    Each entry of `vary` is a list or `range` of values, or a tuple `(low, high)`: of whole numbers if both are ints,
    and otherwise continuous. `subject_to` has constraints such as "on_time >= 0.8". The choice is within `precision`
    of the best with probability `confidence`, where the designs are few enough to try. The other keywords are those
    of `sweep`; the budget is 55 seconds by default.
    """
    with request.workers() as workers:
        return _Optimization(request, workers).run()


class _Optimization:
    def __init__(self, request: _Request, workers: Workers) -> None:
        self._request = request = replace(request, seed=options.seed(request.seed))
        self._workers, self._model = workers, request.variant()
        axes, base = list(_axes(request, self._model)), compiled(self._model)
        numeric, goal = [axis.name for axis in axes if axis.numbers is not None], ("minimize", "maximize")
        self._problem = problem = problem_of(
            base, numeric, [a.name for a in axes], {n: getattr(request, n) for n in goal}, request.subject_to or ()
        )
        self._definition = replace(base.definition, measures=(*base.definition.measures, *problem.added))
        base = self._build({})
        self._space = space = Space(axes, problem)
        self._budget = request.budget or _BUDGET
        self._timer, self._last_beat = Timer(self._budget * _CHOOSING_SHARE, self._beat), 0.0
        self._fresh_events = 0
        # Compiling a design takes a time in proportion to the model's text.
        most = _MOST_DESIGNS / max(1, len(base.gsmp.events) / 8) / (8 if request.exact else 1)
        most = max(100, int(most * min(25, max(1, self._budget / _BUDGET))))
        self._is_search = space.listing is None or len(space.listing) > most
        precision = request.precision or (0.0 if request.tolerance else options.DEFAULT_PRECISION)
        self._targets = Targets(precision, request.tolerance or 0.0, request.confidence)
        self._evaluator: Evaluator
        if request.exact:
            self._evaluator = Solver(problem, space, self._timer, self._solve)
        else:
            count = 64 if self._is_search or space.listing is None else len(space.listing)
            self._evaluator = Sampler(problem, space, self._timer, base, self._build, request, workers, count)

    def _build(self, params: Mapping[str, Any]) -> CompiledModel:
        base = compiled(self._model)
        overrides = {**base.overrides, **{name: override(name, value) for name, value in params.items()}}
        return compile_model(self._definition, overrides, base.regenerate_when)

    def _solve(self, params: Mapping[str, Any], **over_time: Any) -> Any:
        from sojourn.api.solving import solve

        limits = {name: getattr(self._request, name) for name in ("until", "warmup", "max_states")}
        if self._request.at and self._request.until is None:
            over_time["at"] = self._request.at
        return solve(Model(self._build(params)), budget=self._budget / 4, progress=False, **limits, **over_time)

    def _beat(self) -> None:
        if (progress := self._request.on_progress) and (seconds := self._timer.seconds) >= self._last_beat + HEARTBEAT:
            self._last_beat = seconds
            progress(Progress(seconds, self._evaluator.firings + self._fresh_events, None, None))

    def _selections(self) -> Iterator[Selection]:
        evaluator, listing, exact = self._evaluator, self._space.listing, self._request.exact
        targets = replace(self._targets, precision=0.0, tolerance=0.0) if exact else self._targets
        if self._is_search or listing is None:
            given = (
                self._targets if self._request.has_target or not exact else replace(targets, precision=_EXACT_PRECISION)
            )
            yield from Search(evaluator, given, targets, 0 if exact else self._request.seed or 0).selections()
        else:
            yield Selection(evaluator, targets, promising_first(evaluator, listing))

    def run(self) -> Optimum:
        selection, fresh, cause = None, None, None
        try:
            for selection in self._selections():
                selection.run()
            assert selection
            while selection.leader and (fresh := self._confirmed(selection.leader)) is None:
                selection.run()
        except BudgetEndedError:
            cause = "the budget ended"
        except KeyboardInterrupt:
            cause = "interrupted"
        if selection is None or (cause and not selection.scored):
            selection = Selection(self._evaluator, self._targets, list(self._evaluator.candidates.values()))
        self._require_any(selection)
        report = Report(self._evaluator, selection, self._request.exact, self._is_search)
        if report.winner and cause == "the budget ended":
            fresh = self._confirmed(report.winner)
            report = report if fresh else Report(self._evaluator, selection, self._request.exact, self._is_search)
        return self._optimum(report, fresh, cause)

    def _require_any(self, selection: Selection) -> None:
        if not selection.candidates:
            found = "was found that meets" if self._space.listing is None else "meets"
            raise UsageError(f"no design within --vary {found} {listed(self._problem.conditions)}")
        errors = [own.error for own in self._evaluator.candidates.values()]
        if errors[0] and all(errors):
            raise errors[0]

    def _confirmed(self, winner: Candidate) -> Any:
        """The winner's own study, on other random numbers. If that shows it to have failed, it loses: None."""
        request = self._request
        if request.exact:
            return self._solve(winner.params, **request.over_time)
        seed = int(np.random.SeedSequence(request.seed).generate_state(1)[0])
        own = replace(request, seed=seed, budget=self._budget * (1 - _CHOOSING_SHARE))
        model = self._build(winner.params)
        (answer,) = run_studies([model], own, self._workers, lambda _: self._beat())
        if isinstance(answer, SojournError):
            if not isinstance(answer, ModelError):
                raise answer
            winner.fail(answer)
            return None
        result, reads = answer.result, self._problem.reads
        self._fresh_events += result.events
        if growing := [name for name, value in result.measures.items() if value.note == "no steady state"]:
            winner.failure = f"no steady state: {listed(growing)} kept growing"
        for constraint in self._problem.constraints:
            slack = propagated(constraint.difference, winner.params, {name: result[name] for name in reads})
            if slack.high is not None and slack.high < -1e-9 * constraint.scale(_values(winner, result)):
                winner.failure = f"it missed {constraint.text} in fresh runs"
        return None if winner.failure else shown_result(result, self._model.name)

    def _optimum(self, report: Report, fresh: Any, cause: str | None) -> Optimum:
        problem, request, winner, designs = self._problem, self._request, report.winner, report.designs()
        warnings = [*self._model.warnings, *report.warnings(cause)]
        if winner and fresh is not None:
            objective = propagated(problem.objective, winner.params, {name: fresh[name] for name in problem.reads})
            designs = {own: anchored(design, objective) for own, design in designs.items()}
            designs[winner] = replace(designs[winner], objective=objective, measures=fresh.measures)
            warnings += [f"at {spelled(winner.params)}: {text}" for text in fresh.warnings if text not in warnings]
        elif winner and not request.exact:
            warnings.append("the winner's estimates are from the runs that chose it, so they may flatter it")
        unseen = report.unseen(fresh) if winner and fresh is not None and not request.exact else []
        if unseen:
            warnings.append(f"{listed(unseen)}: too rare for the runs that compare designs; use --exact, or a sweep")
        measures = fresh.measures if winner and fresh is not None and not request.exact else {}
        unsettled = [name for name, own in measures.items() if own.note == "unsettled"]
        verdict, is_guarantee = report.verdict(unseen, unsettled)
        miss = report.nearest_miss()
        return Optimum(
            name=self._model.name,
            objective=problem.text,
            maximizes=problem.sense < 0,
            constraints=[*problem.conditions, *(constraint.text for constraint in problem.constraints)],
            reads=problem.reads,
            limits=problem.limits,
            best=designs[winner] if winner else None,
            designs=list(designs.values()),
            nearest_miss=designs[miss] if miss else None,
            guarantee=verdict if is_guarantee else None,
            verdict=verdict,
            warnings=warnings,
            result=fresh,
            exact=request.exact,
            searched=self._is_search,
            seed=None if request.exact else request.seed,
            confidence=None if request.exact else request.confidence,
            events=self._evaluator.firings + self._fresh_events,
            seconds=self._timer.seconds,
            interrupted=cause == "interrupted" or getattr(fresh, "interrupted", False),
        )


def _values(winner: Candidate, result: Any) -> dict[str, Any]:
    return winner.params | {name: own.estimate for name, own in result.measures.items()}


def _axes(request: _Request, model: Model) -> Iterator[Axis]:
    if not isinstance(request.vary, Mapping) or not request.vary:
        raise UsageError('give a parameter to vary, such as --vary agents=5..30 or {"agents": range(5, 31)}')
    for given, values in request.vary.items():
        if (name := normal_name(str(given))) not in model.params:
            variant(model, {name: 0})  # Raises, with a suggestion.
        if given in (request.params or {}):
            raise UsageError(f"'{name}' is both set and varied")
        yield _axis(name, values)


def _axis(name: str, values: Any) -> Axis:
    if isinstance(values, str):
        values = bounds_in(values.strip()) or numbers_in("--vary", values.strip()) or values
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise UsageError(f"the values of '{name}' must be a list, or a range as (low, high), not {values!r}")
    is_range = isinstance(values, tuple) and len(values) == 2
    checked = (override(name, value) for value in itertools.islice(values, _MOST_VALUES + 1))
    items: list[Any] = list(dict.fromkeys(checked))
    if all(isinstance(item, int | float) for item in items):
        items.sort()
        if is_range and len(items) == 2 and any(isinstance(item, float) for item in items):
            return Axis(name, tuple(map(float, items)), is_continuous=True)
        if is_range and len(items) == 2 and not isinstance(items[0], bool):
            items = list(range(items[0], items[1] + 1)[: _MOST_VALUES + 1])
    if not items or len(items) > _MOST_VALUES:
        raise UsageError(f"'{name}' has {f'over {_MOST_VALUES:,} values' if items else 'no values to take'}")
    return Axis(name, tuple(print_expression(item) if isinstance(item, Expression) else plain(item) for item in items))
