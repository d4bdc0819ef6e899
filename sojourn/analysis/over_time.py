"""Results over time, simulated or solved: what `--at`, `--per` and `--cycle` ask for, and the shape of the answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Generic, TypeVar

from sojourn.analysis.lookup import ByMeasure
from sojourn.compilers import CompiledModel
from sojourn.errors import UsageError
from sojourn.runtime.automaton import show
from sojourn.runtime.timeline import Timeline, whole_number_of

V = TypeVar("V")

MOST_VALUES = 200_000
_MOST_REPEATS = 1000  # Of the longest period, in a common one.


@dataclass(frozen=True)
class CurvePoint(ByMeasure[V]):
    """The measures as if the run ended at `time`."""

    time: float
    measures: Mapping[str, V]

    @property
    def when(self) -> dict[str, float]:
        return {"time": self.time}

    def label(self, measure: str) -> str:
        return f"{measure} at {show(self.time)}"


@dataclass(frozen=True)
class Period(ByMeasure[V]):
    """The measures within a period, which holds its start and not its end."""

    start: float
    end: float
    measures: Mapping[str, V]

    @property
    def when(self) -> dict[str, float]:
        return {"start": self.start, "end": self.end}

    def label(self, measure: str) -> str:
        return f"{measure} from {show(self.start)} to {show(self.end)}"


@dataclass(frozen=True, kw_only=True, repr=False)
class OverTime(ByMeasure[V], Generic[V]):
    """A result with a `curve` if `at` was given, and `periods` if `per` was. `cycle` is what they are folded onto."""

    curve: Sequence[CurvePoint[V]] = ()
    periods: Sequence[Period[V]] = ()
    cycle: float | None = None

    @property
    def parts(self) -> list[CurvePoint[V] | Period[V]]:
        return [*self.curve, *self.periods]

    def every_value(self) -> dict[str, V]:
        """The measures, then those at each time and in each period, by labels such as "waiting from 0 to 60"."""
        timed = {part.label(name): value for part in self.parts for name, value in part.measures.items()}
        return {**self.measures, **timed}

    def replaced(self, values: Mapping[str, V]) -> dict[str, Any]:
        """The fields, with other values for some of those labels."""

        def changed(part: Any) -> Any:
            return replace(part, measures={name: values.get(part.label(name), part[name]) for name in part})

        measures = {name: values.get(name, value) for name, value in self.measures.items()}
        return {
            "measures": measures,
            "curve": tuple(map(changed, self.curve)),
            "periods": tuple(map(changed, self.periods)),
        }

    def over_time_dict(self, entry: Callable[[V], dict[str, Any]]) -> dict[str, Any]:
        """The JSON keys, for what was asked. `entry` gives those of one value."""
        lists: dict[str, Sequence[CurvePoint[V] | Period[V]]] = {"curve": self.curve, "periods": self.periods}
        found: dict[str, Any] = {
            key: [part.when | {"measures": {name: entry(part[name]) for name in part}} for part in parts]
            for key, parts in lists.items()
            if parts
        }
        return found | ({} if self.cycle is None else {"cycle": self.cycle})

    def records(self, entry: Callable[[V], dict[str, Any]]) -> list[dict[str, Any]]:
        """A row for each time or period and measure; with neither, for each measure."""
        return [when | {"measure": name, **entry(value)} for when, name, _, value in self.reported()]

    def reported(self) -> Iterator[tuple[dict[str, float], str, str, V]]:
        """What the rows of a CSV file hold: the time or period, the measure, the label, and the value."""
        if not self.parts:
            yield from (({}, name, name, value) for name, value in self.measures.items())
        for part in self.parts:
            yield from ((part.when, name, part.label(name), value) for name, value in part.measures.items())


def exact_values(solution: Any) -> dict[str, float | None]:
    """By label, from what `solve` gives."""
    values = solution.every_value() if isinstance(solution, OverTime) else solution.measures
    return {label: value.estimate for label, value in values.items()}


def parted(timeline: Timeline, names: Sequence[str], values: Sequence[V]) -> dict[str, Any]:
    """The fields of a result, from a value for each name: in the whole run, then at each time, then in each period."""
    tables = (dict(zip(names, values[first:], strict=False)) for first in range(0, len(values), len(names)))
    return {
        "measures": next(tables),
        "curve": tuple(CurvePoint(time, next(tables)) for time in timeline.times),
        "periods": tuple(Period(start, end, next(tables)) for start, end in timeline.periods),
        "cycle": timeline.cycle if timeline.folded else None,
    }


def labels(timeline: Timeline, names: Sequence[str]) -> list[str]:
    """In the order that `parted` takes."""
    parts: list[CurvePoint[None] | Period[None]] = [CurvePoint(time, {}) for time in timeline.times]
    parts += [Period(start, end, {}) for start, end in timeline.periods]
    return [*names, *(part.label(name) for part in parts for name in names)]


def timeline_of(
    model: CompiledModel,
    at: Sequence[float] | None = None,
    per: float | None = None,
    cycle: float | None = None,
    until: float | None = None,
    warmup: float | None = None,
) -> Timeline:
    """From options that have passed their own checks. Its horizon and warm-up are those to use."""
    horizon = model.automaton.horizon if until is None else until
    if at:
        if until is not None and at[-1] > until:
            raise UsageError(f"--at {show(at[-1])} lies past --until {show(until)}")
        if warmup and at[0] <= warmup:
            raise UsageError(f"--at {show(at[0])} does not lie after --warmup {show(warmup)}")
        if cycle and warmup:
            raise UsageError("--at follows the runs from a given time, and --cycle moves --warmup; give one of them")
        horizon = max(horizon or 0.0, at[-1])
    if per is None:
        timeline = Timeline(tuple(at or ()), horizon=horizon, warmup=warmup or 0.0)
    elif cycle is None and horizon is not None:
        if not horizon:
            raise UsageError("--per needs a run in which time passes, and this one ends at 0")
        timeline = Timeline(tuple(at or ()), per, horizon, False, horizon, warmup or 0.0)
    else:
        cycle = _cycle_to_fold(model, per, cycle, horizon)
        timeline = Timeline(tuple(at or ()), per, cycle, True, horizon, whole_cycles(warmup or 0.0, cycle))
        if horizon is not None and horizon < (timeline.warmup + cycle) * (1 - 1e-9):
            after = f" after a warm-up of {show(timeline.warmup)}" * bool(warmup)
            raise UsageError(f"a run that ends at {show(horizon)} holds no whole cycle of {show(cycle)}{after}")
    parts = len(timeline.times) + (min(timeline.cycle / per, 1e18) if timeline.cycle and per else 0)
    if (parts - (timeline.warmup / per if per and not timeline.folded else 0)) * len(model.measures) > MOST_VALUES:
        raise UsageError(
            f"{len(model.measures):,} measures at {math.ceil(parts):,} times or periods are more than {MOST_VALUES:,} "
            "values; give fewer times, a longer --per, or fewer measures"
        )
    return timeline


def _cycle_to_fold(model: CompiledModel, per: float, cycle: float | None, horizon: float | None) -> float:
    if model.gsmp.stop_when is not None:
        raise UsageError(
            "a run that ends by 'stop when' has no cycles to fold; give --per with --until, and no --cycle"
        )
    if cycle is None and (cycle := common_period(schedule_periods(model))) is None:
        why = "the schedules have no common period" if schedule_periods(model) else "no schedule repeats"
        raise UsageError(f"--per needs a horizon or a cycle, and {why}; give --until, or --cycle for the long run")
    if per > cycle * (1 + 1e-9):
        raise UsageError(f"--per {show(per)} is longer than the cycle, {show(cycle)}; give a --cycle that holds it")
    return cycle


def whole_cycles(time: float, cycle: float | None) -> float:
    """Rounded up to them."""
    return whole_number_of(cycle, time) * cycle if cycle else time


def common_period(periods: Iterable[float]) -> float | None:
    """Their least common multiple; None if there are none, or if it is out of all proportion to them."""
    lengths = list(periods)
    if not lengths:
        return None
    longest, repeats = max(lengths), 1
    for length in lengths:
        ratio = Fraction(longest / length).limit_denominator(_MOST_REPEATS)
        if not math.isclose(ratio, longest / length, rel_tol=1e-12):
            return None
        repeats = math.lcm(repeats, ratio.denominator)
    return longest * repeats if repeats <= _MOST_REPEATS else None


def schedule_periods(model: CompiledModel) -> tuple[float, ...]:
    """Of the schedules that repeat."""
    return tuple(schedule.period for schedule in model.automaton.timetable.schedules if schedule.period)


def last_change(model: CompiledModel) -> float:
    """The last time in a `times` list or in a schedule that does not repeat; 0 if there is none."""
    return model.automaton.timetable.settled
