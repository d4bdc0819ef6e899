"""Compiled code on disk. Losing it costs time, never an answer."""

import hashlib
import os
import time
from contextlib import suppress

from sojourn.errors import SojournError
from sojourn.files import cache_folder, write_whole
from sojourn.runtime.native import machine, versions

_KEPT_SECONDS = 30 * 24 * 3600


def key(name: str, sources: bytes) -> str:
    """A file name for what these sources compile to here. Any edit, upgrade or other processor gives another."""
    made_with = repr((versions.require("llvmlite"), machine.processor())).encode()
    return f"{name}-{hashlib.sha256(made_with + sources).hexdigest()[:24]}.code"


def read(key: str) -> bytes | None:
    """What was stored, unless it is absent or damaged."""
    folder = cache_folder()
    try:
        stored = (folder / key).read_bytes() if folder else b""
    except OSError:
        return None
    if not folder or hashlib.sha256(stored[32:]).digest() != stored[:32]:
        return None
    with suppress(OSError):
        os.utime(folder / key)
    return stored[32:]


def write(key: str, code: bytes) -> None:
    """Also clears away what has not been used for a month."""
    with suppress(SojournError, OSError):
        if folder := cache_folder():
            write_whole(folder / key, hashlib.sha256(code).digest() + code, is_cache=True)
            for old in folder.glob(f"sojourn.*-{'?' * 24}.code"):
                if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                    old.unlink()
