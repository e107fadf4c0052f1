"""Finding the header of a sheet, and which of its columns hold places, times and values."""

import re
from dataclasses import dataclass

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError, suggest, warn
from rd_plankton.io.readers.csv_table import Row, Sheet, is_missing, is_value, number
from rd_plankton.io.readers.dates import looks_like_date, month_number
from rd_plankton.io.readers.spec import MAX_POINTS, Spec

LONGITUDE = ("longitude", "lon", "long", "lng", "decimallongitude")
LATITUDE = ("latitude", "lat", "decimallatitude")
DAY_OF_YEAR = ("doy", "dayofyear", "yday", "julianday", "jday")
DATE = ("date", "datetime", "timestamp", "sampledate", "datum", "fecha")
_X = ("x", "easting", "east", "utmx", "utme", "xcoord", "pointx", *LONGITUDE)
_Y = ("y", "northing", "north", "utmy", "utmn", "ycoord", "pointy", *LATITUDE)
_UNITS = "m|km|cm|ft|deg|dd|d|days|h|hrs?|hours|s|secs?|seconds|mins?|minutes|wks?|weeks|months|yrs?|years"
_TIME = (*DATE, *DAY_OF_YEAR, "day", "days", "time", "t", "month")
_LABELS = ("", "id", "fid", "objectid", "index", "row", "no", "station", "site", "name", "year")
_VALUES = {"value": ("value",), "depth": ("depth", "z"), "mask": ("water", "mask")}
_HEADER_WITHIN = 100


def split_heading(heading: str) -> tuple[str, str]:
    """Return the plain name and the unit of a heading such as ``Depth (m)`` or ``x_km``."""
    text = heading.lower()
    unit = re.search(r"[(\[]\s*(.*?)\s*[)\]]|[_ ]" + f"({_UNITS})$", text)
    name = text[: unit.start()] if unit else text
    return re.sub(r"[\W_]", "", name), (unit[1] or unit[2] or "") if unit else ""


@dataclass(frozen=True)
class Columns:
    """The records under a header, and the columns that matter: x and y, or time, and then the value."""

    sheet: Sheet
    layout: str
    headings: list[str]
    records: list[Row]
    chosen: tuple[int, ...]

    @classmethod
    def by_header(cls, sheet: Sheet, spec: Spec) -> "Columns | None":
        """Find a header that names coordinates or a time, or else the columns that the user has named."""
        if spec.column and spec.columns:
            raise InputError('"column" and "columns" both name the values. Remove one.')
        for position, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
            headings = row.cells[: row.width]
            if len(headings) < 2 or any(is_value(cell) or looks_like_date(cell) for cell in headings):
                continue
            if keys := _key_columns(headings, spec):
                layout = "points" if len(keys) == 2 else "table"
                if spec.layout not in (None, layout):
                    raise InputError(
                        f'layout = "{spec.layout}" does not fit the header {", ".join(headings)}.'
                    )
                records = _records(sheet.rows[position + 1 :], keys, headings, spec.file.name)
                value = _value_column(headings, keys, records, spec)
                return cls(sheet, layout, headings, records, (*keys, value))
        if named := spec.columns or (spec.column,) * bool(spec.column):
            words = [c for row in sheet.rows[:5] for c in row.cells[:30] if c and not is_value(c)]
            for name in named:
                if _named(words, str(name)) is None:
                    raise InputError(f'no column is headed "{name}". {suggest(str(name), words)}')
            raise InputError(
                "its header does not say which columns are places or times. Name them all, as in "
                'columns = ["east", "north", "value"] or columns = ["date", "value"].'
            )
        return None

    @classmethod
    def by_order(cls, sheet: Sheet, layout: str) -> "Columns":
        """Take the columns as they come: x, y and value, or time and value."""
        headings = ["x", "y", "value"] if layout == "points" else ["time", "value"]
        first = next((n for n, row in enumerate(sheet.rows) if is_value(row.cell(0))), 0)
        heading = sheet.rows[first - 1].cell(0) if first else ""
        if layout == "table" and (unit := re.search(r"(?i)week|month|year|hour|minute|second", heading)):
            raise InputError(
                f'its first column, "{heading[:40]}", seems not to be in days. Head it as in "time (weeks)" '
                f"if it counts from 0, or give days or dates in place of {unit[0].lower()}s."
            )
        chosen = tuple(range(len(headings)))
        return cls(sheet, layout, headings, _records(sheet.rows, chosen[:-1], headings, "The file"), chosen)

    def find(self, *names: str) -> int | None:
        """Return the column that has one of the given plain names."""
        return _find(self.headings, names)

    def numbers(self, columns: tuple[int, ...], spec: Spec) -> list[Array]:
        """Return whole columns as numbers, with NaN for what is missing."""
        mark = self.sheet.decimal_mark([row.cell(c) for row in self.records for c in columns], spec)
        return [np.array([number(row, column, mark) for row in self.records]) for column in columns]


