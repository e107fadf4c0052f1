"""Small invented files, each like a public one that was once misread or refused, from their run files."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rd_plankton as rdp
from rd_plankton.setup.problem import prepare

FILES = Path(__file__).parents[2] / "data" / "files"


def loaded(name, **settings):
    experiment = rdp.load(FILES / f"{name}.toml", {k.replace("__", "."): v for k, v in settings.items()})
    experiment.checked()
    return experiment.simulation


def lake(name, **settings):
    return prepare(loaded(name, **settings)).domain


def area(domain):
    return domain.water.sum() * domain.mesh.dx * domain.mesh.dy


def capacity(name, days, **settings):
    return prepare(loaded(name, **settings)).parameters["K"].at(np.array(days, dtype=float))


def file(name, **keys):
    return {"file": str(FILES / name), **keys}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("01-two-tables", "start_date = 2020-01-01"),
        ("04-namesakes", r"2 separate shapes.*near = \[8.2, 47.1\]"),
        ("12-profile", "where = { depth = 0 }"),
        ("13-starts-in-may", "needs 0 to 100.*start_date = 2023-05-01"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_key_that_settles_it(name, message):
    with pytest.raises(rdp.InputError, match=message):
        loaded(name)


def test_the_key_that_is_offered_gives_the_right_value():
    assert prepare(loaded("01-two-tables", start_date="2020-01-01")).parameters["r"].at(np.zeros(1)) == 1.2
    for near in ([8.2, 47.1], [9.2, 47.1]):
        mask = file("04-namesakes.geojson", feature="Mill Lake", near=near)
        assert area(lake("04-namesakes", grid__mask=mask)) == pytest.approx(19.9e6, rel=0.005)
    surface = file("12-profile.csv", where={"depth": 0})
    assert capacity("12-profile", [0], parameters__K=surface, equilibrium=3) == 8
    assert capacity("13-starts-in-may", [0], start_date="2023-05-01") == 4


def test_index_axes_are_not_metres():
    assert_allclose(lake("02-index-axes").mesh.size, (9300, 11_100), rtol=0.005)


def test_a_bed_s_elevations_become_a_round_lake_under_its_surface():
    with pytest.warns(rdp.PlanktonWarning, match="surface = "):
        lake("03-bed-elevation")
    found = lake("03-bed-elevation", grid__depth=file("03-bed-elevation.tif", surface=45))
    assert found.depth[found.water].max() == 5
    assert (found.water == np.rot90(found.water)).all()
    assert not found.water[0, 0]


def test_swapped_eastings_and_northings_lose_to_degrees():
    with pytest.warns(rdp.PlanktonWarning, match="disagree"):
        assert lake("05-swapped").mesh.size == (2300, 600)


@pytest.mark.parametrize(
    ("name", "expected"), [("07-east-is-land", 900), ("08-world-file", 24_000), ("18-shore-as-line", 4.96e6)]
)
def test_a_lake_has_its_area(name, expected):
    assert area(lake(name)) == pytest.approx(expected, rel=0.001)


@pytest.mark.parametrize(
    ("name", "title"), [("09-korean-title", "저수지 봄 실험"), ("09b-japanese-title", "ため池の水深測量")]
)
def test_a_title_in_a_code_page_is_read(name, title):
    with pytest.warns(rdp.PlanktonWarning, match="cp9"):
        assert loaded(name).title == title


@pytest.mark.parametrize(
    ("name", "days", "values"),
    [
        ("09c-korean-header", [0, 151], [4, 7]),
        ("16-rdb-style", [0, 31], [4, 6]),
        ("20-wnd", [0, 8], [4, 6]),
        ("21-logger", [0, 14 + 13 / 24], [4.5, 5.5]),
    ],
)
def test_a_table_has_its_values_on_its_days(name, days, values):
    table = prepare(loaded(name)).parameters["K"]
    assert_allclose([table.days, table.values], [days, values])


def test_a_gap_and_a_missing_header_are_reported():
    with pytest.warns(rdp.PlanktonWarning, match="2020-01-05 to 2023-01-01"):
        loaded("11-gap")
    with pytest.warns(rdp.PlanktonWarning, match="column = 2"):
        assert capacity("14-gotm-style", [0, 1.5, 4]).tolist() == [4, 8, 5]


@pytest.mark.parametrize(
    ("name", "ends"), [("17-mesh", (1, 5)), ("18b-contours", (0, 10)), ("18c-points", (1, 9))]
)
def test_nodes_contours_and_points_give_their_depths(name, ends):
    found = lake(name, grid__cells=100)
    assert_allclose([found.depth[found.water].min(), found.depth[found.water].max()], ends, atol=0.1)


def test_a_projection_that_counts_west_and_south_does_not_turn_the_lake():
    water = lake("22-west-south").water
    assert water[2:-2, 2].all()  # The stem of the L is in the west,
    assert water[2, 2:-2].all()  # and its foot in the south.
    assert not water[-3, -3]
