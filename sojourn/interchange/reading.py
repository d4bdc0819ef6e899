"""From the bytes of a file to a net: check the options, choose the format and the net, and read it."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sojourn import limits
from sojourn.errors import ModelError, Source, UsageError, suggestion
from sojourn.formalisms.petri_net import PetriNet
from sojourn.interchange import DIALECTS
from sojourn.interchange.greatspn import project as greatspn
from sojourn.interchange.pnml import reader as pnml
from sojourn.interchange.shared.builder import NetBuilder
from sojourn.interchange.shared.xml_reading import Element, parse_document
from sojourn.interchange.wording import listing, quoted


@limits.no_garbage()
def read(data: bytes, name: str, dialect: str | None, net: str | None, default_rate: float | None) -> PetriNet:
    dialect = _checked_dialect(dialect)
    if default_rate is not None and not _is_rate(default_rate):
        raise UsageError(f"--default-rate must be a positive number, not {default_rate!r}")
    root = parse_document(data, Source(name))
    is_project = _is_project(root, dialect)
    nets = greatspn.nets_of(root) if is_project else pnml.nets_of(root)
    if not nets:
        raise ModelError("the file holds no net", root.at)
    builder = NetBuilder(root.at.source)
    chosen = _choose(nets, net, builder)
    with limits.deep_recursion():
        if is_project:
            greatspn.read(root, chosen, builder)
        else:
            pnml.read(root, chosen, builder, dialect)
        return builder.finish(default_rate)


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


def _is_project(root: Element, dialect: str | None) -> bool:
    if root.tag not in ("pnml", "net", "project", "gspn"):
        raise ModelError(
            f"this XML file starts with <{root.tag}>, so it is neither PNML (<pnml>) nor a GreatSPN project "
            "(<project>); export the net as PNML",
            root.at,
        )
    is_project = root.tag in ("project", "gspn")
    if dialect and is_project != (dialect == "greatspn"):
        found = "a GreatSPN project" if is_project else "PNML"
        raise UsageError(f"--dialect {dialect} does not fit {root.at.source.name}, which is {found}")
    return is_project


def _choose(nets: Sequence[tuple[str, Element]], wanted: str | None, builder: NetBuilder) -> Element:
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
    for keys in (titles, [element.get("id") for _, element in nets], numbers):
        if keys.count(str(wanted)) > 1:
            raise UsageError(f"several nets are called {quoted(wanted)}; give --net a number, from 1")
        if str(wanted) in keys:
            return nets[keys.index(str(wanted))][1]
    raise UsageError(
        f"{builder.source.name} has no net called {quoted(str(wanted))}; it holds {listing(titles, most=20)}"
    )
