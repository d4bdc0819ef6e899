"""Fitted laws against their data, and arrival rates by period."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator

from sojourn.analysis.fitting.arrivals import Rates
from sojourn.analysis.fitting.likelihood import Fitted
from sojourn.analysis.fitting.ranking import Ranking, revived
from sojourn.analysis.fitting.samples import Sample
from sojourn.views.plots import figures
from sojourn.views.tables.fits import described, observed, rate_label

_GREY = "#c8c8c8"
_STYLES = ("-", "--", ":")


def plot_laws(found: Ranking) -> figures.Plot:
    caption = f"{described(found)}; the best fit is {found.best.expression}"
    figure, (left, right) = figures.panels(found.name.replace("/", "∕"), caption, 2, height=3.0)
    best = [revived(fit) for fit in found.fits[: len(_STYLES)]]
    _histogram(left, found.sample, best)
    _quantiles(right, found.sample, best[0])
    figures.legend(figure, left)
    return figure


def _histogram(axes: Axes, sample: Sample, best: list[Fitted]) -> None:
    """Its areas are those of the product-limit estimate, so that censored values count as far as they go."""
    points, shares = sample.product_limit()
    quartiles, step = np.quantile(sample.seen, (0.25, 0.75)), 1 if best[0].law.is_count else sample.step
    far = max(np.quantile(sample.values, 0.98), quartiles[1] + 4 * np.ptp(quartiles))
    low, high = points[0], min(sample.values.max(), far)
    if 0 < low < 0.2 * high and not best[0].law.is_count and not sample.is_coarse:
        low = 0
    width = ((high - low) or points[-1] - low or 1) / np.clip(1.5 * len(sample.seen) ** 0.5, 5, 50)
    width *= 1 + 1e-9  # So that the last bin holds its end.
    if step:  # Bins of whole steps hold equally many possible values.
        width, low = np.ceil(width / step) * step, low - step / 2
    edges = low + width * np.arange(int((high - low) / width) + 2)
    heights = np.diff(np.append(0, shares)[np.searchsorted(points, edges)]) / width
    label = "data (censored)" if sample.is_censored.any() else "data"
    axes.bar(edges[:-1], heights, width, align="edge", color=_GREY, edgecolor="white", linewidth=0.4, label=label)
    top = heights.max()
    for fitted, colour, style in zip(best, figures.COLOURS, _STYLES, strict=False):
        x = np.linspace(edges[0], edges[-1], 400)
        if fitted.law.is_count:
            x = np.unique(np.rint(x[1:-1]))
        y = fitted.call("pmf" if fitted.law.is_count else "pdf", x)
        marker = "o" if fitted.law.is_count and len(x) < 40 else None
        axes.plot(x, y, style, color=colour, marker=marker, label=fitted.law.name)
        top = max(top, min(y.max(), 1.4 * heights.max()))
    beyond = int((sample.seen >= edges[-1]).sum())
    axes.set(title="Histogram", ylim=(0, 1.05 * top), ylabel="probability" if best[0].law.is_count else "density")
    axes.set_xlabel(f"value; {beyond:,} more up to {points[-1]:.4g}" if beyond else "value")
    if best[0].law.is_count:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _quantiles(axes: Axes, sample: Sample, best: Fitted) -> None:
    points, shares = sample.product_limit()
    middles = (shares + np.append(0, shares[:-1])) / 2
    if len(points) > 600:
        ranks = np.geomspace(1, len(points) / 2, 300).astype(int)
        kept = np.unique(np.append(ranks - 1, len(points) - ranks))
        points, middles = points[kept], middles[kept]
    expected = best.call("ppf", middles)
    ends = min(points[0], expected[0]), max(points[-1], expected[-1])
    axes.plot(ends, ends, color=figures.FAINT, linewidth=0.8)
    axes.plot(expected, points, "o", color=figures.COLOURS[0], markersize=3, alpha=0.7, markeredgewidth=0)
    axes.set(title="Quantiles", xlabel=best.law.name, ylabel="data")


def plot_rates(found: Rates) -> figures.Plot:
    figure, (axes,) = figures.panels(found.name.replace("/", "∕"), f"{observed(found)}; with 95% intervals", 1)
    edges = [0, *(period.end for period in found.periods)]
    lows, highs = [p.low for p in found.periods], [p.high or 0 for p in found.periods]
    axes.stairs(highs, edges, baseline=lows, fill=True, color=figures.COLOURS[0], alpha=0.2, linewidth=0)
    axes.stairs(found.rates, edges, baseline=None, color=figures.COLOURS[0], linewidth=1.4)
    time = "time in the cycle" if found.cycles else "time"
    axes.set(xlim=(0, edges[-1]), ylim=(0, None), xlabel=f"{time}, in {found.unit}" if found.unit else time)
    axes.set_ylabel(f"arrivals {rate_label(found)}" if found.unit else "arrival rate")
    if parts := next((n for n in (8, 7, 6, 5) if found.cycles and len(found.periods) % n == 0), 0):
        axes.xaxis.set_major_locator(MultipleLocator(edges[-1] / (7 if len(found.periods) % 7 == 0 else parts)))
    return figure
