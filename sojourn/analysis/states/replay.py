"""Kernels that stand in for the samplers, so that a firing can be run once for each of its outcomes.

The search is passed where model code expects a stream. Values that `non_discrete` leaves out get a placeholder.
"""

import math
from collections.abc import Callable
from typing import Any

from sojourn.analysis.states.layout import MOST_DRAWS, MOST_NOTED, NOTED_DRAWS, Search
from sojourn.runtime.kernels.routines import evaluate
from sojourn.runtime.layout import NONE, Frame
from sojourn.runtime.native.intrinsics import c_function, call_address, shifted, struct_at
from sojourn.runtime.native.jit import inlined, kernel
from sojourn.runtime.native.structs import Pointer
from sojourn.runtime.samplers import SAMPLERS

_TOLERANCE = 1e-9
_lgamma = c_function("lgamma")
_search_at = struct_at(Search)


@inlined
def _outcome(search: Search) -> int:
    return search.draws[search.drawn].outcome if search.drawn < search.scripted else 0


@kernel
def _take(search: Search, outcome: int, has_more: bool, chance: float) -> None:
    if search.drawn < MOST_DRAWS:
        search.draws[search.drawn].outcome = outcome
        search.draws[search.drawn].has_more = has_more
    search.drawn += 1
    search.chance *= chance


@inlined
def next_branch(search: Search) -> bool:
    """Advance the script as an odometer would. False after the last outcome."""
    depth = search.drawn
    while depth > 0 and not search.draws[depth - 1].has_more:
        depth -= 1
    search.scripted = depth
    if depth:
        search.draws[depth - 1].outcome += 1
    return depth > 0


def pick(search: Search, probabilities: Pointer[float], count: int, rest: float) -> int:
    total, last = 0.0, 0
    for index in range(count):
        if not probabilities[index] >= 0:
            return -1
        total += probabilities[index]
        if probabilities[index] > 0:
            last = index
    if total > 1 + _TOLERANCE or (rest == 0 and total < 1 - _TOLERANCE):
        return -1
    has_rest = rest != 0 and 1 - total > 1e-15 + count * 2.0**-54
    if has_rest:
        last = count
    outcome = _outcome(search)
    while outcome < last and probabilities[outcome] == 0:
        outcome += 1
    chance = 1 - total if outcome == count else probabilities[outcome] / (1.0 if has_rest else total)
    _take(search, outcome, outcome < last, chance)
    return outcome


def bernoulli(search: Search, p: float, b: float, c: float, d: float) -> float:
    if p == 0 or p == 1:
        return p
    outcome = _outcome(search)
    _take(search, outcome, outcome == 0, p if outcome else 1 - p)
    return float(outcome)


@kernel
def successes(search: Search, n: float, p: float) -> float:
    if p == 0 or p == 1 or n == 0:
        return n * p
    k = float(_outcome(search))
    ways = _lgamma(n + 1) - _lgamma(k + 1) - _lgamma(n - k + 1)
    _take(search, int(k), k < n, math.exp(ways + k * math.log(p) + (n - k) * math.log1p(-p)))
    return k


def binomial(search: Search, n: float, p: float, c: float, d: float) -> float:
    return successes(search, n, p)


def uniform_int(search: Search, low: float, high: float, c: float, d: float) -> float:
    outcome = _outcome(search)
    _take(search, outcome, low + outcome < high, 1 / (high - low + 1))
    return low + outcome


def placeholder(search: Search, a: float, b: float, c: float, d: float) -> float:
    return 1.0


def _noting(sampler: int) -> Callable[..., float]:
    def note_draw(search: Search, a: float, b: float, c: float, d: float) -> float:
        note = search.notes[min(search.noted, MOST_NOTED - 1)]
        note.sampler, note.a, note.b, note.c, note.d = sampler, a, b, c, d
        search.noted += 1
        return note.value

    return note_draw


def draw_delay(search: Search, event: int) -> float:
    """Run the branch of an event's delay that the script names."""
    run = search.frame
    search.drawn, search.noted, search.chance = 0, 0, 1.0
    return call_address(run.dispatch, run, shifted(run.table, run.events[event].delay), search)


def push(run: Frame, queue: int, value: float) -> None:
    pass


def pop(run: Frame, queue: int) -> float:
    return 1.0


def observe(run: Frame, series: int, observation: float) -> None:
    search = _search_at(run.engine)
    if not search.observing:
        return
    search.observed = 1
    run.observation = observation
    for position in range(run.statistic_starts[series], run.statistic_starts[series + 1]):
        statistic = run.statistics[position]
        run.totals[statistic.column] += observation if statistic.routine == NONE else evaluate(run, statistic.routine)
        run.totals[statistic.column + 1] += 1


STUBS: dict[str, Any] = {
    entry.__name__: entry for entry in (pick, bernoulli, binomial, uniform_int, placeholder, push, pop, observe)
}
STUBS |= {"draw_delay": draw_delay, "next_branch": next_branch}
STUBS |= {f"note_{name}": _noting(SAMPLERS.index(name)) for name in NOTED_DRAWS}
