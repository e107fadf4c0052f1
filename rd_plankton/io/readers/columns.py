"""Finding the header of a sheet, and which of its columns hold places, times and values."""

import math
import re
from dataclasses import dataclass

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError, suggest, warn
from rd_plankton.io.readers import headings as named
from rd_plankton.io.readers.csv_table import Row, Sheet, is_missing, is_number, is_value, number
from rd_plankton.io.readers.dates import is_clock, is_compact_date, looks_like_date, month_number
from rd_plankton.io.readers.spec import MAX_POINTS, Spec

_HEADER_WITHIN = 300
_PREVIEW = 20
_UNIT_CELL = re.compile(r"(?i)|\d+[sdn]|[(\[].*|-+|ts|utc|[ymdhs]{2,4}([-/.: ][ymdhs]{2,4})+")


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
        if found := _header(sheet.rows, spec) or _commented_header(sheet, spec):
            headings, keys, rows = found
            layout = "points" if len(keys) == 2 else "table"
            if spec.layout not in (None, layout):
                raise InputError(f'layout = "{spec.layout}" does not fit the header {", ".join(headings)}.')
            records = _selected(_records(rows, keys, headings, spec.file.name), headings, spec)
            numeric = [
                column
                for column in range(len(headings))
                if column not in keys and any(is_value(row.cell(column)) for row in records)
            ]
            value = named.value_column(headings, numeric, spec, table=layout == "table")
            return cls(sheet, layout, headings, records, (*keys, value))
        if names := [name for name in spec.columns or (spec.column,) if isinstance(name, str)]:
            words = [c for row in sheet.rows[:5] for c in row.cells[:30] if c and not is_value(c)]
            for name in names:
                if named.column_named(words, name) is None:
                    raise InputError(f'no column is headed "{name}". {suggest(name, words)}')
            raise InputError(
                "its header does not say which columns are places or times. Name them all, as in "
                'columns = ["east", "north", "value"] or columns = ["date", "value"].'
            )
        return None

    @classmethod
    def by_order(cls, sheet: Sheet, layout: str, spec: Spec) -> "Columns":
        """Take the columns as they come: x, y and values, or time and values."""
        first = next((n for n, row in enumerate(sheet.rows) if _is_key(row.cell(0))), 0)
        heading = sheet.rows[first - 1].cell(0) if first else ""
        rows = [_with_one_stamp(row) for row in sheet.rows]
        dated = looks_like_date(rows[first].cell(0))
        unit = re.search(r"(?i)week|month|year|hour|minute|second", heading)
        if layout == "table" and unit and not dated:
            raise InputError(
                f'its first column, "{heading[:40]}", seems not to be in days. Head it as in "time (weeks)" '
                f"if it counts from 0, or give days or dates in place of {unit[0].lower()}s."
            )
        places = ["x", "y"] if layout == "points" else ["time"]
        width = max(rows[first].width, len(places) + 1)
        if not dated and spec.column is None:
            width = (
                len(places) + 1
            )  # A further cell is more likely the half of a number with a decimal comma.
        headings = [*places, *(f"column {n + 1}" for n in range(len(places), width))]
        keys = tuple(range(len(places)))
        records = _selected(_records(rows, keys, headings, "The file"), headings, spec)
        value = len(keys)
        if spec.column is not None:
            value = named.value_column(headings, [], spec)
        elif width > value + 1:
            if sheet.separator == "," and width == 3 and all(r.cell(2).isdecimal() for r in records):
                raise InputError(
                    "its rows have a date and two numbers, or one with a decimal comma. Choose, as in "
                    "column = 2, or put semicolons between the cells."
                )
            warn(
                f"{spec.file.name} has {width - 1} columns of values and no header, and the first is taken. "
                f"Add column = 2 to confirm it, or another number up to {width}; the time is column 1."
            )
        return cls(sheet, layout, headings, records, (*keys, value))

    def find(self, *names: str) -> int | None:
        """Return the column that has one of the given plain names."""
        return named.find(self.headings, names)

    def numbers(self, columns: tuple[int, ...], spec: Spec) -> list[Array]:
        """Return whole columns as numbers, with NaN for what is missing."""
        mark = self.sheet.decimal_mark([row.cell(c) for row in self.records for c in columns], spec)
        words = spec.missing_words
        return [
            np.array(
                [math.nan if row.cell(c).lower() in words else number(row, c, mark) for row in self.records]
            )
            for c in columns
        ]

    def require_one_series(self, group: list[int], spec: Spec) -> str:
        """Look for a column that tells apart the records of each `group`, which would be averaged.

        Depths, stations and variables are refused, since their mean is seldom meant. For any other such
        column, return a sentence that names it.
        """
        settled = {*self.chosen, *(named.column_named(self.headings, key) for key, _ in spec.where or ())}
        groups, advice = len(set(group)), ""
        for column, heading in enumerate(self.headings):
            cells = [row.cell(column) for row in self.records]
            levels = list(dict.fromkeys(cells))
            if (
                column in settled
                or len(set(zip(group, cells, strict=True))) < groups + (len(group) - groups) / 2
            ):
                continue
            level = levels[0] if is_number(levels[0]) and "," not in levels[0] else f'"{levels[0]}"'
            key = heading if re.fullmatch(r"[A-Za-z_]\w*", heading, re.ASCII) else f'"{heading}"'
            listed = ", ".join(levels[:6]) + (", ..." if len(levels) > 6 else "")
            told = f'"{heading}" ({listed}) tells them apart. Choose, as in where = {{ {key} = {level} }}'
            if self.layout == "table" and named.is_dimension(heading):
                raise InputError(f"some rows share a time, and {told}, or list several to average them.")
            if not advice and (named.is_dimension(heading) or 2 * len(levels) <= len(cells)):
                advice = f" {told}."
        return advice


