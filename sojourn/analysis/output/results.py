"""What a study gives back. A number that is not known is None, never NaN."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sojourn.analysis.lookup import named
from sojourn.analysis.over_time import CurvePoint, OverTime, Period
from sojourn.errors import UsageError
from sojourn.pickles import added

MOST_KEPT = 20_000_000
_TRUNCATED = "solved on a truncation"


@added("under_way", "variance_reduction", "derivatives")
@dataclass(frozen=True, slots=True)
class Estimate:
    """A measure's estimate and confidence interval, which need not be symmetric."""

    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    standard_error: float | None = None
    reached: bool | None = None  # Whether it is as precise as was asked; None when no precision was asked.
    left_out: int = 0  # Runs in which it had no value.
    efficiency: float | None = field(default=None, compare=False)  # Variance × CPU seconds: less is better.
    note: str | None = None  # A few words on why a number is missing, or is not what it seems.
    under_way: float | None = None  # For a measure of stays: how many had not ended when a run did, on average.
    variance_reduction: float = 1.0  # By control variates; 1 where none were used.
    derivatives: Mapping[str, Estimate] = field(default_factory=dict, hash=False)  # By parameter.

    @property
    def half_width(self) -> float | None:
        return None if self.low is None or self.high is None else (self.high - self.low) / 2

    def to_dict(self) -> dict[str, Any]:
        names = ("estimate", "low", "high", "half_width", "standard_error", "reached", "left_out", "efficiency", "note")
        own = {name: getattr(self, name) for name in (*names, "under_way", "variance_reduction")}
        return own | derivatives_dict(self.derivatives)

    def interval_dict(self) -> dict[str, Any]:
        return {"estimate": self.estimate, "low": self.low, "high": self.high}


def derivatives_dict(derivatives: Mapping[str, Estimate]) -> dict[str, Any]:
    return {"derivatives": {name: own.interval_dict() for name, own in derivatives.items()}} if derivatives else {}


def flat_record(value: Any) -> dict[str, Any]:
    """A measure's `to_dict`, with columns `derivative_NAME`, `derivative_NAME_low` and `derivative_NAME_high`."""
    record = value.to_dict()
    for name, own in record.pop("derivatives", {}).items():
        record |= {f"derivative_{name}{end}": own[end[1:] or "estimate"] for end in ("", "_low", "_high")}
    return record


@dataclass(frozen=True, slots=True)
class History:
    """The first few measures as a study went on, at a few hundred points at most.

    On the axis "time", `values` are those of the stretch of simulated time that ends at each point, over all runs. On
    "replications" and "cycles" they are running estimates, and `low` and `high` hold their intervals.
    """

    axis: str = "time"
    points: list[float] = field(default_factory=list)
    values: dict[str, list[float | None]] = field(default_factory=dict)
    low: dict[str, list[float | None]] = field(default_factory=dict)
    high: dict[str, list[float | None]] = field(default_factory=dict)
    warmup: float | None = None


class Level(NamedTuple):
    """`reach` is the chance that a run gets to this importance, or in the long run how often per unit of time.

    `chance` is that of getting here from the level below. The first level of a long run has none.
    """

    importance: float
    reach: float
    chance: float | None
    trials: int


@dataclass(frozen=True)
class SplitTerm:
    """How splitting estimated one rare term of these measures."""

    term: str
    measures: tuple[str, ...]
    estimate: float
    repetitions: int
    levels: tuple[Level, ...]

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "measures": list(self.measures), "levels": [level._asdict() for level in self.levels]}


