import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError
from rd_plankton.io.readers import read

VALUES = np.random.default_rng(0).uniform(1, 9, (6, 8))
FRAME = Mesh((80.0, 60.0), (8, 6), (0.0, 0.0))


def labelled(values=VALUES, mesh=FRAME):
    return xr.DataArray(values, coords={"y": mesh.y, "x": mesh.x}, name="K")


@pytest.fixture
def stored(tmp_path):
    def save_and_read(data, kind="value", encoding=None, **keys):
        data.to_netcdf(tmp_path / "a.nc", encoding=encoding)
        return read({"file": tmp_path / "a.nc", **keys}, kind)

    return save_and_read


def test_a_map_on_the_cells_of_the_grid_comes_back_bit_for_bit():
    odd = Mesh((np.pi, 1 / 3), (8, 6), (0.0, 0.0))
    assert_array_equal(read(VALUES, "value").sample(odd), VALUES)
    assert_array_equal(read(labelled(mesh=odd).T, "value").sample(odd), VALUES)


def test_a_finer_map_is_averaged():
    coarse = read(VALUES, "value").sample(Mesh(FRAME.size, (2, 2)))
    assert_allclose(coarse, VALUES.reshape(2, 3, 2, 4).mean(axis=(1, 3)))


def test_a_coarser_map_is_interpolated():
    fine = Mesh((70.0, 50.0), (31, 23), (0.0, 0.0))
    plane = read(labelled(FRAME.x + 2 * FRAME.y[:, None]), "value").sample(fine)
    assert_allclose(plane, fine.x + 2 * fine.y[:, None], atol=1e-12)


@pytest.mark.parametrize("kind", ["mask", "depth"])
def test_a_shoreline_keeps_its_shape_on_a_finer_grid(kind):
    lake = read(3.0 * (VALUES > 4) if kind == "depth" else VALUES > 4, kind).sample(
        Mesh(FRAME.size, (24, 18))
    )
    assert_allclose(lake, np.kron(VALUES > 4, np.ones((3, 3))) * (3 if kind == "depth" else 1))


def test_a_map_that_stops_short_of_the_grid_leaves_gaps():
    shifted = read(labelled().assign_coords(x=FRAME.x - 20), "value").sample(FRAME)
    assert_array_equal(shifted[:, :6], VALUES[:, 2:])
    assert np.isnan(shifted[:, 6:]).all()


def test_a_field_of_a_result_fits_its_grid_wherever_that_lies():
    assert_array_equal(read(labelled(), "value").sample(Mesh(FRAME.size, FRAME.cells, (5e5, 6e6))), VALUES)


def test_a_gap_survives_averaging_in_open_water_but_not_at_the_shore():
    values = np.ones((12, 12))
    values[6, 6] = np.nan
    values[:, :3] = np.nan
    water = np.tile(np.arange(6) > 0, (6, 1))
    gaps = np.isnan(read(values, "value").sample(Mesh((1, 1), (6, 6)), water))
    assert np.argwhere(gaps & water).tolist() == [[3, 3]]


def test_netcdf_may_be_transposed_descending_packed_and_in_kilometres(stored):
    values = np.where(VALUES > 8, np.nan, VALUES)
    array = labelled(values)[::-1].T.expand_dims(level=1)
    array = array.assign_coords({name: (name, array[name].data / 1000, {"units": "km"}) for name in "xy"})
    packing = {"K": {"dtype": "int16", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -32000}}
    assert_allclose(stored(array, encoding=packing).sample(FRAME), values, atol=5e-4)


def test_values_outside_the_valid_range_are_gaps(stored):
    sampled = stored(labelled().assign_attrs(valid_range=[0.0, 8.0])).sample(FRAME)
    assert_array_equal(np.isnan(sampled), VALUES > 8)


def test_longitudes_past_180_are_projected_like_any_others(stored, picture):
    array = xr.DataArray(
        VALUES, coords={"lat": 60 + np.arange(6) / 1000, "lon": 270 + np.arange(8) / 1000}, name="K"
    )
    assert_allclose(stored(array).footprint().size, (8 * 55.8, 6 * 111.4), rtol=0.001)
    assert_allclose(picture(stored(array))[::-1], VALUES, atol=0.02)


def test_a_variable_and_a_day_are_asked_for_and_then_taken(stored):
    series = labelled() * xr.DataArray([1, 2], coords={"time": [0.0, 2.5]})
    data = xr.Dataset({"P": series, "Q": 3 * series})
    for keys, message in [
        ({}, "variable = "),
        ({"variable": "q"}, 'Did you mean "Q"'),
        ({"variable": "Q", "day": 2}, r"nearest is day 2\.5"),
    ]:
        with pytest.raises(InputError, match=message):
            stored(data, **keys)
    assert stored(data, variable="Q").clock.days.tolist() == [0, 2.5]
    for day in (2.5, "last"):
        assert_array_equal(stored(data, variable="Q", day=day).sample(FRAME), 6 * VALUES)


def test_an_esri_grid_takes_its_projection_from_the_file_beside_it(typed, picture, tmp_path):
    (tmp_path / "a.prj").write_text(rasterio.CRS.from_epsg(32615).to_wkt())
    text = "NCOLS 3\nNROWS 2\nXLLCENTER 500005\nYLLCENTER 5500005\nCELLSIZE 10\n"
    text += "NODATA_VALUE 7\n1,5 2 7\n4 5\n6\n"
    source = typed(text, "depth", "a.asc")
    assert_array_equal(picture(source), [[1.5, 2, 0], [4, 5, 6]])
    assert source.footprint().origin == (500015, 5500010)
    assert "UTM zone 15N" in source.footprint().crs
    with pytest.raises(InputError, match="3 × 2 values, but 5"):
        typed(text[:-2], "depth", "a.asc")


def test_a_geotiff_is_unpacked_and_its_band_is_asked_for(tmp_path, picture):
    placed = {"crs": "EPSG:32615", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 55e5)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, 2, dtype="int16", nodata=5, **placed) as file:
        file.write(np.array([[-10, -20], [5, -40]]), 2)
        file.scales = (1, 0.1)
    with pytest.raises(InputError, match="band = "):
        read({"file": tmp_path / "a.tif"}, "depth")
    assert_allclose(picture(read({"file": tmp_path / "a.tif", "band": 2}, "depth")), [[1, 2], [0, 4]])


def test_pickled_objects_in_a_npy_file_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]]))
    with pytest.raises(InputError, match="of numbers"):
        read({"file": tmp_path / "a.npy"}, "value")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones(3), "two dimensions"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((2, 2), complex), "real numbers"),
        (np.full((2, 2), np.inf), "infinite"),
        (np.broadcast_to(1.0, (9000, 9000)), "limit"),
    ],
)
def test_an_array_that_is_no_map_is_refused(array, message):
    with pytest.raises(InputError, match=message):
        read(array, "value")
