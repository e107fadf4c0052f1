"""A table of one parameter's measurements, by day or by date."""

from datetime import datetime

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import YEAR, TimeSeries
from rd_plankton.errors import InputError, warn
from rd_plankton.io.readers.columns import DATE, DAY_OF_YEAR, Columns, split_heading
from rd_plankton.io.readers.csv_table import is_missing
from rd_plankton.io.readers.dates import looks_like_date, model_day, month_number, parse_dates
from rd_plankton.io.readers.nodata import interpret, without_markers
from rd_plankton.io.readers.spec import Spec

_DAYS_IN = {
    7.0: ("wk", "wks", "week", "weeks"),
    1.0: ("", "d", "day", "days"),
    1 / 24: ("h", "hr", "hrs", "hour", "hours"),
    1 / 1440: ("min", "mins", "minutes"),
    1 / 86400: ("s", "sec", "secs", "seconds"),
}
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def read_measurements(columns: Columns, spec: Spec) -> TimeSeries:
    """Read the table, sort it, and average measurements that share a moment."""
    if spec.kind != "value":
        raise InputError(f"this is a table through time, but grid.{spec.kind} needs a map.")
    keys = ("layout", "column", "columns", "yearly", "start", "date_order", "decimal", "missing")
    spec.allow("a table of measurements", *keys)
    days, values = _days_and_values(columns, spec)
    values = interpret(without_markers(values, spec), spec)
    lacking = np.isnan(values) | np.isnan(days)
    if lacking.any():
        warn(
            f"{spec.file.name}: {lacking.sum()} of {lacking.size} rows lack a time or a value, the first on "
            f"line {columns.records[int(lacking.argmax())].line}. The rest are joined by straight lines."
        )
    days, values = days[~lacking], values[~lacking]
    if not np.isfinite(days).all() or np.unique(days).size < 2:
        raise InputError("a table needs values on two or more days. For a constant, give a number.")
    if np.unique(days).size < days.size:
        warn(f"{spec.file.name}: some rows share a time. Their values are averaged.")
    if spec.yearly:
        if np.ptp(days) > YEAR:
            raise InputError(
                f"it spans {np.ptp(days):g} days, so it cannot repeat yearly. Keep one year of it."
            )
        if np.ptp(days) <= 1:
            raise InputError(
                "all its times lie within one day. If they are years, give days or dates instead."
            )
        days = days % YEAR
    distinct, group = np.unique(days, return_inverse=True)
    return TimeSeries(distinct, np.bincount(group, values) / np.bincount(group), bool(spec.yearly))


def _days_and_values(columns: Columns, spec: Spec) -> tuple[Array, Array]:
    time, value = columns.chosen
    name, unit = split_heading(columns.headings[time])
    if (cells := _dates(columns)) is not None:
        return _days_from_dates(cells, columns, spec), columns.numbers((value,), spec)[0]
    if spec.start or spec.date_order:
        raise InputError('"start" and "date_order" apply to dates, and this table has none. Remove them.')
    if name == "month":
        return _middles_of_months(columns), columns.numbers((value,), spec)[0]
    days, values = columns.numbers((time, value), spec)
    length = next((length for length, names in _DAYS_IN.items() if unit in names), None)
    if length is None:
        raise InputError(f'its time is in "{unit}". Give days, hours or dates.')
    if name in DAY_OF_YEAR:
        days = days - 1
    if (year := columns.find("year")) is not None:
        years = columns.numbers((year,), spec)[0]
        return days * length + (years - np.nanmin(years)) * YEAR, values
    return days * length, values


def _dates(columns: Columns) -> list[str] | None:
    """Return each record's date as one text, though it be spread over columns; None if time is a number."""
    time, records = columns.chosen[0], columns.records
    name = split_heading(columns.headings[time])[0]
    year, month, clock = columns.find("year"), columns.find("month"), columns.find("time")
    if month is not None and (name == "day" or (name == "month" and year is not None)):
        # Without a year, any that is not a leap year serves.
        return [
            f"{'2001' if year is None else row.cell(year)}-{month_number(row.cell(month)) or row.cell(month)}"
            f"-{row.cell(time) if name == 'day' else 15}"
            for row in records
        ]
    cells = [row.cell(time) for row in records]
    if name not in DATE and not any(map(looks_like_date, cells)):
        return None
    if clock is not None and clock != time:
        return [f"{row.cell(time)} {row.cell(clock)}".strip() for row in records]
    return cells


def _days_from_dates(cells: list[str], columns: Columns, spec: Spec) -> Array:
    given = [n for n, cell in enumerate(cells) if not is_missing(cell)]
    labels = [f"line {columns.records[n].line}" for n in given]
    moments = parse_dates([cells[n] for n in given], labels, spec.date_order)
    if not moments:
        raise InputError("every date is missing.")
    start = parse_dates([spec.start], ["start"], spec.date_order)[0] if spec.start else None
    start = start or datetime(min(moments).year, 1, 1)
    days = np.full(len(cells), np.nan)
    days[given] = [model_day(moment, start.year) - model_day(start, start.year) for moment in moments]
    return days


def _middles_of_months(columns: Columns) -> Array:
    months = []
    for row in columns.records:
        cell = row.cell(columns.chosen[0])
        months.append(int(cell) if cell.isdecimal() and len(cell) < 3 else month_number(cell))
        if not 1 <= months[-1] <= 12:
            raise InputError(f'line {row.line}: "{cell[:40]}" is not a month. Give 1 to 12, or its name.')
    return np.asarray((_MONTH_STARTS[np.array(months) - 1] + _MONTH_STARTS[months]) / 2)
