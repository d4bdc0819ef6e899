"""`--derivative`: how the measures of a study or of an exact solution change with a parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sojourn.analysis.derivatives import Differences, Pair, Slopes, over, slopes
from sojourn.analysis.output.results import Estimate
from sojourn.analysis.output.scheduling.driver import Answer, run_studies
from sojourn.analysis.output.scheduling.workers import Timer, Workers
from sojourn.analysis.sweeps import differences
from sojourn.api.models import Model, compiled, variant
from sojourn.api.results import Result
from sojourn.api.studies import Request
from sojourn.errors import ModelError, NotApplicableError, SojournError, UsageError, listed
from sojourn.grammar import normal_name
from sojourn.options import DEFAULT_PRECISION

_STEP, _EXACT_STEP = 0.04, 0.001  # Of the parameter's value.
_SOLVER_ERROR = 1e-9
_LOOSER = 3  # A derivative's precision, as a multiple of the measures'.
_MOST_FIRINGS = 100_000_000
_TRIAL_SHARE = 2 / 3  # Of the time left, so that a step into instability leaves some for a shorter one.
_NO_TIME = "the budget ended; give a larger --budget"


def checked(model: Model, names: Iterable[str] | str) -> list[str]:
    """The parameters, each of which holds one real number."""
    if not isinstance(names, Iterable):
        raise UsageError(f"--derivative takes the name of a parameter, not {names!r:.60}")
    found = list(dict.fromkeys(normal_name(str(name)) for name in ([names] if isinstance(names, str) else names)))
    for name in found:
        if name not in model.params:
            variant(model, {name: 0})  # Raises, with a suggestion.
        if type(value := model.params[name]) not in (int, float):
            raise UsageError(f"--derivative needs a parameter that is one number, and '{name}' is not")
        try:
            variant(model, {name: float(value)})
        except ModelError:
            raise UsageError(
                f"'{name}' must be a whole number, so it has no derivative; "
                f"for the effect of one more, use sweep --vary {name}={value},{value + 1}"
            ) from None
    return found


def _variants(model: Model, name: str, pairs: Sequence[Pair]) -> dict[float, Model] | SojournError:
    try:
        return {value: variant(model, {name: value}) for pair in pairs for value in pair}
    except ModelError as error:
        return error


def _has_value(value: Any) -> bool:
    return value.estimate is not None and getattr(value, "low", 0.0) is not None


class _Simulated:
    """Paired studies at nearby values of one parameter, within `seconds` in all."""

    def __init__(
        self, model: Model, name: str, base: Result, request: Request, workers: Workers, seconds: float
    ) -> None:
        self._model, self._name, self._base, self._workers = model, name, base, workers
        self._timer, self._share = Timer(seconds), _TRIAL_SHARE
        self.is_cut_short = False
        until = max(point.time for point in base.curve) if base.curve and request.until is None else request.until
        self._request = replace(request, seed=base.seed, at=None, per=None, until=until, keep_runs=False)
        if base.terminating:
            self._request = replace(self._request, cycle=None)
        self.results: list[Any] = []
        self._firings = 0

    @property
    def _is_interrupted(self) -> bool:
        return any(result.interrupted for result in self.results)

    def slopes(self) -> Slopes | SojournError:
        value = self._model.params[self._name]
        found = slopes(value, _STEP, self._subtract, lambda: self._timer.is_up() or self._is_interrupted)
        if isinstance(found, SojournError) or not found.is_smooth or self._base.precision is None:
            return found
        if self.is_cut_short or self._is_interrupted:
            return found
        # A difference is noisier than its terms, so they are run once more, as precisely as it needs.
        shortfall = self._shortfall(found, abs(value) or 1.0)
        factor = min(shortfall, (_MOST_FIRINGS / max(1, self._firings)) ** 0.5)
        if factor < 1.3:
            return found
        reached = max(self._relative(own) for own in self._base.measures.values())
        precision = min(self._base.precision, reached or DEFAULT_PRECISION) / factor
        self._request, self._share = replace(self._request, precision=precision), 1.0
        again = over(found.steps, self._subtract)
        if isinstance(again, SojournError) or self._is_interrupted:
            return found
        if not self.is_cut_short:
            return again
        is_whole = all(again.measures[name].low is not None for name, own in found.measures.items() if _has_value(own))
        return again if is_whole and self._shortfall(again, abs(value) or 1.0) < shortfall else found

    @staticmethod
    def _relative(own: Estimate) -> float:
        return (own.half_width or 0.0) / abs(own.estimate) if own.estimate else 0.0

    def _shortfall(self, found: Slopes, value: float) -> float:
        """A slope near 0 is held against a tenth of the measure's size over the parameter's."""
        ratios = [0.0]
        for name, own in found.measures.items():
            size = max(abs(own.estimate or 0.0), abs(self._base[name].estimate or 0.0) / value / 10)
            ratios += [own.half_width / size] if size and own.half_width and not own.note else []
        return max(ratios) / (_LOOSER * (self._base.precision or DEFAULT_PRECISION))

    def _subtract(self, pairs: Sequence[Pair]) -> list[Differences] | SojournError:
        if isinstance(models := _variants(self._model, self._name, pairs), SojournError):
            return models
        targets, request = [*map(compiled, models.values())], self._request
        if (seconds := self._share * (self._timer.budget - self._timer.seconds)) <= 0:
            self.is_cut_short = True
            return NotApplicableError(_NO_TIME)
        found = run_studies(targets, request, self._workers, request.on_progress, seconds=seconds)
        answers = {value: own for value, own in zip(models, found, strict=True) if isinstance(own, Answer)}
        self.results += [answer.result for answer in answers.values()]
        self._firings = sum(answer.result.events for answer in answers.values())
        self.is_cut_short = any(answer.result.seconds >= seconds for answer in answers.values())
        for value, own in zip(models, found, strict=True):
            if isinstance(own, SojournError):
                return own
            if lost := _lost(self._base.measures, own.result.measures):
                return NotApplicableError(f"at {self._name}={value:.6g} there is no estimate of {listed(lost)}")
        return [differences(answers[upper], answers[lower])[0] for lower, upper in pairs]


def _lost(base: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    return [name for name, own in base.items() if _has_value(own) and not (name in other and _has_value(other[name]))]


def with_simulated(
    base: Result, model: Model, names: Sequence[str], request: Request, workers: Workers, timer: Timer
) -> Result:
    """The parameters share what is left on the `timer`, unless the sizes are fixed and no budget was given."""
    if request.budget is None and base.precision is None and not request.has_target:
        timer = Timer()
    found: dict[str, Slopes | SojournError] = dict.fromkeys(names, NotApplicableError("the study was interrupted"))
    results, short, interrupted = [base], [], base.interrupted
    for at, name in enumerate(names):
        if interrupted:
            break
        study = _Simulated(model, name, base, request, workers, (timer.budget - timer.seconds) / (len(names) - at))
        try:
            found[name] = study.slopes()
        except KeyboardInterrupt:  # Between two studies.
            interrupted = True
        results += study.results
        interrupted |= any(result.interrupted for result in study.results)
        short += [name] * (study.is_cut_short and str(found[name]) != _NO_TIME)
    warnings = [*base.warnings]
    if short:
        warnings.append(f"the budget ended before the derivatives by {listed(short)} were done; give a larger --budget")
    costs: dict[str, Any] = {key: sum(getattr(result, key) for result in results) for key in ("events", "cpu_seconds")}
    seconds = sum({result.seconds for result in results})  # The points of one study share their time.
    whole = replace(base, **costs, seconds=seconds, interrupted=interrupted, warnings=warnings)
    return _attached(whole, found)


def with_exact(model: Model, names: Sequence[str], solve: Callable[..., Any], budget: float | None) -> Any:
    base = solve(model, budget=budget)
    timer = Timer(budget - base.seconds if budget else math.inf)

    def measures_of(own: Model) -> Any:
        if (left := timer.budget - timer.seconds) <= 0:
            raise NotApplicableError(_NO_TIME)
        return solve(own, budget=left if budget else None).measures

    def of(name: str) -> Slopes | SojournError:
        def subtract(pairs: Sequence[Pair]) -> list[Differences] | SojournError:
            if isinstance(models := _variants(model, name, pairs), SojournError):
                return models
            try:
                solved = {value: measures_of(own) for value, own in models.items()}
            except (ModelError, NotApplicableError) as error:
                return NotApplicableError(_NO_TIME) if timer.is_up() else error
            return [_exact_differences(solved[upper], solved[lower]) for lower, upper in pairs]

        return slopes(model.params[name], _EXACT_STEP, subtract, timer.is_up)

    return replace(_attached(base, {name: of(name) for name in names}), seconds=base.seconds + timer.seconds)


def _exact_differences(upper: Mapping[str, Any], lower: Mapping[str, Any]) -> Differences:
    found = {}
    for name, own in upper.items():
        if own.estimate is not None and (other := lower.get(name)) and other.estimate is not None:
            error = sum(side.error or _SOLVER_ERROR * abs(side.estimate) for side in (own, other))
            gap = own.estimate - other.estimate
            found[name] = Estimate(gap, gap - error, gap + error)
    return found


def _attached(base: Any, found: Mapping[str, Slopes | SojournError]) -> Any:
    """The result with each measure's `derivatives`, and a warning for those that are missing."""
    tables, warnings = {}, list(base.warnings)
    for param, own in found.items():
        tables[param] = {} if isinstance(own, SojournError) else dict(own.measures)
        if isinstance(own, SojournError):
            why = own.diagnostics[0].headline() if isinstance(own, ModelError) else own
            warnings.append(f"no derivative by {param}: {why}")
        elif rough := [name for name, slope in own.measures.items() if slope.note == "not smooth"]:
            tables[param] |= dict.fromkeys(rough, Estimate(note="not smooth"))
            warnings.append(
                f"no derivative of {listed(rough)} by {param}: the slope depends on the step, as at a jump or next to "
                "an instability; use sweep to see the shape"
            )
    measures = {
        name: replace(own, derivatives={param: table.get(name, Estimate()) for param, table in tables.items()})
        for name, own in base.measures.items()
    }
    return replace(base, measures=measures, warnings=warnings)
