"""Fitting every law that suits a sample, and ranking them."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from sojourn.analysis.fitting import diagnostics, laws
from sojourn.analysis.fitting.likelihood import Fitted, maximise
from sojourn.analysis.fitting.samples import Sample
from sojourn.errors import DataError
from sojourn.formalisms.distributions import INTEGER_ARGUMENTS

ALIKE = 2.0  # In AIC.
_FEW = 30


@dataclass(frozen=True)
class Fit:
    """One law with its arguments. `expression` is the same as text for a model, with fewer digits."""

    law: str
    arguments: dict[str, Any]
    expression: str
    log_likelihood: float
    aic: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Ranking:
    """`mean`, `sd`, `two_moment` and `empirical` are None if values are censored."""

    name: str
    count: int
    censored: int
    mean: float | None
    sd: float | None
    fits: list[Fit]
    p_value: float
    two_moment: str | None
    empirical: str | None
    notes: list[str]
    warnings: list[str]
    sample: Sample = field(compare=False)

    @property
    def best(self) -> Fit:
        return self.fits[0]

    def to_dict(self) -> dict[str, Any]:
        found = {name: value for name, value in vars(self).items() if name != "sample"}
        return found | {"fits": [asdict(fit) for fit in self.fits]}

    def to_records(self) -> list[dict[str, Any]]:
        """A row for each law, with a column for each name of an argument."""
        rows = [asdict(fit) for fit in self.fits]
        return [{key: value for key, value in row.items() if key != "arguments"} | row["arguments"] for row in rows]


def rank(name: str, sample: Sample, may_be_counts: bool, listed: str) -> Ranking:
    """`listed` is how a model would name the values."""
    values, censored = sample.values, int(sample.is_censored.sum())
    notes, counts, others, whole = [], [], [], Sample(values, sample.is_censored, 1.0, True)
    if may_be_counts and not censored and not (values % 1).any() and 2 * len(np.unique(values)) <= len(values):
        counts = _fitted(laws.COUNTS, whole)
    p_value = diagnostics.p_value(counts[0], whole) if counts else 0.0
    if p_value > diagnostics.POOR:
        notes.append("The values are taken for counts. If they are rounded times, give their unit.")
    else:
        others = _continuous(sample)
        if sample.is_coarse:
            notes.append(f"The values are taken as rounded to the nearest {sample.step:.4g}.")
        elif sample.has_zeros:
            notes.append(f"A 0 is taken as a value below {sample.width / 2:.3g}.")
    if not (found := _in_order([*counts, *others])):
        raise DataError(f"no law can be fitted to {name}: the values are too large, or too close together")
    if not found[0].law.is_count:
        p_value = diagnostics.p_value(found[0], sample)
    if diagnostics.is_sorted(sample.seen):
        notes.append("The values are sorted, so correlation and drift cannot be looked for.")
    mean, sd = float(values.mean()), float(values.std(ddof=1))
    digits = 5 + max(0, int(math.log10(max(abs(mean) / sd, 1))))
    return Ranking(
        name=name,
        count=len(values),
        censored=censored,
        mean=None if censored else mean,
        sd=None if censored else sd,
        fits=[_spelled(each, digits) for each in found],
        p_value=float(p_value),
        two_moment=None if censored else _two_moment(mean, sd, values.min(), digits),
        empirical=None if censored else f"empirical(values = {listed})",
        notes=notes,
        warnings=[*_warnings(found, sample, p_value), *diagnostics.dependence(sample.seen)],
        sample=sample,
    )


def _continuous(sample: Sample) -> list[Fitted]:
    # If the largest value is censored, nothing shows where the values end.
    bounded = laws.BOUNDED if sample.seen.max() > sample.values[sample.is_censored].max(initial=-np.inf) else ()
    if sample.has_negatives:
        return _fitted((laws.NORMAL, *bounded), sample)
    found = _fitted((*laws.POSITIVE, *bounded), sample)
    erlang = [laws.erlang_near(each.arguments[0]) for each in found if each.law.name == "gamma"]
    # A negative delay would end a run, so a normal law that could give one is cut off at 0.
    normal = [each for each in _fitted([laws.NORMAL], sample) if each.arguments[0] > 8 * each.arguments[1]]
    return [*found, *_fitted(erlang, sample), *(normal or _fitted([laws.NORMAL_FROM_0], sample))]


def _fitted(candidates: Any, sample: Sample) -> list[Fitted]:
    return _in_order([found for law in candidates if (found := maximise(law, sample))])


def _in_order(found: list[Fitted]) -> list[Fitted]:
    """A Coxian law that is only a hyperexponential one in another form comes after it."""
    return sorted(found, key=lambda each: each.aic + 1e-4 * (each.law.name == "coxian2"))


def _warnings(found: list[Fitted], sample: Sample, p_value: float) -> list[str]:
    best, warnings = found[0], []
    if best.law.name == "hyperexponential":  # It is a Coxian law too.
        found = [each for each in found if each.law.name != "coxian2"]
    if p_value <= diagnostics.POOR:
        cure = "look at the plot" if sample.is_censored.any() else "use empirical, or fit each kind of case alone"
        warnings.append(f"even the best law, {best.law.name}, is a poor fit (p = {p_value:.2f}); {cure}")
    elif alike := [each.law.name for each in found[1:] if each.aic < best.aic + ALIKE]:
        warnings.append(
            f"{', '.join([best.law.name, *alike[:-1]])} and {alike[-1]} cannot be told apart by these data; "
            "see whether the model's answer depends on the choice"
        )
    if len(sample.seen) < _FEW:
        warnings.append(f"with only {len(sample.seen)} complete values, the arguments are rough and the tests weak")
    return warnings


def _spelled(fitted: Fitted, digits: int) -> Fit:
    name = fitted.law.name
    arguments: dict[str, Any] = {
        key: int(value) if (name, key) in INTEGER_ARGUMENTS else value
        for key, value in zip(fitted.law.names, fitted.arguments, strict=True)
    }
    written = {key: str(value) if type(value) is int else f"{value:.{digits}g}" for key, value in arguments.items()}
    if name == "hyperexponential":
        p, *rates = fitted.arguments
        arguments = {"probs": [p, 1 - p], "rates": rates}
        places = min(12, digits - int(math.log10(max(min(p, 1 - p), 1e-12))))  # So that they add up to 1.
        written = {
            "probs": f"[{round(p, places):.12g}, {round(1 - round(p, places), places):.12g}]",
            "rates": f"[{written['rate1']}, {written['rate2']}]",
        }
    expression = f"{name}({', '.join(f'{key} = {text}' for key, text in written.items())})"
    return Fit(name, arguments, expression, fitted.log_likelihood, fitted.aic)


def revived(fit: Fit) -> Fitted:
    """For plots. A result holds only plain values, so that it can be pickled."""
    values = list(fit.arguments.values())
    if fit.law == "hyperexponential":
        values = [values[0][0], *values[1]]
    every = (laws.NORMAL, laws.NORMAL_FROM_0, laws.erlang_near(1), *laws.BOUNDED, *laws.POSITIVE, *laws.COUNTS)
    law = next(law for law in every if law.name == fit.law and len(law.names) == len(values))
    return Fitted(law, tuple(values), fit.log_likelihood)


def _two_moment(mean: float, sd: float, least: float, digits: int) -> str:
    """Of exponential phases where the spread allows."""
    scv = (sd / mean) ** 2 if least >= 0 else 0
    if scv < 0.5:
        return f"{'gamma' if least >= 0 else 'normal'}(mean = {mean:.{digits}g}, sd = {sd:.{digits}g})"
    return f"{'hyperexponential' if scv > 1 else 'coxian2'}(mean = {mean:.{digits}g}, scv = {scv:.{digits}g})"
