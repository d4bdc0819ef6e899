"""The options of a study, each declared once. The public functions and the commands take theirs from here."""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from sojourn import limits
from sojourn.errors import UsageError
from sojourn.ranges import numbers_in

METHODS = ("replications", "batch-means", "regenerative", "splitting")
DEFAULT_BUDGET = 20.0
DEFAULT_CONFIDENCE = 0.95
DEFAULT_PRECISION = 0.01


def count(flag: str, value: Any, least: int = 1) -> int | None:
    if value is not None and (not _is_number(value) or value != int(value) or value < least):
        raise UsageError(f"{flag} must be a whole number, {least} or more, not {value!r}")
    return None if value is None else int(value)


def amount(flag: str, value: Any, zero: bool = False) -> float | None:
    if value is not None and (not _is_number(value) or value < 0 or (value == 0 and not zero)):
        raise UsageError(f"{flag} must be a {'number, 0 or more' if zero else 'positive number'}, not {value!r}")
    return None if value is None else float(value)


def seed(value: Any) -> int:
    given = count("--seed", value, least=0)
    return int.from_bytes(os.urandom(4), "little") if given is None else given


def times(flag: str, value: Any) -> tuple[float, ...] | None:
    """In order, each once: from a number, numbers, or text such as "0..10:0.25" or "1,2,5"."""
    if value is None:
        return None
    if isinstance(value, str):
        items = [numbers_in(flag, item.strip()) for item in value.split(",")]
        if None in items:
            raise UsageError(f"{flag} takes times such as 1,2,5 or 0..10:0.25, not '{value}'")
        value = [time for item in items for time in item or ()]
    given = list(value) if isinstance(value, Iterable) else [value]
    if not given or any(time is None for time in given):
        raise UsageError(f"{flag} needs one time or more, such as 1,2,5 or 0..10:0.25")
    ordered = sorted(amount(flag, time, zero=True) or 0.0 for time in given)
    return tuple({f"{time:.12g}": time for time in ordered}.values())  # Closer than that, they are one instant.


def _share(flag: str, value: Any, example: float) -> float | None:
    if (share := amount(flag, value)) and share >= 1:
        raise UsageError(f"{flag} lies between 0 and 1, such as {example} for {example:.0%}, not {value!r}")
    return share


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and abs(value) < math.inf


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(metavar: str, text: str, check: Callable[[str, Any], Any] | None = None, default: Any = None) -> Any:
    """`check` gets the flag and a value other than None, and gives the value to use. The field's type is the flag's."""
    return field(default=default, metadata={"metavar": metavar, "help": text, "check": check})


_count_from_0, _time = partial(count, least=0), partial(amount, zero=True)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options, checked. None means that one was not given."""

    until: float | None = option("T", "End at this time. Overrides `stop at`.", _time)
    events: int | None = option("N", "End a run after so many firings, such as 1e6.", _count_from_0)
    warmup: float | None = option("T", "Discard the time before T. Default: found from the run.", _time)
    at: Sequence[float] | str | None = option("TIMES", "Also the measures at these times, such as 0..10:0.25.", times)
    per: float | None = option("T", "Also the measures within each period of this length.", amount)
    cycle: float | None = option("T", "Fold the periods onto a cycle. Default: that of the schedules.", amount)
    pool: bool | None = option("", "Evaluate the measures on all runs together, not on each.")
    plain: bool | None = option("", "Use no control variates.")
    executor: str | None = option("NAME", "event (default), tick, standard-clock or recursion.")
    tick: float | None = option("H", "The step of the tick executor. Default: chosen.", amount)
    method: str | None = option("NAME", f"{', '.join(METHODS[:-1])} or {METHODS[-1]}.")
    regenerate_when: str | None = option("COND", "Where regeneration cycles start.")
    importance: str | None = option("EXPR", "For splitting: what rises towards the rare event. Default: derived.")
    replications: int | None = option("N", "Make exactly so many independent runs.", count)
    precision: float | None = option(
        "P", "Target half-width over estimate. Default: 0.01.", partial(_share, example=DEFAULT_PRECISION)
    )
    tolerance: float | None = option("X", "Target half-width, in the measure's own unit.", amount)
    confidence: float = option(
        "C", "The level of the intervals. Default: 0.95.", partial(_share, example=0.95), DEFAULT_CONFIDENCE
    )
    budget: float | None = option("SECONDS", "Stop after this long, and report what is known.", amount)
    max_tokens: int | None = option("N", f"The most tokens alive in one run. Default: {limits.TOKENS:,}.", count)
    seed: int | None = option("N", "Default: one is drawn and reported.", _count_from_0)
    jobs: int | None = option("N", "The number of cores to use. Default: all.", count)
    scheduler: str | None = option("ADDRESS", "Spread the runs over a Dask cluster.")
    keep_runs: bool = False  # For `result.runs`, even if they are very many. On the command line, `--runs` sets it.

    def __post_init__(self) -> None:
        settle = partial(object.__setattr__, self)
        for declared in fields(self):
            if check := declared.metadata.get("check"):
                value = getattr(self, declared.name)
                settle(declared.name, declared.default if value is None else check(flag_of(declared.name), value))
        for name, method in (("regenerate_when", "regenerative"), ("importance", "splitting")):
            if getattr(self, name) is not None:
                if self.method not in (None, method):
                    raise UsageError(f"{flag_of(name)} belongs to --method {method}, not {self.method}")
                settle("method", method)

    @property
    def over_time(self) -> dict[str, Any]:
        """Those that ask for a curve or periods, as `solve` takes them."""
        given = {"at": self.at, "per": self.per, "cycle": self.per and self.cycle}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def has_target(self) -> bool:
        return self.precision is not None or self.tolerance is not None
