"""Rows of cells: telling a matrix from points, a table of measurements and an ESRI grid."""

from dataclasses import replace

from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.errors import InputError
from rd_plankton.io.readers.columns import Columns
from rd_plankton.io.readers.csv_table import Sheet, is_value
from rd_plankton.io.readers.dates import looks_like_date
from rd_plankton.io.readers.esri import is_esri_grid, read_esri_grid
from rd_plankton.io.readers.matrices import read_matrix
from rd_plankton.io.readers.measurements import read_measurements
from rd_plankton.io.readers.points import Scatter, read_points
from rd_plankton.io.readers.raster import Raster
from rd_plankton.io.readers.spec import MAX_TEXT_BYTES, Spec
from rd_plankton.text import read_text

_MATRIX_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".asc", ".xls")


def read_delimited(spec: Spec) -> Raster | Scatter | TimeSeries:
    """Read a text file in whichever layout it has."""
    named = [name for name in (spec.column, *(spec.columns or ())) if isinstance(name, str)]
    text = read_text(spec.file, limit=MAX_TEXT_BYTES, encoding=spec.encoding, expected=named)
    spec = replace(spec, encoding=None)
    if text.lstrip().startswith(("<?xml", "<html", "<!DOCTYPE", "<table")):
        raise InputError("this is a web page or XML, not a table. Save it as CSV or as a workbook.")
    return read_esri_grid(text, spec) if is_esri_grid(text) else read_sheet(Sheet.of(text), spec)


def read_sheet(sheet: Sheet, spec: Spec) -> Raster | Scatter | TimeSeries:
    """Read the cells of a text file or of a workbook."""
    if not any(is_value(cell) for row in sheet.rows for cell in row.cells):
        raise InputError("it holds no numbers.")
    if spec.layout == "matrix":
        return read_matrix(sheet, spec)
    columns = Columns.by_header(sheet, spec)
    if columns is None:
        layout = spec.layout or _layout_without_header(sheet, spec)
        if layout is None:
            return read_matrix(sheet, spec)
        columns = Columns.by_order(sheet, layout, spec)
    return read_points(columns, spec) if columns.layout == "points" else read_measurements(columns, spec)


def _layout_without_header(sheet: Sheet, spec: Spec) -> str | None:
    ending = spec.file.suffix.lower()
    if ending == ".xyz":
        return "points"
    dated = sum(looks_like_date(row.cell(0)) for row in sheet.rows)
    if 2 * dated > len(sheet.rows) or dated > 1 or spec.yearly is not None:
        return "table"
    if sheet.separator and ending not in _MATRIX_ENDINGS:
        raise InputError(
            "no column of times, and none of x and y, was recognised. If it is plain rows of numbers, add "
            'layout = "matrix", "points" or "table". If it is in a model\'s own format, export it as CSV or '
            "NetCDF."
        )
    return None
