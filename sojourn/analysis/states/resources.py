"""The memory and time that exact analysis may take."""

import ctypes
import math
import os
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from sojourn import limits
from sojourn.errors import NotApplicableError

_ASSUMED_MEMORY = 8 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(NotApplicableError):
    """A state space passes the limit on states or on memory."""


class TooManyStatesError(TooLargeError):
    """A higher limit on states would let the search go on."""


class OutOfTimeError(NotApplicableError):
    """The caller's budget has ended."""


@cache
def memory_limit() -> int:
    """In bytes: a share of what the machine, its container and `ulimit -v` allow."""
    sizes = [_memory_on_windows()] if sys.platform == "win32" else []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return int(limits.MEMORY_SHARE * min((size for size in sizes if size > 0), default=_ASSUMED_MEMORY))


def _memory_on_windows() -> int:
    """Or 0. A `MEMORYSTATUSEX` is eight words: its own size and the load, then the total physical memory."""
    status = (ctypes.c_uint64 * 8)(64)
    return int(status[1]) if vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(ctypes.byref(status)) else 0


def past_limit(states: int) -> TooManyStatesError:
    return TooManyStatesError(f"the model passes the limit of {states:,} states (--max-states)")


def past_memory(what: str) -> TooLargeError:
    return TooLargeError(f"{what} would pass the memory limit of {memory_limit() / 1e9:.3g} GB")


class Deadline:
    """Looked at between slices of work."""

    def __init__(self, seconds: float | None = None) -> None:
        self._seconds = seconds
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise OutOfTimeError(
                f"the exact answer takes more than the --budget of {self._seconds:.3g} s; raise it, or leave it out"
            )


NEVER = Deadline()
