"""Fitted laws and arrival rates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sojourn.views.tables.layout import Page, Table
from sojourn.views.tables.numbers import counted, plain

if TYPE_CHECKING:
    from sojourn.analysis.fitting.arrivals import Rates
    from sojourn.analysis.fitting.ranking import Ranking

_MOST_PERIODS = 200


def laws_page(found: Ranking) -> Page:
    rows = [[fit.expression, f"{fit.log_likelihood:.1f}", f"{fit.aic - found.best.aic:.1f}"] for fit in found.fits]
    beside = {"Best fit:": found.best.expression, "Two moments:": found.two_moment, "As they are:": found.empirical}
    return [
        f"{found.name}: {described(found)}",
        Table(["law", "log-likelihood", "AIC over best"], rows, "crr"),
        Table([], [[label, text] for label, text in beside.items() if text], "rl"),
        " ".join([f"The test of the best fit gives p = {found.p_value:.2f}.", *found.notes]),
    ]


def described(found: Ranking) -> str:
    if found.censored:
        return f"{counted(found.count, 'value')}, {found.censored:,} of them censored"
    return f"{counted(found.count, 'value')}, mean {plain(found.mean, 4)}, sd {plain(found.sd, 4)}"


def rates_page(found: Rates) -> Page:
    shown = [period for period in found.periods if period.arrivals][:_MOST_PERIODS]
    rows = [
        [plain(p.start), plain(p.end), f"{p.arrivals:,}", plain(p.rate, 4), f"[{p.low:.3g}, {p.high:.3g}]"]
        for p in shown
    ]
    remarks = []
    if empty := sum(not period.arrivals for period in found.periods):
        remarks.append(f"No arrival falls in {counted(empty, 'other period')}.")
    if more := len(found.periods) - empty - len(shown):
        remarks.append(f"--csv has {counted(more, 'more period')}.")
    if found.dispersion is not None:
        remarks.append(f"The counts' variance is {found.dispersion:.3g} times their mean; Poisson arrivals give 1.")
    return [
        f"{found.name}: {observed(found)}",
        Table(["from", "to", "arrivals", rate_label(found), "95% interval"], rows, "rrrdl"),
        " ".join(remarks),
        Table([], [[found.schedule]], "r"),  # Such a cell is never wrapped, so it can be pasted.
    ]


def observed(found: Rates) -> str:
    cycles = f" in {counted(found.cycles, 'cycle')}" if found.cycles else ""
    return counted(found.count, "arrival") + cycles + (f"; time 0 is {found.origin}" if found.origin else "")


def rate_label(found: Rates) -> str:
    return f"per {found.unit.removesuffix('s')}" if found.unit else "rate"