_Header = tuple[list[str], tuple[int, ...], list[Row]]


def _header(rows: list[Row], spec: Spec) -> _Header | None:
    """Return the headings, the columns of place or time, and the rows below. Metadata may come above."""
    doubtful = None
    for position, row in enumerate(rows[:_HEADER_WITHIN]):
        headings = row.cells[: row.width]
        if not _is_header(headings):
            continue
        preview = [below for below in rows[position + 1 : position + 1 + _PREVIEW] if below.width]
        if keys := _key_columns(headings, preview, spec):
            # Under a row of metadata there follows another header, which does not repeat this one.
            start = next((n for n, below in enumerate(preview) if any(map(is_value, below.cells))), 0)
            later = [below.cells[: below.width] for below in preview[start : start + 3]]
            if not any(
                cells != headings and _is_header(cells) and _key_columns(cells, [], spec) for cells in later
            ):
                return _split_stamp(headings, keys, rows[position + 1 :])
            doubtful = doubtful or (headings, keys, rows[position + 1 :])
    return doubtful


def _is_header(cells: list[str]) -> bool:
    if len(cells) < 2 or any(map(looks_like_date, cells)):
        return False
    # Profiles are often headed by their depths, as in date, 0.5, 1, 2.
    return not any(map(is_value, cells)) or (named.find(cells[:1], named.DATE) == 0 and len(cells) > 2)


def _commented_header(sheet: Sheet, spec: Spec) -> _Header | None:
    """Take the comment just above the data for a header, as NumPy writes it, if it has as many cells."""
    if not sheet.rows or not sheet.comment:
        return None
    width = sheet.rows[0].width
    fits = [cells for cells in (sheet.comment[1:], sheet.comment) if len(cells) == width]
    return _header([Row(0, fits[0]), *sheet.rows], spec) if fits else None


def _split_stamp(headings: list[str], keys: tuple[int, ...], rows: list[Row]) -> _Header:
    """Join a date and a time that spaces have parted, where they have one heading between them."""
    first = next((row for row in rows if looks_like_date(row.cell(keys[0]))), None)
    if first and first.width > len(headings):
        rows = [_with_one_stamp(row, keys[0]) for row in rows]
    return headings, keys, rows


def _with_one_stamp(row: Row, column: int = 0) -> Row:
    if not (is_clock(row.cell(column + 1)) and looks_like_date(row.cell(column))):
        return row
    end = column + (3 if row.cell(column + 2).upper() in ("AM", "PM") else 2)
    return Row(row.line, [*row.cells[:column], " ".join(row.cells[column:end]), *row.cells[end:]])


def _key_columns(headings: list[str], preview: list[Row], spec: Spec) -> tuple[int, ...]:
    if spec.columns:
        columns = [named.column_named(headings, name) for name in spec.columns]
        return () if None in columns else tuple(column for column in columns[:-1] if column is not None)
    x, y = named.find(headings, named.X), named.find(headings, named.Y)
    time = named.find(headings, named.TIME)
    if named.find(headings, named.DATE) is None and (dated := _dated_column(headings, preview)) is not None:
        time = dated
    if x is not None and y is not None:
        # A buoy repeats its position in every row.
        moored = len({(row.cell(x), row.cell(y)) for row in preview if is_value(row.cell(x))}) == 1
        moored = moored and time is not None and spec.kind == "value" and spec.layout is None
        if time is None or not (spec.layout == "table" or (moored and len(preview) < _PREVIEW)):
            return x, y
    return () if time is None else (time,)


def _dated_column(headings: list[str], preview: list[Row]) -> int | None:
    """Return the first column that holds dates, whatever its heading."""
    start = next((n for n, row in enumerate(preview) if any(map(is_value, row.cells))), len(preview))
    rows = preview[start:]
    if not rows or _with_one_stamp(rows[0]).width > len(headings):
        return None
    for column, heading in enumerate(headings):
        hinted = re.search(r"(?i)dat|time|zeit|fecha", heading)
        dates = sum(
            looks_like_date(c := row.cell(column)) or bool(hinted and is_compact_date(c)) for row in rows
        )
        # Only rows of units may lie between a header and its data.
        if 2 * dates > len(rows) and all(_UNIT_CELL.fullmatch(row.cell(column)) for row in preview[:start]):
            return column
    return None


def _is_key(cell: str) -> bool:
    return is_value(cell) or looks_like_date(cell) or bool(month_number(cell))


def _records(rows: list[Row], keys: tuple[int, ...], headings: list[str], name: str) -> list[Row]:
    """Return the rows of data, without blank rows, a row of units, repeated headers or closing notes."""

    def is_record(row: Row) -> bool:
        return all(_is_key(row.cell(key)) for key in keys)

    rows = [row for row in rows if not all(map(is_missing, row.cells)) and row.cells[: row.width] != headings]
    if len(rows) > MAX_POINTS:
        raise InputError(f"it has {len(rows):,} rows, and the limit is {MAX_POINTS:,}. Thin them out.")
    first = next(
        (n for n, row in enumerate(rows) if is_record(row) or any(map(is_value, row.cells))), len(rows)
    )
    rows = rows[first:]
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


def _selected(records: list[Row], headings: list[str], spec: Spec) -> list[Row]:
    """Keep the records that ``where`` asks for."""
    for key, wanted in spec.where or ():
        if (column := named.column_named(headings, key)) is None:
            raise InputError(f'where: no column is headed "{key}". {suggest(key, headings)}')
        kept = named.matching([row.cell(column) for row in records], key, wanted)
        records = [row for row, keep in zip(records, kept, strict=True) if keep]
    return records
