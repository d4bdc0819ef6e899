"""Nets in the formats of other tools: PNML in its dialects, GreatSPN, ORIS and TINA.

Every command asks `is_xml`, so the readers and writers are imported only when they are called.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from sojourn import limits
from sojourn.errors import NotApplicableError
from sojourn.formalisms.petri_net import PetriNet

__all__ = ["DIALECTS", "is_xml", "read_net", "write_pnml", "write_pnpro"]

DIALECTS = ("pnml", "pipe", "pipe4", "pipe5", "storm", "prom", "pm4py", "woped", "greatspn", "oris", "tina")

# Byte-order marks, blank space and the zero bytes of wide encodings may come before the first tag.
_FIRST_TAG = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff\xc2\xa0]*+<")


def is_xml(data: bytes) -> bool:
    """Whether the file starts with a tag, as no model in Sojourn's own language can."""
    return _FIRST_TAG.match(data) is not None


def read_net(
    data: bytes,
    name: str,
    *,
    dialect: str | None = None,
    net: str | None = None,
    default_rate: float | None = None,
    beside: Callable[[str], tuple[str, bytes | None]] = lambda suffix: (f"its {suffix} file", None),
) -> PetriNet:
    """The net in a file that messages call `name`.

    `dialect` overrides what the content suggests, `net` picks one of several nets by name or by number
    from 1, and `default_rate` times the transitions for which the file gives no timing.
    `beside` gives the name of the file that differs only in its suffix, and its content if there is one.
    """
    from sojourn.interchange.reading import read

    return read(data, name, dialect, net, default_rate, beside)


def write_pnml(net: PetriNet) -> tuple[str, list[str]]:
    """Standard PNML for a flat net, and what other tools will not see in it.

    A flat net has no families, arrays or formulas. Where the standard needs a number, it gets the value
    that the net's own params give, so a caller that overrides params puts the new values in the net.
    """
    from sojourn.interchange.pnml.writer import write

    return _written(net, write)


def write_pnpro(net: PetriNet) -> tuple[str, list[str]]:
    """A GreatSPN project for a flat net, and what GreatSPN cannot hold.

    Raises `NotApplicableError` rather than change which transitions are enabled or which tokens they move.
    """
    from sojourn.interchange.greatspn.writer import write

    return _written(net, write)


def _written(net: PetriNet, write: Callable[[PetriNet], tuple[str, list[str]]]) -> tuple[str, list[str]]:
    from sojourn.interchange.shared.builder import unread_timing

    if net.formulas or any(place.shape for place in net.places) or any(t.family for t in net.transitions):
        raise NotApplicableError("a net with families, arrays or formulas must be unfolded before it is written")
    with limits.deep_recursion():
        text, remarks = write(net)
    return text, remarks + unread_timing(net)
