import re
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.errors import InputError
from rd_plankton.io.readers import read

TABLE = pd.DataFrame({"Date": pd.to_datetime(["2023-01-01 00:00", "2023-02-03 06:00"]), "K": [1.234, 5.678]})
DEPTHS = np.array([[1.5, 2, 3, 1], [4, 9, 6, 1], [1, 2, 7, 5]])


@pytest.fixture(params=["a.xlsx", "a.ods"])
def name(request):
    """pandas chooses the format by the ending only if the path is given as text."""
    return request.param


def test_a_table_is_found_under_a_title_and_beside_a_sheet_of_notes(tmp_path, name):
    with pd.ExcelWriter(str(tmp_path / name)) as book:
        pd.DataFrame([["Read me"]]).to_excel(book, sheet_name="Notes", header=False, index=False)
        pd.DataFrame([["Mill Lake, 2023"]]).to_excel(book, sheet_name="Data", header=False, index=False)
        TABLE.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    table = read({"file": tmp_path / name}, "value")
    assert_allclose([table.days, table.values], [[0, 33.25], [1.234, 5.678]])


def test_one_of_several_sheets_is_asked_for(tmp_path, name):
    with pd.ExcelWriter(str(tmp_path / name)) as book:
        TABLE.to_excel(book, sheet_name="2023")
        TABLE.assign(K=[7, 8]).to_excel(book, sheet_name="South")
    with pytest.raises(InputError, match='sheet = "2023"'):
        read({"file": tmp_path / name}, "value")
    for sheet, first in (("south", 7), (2, 7), (2023, 1.234)):
        assert read({"file": tmp_path / name, "sheet": sheet}, "value").values[0] == first


def test_a_matrix_has_north_at_the_top_and_empty_cells_as_land(tmp_path, picture, name):
    depths = np.array([[np.nan, 2.5, 3, 1], [4, 9, np.nan, 1], [1, 2, 7, 5]])
    pd.DataFrame(depths).to_excel(str(tmp_path / name), header=False, index=False)
    assert_array_equal(picture(read({"file": tmp_path / name}, "depth")), np.nan_to_num(depths))


def test_an_error_in_a_cell_is_not_taken_for_land(tmp_path, name):
    pd.DataFrame([[1, 2, 3], [4, "#DIV/0!", 6], [7, 8, 9]]).to_excel(
        str(tmp_path / name), header=False, index=False
    )
    with pytest.raises(InputError, match="#DIV/0!"):
        read({"file": tmp_path / name}, "depth")


def save_xls(path, broken):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Depths")
    for (row, column), depth in np.ndenumerate(DEPTHS):
        if broken and (row, column) == (1, 2):
            sheet.row(row).set_cell_error(column, "#DIV/0!")
        else:
            sheet.write(row, column, depth)
    book.save(path)


def save_ods(path, broken):
    """Write the error as LibreOffice does: an empty value, with the text beside it."""
    pd.DataFrame(DEPTHS).to_excel(str(path), header=False, index=False)
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    error = b'<table:table-cell office:value-type="string" office:string-value=""><text:p>#DIV/0!</text:p>'
    if broken:
        parts["content.xml"] = re.sub(
            rb'<table:table-cell[^>]*value="6.0".*?</text:p>', error, parts["content.xml"]
        )
    save_zip(path, parts)


def save_xlsb(path, broken):
    """Write the fewest records of [MS-XLSB] that make a workbook."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(148, struct.pack("<4I", 0, 2, 0, 3)) + record(145)
    for row, depths in enumerate(DEPTHS):
        sheet += record(0, struct.pack("<I13x", row))
        for column, depth in enumerate(depths):
            cell = struct.pack("<2I", column, 0)
            is_error = broken and (row, column) == (1, 2)
            sheet += record(3, cell + b"\x07") if is_error else record(5, cell + struct.pack("<d", depth))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    names = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Depths"))
    parts = {
        "xl/workbook.bin": names + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": sheet + record(146),
    }
    save_zip(path, parts)


def save_zip(path, parts):
    with zipfile.ZipFile(path, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)


@pytest.mark.parametrize(("ending", "save"), [("xls", save_xls), ("ods", save_ods), ("xlsb", save_xlsb)])
def test_an_error_is_named_with_its_place_in_every_format(tmp_path, picture, ending, save):
    save(path := tmp_path / f"a.{ending}", broken=False)
    assert_array_equal(picture(read({"file": path}, "depth")), DEPTHS)
    save(path, broken=True)
    with pytest.raises(InputError, match='line 2, column 3: "#DIV/0!" is not a number'):
        read({"file": path}, "depth")
