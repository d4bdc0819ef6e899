"""Estimating a model's measures by simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sojourn.analysis.output.results import Progress
from sojourn.analysis.output.scheduling.driver import run_studies
from sojourn.analysis.output.scheduling.workers import Timer
from sojourn.api.models import Model, compiled
from sojourn.api.results import Result, shown_result
from sojourn.api.studies import Request, takes
from sojourn.errors import SojournError
from sojourn.options import DEFAULT_BUDGET


@dataclass(frozen=True, kw_only=True)
class _Request(Request):
    derivative: Sequence[str] | str | None = None


@takes(_Request)
def simulate(request: _Request) -> Result:
    """Estimate each measure, with a confidence interval. The keywords mirror the options of `sojourn run`.

    With none, the study goes on until every half-width is within 1% of its estimate, or for 20 seconds. A `budget`
    that is given, in seconds of wall time, also cuts a fixed count or length short. Ctrl-C gives what is known so far,
    with `interrupted` set. `client` is a Dask client, and `scheduler` the address of a Dask scheduler.
    `derivative` names parameters, and gives each measure its `derivatives` by them.
    """
    model = request.variant()
    if not request.derivative:
        return studied(model, request, request.on_progress)
    from sojourn.api import derivatives

    names = derivatives.checked(model, request.derivative)
    timer = Timer(request.budget or DEFAULT_BUDGET)
    result = studied(model, request, request.on_progress, seconds=timer.budget / (1 + len(names)))
    with request.workers() as workers:
        return derivatives.with_simulated(result, model, names, request, workers, timer)


def studied(
    model: Model,
    request: Request,
    progress: Callable[[Progress], None] | None,
    specialises: bool = True,
    seconds: float = math.inf,
) -> Result:
    with request.workers() as workers:
        (answer,) = run_studies([compiled(model)], request, workers, progress, specialises, seconds)
    if isinstance(answer, SojournError):
        raise answer
    return shown_result(replace(answer.result, warnings=[*model.warnings, *answer.result.warnings]), model.name)
