"""What `solve` gives back, and its wording."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sojourn.analysis.lookup import ByMeasure
from sojourn.analysis.markov.measures import Study
from sojourn.analysis.markov.solving import Answer
from sojourn.compilers import CompiledModel

_MOST_NAMED = 5


@dataclass(frozen=True, slots=True)
class Value:
    """A measure's exact value, or the reason why it has none."""

    estimate: float | None
    reason: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Solved(ByMeasure[Value]):
    """`solution[name]` is a measure's `Value`. docs/exact.md describes the fields."""

    measures: dict[str, Value]
    warnings: list[str]
    states: int
    vanishing: int
    method: str
    residual: float | None
    terminating: bool
    horizon: float | None
    warmup: float | None
    closed_classes: int | None
    stop_probability: float | None
    truncation: str | None
    cut_probability: float | None
    seconds: float

    def __repr__(self) -> str:
        return f"<Solution: {len(self)} measures on {self.states:,} states>"

    def to_dict(self) -> dict[str, Any]:
        measures = {name: {"estimate": value.estimate, "reason": value.reason} for name, value in self.measures.items()}
        return vars(self) | {"measures": measures, "warnings": list(self.warnings)}

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each measure."""
        return [{"measure": name, **row} for name, row in self.to_dict()["measures"].items()]


def findings(model: CompiledModel, study: Study, answer: Answer) -> dict[str, Any]:
    """The fields of `Solved`, but for the time taken."""
    outcome, values = answer.outcome, _values(model, study, answer)
    return {
        "measures": values,
        "warnings": [*_remarks(study, answer), *_missing(values)],
        "states": outcome.states,
        "vanishing": outcome.vanishing,
        "method": ", ".join(outcome.log.methods) or "elimination",
        "residual": outcome.log.residual,
        "terminating": study.is_terminating,
        "horizon": study.horizon,
        "warmup": study.warmup or None,
        "closed_classes": outcome.closed_classes,
        "stop_probability": outcome.stop_probability,
        "truncation": answer.limits or None,
        "cut_probability": outcome.cut_probability,
    }


def _values(model: CompiledModel, study: Study, answer: Answer) -> dict[str, Value]:
    outcome, exact, values = answer.outcome, answer.measures, []
    endless = "not every run reaches `stop when`" if outcome.stuck_in or outcome.escapes else None
    for number, family in enumerate(model.measures.families):
        numbers = outcome.values[family.block.first : family.block.first + family.block.count].tolist()
        if reason := model.unsolved.get(family.block.name) or exact.refused.get(number) or endless:
            values += [Value(None, reason)] * len(numbers)
            continue
        if any(map(math.isnan, numbers)):
            reason = exact.why_empty(family) or _why_undefined(study)
        values += [Value(None, reason) if math.isnan(number) else Value(number + 0.0) for number in numbers]
    return dict(zip(model.measures.names, values, strict=True))


def _why_undefined(study: Study) -> str:
    if study.horizon == 0:
        return "it has no value when no time passes"
    return "it has no value: it divides by 0, leaves a function's domain, or nothing is ever observed"


def _remarks(study: Study, answer: Answer) -> Iterator[str]:
    outcome = answer.outcome
    if outcome.stuck_in or outcome.escapes:
        fate = (
            f"can get stuck, as in {outcome.stuck_in}"
            if outcome.stuck_in
            else f"leave {answer.limits} without stopping"
        )
        yield (
            f"absorption is not certain: `stop when` is reached with probability {outcome.stop_probability:.12g}, "
            f"and the other runs {fate}; add a horizon, or widen the condition"
        )
    if answer.limits and not outcome.escapes:
        chance = f"{outcome.cut_probability:.1e}" if outcome.cut_probability else "below 1e-200"
        yield (
            f"solved on a truncation to {answer.limits}, where the measures have settled; "
            f"the probability at the cut is {chance}"
        )
    if answer.left_out:
        names = ", ".join(answer.left_out[:8] + ["…"] * (len(answer.left_out) > 8))
        yield f"the states leave out {names}, on which no event depends"
    if (outcome.closed_classes or 0) > 1:
        yield (
            f"the chain is reducible: a run ends up in one of {outcome.closed_classes:,} closed classes, so each "
            "class is weighted by the chance of reaching it"
        )
    if outcome.dead_probability:
        when = "in the long run" if study.horizon is None else "by the horizon"
        yield f"with probability {outcome.dead_probability:.6g}, the model is absorbed {when}: nothing can fire"
    yield from outcome.log.warnings


def _missing(values: dict[str, Value]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for name, value in values.items():
        if value.reason:
            by_reason.setdefault(value.reason, []).append(name)
    for reason, names in by_reason.items():
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        yield f"no exact value for {', '.join(names[:_MOST_NAMED])}{more}: {reason}"
