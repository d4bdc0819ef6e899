"""The tables of `run` and `sweep`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from sojourn.analysis.output.results import Estimate, Point, Result, Sweep
from sojourn.views.tables import over_time
from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import UNKNOWN, Rounded, brief, counted, duration, percent, plain, rounded

EXACT_DIGITS = 8
_MOST_ROWS = 100
_KEPT_ROWS = 40


def run_page(result: Result) -> Page:
    names, left_out = selection(list(result.measures))
    rows = []
    for name in names:
        figures = shown(result[name])
        rows.append([name, figures.estimate, figures.margin, figures.interval, remark(result[name])])
    headers = ["measure", "estimate", "", f"{percent(result.confidence)} interval", ""]
    return [
        Table(headers, rows, "lddlw"),
        left_out,
        *derivatives_page(result.measures, names),
        *over_time.page(result, cells),
        Table([], [[caption(result)]], "c"),
    ]


def derivatives_page(measures: Mapping[str, Any], names: Sequence[str]) -> Page:
    rows = [
        [name, param, (figures := shown(own)).estimate, figures.margin, figures.interval, own.note or ""]
        for name in names
        for param, own in measures[name].derivatives.items()
    ]
    return [Table(["derivative of", "by", "estimate", "", "interval", ""], rows, "llddlw")] if rows else []


def sweep_page(sweep: Sweep) -> Page:
    names, left_out = selection(measures_of(sweep), len(sweep))
    rows = [
        ["" if number else name, *map(_setting, point.params.values()), *_cells(sweep, point, name, number)]
        for name in names
        for number, point in enumerate(sweep)
    ]
    headers = ["measure", *sweep.varied, "exact" if sweep.exact else "estimate", "", "difference", "", ""]
    timed = over_time.side_by_side(names, timed_results(sweep), cells, "point")
    return [Table(headers, rows, "l" + "d" * len(sweep.varied) + "ddddc"), left_out, *timed, sweep_caption(sweep, "\n")]


def timed_results(sweep: Sweep) -> dict[str, Any]:
    """Those that have a curve or periods, by their points' settings."""
    return {
        ", ".join(f"{name} = {_setting(value)}" for name, value in point.params.items()): point.result
        for point in sweep
        if point.curve or point.periods
    }


def cells(value: Any) -> list[str]:
    """For a table over time: an estimate and its half-width, or an exact value."""
    if not isinstance(value, Estimate):
        return [plain(value.estimate, EXACT_DIGITS), ""]
    figures = shown(value)
    is_plain = value.note in (None, "never varied", "never seen", "no value") or "cannot vary" in str(value.note)
    beside = [figures.margin or figures.lopsided, "" if is_plain else f"({value.note})"]
    return [figures.estimate, " ".join(filter(None, beside))]


def _setting(value: Any) -> str:
    return plain(value, 12)


def _cells(sweep: Sweep, point: Point, name: str, number: int) -> list[str]:
    if name not in point.measures:
        return ["", "", "", "", "not at this point"]
    own, gap = point[name], point.difference.get(name, Estimate())
    note = "failed" if point.error else remark(own)
    if sweep.exact:
        return [plain(own.estimate, EXACT_DIGITS), "", plain(gap.estimate, 6) if number else "", "", note]
    figures, change = shown(own), shown(gap) if number else Rounded("")
    note = "; ".join(
        filter(None, [figures.lopsided, change.lopsided and f"difference {change.lopsided}", note or gap.note])
    )
    return [figures.estimate, figures.margin, change.estimate, change.margin, note]


def measures_of(sweep: Sweep) -> list[str]:
    """A parameter that sets a family's size gives the points different measures."""
    return list(dict.fromkeys(name for point in sweep for name in point.measures))


def shown(estimate: Estimate) -> Rounded:
    if estimate.estimate is None and estimate.low is not None and estimate.high is not None:
        return rounded(estimate.low, estimate.low, estimate.high)._replace(estimate=UNKNOWN)
    return rounded(estimate.estimate, estimate.low, estimate.high)


def remark(estimate: Estimate) -> str:
    remarks = [estimate.note or ("short of target" if estimate.reached is False and estimate.half_width else "")]
    remarks.append(f"{counted(estimate.left_out, 'run')} left out" if estimate.left_out else "")
    remarks.append(f"without {plain(estimate.under_way, 3)} under way at the end" if estimate.under_way else "")
    return "; ".join(filter(None, remarks))


def selection(names: Sequence[str], rows_each: int = 1) -> tuple[list[str], str]:
    """All the measures if they are few; otherwise the first of each family, and a line that says so."""
    if len(names) * rows_each <= _MOST_ROWS or len(names) <= 6:
        return list(names), ""
    seen: Counter[str] = Counter()
    ranks = []
    for name in names:
        family = name.split("[")[0] if "[" in name else name.split("(")[0] if "(" in name else ""
        ranks.append(seen[family] if family else 0)
        seen[family] += 1
    kept = sorted(sorted(range(len(names)), key=ranks.__getitem__)[: max(6, _KEPT_ROWS // rows_each)])
    return [
        names[n] for n in kept
    ], f"These are {len(kept)} of {len(names):,} measures; --csv and --json have them all."


def method_of(result: Result) -> str:
    if result.method == "splitting":
        repeated = [counted(split.repetitions, "repetition") for split in result.split_terms[:1]]
        return ", ".join(["splitting", *repeated])
    size, noun = {
        "batch-means": (result.batches, "batch mean"),
        "regenerative": (result.cycles, "regenerative cycle"),
    }.get(result.method, (result.replications, "replication"))
    method = result.method.replace("-", " ") if size is None else counted(size, noun)
    method += " pooled" * result.pooled + over_time.folding(result)
    if result.warmup:
        return f"{method}, warm-up {plain(result.warmup, 4)}"
    return method if result.terminating else f"{method}, no warm-up"


def caption(result: Result) -> str:
    return f"{_executor(result)}{method_of(result)}, seed {result.seed}, {_cost(result.events, result.seconds)}"


def _executor(result: Result) -> str:
    """The default goes without saying."""
    return (
        f"tick {plain(result.tick)}, " if result.tick else "" if result.executor == "event" else f"{result.executor}, "
    )


def sweep_caption(sweep: Sweep, separator: str | None = None) -> str:
    """With a separator, a sentence on how to read the table comes first."""
    results = [point.result for point in sweep if point.result is not None]
    if sweep.exact or not results:
        key, line = "", f"{counted(len(sweep), 'point')}, {'solved in ' * sweep.exact}{duration(sweep.seconds)}"
    else:
        key = f"± is the half-width of a {percent(results[0].confidence)} interval. "
        methods = " and ".join(dict.fromkeys(result.method.replace("-", " ") for result in results))
        longest = max(result.warmup or 0 for result in results)
        warmup = f", warm-up up to {plain(longest, 4)}" if longest else ""
        cost = _cost(sum(result.events for result in results), sweep.seconds)
        line = f"{_executor(results[0])}{methods}{warmup}, seed {sweep.seed}, {cost}"
    return f"{key}Differences are from the first point.{separator}{line}" if separator else line


def _cost(events: int, seconds: float) -> str:
    return f"{counted(events, 'event') if events < 10**6 else f'{brief(events)} events'}, {duration(seconds)}"
