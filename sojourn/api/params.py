"""Python values as the values of parameters."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from sojourn.compilers.checking.storage import Override
from sojourn.compilers.checking.values import DIMENSIONS
from sojourn.compilers.ir.pool import Nested
from sojourn.errors import UsageError
from sojourn.grammar import parse_expression

_MINUTE = 'np.timedelta64(1, "m")'


def override(name: str, value: Any) -> Override:
    if isinstance(value, str):
        return parse_expression(value, f"--set {name}")
    return nested(f"parameter '{name}'", value)


def nested(what: str, value: Any, depth: int = 0) -> Nested:
    """A number, or tuples of them. Whatever NumPy can take as an array, such as a pandas Series, is a list."""
    _refuse_times(what, value)
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        _refuse_times(what, array)
        if type(array) is np.ndarray and array.ndim == 1 and array.dtype.str[1:] in ("f8", "i8"):
            if np.isfinite(array).all():
                return tuple(array.tolist())
            raise UsageError(f"{what} has a missing or infinite value at position {np.isfinite(array).argmin()}")
        value = array.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray) and depth < DIMENSIONS:
        return tuple(nested(what, item, depth + 1) for item in value)
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        if abs(int(value)) < 2**63:
            return int(value)
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise UsageError(f"{what} must be a finite number of 64 bits or a list of them, not {value!r:.60}")


def _refuse_times(what: str, value: Any) -> None:
    """NumPy would give their ticks, which are often nanoseconds."""
    kind = value.dtype.kind if isinstance(value, np.ndarray | np.generic) else None
    if kind == "m" or isinstance(value, datetime.timedelta):
        raise UsageError(f"{what} holds durations, and a model's time has no unit; for minutes, write x / {_MINUTE}")
    if kind == "M" or isinstance(value, datetime.date):
        raise UsageError(
            f"{what} holds dates, and a model's time has no unit; for minutes from the first, write "
            f"(x - x.min()) / {_MINUTE}"
        )


def plain(value: Nested) -> Any:
    if not isinstance(value, tuple):
        return value
    return [plain(item) for item in value] if value and isinstance(value[0], tuple) else list(value)
