"""Regeneration points: instants after which the run does not depend on its past."""

from collections.abc import Callable

from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.kernels.tokens import tokens_are_fresh
from sojourn.runtime.layout import FREE, NONE, SUSPENDED, Frame
from sojourn.runtime.native.jit import inlined, kernel


@kernel
def _in_regeneration_state(run: Frame) -> bool:
    run.regeneration_checked = run.firings
    for slot in range(run.regeneration_slots):
        if run.state[slot] != run.regeneration_state[slot]:
            return False
    return run.regeneration_condition == NONE or evaluate(run, run.regeneration_condition) != 0


@kernel
def _carries_nothing(run: Frame) -> bool:
    """Whether every queue is empty, and every timed token and general clock dates from this instant."""
    for number in range(run.queue_count + run.wait_count):
        ring = run.rings[number]
        if ring.length and (number < run.queue_count or ring.items[ring.head] < run.now):
            return False
    for number in range(run.fixed_clocks, run.clock_count):
        clock = run.clocks[number]
        if clock.phase == SUSPENDED or (clock.phase != FREE and clock.born < run.now):
            return False
    return tokens_are_fresh(run)


def cycle_counter(is_fresh: Callable[[Frame], bool]) -> Callable[[Frame], bool]:
    """`is_fresh` says whether all that a run holds beside its state dates from this instant."""

    @inlined
    def cycles_done(run: Frame) -> bool:
        """Count a regeneration if the instant that is ending is one; true when the row has all its cycles."""
        if run.span_cycles and run.regeneration_checked != run.firings:
            run.cycles += _in_regeneration_state(run) and is_fresh(run)
            return run.cycles >= run.span_cycles
        return False

    return cycles_done


cycles_done = cycle_counter(_carries_nothing)
