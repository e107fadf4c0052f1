"""Currents from files, in the units that the files state."""

import gzip

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import rd_plankton as rdp

GRID = rdp.Grid(40_000, 4, boundary="periodic")
DAYS = [0, 2]
U, V = np.array([432.0, 1296.0]), np.array([-216.0, 648.0])
KNOT = 1852 * 24


def assert_flows_as_measured(u, v):
    lake = rdp.Simulation(rdp.Model({"P": "0"}), GRID, initial={"P": 1}, currents={"u": u, "v": v}).run(2, 1)
    for found, speeds in ((lake.current_u, U), (lake.current_v, V)):
        assert_allclose(found.mean(["y", "x"]), np.interp([0, 1, 2], DAYS, speeds), rtol=1e-6)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("{}", 1),
        ("{} (m/s)", 86_400),
        ("{}_cm_s", 864),
        ("{} [m d-1]", 1),
        ("{} (knots)", KNOT),
        ("{} (mm/s)", 86.4),
    ],
)
def test_a_table_of_velocities_is_read_in_the_unit_of_its_headings(tmp_path, heading, unit):
    path, names = tmp_path / "meter.csv", [heading.format(name) for name in "uv"]
    rows = np.column_stack([DAYS, U / unit, V / unit])
    np.savetxt(path, rows, delimiter=",", header=",".join(["day", *names]), comments="")
    assert_flows_as_measured(*({"file": path, "column": name} for name in names))


@pytest.mark.parametrize(("units", "unit"), [("m s-1", 86_400), ("mm s-1", 86.4), ("knots", KNOT)])
def test_a_netcdf_series_of_velocities_is_converted_once(tmp_path, units, unit):
    series = {name: ("time", speeds / unit, {"units": units}) for name, speeds in (("u", U), ("v", V))}
    xr.Dataset(series, {"time": DAYS}).to_netcdf(path := tmp_path / "meter.nc")
    assert_flows_as_measured({"file": path}, {"file": path})


@pytest.mark.parametrize("name", ["flow.nc", "flow.nc.gz", "flow.0001"])
def test_maps_of_velocity_keep_their_units_whatever_their_file_is_called(tmp_path, name):
    maps = {
        key: (("time", "y", "x"), speeds[:, None, None] * np.ones((4, 4)) / 86_400, {"units": "m s-1"})
        for key, speeds in (("u", U), ("v", V))
    }
    xr.Dataset(maps, {"time": DAYS, "y": GRID.y, "x": GRID.x}).to_netcdf(tmp_path / "a.nc")
    data, path = (tmp_path / "a.nc").read_bytes(), tmp_path / name
    path.write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    assert_flows_as_measured(*({"file": path, "variable": key} for key in "uv"))
