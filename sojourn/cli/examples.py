"""The bundled models."""

import json
import os
import re
from pathlib import Path
from typing import Annotated

from typer import Argument

from sojourn.cli import console, options
from sojourn.cli.outputs import require_writable
from sojourn.errors import SojournError, UsageError, suggestion
from sojourn.files import write_whole
from sojourn.views.tables.layout import Table, as_text

_PACKAGE = Path(__file__).parents[1]


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The model to copy.")] = None,
    output: Annotated[str | None, options.output("The file or folder to copy it to; - prints it.")] = None,
) -> None:
    """List the bundled models, or copy one out.

    \b
    Examples:
      sojourn examples
      sojourn examples kanban -o factory.pn
    """
    models = _bundled()
    if name is None:
        if output is not None:
            raise UsageError("say which example to copy; `sojourn examples` lists them")
        table = Table([], [[model.name, ": ".join(_described(model))] for model in models], "lw")
        advice = "Copy one to this folder with: sojourn examples NAME. A model's last line is a command to try."
        console.say(as_text([table, advice]))
        return
    by_name = {key: model for model in models for key in (model.name, model.stem)}
    if (model := by_name.get(name.lower())) is None:
        raise UsageError(
            f"there is no example '{name}'{suggestion(name, by_name) or '; `sojourn examples` lists them'}"
        )
    if output == "-":
        console.write(model.read_text("utf-8"))
    else:
        _copy(model, output if output and not os.path.isdir(output) else os.path.join(output or "", model.name))


def _bundled() -> list[Path]:
    """A wheel has them inside the package, a checkout beside it."""
    for folder in (_PACKAGE / "examples", _PACKAGE.parent / "examples"):
        if models := sorted(path for path in folder.glob("*") if path.suffix in (".gsmp", ".pn", ".net", ".ipynb")):
            return models
    raise SojournError("this installation has no examples")


def _described(model: Path) -> tuple[str, str]:
    """What it shows, and what it is a model of."""
    text = model.read_text("utf-8")
    if model.suffix == ".ipynb":
        return "notebooks", str(json.loads(text)["cells"][0]["source"][0].strip("# \n")) + "."
    comments = re.findall(r"^# (.*)", text, re.MULTILINE)
    return next(line.removeprefix("Shows: ") for line in comments if line.startswith("Shows: ")), comments[0]


def _copy(model: Path, target: str) -> None:
    """With the data files that it reads. Nothing is written unless all can be."""
    data = dict.fromkeys(re.findall(r'\bcolumn\("([^"]+)"', model.read_text("utf-8")))
    copies = {target: model} | {os.path.join(os.path.dirname(target), name): model.parent / name for name in data}
    for path, source in copies.items():
        if os.path.lexists(path) and not _is_copy(path, source):
            other = "name" if path == target else "folder"
            raise UsageError(f"{path} exists and was left as it is; choose another {other} with -o")
    if (suffix := Path(target).suffix.lower()) in (".gsmp", ".pn") and suffix != model.suffix:
        raise UsageError(f"a copy of {model.name} must end in {model.suffix}, not {suffix}")
    missing = [path for path in copies if not os.path.lexists(path)]
    for path in missing:
        require_writable("-o", path)
    for path, source in copies.items():
        if path in missing:
            write_whole(path, source.read_bytes())
        console.say(f"Wrote {path}." if path in missing else f"{path} is there already.")


def _is_copy(path: str, source: Path) -> bool:
    return os.path.isfile(path) and os.access(path, os.R_OK) and Path(path).read_bytes() == source.read_bytes()
