"""Kernels that add up what states and firings earn, each state by its weight, into that state's row of totals.

`states`, `weights` and `rows` run side by side. `sizes` gets the absolute values, as a scale for errors.
"""

from sojourn.analysis.states.layout import TANGIBLE, Search
from sojourn.analysis.states.replay import next_branch
from sojourn.analysis.states.stepping import enable, fire, load, undo
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.layout import Tally
from sojourn.runtime.native.intrinsics import shifted
from sojourn.runtime.native.jit import inlined
from sojourn.runtime.native.structs import Pointer, i32


def add_values(
    search: Search,
    states: Pointer[i32],
    weights: Pointer[float],
    rows: Pointer[i32],
    count: int,
    totals: Pointer[float],
    sizes: Pointer[float],
    width: int,
    routines: Pointer[Tally],
    routine_count: int,
) -> None:
    run = search.frame
    for item in range(count):
        load(search, states[item])
        for position in range(routine_count):
            value = weights[item] * evaluate(run, routines[position].source)
            totals[rows[item] * width + routines[position].column] += value
            sizes[routines[position].column] += abs(value)
        if run.fault:
            return


def add_firings(
    search: Search,
    states: Pointer[i32],
    weights: Pointer[float],
    rows: Pointer[i32],
    count: int,
    firings: Pointer[float],
) -> None:
    """`firings` has a column for each event."""
    for item in range(count):
        row = shifted(firings, rows[item] * search.frame.event_count)
        for edge in range(search.starts[states[item]], search.starts[states[item] + 1]):
            if search.events[edge] >= 0:
                row[search.events[edge]] += weights[item] * search.rates[edge]


@inlined
def _add_branch(search: Search, flow: float, row: Pointer[float], sizes: Pointer[float]) -> None:
    run = search.frame
    if search.observed:
        for column in range(run.column_count):
            row[column] += flow * run.totals[column]
            sizes[column] += flow * abs(run.totals[column])
            run.totals[column] = 0.0
    for wait in range(run.wait_count):
        slot = run.waits[wait].slot
        row[run.column_count + wait] += flow * max(0, max(0, search.before[slot]) - max(0, run.state[slot]))


def add_outcomes(
    search: Search,
    states: Pointer[i32],
    weights: Pointer[float],
    rows: Pointer[i32],
    count: int,
    totals: Pointer[float],
    sizes: Pointer[float],
    width: int,
) -> None:
    """Observations go to their columns. Then come the units that leave each wait, and those that are in each."""
    run = search.frame
    for item in range(count):
        load(search, states[item])
        row = shifted(totals, rows[item] * width)
        if enable(search) == TANGIBLE:
            for wait in range(run.wait_count):
                units = max(0, search.before[run.waits[wait].slot])
                row[run.column_count + run.wait_count + wait] += weights[item] * units
        for position in range(search.enabled_count):
            search.scripted, more = 0, search.enabled[position] >= 0
            while more:
                search.observed = 0
                fire(search, search.enabled[position])
                if run.fault:
                    return
                _add_branch(search, weights[item] * search.levels[position] * search.chance, row, sizes)
                undo(search)
                more = next_branch(search)


REWARDS = {entry.__name__: entry for entry in (add_values, add_firings, add_outcomes)}
