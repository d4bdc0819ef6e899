"""Loading compiled kernels.

A kernel module lists its entry points in `EXPORTS`, a dict from name to kernel. Its object code is stored under a
digest of all the sources that it was made from, so a warm start imports neither numba nor the kernel module.
"""

import ctypes
import logging
import re
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cache
from typing import Any

from sojourn.runtime.native import machine, store
from sojourn.runtime.native.children import ROOT, Child

_BUILDER = "sojourn.runtime.native.build"
_IMPORT = re.compile(r"^from (sojourn[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_LOCK = threading.Lock()
_log = logging.getLogger("sojourn")
_loaded: dict[str, "Library"] = {}
_waits: list[float] = []

free: Callable[[int], None] = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


class Library:
    """The entry points of one kernel module. `text` is its LLVM code, with the hooks still open."""

    def __init__(self, built: bytes) -> None:
        text, _, code = built.partition(b"\0")
        self.text = text.decode()
        self._code = machine.Code(code)

    def address(self, name: str) -> int:
        return self._code.address(f"sojourn_{name}")

    def function(self, name: str, returns: Any, *parameters: Any) -> Any:
        """An entry point as a ctypes function, which releases the GIL while it runs."""
        return ctypes.CFUNCTYPE(returns, *parameters)(self.address(name))


def load(module: str, description: str) -> Library:
    """The library of a kernel module, compiled now if need be. `description` completes "Compiling …"."""
    return load_all({module: description})[0]


def load_all(descriptions: Mapping[str, str]) -> list[Library]:
    """Several libraries. Those that must be compiled are compiled side by side."""
    with _LOCK, ExitStack() as stack:
        keys = {name: store.key(name, _sources(name)) for name in descriptions if name not in _loaded}
        built = {name: code for name, key in keys.items() if (code := store.read(key))}
        if missing := [name for name in keys if name not in built]:
            what = " and ".join(descriptions[name] for name in missing)
            _log.info("Compiling %s to native code; this happens once per installation.", what)
            began = time.perf_counter()
            children = [Child(_BUILDER, [name]) for name in missing]
            for child in children:
                stack.callback(child.close)
            for name, child in zip(missing, children, strict=True):
                built[name] = child.result()
                store.write(keys[name], built[name])
            _waits.append(time.perf_counter() - began)
        _loaded.update({name: Library(code) for name, code in built.items()})
        return [_loaded[name] for name in descriptions]


def compiling_seconds() -> float:
    """How long this process has waited for kernels to be compiled."""
    return sum(_waits)


def _sources(module: str) -> bytes:
    """The module's source and all of Sojourn's that it imports, which kernels do with `from sojourn…`."""
    sources: dict[str, bytes] = {}
    pending = [module, _BUILDER]
    while pending:
        name = pending.pop()
        if name not in sources and name != "sojourn":
            sources[name] = source(name)
            for package, names in _IMPORT.findall(sources[name].decode()):
                pending += [package, *(f"{package}.{inner}" for inner in re.findall(r"\b[a-z]\w*", names))]
    return b"".join(sources[name] for name in sorted(sources))


@cache
def source(module: str) -> bytes:
    """Empty for a name that is no module."""
    path = ROOT.joinpath(*module.split("."))
    found = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    return found[0].read_bytes() if found else b""
