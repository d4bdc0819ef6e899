"""The commands put together, and what becomes of their errors."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Annotated

import typer

from sojourn.cli import DONE, MODEL_AT_FAULT, WRONG_USAGE, answering, console, editing, examples, fitting, inspecting
from sojourn.errors import ModelError, RunError, SojournError, UsageError
from sojourn.version import __version__

_COMMANDS = (
    answering.run,
    answering.compare,
    answering.sweep,
    answering.optimize,
    answering.solve,
    inspecting.trace,
    inspecting.check,
    inspecting.draw,
    inspecting.analyze,
    inspecting.convert,
    fitting.fit,
    examples.examples,
    editing.lsp,
)


def _version(is_wanted: bool) -> None:
    if is_wanted:
        console.say(f"sojourn {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate, solve and draw stochastic discrete-event models and timed Petri nets.

    \b
    To begin:
      sojourn examples mg1.pn
      sojourn run mg1.pn
    """


def application(arguments: Sequence[str] = ()) -> typer.Typer:
    """With only the command that the arguments name, if they name one: each costs time to set up."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    app.callback()(_root)
    for command in [command for command in _COMMANDS if command.__name__ in arguments[:1]] or _COMMANDS:
        app.command()(command)
    return app


def execute(arguments: Sequence[str], interruptions: Sequence[int] = ()) -> int:
    console.prepare()
    try:
        typer.main.get_command(application(arguments)).main(list(arguments), prog_name="sojourn")
    except SystemExit as done:
        return int(done.code or DONE)
    except Exception as error:
        if interruptions:
            raise
        return _reported(error)
    return DONE


def _reported(error: Exception) -> int:
    if isinstance(error, SojournError):
        console.tell(f"error: {error}")
        return WRONG_USAGE if isinstance(error, UsageError) or _is_in_options(error) else MODEL_AT_FAULT
    if isinstance(error, MemoryError):
        console.tell("error: out of memory; try a smaller model or a lower --max-states")
    elif os.environ.get("SOJOURN_DEBUG"):
        raise error
    else:
        console.tell(f"error: Sojourn itself failed, with {error!r:.500}; SOJOURN_DEBUG=1 shows where")
    return MODEL_AT_FAULT


def _is_in_options(error: SojournError) -> bool:
    """Whether all that is wrong stands in text such as that of `--measure`."""
    if not isinstance(error, ModelError) or isinstance(error, RunError):
        return False
    return all(problem.at and problem.at.source.name.startswith("--") for problem in error.diagnostics)
