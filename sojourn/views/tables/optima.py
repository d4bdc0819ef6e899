"""The table of `optimize`."""

from __future__ import annotations

from typing import Any

from sojourn.analysis.optimization.results import Design, Optimum
from sojourn.analysis.output.results import Estimate, Result
from sojourn.views.tables import estimates, solutions
from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import brief, counted, duration, percent, plain

_MOST_CONTENDERS = 6


def page(optimum: Optimum) -> Page:
    best, contenders = optimum.best, optimum.contenders
    shown = [*filter(None, [best, *contenders[:_MOST_CONTENDERS], optimum.nearest_miss])]
    more = len(contenders) - _MOST_CONTENDERS
    return [
        headline(optimum),
        *([_designs(optimum, shown)] if shown else []),
        f"There are {more:,} more contenders; --csv and --json have them all." * (more > 0),
        optimum.verdict,
        *_winner(optimum),
        Table([], [[caption(optimum)]], "c"),
    ]


def headline(optimum: Optimum) -> str:
    limits = f" with {' and '.join(optimum.constraints)}" * bool(optimum.constraints)
    if optimum.best is None:
        return f"No design was found{limits}."
    return (
        f"{setting(optimum.best)} gives the {'greatest' if optimum.maximizes else 'least'} {optimum.objective}{limits}."
    )


def setting(design: Design) -> str:
    return ", ".join(f"{name} = {plain(value, 10)}" for name, value in design.params.items())


def _designs(optimum: Optimum, designs: list[Design]) -> Table:
    varied = list(designs[0].params)
    has_objective = optimum.objective not in varied
    reads = [name for name in optimum.reads if name != optimum.objective][:4]
    rows = []
    for design in designs:
        row = ["winner" if design is optimum.best else "ruled out" if design.status == "infeasible" else design.status]
        row += [plain(value, 10) for value in design.params.values()]
        if has_objective:
            row += _cells(design.objective, optimum.exact)
            row += ["", ""] if design.difference.estimate is None else _cells(design.difference, optimum.exact)
        rows.append(
            [*row, *(cell for name in reads for cell in _cells(design[name], optimum.exact)), design.note or ""]
        )
    figures = [optimum.objective, "difference"] * has_objective + reads
    headers = ["", *varied, *(cell for name in figures for cell in (name, "")), ""]
    return Table(headers, rows, "l" + "d" * (len(headers) - 2) + "w")


def _cells(value: Any, is_exact: bool) -> list[str]:
    if is_exact or (isinstance(value, Estimate) and value.low == value.high):
        return [plain(value.estimate, estimates.EXACT_DIGITS), ""]
    figures = estimates.shown(value)
    return [figures.estimate, figures.margin or figures.lopsided]


def _winner(optimum: Optimum) -> Page:
    """Its own table, without the line about the method."""
    if optimum.result is None:
        return []
    if isinstance(optimum.result, Result):
        return ["The winner, from fresh runs:", *estimates.run_page(optimum.result)[:-1]]
    return solutions.page(optimum.result)[:-1]


def caption(optimum: Optimum) -> str:
    designs = counted(optimum.evaluated, "design")
    if optimum.exact:
        return f"{designs} solved, {duration(optimum.seconds)}"
    intervals = f"{percent(optimum.confidence or 0)} intervals"
    return f"{designs}, {intervals}, seed {optimum.seed}, {brief(optimum.events)} events, {duration(optimum.seconds)}"
