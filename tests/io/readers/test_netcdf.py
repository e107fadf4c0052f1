"""The output of circulation models, and series over time."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.io.readers import read

MESH = Mesh((2000, 2000), (40, 40), (500_000, 5_200_000), "EPSG:32632")
X, Y = np.meshgrid(MESH.x, MESH.y)
DATES = pd.to_datetime(["2023-01-01 00:00", "2023-02-03 12:00", "2024-03-01 00:00"])


def degrees(x, y):
    return pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(x + 500_000, y + 5_200_000)


def plane(x, y):
    return 30 + x / 100 + y / 200


@pytest.fixture
def stored(tmp_path):
    def save_and_read(variables, kind="value", **keys):
        xr.Dataset(variables).to_netcdf(tmp_path / "a.nc")
        return read({"file": tmp_path / "a.nc", **keys}, kind)

    return save_and_read


@pytest.mark.parametrize("axes", [{}, {"xi": np.arange(60), "eta": np.arange(11)}], ids=["bare", "indices"])
@pytest.mark.parametrize("names", [("lon_rho", "lat_rho"), ("nav_lon", "nav_lat"), ("XLONG", "XLAT")])
def test_a_curved_grid_is_placed_by_its_longitudes_and_leaves_its_bend_dry(stored, names, axes):
    angle, radius = np.meshgrid(np.linspace(0, 1.5 * np.pi, 60), np.linspace(400, 900, 11))
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    fields = dict(zip((*names, "h"), (*degrees(x, y), plane(x, y)), strict=True))
    depth = stored({name: (("eta", "xi"), one) for name, one in fields.items()} | axes, "depth").sample(MESH)
    ring = np.abs(np.hypot(X, Y) - 650)
    within = (ring < 200) & ((X < -50) | (Y > 50))
    assert_allclose(depth[within], plane(X, Y)[within], rtol=2e-3)
    assert not depth[(ring > 320) | ((X > 80) & (Y < -80))].any()


def test_the_nodes_of_a_mesh_are_points_and_its_hole_is_an_island(stored):
    x, y = np.array(
        [[-900, 900, 900, -900, -200, 200, 200, -200], [-900, -900, 900, 900, -200, -200, 200, 200.0]]
    )
    lon, lat = degrees(x, y)
    nodes = {"lon": ("node", lon), "lat": ("node", lat), "h": ("node", plane(x, y))}
    faces = np.array([[n, (n + 1) % 4, 4 + (n + 1) % 4, 4 + n] for n in range(4)])
    fvcom = (np.concatenate([faces[:, :3], faces[:, [0, 2, 3]]]) + 1).T
    side = np.maximum(np.abs(X), np.abs(Y))
    for joined in ({"nv": (("three", "nele"), fvcom)}, {"mesh2d_face_nodes": (("face", "corner"), faces)}):
        expected = np.where((side > 200) & (side < 900), plane(X, Y), 0)
        assert_allclose(stored(nodes | joined, "depth").sample(MESH), expected, atol=1e-6)
    assert_allclose(stored(nodes, "depth").sample(MESH)[side < 900], plane(X, Y)[side < 900], atol=1e-6)


def test_a_frame_is_chosen_by_its_date_and_a_layer_by_its_depth(stored, picture):
    values = np.arange(24.0).reshape(3, 2, 2, 2)
    data = {"T": (("ocean_time", "depth", "y", "x"), values), "ocean_time": DATES, "depth": [0.5, 10]}
    with pytest.raises(InputError, match="day = 2024-03-01T00:00:00"):
        stored(data, day="2023-02-04")
    with pytest.raises(InputError, match=r"where = { depth = 0\.5 }"):
        stored(data, day="2023-02-03")
    assert_array_equal(picture(stored(data, day=DATES[1].date(), where={"depth": 10}))[::-1], values[1, 1])


SERIES = {
    "dates": pd.Series([4, 6, 8], DATES),
    "time zone": pd.Series([4, 6, 8], DATES.tz_localize("Asia/Seoul")),
    "texts": pd.Series([4, 6, 8], DATES.astype(str), dtype="Int64"),
    "days": pd.Series([8, 4, 6], [424, 0, 33.5]),
    "durations": pd.Series([4, 6, 8], pd.to_timedelta([0, 33.5, 424], "D")),
    "DataArray": xr.DataArray([4, 6, 8], {"date": DATES}),
    "no-leap DataArray": xr.DataArray([4, 6, 8], {"time": DATES}).convert_calendar("noleap"),
}


@pytest.mark.parametrize("form", SERIES)
def test_a_series_over_time_is_a_table(form):
    table = read(SERIES[form], "value")
    assert_allclose([table.days, table.values], [[0, 33.5, 424], [4, 6, 8]])


def test_a_variable_over_time_at_one_place_is_a_table(stored):
    data = {"T": (("time", "lat", "lon"), np.arange(6.0).reshape(3, 2, 1)), "time": DATES, "lat": [47, 47.25]}
    table = stored(data, where={"lat": 47.2})
    assert_allclose([table.days, table.values], [[0, 33.5, 424], [1, 3, 5]])


def test_the_land_of_an_ocean_model_has_no_depth(stored, picture):
    wet = X < 500
    data = {"h": (("y", "x"), np.where(wet, 30.0, 10.0)), "mask_rho": (("y", "x"), wet * 1.0)}
    assert_array_equal(picture(stored(data, "depth", variable="h")), 30 * wet)


LON, LAT = degrees(X, Y)
BED = plane(X, Y)
CELLS, RADIANS = ("south_north", "west_east"), {"units": "radians"}
MODELS = {
    "WRF": {name: (("Time", *CELLS), [one]) for name, one in (("h", BED), ("XLONG_M", LON), ("XLAT_M", LAT))},
    "MOM": {name: (("j", "i"), one) for name, one in (("h", BED), ("geolon", LON), ("geolat", LAT))},
    "radians and centimetres": {
        "h": (CELLS, BED * 100, {"units": "centimeters"}),
        "lon": (CELLS, np.radians(LON), RADIANS),
        "lat": (CELLS, np.radians(LAT), RADIANS),
    },
    "a rotated pole": {
        **{name: (("rlat", "rlon"), one) for name, one in (("h", BED), ("lon", LON), ("lat", LAT))},
        **{name: (name, np.linspace(-1, 1, 40), {"units": "degrees"}) for name in ("rlat", "rlon")},
    },
}


@pytest.mark.parametrize("model", MODELS)
def test_each_model_s_longitudes_and_latitudes_place_its_bed(stored, model):
    assert_allclose(stored(MODELS[model], "depth").sample(MESH), BED, rtol=1e-4)


def test_axes_that_only_count_give_no_size(stored):
    variables = {"h": (("j", "i"), BED), "j": np.arange(40), "i": np.arange(1, 41)}
    with pytest.warns(PlanktonWarning, match="taken to run north"):
        assert stored(variables).footprint() is None


def test_a_station_s_records_are_a_table_and_a_profile_asks_for_its_level(stored):
    assert stored({"T": ("row", [4, 5, 6]), "time": ("row", DATES)}).days.tolist() == [0, 33.5, 424]
    with pytest.raises(InputError, match=r"where = { z = 0\.5 }"):
        stored({"T": (("time", "z"), np.ones((3, 2))), "time": DATES, "z": [0.5, 5]})


def test_a_variable_in_a_group_is_named_by_its_path(tmp_path, picture):
    xr.Dataset({"h": (("y", "x"), BED)}).to_netcdf(tmp_path / "a.nc", group="grid")
    with pytest.raises(InputError, match="groups"):
        read({"file": tmp_path / "a.nc"}, "depth")
    assert_array_equal(picture(read({"file": tmp_path / "a.nc", "variable": "grid/h"}, "depth")), BED[::-1])
