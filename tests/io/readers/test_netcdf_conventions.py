"""One sloping plane, placed and packed in each of the ways that NetCDF's conventions allow."""

import gzip
import zipfile
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import rd_plankton as rdp
from rd_plankton.io.readers import read

# The grid's projection is that of none of the files, so a file whose own is lost misses the grid.
LOCAL = "+proj=laea +lat_0=40.8 +lon_0=-73.5 +datum=WGS84"
GRID = rdp.Grid((800, 600), (8, 6))
X, Y = np.meshgrid(GRID.x, GRID.y)
UTM, STATE_PLANE, US_FOOT = "EPSG:32618", "EPSG:2263", 1200 / 3937
LAMBERT = "+proj=lcc +lat_1=25 +lat_2=60 +lat_0=42.5 +lon_0=-100 +datum=WGS84"
IN_FEET = "+proj=tmerc +lat_0=40 +lon_0=-74 +x_0=213360 +datum=WGS84 +units=ft"


def plane(x, y):
    return 30 + x / 100 + y / 200


def carried(x, y, source, target):
    return pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y)


def survey(crs):
    """Return the axes of a raster round the grid, in the unit of `crs`, and the plane on them."""
    steps = np.arange(-7, 8) * 100 / pyproj.CRS(crs).axis_info[0].unit_conversion_factor
    x, y = (middle + steps for middle in carried(0, 0, LOCAL, crs))
    return x, y, plane(*carried(*np.meshgrid(x, y), crs, LOCAL))


def mapped(crs, mapping, units="m", scale=1.0, name="crs"):
    x, y, values = survey(crs)
    axes = {"x": ("x", x * scale, {"units": units}), "y": ("y", y * scale, {"units": units})}
    return xr.Dataset({"K": (("y", "x"), values, {"grid_mapping": name}), "crs": ((), 0, mapping)}, axes)


def wkt(crs):
    return {"crs_wkt": pyproj.CRS(crs).to_wkt()}


def parameters(crs, **changes):
    return {key: value for key, value in pyproj.CRS(crs).to_cf().items() if key != "crs_wkt"} | changes


@pytest.fixture
def on_grid(frame_of):
    def sample(source):
        return source.sample(replace(frame_of(source, GRID.cells), size=GRID.size, origin=(0, 0), crs=LOCAL))

    return sample


@pytest.fixture
def stored(tmp_path):
    def save_and_read(data, kind="value", **keys):
        data.to_netcdf(tmp_path / "a.nc")
        return read({"file": tmp_path / "a.nc", **keys}, kind)

    return save_and_read


def assert_is_the_plane(values):
    # A shift of 2 cm would show.
    assert_allclose(values, plane(X, Y), rtol=0, atol=1e-4)


SPHERE = LAMBERT.replace("+datum=WGS84", "+R=6371229")
WITHOUT_A_FIGURE = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [25.0, 60.0],
    "latitude_of_projection_origin": 42.5,
    "longitude_of_central_meridian": -100.0,
}
MAPPINGS = {
    "crs_wkt": (UTM, wkt(UTM)),
    "spatial_ref": (UTM, {"spatial_ref": pyproj.CRS(UTM).to_wkt("WKT1_GDAL")}),
    "CF's attributes": (UTM, parameters(UTM)),
    "CF's attributes of a sphere": (SPHERE, WITHOUT_A_FIGURE | {"earth_radius": 6371229.0}),
    "a PROJ string beside them": (SPHERE, WITHOUT_A_FIGURE | {"proj4": SPHERE}),
    "an EPSG code": (UTM, {"grid_mapping_name": "Unknown projected", "epsg": np.int32(32618)}),
}


@pytest.mark.parametrize("form", MAPPINGS)
def test_a_grid_mapping_places_a_map(stored, on_grid, form):
    assert_is_the_plane(on_grid(stored(mapped(*MAPPINGS[form]))))


def test_a_grid_mapping_may_list_the_coordinates_that_it_applies_to(stored, on_grid):
    data = mapped(UTM, wkt(UTM), name="wgs84: lat lon crs: x y").assign(wgs84=((), 0, wkt(4326)))
    lon, lat = carried(*np.meshgrid(data.x, data.y), UTM, 4326)
    assert_is_the_plane(on_grid(stored(data.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat)))))


def test_a_data_array_keeps_the_grid_mapping_that_xarray_has_decoded(tmp_path, on_grid):
    mapped(UTM, wkt(UTM)).to_netcdf(tmp_path / "a.nc")
    assert_is_the_plane(on_grid(read(xr.load_dataset(tmp_path / "a.nc", decode_coords="all").K, "value")))


