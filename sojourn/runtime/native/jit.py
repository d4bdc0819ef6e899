"""The `@kernel` decorator: numba, taught our structs and pointers, with the signature taken from annotations.

Only kernel modules import this, and they are imported only when the cache has no code for them.
A kernel allocates no Python object and raises nothing; its integer division by zero gives 0.
"""

import ctypes
import inspect
import itertools
import operator
import re
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numba
from llvmlite import binding, ir
from numba import types
from numba.core.typing.templates import AttributeTemplate  # numba.extending has no way to type any attribute.
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from sojourn.runtime.native.hooks import fixed_name
from sojourn.runtime.native.structs import Pointer, ctype_of, fields_of, is_struct

F = TypeVar("F", bound=Callable[..., Any])

BYTE = ir.IntType(8)
WORD = ir.IntType(64)
POINTER = ir.PointerType()
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_STORED = {
    ctypes.c_uint8: types.uint8,
    ctypes.c_int32: types.int32,
    ctypes.c_int64: types.int64,
    ctypes.c_uint64: types.uint64,
    ctypes.c_double: types.float64,
}
_numbers = itertools.count()
_called: dict[str, tuple[Callable[..., Any], bool]] = {}  # By symbol: the kernel, and whether it is inlined.


class Address(types.Type):
    """numba's type for anything held by address; `annotation` says what is there."""

    def __init__(self, annotation: Any) -> None:
        self.annotation = annotation
        super().__init__(name=f"{type(self).__name__}({annotation!r})")


class StructType(Address):
    pass


class PointerType(Address):
    pass


register_model(StructType)(models.OpaqueModel)
register_model(PointerType)(models.OpaqueModel)


def stored_type(annotation: Any) -> Any:
    if is_struct(annotation):
        return StructType(annotation)
    if get_origin(annotation) is Pointer:
        return PointerType(get_args(annotation)[0])
    return _STORED[ctype_of(annotation)]


def value_type(annotation: Any) -> Any:
    if annotation in (None, type(None)):
        return types.void
    if annotation is bool:
        return types.boolean
    stored = stored_type(annotation)
    return types.int64 if stored in (types.uint8, types.int32) else stored


def item_size(annotation: Any) -> int:
    return ctypes.sizeof(annotation if is_struct(annotation) else ctype_of(annotation))


def _signature(function: Callable[..., Any]) -> Any:
    hints = get_type_hints(function, include_extras=True)
    returned = value_type(hints.pop("return"))
    return returned(*map(value_type, hints.values()))


def _declare(function: F, inline: bool) -> F:
    """Callers get a declaration only. Left to itself, numba would compile each kernel again inside every caller."""
    signature, name = _signature(function), f"kernel.{function.__name__}.{next(_numbers)}"

    def typer(*arguments: Any) -> Any:
        return signature

    typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: typer)

    @lower_builtin(function, *signature.args)
    def call(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if name not in _called:
            _called[name] = function, inline
            binding.add_symbol(name, 1)  # As for a hook.
        returns, convention = signature.return_type, context.call_conv
        callee = builder.module.globals.get(name)
        if callee is None:
            callee = ir.Function(builder.module, convention.get_function_type(returns, signature.args), name)
        return convention.call_function(builder, callee, returns, signature.args, arguments)[1]

    return function


def kernel(function: F) -> F:
    """Compile a function for other kernels to call. LLVM decides whether to inline it."""
    return _declare(function, inline=False)


def inlined(function: F) -> F:
    """A kernel on the hot path, which is always inlined."""
    return _declare(function, inline=True)


def export(function: Callable[..., Any]) -> tuple[str, str]:
    """The symbol and LLVM code of a kernel, with the C calling convention. It needs `callees` too."""
    compiled = numba.cfunc(_signature(function), **_OPTIONS)(function)
    # numba forbids inlining the kernel into its C wrapper, which would make every call two.
    text = re.sub(r'(?m)^(.*\bcall\b.*@"?_ZN.*\)) #\d+$', r"\1", compiled.inspect_llvm())
    return compiled.native_name, _without_jump_tables(text)


def callees() -> list[str]:
    """The LLVM code of each kernel that the exported ones call, directly or not."""
    texts: list[str] = []
    while len(texts) < len(_called):
        name, (function, inline) = list(_called.items())[len(texts)]
        options = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inline}
        compiled = numba.njit(_signature(function), **options)(function)
        ((arguments, result),) = compiled.overloads.items()
        symbol = re.escape(result.fndesc.mangled_name)
        texts.append(_without_jump_tables(re.sub(rf'@"?{symbol}"?\(', f"@{name}(", compiled.inspect_llvm(arguments))))
    return texts


