"""Derivatives of the measures by a parameter, from differences over a short and a twice as long step.

The two slopes give Richardson's extrapolation, which is the estimate, and the bias of the shorter step. The interval
is that of the shorter step's slope, widened by twice that bias.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sojourn.analysis.output.results import Estimate
from sojourn.errors import SojournError

Pair = tuple[float, float]
Differences = Mapping[str, Estimate]
Subtract = Callable[[Sequence[Pair]], list[Differences] | SojournError]
"""For each pair of the parameter's values, the measures at the second less those at the first."""

_SHORTENINGS = (1, 4, 16)
_MOST_BIAS = 0.05  # Of the slope.


class Steps(NamedTuple):
    """`order` is the power of the step with which the bias grows."""

    short: Pair
    long: Pair
    order: int
    centre: float


class Slopes(NamedTuple):
    steps: Steps
    measures: dict[str, Estimate]
    is_smooth: bool


def _choices(value: float, step: float) -> Iterator[Steps]:
    """Central differences, over ever shorter steps; then one-sided ones, for a value at the end of its domain."""
    for own in (step / divisor for divisor in _SHORTENINGS):
        yield Steps((value - own, value + own), (value - 2 * own, value + 2 * own), 2, value)
    for own in (step / 2, -step / 2, step / 16, -step / 16):
        yield Steps((value, value + own), (value, value + 2 * own), 1, value)


def slopes(value: float, share: float, subtract: Subtract, is_up: Callable[[], bool]) -> Slopes | SojournError:
    """Over the longest steps, up to `share` of the value, at which the model works and is nearly linear."""
    best: Slopes | SojournError | None = None
    for steps in _choices(value, share * (abs(value) or 1.0)):
        if best is not None and (is_up() or (isinstance(best, Slopes) and steps.order < best.steps.order)):
            break
        found = over(steps, subtract)
        if isinstance(found, Slopes) and found.is_smooth:
            return found
        best = found if best is None or isinstance(found, Slopes) else best
    assert best is not None
    return best


def over(steps: Steps, subtract: Subtract) -> Slopes | SojournError:
    ends = sorted({*steps.short, *steps.long, steps.centre})
    pairs = [steps.short, steps.long, *(pairwise(ends) if steps.order == 2 else ())]
    differences = subtract(pairs)
    if isinstance(differences, SojournError):
        return differences
    measures, is_smooth = {}, True
    for name in differences[0]:
        short, long, *pieces = (_slope(own.get(name), pair) for own, pair in zip(differences, pairs, strict=True))
        if short is None or long is None:
            measures[name] = Estimate(note="no value")
            continue
        (slope, low, high), bias = short, (long[0] - short[0]) / (2**steps.order - 1)
        is_curved = (long[1] > high or long[2] < low) and abs(bias) > _MOST_BIAS * abs(slope)
        kink = _kink([piece for piece in pieces if piece])
        is_curved |= kink > _MOST_BIAS * abs(slope)
        bounds = low - max(0.0, 2 * bias) - kink, high - min(0.0, 2 * bias) + kink
        measures[name] = Estimate(
            slope - bias + 0.0, *bounds, note="not smooth" if is_curved else differences[0][name].note
        )
        is_smooth &= not is_curved
    return Slopes(steps, measures, is_smooth)


def _kink(pieces: list[tuple[float, float, float]]) -> float:
    """The break in the slope at a spike or a kink at the centre, which central differences step over; otherwise 0.

    Of the slopes over four adjacent steps, the inner two of a smooth curve differ a third as much as the outer two.
    """
    if len(pieces) < 4:
        return 0.0
    first, left, right, last = pieces
    inner, outer = max(left[1] - right[2], right[1] - left[2]), max(first[2] - last[1], last[2] - first[1])
    return inner if inner > 0.45 * outer else 0.0


def _slope(difference: Estimate | None, pair: Pair) -> tuple[float, float, float] | None:
    if difference is None or difference.estimate is None or difference.low is None or difference.high is None:
        return None
    run = pair[1] - pair[0]
    low, high = sorted((difference.low / run, difference.high / run))
    return difference.estimate / run, low, high
