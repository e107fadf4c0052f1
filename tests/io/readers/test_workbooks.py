import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.errors import InputError
from rd_plankton.io.readers import read

pytestmark = pytest.mark.parametrize("name", ["a.xlsx", "a.ods"])
TABLE = pd.DataFrame({"Date": pd.to_datetime(["2023-01-01 00:00", "2023-02-03 06:00"]), "K": [1.234, 5.678]})


def test_a_table_is_found_under_a_title_and_beside_a_sheet_of_notes(tmp_path, name):
    with pd.ExcelWriter(tmp_path / name) as book:
        pd.DataFrame([["Read me"]]).to_excel(book, sheet_name="Notes", header=False, index=False)
        pd.DataFrame([["Mill Lake, 2023"]]).to_excel(book, sheet_name="Data", header=False, index=False)
        TABLE.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    table = read({"file": tmp_path / name}, "value")
    assert_allclose([table.days, table.values], [[0, 33.25], [1.234, 5.678]])


def test_one_of_several_sheets_is_asked_for(tmp_path, name):
    with pd.ExcelWriter(tmp_path / name) as book:
        TABLE.to_excel(book, sheet_name="2023")
        TABLE.assign(K=[7, 8]).to_excel(book, sheet_name="South")
    with pytest.raises(InputError, match='sheet = "2023"'):
        read({"file": tmp_path / name}, "value")
    for sheet, first in (("south", 7), (2, 7), (2023, 1.234)):
        assert read({"file": tmp_path / name, "sheet": sheet}, "value").values[0] == first


def test_a_matrix_has_north_at_the_top_and_empty_cells_as_land(tmp_path, picture, name):
    depths = np.array([[np.nan, 2.5, 3, 1], [4, 9, np.nan, 1], [1, 2, 7, 5]])
    pd.DataFrame(depths).to_excel(tmp_path / name, header=False, index=False)
    assert_array_equal(picture(read({"file": tmp_path / name}, "depth")), np.nan_to_num(depths))


def test_an_error_in_a_cell_is_not_taken_for_land(tmp_path, name):
    pd.DataFrame([[1, 2, 3], [4, "#DIV/0!", 6], [7, 8, 9]]).to_excel(
        tmp_path / name, header=False, index=False
    )
    with pytest.raises(InputError, match="#DIV/0!"):
        read({"file": tmp_path / name}, "depth")
