"""Limits that turn a runaway model into a quick refusal. docs/reference/limits.md lists them."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

FILE_BYTES = 100_000_000
LISTED_TIMES = 20_000_000  # Of one event or family.
DATA_BYTES = 250_000_000
DATA_ROWS = 5_000_000
DATA_CELLS = 50_000_000  # Of a sheet, from A1 to its last row and column.
NESTING = 2_000
STATE_SLOTS = 10_000_000
EVENTS = 2_000_000
MEASURES = 1_000_000
OPERATIONS = 50_000
LOOP_STEPS = 100_000_000
QUEUE_ITEMS = 2**26
CLOCKS = 2**23
TOKENS = 2_000_000  # Alive at once in one run, unless --max-tokens says otherwise.
FIRINGS_IN_AN_INSTANT = 20_000_000
STATES = 10_000_000  # Unless --max-states says otherwise.
BRANCHES = 1_000_000  # Outcomes of the firings in one state.
MEMORY_SHARE = 0.5  # Of the machine's memory, for a state space and its solution.
IMPORTED_TERMS = 1_000_000  # In the guards and restarts that spell out the rules of TINA and ORIS.
TRACE_VALUES = 10_000_000


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Let tree walks reach `NESTING`: a sum of a thousand places is a tree a thousand deep."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, 12 * NESTING))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


@contextmanager
def no_garbage() -> Iterator[None]:
    """For making millions of objects that all stay in use: searching them for cycles would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > 100_000 and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()  # Now they count as old, so the next search passes them by as well.
        if was_enabled:
            gc.enable()