class Progress(NamedTuple):
    """How far a study has come. `fraction` is a guess, and may fall; `shortfall` is the worst half-width / target."""

    seconds: float
    events: int
    fraction: float | None
    shortfall: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(OverTime[Estimate]):
    """The estimates of one study. `result[name]` is a measure's `Estimate`."""

    executor: str
    method: str
    seed: int
    confidence: float
    measures: dict[str, Estimate]
    warnings: list[str]
    events: int = 0
    seconds: float = 0.0  # Wall time, without start-up and compiling.
    cpu_seconds: float = 0.0
    terminating: bool = False
    precision: float | None = None
    tolerance: float | None = None
    warmup: float | None = None
    run_length: float | None = None  # The simulated time of each run, warm-up included, where all have the same.
    replications: int | None = None  # Independent runs.
    batches: int | None = None
    cycles: int | None = None
    regeneration_state: str | None = None
    tick: float | None = None
    interrupted: bool = False
    history: History = field(default_factory=History)
    pooled: bool = False  # Whether a terminating study's measures are those of all its runs together.
    probabilities: frozenset[str] = frozenset()  # The measures that lie between 0 and 1.
    split_terms: tuple[SplitTerm, ...] = ()
    sample: np.ndarray | None = field(default=None, compare=False)  # What `runs` gives, with a row for each run.

    def __repr__(self) -> str:
        return f"<Result: {len(self)} measures by {self.method}, {self.events:,} events, seed {self.seed}>"

    @property
    def efficiency(self) -> dict[str, float | None]:
        """Each measure's variance × CPU seconds."""
        return {name: estimate.efficiency for name, estimate in self.measures.items()}

    @property
    def runs(self) -> dict[str, np.ndarray]:
        """Each measure in each replication, batch or group of regeneration cycles; NaN where it has no value."""
        if self.sample is None:
            raise UsageError(
                "this result does not hold its runs; a study keeps them unless they are too many, and with "
                f"keep_runs=True or --runs up to {MOST_KEPT:,} values"
            )
        return dict(zip(self.every_value(), self.sample.T, strict=True))

    def run_records(self, lead: Mapping[str, Any] | None = None) -> Iterator[dict[str, Any]]:
        """A row for each of `runs`, after the columns of `lead`. A measure named like one is prefixed `measure_`."""
        lead = {**(lead or {}), "run": 0}
        names = [f"measure_{name}" if name in lead else name for name in self.runs]
        for number, row in enumerate(() if self.sample is None else self.sample, 1):
            yield {**lead, "run": number, **dict(zip(names, row.tolist(), strict=True))}

    def to_dict(self) -> dict[str, Any]:
        names = (
            "executor method seed confidence events seconds cpu_seconds terminating precision tolerance warmup "
            "run_length replications batches cycles regeneration_state tick interrupted pooled"
        )
        return {
            **{name: getattr(self, name) for name in names.split()},
            "measures": {name: estimate.to_dict() for name, estimate in self.measures.items()},
            **self.over_time_dict(Estimate.to_dict),
            "split_terms": [split.to_dict() for split in self.split_terms],
            "warnings": list(self.warnings),
        }

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each measure, or for each time or period and measure."""
        return self.records(flat_record)


@dataclass(frozen=True)
class Point:
    """One setting of a sweep's parameters. `difference` is against the first point, where it is 0.

    `result` is a `Result`, or in an exact sweep what `solve` gives. At a point that failed, `error` says why, and
    every estimate is empty.
    """

    params: dict[str, Any]
    result: Any
    measures: Mapping[str, Estimate]
    difference: Mapping[str, Estimate]
    error: str | None = None

    def __getitem__(self, name: str) -> Estimate:
        return named(self.measures, name)

    @property
    def curve(self) -> Sequence[CurvePoint[Any]]:
        return self.result.curve if isinstance(self.result, OverTime) else ()

    @property
    def periods(self) -> Sequence[Period[Any]]:
        return self.result.periods if isinstance(self.result, OverTime) else ()

    @property
    def warnings(self) -> list[str]:
        return list(self.result.warnings) if self.result is not None else [self.error or ""]

    def to_dict(self) -> dict[str, Any]:
        empty = {"measures": {name: {"estimate": None} for name in self.measures}, "warnings": self.warnings}
        bounds = {name: e.interval_dict() for name, e in self.difference.items()}
        body = empty if self.result is None else self.result.to_dict()
        return {"params": dict(self.params), **body, "difference": bounds, "error": self.error}


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep:
    """The points of a grid; the last parameter varies fastest. An exact sweep has no seed or confidence."""

    points: list[Point]
    exact: bool = False
    seed: int | None = None
    confidence: float | None = None
    seconds: float = 0.0
    interrupted: bool = False

    def __getitem__(self, index: int) -> Point:
        return self.points[index]

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<Sweep: {len(self)} points over {', '.join(self.varied)}>"

    @property
    def varied(self) -> list[str]:
        return list(self.points[0].params) if self.points else []

    @property
    def warnings(self) -> list[str]:
        """Those that all points share, once; then the others, each with its point."""
        lists = [point.warnings for point in self.points]
        cut = [point.result for point in self.points if any(text.startswith(_TRUNCATED) for text in point.warnings)]
        if len(cut) > 1:
            lists = [[text for text in texts if not text.startswith(_TRUNCATED)] for texts in lists]
        shared = [warning for warning in (lists[0] if lists else []) if all(warning in other for other in lists)]
        if len(cut) > 1:
            chance = max(1e-200, *(solution.cut_probability or 0.0 for solution in cut))
            shared.append(
                f"{len(cut):,} of {len(lists):,} points were {_TRUNCATED}, where the measures have settled; "
                f"the probability at the cut is at most {chance:.1e}"
            )
        return shared + [
            f"at {', '.join(f'{name}={value}' for name, value in point.params.items())}: {warning}"
            for point, warnings in zip(self.points, lists, strict=True)
            for warning in warnings
            if warning not in shared
        ]

    def to_dict(self) -> dict[str, Any]:
        points = [point.to_dict() for point in self.points]
        return {"points": points, "seconds": self.seconds, "interrupted": self.interrupted, "warnings": self.warnings}

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each point and measure, and for each time or period if there are any.

        A parameter that is named like a column gets the prefix `param_`.
        """
        records = []
        for point in self.points:
            always: dict[str, float] = {}
            whole = ((always, name, name, own) for name, own in point.measures.items())
            for when, name, label, own in point.result.reported() if point.curve or point.periods else whole:
                gap, own = point.difference.get(label, Estimate()), Estimate(own.estimate) if self.exact else own
                row = {**when, "measure": name, "estimate": own.estimate, "low": own.low, "high": own.high}
                row |= {"difference": gap.estimate, "difference_low": gap.low, "difference_high": gap.high}
                params = {f"param_{key}" if key in row else key: value for key, value in point.params.items()}
                records.append(params | row)
        return records

    def run_records(self) -> Iterator[dict[str, Any]]:
        """A row for each replication or batch of each point."""
        for point in self.points:
            if isinstance(point.result, Result):
                lead = {f"param_{key}" if key == "run" else key: value for key, value in point.params.items()}
                yield from point.result.run_records(lead)
