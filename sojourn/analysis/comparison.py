"""Several executors' studies of one model, side by side."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from sojourn.analysis.agreement import EXACT, LEVEL, Verdict, judge
from sojourn.analysis.lookup import named
from sojourn.analysis.output.results import Estimate, Result
from sojourn.analysis.over_time import exact_values

_LEAST_RUNS = 30
_LEAST_FIRINGS, _LEAST_FIRINGS_EACH = 10_000, 100
_SIGNS_OF_HASTE = ("correlated", "unsettled", "skewed")
_TICK_WARNING = "leave out the discretisation error"
_TOO_LITTLE = "too little done"


class Standing(NamedTuple):
    error: float | None  # The estimate less the exact value.
    relative_efficiency: float | None  # The least variance × time over this one's: 0.25 takes four times as long.
    flaw: str | None  # "bias" or "disagrees".


def vetted(result: Result, event_count: int, reference: Result | None) -> Result:
    """A study that was cut short, without the numbers that it has not earned. `reference` is another executor's."""
    if result.terminating or result.method == "regenerative":
        is_scant = ((result.replications if result.terminating else result.cycles) or 0) < _LEAST_RUNS
    else:
        is_scant = event_count > 0 and result.events < max(_LEAST_FIRINGS, _LEAST_FIRINGS_EACH * event_count)
    values, others = result.every_value(), reference.every_value() if reference else {}
    blank = {
        name
        for name, own in values.items()
        if is_scant or (own.note != "needs a horizon" and _is_hasty(own, others.get(name)))
    }
    if not blank:
        return result
    result = replace(result, **result.replaced(dict.fromkeys(blank, Estimate(note=_TOO_LITTLE))))
    if len(blank) < len(values):
        return result
    advice = "" if result.interrupted else f"; try a larger --budget{' or --tick' if result.tick else ''}"
    warning = f"{_TOO_LITTLE} for an interval in {result.seconds:.2g} s ({result.events:,} events){advice}"
    return replace(result, warnings=[warning])


def _is_hasty(own: Estimate, reference: Estimate | None) -> bool:
    """A doubt that another executor has too lies in the model, and stays as it is."""
    if reference is not None and reference.note == own.note and reference.half_width is None:
        return own.half_width is not None and own.note in _SIGNS_OF_HASTE
    lacks_interval = own.half_width is None and reference is not None and reference.half_width is not None
    return lacks_interval or (own.note in _SIGNS_OF_HASTE and not own.reached)


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """`results` has a study for each executor, and for each tick, by names such as "event" and "tick 0.01"."""

    results: dict[str, Result]
    skipped: dict[str, str]
    seed: int
    exact: Any = None  # What `solve` gives.
    exact_skipped: str | None = None
    interrupted: bool = False
    model_warnings: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Result:
        ticks = [result for result in self.results.values() if result.tick]
        return ticks[0] if name == "tick" and len(ticks) == 1 else self.results[name]

    @property
    def measures(self) -> list[str]:
        return list(next(iter(self.results.values())).measures)

    @cached_property
    def exact_values(self) -> dict[str, float | None]:
        return {} if self.exact is None else exact_values(self.exact)

    @cached_property
    def _values(self) -> dict[str, dict[str, Estimate]]:
        return {name: result.every_value() for name, result in self.results.items()}

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.results, self.exact_values)

    @cached_property
    def _flaws(self) -> dict[tuple[str, str], bool]:
        return {(flaw.executor, flaw.measure): flaw.bias for flaw in self.verdict.disagreements}

    @property
    def warnings(self) -> list[str]:
        """Those that all share, once; then the others, each with who gave it."""
        lists = {name: [w for w in run.warnings if _TICK_WARNING not in w] for name, run in self.results.items()}
        first = next(iter(lists.values()))
        shared = [*self.model_warnings, *(text for text in first if all(text in other for other in lists.values()))]
        lists |= {} if self.exact is None else {EXACT: self.exact.warnings}
        own = [f"{name}: {text}" for name, texts in lists.items() for text in texts if text not in shared]
        if any(run.tick for run in self.results.values()):
            own.append(f"a tick's intervals {_TICK_WARNING}, which falls in proportion to the tick")
        return list(dict.fromkeys([*shared, *own]))

    def standings(self, measure: str) -> dict[str, Standing]:
        """Each study's standing on one measure. One that is biased answers another question, and is not ranked."""
        exact = self.exact_values.get(measure)
        estimates = {name: named(values, measure) for name, values in self._values.items()}
        costs = {name: own.efficiency for name, own in estimates.items() if not self._flaws.get((name, measure))}
        least = min(filter(None, costs.values()), default=0.0)
        return {
            name: Standing(
                error=None if exact is None or own.estimate is None else own.estimate - exact,
                relative_efficiency=least / cost if (cost := costs.get(name)) else None,
                flaw={True: "bias", False: "disagrees", None: None}[self._flaws.get((name, measure))],
            )
            for name, own in estimates.items()
        }

    def to_dict(self) -> dict[str, Any]:
        runs: dict[str, Any] = {
            name: run.to_dict() | {"events_per_second": speed(run)} for name, run in self.results.items()
        }
        tables = {name: [run, *run.get("curve", ()), *run.get("periods", ())] for name, run in runs.items()}
        parts = next(iter(self.results.values())).parts
        for measure in self.measures:
            for number, label in enumerate([measure, *(part.label(measure) for part in parts)]):
                for name, standing in self.standings(label).items():
                    tables[name][number]["measures"][measure] |= standing._asdict()
        verdict = self.verdict
        return {
            "results": list(runs.values()),
            "exact": None if self.exact is None else self.exact.to_dict(),
            "skipped": dict(self.skipped),
            "exact_skipped": self.exact_skipped,
            "verdict": {
                "agree": verdict.agree,
                "comparisons": verdict.comparisons,
                "level": LEVEL,
                "disagreements": [flaw._asdict() for flaw in verdict.disagreements],
                "untested": verdict.untested,
                "untested_measures": list(verdict.unvaried),
            },
            "seed": self.seed,
            "interrupted": self.interrupted,
            "warnings": self.warnings,
        }

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each measure and study, and for each time or period if there are any."""
        records = []
        for when, measure, label, _ in next(iter(self.results.values())).reported():
            for name, standing in self.standings(label).items():
                run, own = self.results[name], self._values[name][label]
                row: dict[str, Any] = {**when, "measure": measure, "executor": run.executor, "tick": run.tick}
                row |= {"estimate": own.estimate, "low": own.low, "high": own.high}
                row |= {"exact": self.exact_values.get(label), **standing._asdict(), "note": own.note}
                records.append(row | {"events": run.events, "seconds": run.seconds, "events_per_second": speed(run)})
        return records

    def run_records(self) -> Iterator[dict[str, Any]]:
        """A row for each replication or batch of each study."""
        for run in self.results.values():
            yield from run.run_records({"executor": run.executor, "tick": run.tick})


def speed(result: Result) -> float | None:
    """Firings in a second of one core's time."""
    return result.events / result.cpu_seconds if result.cpu_seconds > 0 else None
