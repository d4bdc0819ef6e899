"""Laws and schedules from data."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn import options
from sojourn.analysis.fitting import arrivals, ranking
from sojourn.analysis.fitting.samples import Sample
from sojourn.api.params import nested
from sojourn.data.columns import from_origin, values_of
from sojourn.data.requests import Request
from sojourn.data.tables import cells_of, tables_of
from sojourn.data.times import DAY, Dates
from sojourn.errors import DataError, UsageError
from sojourn.views.tables import fits
from sojourn.views.tables.layout import Page, Shown

Output = str | os.PathLike[str] | None
_FEWEST = 3


class Fits(Shown, ranking.Ranking):
    """The laws, best first. `best.expression` is text for a model."""

    def plot(self, output: Output = None) -> Any:
        """A histogram and a quantile plot: a matplotlib figure, also written to `output` if that is given."""
        from sojourn.views.plots import figures, fits

        return figures.render(output, lambda: fits.plot_laws(self))

    def _page(self) -> Page:
        return fits.laws_page(self)


class ArrivalRates(Shown, arrivals.Rates):
    """The rate in each period. `schedule` is text for a model."""

    def plot(self, output: Output = None) -> Any:
        """The rates with their intervals: a matplotlib figure, also written to `output` if that is given."""
        from sojourn.views.plots import figures, fits

        return figures.render(output, lambda: fits.plot_rates(self))

    def _page(self) -> Page:
        return fits.rates_page(self)


@dataclass
class _Data:
    name: str
    values: np.ndarray
    is_censored: np.ndarray
    listed: str  # As a model would name the values.
    warnings: list[str]
    origin: str | None = None  # Only dates have one.


def fit(
    values: Any,
    *,
    column: str | int | None = None,
    censored: Any = None,
    per: float | None = None,
    cycle: float | None = None,
    until: float | None = None,
    unit: str | None = None,
    origin: str | None = None,
    missing: float | str | None = None,
    sheet: str | int | None = None,
    format: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Fit every law that suits the values, and give `Fits`. With `per`, they are times, and give `ArrivalRates`.

    `values` is a list, array or Series of numbers, and `censored` is true for those that are only lower bounds.
    Or `values` is the path of a data file, and `column` and `censored` name its columns.
    """
    per, cycle, until = map(options.amount, ("--per", "--cycle", "--until"), (per, cycle, until))
    if per is None and (cycle or until):
        raise UsageError("--cycle and --until go with --per, which fits a schedule of arrival rates")
    if per and censored is not None:
        raise UsageError("--censored is for lengths of time, and --per for the times of arrivals; give only one")
    reading: dict[str, Any] = {"column": column, "origin": origin, "sheet": sheet, "format": format, "decimal": decimal}
    for name, value in (reading | {"unit": unit}).items():
        if not isinstance(value, str | None) and not (name in ("column", "sheet") and type(value) is int):
            raise UsageError(f"{name} must be text, not {value!r:.40}")
    if isinstance(values, str | os.PathLike):
        request = Request(path=os.fspath(values), unit=unit, is_command=True, **reading)
        data = _from_file(request, censored, missing)
    elif given := [name for name, value in (reading | {"missing": missing}).items() if value is not None]:
        raise UsageError(f"{given[0]} applies to a file, and the values are not the path of one")
    else:
        data = _from_numbers(values, censored)
    if per:
        rates = arrivals.estimate_rates(data.values, per, cycle, until, name=data.name, unit=unit, origin=data.origin)
        return ArrivalRates(**vars(replace(rates, warnings=[*data.warnings, *rates.warnings])))
    if data.origin:
        data = _gaps(data)
    found = ranking.rank(data.name, _sample(data), unit is None, data.listed)
    empirical = None if data.origin else found.empirical
    return Fits(**vars(replace(found, warnings=[*data.warnings, *found.warnings], empirical=empirical)))


