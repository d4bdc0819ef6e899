"""Ranges of numbers as options spell them: FIRST..LAST or FIRST..LAST:STEP."""

import re
from decimal import Decimal
from typing import Any

from sojourn.errors import UsageError

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_MOST_VALUES = 100_000
_RANGE = re.compile(rf"({_NUMBER})\s*\.\.\s*({_NUMBER})\s*(?::\s*({_NUMBER}))?", re.ASCII)
_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)


def numbers_in(flag: str, item: str) -> list[Any] | None:
    """Those of a range or of one number; None for any other text."""
    if match := _RANGE.fullmatch(item):
        return _range(flag, item, *match.groups())
    if ".." in item:
        raise UsageError(f"{flag} takes a range as FIRST..LAST or FIRST..LAST:STEP, not '{item}'")
    if re.fullmatch(_NUMBER, item):
        return [int(item) if _INTEGER.fullmatch(item) else float(item)]
    return None


def bounds_in(item: str) -> tuple[Any, Any] | None:
    """The ends of a range that has no step."""
    if not (match := _RANGE.fullmatch(item)) or match[3]:
        return None
    kind = int if all(_INTEGER.fullmatch(end) for end in match.groups()[:2]) else float
    return kind(match[1]), kind(match[2])


def _range(flag: str, item: str, first: str, last: str, step: str | None) -> list[Any]:
    """In decimal arithmetic, so that 0.1..0.9:0.2 has 0.3 in it and ends on 0.9."""
    is_whole = all(_INTEGER.fullmatch(part) for part in (first, last, step or "1"))
    if step is None and not is_whole:
        raise UsageError(f"{flag} needs a step for the range {item}, as in 0.1..0.9:0.2")
    start, length, stride = Decimal(first), Decimal(last) - Decimal(first), Decimal(step or 1)
    if not stride or stride < 0 < length:
        raise UsageError(f"the step of {flag}'s range {item} never gets it to its end")
    if abs(length / stride) >= _MOST_VALUES:
        raise UsageError(f"{flag}'s range {item} has more than {_MOST_VALUES:,} values")
    values = (start + n * stride.copy_sign(length) for n in range(int(abs(length / stride)) + 1))
    return [int(value) if is_whole else float(value) for value in values]
