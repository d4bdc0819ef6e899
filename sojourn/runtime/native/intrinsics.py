"""What kernels need from the machine that Python has no words for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sojourn.runtime.native.jit import (
    POINTER,
    WORD,
    PointerType,
    StructType,
    bytes_after,
    call_hook,
    call_named,
    item_size,
)
from sojourn.runtime.native.structs import S

_REAL = ir.DoubleType()
_INT32 = ir.IntType(32)


def _call_at(builder: Any, returns: Any, address: Any, *arguments: Any) -> Any:
    """The only typed pointer here: llvmlite has no other way to learn the type of a function called by address."""
    declared = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(address, ir.PointerType(declared)), arguments, attrs=("nounwind",))


def memcpy(builder: Any, source: Any, copy: Any, size: Any) -> None:
    call_named(builder, "llvm.memcpy.p0.p0.i64", ir.VoidType(), copy, source, size, ir.IntType(1)(0))


@intrinsic
def bits_of(typing: Any, real: Any) -> Any:
    """The bits of a real. For reals from 0 up, they sort as the reals do."""
    return types.int64(types.float64), lambda context, builder, call, args: builder.bitcast(args[0], WORD)


@intrinsic
def real_of(typing: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda context, builder, call, args: builder.bitcast(args[0], _REAL)


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, call, args: builder.cttz(args[0], ir.IntType(1)(1))


@intrinsic
def select(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then if test else otherwise` without a jump, for a test that the processor cannot predict."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    kind = types.unliteral(then)
    return kind(types.boolean, kind, kind), emit


@intrinsic
def address_of(typing: Any, pointer: Any) -> Any:
    return types.int64(pointer), lambda context, builder, call, args: builder.ptrtoint(args[0], WORD)


@intrinsic
def shifted(typing: Any, pointer: Any, items: Any) -> Any:
    """The pointer to `pointer[items]`."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return bytes_after(builder, args[0], builder.mul(args[1], WORD(item_size(pointer.annotation))), inbounds=False)

    return (pointer(pointer, types.int64), emit) if isinstance(pointer, PointerType) else None


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Start loading the memory at an address, which need not be valid."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[0], POINTER)
        call_named(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _INT32(0), _INT32(3), _INT32(1))
        return context.get_dummy_value()

    return types.void(types.int64), emit


@intrinsic
def out_of_line(typing: Any) -> Any:
    """Keep the kernel that says this from being inlined, so that its callers stay small."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.void(), emit


@intrinsic
def resized(typing: Any, pointer: Any, items: Any) -> Any:
    """`realloc`: room for `items` items, or a null pointer. Free it with `library.free`."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        size = builder.mul(args[1], WORD(item_size(pointer.annotation)))
        return call_named(builder, "PyMem_RawRealloc", POINTER, args[0], size)

    return (pointer(pointer, types.int64), emit) if isinstance(pointer, PointerType) else None


@intrinsic
def copy_items(typing: Any, source: Any, copy: Any, items: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        memcpy(builder, args[0], args[1], builder.mul(args[2], WORD(item_size(source.annotation))))
        return context.get_dummy_value()

    return (types.void(source, source, types.int64), emit) if isinstance(source, PointerType) else None


@intrinsic
def call_address(typing: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the C function of three pointers at an address. It returns a real."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return _call_at(builder, _REAL, *args)

    return types.float64(types.int64, first, second, third), emit


@intrinsic
def call_sampler(typing: Any, address: Any, stream: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return _call_at(builder, _REAL, *args)

    return types.float64(types.int64, stream, a, b, c, d), emit


@intrinsic
def call_with_ints(typing: Any, address: Any, run: Any, a: Any, b: Any, c: Any) -> Any:
    """Call the C function of a pointer and three ints at an address. It returns an int."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return _call_at(builder, WORD, *args)

    return types.int64(types.int64, run, types.int64, types.int64, types.int64), emit


def c_function(name: str) -> Callable[[float], float]:
    """A function of one real from the C library, for those that numba routes through its own helpers."""

    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        return types.float64(types.float64), lambda context, builder, call, args: call_named(
            builder, name, _REAL, *args
        )

    return function


@intrinsic
def power(typing: Any, base: Any, exponent: Any) -> Any:
    """The C library's `pow`, always. Given a constant, LLVM would turn `math.pow` into what rounds differently."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        result = call_named(builder, "pow", _REAL, *args)
        result.callee.attributes.add("nobuiltin")
        result.callee.attributes.add("nounwind")
        return result

    return types.float64(types.float64, types.float64), emit


def for_each(name: str) -> Callable[[Any, int, int], None]:
    """A kernel function `(run, first, last)` that calls the library's entry point `name(run, number)` over a range."""

    @intrinsic
    def loop(typing: Any, run: Any, first: Any, last: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
            call_hook(builder, f"each.{name}", ir.VoidType(), *args)
            return context.get_dummy_value()

        return types.void(run, types.int64, types.int64), emit

    return loop


def for_readers(name: str) -> Callable[[Any, Any, Any, int], None]:
    """A kernel function `(run, starts, readers, key)` that calls `tell(run, number, kind)` for one list's readers."""

    @intrinsic
    def loop(typing: Any, run: Any, starts: Any, readers: Any, key: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
            call_hook(builder, f"readers.{name}", ir.VoidType(), *args)
            return context.get_dummy_value()

        return types.void(run, starts, readers, types.int64), emit

    return loop


def routine_of(name: str) -> Callable[[int, Any, Any, Any, Any], float]:
    """`call_address` for the routine in a struct's field, such as "Event.status". The struct is the last argument."""

    @intrinsic
    def function(typing: Any, dispatch: Any, run: Any, row: Any, stream: Any, owner: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
            return call_hook(builder, f"routine.{name}", _REAL, *args)

        return types.float64(types.int64, run, row, stream, owner), emit

    return function


def struct_at(cls: type[S]) -> Callable[[int], S]:
    """A kernel function that reads an address as a struct of this class."""

    @intrinsic
    def cast(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], POINTER)

        return StructType(cls)(types.int64), emit

    return cast
