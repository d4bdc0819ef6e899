"""Writing to the terminal, or to whatever stands in for it."""

from __future__ import annotations

import codecs
import errno
import io
import os
import sys
from contextlib import suppress
from typing import TextIO

from sojourn.errors import SojournError
from sojourn.views.tables.layout import printable

_LOOKALIKES = {"±": "+/-", "…": "...", "×": "x", "→": "->", "−": "-", "≤": "<=", "≥": ">=", "·": "*", "≈": "~"}


def prepare() -> None:
    """Let a terminal that lacks a character show a stand-in for it."""
    codecs.register_error("sojourn", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sojourn")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_LOOKALIKES.get(c) or ascii(c)[1:-1] for c in error.object[error.start : error.end]), error.end


def say(text: str) -> None:
    """A result, on standard output."""
    write(printable(text) + "\n")


def write(text: str) -> None:
    """A reader that has seen enough, as `head` has, is no fault; a full disk is."""
    try:
        _put(sys.stdout, text)
    except BrokenPipeError:
        pass
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # How Windows reports a closed pipe.
            return
        raise SojournError(f"cannot write to standard output: {error.strerror or error}") from None


def tell(text: str) -> None:
    """A remark, on standard error."""
    with suppress(OSError):
        _put(sys.stderr, printable(text) + "\n")


def _put(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python flushes once more as it exits, and would complain then.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise
