"""Memory by its address, whatever it holds."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from sojourn.runtime.native.intrinsics import memcpy
from sojourn.runtime.native.jit import POINTER, PointerType


@intrinsic
def copy_bytes(typing: Any, source: Any, copy: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        origin, target = (builder.inttoptr(address, POINTER) for address in args[:2])
        memcpy(builder, origin, target, args[2])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), emit


@intrinsic
def reals_at(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], POINTER)

    return PointerType(float)(types.int64), emit
