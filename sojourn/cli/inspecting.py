"""The commands that look at a model."""

import os
from typing import Annotated

from typer import Exit, Option

import sojourn
from sojourn.cli import INTERRUPTED, cells, console
from sojourn.cli import options as o
from sojourn.cli.loading import given, load
from sojourn.cli.outputs import Outputs, require_writable, say_json, warn
from sojourn.cli.progress import working


def trace(
    model: o.Model,
    events: Annotated[int | None, o.whole_number("--events", "How many firings to show. Default: 20.")] = None,
    until: o.Until = None,
    seed: o.Seed = None,
    executor: o.Executor = None,
    tick: o.Tick = None,
    settings: o.Set = None,
    stop_when: o.StopWhen = None,
    as_json: o.Json = False,
    csv: o.Csv = None,
    stays: Annotated[
        str | None, Option("--stays", metavar="FILE", help="Also write each stay of a token, as CSV.")
    ] = None,
    plot: o.Plot = None,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
) -> None:
    """Show time, event, state and event list after each firing.

    \b
    Examples:
      sojourn trace mg1.pn --events 10 --seed 1
      sojourn trace mm1.gsmp --until 100 --plot path.png
      sojourn trace call_centre.pn --until 60 --stays calls.csv
    """
    from sojourn.api.tracing import TraceError

    outputs = Outputs(model, as_json, csv, plot, stays=stays)
    try:
        with working("Tracing"):
            loaded = load(model, settings, dialect, net, default_rate, stop_when=stop_when, outputs=outputs)
            result = sojourn.trace(loaded, events=events, until=until, seed=seed, executor=executor, tick=tick)
    except TraceError as error:
        outputs.deliver(error.trace)
        raise
    outputs.deliver(result)
    if result.ending == "interrupted":
        raise Exit(INTERRUPTED)


def check(
    model: o.Model,
    settings: o.Set = None,
    measures: o.Measure = None,
    stop_when: o.StopWhen = None,
    as_json: o.Json = False,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
) -> None:
    """Find errors, and say what can run or solve the model.

    \b
    Example:
      sojourn check kanban.pn --set cards=3
    """
    from sojourn.api.checking import failure

    try:
        with working("Checking"):
            result = sojourn.check(load(model, settings, dialect, net, default_rate, measures, stop_when))
    except sojourn.ModelError as error:
        if as_json:
            say_json(failure(error))
        raise
    Outputs(model, as_json).deliver(result)


def draw(
    model: o.Model,
    output: Annotated[str | None, o.output(".svg, .png, .pdf, .dot or .html. Default: the model's name .svg.")] = None,
    unfold: o.Unfold = False,
    states: o.States = False,
    heat: o.Heat = False,
    rearrange: o.Rearrange = False,
    max_states: o.MaxStates = None,
    seed: o.Seed = None,
    settings: o.Set = None,
    stop_when: o.StopWhen = None,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
) -> None:
    """Draw the model or its states, or make a token game.

    \b
    Examples:
      sojourn draw mg1.pn -o net.svg
      sojourn draw kanban.pn -o game.html
    """
    cell = cells.running.get()
    if output is None and not cell:
        output = os.path.splitext(os.path.basename(model))[0] + ".svg"
    if output is not None:
        require_writable("-o", output, model)
    with working("Drawing"):
        loaded = load(model, settings, dialect, net, default_rate, stop_when=stop_when)
        rest = given(max_states=max_states, seed=seed)
        drawing = sojourn.draw(loaded, output, unfold=unfold, states=states, heat=heat, rearrange=rearrange, **rest)
    warn(drawing.warnings)
    if cell:
        cell.result = drawing
    if output is not None:
        console.say(f"Wrote {output}.")
    elif cell:
        cell.shown.append(drawing)


def analyze(
    model: o.Model,
    max_states: o.MaxStates = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
) -> None:
    """Explore the states: bounds, deadlocks, liveness, invariants.

    \b
    Example:
      sojourn analyze kanban.pn --set cards=1
    """
    with working("Exploring"):
        result = sojourn.analyze(load(model, settings, dialect, net, default_rate), **given(max_states=max_states))
    Outputs(model, as_json).deliver(result)


def convert(
    model: o.Model,
    output: Annotated[str, o.output("A .pn, .pnml, .pnpro or .gsmp file.")],
    settings: o.Set = None,
    measures: o.Measure = None,
    stop_when: o.StopWhen = None,
    dialect: o.Dialect = None,
    net: o.Net = None,
    default_rate: o.DefaultRate = None,
) -> None:
    """Write a net in another format.

    \b
    Example:
      sojourn convert kanban.pn -o kanban.pnml
    """
    require_writable("-o", output, model)
    with working("Converting"):
        lost = sojourn.convert(load(model, settings, dialect, net, default_rate, measures, stop_when), output)
    warn(lost)
    console.say(f"Wrote {output}.")
