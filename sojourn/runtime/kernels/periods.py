"""Which period a time lies in, and where that period's columns are in the row."""

from sojourn.runtime.layout import NONE, SAME_INSTANT, Frame
from sojourn.runtime.native.intrinsics import shifted
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import Pointer


@inlined
def row_at(run: Frame, block: int) -> Pointer[float]:
    """The columns of the row that is under way, from this offset on."""
    return shifted(run.rows, run.rows_done * run.row_width + block)


@inlined
def cycle_at(run: Frame, time: float) -> int:
    return int(time * (1 + SAME_INSTANT) / run.cycle) if run.is_folded else 0


@inlined
def period_at(run: Frame, time: float) -> int:
    """Counted from the start of its cycle."""
    within = time * (1 + SAME_INSTANT) - cycle_at(run, time) * run.cycle
    return min(int(within / run.per), run.first_period + run.period_count - 1)


@inlined
def block_of(run: Frame, period: int) -> int:
    kept = period - run.first_period
    return NONE if kept < 0 else (1 + run.time_count + kept) * run.column_count


@kernel
def block_of_stay(run: Frame, began: float) -> int:
    """A stay belongs to the period in which it began."""
    if began < run.warmup and not run.is_folded:
        return NONE
    return run.block if began >= run.period_start else block_of(run, period_at(run, began))
