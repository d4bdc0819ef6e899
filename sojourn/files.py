"""Where Sojourn keeps compiled code, and how it writes a file without ever leaving half of one."""

import os
import stat
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from sojourn.errors import SojournError

HELD_OPEN = "another program, such as a spreadsheet, may have it open"
_WAITS = (0.02, 0.1, 0.4)  # Seconds. On Windows, a virus scanner holds a new file open for a moment.


def write_whole(path: str | os.PathLike[str], content: str | bytes, is_cache: bool = False) -> None:
    """Replace the file in one step, or leave it as it was. Text is written as UTF-8.

    If the file may not be replaced, the content is kept beside it, and the error says where; not so for the cache.
    """
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # A pipe or a device cannot be replaced, only written to.
        elif kept := _replace(Path(os.path.realpath(path)), data, is_cache):
            raise SojournError(f"cannot replace {os.fspath(path)}: {HELD_OPEN}; the output is in {kept} instead")
    except OSError as error:
        raise SojournError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def _replace(target: Path, data: bytes, is_cache: bool) -> Path | None:
    """Gives the file that was written instead, if any."""
    draft = target.with_name(f".sojourn-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        for wait in (*_WAITS, None):
            try:
                os.replace(draft, target)
                return None
            except PermissionError:
                if is_cache or (wait is None and not target.exists()):
                    raise
                time.sleep(wait or 0)
        names = (target.with_stem(f"{target.stem}-{number}") for number in count(1))
        return draft.rename(next(name for name in names if not os.path.lexists(name)))
    finally:
        with suppress(OSError):
            draft.unlink()


def cache_folder() -> Path | None:
    """The first folder that can hold the cache: `SOJOURN_CACHE`, the user's own, or a private temporary one."""
    for folder in (os.environ.get("SOJOURN_CACHE"), _user_cache()):
        if folder and _usable(Path(folder)):
            return Path(folder)
    if not hasattr(os, "getuid"):
        return None
    import tempfile

    with suppress(OSError):
        shared = Path(tempfile.gettempdir()) / f"sojourn-{os.getuid()}"
        # The cache holds code, so a folder that someone else could write to will not do.
        if _usable(shared) and (info := shared.lstat()).st_uid == os.getuid() and not info.st_mode & 0o022:
            return shared
    return None


def _user_cache() -> str | None:
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA", "")
    else:
        default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
        base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(default)
    return os.path.join(base, "sojourn") if os.path.isabs(base) else None


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
