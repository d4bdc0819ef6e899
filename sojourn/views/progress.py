"""Showing that work is under way, in a terminal, a notebook or a log."""

from __future__ import annotations

import html
import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import TYPE_CHECKING, Any

from sojourn.views.tables.layout import printable
from sojourn.views.tables.numbers import brief

if TYPE_CHECKING:
    from sojourn.analysis.output.results import Progress

_PATIENCE = 0.7  # Seconds. Quick work shows nothing, and does not pay for importing rich.

# One study may call others, as `compare` calls `solve`. Only the outermost decides what is shown.
is_decided: ContextVar[bool] = ContextVar("is_decided", default=False)


def tell(text: str) -> None:
    """A remark, on standard error."""
    if sys.stderr:
        with suppress(OSError):
            print(printable(text), file=sys.stderr, flush=True)


def ipython() -> Any:
    """The running IPython shell, or None. Where there is none, IPython is not imported."""
    return sys.modules["IPython"].get_ipython() if hasattr(sys.modules.get("IPython"), "get_ipython") else None


class Status(logging.Handler):
    """Passes on what the library logs, such as the one-time compile. Subclasses show the progress too."""

    pause: float | None = None  # Seconds between calls of `show`; None for just one.

    def __init__(self, text: str, tell: Callable[[str], None]) -> None:
        super().__init__(logging.INFO)
        self._text, self._detail, self._tell = text, "", tell
        self._done: float | None = None
        self._began = time.monotonic()
        self._over, self._turn = threading.Event(), threading.Lock()

    def follow(self, progress: Progress) -> None:
        parts = [f"{brief(progress.events)} events"] if progress.events else []
        if progress.shortfall is not None and progress.shortfall > 1:
            parts.append(f"interval {brief(float(f'{progress.shortfall:.2g}'))} times its target")
        self._detail, self._done = ", ".join(parts), progress.fraction

    def emit(self, record: logging.LogRecord) -> None:
        with self._turn:
            self._remark(record.getMessage())

    def keep_showing(self) -> None:
        """On a thread of its own, since the solver and the compiler report nothing."""
        pause: float | None = _PATIENCE
        while not self._over.wait(pause):
            with self._turn:
                if not self._over.is_set():
                    self._show()
            pause = self.pause

    def end(self) -> None:
        with self._turn:
            self._over.set()
            self._wipe()

    def _words(self) -> str:
        return f"{self._text} {time.monotonic() - self._began:.0f} s  {self._detail}".rstrip()

    def _remark(self, text: str) -> None:
        self._tell(text)

    def _show(self) -> None:
        pass

    def _wipe(self) -> None:
        pass


class _InLog(Status):
    pause = 10.0

    def _show(self) -> None:
        self._tell(self._words())


class _InTerminal(Status):
    _live: Any = None

    def _remark(self, text: str) -> None:
        if self._live:
            self._live.console.print(printable(text), soft_wrap=True)
        else:
            self._tell(text)

    def _show(self) -> None:
        from rich.console import Console
        from rich.live import Live

        screen = Console(stderr=True, markup=False, highlight=False, emoji=False)
        screen.width -= 4  # The terminal's echo of ^C must not wrap, or the line could not be wiped.
        self._live = Live(console=screen, get_renderable=self._line, transient=True, redirect_stdout=False)
        self._live.start(refresh=True)

    def _wipe(self) -> None:
        if self._live:
            self._live.stop()

    def _line(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        bar = ProgressBar(total=None if self._done is None else 1, completed=self._done or 0, width=16)
        line = Table.grid(padding=(0, 1))
        line.add_row(bar, Text(self._words(), no_wrap=True, overflow="crop"))
        return line


class _InNotebook(Status):
    """One output that is updated in place, which needs no widget."""

    pause = 0.25
    _output: Any = None

    def _remark(self, text: str) -> None:
        self._detail = printable(text)

    def _show(self) -> None:
        from IPython.display import display

        value = "" if self._done is None else f' value="{self._done:.3f}"'
        words = self._words()
        forms = {"text/plain": words, "text/html": f"<progress{value}></progress> {html.escape(words)}"}
        if self._output:
            self._output.update(forms, raw=True)
        else:
            self._output = display(forms, raw=True, display_id=True)

    def _wipe(self) -> None:
        if self._output:
            self._output.update({"text/plain": "", "text/html": ""}, raw=True)


def _kind(insists: bool) -> type[Status]:
    if getattr(ipython(), "kernel", None) is not None:
        return _InNotebook
    if sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        return _InTerminal
    return _InLog if insists else Status


@contextmanager
def working(text: str, insists: bool = False, tell: Callable[[str], None] = tell) -> Iterator[Status]:
    """Where nothing can be wiped, as in a log, progress is shown only if the caller `insists`."""
    status, log = _kind(insists)(text, tell), logging.getLogger("sojourn")
    level, before = log.level, is_decided.set(True)
    log.setLevel(min(logging.INFO, log.getEffectiveLevel()))
    log.addHandler(status)
    try:
        # The context tells a kernel which cell the output belongs to.
        threading.Thread(target=copy_context().run, args=[status.keep_showing], daemon=True).start()
        yield status
    finally:
        status.end()
        log.removeHandler(status)
        log.setLevel(level)
        is_decided.reset(before)
