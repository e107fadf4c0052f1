"""Text files of numbers: telling a matrix from points, a table of measurements and an ESRI grid."""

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


def read_delimited(spec: Spec) -> Raster | Scatter | TimeSeries:
    """Read a text file in whichever layout it has."""
    text = read_text(spec.file, limit=MAX_TEXT_BYTES)
    if is_esri_grid(text):
        return read_esri_grid(text, spec)
    sheet = Sheet.of(text)
    if not any(is_value(cell) for row in sheet.rows for cell in row.cells):
        raise InputError("it holds no numbers.")
    if spec.layout == "matrix":
        return read_matrix(sheet, spec)
    columns = Columns.by_header(sheet, spec)
    if columns is None:
        layout = spec.layout or _layout_without_header(sheet, spec)
        if layout is None:
            return read_matrix(sheet, spec)
        columns = Columns.by_order(sheet, layout)
    return read_points(columns, spec) if columns.layout == "points" else read_measurements(columns, spec)


def _layout_without_header(sheet: Sheet, spec: Spec) -> str | None:
    if spec.file.suffix.lower() == ".xyz":
        return "points"
    dated = sum(looks_like_date(row.cell(0)) for row in sheet.rows)
    return "table" if 2 * dated > len(sheet.rows) or spec.yearly is not None else None
