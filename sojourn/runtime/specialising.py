"""An executor's kernel, specialised to one automaton.

LLVM folds away whatever the model does not use, and inlines its routines. It is the same code, so it gives the same
digits, and a run may change over at any slice. A child process does the compiling, which takes a second or two: at
first only on a core that is idle, and in earnest once the runs have left it none, or have gone on for long.
"""

from __future__ import annotations

import logging
import math
import os
import threading
import time
from contextlib import suppress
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
_FOR_EACH_EVENT = 1e-6
_BEFORE_COMPILING = 0.2
_BEFORE_TAKING_A_CORE = 0.6
_BEFORE_HURRYING = 4.0

_MOST_BYTES = 100_000
_LINKER = "sojourn.runtime.native.link"
_log = logging.getLogger("sojourn")


class Specialiser:
    """Shared by the runs of one executor. The kernel `is_shared` if it must serve other parameters too."""

    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._lock = threading.Lock()
        self.is_shared = False
        self._seconds = 0.0
        self._build: _Build | None = None

    def offer(self, kernel: str, frame: Frame, seconds: float) -> bytes | None:
        """Note that a run has spent more time, and give the object code if it is ready.

        It waits for the code only if `seconds` is infinite.
        """
        with self._lock:
            self._seconds += seconds
            if self._seconds > _BEFORE_LOOKING_UP + _FOR_EACH_EVENT * frame.event_count:
                self._look_up(kernel, frame)
        return self._build.offer(seconds) if self._build else None

    def begin(self, kernel: str, frame: Frame) -> None:
        """Start compiling now, beside any others, for a caller that is about to wait."""
        with self._lock:
            self._look_up(kernel, frame).begin()

    def _look_up(self, kernel: str, frame: Frame) -> _Build:
        if self._build is None:
            self._build = _build_of("\0".join(constant_hooks.modules(kernel, self._automaton, frame, self.is_shared)))
        return self._build


def is_worthwhile(automaton: Automaton) -> bool:
    """Not if its code was too costly to optimise once, or would be."""
    return "optnone" not in automaton.text and len(automaton.text) < _MOST_BYTES


class _Build:
    """One specialised kernel on its way. Many short studies of one model add up here.

    Unless somebody waits, only one is compiled at a time, however many models there are.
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
        self._began = (0.0, 0.0)  # By the wall clock and by `_seconds`, when the child did.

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

    def begin(self) -> None:
        with self._lock, suppress(SojournError):  # The wait that follows meets the error again.
            if self._code is None and not self._failed and not (self._child and self._hurried):
                self._start(hurry=True)

    def _start(self, hurry: bool) -> None:
        if self._child:
            self._child.close()
        self._child = None
        self._child = Child(_LINKER, [self._key, "hurry" if hurry else "idle"], self._modules)
        self._hurried, self._began, _Build._latest = hurry, (time.perf_counter(), self._seconds), self

    def _is_starved(self) -> bool:
        """Whether the runs have kept every core busy since the child began."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = (self._seconds - self._began[1]) / max(time.perf_counter() - self._began[0], 1e-9)
        return self._child is not None and self._seconds > _BEFORE_TAKING_A_CORE and threads > 0.7 * cores

    def _is_compiling(self) -> bool:
        return self._child is not None and not self._child.is_done()

    def _compile(self) -> None:
        waits, busy = self._seconds == math.inf, _Build._latest
        hurry = self._seconds > _BEFORE_HURRYING or self._is_starved()
        if busy and busy._child and busy._is_compiling() and hurry > busy._hurried:
            busy._child.close()  # A process cannot be given its priority back, so it is replaced.
            busy._child = None
        if (self._child is None and (waits or not (busy and busy._is_compiling()))) or (
            waits and self._is_compiling() and not self._hurried
        ):
            self._start(hurry)
        if self._child and (waits or self._child.is_done()):
            self._code, self._child = self._child.result(), None


_build_of = lru_cache(maxsize=8)(_Build)