UNITS = {
    "feet in feet": (IN_FEET, wkt(IN_FEET), "ft"),
    "survey feet in survey feet": (STATE_PLANE, wkt(STATE_PLANE), "US survey foot"),
    "survey feet called feet": (STATE_PLANE, wkt(STATE_PLANE), "feet"),
    "survey feet as pyproj names them": (STATE_PLANE, wkt(STATE_PLANE), "0.304800609601219 metre"),
    "kilometres in metres": (UTM, wkt(UTM), "km", 1e-3),
    "kilometres in kilometres": (f"{LAMBERT} +units=km", {"proj4_string": f"{LAMBERT} +units=km"}, "km"),
    "feet in metres": (UTM, wkt(UTM), "ft", 1 / 0.3048),
    "metres in survey feet": (STATE_PLANE, wkt(STATE_PLANE), "m", US_FOOT),
    # CF gives the false easting in the unit of the axes.
    "CF's attributes in kilometres": (UTM, parameters(UTM, false_easting=500.0), "km", 1e-3),
    "CF's attributes in feet": (IN_FEET, parameters(IN_FEET, false_easting=700_000.0), "ft"),
    "CF's attributes in survey feet": (STATE_PLANE, parameters(STATE_PLANE), "US_survey_foot"),
}


@pytest.mark.parametrize("form", UNITS)
def test_axes_are_converted_from_their_own_unit_to_that_of_their_projection(stored, on_grid, form):
    assert_is_the_plane(on_grid(stored(mapped(*UNITS[form]))))


def test_axes_in_feet_lie_in_the_projection_in_feet_that_the_user_names(stored, on_grid):
    data = mapped(STATE_PLANE, {}, "ft").drop_vars("crs")
    assert_is_the_plane(on_grid(stored(data, crs=STATE_PLANE)))


@pytest.mark.parametrize("units", ["ft", "US_survey_foot"])
def test_axes_in_feet_without_a_projection_give_a_size_in_metres(stored, units):
    source = stored(mapped(STATE_PLANE, {}, units).drop_vars("crs"))
    assert source.footprint().size == pytest.approx((1500, 1500), abs=0.01)


@pytest.mark.parametrize("crs", [UTM, STATE_PLANE, IN_FEET], ids=["metres", "survey feet", "feet"])
def test_a_raster_that_gdal_saved_as_netcdf_keeps_its_place(tmp_path, on_grid, crs):
    x, y, values = survey(crs)
    side = x[1] - x[0]
    step = rasterio.Affine(side, 0, x[0] - side / 2, 0, -side, y[-1] + side / 2)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 15, 15, 1, crs, step, "float64") as file:
        file.write(values[::-1], 1)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.nc", driver="netCDF")
    assert_is_the_plane(on_grid(read({"file": tmp_path / "a.nc"}, "value")))


@pytest.mark.parametrize("dimensions", [("j", "i"), ("node",)], ids=["curved grid", "nodes"])
@pytest.mark.parametrize(("crs", "units"), [(UTM, "m"), (STATE_PLANE, "ft")])
def test_a_grid_mapping_applies_to_auxiliary_coordinates(stored, on_grid, crs, units, dimensions):
    x, y, values = survey(crs)
    x, y, values = (one if len(dimensions) == 2 else one.ravel() for one in (*np.meshgrid(x, y), values))
    places = {"x": (dimensions, x, {"units": units}), "y": (dimensions, y, {"units": units})}
    data = xr.Dataset({"K": (dimensions, values, {"grid_mapping": "crs"}), "crs": ((), 0, wkt(crs))}, places)
    assert_is_the_plane(on_grid(stored(data)))


@pytest.mark.parametrize("order", [("row", "col"), ("col", "row")])
@pytest.mark.parametrize("named", [True, False], ids=["coordinates", "plain variables"])
def test_longitudes_and_latitudes_along_bare_dimensions_place_a_map(stored, on_grid, order, named):
    lon, lat = -73.5 + np.arange(-8, 9) * 0.001, 40.8 - np.arange(-6, 7) * 0.001
    values = plane(*carried(*np.meshgrid(lon, lat), 4326, LOCAL))
    data = xr.Dataset({"K": (("row", "col"), values), "lon": ("col", lon), "lat": ("row", lat)})
    data = data.set_coords(["lon", "lat"] if named else []).transpose(*order)
    assert_is_the_plane(on_grid(stored(data)))


def turned():
    """Return x and y of a raster round the grid, at 30 degrees to it."""
    steps = np.arange(-8, 9) * 100
    places = np.exp(1j * np.radians(30)) * (steps + 1j * steps[:, None])
    return places.real, places.imag


@pytest.mark.parametrize("cells", [1, 3], ids=["one cell", "a block"])
@pytest.mark.parametrize("marker", [0, -999, np.nan])
def test_cells_that_a_model_leaves_out_neither_move_nor_stretch_its_curved_grid(
    stored, on_grid, marker, cells
):
    x, y = turned()
    lon, lat = carried(x, y, LOCAL, 4326)
    lon[:cells, :cells] = lat[:cells, :cells] = marker
    fields = {"lon": lon, "lat": lat, "h": plane(x, y)}
    source = stored(xr.Dataset({name: (("j", "i"), one) for name, one in fields.items()}), "depth")
    assert_is_the_plane(on_grid(source))
    assert max(source.footprint().size) < 1700 * np.sqrt(2)


def test_a_curved_grid_in_metres_may_have_a_cell_at_its_origin(stored, on_grid):
    x, y = turned()
    fields = {"x": x, "y": y, "h": plane(x, y)}
    source = stored(xr.Dataset({name: (("j", "i"), one) for name, one in fields.items()}), "depth")
    assert_is_the_plane(on_grid(source))


