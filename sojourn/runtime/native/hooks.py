"""Hooks: small LLVM functions that kernels leave undefined, so that one compiled kernel can be linked two ways.

- `fixed.STRUCT.FIELD(pointer)` gives a `Fixed` field.
- `routine.STRUCT.FIELD(dispatch, run, row, stream, pointer)` runs the routine that such a field names.
- `each.NAME(run, first, last)` calls the entry point NAME for each number in a range.
- `readers.NAME(run, starts, readers, key)` calls the entry point `tell` for each reader in one list.

The definitions here suit any automaton; `runtime.specialising` has others, for one automaton.
"""

import ctypes
import re
from functools import lru_cache
from typing import Any, NamedTuple, get_origin

from sojourn.runtime.native.structs import Field, Pointer, ctype_of, is_struct

INLINED = "alwaysinline nounwind"
ROUTINE_PARAMETERS = "i64 %dispatch, ptr %run, ptr %row, ptr %stream, ptr %owner"
TELL = "declare ptr @sojourn_tell(ptr, i64, i64)"
_TYPES = {ctypes.c_uint8: "i8", ctypes.c_int32: "i32", ctypes.c_double: "double"}
_DECLARED = re.compile(r'\ndeclare (\w+) @"?(fixed|routine|each|readers)\.([\w.]+)"?\(')


class Hook(NamedTuple):
    type: str  # That it returns.
    sort: str
    name: str


def fixed_name(owner: type, name: str, field: Field) -> str:
    """The offset is part of the name, so that a definition needs nothing else."""
    return f"fixed.{owner.__name__}.{name}.{field.offset}"


def llvm_type(annotation: Any) -> str:
    is_address = is_struct(annotation) or get_origin(annotation) is Pointer
    return "ptr" if is_address else _TYPES.get(ctype_of(annotation), "i64")


@lru_cache(maxsize=16)
def declared(text: str) -> tuple[Hook, ...]:
    """The hooks that a module needs."""
    return tuple(Hook(*found) for found in _DECLARED.findall(text))


def general(text: str) -> str:
    """A module that defines the hooks that `text` needs."""
    return "\n".join([TELL, *map(definition, declared(text))])


def definition(hook: Hook) -> str:
    if hook.sort == "fixed":
        return _load(hook.type, hook.name)
    return {"routine": _dispatch, "each": _loop, "readers": tell_all}[hook.sort](hook.name)


def constant(content: bytes) -> str:
    escaped = "\\" + content.hex("\\") if content else ""
    return f'constant [{len(content)} x i8] c"{escaped}"'


def _load(type: str, name: str) -> str:
    return f"""define {type} @fixed.{name}(ptr %owner) {INLINED} {{
  %field = getelementptr inbounds i8, ptr %owner, i64 {name.rpartition(".")[2]}
  %value = load {type}, ptr %field
  ret {type} %value
}}"""


def _dispatch(name: str) -> str:
    return f"""define double @routine.{name}({ROUTINE_PARAMETERS}) {INLINED} {{
  %function = inttoptr i64 %dispatch to ptr
  %value = call double %function(ptr %run, ptr %row, ptr %stream) nounwind
  ret double %value
}}"""


def tell_all(name: str, tell: str = "sojourn_tell") -> str:
    return f"""define void @readers.{name}(ptr %run, ptr %starts, ptr %readers, i64 %key) {INLINED} {{
entry:
  %start = getelementptr inbounds i32, ptr %starts, i64 %key
  %end = getelementptr inbounds i32, ptr %start, i64 1
  %first = load i32, ptr %start
  %last = load i32, ptr %end
  br label %head
head:
  %cursor = phi i32 [%first, %entry], [%next, %body]
  %more = icmp slt i32 %cursor, %last
  br i1 %more, label %body, label %done
body:
  %cell = getelementptr inbounds i32, ptr %readers, i32 %cursor
  %narrow = load i32, ptr %cell
  %reader = zext i32 %narrow to i64
  %number = lshr i64 %reader, 2
  %kind = and i64 %reader, 3
  call ptr @{tell}(ptr %run, i64 %number, i64 %kind) alwaysinline
  %next = add nsw i32 %cursor, 1
  br label %head
done:
  ret void
}}"""


def _loop(name: str) -> str:
    return f"""declare ptr @sojourn_{name}(ptr, i64)
define void @each.{name}(ptr %run, i64 %first, i64 %last) {INLINED} {{
entry:
  br label %head
head:
  %number = phi i64 [%first, %entry], [%next, %body]
  %more = icmp slt i64 %number, %last
  br i1 %more, label %body, label %done
body:
  call ptr @sojourn_{name}(ptr %run, i64 %number) alwaysinline
  %next = add nsw i64 %number, 1
  br label %head
done:
  ret void
}}"""
