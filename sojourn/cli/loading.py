"""From the options that every command shares to a model."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sojourn
from sojourn.cli import cells
from sojourn.cli.outputs import Outputs, warn
from sojourn.cli.values import assignments
from sojourn.errors import RunError, UsageError


def load(
    path: str,
    settings: list[str] | None,
    dialect: str | None,
    net: str | None,
    default_rate: float | None,
    measures: list[str] | None = None,
    stop_when: str | None = None,
    outputs: Outputs | None = None,
) -> sojourn.Model:
    from sojourn.api.models import compiled, from_text, variant
    from sojourn.compilers.columns import files_of

    params = assignments("--set", settings, "mu=1.5")
    importing, cell = given(dialect=dialect, net=net, default_rate=default_rate), cells.running.get()
    if cell is None or path not in cell.sources:
        model = sojourn.load(path, params, measures=measures, stop_when=stop_when, **importing)
    elif importing:
        raise UsageError(f"--dialect, --net and --default-rate apply to files from other tools, and {path} is not one")
    elif isinstance(source := cell.sources[path], str):
        model = from_text(source, path, None, params, measures, stop_when)
    else:
        model = variant(source, params, measures, stop_when)
    if cell:
        cell.model = model
    if outputs:
        outputs.spare(files_of(compiled(model)))
    return model


@contextmanager
def in_use(model: sojourn.Model) -> Iterator[sojourn.Model]:
    """A run that fails has no result to carry the model's warnings, and they may well name the cause."""
    try:
        yield model
    except RunError:
        warn(model.warnings)
        raise


def given(**keywords: Any) -> dict[str, Any]:
    """Without the options that were left out, so that each default stands in one place."""
    return {name: value for name, value in keywords.items() if value is not None}
