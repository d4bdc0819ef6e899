"""How an executor reaches the token library, which is compiled apart and only for models that name a token."""

from sojourn.runtime.layout import NONE, TOKEN_KERNELS, Frame
from sojourn.runtime.native.intrinsics import bits_of, call_with_ints
from sojourn.runtime.native.jit import inlined

_CLEAR, _SETTLE, _ARE_FRESH, _REVIEW, _GATHER, _USE_UP = map(
    TOKEN_KERNELS.index, ("clear", "settle", "are_fresh", "review", "gather", "use_up")
)


@inlined
def _call(run: Frame, kernel: int, a: int, b: int, c: int) -> int:
    return call_with_ints(run.token_kernels[kernel], run, a, b, c)


@inlined
def clear_tokens(run: Frame) -> None:
    if run.place_count:
        _call(run, _CLEAR, 0, 0, 0)


@inlined
def settle_tokens(run: Frame) -> None:
    if run.place_count and run.first_touched:
        _call(run, _SETTLE, 0, 0, 0)


@inlined
def tokens_are_fresh(run: Frame) -> bool:
    return not run.place_count or _call(run, _ARE_FRESH, 0, 0, 0) != 0


@inlined
def has_token_clocks(run: Frame, event: int) -> bool:
    return run.has_token_clocks != 0 and run.clock_selections[event] != NONE


@inlined
def review_token_clocks(run: Frame, event: int, wanted: float, may_add: bool) -> None:
    _call(run, _REVIEW, run.clock_selections[event], bits_of(wanted), int(may_add))


@inlined
def gather_token_clocks(run: Frame, event: int, latest: float) -> None:
    run.instant_end = latest
    _call(run, _GATHER, run.clock_selections[event], 0, 0)


@inlined
def use_up_token_clock(run: Frame, event: int) -> None:
    _call(run, _USE_UP, run.clock_selections[event], 0, 0)