def _from_numbers(values: Any, censored: Any) -> _Data:
    def flat(what: str, given: Any) -> np.ndarray:
        items = nested(what, list(given) if hasattr(given, "__next__") else given)
        if not isinstance(items, tuple) or not items or tuple in set(map(type, items)):
            raise UsageError(f"{what} must be one list of numbers, with at least one in it")
        return np.array(items, float)

    numbers = flat("the list of values", values)
    flags = np.zeros(len(numbers)) if censored is None else flat("censored", censored)
    if len(flags) != len(numbers) or not np.isin(flags, (0, 1)).all():
        raise UsageError(f"censored must have true or false for each of the {len(numbers):,} values")
    name = getattr(values, "name", None)
    listed = f"[{', '.join(f'{number:.15g}' for number in numbers)}]" if len(numbers) <= 20 else "data"
    return _Data(name if isinstance(name, str) else "the data", numbers, flags > 0, listed, [])


def _from_file(request: Request, censored: Any, missing: float | str | None) -> _Data:
    if not isinstance(censored, str | int | None):
        raise UsageError("with a file, censored names one of its columns")
    if missing not in (None, "skip") and not (isinstance(missing, int | float) and np.isfinite(missing)):
        raise UsageError(f"--missing takes a number or skip, not {missing!r}")
    requests, warnings = [replace(request, may_be_empty=missing is not None)], list[str]()
    if censored is not None:
        requests.append(replace(requests[0], column=censored, unit=None, origin=None, format=None, may_be_empty=True))
    cells, *flagging = cells_of(requests, tables_of(requests), warnings)
    values, origin = values_of(cells, warnings), None
    if isinstance(values, Dates):
        origin = request.origin or f"{np.datetime64((values.earliest + (values.zone or 0)) // DAY, 'D')} 00:00"
        values = from_origin([(request, values)])[0]
    if isinstance(missing, int | float):
        values = np.where(np.isnan(values), missing, values)
    kept, flags = ~np.isnan(values), np.zeros(len(values))
    if not kept.any():
        raise DataError(f"{cells.place(0)} is empty, and so is the rest of the column")
    for each in flagging:
        if each.source != cells.source:
            raise DataError(f"the values are in {cells.source}, but the censoring is in {each.source}")
        flags = np.asarray(values_of(each, warnings))
        for position in np.flatnonzero(kept & ~np.isin(flags, (0, 1)))[:1]:
            each.refuse(position, "does not say whether the value is censored; write 1 or yes if so, else 0 or no")
    name = os.path.basename(request.path) + (f", {cells.header}" if cells.header else "")
    keywords = {key: getattr(request, key) for key in ("unit", "sheet", "format", "decimal")} | {"missing": missing}
    column = int(request.column or 1) if str(request.column or 1).isdecimal() else request.column
    if isinstance(request.column, str) and request.column == cells.header:
        column = cells.header
    arguments = [json.dumps(item, ensure_ascii=False) for item in (request.path, column)]
    arguments += [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in keywords.items() if v not in (None, "skip")]
    if not kept.all():
        warnings.append(f"{(~kept).sum():,} empty cells are left out, from {cells.place(int(kept.argmin()))} on")
    return _Data(name, values[kept], flags[kept] > 0, f"column({', '.join(arguments)})", warnings, origin)


def _gaps(data: _Data) -> _Data:
    if data.is_censored.any():
        raise UsageError(f"{data.name} holds dates, and only lengths of time can be censored")
    gaps = np.diff(np.sort(data.values))
    said = "the column holds dates, so the gaps between them are fitted; --per gives rates by the time of day"
    return replace(data, values=gaps, is_censored=data.is_censored[1:], warnings=[*data.warnings, said])


def _sample(data: _Data) -> Sample:
    seen = data.values[~data.is_censored]
    if len(seen) < _FEWEST:
        raise DataError(f"a fit needs at least {_FEWEST} values that are not censored, and {data.name} has {len(seen)}")
    if np.ptp(data.values) <= 1e-9 * abs(data.values).max():
        raise DataError(f"every value in {data.name} is {seen[0]:g}, so there is no law to fit; write that number")
    if not 1e-100 < abs(data.values).max() < 1e100:
        raise DataError(f"the values in {data.name} are too large or too small to fit; give them in another unit")
    return Sample.of(data.values, data.is_censored)
