"""Exact answers."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from sojourn import options
from sojourn.analysis.markov import obstacle
from sojourn.analysis.markov.log import UnsolvedError
from sojourn.analysis.markov.obstacles import USE_RUN
from sojourn.analysis.markov.solution import Solved, findings
from sojourn.analysis.markov.solving import answer, prepare_solver
from sojourn.analysis.markov.study import study_of
from sojourn.analysis.states import TooLargeError
from sojourn.analysis.states.phases import ClockError
from sojourn.api.models import Measures, Model, Params, compiled, variant
from sojourn.api.progress import timed
from sojourn.api.results import Output
from sojourn.compilers.anonymous import anonymous
from sojourn.errors import NotApplicableError, UsageError
from sojourn.views.tables import solutions
from sojourn.views.tables.layout import Page, Shown


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Shown, Solved):
    """The exact measures. `solution[name].estimate` is a number, or None with a `reason`."""

    name: str = ""

    def plot(self, output: Output = None) -> Any:
        """The curve or the periods, as a matplotlib figure."""
        from sojourn.views.plots import figures, over_time

        if not self.parts:
            raise UsageError("an exact answer has a plot only if `at` or `per` was given")
        return figures.render(output, lambda: over_time.plot(self.name, solutions.caption(self), {"": self}))

    def _page(self) -> Page:
        return solutions.page(self)


@timed("Solving")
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
    derivative: Sequence[str] | str | None = None,
    progress: bool | None = None,
) -> Solution:
    """Compute the measures that `simulate` estimates, exactly. docs/reference/exact.md says for which models.

    Raises `NotApplicableError` for any other model, for one that is too large or does not settle, and when it
    takes more than `budget` seconds. `derivative` names parameters, and gives each measure its `derivatives` by them.
    """
    most, seconds = options.count("--max-states", max_states), options.amount("--budget", budget)
    model = variant(model, params, measures, stop_when)
    if derivative:
        from sojourn.api import derivatives

        limits: dict[str, Any] = {"until": until, "warmup": warmup, "max_states": most}
        again = partial(solve, **limits, at=at, per=per, cycle=cycle, progress=False)
        return derivatives.with_exact(model, derivatives.checked(model, derivative), again, seconds)
    target = compiled(model)
    until, warmup = options.amount("--until", until, zero=True), options.amount("--warmup", warmup, zero=True)
    over_time = (options.times("--at", at), options.amount("--per", per), options.amount("--cycle", cycle))
    study = study_of(target, until, warmup, *over_time)
    target.require_timing()
    if reason := obstacle(target):
        raise NotApplicableError(reason)
    target = anonymous(target)
    prepare_solver()
    began = time.perf_counter()
    try:
        found = findings(target, study, answer(target, study, most, seconds))
    except (ClockError, TooLargeError, UnsolvedError) as error:
        raise NotApplicableError(f"{error}; {USE_RUN}") from None
    except MemoryError:
        raise NotApplicableError(f"there is not enough memory to solve the model; {USE_RUN}") from None
    found["warnings"] = [*model.warnings, *found["warnings"]]
    return Solution(**found, name=model.name, seconds=time.perf_counter() - began)
