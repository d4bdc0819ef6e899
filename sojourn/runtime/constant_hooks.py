"""The LLVM code that gives a kernel's hooks the constants of one automaton: event by event, or else by shapes."""

import re
from itertools import pairwise

import numpy as np

from sojourn.runtime.automaton import Automaton
from sojourn.runtime.layout import TOKEN_KERNELS, Frame
from sojourn.runtime.native import hooks
from sojourn.runtime.native.hooks import Hook
from sojourn.runtime.native.structs import fields_of
from sojourn.runtime.samplers import SAMPLERS, sampler_library
from sojourn.runtime.shape_hooks import ShapeHooks
from sojourn.runtime.tokens.tables import token_library

_MOST_EVENTS = 48
_MOST_READERS = 200
_MOST_BYTES = 100_000
_MOST_BUILT_IN = 4096  # Bytes of one array.
_MOST_THINNED = 16  # Events. With more, inlining these two into every review takes too long.
_THINNING_CALL = re.compile(r"(call [^@\n]*@\S*(?:review_thinned|next_ring)\S*\(.*\))( #\d+)?")
_KERNELS = {"push": "@sojourn_push", "pop": "@sojourn_pop", "observe": "@sojourn_observe", "dispatch": "@dispatch"}
_IMAGES = {"Event": "events", "Gauge": "gauges", "Flow": "flows"}
_DECLARATIONS = """declare ptr @sojourn_drive(ptr)
declare ptr @sojourn_push(ptr, i64, double)
declare double @sojourn_pop(ptr, i64)
declare ptr @sojourn_observe(ptr, i64, double)
declare double @dispatch(ptr, ptr, ptr)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)"""


def modules(kernel: str, automaton: Automaton, frame: Frame, is_shared: bool = False) -> list[str]:
    """LLVM modules that link to one with the entry point `drive`. Each run needs its own copy of that.

    Code that `is_shared` leaves the parameters out, so it mostly comes out the same for all points of a sweep.
    """
    libraries = [sampler_library().text, *([token_library().text] if automaton.tokens else [])]
    needed = dict.fromkeys(hook for text in (kernel, automaton.text, *libraries) for hook in hooks.declared(text))
    shapes, arrays = ShapeHooks(automaton, is_shared), _fixed_arrays(frame)
    if _is_small(automaton) and not is_shared and (automaton.tokens or not shapes.saves_jumps):
        parts = [f"@image.{name} = {_constant(getattr(automaton, name))}, align 8" for name in _IMAGES.values()]
        parts += [_by_events(hook, automaton, frame) for hook in needed]
    else:
        arrays = {name: array for name, array in arrays.items() if _is_built_in(name, array, is_shared)}
        parts = [shapes.preamble(), *(shapes.definition(hook) or _by_frame(hook, automaton, frame) for hook in needed)]
    parts += [hooks.TELL, _arrays(automaton, frame, arrays), _drive(frame, arrays)]
    if frame.has_thinning and frame.event_count <= _MOST_THINNED:
        kernel = _THINNING_CALL.sub(r"\1 alwaysinline", kernel)
    return [kernel, automaton.text, "\n".join(parts), *libraries]


def _is_small(automaton: Automaton) -> bool:
    """Then each event can have code of its own."""
    arrays = (automaton.table, automaton.pool, automaton.initial, automaton.gauges, automaton.statistic_starts)
    size = len(automaton.text) + sum(array.nbytes for array in arrays) + 8 * automaton.column_count
    return len(automaton.events) <= _MOST_EVENTS and len(automaton.readers) <= _MOST_READERS and size < _MOST_BYTES


def _by_events(hook: Hook, automaton: Automaton, frame: Frame) -> str:
    if hook.sort == "fixed":
        return _fixed(frame, hook.type, hook.name)
    if hook.sort == "each":
        return _each(hook.name, _ranges(automaton, hook.name))
    return _readers(automaton, hook.name) if hook.sort == "readers" else hooks.definition(hook)


def _by_frame(hook: Hook, automaton: Automaton, frame: Frame) -> str:
    """What is constant for an automaton of any size."""
    is_short = hook.sort == "each" and len(_ranges(automaton, hook.name)) <= _MOST_EVENTS
    return _by_events(hook, automaton, frame) if is_short or hook.name.startswith("Frame.") else hooks.definition(hook)


