"""A schedule of rates from the times of arrivals."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import stats

from sojourn.errors import DataError, UsageError

_MOST_PERIODS, _MOST_CELLS = 20_000, 10_000_000
_SILENCE = 9.0  # So many arrivals are expected in a stretch that has none once in 8,000 times.
_LEVEL = 0.005  # For each of two tests.


@dataclass(frozen=True)
class Period:
    """`exposure` is the time for which the period was observed. `low` and `high` are a 95% interval for the rate."""

    start: float
    end: float
    arrivals: int
    exposure: float
    rate: float
    low: float
    high: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Rates:
    """`dispersion` is the variance of the counts over their mean, which is 1 for Poisson arrivals."""

    name: str
    count: int
    unit: str | None
    origin: str | None
    cycles: int | None
    schedule: str
    rates: list[float]
    periods: list[Period]
    dispersion: float | None
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_records(self) -> list[dict[str, Any]]:
        return [asdict(period) for period in self.periods]


def estimate_rates(times: np.ndarray, per: float, cycle: float | None, until: float | None, **about: Any) -> Rates:
    """A period's rate is its arrivals over the time for which it was observed. `about` has the descriptive fields."""
    if times.min() < 0:
        raise DataError(f"{about['name']} has a time before 0, {times.min():g}; give an earlier origin")
    if until is not None and not (times := times[times <= until]).size:
        raise DataError(f"{about['name']} has no arrival up to {until:g}")
    warnings: list[str] = []
    counts, exposure = _observed(times, per, cycle, until, warnings)
    arrivals, time = counts.sum(axis=0), exposure.sum(axis=0)
    rates = arrivals / np.where(time > 0, time, 1)
    if not time.all():
        warnings.append(f"the log ends before the cycle does, so {(time == 0).sum()} periods have the rate 0 unseen")
    cycles = int(exposure.any(axis=1).sum())
    if cycle and cycles == 1:
        warnings.append("the log has only one cycle, so it cannot show how cycles differ")
    dispersion, excess = _between_cycles(counts, exposure) if cycles > 1 else _within_periods(times, per, until)
    if excess:
        warnings.append(
            f"the counts vary more than Poisson arrivals would: {excess}; a model with this schedule will have "
            "queues that are too short, so compare it with a replay of the log"
        )
    factor = max(1.0, dispersion or 1.0) if excess else 1.0
    # Garwood's interval, for the count divided by its dispersion.
    lows, highs = (stats.gamma.ppf(q, arrivals / factor + more) * factor for q, more in ((0.025, 0), (0.975, 1)))
    periods = [
        Period(_tidy(n * per), _tidy((n + 1) * per), count, t, rate, low / t if count else 0.0, high / t if t else None)
        for n, (count, t, rate, low, high) in enumerate(
            zip(*(column.tolist() for column in (arrivals, time, rates, lows, highs)), strict=True)
        )
    ]
    schedule = f"schedule arrivals = [{', '.join(f'{rate:.5g}' for rate in rates)}] every {per:.15g}"
    return Rates(
        count=len(times),
        cycles=cycles if cycle else None,
        schedule=schedule + " repeat" * bool(cycle),
        rates=rates.tolist(),
        periods=periods,
        dispersion=dispersion,
        warnings=warnings,
        **about,
    )


def _tidy(time: float) -> float:
    return float(f"{time:.15g}")


def _periods_of(times: np.ndarray, per: float, until: float | None) -> np.ndarray:
    """A period holds its start, whatever rounding does to it, and the last also holds the end of the log."""
    periods = np.floor(times / per * (1 + 1e-14))
    return (periods if until is None else np.minimum(periods, np.ceil(until / per * (1 - 1e-14)) - 1)).astype(np.int64)


