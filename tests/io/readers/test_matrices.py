import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.io.readers import read

MAP = np.array([[1.5, 9.0, 3.25, 4.0], [5.5, 1250.5, 0.5, 8.0], [7.0, 2.0, 6.5, 1.0]])
PLAIN = "1.5,9,3.25,4\n5.5,1250.5,0.5,8\n7,2,6.5,1\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": PLAIN,
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "semicolons and decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1250", "1.250"),
    "tabs": PLAIN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "space after comma": PLAIN.replace(",", ", "),
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.split()),
    "separator line": "sep=;\n" + EUROPEAN,
    "title and blank rows": "Nährstoffe; Mai 2024,,,\n,,,\n\n" + PLAIN + ",,,\n\nDrawn by eye\n",
    "title with a number": "Survey,2024\n" + PLAIN,
    "comments": "# K, g/m3\n" + PLAIN,
    "closing separators": PLAIN.replace("\n", ",\n"),
    "lettered columns": "A,B,C,D\n" + PLAIN,
    "pandas": pd.DataFrame(MAP).to_csv(),
    "R": pd.DataFrame(MAP, index=[1, 2, 3], columns=["V1", "V2", "V3", "V4"]).to_csv(quoting=2),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_is_the_same_however_it_was_saved(typed, picture, form, encoding):
    assert_array_equal(picture(typed(FORMS[form], encoding=encoding)), MAP)


@pytest.mark.parametrize("spelling", ["", "NA", "nan", "#N/A", "n/a", "NULL", "-", "-9999", "1e36"])
def test_the_usual_spellings_of_missing_leave_a_gap(typed, picture, spelling):
    assert_array_equal(picture(typed(PLAIN.replace("1.5", spelling, 1))), np.where(MAP == 1.5, np.nan, MAP))


def test_a_marker_among_values_of_its_size_is_a_value_unless_named(typed, picture):
    assert_array_equal(picture(typed("-99,-120\n-5,-60", "depth")), [[99, 120], [5, 60]])
    assert_array_equal(picture(typed("-99,-120\n-5,-60", "depth", missing=-99)), [[0, 120], [5, 60]])


def test_empty_rows_and_columns_are_land_where_empty_cells_are(typed, picture):
    assert_array_equal(
        picture(typed(",,,\n,1,1,\n,,1,\n", "mask")), [[0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0]]
    )


def test_coordinates_in_the_margins_place_the_matrix(typed, picture):
    source = typed(pd.DataFrame(MAP[::-1], index=[5, 15, 25], columns=[10, 30, 50, 70]).to_csv())
    assert source.footprint().size == (80, 30)
    assert_array_equal(picture(source), MAP)


@pytest.mark.parametrize(
    ("text", "kind", "keys", "expected"),
    [
        ("1,234\t5,678\n2,345\t900", "value", {"decimal": "."}, [[1234, 5678], [2345, 900]]),
        ("1.234;5.678\n2.345;900", "value", {"decimal": ","}, [[1234, 5678], [2345, 900]]),
        ("0,1,2,3\n5,3,9,1", "value", {"labels": True}, [[5, 3, 9, 1]]),
        ("0,1,2,3\n5,3,9,1", "value", {"labels": False}, [[0, 1, 2, 3], [5, 3, 9, 1]]),
        ("0,5,3,8\n1,9,1,2\n2,4,4,7", "value", {"labels": True}, [[5, 3, 8], [9, 1, 2], [4, 4, 7]]),
        ("1,2,7\n" * 5, "value", {"layout": "matrix"}, [[1, 2, 7]] * 5),
        ("2,-3\n-1,4", "depth", {"positive": "up"}, [[0, 3], [1, 0]]),
        ("2,-3\n-1,4", "depth", {"positive": "down"}, [[2, 0], [0, 4]]),
        ("2,-3\n-1,4", "depth", {"surface": 3}, [[1, 6], [4, 0]]),
        ("1,2\n2,2", "mask", {"water": 2}, [[0, 1], [1, 1]]),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_key_that_settles_it(
    typed, picture, text, kind, keys, expected
):
    with pytest.raises(InputError, match=f"{next(iter(keys))} = "):
        typed(text, kind)
    assert_array_equal(picture(typed(text, kind, **keys)), expected)


def test_depths_that_look_like_elevations_bring_a_warning(typed):
    with pytest.warns(PlanktonWarning, match="surface = "):
        typed("372,375\n371,380", "depth")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (PLAIN.replace("1.5", "1.5x", 1), {}, r'line 1, column 1: "1\.5x"'),
        (PLAIN.replace("6.5", "#DIV/0!"), {}, "line 3, column 3"),
        (PLAIN.replace(",8", ""), {}, "line 2 has 3 cells"),
        (PLAIN.replace("\n7", "\nsouth basin,,,\n7"), {}, "line 3, column 1"),
        ("1,5;2.5\n1;2", {}, "different decimal marks"),
        ("", {}, "no numbers"),
        ("day\n1\n2\n3", {}, "one column"),
        (PLAIN, {"decimals": ","}, 'Did you mean "decimal"'),
        (PLAIN, {"feature": "Biwa"}, "does not apply to a matrix"),
        (PLAIN, {"water": 1}, r"only to grid\.mask"),
        (PLAIN, {"name": "map.xlsx"}, "cannot be read as a workbook"),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_cause(typed, text, keys, message):
    with pytest.raises(InputError, match=message):
        typed(text, **keys)


@pytest.mark.parametrize("keep", [{"header": False}, {"index": False}], ids=str)
@pytest.mark.parametrize("shape", [(15, 20), (4, 4)])
def test_numbering_in_one_margin_is_never_taken_for_data(tmp_path, keep, shape):
    pd.DataFrame(7 + np.random.default_rng(0).random(shape)).to_csv(tmp_path / "k.csv", **keep)
    with pytest.raises(InputError, match=r"labels = true|layout"):
        read({"file": tmp_path / "k.csv"}, "value")


@pytest.mark.parametrize("cells", [(4, 3), (8, 6)])
@pytest.mark.parametrize(("text", "land"), [("2,3,4,\n3,6,5,\n2,4,3,", -1), (",2,3,4\n,3,6,5\n,2,4,3", 0)])
def test_an_empty_column_is_land_if_the_grid_has_room_for_it(typed, text, land, cells):
    mesh = Mesh((40, 30), cells)
    depth = typed(text, "depth").sample(mesh)
    assert (depth > 0).sum() * mesh.dx * mesh.dy == 900
    assert not depth[:, land].any()


def test_an_empty_row_is_land_too_and_a_doubtful_margin_is_reported(typed):
    source = typed("2,3,4,4\n3,6,5,4\n,,,", "depth")
    assert_array_equal(source.sample(Mesh((40, 30), (4, 3)))[:, 0], [0, 3, 2])
    with pytest.warns(PlanktonWarning, match="write NA"):
        source.sample(Mesh((50, 50), (10, 10)))


def test_a_bed_that_rises_to_its_rim_is_taken_for_elevations(typed, picture):
    radius = np.hypot(*np.mgrid[-10:11, -10:11])
    text = "\n".join(",".join(f"{value:.2f}" for value in row) for row in 40 + radius**2 / 10)
    with pytest.warns(PlanktonWarning, match="deepest at its rim.*surface = "):
        typed(text, "depth")
    assert_allclose(picture(typed(text, "depth", surface=45)), np.maximum(5 - radius**2 / 10, 0), atol=1e-9)
