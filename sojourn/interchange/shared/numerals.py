"""Numbers in the text of a file."""

from __future__ import annotations

import math
import re

from sojourn.errors import ModelError, Position
from sojourn.formalisms.petri_net import Point
from sojourn.interchange.shared.xml_reading import Element
from sojourn.interchange.wording import quoted

_NUMBER = re.compile(r"[-+]?(?:[0-9]++(\.[0-9]*+)?|(\.[0-9]++))([eE][-+]?[0-9]++)?")
_DECIMAL_COMMA = re.compile(r"[0-9]++,[0-9]++")
FARTHEST = 1e7


def number_in(text: str, what: str, at: Position) -> int | float | None:
    """The value, or None if the text is something other than one number."""
    text = text.strip().replace("−", "-")
    found = _NUMBER.fullmatch(text)
    if not found:
        if _DECIMAL_COMMA.fullmatch(text):
            raise ModelError(f"{what} is {quoted(text)}; write decimals with a point", at)
        return None
    value = float(text)
    if not math.isfinite(value):
        raise ModelError(f"{what} is too large: {quoted(text)}", at)
    return int(text) if found.lastindex is None and len(text) < 20 and abs(value) < 2**63 else value


def real(text: str, what: str, at: Position) -> int | float:
    value = number_in(text, what, at)
    if value is None:
        raise ModelError(f"{what} must be a number, not {quoted(text)}", at)
    return value


def whole(value: int | float, what: str, at: Position) -> int:
    if value >= 2**63:
        raise ModelError(f"{what} is too large: {value:g}", at)
    if value < 0 or value != int(value):
        raise ModelError(f"{what} must be a whole number from 0 up, not {value}", at)
    return int(value)


def count(text: str, what: str, at: Position) -> int:
    return whole(real(text, what, at), what, at)


def bound(text: str, what: str, at: Position, is_finite: bool = False) -> float:
    """A time from 0 up."""
    if not is_finite and text.strip().lower().lstrip("+") in ("inf", "infinity", "∞"):
        return math.inf
    if (value := real(text, what, at)) < 0:
        raise ModelError(f"{what} is negative: {value}", at)
    return value


def point_of(element: Element | None, x: str = "x", y: str = "y") -> Point | None:
    """Coordinates change no result, so bad ones are only left out."""
    if element is None:
        return None
    try:
        point = float(element.attributes[x]), float(element.attributes[y])
    except (KeyError, ValueError):
        return None
    return point if abs(point[0]) < FARTHEST and abs(point[1]) < FARTHEST else None
