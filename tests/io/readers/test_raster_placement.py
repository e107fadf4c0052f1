"""Rasters that are placed by control points, by an .aux.xml file or by nothing, and rasters in colour."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint

import rd_plankton as rdp
from rd_plankton.io.readers import read

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

UTM = "EPSG:32632"
EAST, NORTH = 500_000, 5_200_000
GRID = rdp.Grid((160, 120), (8, 6))
X, Y = np.meshgrid(GRID.x, GRID.y)
# The cells of GRID, with north at the top, and 20 by 20 such cells at an angle to them.
UPRIGHT = rasterio.Affine(20, 0, EAST - 80, 0, -20, NORTH + 60)
TURNED = rasterio.Affine(16, 12, EAST - 280, 12, -16, NORTH + 40)
COLUMN, ROW = np.meshgrid(np.arange(20) + 0.5, np.arange(20) + 0.5)


def placed(step, column, row):
    return step.a * column + step.b * row + step.c, step.d * column + step.e * row + step.f


def plane(x, y):
    return 100 + (x - EAST) / 4 + (y - NORTH) / 8


def write(path, bands, driver="GTiff", **keys):
    count, height, width = (bands := np.asarray(bands)).shape
    with rasterio.open(path, "w", driver, width, height, count, dtype=bands.dtype, **keys) as file:
        file.write(bands)
    return path


@pytest.fixture
def on_grid(frame_of):
    def sample(path, kind="value", **keys):
        source = read({"file": path, **keys}, kind)
        assert pyproj.CRS(source.footprint().crs).is_projected
        frame = replace(frame_of(source, GRID.cells), size=GRID.size, origin=(EAST, NORTH), crs=UTM)
        return source.sample(frame)

    return sample


def control_points(crs):
    carrier = pyproj.Transformer.from_crs(UTM, crs, always_xy=True)
    pixels = [(0, 0), (20, 0), (20, 20), (0, 20), (7, 12)]
    return [GroundControlPoint(j, i, *carrier.transform(*placed(TURNED, i, j))) for i, j in pixels]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_ground_control_points_place_a_raster(tmp_path, on_grid, crs):
    path = write(tmp_path / "a.tif", [plane(*placed(TURNED, COLUMN, ROW))], gcps=control_points(crs), crs=crs)
    # In degrees the raster is not quite affine: the fit misses by millimetres.
    assert_allclose(on_grid(path), plane(X + EAST, Y + NORTH), rtol=0, atol=1e-6 if crs == UTM else 2e-3)


def test_control_points_that_bend_a_raster_ask_for_it_to_be_warped(tmp_path):
    points = [*control_points(UTM)[:4], GroundControlPoint(10, 10, EAST + 100, NORTH)]
    with pytest.raises(rdp.InputError, match="gdalwarp"):
        read({"file": write(tmp_path / "a.tif", [COLUMN], gcps=points, crs=UTM)}, "value")


WET = (X < 20) & (Y > -30) & ((X < -20) | (Y > 20))
BLUE, SAND = (48, 112, 192), (220, 200, 150)


def painted(water, land):
    return np.where(WET[::-1], np.uint8(water)[:, None, None], np.uint8(land)[:, None, None])


COLOURS = {
    "blue on sand": (painted(BLUE, SAND), {}, {}),
    "a named colour": (painted(SAND, BLUE), {}, {"water": "#dcc896"}),
    "a band of opacity": (painted((*SAND, 255), (*SAND, 0)), {"alpha": "yes"}, {}),
    "white as no data": (painted(SAND, (255, 255, 255)), {"nodata": 255}, {}),
}


@pytest.mark.parametrize("form", COLOURS)
def test_a_geotiff_in_colour_is_a_mask_as_an_image_is(tmp_path, on_grid, form):
    bands, options, keys = COLOURS[form]
    path = write(tmp_path / "a.tif", bands, crs=UTM, transform=UPRIGHT, photometric="RGB", **options)
    assert_array_equal(on_grid(path, "mask", **keys), WET)


def test_a_channel_of_a_geotiff_is_shades_by_its_name_and_numbers_by_its_number(tmp_path, on_grid):
    green = np.uint8(120 + X / 2 + Y)
    bands = [0 * green, green[::-1], 255 - green]
    path = write(tmp_path / "a.tif", bands, crs=UTM, transform=UPRIGHT, photometric="RGB")
    assert_allclose(on_grid(path, band="green", range=[2, 8]), 2 + 6 * (green / 255))
    assert_array_equal(on_grid(path, band=2), green)


@pytest.mark.parametrize(
    ("dtype", "keys"),
    [("float32", {}), ("float64", {}), ("int16", {}), ("int32", {}), ("uint16", {"band": 1})],
)
def test_a_tiff_of_numbers_without_a_place_has_north_at_the_top(tmp_path, picture, dtype, keys):
    values = np.array([[900, 8, 7], [4, 1, 2]], dtype)
    source = read({"file": write(tmp_path / "a.tif", [values]), **keys}, "value")
    assert source.footprint() is None
    assert_array_equal(picture(source), values)


@pytest.mark.parametrize(("name", "driver"), [("a.png", "PNG"), ("a.tif", "GTiff")])
@pytest.mark.parametrize("step", [UPRIGHT, TURNED], ids=["upright", "turned"])
def test_an_aux_xml_file_places_an_image(tmp_path, on_grid, name, driver, step):
    shades = np.uint16(8 * plane(*placed(step, COLUMN, ROW)))
    options = {"profile": "BASELINE"} if driver == "GTiff" else {}
    path = write(tmp_path / name, [shades], driver, crs=UTM, transform=step, **options)
    assert "GeoTransform" in (tmp_path / f"{name}.aux.xml").read_text()
    assert_allclose(on_grid(path, range=[0, 65535 / 8]), plane(X + EAST, Y + NORTH))


@pytest.mark.parametrize("dtype", ["float32", "uint16"])
def test_a_tiff_beside_an_aux_xml_file_holds_numbers_as_one_beside_a_world_file_does(
    tmp_path, on_grid, dtype
):
    depth = (120 + X / 2 + Y).astype(dtype)
    path = write(tmp_path / "a.tif", [depth[::-1]], crs=UTM, transform=UPRIGHT, profile="BASELINE")
    assert_array_equal(on_grid(path, "depth"), depth)