def _observed(
    times: np.ndarray, per: float, cycle: float | None, until: float | None, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals and the time observed, with a row for each cycle and a column for each period."""
    end = float(times.max()) if until is None else until
    if (cycle or end) / per > _MOST_PERIODS or (end - times.min()) / per > _MOST_CELLS or end / per > 1e15:
        raise UsageError(f"--per {per:g} makes too many periods; a schedule may have {_MOST_PERIODS:,}")
    if cycle and abs(cycle / per - round(cycle / per)) > 1e-9 * cycle / per:
        raise UsageError(f"--cycle {cycle:g} must be a whole number of periods of {per:g}")
    periods, last = _periods_of(times, per, until), int(_periods_of(np.array([end]), per, until)[0])
    width = round(cycle / per) if cycle else last + 1
    first, stop = periods.min() // width * width, (last // width + 1) * width
    if stop - first > 2 * _MOST_CELLS:
        raise UsageError(f"--per {per:g} makes too many periods; a schedule may have {_MOST_PERIODS:,}")
    counts = np.bincount(periods - first, minlength=stop - first).reshape(-1, width)
    starts = np.arange(first, stop).reshape(-1, width) * per

    def within(low: float, high: float) -> np.ndarray:
        spans = np.clip(high - starts, 0, per) - np.clip(low - starts, 0, per)
        return np.where(counts > 0, np.maximum(spans, 1e-9 * per), np.where(spans > 1e-9 * per, spans, 0))

    low, high, is_open = -np.inf, np.inf if until is None else until, counts.sum(axis=1) > 0
    if is_open.sum() > 1:
        # The log does not say when it was kept. A silence that the other cycles make incredible shows it.
        usual = counts[1:][is_open[1:]].mean(axis=0) / per
        if (per - within(times.min(), np.inf)[0]) @ usual > _SILENCE:
            low = max(times.min() - 1 / max(usual[periods.min() % width], 1 / per), periods.min() * per)
            warnings.append(f"the log seems to start in mid-cycle, so the time before {low:g} is left out")
        usual = counts[:-1][is_open[:-1]].mean(axis=0) / per
        if until is None and (per - within(-np.inf, end)[-1]) @ usual > _SILENCE:
            high = min(end + 1 / max(usual[last % width], 1 / per), (last + 1) * per)
            warnings.append(f"the log seems to end in mid-cycle, near {end:g}; if it does not, give its end as --until")
    elif not cycle and until is None and width > 1 and counts[0, -2] * (stop - end / per) > _SILENCE:
        warnings.append(f"the last arrival is at {end:g}, early in its period; if the log ends there, give --until")
    exposure = within(low, high)
    if not is_open.all() and counts[is_open].sum(axis=1).mean() > _SILENCE:
        exposure[~is_open] = 0
        warnings.append(
            f"{(~is_open).sum()} of the {len(counts)} cycles have no arrival, and are left out as closed; if that "
            "follows the week, make the cycle a week"
        )
    return counts, exposure


def _pearson(counts: np.ndarray, exposure: np.ndarray) -> tuple[float | None, bool]:
    """Pearson's statistic over its degrees of freedom, for one rate in each column, and whether it is too large."""
    kept = counts.sum(axis=0) >= np.maximum(5, (exposure > 0).sum(axis=0) / 5)
    counts, exposure = counts[:, kept], exposure[:, kept]
    expected = exposure * counts.sum(axis=0) / exposure.sum(axis=0)
    is_seen = expected > 0.05
    if (freedom := int(is_seen.sum() - kept.sum())) < 1:
        return None, False
    statistic = ((counts - expected)[is_seen] ** 2 / expected[is_seen]).sum()
    return float(statistic / freedom), bool(stats.chi2.sf(statistic, freedom) < _LEVEL)


def _between_cycles(counts: np.ndarray, exposure: np.ndarray) -> tuple[float | None, str]:
    dispersion, is_large = _pearson(counts, exposure)
    if is_large:
        return dispersion, f"from cycle to cycle, the variance of a period's count is {dispersion:.3g} times its mean"
    expected = exposure @ (counts.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-300))
    of_totals, is_large = _pearson(counts.sum(axis=1)[:, None], expected[:, None])
    return dispersion, f"the variance of a whole cycle's count is {of_totals:.3g} times its mean" if is_large else ""


def _within_periods(times: np.ndarray, per: float, until: float | None) -> tuple[float | None, str]:
    """With no cycles to compare, the quarters of each period are. The first and last may be incomplete."""
    quarters = _periods_of(times, per / 4, until)
    quarters -= quarters.min() // 4 * 4
    counts = np.bincount(quarters, minlength=(quarters.max() // 4 + 1) * 4).reshape(-1, 4)[1:-1].T
    dispersion, is_large = _pearson(counts, np.ones(counts.shape))
    words = "times its mean, from batches or from a rate that changes faster than --per"
    return dispersion, f"the variance of a quarter period's count is {dispersion:.3g} {words}" if is_large else ""
