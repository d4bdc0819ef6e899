"""Writing a model in another format."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from sojourn import limits
from sojourn.api.models import Measures, Model, Params, compiled, variant
from sojourn.compilers import CompiledModel, compile_model
from sojourn.compilers.anonymous import plain_net
from sojourn.compilers.checking.scope import Scope
from sojourn.compilers.columns import spelled_out
from sojourn.compilers.ir.nodes import FALSE, Kind
from sojourn.compilers.nets import lower
from sojourn.compilers.unfolding import settled_params, unfold
from sojourn.errors import ModelError, NotApplicableError, UsageError
from sojourn.files import write_whole
from sojourn.formalisms.declarations import PLACEHOLDER_RATE, Param
from sojourn.formalisms.expressions import Binary, Call, Expression, ListOf, Literal, Name
from sojourn.formalisms.gsmp import Gsmp
from sojourn.formalisms.petri_net import PetriNet
from sojourn.grammar import print_model
from sojourn.interchange import write_pnml, write_pnpro
from sojourn.interchange.shared.builder import is_timed, unread_timing
from sojourn.interchange.trees import names_in, nodes_in


def convert(
    model: Model,
    output: str | os.PathLike[str],
    *,
    params: Params | None = None,
    measures: Measures | None = None,
    stop_when: str | None = None,
) -> list[str]:
    """Write the model as `.pn`, `.pnml`, `.pnpro` or `.gsmp`, by the suffix of `output`.

    Returns the model's warnings, then what the format could not hold.
    """
    model = variant(model, params, measures, stop_when)
    suffix = output_suffix(model, output, (".pn", ".pnml", ".pnpro", ".gsmp"))
    with limits.deep_recursion():
        source, listed = spelled_out(compiled(model))
        if not isinstance(source.definition, PetriNet):
            if suffix != ".gsmp":
                raise NotApplicableError(f"{model.name} is a process, and only a net can be written as {suffix}")
            text, lost = print_model(replace(source.definition, params=settled_params(source))), list[str]()
        elif suffix in (".pn", ".gsmp"):
            text, lost = _as_text(source, source.definition, suffix)
        else:
            text, lost = _as_xml(source, suffix)
    write_whole(output, text)
    return list(dict.fromkeys([*model.warnings, *listed, *lost]))


def output_suffix(model: Model, output: str | os.PathLike[str], allowed: Sequence[str]) -> str:
    if not isinstance(output, str | os.PathLike):
        raise UsageError(f"the output is the path of a file, not {type(output).__name__}")
    suffix = Path(output).suffix.lower()
    if suffix not in allowed:
        choices = f"{', '.join(allowed[:-1])} or {allowed[-1]}"
        raise UsageError(f"cannot tell what to write to '{os.fspath(output)}': its name must end in {choices}")
    with suppress(OSError, ValueError):
        if os.path.samefile(output, model.name):
            raise UsageError(f"'{os.fspath(output)}' is the model's own file; write to another")
    return suffix


def _as_xml(source: CompiledModel, suffix: str) -> tuple[str, list[str]]:
    if source.timetable.schedules or source.timetable.listed_events:
        reason = replace(source.timetable, varying_events=()).reason
        raise NotApplicableError(
            f"a {suffix} file holds no schedules or `times`, and {reason}; convert to .pn or .gsmp"
        )
    original = source.definition
    source, nameless = plain_net(source, suffix)
    flat, changes = unfold(source)
    if flat != source.definition:
        try:
            compile_model(flat)
        except ModelError as error:  # A fault that the original meets only if a run reaches it.
            raise NotApplicableError(f"unfolded, the net has an error: {error.diagnostics[0].headline()}") from None
    # `nameless` tells of the timing that went with the names.
    assert isinstance(original, PetriNet)
    flat = replace(flat, untimed=original.untimed) if nameless else flat
    text, lost = (write_pnml if suffix == ".pnml" else write_pnpro)(flat)
    return text, nameless + changes + lost


def _as_text(source: CompiledModel, net: PetriNet, suffix: str) -> tuple[str, list[str]]:
    if unread_timing(net):
        source.require_timing()
    net, lost = _timed(replace(net, params=settled_params(source)), source)
    comments = _comments([*net.notes, *lost])
    if suffix == ".pn":
        if any(arc.bends for transition in net.transitions for arc in transition.arcs):
            lost.append("a .pn file does not hold the bends of arcs")
        return comments + print_model(net), lost
    if any(p.label or p.point for p in net.places) or any(t.label or t.point for t in net.transitions):
        lost.append("a .gsmp file does not hold labels and coordinates")
    counted = {place.name for place in net.places} | {formula.name for formula in net.formulas}
    if any(names_in(arc.multiplicity) & counted for transition in net.transitions for arc in transition.arcs):
        lost.append("in a .gsmp file, a multiplicity that turns out negative is not an error")
    process = lower(net)[0]
    for event in process.events:
        if any(isinstance(node, Call) and node.function.startswith("(") for node in nodes_in(event)):
            raise NotApplicableError(
                f"a process has no statement for the arcs of '{event.name}': they make a batch of tokens that draw, "
                "take named and plain tokens from one place, or take what depends on the token; convert to .pn"
            )
    return comments + print_model(_with_ints(process, source)), lost


def _timed(net: PetriNet, source: CompiledModel) -> tuple[PetriNet, list[str]]:
    """The language has no untimed transition, so a param stands where a rate must."""
    if not net.untimed:
        return net, []
    taken = {*source.checked.check.symbols.declarations, *source.checked.check.symbols.events}
    name = next(name for n in count() if (name := f"{PLACEHOLDER_RATE}{n or ''}") not in taken)
    transitions = tuple(
        t if is_timed(t.clauses) else replace(t, clauses=replace(t.clauses, rate=Name(name))) for t in net.transitions
    )
    note = (
        f"the format cannot hold untimed transitions, so they have `rate {name}`, which is 1 and is not from the "
        "original; replace it before you run or solve the model, or convert with --default-rate R"
    )
    return replace(net, params=(*net.params, Param(name, Literal(1.0))), transitions=transitions, untimed=None), [note]


def _with_ints(process: Gsmp, source: CompiledModel) -> Gsmp:
    """A variable takes its type from its initial value, and a place may start with a bool."""
    checked, variables = source.checked, []
    for variable in process.variables:
        with checked.build.reached(FALSE):
            initial = checked.check.value(variable.initial, Scope())
        if getattr(initial, "kind", Kind.BOOL) is Kind.BOOL:
            shape = next(v.block.shape for v in checked.variables if v.block.name == variable.name)
            is_list = hasattr(initial, "items")
            variable = replace(variable, initial=_counted(variable.initial, shape if is_list else ()))
        variables.append(variable)
    return replace(process, variables=tuple(variables))


def _counted(initial: Expression, shape: tuple[int, ...]) -> Expression:
    if isinstance(initial, ListOf):
        return ListOf(tuple(_counted(item, shape[1:]) for item in initial.items))
    if isinstance(initial, Name) and shape:
        items = [Name(initial.name, (*initial.indices, Literal(index))) for index in range(shape[0])]
        return _counted(ListOf(tuple(items)), shape)
    return Binary("+", Literal(0), initial)


def _comments(notes: Iterable[str]) -> str:
    printable = ("".join(c if c.isprintable() else " " for c in note) for note in notes)
    lines = [f"# {line}\n" for note in printable for line in textwrap.wrap(note, 98, subsequent_indent="  ")]
    return "".join(lines) + "\n" * bool(lines)
