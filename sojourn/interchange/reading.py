"""From the bytes of a file to a net: check the options, choose the format and the net, and read it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from sojourn import limits
from sojourn.errors import ModelError, Source, UsageError, suggestion
from sojourn.formalisms.petri_net import PetriNet
from sojourn.grammar import decode, net_format
from sojourn.grammar.foreign import FORMATS_READ
from sojourn.grammar.tokens import normalise
from sojourn.interchange import DIALECTS, is_xml
from sojourn.interchange.greatspn import netdef
from sojourn.interchange.greatspn import project as greatspn
from sojourn.interchange.oris import reader as oris
from sojourn.interchange.pnml import reader as pnml
from sojourn.interchange.shared.builder import NetBuilder, coloured_net_error
from sojourn.interchange.shared.xml_reading import Element, parse_document
from sojourn.interchange.tina import reader as tina
from sojourn.interchange.tina.parser import parse as parse_tina
from sojourn.interchange.wording import listing, quoted

_Net = TypeVar("_Net")

_XML_TOOLS = {"pnml": "pnml", "net": "pnml", "project": "greatspn", "gspn": "greatspn", "tpn-editor": "oris"}
_TITLES = {"pnml": "PNML", "greatspn": "a GreatSPN net", "oris": "an ORIS net", "tina": "a TINA net"}
_NOT_READ = {
    "Snoopy": "a Snoopy file",
    "TPN": "a Romeo net",
    "nta": "an UPPAAL model",
    "sbml": "an SBML model",
    "definitions": "a BPMN diagram",
    "document": "a PNEditor or Petriflow net",
    "graphml": "a GraphML graph",
    "archive": "a JMT model",
    "sim": "a JMT model",
}


@limits.no_garbage()
def read(
    data: bytes,
    name: str,
    dialect: str | None,
    net: str | None,
    default_rate: float | None,
    beside: Callable[[str], tuple[str, bytes | None]],
) -> PetriNet:
    dialect = _checked_dialect(dialect)
    if default_rate is not None and not _is_rate(default_rate):
        raise UsageError(f"--default-rate must be a positive number, not {default_rate!r}")
    builder = NetBuilder(Source(name), default_rate)
    with limits.deep_recursion():
        text = "" if is_xml(data) else _text(data, name, builder)
        tool = net_format(text, name)
        if tool == "tina":
            _require_fit(dialect, tool, name)
            declarations = parse_tina(text, builder.source)
            _choose([(declarations.title or "1", declarations)], net, builder)
            tina.read(declarations, builder)
        elif tool == "greatspn":
            _require_fit(dialect, tool, name)
            _choose([("1", text)], net, builder)
            def_name, definitions = beside(".def")
            def_text = None if definitions is None else _text(definitions, def_name, builder)
            netdef.read(text, def_text, Source(def_name), builder)
        else:
            _read_xml(parse_document(data, builder.source), dialect, net, builder)
        return builder.finish()


def _text(data: bytes, name: str, builder: NetBuilder) -> str:
    text, guesses = decode(data, name)
    for guess in guesses:
        builder.note(guess.headline())
    return normalise(text)


def _read_xml(root: Element, dialect: str | None, net: str | None, builder: NetBuilder) -> None:
    tool = _tool_of(root)
    _require_fit(dialect, tool, builder.source.name)
    nets = [("1", root)] if tool == "oris" else greatspn.nets_of(root) if tool == "greatspn" else pnml.nets_of(root)
    if not nets:
        raise ModelError("the file holds no net", root.at)
    chosen = _choose(nets, net, builder)
    if tool == "oris":
        oris.read(root, builder)
    elif tool == "greatspn":
        greatspn.read(root, chosen, builder)
    else:
        pnml.read(root, chosen, builder, dialect)


def _checked_dialect(dialect: str | None) -> str | None:
    if dialect is None:
        return None
    folded = str(dialect).lower()
    if folded not in DIALECTS:
        hint = suggestion(folded, DIALECTS)
        raise UsageError(f"--dialect must be one of {', '.join(DIALECTS)}, not {quoted(str(dialect))}{hint}")
    return folded


def _is_rate(rate: object) -> bool:
    return isinstance(rate, int | float) and not isinstance(rate, bool) and 0 < rate < math.inf


def _tool_of(root: Element) -> str:
    kind, known = root.get("netclass"), _NOT_READ.get(root.tag)
    if root.tag == "workspaceElements" or (root.tag == "net" and kind.upper() == "SCPN"):
        raise coloured_net_error("of TimeNET" if kind else "of CPN Tools", root.at)
    if root.tag == "net" and kind:
        known = f"a TimeNET net of class {quoted(kind)}"
    elif root.tag == "model" and root.get("formalismUrl"):
        known = "a GrML model"
    elif root.tag.lower() == "html":
        raise ModelError("this is a web page (HTML), not a net; download the raw file", root.at)
    if known:
        raise ModelError(f"this is {known}, which Sojourn does not read; export it as one of {FORMATS_READ}", root.at)
    if root.tag not in _XML_TOOLS:
        raise ModelError(
            f"this XML file starts with <{root.tag}>, so it is neither PNML (<pnml>), a GreatSPN project "
            "(<project>) nor an ORIS net (<tpn-editor>); export the net as PNML",
            root.at,
        )
    return _XML_TOOLS[root.tag]


def _require_fit(dialect: str | None, tool: str, name: str) -> None:
    if dialect and (dialect if dialect in _TITLES else "pnml") != tool:
        raise UsageError(f"--dialect {dialect} does not fit {name}, which is {_TITLES[tool]}")


def _choose(nets: Sequence[tuple[str, _Net]], wanted: str | None, builder: NetBuilder) -> _Net:
    """A net is known by its name, then by its id, then by its number."""
    titles = [title for title, _ in nets]
    if wanted is None:
        if len(nets) > 1:
            builder.note(
                f"the file holds {len(nets)} nets and the first, {quoted(titles[0])}, was read; "
                f"--net chooses among the others: {listing(titles[1:], most=20)}"
            )
        return nets[0][1]
    numbers = [str(number) for number in range(1, len(nets) + 1)]
    ids = [net.get("id") if isinstance(net, Element) else None for _, net in nets]
    for keys in (titles, ids, numbers):
        if keys.count(str(wanted)) > 1:
            raise UsageError(f"several nets are called {quoted(wanted)}; give --net a number, from 1")
        if str(wanted) in keys:
            return nets[keys.index(str(wanted))][1]
    raise UsageError(
        f"{builder.source.name} has no net called {quoted(str(wanted))}; it holds {listing(titles, most=20)}"
    )
