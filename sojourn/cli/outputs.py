"""Delivering a result, and finding out beforehand whether it can be delivered."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from sojourn.cli import cells, console
from sojourn.errors import SojournError, UsageError
from sojourn.files import HELD_OPEN, write_whole
from sojourn.views.tables.layout import as_text, warning_lines

_STANDARD_OUTPUT = ("-", "/dev/stdout")
_MODEL_SUFFIXES = (".gsmp", ".pn", ".pnml", ".pnpro", ".xpn", ".net", ".def")


@dataclass(frozen=True)
class Outputs:
    """Where the result for a model file goes. Making one refuses what would only fail after the run."""

    model: str
    as_json: bool = False
    csv: str | None = None
    plot: str | None = None
    runs: str | None = None
    stays: str | None = None

    def __post_init__(self) -> None:
        tables = self._tables()
        printed = ["--json"] * self.as_json + [flag for flag, path in tables.items() if path in _STANDARD_OUTPUT]
        if len(printed) > 1:
            raise UsageError(f"{printed[0]} and {printed[1]} cannot both go to standard output")
        files = {flag: path for flag, path in tables.items() if flag not in printed}
        for flag, path in files.items():
            require_writable(flag, path, self.model)
            # `--csv a.pn b.pn` is a forgotten file name, and would cost a model.
            if path.lower().endswith(_MODEL_SUFFIXES):
                raise UsageError(f"{flag} {path} is named like a model; give it a name that ends in .csv")
        if "--runs" in files and files["--runs"].replace("e", "", 1).isdecimal():
            raise UsageError(f"--runs takes the name of a file; for {self.runs} runs, give --replications {self.runs}")
        if self.plot is not None:
            from sojourn.views.plots import format_of

            format_of(self.plot)
            require_writable("--plot", self.plot, self.model)
            files["--plot"] = self.plot
        for one, other in combinations(files, 2):
            if _is_same(files[one], files[other]):
                raise UsageError(f"{one} and {other} name the same file")

    def _tables(self) -> dict[str, str]:
        paths = {"--csv": self.csv, "--runs": self.runs, "--stays": self.stays}
        return {flag: path for flag, path in paths.items() if path is not None}

    def spare(self, files: Iterable[str]) -> None:
        """`--csv calls.csv` must not replace the data."""
        for file in files:
            for flag, path in (("--csv", self.csv), ("--runs", self.runs), ("--stays", self.stays)):
                if path is not None and _is_same(path, file):
                    raise UsageError(f"cannot write {flag} {path}: the command reads its data from there")

    def deliver(self, result: Any) -> None:
        """Standard output comes first, so that a file that fails does not take the result with it."""
        writers = {"--csv": _csv, "--runs": _runs_csv, "--stays": _stays_csv}
        tables = [(path, writers[flag]) for flag, path in self._tables().items()]
        if cell := cells.running.get():
            cell.result = result
        if self.as_json:
            say_json(result.to_dict())
        elif printed := [text for path, text in tables if path in _STANDARD_OUTPUT]:
            console.write(printed[0](result).replace("\r\n", "\n"))
        elif cell:
            cell.shown.append(result)
        elif shown := result._table():
            console.say(shown)
        if not (cell and cell.shown):  # A result shows its own.
            warn(result.warnings)
        failures: list[SojournError] = []
        for path, text in tables:
            if path not in _STANDARD_OUTPUT:
                with _noted_in(failures):
                    write_whole(path, text(result))
        if self.plot is not None:
            with _noted_in(failures):
                figure = result.plot(self.plot)
                if cell:
                    cell.shown.append(figure)
        for failure in failures[:-1]:
            console.tell(f"error: {failure}")
        if failures:
            raise failures[-1]


@contextmanager
def _noted_in(failures: list[SojournError]) -> Iterator[None]:
    """One file that cannot be written must not cost the others."""
    try:
        yield
    except SojournError as error:
        failures.append(error)


def _csv(result: Any) -> str:
    from sojourn.views.csv import as_csv

    return as_csv(result.to_records())


def _runs_csv(result: Any) -> str:
    """There may be millions of rows, so they are made twice rather than kept."""
    from sojourn.views.csv import as_csv, columns_of

    return as_csv(result.run_records(), columns_of(result.run_records()))


def _stays_csv(trace: Any) -> str:
    from sojourn.views.csv import as_csv

    return as_csv(trace.stays, trace.stay_columns())


def say_json(document: Any) -> None:
    is_read = bool(sys.stdout and sys.stdout.isatty())
    console.write(json.dumps(document, allow_nan=False, indent=2 if is_read else None) + "\n")


def warn(warnings: Iterable[str]) -> None:
    for line in warning_lines(warnings):
        console.tell(_folded(line))


def _folded(text: str) -> str:
    """A terminal would break the line inside a word. In a log, each warning keeps to one line."""
    return as_text([text]) if sys.stderr and sys.stderr.isatty() else text


def require_writable(option: str, path: str, model: str | None = None) -> None:
    folder = os.path.dirname(os.path.realpath(path))
    if not path:
        raise UsageError(f"{option} needs the name of a file")
    if model is not None and _is_same(path, model):
        problem = "it is the model itself"
    elif os.path.isdir(path) or path.endswith(os.sep):
        problem = "it is a folder"
    elif os.path.exists(path) and not os.access(path, os.W_OK):
        problem = "it is read-only"
    elif os.path.exists(path) and not os.path.isfile(path):
        return
    elif _is_held_open(path):
        problem = f"{HELD_OPEN}; close it, or choose another name"
    elif not os.path.isdir(folder):
        problem = f"there is no folder {os.path.dirname(path) or folder}"
    elif not (problem := _refusal(folder, path)):
        return
    raise UsageError(f"cannot write {option} {path}: {problem}")


def _is_held_open(path: str) -> bool:
    """On Windows, a program that has a file open can keep others from writing to it."""
    try:
        open(path, "r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError) and os.access(path, os.R_OK | os.W_OK)
    return False


def _refusal(folder: str, path: str) -> str:
    """Permissions do not tell the whole story, so a file is really made."""
    probe = os.path.join(folder, f".sojourn-{os.urandom(6).hex()}.tmp")
    try:
        open(probe, "xb").close()
        os.remove(probe)
        os.stat(path)  # Fails in its own way if the name is too long.
    except OSError as error:
        return "" if isinstance(error, FileNotFoundError) and error.filename == path else error.strerror or str(error)
    return ""


def _is_same(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
