"""An executor's kernel, specialised to one small automaton.

LLVM folds away whatever the model does not use, and inlines its routines. It is the same code, so it gives the same
digits, and a run may change over at any slice. A child process does the compiling, which takes a second or two: at
first only on a core that is idle, and in earnest once the runs have gone on for long enough to repay it.
"""

from __future__ import annotations

import logging
import math
import threading
from functools import lru_cache
from typing import ClassVar

from sojourn.errors import SojournError
from sojourn.runtime import constant_hooks
from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import Frame
from sojourn.runtime.native import library, store
from sojourn.runtime.native.children import Child

# Seconds in the general kernel.
_BEFORE_LOOKING_UP = 0.002
_BEFORE_COMPILING = 0.2
_BEFORE_HURRYING = 4.0

_MOST_EVENTS = 48
_MOST_READERS = 200
_MOST_BYTES = 100_000
_LINKER = "sojourn.runtime.native.link"
_log = logging.getLogger("sojourn")


class Specialiser:
    """Shared by the runs of one executor."""

    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._lock = threading.Lock()
        self._seconds = 0.0
        self._build: _Build | None = None

    def offer(self, kernel: str, frame: Frame, seconds: float) -> bytes | None:
        """Note that a run has spent more time, and give the object code if it is ready.

        It waits for the code only if `seconds` is infinite.
        """
        with self._lock:
            self._seconds += seconds
            if self._build is None and self._seconds > _BEFORE_LOOKING_UP:
                self._build = _build_of("\0".join(constant_hooks.modules(kernel, self._automaton, frame)))
        return self._build.offer(seconds) if self._build else None


def is_small(automaton: Automaton) -> bool:
    if "optnone" in automaton.text:  # Code that was too costly to optimise once.
        return False
    arrays = (automaton.table, automaton.pool, automaton.initial, automaton.gauges, automaton.statistic_starts)
    size = len(automaton.text) + sum(array.nbytes for array in arrays) + 8 * automaton.column_count
    return len(automaton.events) <= _MOST_EVENTS and len(automaton.readers) <= _MOST_READERS and size < _MOST_BYTES


class _Build:
    """One specialised kernel on its way. Many short studies of one model add up here.

    Only one is compiled at a time, however many points a sweep has.
    """

    _lock = threading.Lock()
    _latest: ClassVar[_Build | None] = None

    def __init__(self, modules: str) -> None:
        self._modules = modules.encode()
        self._key = store.key("sojourn.specialised", library.source(_LINKER) + self._modules)
        self._code = store.read(self._key)
        self._seconds = 0.0
        self._child: Child | None = None
        self._hurried = self._failed = False

    def offer(self, seconds: float) -> bytes | None:
        with self._lock:
            self._seconds += seconds
            if self._code is None and self._seconds > _BEFORE_COMPILING and not self._failed:
                try:
                    self._compile()
                except SojournError as error:
                    _log.debug("The general kernel stays in use: %s", error)
                    self._failed = True
            return self._code

    def _is_compiling(self) -> bool:
        return self._child is not None and not self._child.is_done()

    def _compile(self) -> None:
        hurry, waits, busy = self._seconds > _BEFORE_HURRYING, self._seconds == math.inf, _Build._latest
        if busy and busy._child and busy._is_compiling() and (waits or hurry > busy._hurried):
            busy._child.close()  # A process cannot be given its priority back, so it is replaced.
            busy._child = None
        if self._child is None and not (busy and busy._is_compiling()):
            self._child = Child(_LINKER, [self._key, "hurry" if hurry else "idle"], self._modules)
            self._hurried, _Build._latest = hurry, self
        if self._child and (waits or self._child.is_done()):
            self._code, self._child = self._child.result(), None


_build_of = lru_cache(maxsize=8)(_Build)