def addresses(frame: Frame) -> dict[str, int]:
    """Where one run has the arrays that the code may have left external."""
    return {name: array.ctypes.data for name, array in _fixed_arrays(frame).items()}


def _is_built_in(name: str, array: np.ndarray, is_shared: bool) -> bool:
    """Parameters end up in cells of 8 bytes, and the narrower ones describe the structure."""
    types = [array.dtype[name] for name in array.dtype.names or ()] or [array.dtype]
    may_vary = is_shared and not array.flags.writeable and any(type.itemsize == 8 for type in types)
    return array.nbytes <= _MOST_BUILT_IN and not may_vary and name != "initial"


def _ranges(automaton: Automaton, name: str) -> list[tuple[int, int]]:
    """Those that the hook `each.NAME` may be given."""
    counts = {
        "fire": len(automaton.events),
        "add_delays": len(automaton.events),
        "tally_stays": len(automaton.statistics),
    }
    if tokens := automaton.tokens:
        counts["end_stay"] = len(tokens.selections)
        if name in ("review_selection", "use_up_selection"):
            return [(number, number + 1) for number in tokens.clock_selections.tolist() if number >= 0]
        if name in ("regroup", "retest"):
            return [(first, last) for first, last in pairwise(tokens.watcher_starts.tolist()) if first < last]
    return list(pairwise(range(counts[name] + 1)))


def _arrays(automaton: Automaton, frame: Frame, inner: dict[str, np.ndarray]) -> str:
    """A global for each array, so that LLVM knows the constant ones and that no two overlap.

    Those that are not `inner` are external, and stay where the run has them.
    """
    lines = [f"@frame = global [{len(bytes(frame))} x i8] zeroinitializer, align 64"]
    for name, array in _fixed_arrays(frame).items():
        if name not in inner:
            content = f"external {'global' if array.flags.writeable else 'constant'} [{array.nbytes} x i8]"
        else:
            content = f"global [{array.nbytes} x i8] zeroinitializer" if array.flags.writeable else _constant(array)
        lines.append(f"@{name} = {content}, align {64 if name in inner else 4}")
    # The samplers and token kernels by name, so that they can be inlined.
    token_kernels = [f"token_{name}" for name in TOKEN_KERNELS if automaton.tokens]
    for table, names in (("samplers", SAMPLERS), ("token_kernels", token_kernels)):
        lines += [f"declare void @sojourn_{name}()" for name in names]
        lines.append(f"@{table} = constant [{len(names)} x ptr] [{', '.join(f'ptr @sojourn_{n}' for n in names)}]")
    return "\n".join(lines)


def _constant(array: np.ndarray) -> str:
    return hooks.constant(array.tobytes())


def _fixed_arrays(frame: Frame) -> dict[str, np.ndarray]:
    fields = fields_of(Frame)
    return {
        name: array
        for name, array in frame.arrays.items()
        if fields[name].is_fixed and name not in ("samplers", "token_kernels")
    }


def _drive(frame: Frame, inner: dict[str, np.ndarray]) -> str:
    """The run is copied into the globals for a slice, and back."""
    copies = [("@frame", "%run", len(bytes(frame)))]
    lines = []
    for name, array in inner.items():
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


def _readers(automaton: Automaton, name: str) -> str:
    """A case for each list that can come up, with constants for its readers."""
    is_plan = name == "plan"
    starts, readers = (
        (automaton.plan_starts, automaton.plans) if is_plan else (automaton.reader_starts, automaton.readers)
    )
    lists = np.split(readers, starts[1:-1]) if is_plan == bool(len(automaton.plan_starts)) else []
    cases = {key: listed.tolist() for key, listed in enumerate(lists) if len(listed)}
    parameters = "ptr %run, ptr %starts, ptr %readers, i64 %key"
    lines = [
        f'define void @readers.{name}({parameters}) {hooks.INLINED} "no-jump-tables"="true" {{',
        f"switch i64 %key, label %done [{' '.join(f'i64 {key}, label %of{key}' for key in cases)}]",
    ]
    for key, listed in cases.items():
        calls = [f"call ptr @sojourn_tell(ptr %run, i64 {each >> 2}, i64 {each & 3}) alwaysinline" for each in listed]
        lines += [f"of{key}:", *calls, "br label %done"]
    return "\n".join([*lines, "done:\nret void\n}"])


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
