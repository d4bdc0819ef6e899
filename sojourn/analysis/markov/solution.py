"""What `solve` gives back, and its wording."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.analysis.markov.accuracy import cancelled, unseen
from sojourn.analysis.markov.outcomes import Outcome
from sojourn.analysis.markov.solving import Answer
from sojourn.analysis.markov.study import Study
from sojourn.analysis.output.results import Estimate, derivatives_dict, flat_record
from sojourn.analysis.over_time import OverTime, parted
from sojourn.compilers import CompiledModel
from sojourn.pickles import added
from sojourn.runtime.layout import DURATION

_MOST_NAMED = 5


@added("error", "derivatives")
@dataclass(frozen=True, slots=True)
class Value:
    """A measure's exact value, or the reason why it has none. `error` is given where digits are in doubt."""

    estimate: float | None
    reason: str | None = None
    error: float | None = None
    derivatives: Mapping[str, Estimate] = field(default_factory=dict, hash=False)  # By parameter.

    def to_dict(self) -> dict[str, Any]:
        own = {"estimate": self.estimate, "reason": self.reason} | ({"error": self.error} if self.error else {})
        return own | derivatives_dict(self.derivatives)


@dataclass(frozen=True, kw_only=True, repr=False)
class Solved(OverTime[Value]):
    """`solution[name]` is a measure's `Value`. docs/reference/exact.md describes the fields."""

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
        own = {key: value for key, value in vars(self).items() if key not in ("curve", "periods", "cycle", "name")}
        measures = {name: value.to_dict() for name, value in self.measures.items()}
        return own | {"measures": measures, "warnings": list(self.warnings)} | self.over_time_dict(Value.to_dict)

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each measure, and for each time or period if there are any."""
        return self.records(flat_record)


def findings(model: CompiledModel, study: Study, answer: Answer) -> dict[str, Any]:
    """The fields of `Solved`, but for the time taken."""
    outcome, names = answer.outcome, model.measures.names
    errors, is_unseen = cancelled(outcome, answer.measures), unseen(outcome, answer.measures)
    bounds = np.where(is_unseen & (outcome.values == 0), outcome.cut_probability or 0.0, errors)
    blocks = [_values(model, study, answer, block, bounds[block].tolist()) for block in range(len(outcome.values))]
    has_value = np.array([[not value.reason for value in block] for block in blocks], bool)

    def named(marks: np.ndarray) -> str:
        return _listed([names[number] for number in np.flatnonzero((marks & has_value).any(axis=0))])

    warnings = [*_remarks(study, answer), *_missing(names, blocks, study.timeline.first_period_block)]
    if hidden := named(is_unseen):
        warnings.append(
            f"a term of {hidden} is 0 in every state of the truncation, which does not show that it is 0 past the cut; "
            f"all that is known of that part is its probability, about {outcome.cut_probability:.1e}"
        )
    if inexact := named(errors > 0):
        warnings.append(
            f"the formula of {inexact} cancels the digits of its terms, so it is known only to within "
            f"{errors[has_value].max():.0e}; ask for a small probability directly, not as 1 minus a large one"
        )
    values = [value for block in blocks for value in block]
    return {
        **(parted(study.timeline, names, values) if names else {"measures": {}}),
        "warnings": warnings,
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


def _values(model: CompiledModel, study: Study, answer: Answer, block: int, errors: list[float]) -> list[Value]:
    outcome, exact, values = answer.outcome, answer.measures, list[Value]()
    refused = exact.refused if block < study.timeline.first_period_block else exact.refused_in_periods
    endless = "not every run reaches `stop when`" if outcome.dead_ends or outcome.escapes else None
    for number, family in enumerate(model.measures.families):
        members = slice(family.block.first, family.block.first + family.block.count)
        numbers = outcome.values[block, members].tolist()
        if reason := model.unsolved.get(family.block.name) or refused.get(number) or endless:
            values += [Value(None, reason)] * len(numbers)
            continue
        if any(map(math.isnan, numbers)):
            reason = exact.why_empty(family) or _why_undefined(outcome.totals[block, DURATION])
        values += [
            Value(None, reason) if math.isnan(number) else Value(number + 0.0, error=error or None)
            for number, error in zip(numbers, errors[members], strict=True)
        ]
    return values


def _why_undefined(duration: float) -> str:
    if not duration:
        return "it has no value when no time passes"
    return "it has no value: it divides by 0, leaves a function's domain, or nothing is ever observed"


def _remarks(study: Study, answer: Answer) -> Iterator[str]:
    outcome = answer.outcome
    if outcome.dead_ends or outcome.escapes:
        fate = _stuck(outcome) if outcome.dead_ends else f"leave {answer.limits} without stopping"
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


def _stuck(outcome: Outcome) -> str:
    if outcome.dead_ends == 1:
        return f"can get stuck, as in {outcome.stuck_in[0][0]}"
    likeliest = "; ".join(f"{state} with probability {chance:.6g}" for state, chance in outcome.stuck_in)
    some = "" if outcome.dead_ends == len(outcome.stuck_in) else "most likely "
    return f"can get stuck in {outcome.dead_ends:,} states or sets of states ({some}{likeliest})"


def _missing(names: list[str], blocks: list[list[Value]], first_period: int) -> Iterator[str]:
    """A curve's points are left out: they lack what the whole run does, and averages at time 0."""
    by_reason: dict[tuple[str, str], dict[str, None]] = {}
    for block in [blocks[0], *blocks[first_period:]]:
        for name, value, whole in zip(names, block, blocks[0], strict=True):
            if value.reason and (block is blocks[0] or value.reason != whole.reason):
                by_reason.setdefault((value.reason, "" if block is blocks[0] else " by period"), {})[name] = None
    for (reason, where), own in by_reason.items():
        yield f"no exact value for {_listed(list(own))}{where}: {reason}"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
