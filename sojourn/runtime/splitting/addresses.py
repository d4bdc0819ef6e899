"""Memory by its address, whatever it holds."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sojourn.runtime.native.jit import BYTE, PointerType


@intrinsic
def copy_bytes(typing: Any, source: Any, copy: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        origin, target = (builder.inttoptr(address, BYTE.as_pointer()) for address in args[:2])
        cgutils.raw_memcpy(builder, target, origin, args[2], 1)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), emit


@intrinsic
def reals_at(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], BYTE.as_pointer())

    return PointerType(float)(types.int64), emit
