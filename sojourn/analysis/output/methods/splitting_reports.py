"""What a study by splitting says of itself: its levels, and why a measure was not served."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sojourn.analysis.output.methods.cycles import about_pattern
from sojourn.analysis.output.methods.findings import Findings
from sojourn.analysis.output.methods.study import Study
from sojourn.analysis.output.results import Level, SplitTerm
from sojourn.analysis.rare.designs import Design
from sojourn.analysis.rare.questions import STOPS, Question
from sojourn.analysis.rare.terms import Regime


def split_terms_of(
    study: Study, design: Design, rows: np.ndarray, passed: list[np.ndarray], count: int
) -> tuple[SplitTerm, ...]:
    """A level is left out if nearly all that reach it go on to the next."""
    split_terms, sums = [], rows.sum(axis=0).tolist()
    for number, (scheme, weights) in enumerate(zip(design.schemes, passed, strict=True)):
        reward, time = sums[number], sums[len(design.schemes) + number]
        levels, below = [], None if design.regime.is_long else 1.0
        reaches = [*(weights / time).tolist(), 0.0]
        for stage in range(1, len(weights)):
            if (reach := reaches[stage]) > 1.1 * reaches[stage + 1]:
                chance = min(1.0, reach / below) if below else None
                levels.append(Level(float(scheme.thresholds[stage]), reach, chance, int(scheme.trials[stage])))
                below = reach
        names = tuple(study.names[at] for at, columns in design.served.items() if scheme.question.column in columns)
        split_terms.append(SplitTerm(_spelled(study, scheme.question), names, reward / time, count, tuple(levels)))
    return tuple(split_terms)


def _spelled(study: Study, question: Question) -> str:
    if question.column == STOPS:
        return "the rate of stops"
    term = next(term for term in study.model.collectors.terms if question.column in term.columns)
    text = term.spelled(study.model.gsmp)
    text += f" in {study.names[question.measure]}" * (len(term.columns) > 1)
    if question.regime is Regime.RENEWAL and term.tree.value == "final":
        return f"the rate of {text}"
    return f"the complement of {text}" if question.negated else text


def about_design(study: Study, design: Design, found: Findings, failure: str | None) -> Iterator[str]:
    """It also sets the notes. A measure that splitting was asked for, and could not reach, keeps only its bound."""
    is_asked, bounds = study.settings.method == "splitting", found.intervals

    def named(positions: list[int]) -> str:
        return study.named(np.isin(np.arange(len(study.names)), positions))

    if design.served and not is_asked:
        yield f"{named(list(design.served))}: too rare for plain runs within the budget, so estimated by splitting"
    if design.common and is_asked:
        yield f"{named(design.common)}: not rare, so estimated by plain runs"
    yield from about_obstacles(study, design, is_asked)
    for position in design.reasons:
        if design.is_endless:
            found.notes[position] = "out of reach"
        elif is_asked and position in design.stuck and bounds.estimate[position] == 0 < bounds.high[position]:
            found.notes[position] = "only a bound"
            bounds.estimate[position] = bounds.error[position] = np.nan
    if design.schemes and design.regime.is_long:
        warmup = min(scheme.warmup for scheme in design.schemes)
        yield from (text for text in about_pattern(study.model, warmup / 2, warmup) if text not in found.warnings)
    if failure:
        found.notes |= dict.fromkeys(design.served, "splitting failed")
        yield f"{named(list(design.served))}: splitting failed, since {failure}"
    elif design.served and design.cautions:
        yield (
            f"{named(list(design.served))}: {design.cautions[0]}, which splitting cannot make likelier; "
            "the interval leaves out any way to the rare event by one such draw that no trial met"
        )


def about_obstacles(study: Study, design: Design, is_asked: bool) -> Iterator[str]:
    alike = defaultdict(list)
    for position, reason in design.reasons.items():
        if not study.without_value[position] and (is_asked or design.is_endless or position not in design.unreachable):
            alike[reason].append(position)
    sequel = "and plain runs would not end" if design.is_endless else "so it is left to plain runs"
    for reason, positions in alike.items():
        names = study.named(np.isin(np.arange(len(study.names)), positions))
        yield f"{names}: splitting cannot serve it, {sequel}: {reason}"
