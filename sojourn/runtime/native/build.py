"""The process that compiles a kernel module: `python -m sojourn.runtime.native.build MODULE`."""

import gc
import importlib
import sys

from sojourn.errors import SojournError
from sojourn.runtime.native import hooks, machine, versions
from sojourn.runtime.native.children import answer, refuse


def build(module: str) -> tuple[bytes, str]:
    """Object code, and the LLVM code that it came from, with its hooks still open."""
    from sojourn.runtime.native.jit import callees, export  # Only once numba is known to serve.

    entries = {name: export(function) for name, function in importlib.import_module(module).EXPORTS.items()}
    symbols = {symbol: f"sojourn_{name}" for name, (symbol, _) in entries.items()}
    text = machine.optimised([*(text for _, text in entries.values()), *callees()], 3, symbols)
    hooked = {"tell", *(name for _, sort, name in hooks.declared(text) if sort == "each")}  # Only hooks call these.
    public = {f"sojourn_{name}": f"sojourn_{name}" for name in entries if name not in hooked}
    return machine.object_code([text, hooks.general(text)], 3, public), text


if __name__ == "__main__":
    gc.disable()  # Nearly all that numba makes stays alive, and this process is short.
    try:
        versions.require("numba")
    except SojournError as error:
        refuse(str(error))
    machine.expect_short_loops()
    code, text = build(sys.argv[1])
    answer(text.encode() + b"\0" + code)
