"""Hooks: small LLVM functions that kernels leave undefined, so that one compiled kernel can be linked two ways.

`fixed.STRUCT.FIELD(pointer)` gives a `Fixed` field, and `each.NAME(run, first, last)` calls the entry point NAME
for each number in a range. The definitions here are a load and a loop, which suit any automaton;
`runtime.constant_hooks` has others, for one automaton.
"""

import ctypes
import re
from typing import Any, get_origin

from sojourn.runtime.native.structs import Field, Pointer, ctype_of, is_struct

INLINED = "alwaysinline nounwind"
_TYPES = {ctypes.c_uint8: "i8", ctypes.c_int32: "i32", ctypes.c_double: "double"}
_DECLARED = re.compile(r'\ndeclare (\w+) @"?(fixed|each)\.([\w.]+)"?\(')


def fixed_name(owner: type, name: str, field: Field) -> str:
    """The offset is part of the name, so that a definition needs nothing else."""
    return f"fixed.{owner.__name__}.{name}.{field.offset}"


def llvm_type(annotation: Any) -> str:
    is_address = is_struct(annotation) or get_origin(annotation) is Pointer
    return "ptr" if is_address else _TYPES.get(ctype_of(annotation), "i64")


def declared(text: str) -> list[tuple[str, str, str]]:
    """The hooks that a module needs: the type that each returns, "fixed" or "each", and the rest of its name."""
    return _DECLARED.findall(text)


def general(text: str) -> str:
    """A module that defines the hooks that `text` needs."""
    return "\n".join(_load(type, name) if sort == "fixed" else _loop(name) for type, sort, name in declared(text))


def _load(type: str, name: str) -> str:
    return f"""define {type} @fixed.{name}(ptr %owner) {INLINED} {{
  %field = getelementptr inbounds i8, ptr %owner, i64 {name.rpartition(".")[2]}
  %value = load {type}, ptr %field
  ret {type} %value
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
