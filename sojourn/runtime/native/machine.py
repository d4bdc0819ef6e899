"""From LLVM code to functions in this process."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any

from sojourn.runtime.native import versions

versions.require("llvmlite")

import llvmlite.binding as llvm  # noqa: E402

# Compiling happens on whichever thread needs the code first.
LOCK = threading.RLock()
_NEVER_LOADED = ("numba_", "NRT_", "fixed.", "routine.", "each.", "readers.", "shape.", "shaped.")


@cache
def processor() -> tuple[str, str, str]:
    """The target triple, processor name and features that code is generated for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in ("PyMem_RawRealloc", "PyMem_RawFree"):
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
    if sys.platform == "win32":
        llvm.load_library_permanently("ucrtbase.dll")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def expect_short_loops() -> None:
    """Most loops in a kernel turn a few times, and unrolling or vectorising them costs more than it saves.

    This holds for the whole process, so it is not for one in which a user may have other work for LLVM.
    """
    for option in ("-unroll-runtime=false", "-force-vector-width=1", "-force-vector-interleave=1"):
        llvm.set_option("", option)


def _can_be_compact() -> bool:
    return sys.platform == "linux" and processor()[0].startswith("x86_64")


def _target(level: int, compact: bool = False) -> Any:
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    if compact and _can_be_compact():
        return target.create_target_machine(name, features, level, "pic", "small", jit=True)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, level, relocation, "jitdefault", jit=True)


def _linked(modules: Iterable[str], target: Any, exports: dict[str, str]) -> Any:
    """Only the symbols in `exports` stay visible, under their new names."""
    context = llvm.create_context()
    module, *others = (llvm.parse_assembly(text, context) for text in modules)
    for other in others:
        module.link_in(other)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    for value in [*module.functions, *module.global_variables]:
        if value.name in exports:
            value.name = exports[value.name]
        elif not value.is_declaration:
            value.linkage = "internal"
    module.verify()
    return module


def _optimise(module: Any, target: Any, level: int) -> None:
    passes = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(speed_level=level))
    passes.getModulePassManager().run(module, passes)


def optimised(modules: Iterable[str], level: int, exports: dict[str, str]) -> str:
    with LOCK:
        target = _target(level)
        module = _linked(modules, target, exports)
        _optimise(module, target, level)
        return str(module)


def object_code(modules: Iterable[str], level: int, exports: dict[str, str], compact: bool = False) -> bytes:
    """`compact` code reaches its globals by short offsets, which is quicker. It must be loaded as such."""
    with LOCK:
        target = _target(level, compact)
        module = _linked(modules, target, exports)
        _optimise(module, target, level)
        for function in module.functions:
            # LLVM would end the process on loading code with a symbol that it cannot find.
            if function.is_declaration and function.name.startswith(_NEVER_LOADED):
                raise RuntimeError(f"a kernel needs {function.name}, which does not exist where it runs")
        return bytes(target.emit_object(module))


class Code:
    """Object code loaded into this process. Its addresses are valid as long as it lives.

    `arrays` has the addresses of its external globals.
    """

    def __init__(self, code: bytes, compact: bool = False, arrays: Mapping[str, int] | None = None) -> None:
        arrays = arrays or {}
        with LOCK:
            self._context = llvm.create_context()
            # llvmlite's own memory manager keeps an object's sections together.
            together = True if compact and _can_be_compact() else None
            module = llvm.parse_assembly("\n".join(f"@{name} = external global i8" for name in arrays), self._context)
            self._engine = llvm.create_mcjit_compiler(module, _target(0), together)
            for name, address in arrays.items():
                self._engine.add_global_mapping(module.get_global_variable(name), address)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, symbol: str) -> int:
        with LOCK:
            found = int(self._engine.get_function_address(symbol))
        if not found:
            raise KeyError(symbol)
        return found

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        if not is_finalizing() and hasattr(self, "_engine"):
            self._engine.close()  # Before the context that its module lives in.