def _without_jump_tables(text: str) -> str:
    """Many processors predict an indirect jump only if it never varies; comparisons they do learn."""
    return re.sub(r"(?m)^(define [^#\n]*?)( #\d+)?( personality .*)? \{$", r'\1\2 "no-jump-tables"="true"\3 {', text)


def call_named(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    function = builder.module.globals.get(name)
    if function is None:
        function = ir.Function(builder.module, ir.FunctionType(returns, [given.type for given in arguments]), name)
    return builder.call(function, arguments)


def call_hook(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    binding.add_symbol(name, 1)  # numba links what it compiles, though nothing runs it before the hooks are defined.
    result = call_named(builder, name, returns, *arguments)
    result.callee.attributes.add("nounwind")
    return result


def bytes_after(builder: Any, base: Any, offset: Any, inbounds: bool = True) -> Any:
    address = builder.gep(base, [offset], inbounds=inbounds, source_etype=BYTE)
    address.type = POINTER  # numba's own pointers are typed, and llvmlite would skip a cast to an opaque one.
    return address


def _tag(access: Any, role: str) -> None:
    """Tell LLVM that a store to one field changes no other field, nor any array of numbers."""
    metadata = access.module.add_metadata
    kind = metadata([role, metadata(["sojourn"]), WORD(0)])
    access.set_metadata("tbaa", metadata([kind, kind, WORD(0)]))


def _load(context: Any, builder: Any, base: Any, offset: Any, annotation: Any, role: str) -> Any:
    value = builder.load(bytes_after(builder, base, offset), typ=context.get_value_type(stored_type(annotation)))
    _tag(value, role)
    return context.cast(builder, value, stored_type(annotation), value_type(annotation))


def _store(context: Any, builder: Any, base: Any, offset: Any, annotation: Any, role: str, *given: Any) -> None:
    value = context.cast(builder, *given, stored_type(annotation))
    _tag(builder.store(value, bytes_after(builder, base, offset)), role)


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        field = fields_of(owner.annotation).get(name)
        return value_type(field.annotation) if field else None


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, owner: StructType, base: Any, name: str) -> Any:
    field = fields_of(owner.annotation)[name]
    if not field.is_fixed:
        return _load(
            context, builder, base, WORD(field.offset), field.annotation, f"{owner.annotation.__name__}.{name}"
        )
    stored = stored_type(field.annotation)
    value = call_hook(builder, fixed_name(owner.annotation, name, field), context.get_value_type(stored), base)
    value.callee.attributes.add("readnone")
    return context.cast(builder, value, stored, value_type(field.annotation))


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    field = fields_of(call.args[0].annotation)[name]
    if field.is_fixed:
        raise TypeError(f"{name} is fixed, so no kernel may write to it")
    role = f"{call.args[0].annotation.__name__}.{name}"
    _store(context, builder, arguments[0], WORD(field.offset), field.annotation, role, arguments[1], call.args[1])


def _is_item(pointer: Any, index: Any) -> bool:
    return isinstance(pointer, PointerType) and isinstance(index, types.Integer)


@type_callable(operator.getitem)
def _get_item_typing(context: Any) -> Any:
    def typer(pointer: Any, index: Any) -> Any:
        return value_type(pointer.annotation)(pointer, types.int64) if _is_item(pointer, index) else None

    return typer


@type_callable(operator.setitem)
def _set_item_typing(context: Any) -> Any:
    def typer(pointer: Any, index: Any, value: Any) -> Any:
        return types.void(pointer, types.int64, value_type(pointer.annotation)) if _is_item(pointer, index) else None

    return typer


@lower_builtin(operator.getitem, PointerType, types.Integer)
def _get_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    item = call.args[0].annotation
    offset = builder.mul(arguments[1], WORD(item_size(item)))
    if is_struct(item):
        return bytes_after(builder, arguments[0], offset)
    return _load(context, builder, arguments[0], offset, item, "item")


@lower_builtin(operator.setitem, PointerType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    item = call.args[0].annotation
    offset = builder.mul(arguments[1], WORD(item_size(item)))
    _store(context, builder, arguments[0], offset, item, "item", arguments[2], call.args[2])
    return context.get_dummy_value()
