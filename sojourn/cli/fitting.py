"""The command that fits laws and schedules to data."""

from typing import Annotated, Any

from typer import Argument, Option

import sojourn
from sojourn.cli import options as o
from sojourn.cli.outputs import Outputs
from sojourn.cli.values import real


def _text(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text)


def fit(
    file: Annotated[str, Argument(metavar="FILE", help="A CSV, TSV or xlsx file.")],
    column: Annotated[str | None, _text("--column", "NAME", "The column's header, or its number from 1.")] = None,
    censored: Annotated[str | None, _text("--censored", "NAME", "A column with 1 where a value is unfinished.")] = None,
    per: Annotated[float | None, o.real_number("--per", "T", "Fit a rate of arrivals to each such period.")] = None,
    cycle: Annotated[float | None, o.real_number("--cycle", "T", "The rates repeat after this time.")] = None,
    until: Annotated[float | None, o.real_number("--until", "T", "When the log of arrivals ends.")] = None,
    unit: Annotated[str | None, _text("--unit", "UNIT", "seconds, minutes, hours or days.")] = None,
    origin: Annotated[str | None, _text("--origin", "DATE", "Time 0. Default: midnight of the first date.")] = None,
    missing: Annotated[str | None, _text("--missing", "X", "The value of an empty cell, or skip.")] = None,
    sheet: Annotated[str | None, _text("--sheet", "NAME", "Which sheet of a workbook.")] = None,
    format: Annotated[str | None, _text("--format", "TEXT", "The spelling of dates, such as %d/%m/%Y.")] = None,
    decimal: Annotated[str | None, _text("--decimal", "MARK", "The decimal mark, if the file does not tell.")] = None,
    as_json: o.Json = False,
    csv: o.Csv = None,
    plot: o.Plot = None,
) -> None:
    """Fit laws to a column of data, or a schedule of rates to a log of arrivals.

    \b
    Examples:
      sojourn fit calls.csv --column 'talk time' --unit minutes --plot fit.png
      sojourn fit lives.xlsx --column hours --censored still_working
      sojourn fit calls.csv --column arrived --unit minutes --per 30 --cycle 1440
    """
    outputs = Outputs("", as_json, csv, plot)
    outputs.spare([file])
    filling = missing if missing in (None, "skip") else real("--missing")(missing)
    reading: dict[str, Any] = {"unit": unit, "origin": origin, "sheet": sheet, "format": format, "decimal": decimal}
    periods: dict[str, Any] = {"per": per, "cycle": cycle, "until": until}
    outputs.deliver(sojourn.fit(file, column=column, censored=censored, missing=filling, **reading, **periods))
