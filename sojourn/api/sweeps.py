"""A grid of parameter values, simulated on common random numbers or solved."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sojourn.analysis.output import results
from sojourn.analysis.output.results import Estimate, Point, Progress
from sojourn.analysis.output.scheduling.driver import Answer, run_studies
from sojourn.analysis.over_time import exact_values
from sojourn.analysis.sweeps import differences
from sojourn.api.models import Model, Params, compiled
from sojourn.api.results import Sweep, shown_sweep
from sojourn.api.studies import Request, takes
from sojourn.errors import ModelError, NotApplicableError, SojournError, UsageError
from sojourn.grammar import normal_name
from sojourn.options import flag_of

_MOST_POINTS = 10_000
_OF_SIMULATION = ("executor", "tick", "regenerate_when", "importance", "method", "replications", "events", "pool")
Setting = tuple[dict[str, Any], Model | SojournError]


@dataclass(frozen=True, kw_only=True)
class GridRequest(Request):
    vary: Mapping[str, Sequence[Any]] = field(kw_only=False)
    exact: bool = False
    max_states: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.exact and (stray := [name for name in _OF_SIMULATION if getattr(self, name) is not None]):
            raise UsageError(f"--exact simulates nothing, so {flag_of(stray[0])} does not apply")
        if self.exact and self.keep_runs:
            raise UsageError("--exact simulates nothing, so --runs does not apply")
        if self.max_states is not None and not self.exact:
            raise UsageError("--max-states belongs to --exact")


@takes(GridRequest)
def sweep(request: GridRequest) -> Sweep:
    """Estimate the measures at every combination of the values in `vary`, such as `{"mu": [1, 1.5, 2]}`.

    The other keywords are those of `simulate`. The budget is for the whole sweep: by default 2 seconds a point, and
    at least 20. A point that fails has an `error`, and only if all fail is it raised. With `exact`, each point is
    solved instead.
    """
    points = [_setting(request, values) for values in _grid(request.vary, request.params or {})]
    models = [point for _, point in points if isinstance(point, Model)]
    _require_any([point for _, point in points])
    if request.exact:
        limits = {name: getattr(request, name) for name in ("until", "warmup", "max_states")} | request.over_time
        limits["budget"] = request.budget and request.budget / len(models)
        return shown_sweep(_solved(points, limits, request.on_progress), request.model.name)
    with request.workers() as workers:
        found = iter(run_studies([compiled(point) for point in models], request, workers, request.on_progress))
    answers = [next(found) if isinstance(point, Model) else point for _, point in points]
    _require_any(answers)
    some = next(answer.result for answer in answers if isinstance(answer, Answer))
    whole = results.Sweep(
        points=[
            _simulated(*point, answer, answers[0], some.measures) for point, answer in zip(points, answers, strict=True)
        ],
        seed=some.seed,
        confidence=some.confidence,
        seconds=some.seconds,
        interrupted=some.interrupted,
    )
    return shown_sweep(whole, request.model.name)


def _grid(vary: Mapping[str, Sequence[Any]], params: Params) -> list[dict[str, Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise UsageError('a sweep needs a parameter to vary, such as --vary mu=1,1.5,2 or {"mu": [1, 1.5, 2]}')
    if not isinstance(params, Mapping):
        raise UsageError('params must be a dict, such as {"mu": 1.5}')
    axes = {}
    for name, values in vary.items():
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise UsageError(f"the values of '{name}' must be a list, not {values!r}")
        axes[name] = list(itertools.islice(values, _MOST_POINTS + 1))
        if not axes[name]:
            raise UsageError(f"'{name}' has no values to take")
        if name in params:
            raise UsageError(f"'{name}' is both set and varied")
    if math.prod(map(len, axes.values())) > _MOST_POINTS:
        raise UsageError(f"a sweep may have {_MOST_POINTS:,} points at most")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _setting(request: Request, values: dict[str, Any]) -> Setting:
    try:
        point = request.variant(values)
    except ModelError as error:
        return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in values.items()}, error
    return {name: point.params[normal_name(name)] for name in values}, point


def _require_any(outcomes: Sequence[Any]) -> None:
    if all(isinstance(outcome, SojournError) for outcome in outcomes):
        raise outcomes[0]


def _failed(params: dict[str, Any], error: SojournError, names: Iterable[str]) -> Point:
    blank = dict.fromkeys(names, Estimate(note="failed"))
    return Point(
        params, None, blank, blank, error.diagnostics[0].headline() if isinstance(error, ModelError) else str(error)
    )


def _simulated(
    params: dict[str, Any], model: Any, answer: Answer | SojournError, base: Answer | SojournError, names: Iterable[str]
) -> Point:
    if isinstance(answer, SojournError):
        return _failed(params, answer, names)
    blank = dict.fromkeys(answer.result.measures, Estimate())
    gaps, warnings = differences(answer, base) if isinstance(base, Answer) else (blank, [])
    result = replace(answer.result, warnings=[*model.warnings, *answer.result.warnings, *warnings])
    return Point(params, result, result.measures, gaps)


def _solved(
    settings: list[Setting], options: dict[str, Any], progress: Callable[[Progress], None] | None
) -> results.Sweep:
    from sojourn.api.solving import solve

    began, interrupted = time.perf_counter(), False
    solutions: list[Any] = []
    try:
        for _, model in settings:
            try:
                solutions.append(solve(model, **options) if isinstance(model, Model) else model)
            except (ModelError, NotApplicableError) as error:
                solutions.append(error)
            if progress:
                progress(Progress(time.perf_counter() - began, 0, len(solutions) / len(settings), None))
    except KeyboardInterrupt:
        if all(isinstance(solution, SojournError) for solution in solutions):
            raise
        interrupted = True
    _require_any(solutions)
    tables = [{} if isinstance(solution, SojournError) else exact_values(solution) for solution in solutions]
    names = next(solution.measures for solution in solutions if not isinstance(solution, SojournError))
    points = [
        _failed(params, solution, names)
        if isinstance(solution, SojournError)
        else Point(
            params, solution, _exact({name: table[name] for name in solution.measures}), _exact(table, tables[0])
        )
        for (params, _), solution, table in zip(settings, solutions, tables, strict=False)
    ]
    return results.Sweep(points=points, exact=True, seconds=time.perf_counter() - began, interrupted=interrupted)


def _exact(table: dict[str, Any], base: dict[str, Any] | None = None) -> dict[str, Estimate]:
    """The values in a solution's table, less those in the base's."""
    found = {}
    for name, value in table.items():
        origin = 0.0 if base is None else base.get(name)
        found[name] = Estimate() if value is None or origin is None else Estimate(value - origin)
    return found
