"""The commands that answer a model's measures."""

from collections.abc import Callable
from typing import Annotated, Any

from typer import Exit

import sojourn
from sojourn.cli import INTERRUPTED, values
from sojourn.cli import options as o
from sojourn.cli.loading import given, in_use, load
from sojourn.cli.outputs import Outputs
from sojourn.cli.progress import working
from sojourn.errors import UsageError


def _study(
    verb: str,
    function: Callable[..., Any],
    *,
    model: o.Model,
    settings: o.Set = None,
    measures: o.Measure = None,
    stop_when: o.StopWhen = None,
    as_json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
    runs: o.Runs = None,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
    **keywords: Any,
) -> None:
    outputs = Outputs(model, as_json, csv, plot, runs)
    with (
        working(verb) as status,
        in_use(load(model, settings, dialect, net, default_rate, measures, stop_when, outputs)) as loaded,
    ):
        result = function(loaded, **given(**keywords), keep_runs=runs is not None, progress=status.follow)
    outputs.deliver(result)
    if result.interrupted:
        raise Exit(INTERRUPTED)


@o.with_study_options(_study)
def run(derivative: o.Derivative = None, **options: Any) -> None:
    """Estimate the measures, each with an interval.

    With no option it finds the warm-up, and runs until each measure is known to 1% or 20 s have passed.

    \b
    Examples:
      sojourn run mg1.pn
      sojourn run mm1.gsmp --set lambda=0.5 --measure 'long=average(n > 3)'
      sojourn run mm1.gsmp --until 100 --replications 1e4 --json
      sojourn run mm1.gsmp --at 0..100:2 --plot filling.png
    """
    _study("Running", sojourn.simulate, derivative=values.listed(derivative), **options)


@o.with_study_options(_study)
def compare(executor: o.Executors = None, tick: o.Ticks = None, max_states: o.MaxStates = None, **options: Any) -> None:
    """Run every executor that applies, beside the exact answer.

    All of them share the budget, which is 10 s by default.

    \b
    Examples:
      sojourn compare kanban.pn
      sojourn compare mm1.gsmp --set lambda=0.5 --tick 0.1,0.01,0.001 --plot bias.png
    """
    steps = [values.real("--tick")(step) for step in values.listed(tick)] or None
    names = values.listed(executor) or None
    _study("Comparing", sojourn.compare, executor=names, tick=steps, max_states=max_states, **options)


@o.with_study_options(_study)
def sweep(vary: o.Vary, exact: o.Exact = False, max_states: o.MaxStates = None, **options: Any) -> None:
    """Run a grid of parameter values on common random numbers.

    \b
    Examples:
      sojourn sweep mg1.pn --vary lambda=0.1..0.7:0.2 --plot waiting.png
      sojourn sweep repair.gsmp --vary spares=1..4 --vary needed=2,4 --exact
    """
    _study("Sweeping", sojourn.sweep, vary=values.grid(vary), exact=exact, max_states=max_states, **options)


@o.with_study_options(_study)
def optimize(
    vary: o.Ranges,
    minimize: o.Minimize = None,
    maximize: o.Maximize = None,
    subject_to: o.SubjectTo = None,
    exact: o.Exact = False,
    max_states: o.MaxStates = None,
    **options: Any,
) -> None:
    """Find the best values of some parameters.

    The choice is within --precision of the best with probability --confidence, where the designs are few enough to
    try. The budget is 55 s by default.

    \b
    Examples:
      sojourn optimize call_centre.pn --vary agents=5..30 --minimize agents --subject-to 'abandoned <= 0.05'
      sojourn optimize inventory.gsmp --vary s=15..25 --vary S=45..60 --minimize cost --plot cost.png
      sojourn optimize mm1.gsmp --vary mu=1.1..6.0 --minimize 'mu + 4 * average(n)'
    """
    goal: dict[str, Any] = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to}
    ranges = values.grid(vary, keeps_bounds=True)
    _study("Optimising", sojourn.optimize, vary=ranges, exact=exact, max_states=max_states, **goal, **options)


def solve(
    model: o.Model,
    settings: o.Set = None,
    measures: o.Measure = None,
    stop_when: o.StopWhen = None,
    until: o.Until = None,
    warmup: Annotated[float | None, o.real_number("--warmup", "T", "Leave out the time before T.")] = None,
    at: o.At = None,
    per: o.Per = None,
    cycle: o.Cycle = None,
    derivative: o.Derivative = None,
    max_states: o.MaxStates = None,
    budget: Annotated[float | None, o.real_number("--budget", "SECONDS", "Give up after this long.")] = None,
    as_json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
) -> None:
    """Compute the measures exactly, from the model's states.

    \b
    Examples:
      sojourn solve kanban.pn --set cards=1
      sojourn solve mm1.gsmp --until 10
      sojourn solve mm1.gsmp --at 0..100:2 --plot filling.png
    """
    outputs = Outputs(model, as_json, csv, plot)
    if plot is not None and at is None and per is None:
        raise UsageError("an exact answer has something to plot only with --at or --per")
    with (
        working("Solving"),
        in_use(load(model, settings, dialect, net, default_rate, measures, stop_when, outputs)) as loaded,
    ):
        result = sojourn.solve(
            loaded,
            until=until,
            warmup=warmup,
            at=at,
            per=per,
            cycle=cycle,
            max_states=max_states,
            budget=budget,
            derivative=values.listed(derivative),
        )
    outputs.deliver(result)
