"""The LLVM code that gives a kernel's hooks the constants of one automaton."""

from itertools import pairwise

import numpy as np

from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import TOKEN_KERNELS, Frame
from sojourn.runtime.native import hooks
from sojourn.runtime.native.structs import fields_of
from sojourn.runtime.samplers import SAMPLERS, sampler_library
from sojourn.runtime.tokens.tables import token_library

_KERNELS = {"push": "@sojourn_push", "pop": "@sojourn_pop", "observe": "@sojourn_observe", "dispatch": "@dispatch"}
_IMAGES = {"Event": "events", "Gauge": "gauges", "Flow": "flows"}
_DECLARATIONS = """declare ptr @sojourn_drive(ptr)
declare ptr @sojourn_push(ptr, i64, double)
declare double @sojourn_pop(ptr, i64)
declare ptr @sojourn_observe(ptr, i64, double)
declare double @dispatch(ptr, ptr, ptr)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)"""


def modules(kernel: str, automaton: Automaton, frame: Frame) -> list[str]:
    """LLVM modules that link to one with the entry point `drive`. Each run needs its own copy of that."""
    ranges = {
        "fire": _ranges(np.arange(len(automaton.events) + 1)),
        "notify": [] if frame.is_planned else _ranges(automaton.reader_starts),
        "follow": _ranges(automaton.plan_starts),
        "add_delays": _ranges(np.arange(len(automaton.events) + 1)),
        "tally_stays": _ranges(np.arange(len(automaton.statistics) + 1)),
    }
    libraries = [sampler_library().text]
    if tokens := automaton.tokens:
        libraries.append(token_library().text)
        with_clocks = [(number, number + 1) for number in tokens.clock_selections.tolist() if number >= 0]
        ranges |= dict.fromkeys(("review_selection", "use_up_selection"), with_clocks)
        ranges["end_stay"] = _ranges(np.arange(len(tokens.selections) + 1))
        ranges |= dict.fromkeys(("regroup", "retest"), _ranges(tokens.watcher_starts))
    parts = [_arrays(automaton, frame), _drive(frame)]
    for type, sort, name in dict.fromkeys(
        hook for text in (kernel, automaton.text, *libraries) for hook in hooks.declared(text)
    ):
        parts.append(_fixed(frame, type, name) if sort == "fixed" else _each(name, ranges[name]))
    return [kernel, automaton.text, "\n".join(parts), *libraries]


def _ranges(starts: np.ndarray) -> list[tuple[int, int]]:
    return [(first, last) for first, last in pairwise(starts.tolist()) if first < last]


def _arrays(automaton: Automaton, frame: Frame) -> str:
    """A global for each array, so that LLVM knows the constant ones and that no two overlap."""
    lines = [f"@frame = global [{len(bytes(frame))} x i8] zeroinitializer, align 64"]
    for name, array in _fixed_arrays(frame).items():
        content = f"global [{array.nbytes} x i8] zeroinitializer" if array.flags.writeable else _constant(array)
        lines.append(f"@{name} = {content}, align 64")
    # The samplers and token kernels by name, so that they can be inlined.
    token_kernels = [f"token_{name}" for name in TOKEN_KERNELS if automaton.tokens]
    for table, names in (("samplers", SAMPLERS), ("token_kernels", token_kernels)):
        lines += [f"declare void @sojourn_{name}()" for name in names]
        lines.append(f"@{table} = constant [{len(names)} x ptr] [{', '.join(f'ptr @sojourn_{n}' for n in names)}]")
    return "\n".join(
        lines + [f"@image.{name} = {_constant(getattr(automaton, name))}, align 8" for name in _IMAGES.values()]
    )


def _constant(array: np.ndarray) -> str:
    escaped = "".join(f"\\{byte:02X}" for byte in array.tobytes())
    return f'constant [{array.nbytes} x i8] c"{escaped}"'


def _fixed_arrays(frame: Frame) -> dict[str, np.ndarray]:
    fields = fields_of(Frame)
    return {
        name: array
        for name, array in frame.arrays.items()
        if fields[name].is_fixed and name not in ("samplers", "token_kernels")
    }


def _drive(frame: Frame) -> str:
    """The run is copied into the globals for a slice, and back."""
    copies = [("@frame", "%run", len(bytes(frame)))]
    lines = []
    for name, array in _fixed_arrays(frame).items():
        if array.flags.writeable:
            lines.append(f"%{name}.field = getelementptr i8, ptr %run, i64 {fields_of(Frame)[name].offset}")
            lines.append(f"%{name} = load ptr, ptr %{name}.field")
            copies.append((f"@{name}", f"%{name}", array.nbytes))
    copy = "call void @llvm.memcpy.p0.p0.i64(ptr {}, ptr {}, i64 {}, i1 false)"
    lines += [copy.format(own, given, size) for own, given, size in copies]
    lines.append("call ptr @sojourn_drive(ptr @frame)")
    lines += [copy.format(given, own, size) for own, given, size in copies]
    return "\n".join([_DECLARATIONS, "define void @drive(ptr %run) nounwind {", *lines, "ret void", "}"])


def _fixed(frame: Frame, type: str, name: str) -> str:
    owner, field, offset = name.split(".")
    head = f"define {type} @fixed.{name}(ptr %owner) {hooks.INLINED} {{"
    if owner == "Frame":
        return f"{head}\n  ret {type} {_frame_value(frame, field, type)}\n}}"
    # The struct's array changes as the run goes on, so its fixed fields come from a constant image of it.
    return f"""{head}
  %address = ptrtoint ptr %owner to i64
  %position = sub i64 %address, ptrtoint (ptr @{_IMAGES[owner]} to i64)
  %item = getelementptr i8, ptr @image.{_IMAGES[owner]}, i64 %position
  %field = getelementptr i8, ptr %item, i64 {offset}
  %value = load {type}, ptr %field
  ret {type} %value
}}"""


def _frame_value(frame: Frame, field: str, type: str) -> str:
    if field in _KERNELS:
        return f"ptrtoint (ptr {_KERNELS[field]} to i64)"
    if field in frame.arrays:
        return f"@{field}"
    if type == "ptr":
        return f"getelementptr (i8, ptr @streams, i64 {getattr(frame, field) - frame.arrays['streams'].ctypes.data})"
    return str(getattr(frame, field))


def _each(name: str, ranges: list[tuple[int, int]]) -> str:
    """A case for each range that can come up, with constants for the numbers."""
    lines = [
        f"declare ptr @sojourn_{name}(ptr, i64)",
        f'define void @each.{name}(ptr %run, i64 %first, i64 %last) {hooks.INLINED} "no-jump-tables"="true" {{',
        "%any = icmp slt i64 %first, %last\nbr i1 %any, label %pick, label %done\npick:",
        f"switch i64 %first, label %never [{' '.join(f'i64 {first}, label %from{first}' for first, _ in ranges)}]",
    ]
    for first, last in ranges:
        calls = [f"call ptr @sojourn_{name}(ptr %run, i64 {number}) alwaysinline" for number in range(first, last)]
        lines += [f"from{first}:", *calls, "br label %done"]
    return "\n".join([*lines, "never:\nunreachable\ndone:\nret void\n}"])
