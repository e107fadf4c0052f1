import json
import sys

import numpy as np
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError
from rd_plankton.io.readers import read

SHORE = [[10.0, 60.0], [10.4, 60.02], [10.3, 60.2], [10.05, 60.13], [10.0, 60.0]]
ISLAND = [[10.15, 60.05], [10.25, 60.06], [10.2, 60.1], [10.15, 60.05]]
POND = [[10.45, 60.15], [10.5, 60.15], [10.5, 60.2], [10.45, 60.15]]


def feature(name, kind, coordinates):
    return {
        "type": "Feature",
        "properties": {"NAME": name},
        "geometry": {"type": kind, "coordinates": coordinates},
    }


LAKES = json.dumps(
    {
        "type": "FeatureCollection",
        "features": [
            feature("Lac Léger", "MultiPolygon", [[SHORE, ISLAND], [POND]]),
            feature("Lac Rond", "Polygon", [POND]),
            feature("Buoy", "Point", [10.1, 60.1]),
        ],
    }
)


def geodesic_area(ring):
    return abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(ring))[0])


@pytest.fixture
def area(frame_of):
    def wet_area(source):
        mesh = frame_of(source, (300, 300))
        return source.sample(mesh).sum() * mesh.dx * mesh.dy

    return wet_area


@pytest.mark.parametrize("name", ["Lac Léger", "lac leger", "Leger", ["Lac Léger", "Rond"]])
def test_the_wet_area_is_the_area_on_the_ellipsoid_without_the_island(typed, area, name):
    expected = geodesic_area(SHORE) - geodesic_area(ISLAND) + geodesic_area(POND)
    assert area(typed(LAKES, "mask", "a.geojson", feature=name)) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:32632", "+proj=utm +zone=32 +units=ft"])
def test_the_area_is_true_from_any_projection(typed, area, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.transpose(SHORE))
    document = {"type": "Polygon", "coordinates": [np.column_stack([x, y]).tolist()]}
    document["crs"] = {"type": "name", "properties": {"name": crs}}
    assert area(typed(json.dumps(document), "mask", "a.json")) == pytest.approx(
        geodesic_area(SHORE), rel=0.005
    )


def test_a_shore_that_crosses_itself_keeps_both_loops(typed, area):
    bow = {"type": "Polygon", "coordinates": [[[0, 0], [100, 100], [100, 0], [0, 100]]]}
    assert area(typed(json.dumps(bow), "mask", "a.json", crs="metres")) == pytest.approx(5000, rel=0.01)


def test_a_raster_in_utm_lands_on_an_outline_in_degrees(typed, frame_of, tmp_path):
    east, north = np.meshgrid(540_125 + 250 * np.arange(200), 6_689_875 - 250 * np.arange(200))
    longitude, _ = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(east, north)
    placed = {"crs": "EPSG:32632", "transform": rasterio.Affine(250, 0, 540_000, 0, -250, 6_690_000)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 200, 200, 1, dtype="float64", **placed) as file:
        file.write(longitude, 1)
    mesh = frame_of(typed(LAKES, "mask", "a.geojson", feature="Leger"), (30, 20))
    expected, _ = pyproj.Transformer.from_crs(mesh.crs, 4326, always_xy=True).transform(
        *np.meshgrid(mesh.x, mesh.y)
    )
    assert_allclose(read({"file": tmp_path / "a.tif"}, "value").sample(mesh), expected, atol=1e-5)


def test_degrees_cannot_join_a_grid_in_unknown_metres(typed):
    with pytest.raises(InputError, match=r"grid\.crs"):
        typed(LAKES, "mask", "a.geojson", feature="Rond").sample(Mesh((9, 9), (3, 3), (5e5, 6e6)))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LAKES, {}, "Lac Léger, Lac Rond. Choose, as in feature = "),
        (LAKES, {"feature": "Lac Ronde"}, 'Did you mean "Lac Rond"'),
        (LAKES, {"feature": "Lac"}, "Give the whole name"),
        (LAKES[:-9], {}, "line 1, column"),
        ("[1, 2]", {}, "not GeoJSON"),
        (json.dumps(feature("a", "LineString", SHORE[:3])), {}, "no line that closes"),
        (json.dumps(feature("a", "Polygon", [[[0, 0], [80, 0], [0, 60]]])), {}, 'crs = "metres"'),
        (json.dumps(feature("a", "Polygon", [[[35, 136], [35.1, 136], [35, 136.1]]])), {}, "swapped"),
    ],
)
def test_a_faulty_outline_is_refused_with_its_cause(typed, text, keys, message):
    with pytest.raises(InputError, match=message):
        typed(text, "mask", "a.geojson", **keys)


def test_a_missing_library_names_the_extra(typed, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r'needs pyogrio.*pip install "\.\[geo\]"'):
        typed("<kml/>", "mask", "a.kml")
