"""Compiling in a child process, where the user's numba settings and ours cannot disturb each other."""

import os
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, NoReturn

from sojourn.errors import SojournError

ROOT = Path(__file__).parents[3]
# The whole library is optimised at the end; doing each function first as well takes twice as long.
_SETTINGS = {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0", "OPENBLAS_NUM_THREADS": "1"}
_REFUSED = 78


class Child:
    """Runs `python -m MODULE ARGUMENTS`, with `question` on its standard input. It ends when this object does."""

    def __init__(self, module: str, arguments: list[str], question: bytes = b"") -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        environment |= _SETTINGS | {"PYTHONPATH": os.pathsep.join(_search_path())}
        command = [sys.executable, "-P", "-m", module, *arguments]
        self._subject = arguments[0]
        try:
            # Files, since a full pipe would block a child that nobody is waiting for.
            given, self._output, self._complaint = files = [tempfile.TemporaryFile() for _ in range(3)]  # noqa: SIM115
            given.write(question)
            given.seek(0)
            self._process = subprocess.Popen(
                command, env=environment, stdin=given, stdout=self._output, stderr=self._complaint
            )
        except OSError as error:
            raise SojournError(f"could not start a process to compile {self._subject}: {error}") from None
        self.close = weakref.finalize(self, _end, self._process, files)

    def is_done(self) -> bool:
        return self._process.poll() is not None

    def result(self) -> bytes:
        """Wait for what the child passes to `answer`."""
        source = self._complaint if self._process.wait() else self._output
        source.seek(0)
        printed = source.read()
        if self._process.returncode == _REFUSED:
            raise SojournError(printed.rpartition(b"\0")[2].decode(errors="replace"))
        if self._process.returncode:
            raise SojournError(f"could not compile {self._subject}:\n{printed.decode(errors='replace')[-4000:]}")
        return printed.partition(b"\0")[2]


def _search_path() -> list[str]:
    """Ours, with the user's own folders last: a `statistics.py` there must not stand in for what numba imports."""
    own = set()
    with suppress(OSError):  # The current folder may be gone.
        own.add(os.path.realpath(os.curdir))
    if script := getattr(sys.modules.get("__main__"), "__file__", None):
        own.add(os.path.dirname(os.path.realpath(script)))
    folders = [os.path.realpath(entry) for entry in sys.path if entry and isinstance(entry, str)]
    libraries = [folder for folder in folders if folder not in own]
    root = [] if os.path.realpath(ROOT) in libraries else [str(ROOT)]
    return list(dict.fromkeys(root + libraries + folders))


def answer(result: bytes) -> None:
    """Whatever a site's start-up hooks printed comes before the null byte."""
    sys.stdout.buffer.write(b"\0" + result)


def refuse(reason: str) -> NoReturn:
    """End the child, with all that the user needs to be told."""
    sys.stderr.flush()
    sys.stderr.buffer.write(b"\0" + reason.encode())
    sys.exit(_REFUSED)


def _end(process: subprocess.Popen[bytes], files: Iterable[IO[bytes]]) -> None:
    process.kill()
    process.wait()
    for file in files:
        file.close()
