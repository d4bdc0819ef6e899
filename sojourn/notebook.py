"""The `%%sojourn` and `%sojourn` magics, which run the commands themselves, so that no option is declared twice."""

from __future__ import annotations

import keyword
import shlex
from typing import Any

import typer
from IPython.display import display

from sojourn.api.models import Model
from sojourn.cli import INTERRUPTED, cells
from sojourn.cli.app import application
from sojourn.errors import UsageError, suggestion


def register(shell: Any) -> None:
    def sojourn(line: str, cell: str | None = None) -> Any:
        """Run a command on the model in this cell, or with one %, on a file or a variable.

            %%sojourn [COMMAND] [OPTIONS] [-o NAME] [-m NAME]
            %sojourn COMMAND MODEL [OPTIONS] [-o NAME] [-m NAME]

        COMMAND is `run` by default, and `%sojourn COMMAND --help` lists its options.
        -o keeps the result in a variable, and -m the model. A file to write is given by --output.
        """
        return _run(line, cell, shell.user_ns)

    shell.register_magic_function(sojourn, "line_cell")


def _run(line: str, text: str | None, variables: dict[str, Any]) -> Any:
    words = _words(line)
    result_name, model_name = _take_name(words, "-o"), _take_name(words, "-m")
    if result_name and result_name == model_name:
        raise UsageError("-o and -m name the same variable")
    if text is None:
        words = words or ["--help"]
        cell = cells.Cell({word: variables[word] for word in words if isinstance(variables.get(word), Model)})
        if words[0] == "lsp":
            raise UsageError("`sojourn lsp` is for an editor to start")
    else:
        name, command = model_name or "<cell>", _take_command(words)
        cell = cells.Cell({name: "\n" + text})  # So lines count from the magic's own, as the notebook shows them.
        words = [command, name, *words]
    before = cells.running.set(cell)
    try:
        status = _execute(words)
    except Exception:
        display(*cell.shown)  # Such as the steps that led to a fault.
        raise
    finally:
        cells.running.reset(before)
        for variable, value in ((model_name, cell.model), (result_name, cell.result)):
            if variable and value is not None:
                variables[variable] = value
    if status == INTERRUPTED and cell.result is None:
        raise KeyboardInterrupt
    for flag, variable, value in (("-m", model_name, cell.model), ("-o", result_name, cell.result)):
        if variable and value is None and not {"--help", "-h"} & set(words):
            raise UsageError(f"{words[0]} gives nothing for {flag} to keep")
    display(*cell.shown[:-1])
    return cell.shown[-1] if cell.shown else None


def _execute(words: list[str]) -> Any:
    try:
        return typer.main.get_command(application(words)).main(words, prog_name="%sojourn", standalone_mode=False)
    except Exception as error:
        if hasattr(error, "format_message"):  # These classes are click's or typer's, depending on its version.
            raise UsageError(error.format_message()) from None
        raise


def _words(line: str) -> list[str]:
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # Windows has backslashes in its paths.
    try:
        return list(lexer)
    except ValueError:
        raise UsageError(f"a quotation mark is not closed in: {line}") from None


def _take_name(words: list[str], flag: str) -> str | None:
    name = None
    while flag in words:
        index = words.index(flag)
        name = "".join(words[index + 1 : index + 2])
        if not name.isidentifier() or keyword.iskeyword(name):
            advice = "; to write a file, use --output" if flag == "-o" and "." in name else ""
            raise UsageError(f"{flag} takes the name of a variable, not '{name}'{advice}")
        del words[index : index + 2]
    return name


def _take_command(words: list[str]) -> str:
    if not words or words[0].startswith("-"):
        return "run"
    commands: Any = typer.main.get_command(application())
    known = [name for name, each in commands.commands.items() if any(p.name == "model" for p in each.params)]
    if words[0] not in known:
        hint = suggestion(words[0], known) or f"; those are {', '.join(known)}"
        raise UsageError(f"'{words[0]}' is no command that takes a model{hint}")
    return words.pop(0)
