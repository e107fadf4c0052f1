"""Depths and values from the shapes of a vector file, and the keys that choose among those shapes."""

import json
from dataclasses import replace

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import rd_plankton as rdp
from rd_plankton.io.readers import read

UTM = "EPSG:32632"
EAST, NORTH = 500_000, 5_200_000
GRID = rdp.Grid((800, 640), (40, 32))
X, Y = np.meshgrid(GRID.x, GRID.y)
RADIUS = np.hypot(X, Y)
RADII, DEPTHS = [300, 200, 100, 10], [0.0, 2.0, 4.0, 5.8]
CONE = np.clip(6 - RADIUS / 50, 0, 5.8)
# Soundings that reach beyond the grid, and lie on no lattice.
SPOTS = np.stack(np.meshgrid(*[np.linspace(-500, 500, 21)] * 2), axis=-1).reshape(-1, 2)
SPOTS = SPOTS + np.random.default_rng(0).uniform(-10, 10, SPOTS.shape)


def plane(x, y):
    return 30 + x / 100 + y / 200


def rings(radii, east=0):
    centre = shapely.Point(EAST + east, NORTH)
    return [shapely.LineString(centre.buffer(radius, quad_segs=64).exterior) for radius in radii]


def box(west, south, east, north):
    return shapely.box(EAST + west, NORTH + south, EAST + east, NORTH + north)


def within(shape):
    return shapely.contains_xy(shape, X + EAST, Y + NORTH)


def soundings(east=0, z=None):
    return list(shapely.points(SPOTS[:, 0] + EAST + east, SPOTS[:, 1] + NORTH, z))


def assert_is_the_cone(depth, expected=CONE):
    # The contours are polygons of 256 sides, and flat triangles join them.
    assert_allclose(depth, expected, rtol=0, atol=0.01)


@pytest.fixture
def saved(tmp_path):
    def save(name, geometries, /, **fields):
        columns = [np.array(v, dtype=object if isinstance(v[0], str) else None) for v in fields.values()]
        kind = geometries[0].geom_type + " Z" * geometries[0].has_z
        path = tmp_path / name
        pyogrio.raw.write(
            path, shapely.to_wkb(geometries), columns, list(fields), crs=UTM, geometry_type=kind
        )
        return path

    return save


@pytest.fixture
def on_grid(frame_of):
    def sample(path, kind, water=None, **keys):
        source = read({"file": path, **keys}, kind)
        frame = replace(frame_of(source, GRID.cells), size=GRID.size, origin=(EAST, NORTH), crs=UTM)
        return source.sample(frame, water)

    return sample


@pytest.mark.parametrize("ending", [".shp", ".geojson"])
def test_where_takes_the_soundings_of_one_survey_or_the_mean_of_several(saved, on_grid, ending):
    depths, years = plane(*SPOTS.T), [2019] * len(SPOTS) + [2023] * len(SPOTS)
    path = saved(f"a{ending}", soundings() * 2, depth=[*depths, *(depths - 2)], Year=years)
    assert_allclose(on_grid(path, "depth", where={"year": 2023}), plane(X, Y) - 2)
    assert_allclose(on_grid(path, "depth", where={"year": [2019, 2023]}), plane(X, Y) - 1)


def test_where_takes_the_shapes_that_are_water_whatever_their_names(saved, on_grid):
    west, east, marsh = box(-300, -200, -100, 100), box(0, -100, 300, 200), box(-100, -100, 0, 0)
    kinds = ["Lake", "Reservoir", "Marsh"]
    path = saved("a.gpkg", [west, east, marsh], name=["Mill", "Holm", "Fen"], ftype=kinds)
    assert_array_equal(on_grid(path, "mask", where={"ftype": "lake"}), within(west))
    assert_array_equal(on_grid(path, "mask", where={"ftype": kinds[:2]}), within(west | east))


@pytest.mark.parametrize("order", [1, -1], ids=["first", "second"])
def test_near_takes_the_contours_of_one_lake(saved, on_grid, order):
    lines, depths = rings(RADII) + rings(RADII, 5000), DEPTHS + [3 * one for one in DEPTHS]
    path, near = saved("a.shp", lines[::order], depth=depths[::order]), [EAST + 150, NORTH]
    assert_is_the_cone(on_grid(path, "depth", near=near))
    assert read({"file": path, "near": near}, "depth").footprint().size == pytest.approx((600, 600))


def test_near_takes_the_soundings_of_one_lake(saved, on_grid):
    depths = plane(*SPOTS.T)
    path = saved("a.shp", soundings(5000) + soundings(), depth=[*(2 * depths), *depths])
    keys = {"near": [EAST, NORTH], "positive": "down"}
    assert_allclose(on_grid(path, "depth", **keys), plane(X, Y))
    assert read({"file": path, **keys}, "depth").footprint().size == pytest.approx(np.ptp(SPOTS, axis=0))


