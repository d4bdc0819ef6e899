"""Reading the values of options."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from sojourn.errors import UsageError
from sojourn.ranges import bounds_in, numbers_in


def real(option: str) -> Callable[[str], float]:
    """A reader for the option. `95%` is 0.95."""

    def read(text: str) -> float:
        return float(_decimal(option, text[:-1]).scaleb(-2) if text.endswith("%") else _decimal(option, text))

    return read


def whole(option: str) -> Callable[[str], int]:
    """A reader for the option. `1e6` is a whole number."""

    def read(text: str) -> int:
        number = _decimal(option, text)
        if number != number.to_integral_value():
            raise UsageError(f"{option} takes a whole number, not {text}")
        return int(number)

    return read


def _decimal(option: str, text: str) -> Decimal:
    try:
        if math.isfinite(float(text := text.replace("−", "-"))):
            return Decimal(text.strip())
    except (ValueError, ArithmeticError):
        pass
    hint = "; write it without commas, as in 0.5 or 1e6" if "," in text else ""
    raise UsageError(f"{option} takes a finite number, not '{text}'{hint}")


def listed(texts: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or given a list with commas."""
    return [item.strip() for text in texts or () for item in text.split(",")]


def assignments(option: str, texts: Iterable[str] | None, example: str) -> dict[str, str]:
    given: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise UsageError(f"{option} takes NAME=VALUE, as in {option} {example}, not '{text}'")
        given[name] = value
    return given


def grid(texts: list[str] | None, keeps_bounds: bool = False) -> dict[str, Any]:
    """From `mu=1,1.5,2`, `n=1..5`, `x=0.1..0.9:0.2` or `rates=[1,2],[3,4]`. A formula stays text.

    With `keeps_bounds`, a range that stands alone and has no step is given as its two ends.
    """
    given = assignments("--vary", texts, "mu=1,1.5,2")
    if len(given) < len(texts or ()):
        raise UsageError("--vary names a parameter twice; give all its values at once, as in mu=1,1.5,2")
    return {
        name: (keeps_bounds and bounds_in(text.replace("−", "-")))
        or [value for item in _items(name, text) for value in _values(item)]
        for name, text in given.items()
    }


def _items(name: str, text: str) -> list[str]:
    items, depth = [""], 0
    for character in text.replace("−", "-"):
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    if depth or not all(item.strip() for item in items):
        raise UsageError(f"--vary {name}={text} has {'unmatched brackets' if depth else 'an empty value'}")
    return [item.strip() for item in items]


def _values(item: str) -> list[Any]:
    if numbers := numbers_in("--vary", item):
        return numbers
    from sojourn.grammar import parse_expression

    parse_expression(item, "--vary")  # A slip of the keyboard is refused now, not reported as a point that failed.
    try:
        return [json.loads(item) if item.startswith("[") or item in ("true", "false") else item]
    except (ValueError, RecursionError):
        return [item]