def _find(headings: list[str], names: tuple[str, ...]) -> int | None:
    plain = [split_heading(heading)[0] for heading in headings]
    return next((plain.index(name) for name in names if name in plain), None)


def _named(headings: list[str], name: str) -> int | None:
    """Return the column that the user means: by its exact heading, or whatever its case and unit."""
    for simplify in (str, str.lower, lambda text: split_heading(text)[0]):
        matches = [n for n, heading in enumerate(headings) if simplify(heading) == simplify(name)]
        if len(matches) > 1:
            raise InputError(f'{len(matches)} columns match "{name}". Give each a heading of its own.')
        if matches:
            return matches[0]
    return None


def _key_columns(headings: list[str], spec: Spec) -> tuple[int, ...]:
    if spec.columns:
        named = [_named(headings, name) for name in spec.columns]
        return () if None in named else tuple(column for column in named[:-1] if column is not None)
    x, y, time = _find(headings, _X), _find(headings, _Y), _find(headings, _TIME)
    if x is not None and y is not None and (time is None or spec.layout != "table"):
        return x, y
    return () if time is None else (time,)


def _records(rows: list[Row], keys: tuple[int, ...], headings: list[str], name: str) -> list[Row]:
    """Return the rows of data, without blank rows, a row of units, repeated headers or closing notes."""

    def is_record(row: Row) -> bool:
        cells = [row.cell(key) for key in keys]
        return all(is_value(cell) or looks_like_date(cell) or month_number(cell) for cell in cells)

    rows = [row for row in rows if not all(map(is_missing, row.cells)) and row.cells[: row.width] != headings]
    if len(rows) > MAX_POINTS:
        raise InputError(f"it has {len(rows):,} rows, and the limit is {MAX_POINTS:,}. Thin them out.")
    while rows and not is_record(rows[0]) and not any(map(is_value, rows[0].cells)):
        del rows[0]
    # A last row whose place or time holds a digit is a mistyped record, which must not pass for a note.
    while rows and not is_record(rows[-1]):
        last = rows[-1]
        if any(map(is_value, last.cells)):
            if re.search(r"\d", last.cell(keys[0])):
                break
            warn(f'{name}: line {last.line}, which starts "{last.cells[0][:30]}", is left out as a note.')
        rows.pop()
    if not rows:
        raise InputError("there are no rows of data under its header.")
    for row in rows:
        if row.width > len(headings):
            raise InputError(
                f"line {row.line} has {row.width} cells, for the columns {', '.join(headings)}. "
                "Give every column a heading. Decimal commas need semicolons or tabs between the cells."
            )
    return rows


def _value_column(headings: list[str], keys: tuple[int, ...], records: list[Row], spec: Spec) -> int:
    if name := spec.columns[-1] if spec.columns else spec.column:
        if (column := _named(headings, name)) is None:
            raise InputError(f'column: none is headed "{name}". {suggest(name, headings)}')
        return column
    taken = {*keys, *(_find(headings, (name,)) for name in (*_X, *_Y, *_TIME) if name != "t")}
    numeric = [
        column
        for column, heading in enumerate(headings)
        if column not in taken
        and split_heading(heading)[0] not in _LABELS
        and any(is_value(row.cell(column)) for row in records)
    ]
    if not numeric:
        raise InputError(f"none of the columns {', '.join(headings)} holds plain numbers to serve as values.")
    usual = [column for column in numeric if split_heading(headings[column])[0] in _VALUES[spec.kind]]
    if len(usual or numeric) > 1:
        offers = [headings[column] for column in numeric]
        raise InputError(
            f'{", ".join(offers)} could each be the values. Choose, as in column = "{offers[0]}".'
        )
    return (usual or numeric)[0]
