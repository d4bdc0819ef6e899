"""Reading a model."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.api.params import override, plain
from sojourn.compilers import CompiledModel, compile_model
from sojourn.compilers.checking.storage import Override
from sojourn.compilers.columns import with_columns
from sojourn.compilers.lint import lint
from sojourn.errors import Diagnostic, ModelError, Position, Source, UsageError, suggestion
from sojourn.formalisms.gsmp import Gsmp
from sojourn.formalisms.petri_net import PetriNet
from sojourn.grammar import decode, net_format, no_model, normal_name, parse_expression, parse_measure, parse_model
from sojourn.interchange import is_xml, read_net

Params = Mapping[str, Any]
"""Each value is a number, a nested list or array of numbers, or the text of a constant expression."""
Measures = Mapping[str, str] | Iterable[str] | str
"""`{"NAME": "EXPR"}`, or texts of the form `NAME = EXPR`."""


class Model:
    """A model that has been checked and compiled. `load` and `parse` make one."""

    _lint: Sequence[Diagnostic] = ()

    def __init__(self, compiled: CompiledModel, notes: Iterable[str] = ()) -> None:
        self._compiled = compiled
        self._notes = tuple(notes)
        self._lint = lint(compiled)

    @property
    def name(self) -> str:
        return self._compiled.definition.name

    @property
    def kind(self) -> str:
        """`pn` for a net, however it was read, and `gsmp` for a process."""
        return "pn" if isinstance(self._compiled.definition, PetriNet) else "gsmp"

    @property
    def params(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in self._compiled.checked.params.items()}

    @property
    def measures(self) -> list[str]:
        return list(self._compiled.measures.names)

    @property
    def warnings(self) -> list[str]:
        """What reading the file assumed or dropped, and what the checker warns of."""
        return [warning.headline() for warning in placed_warnings(self)]

    def __repr__(self) -> str:
        automaton = self._compiled.automaton
        cells, events = ("places", "transitions") if self.kind == "pn" else ("variables", "events")
        size = sum(variable.block.count for variable in automaton.variables if variable.type != "counter")
        return f"<Model {self.name}: {size} {cells}, {len(automaton.events)} {events}>"

    def _repr_svg_(self) -> str | None:
        from sojourn.views.drawing.previews import preview

        return preview(self._compiled)


def load(
    path: str | os.PathLike[str],
    params: Params | None = None,
    *,
    measures: Measures | None = None,
    stop_when: str | None = None,
    dialect: str | None = None,
    net: str | None = None,
    default_rate: float | None = None,
) -> Model:
    """Read a `.gsmp`, `.pn`, PNML, GreatSPN, ORIS or TINA file. The last three options apply to imported nets."""
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise UsageError(f"load takes the path of a file, not {path!r:.40}; parse takes the text of a model")
    name, data = os.fspath(path), _read(path)
    text, guesses = ("", []) if is_xml(data) else decode(data, name)
    if is_xml(data) or net_format(text, name):
        beside = partial(_beside, Path(name))
        imported = read_net(data, name, dialect=dialect, net=net, default_rate=default_rate, beside=beside)
        return _compiled(imported, imported.notes, {}, params, measures, stop_when)
    suffix = Path(name).suffix.lower().lstrip(".")
    if suffix not in ("gsmp", "pn") and (what := no_model(text, expects_xml=suffix in ("pnml", "pnpro", "xml", "xpn"))):
        raise ModelError(what, Position(Source(name)))
    if dialect is not None or net is not None or default_rate is not None:
        raise UsageError(f"--dialect, --net and --default-rate apply to nets from other tools, and {name} is not one")
    try:
        definition = _parsed(text, name, suffix)
    except ModelError as error:  # A wrong guess at the encoding may be the cause.
        raise ModelError([*guesses, *error.diagnostics]) from None
    return _compiled(definition, [guess.headline() for guess in guesses], {}, params, measures, stop_when)


def parse(
    text: str,
    kind: str | None = None,
    params: Params | None = None,
    *,
    measures: Measures | None = None,
    stop_when: str | None = None,
) -> Model:
    """Read a model from text. `kind` is "gsmp" or "pn"; without it, the text decides."""
    if kind not in (None, "gsmp", "pn"):
        raise UsageError(f'kind is "gsmp" or "pn", not {kind!r}')
    if not isinstance(text, str):
        raise UsageError(f"parse takes the text of a model, not {type(text).__name__}; load takes a path")
    return from_text(text, "<model>", kind, params, measures, stop_when)


def from_text(
    text: str,
    name: str,
    kind: str | None = None,
    params: Params | None = None,
    measures: Measures | None = None,
    stop_when: str | None = None,
) -> Model:
    """As if the text were the file `name`: messages say so, and data files are looked for beside it."""
    return _compiled(_parsed(text, name, kind), (), {}, params, measures, stop_when)


def placed_warnings(model: Model) -> list[Diagnostic]:
    return [*map(Diagnostic, model._notes), *model._compiled.warnings, *model._lint]


def variant(
    model: Model,
    params: Params | None = None,
    measures: Measures | None = None,
    stop_when: str | None = None,
    regenerate_when: str | None = None,
) -> Model:
    """The model with the options that every command shares. A measure replaces one of the same name."""
    if not isinstance(model, Model):
        raise UsageError(f"expected a model from sojourn.load or sojourn.parse, not {type(model).__name__}")
    if not params and not measures and stop_when is None and regenerate_when is None:
        return model
    before = model._compiled
    return _compiled(before.definition, model._notes, before.overrides, params, measures, stop_when, regenerate_when)


def compiled(model: Model) -> CompiledModel:
    """For the other public functions; the layers below know no `Model`."""
    return model._compiled


def _compiled(
    definition: Gsmp | PetriNet,
    notes: Iterable[str],
    overrides: Mapping[str, Override],
    params: Params | None,
    measures: Measures | None,
    stop_when: str | None,
    regenerate_when: str | None = None,
) -> Model:
    if params is not None and not isinstance(params, Mapping):
        raise UsageError('params must be a dict, such as {"mu": 1.5}')
    overrides = {
        **overrides,
        **{normal_name(str(name)): override(name, value) for name, value in (params or {}).items()},
    }
    if measures:
        texts = [f"{name} = {text}" for name, text in measures.items()] if isinstance(measures, Mapping) else measures
        added = [parse_measure(text, "--measure") for text in ([texts] if isinstance(texts, str) else texts)]
        merged = {measure.name: measure for measure in added}
        kept = [measure for measure in definition.measures if measure.name not in merged]
        definition = replace(definition, measures=(*kept, *merged.values()))
    if stop_when is not None:
        definition = replace(definition, stop_when=parse_expression(stop_when, "--stop-when"))
    regeneration = None if regenerate_when is None else parse_expression(regenerate_when, "--regenerate-when")
    definition, overrides, assumed = with_columns(definition, overrides)
    return Model(compile_model(definition, overrides, regeneration), dict.fromkeys([*notes, *assumed]))


def _parsed(text: str, name: str, kind: str | None) -> Gsmp | PetriNet:
    if kind not in ("gsmp", "pn"):
        words = {line.split(maxsplit=1)[0] for line in text.splitlines() if line.strip()}
        kind = "pn" if words & {"place", "transition"} else "gsmp"
    return parse_model(text, kind, name)


def _beside(path: Path, suffix: str) -> tuple[str, bytes | None]:
    for other in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if other != path and os.path.isfile(other):
            return str(other), _read(other)
    return str(path.with_suffix(suffix)), None


def _read(path: str | os.PathLike[str]) -> bytes:
    at = Position(Source(os.fspath(path)))
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        folder = Path(path).parent
        near = [str(folder / entry) for entry in os.listdir(folder)] if os.access(folder, os.R_OK) else []
        raise ModelError(f"there is no such file{suggestion(os.fspath(path), near[:2000])}", at) from None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read it: {getattr(error, 'strerror', None) or error}", at) from None
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"the file passes the limit of {limits.FILE_BYTES // 10**6} MB", at)
    return data
