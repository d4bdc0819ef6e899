"""What `optimize` gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sojourn.analysis.lookup import named
from sojourn.analysis.output.results import Estimate, Result

_COLUMNS = ("status", "objective", "low", "high", "difference", "difference_low", "difference_high", "events", "note")


@dataclass(frozen=True)
class Design:
    """One setting of the varied parameters. `difference` is its objective less the winner's, on common random numbers.

    `status` is "best", "contender", "worse", "infeasible", "failed", or "tried" for one that a search passed over.
    The winner has all `measures`, and the others those that the objective and the constraints read.
    """

    params: dict[str, Any]
    status: str
    objective: Estimate = field(default_factory=Estimate)
    measures: Mapping[str, Any] = field(default_factory=dict)
    difference: Estimate = field(default_factory=Estimate)
    events: int = 0
    note: str | None = None

    def __getitem__(self, name: str) -> Any:
        return named(self.measures, name)

    def to_dict(self) -> dict[str, Any]:
        is_best = self.status == "best"
        return {
            "params": dict(self.params),
            "objective": self.objective.interval_dict(),
            "measures": {n: own.to_dict() if is_best else own.interval_dict() for n, own in self.measures.items()},
            "difference": self.difference.interval_dict(),
            "note": self.note,
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class Optimum:
    """`best` is None if no design is feasible. `result` is the winner's own study, or its exact solution.

    `verdict` says in words how far the choice can be trusted, and `guarantee` is the same where there is one.
    """

    objective: str
    maximizes: bool
    constraints: list[str]
    reads: tuple[str, ...]  # The measures in the objective and the constraints.
    limits: list[tuple[str, float]]  # Those of them that a constraint holds against a number.
    best: Design | None
    designs: list[Design]  # All that were evaluated.
    nearest_miss: Design | None  # Of those that would have won but for a constraint.
    guarantee: str | None
    verdict: str
    warnings: list[str]
    result: Any = None
    exact: bool = False
    searched: bool = False
    seed: int | None = None
    confidence: float | None = None
    events: int = 0
    seconds: float = 0.0
    interrupted: bool = False

    @property
    def contenders(self) -> list[Design]:
        """The other designs that could not be ruled out, the likeliest first."""
        sign = -1 if self.maximizes else 1
        found = [design for design in self.designs if design.status == "contender"]
        return sorted(found, key=lambda design: sign * (design.difference.estimate or 0.0))

    @property
    def evaluated(self) -> int:
        return len(self.designs)

    def to_dict(self) -> dict[str, Any]:
        names = "guarantee verdict evaluated exact searched seed confidence events seconds interrupted"
        return {
            "best": self.best and self.best.to_dict(),
            "contenders": [design.to_dict() for design in self.contenders],
            **{name: getattr(self, name) for name in names.split()},
            "warnings": list(self.warnings),
        }

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each design. A name that clashes with a column gets the prefix `param_` or `measure_`."""
        records = []
        for design in self.designs:
            row = {f"param_{key}" if key in _COLUMNS else key: value for key, value in design.params.items()}
            intervals = (*design.objective.interval_dict().values(), *design.difference.interval_dict().values())
            row |= zip(_COLUMNS, (design.status, *intervals, design.events, design.note), strict=True)
            for name in self.reads:
                row[f"measure_{name}" if name in row else name] = design.measures.get(name, Estimate()).estimate
            records.append(row)
        return records

    def run_records(self) -> Iterator[dict[str, Any]]:
        """The winner's fresh replications or batches, if it had any."""
        return self.result.run_records() if isinstance(self.result, Result) else iter(())
