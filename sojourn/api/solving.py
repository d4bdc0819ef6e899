"""Numerical answers for Markovian models."""

from __future__ import annotations

import time
from collections.abc import Sequence

from sojourn import options
from sojourn.analysis.markov import obstacle
from sojourn.analysis.markov.log import UnsolvedError
from sojourn.analysis.markov.measures import Study
from sojourn.analysis.markov.obstacles import USE_RUN
from sojourn.analysis.markov.solution import Solved, findings
from sojourn.analysis.markov.solving import answer, prepare_solver
from sojourn.analysis.states import TooLargeError
from sojourn.api.models import Measures, Model, Params, compiled, variant
from sojourn.compilers import CompiledModel
from sojourn.compilers.anonymous import anonymous
from sojourn.errors import NotApplicableError, UsageError
from sojourn.views.tables import solutions
from sojourn.views.tables.layout import Page, Shown


class Solution(Shown, Solved):
    """The exact measures. `solution[name].estimate` is a number, or None with a `reason`."""

    def _page(self) -> Page:
        return solutions.page(self)


def solve(
    model: Model,
    *,
    until: float | None = None,
    warmup: float | None = None,
    max_states: int | None = None,
    params: Params | None = None,
    measures: Measures | None = None,
    stop_when: str | None = None,
    budget: float | None = None,
    at: Sequence[float] | str | None = None,
    per: float | None = None,
    cycle: float | None = None,
) -> Solution:
    """Compute the measures that `simulate` estimates, for a model whose clocks are all memoryless or immediate.

    Raises `NotApplicableError` for any other model, for one that is too large or does not settle, and when it
    takes more than `budget` seconds.
    """
    if any(value is not None for value in (at, per, cycle)):
        raise NotApplicableError(f"the solver gives no results over time; {USE_RUN}")
    most, seconds = options.count("--max-states", max_states), options.amount("--budget", budget)
    model = variant(model, params, measures, stop_when)
    target = compiled(model)
    study = _study(target, options.amount("--until", until, zero=True), options.amount("--warmup", warmup, zero=True))
    target.require_timing()
    if reason := obstacle(target):
        raise NotApplicableError(reason)
    target = anonymous(target)
    prepare_solver()
    began = time.perf_counter()
    try:
        found = findings(target, study, answer(target, study, most, seconds))
    except (TooLargeError, UnsolvedError) as error:
        raise NotApplicableError(f"{error}; {USE_RUN}") from None
    except MemoryError:
        raise NotApplicableError(f"there is not enough memory to solve the model; {USE_RUN}") from None
    found["warnings"] = [*model.warnings, *found["warnings"]]
    return Solution(**found, seconds=time.perf_counter() - began)


def _study(model: CompiledModel, until: float | None, warmup: float | None) -> Study:
    horizon, stops = model.automaton.horizon if until is None else until, model.checked.stop is not None
    if warmup and horizon is not None and warmup >= horizon:
        raise UsageError(f"--warmup {warmup:g} leaves nothing of a run that ends at {horizon:g}")
    is_terminating = model.is_terminating or (until is not None and warmup is None)
    return Study(horizon, (warmup or 0.0) if stops or horizon is not None else 0.0, stops, is_terminating)