def write_packed(path, counts, dtype="i2", **attributes):
    with netCDF4.Dataset(path, "w") as file:
        dimensions = ("depth", "y", "x")[-np.ndim(counts) :]
        for name, size in zip(dimensions, np.shape(counts), strict=True):
            file.createDimension(name, size)
        variable = file.createVariable("T", dtype, dimensions)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[:] = np.array(counts).astype(dtype)
    return path


PACKING = {"scale_factor": np.float32(0.01), "add_offset": np.float32(273.15)}
COUNTS = np.array([[-301, -300, 0], [1234, 4500, 4501]])
LIMITS = {
    "valid_range": {"valid_range": np.int16([-300, 4500])},
    "valid_min and valid_max": {"valid_min": np.int16(-300), "valid_max": np.int16(4500)},
    "unpacked": {"valid_range": np.float32([270.145, 318.155])},
}


@pytest.mark.parametrize("form", LIMITS)
def test_packed_values_are_kept_up_to_the_ends_of_their_valid_range(tmp_path, picture, form):
    path = write_packed(tmp_path / "a.nc", COUNTS, **PACKING, **LIMITS[form])
    for given in ({"file": path}, xr.load_dataarray(path)):
        expected = [[np.nan, 270.15, 273.15], [285.49, 318.15, np.nan]]
        assert_allclose(picture(read(given, "value"))[::-1], expected, rtol=1e-6)


def test_a_negative_scale_turns_a_valid_range_round(tmp_path, picture):
    path = write_packed(tmp_path / "a.nc", [[-1, 0], [-40, 1]], scale_factor=-0.5, valid_max=np.int16(0))
    assert_array_equal(picture(read({"file": path}, "value"))[::-1], [[0.5, 0], [20, np.nan]])


def test_the_valid_range_of_unsigned_bytes_is_unsigned_too(tmp_path, picture):
    stated = {"_Unsigned": "true", "scale_factor": 0.1, "valid_range": np.uint8([0, 250]).view(np.int8)}
    path = write_packed(tmp_path / "a.nc", [[0, 100], [250, 254]], "i1", **stated)
    assert_allclose(picture(read({"file": path}, "value"))[::-1], [[0, 10], [25, np.nan]])


def test_layers_are_averaged_without_their_values_outside_the_valid_range(tmp_path, picture):
    counts = [[[1000, 2000], [500, 600]], [[1200, 2400], [700, 5000]]]
    path = write_packed(tmp_path / "a.nc", counts, add_offset=1e5, **LIMITS["valid_range"])
    source = read({"file": path, "where": {"depth": [0, 1]}}, "value")
    assert_array_equal(picture(source)[::-1], [[101_100, 102_200], [100_600, 100_600]])


@pytest.mark.parametrize(
    ("step", "days"), [("D", [0.5, 1.5, 2.5]), ("M", [15.5, 45, 74.5]), ("Q", [45, 135.5, 227])]
)
def test_the_value_of_a_period_lies_at_its_middle(step, days):
    table = read(pd.Series([4, 6, 8], pd.period_range("2023-01-01", periods=3, freq=step)), "value")
    assert_allclose([table.days, table.values], [days, [4, 6, 8]])


def archived(path, ending):
    """Replace a file with an archive of it."""
    archive = path.with_name(path.name + ending)
    if ending == ".gz":
        archive.write_bytes(gzip.compress(path.read_bytes()))
    else:
        with zipfile.ZipFile(archive, "w") as packed:
            packed.write(path, f"output/{path.name}")
    path.unlink()
    return archive


@pytest.mark.parametrize("ending", [".zip", ".gz"])
def test_maps_through_time_keep_their_days_and_their_place_in_an_archive(tmp_path, on_grid, ending):
    data = mapped(UTM, wkt(UTM))
    frames = np.arange(3)[:, None, None] + data.K.to_numpy()
    data = data.assign(K=(("time", "y", "x"), frames, data.K.attrs))
    data.assign_coords(time=pd.date_range("2023-01-01", periods=3, freq="10D")).to_netcdf(tmp_path / "a.nc")
    series = read({"file": archived(tmp_path / "a.nc", ending)}, "value")
    assert series.clock.days.tolist() == [0, 10, 20]
    for number in (2, 0, 1):
        assert_is_the_plane(on_grid(series.frame(number)) - number)


@pytest.mark.parametrize("ending", ["", ".gz"], ids=["plain", "archived"])
def test_longitudes_that_repeat_for_every_time_place_maps_through_time(tmp_path, on_grid, ending):
    x, y = turned()
    fields = dict(zip(("XLONG", "XLAT", "T2"), (*carried(x, y, LOCAL, 4326), plane(x, y)), strict=True))
    data = {name: (("Time", "south_north", "west_east"), [one, one]) for name, one in fields.items()}
    xr.Dataset(data, {"Time": [0, 10]}).to_netcdf(path := tmp_path / "a.nc")
    series = read({"file": archived(path, ending) if ending else path}, "value")
    assert_is_the_plane(on_grid(series.frame(1)))
