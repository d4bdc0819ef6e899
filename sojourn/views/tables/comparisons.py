"""The tables of `compare`."""

from __future__ import annotations

from typing import Any

from sojourn.analysis.agreement import EXACT, LEVEL, Disagreement
from sojourn.analysis.comparison import Comparison, Standing, speed
from sojourn.analysis.output.results import Estimate
from sojourn.errors import listed
from sojourn.views.tables import over_time
from sojourn.views.tables.checks import reason
from sojourn.views.tables.estimates import EXACT_DIGITS, cells, method_of, selection, shown
from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import brief, counted, duration, percent, plain, signed

_MOST_NAMED = 4
_FLAWS = {"bias": "biased", "disagrees": "disagrees", None: ""}


def page(comparison: Comparison) -> Page:
    names, left_out = selection(comparison.measures, len(comparison.results) + 1)
    rows = [row for measure in names for row in _measure_rows(comparison, measure)]
    confidence = percent(next(iter(comparison.results.values())).confidence)
    return [
        Table(["measure", "executor", "estimate", f"± ({confidence})", "error", "efficiency", ""], rows, "lldddrw"),
        left_out,
        *over_time.side_by_side(names, timed_results(comparison), cells, "answer"),
        Table(
            ["executor", "events", "time", "events/s", f"method (seed {comparison.seed})"],
            _cost_rows(comparison),
            "lrrrc",
        ),
        Table(["skipped", "because"], _skipped_rows(comparison), "lw") if _skipped_rows(comparison) else "",
        verdict(comparison),
    ]


def timed_results(comparison: Comparison) -> dict[str, Any]:
    """The exact answer and the studies, if they have a curve or periods."""
    if not next(iter(comparison.results.values())).parts:
        return {}
    return ({} if comparison.exact is None else {EXACT: comparison.exact}) | comparison.results


def _measure_rows(comparison: Comparison, measure: str) -> list[list[str]]:
    exact = comparison.exact_values.get(measure)
    rows = [] if exact is None else [["", EXACT, plain(exact, EXACT_DIGITS)]]
    for name, standing in comparison.standings(measure).items():
        rows.append(["", name, *_cells(comparison.results[name][measure], standing)])
    rows[0][0] = measure
    return rows


def _cells(own: Estimate, standing: Standing) -> list[str]:
    error = "" if standing.error is None else signed(standing.error, own.half_width)
    figures = shown(own)
    note = "; ".join(filter(None, [figures.lopsided, _FLAWS[standing.flaw] or own.note]))
    return [figures.estimate, figures.margin, error, efficiency(standing), note]


def efficiency(standing: Standing) -> str:
    share = standing.relative_efficiency
    if share is None:
        return ""
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%" if share >= 1e-4 else "<0.01%"


def _cost_rows(comparison: Comparison) -> list[list[str]]:
    return [
        [name, brief(run.events), duration(run.seconds), brief(speed(run) or 0), method_of(run)]
        for name, run in comparison.results.items()
    ]


def _skipped_rows(comparison: Comparison) -> list[list[str]]:
    reasons = comparison.skipped | ({EXACT: comparison.exact_skipped} if comparison.exact_skipped else {})
    return [[name, reason(why)] for name, why in reasons.items()]


def verdict(comparison: Comparison) -> str:
    found = comparison.verdict
    untested = [f"Untested, as the estimates never varied: {listed(found.unvaried)}."] if found.unvaried else []
    if not found.comparisons:
        return "\n".join(["No verdict: there are no two answers to compare.", *untested])
    groups: dict[tuple[str, bool], list[Disagreement]] = {}
    for flaw in found.disagreements:
        groups.setdefault((flaw.executor, flaw.bias), []).append(flaw)
    lines = [_finding(flaws) for flaws in groups.values()]
    basis = f"{counted(found.comparisons, 'comparison')}, at a {percent(LEVEL)} risk of any false alarm"
    against = " with the exact answer" if any(value is not None for value in comparison.exact_values.values()) else ""
    if not lines:
        estimates = (own for result in comparison.results.values() for own in result.measures.values())
        who = "The estimates that have intervals" if any(own.half_width is None for own in estimates) else "All"
        who = "The other estimates" if untested else who
        lines.append(f"{who} agree{against} ({basis}).")
    else:
        lines.append(f"No other difference is beyond chance ({basis}).")
    return "\n".join(lines + untested)


def _finding(flaws: list[Disagreement]) -> str:
    measures = list(dict.fromkeys(flaw.measure for flaw in flaws))
    named = ", ".join(measures[:_MOST_NAMED]) + f" and {len(measures) - _MOST_NAMED:,} more" * (
        len(measures) > _MOST_NAMED
    )
    if flaws[0].bias:
        return f"{flaws[0].executor} shows discretisation bias in {named}."
    rivals = " and ".join(dict.fromkeys("the exact answer" if f.against == EXACT else f.against for f in flaws))
    return f"{flaws[0].executor} disagrees with {rivals} on {named}; see if a longer run with another seed does too."