@pytest.mark.parametrize("side", [400, 12], ids=["a lake", "a pond"])
def test_geojson_whose_numbers_cannot_be_degrees_is_in_metres(typed, frame_of, side):
    shore = box(0, 0, side, side) - box(side / 2, side / 2, side, side)
    with pytest.warns(rdp.PlanktonWarning, match="read as metres"):
        source = typed(json.dumps(shapely.geometry.mapping(shore)), "mask", "a.geojson")
    footprint = source.footprint()
    assert (footprint.size, footprint.origin) == ((side, side), (EAST + side / 2, NORTH + side / 2))
    assert_array_equal(source.sample(frame_of(source, (2, 2)))[::-1], [[1, 0], [1, 1]])


@pytest.mark.parametrize("ending", [".shp", ".gpkg", ".geojson"])
def test_a_contour_without_a_depth_is_left_out(saved, on_grid, ending):
    path = saved(f"a{ending}", rings([250, *RADII]), depth=[np.nan, *DEPTHS])
    with pytest.warns(rdp.PlanktonWarning, match='1 of 5 shapes have no "depth"'):
        assert_is_the_cone(on_grid(path, "depth"))


def test_a_zone_without_a_value_is_a_gap(saved, on_grid):
    zones = [box(-400, -320, -100, 320), box(-100, -320, 100, 320), box(100, -320, 400, 320)]
    with pytest.warns(rdp.PlanktonWarning, match='1 of 3 shapes have no "K"'):
        values = on_grid(saved("a.gpkg", zones, K=[4, -9999, 9]), "value")
    assert_array_equal(values, np.select([X < -100, X > 100], [4, 9], np.nan))


def test_the_shallowest_contour_reaches_to_the_shore_of_a_mask(saved, on_grid):
    path, water = saved("a.shp", rings(RADII[1:]), depth=DEPTHS[1:]), RADIUS < 300
    assert_is_the_cone(on_grid(path, "depth", water), np.where(water, np.maximum(CONE, 2), 0))
    assert_is_the_cone(on_grid(path, "depth"), np.where(RADIUS < 200, CONE, 0))


@pytest.mark.parametrize("surface", [400, 399], ids=["on a contour", "between two"])
def test_the_shore_lies_where_contours_of_elevation_reach_the_surface(saved, on_grid, surface):
    radii = [350, 300, 200, 100, 10]
    path = saved("a.shp", rings(radii), elev=[394 + radius / 50 for radius in radii])
    assert_is_the_cone(on_grid(path, "depth", surface=surface), np.maximum(CONE + surface - 400, 0))


def test_the_shore_lies_where_points_of_elevation_reach_the_surface(saved, on_grid):
    path = saved("a.shp", soundings(), elev=430 - plane(*SPOTS.T))
    expected = np.maximum(plane(X, Y) - 30.01, 0)
    assert_allclose(on_grid(path, "depth", surface=399.99), expected, atol=1e-9)


def test_contours_that_do_not_close_give_the_slope_between_them(saved, on_grid):
    places = [-400, -100, 400]
    lines = [shapely.LineString([(EAST + x, NORTH - 400), (EAST + x, NORTH + 400)]) for x in places]
    path = saved("a.shp", lines, depth=[5 + x / 100 for x in places])
    assert_allclose(on_grid(path, "depth"), 5 + X / 100)


@pytest.mark.parametrize("ending", [".shp", ".geojson"])
def test_the_third_coordinate_gives_the_values_if_no_attribute_does_or_if_it_is_named(saved, on_grid, ending):
    points, count = soundings(z=plane(*SPOTS.T)), len(SPOTS)
    assert_allclose(on_grid(saved(f"a{ending}", points, id=list(range(count))), "value"), plane(X, Y))
    path = saved(f"b{ending}", points, speed=[1.5] * count)
    assert_allclose(on_grid(path, "value", column="z"), plane(X, Y))
    assert_allclose(on_grid(path, "depth"), plane(X, Y))
    assert_allclose(on_grid(path, "value"), 1.5)


def folder(name, **shapes):
    carrier = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)
    marks = ""
    for label, shape in shapes.items():
        corners = " ".join("{},{},0".format(*carrier.transform(*one)) for one in shape.exterior.coords)
        ring = f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"
        polygon = f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
        marks += f"<Placemark><name>{label}</name>{polygon}</Placemark>"
    return f"<Folder><name>{name}</name>{marks}</Folder>"


def test_a_folder_of_a_kml_file_is_a_layer(tmp_path, on_grid):
    full, low = box(-300, -200, 300, 200), box(-200, -100, 0, 160)
    folders = folder("High water", Mill=full) + folder("Low water", Mill=low)
    path = tmp_path / "a.kml"
    path.write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>')
    assert_array_equal(on_grid(path, "mask", layer="High water"), within(full))
    assert_array_equal(on_grid(path, "mask", layer="low water"), within(low))
