"""One invented lake, saved in each of the ways in which a GIS saves it."""

import gzip
import json
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.io.readers import read

UTM = "EPSG:32632"
EAST, NORTH = 500_000, 5_200_000
LAKE = shapely.box(EAST - 500, NORTH - 300, EAST + 500, NORTH + 300)
ISLAND = shapely.box(EAST - 100, NORTH - 100, EAST + 100, NORTH + 100)
POND = shapely.box(EAST - 50, NORTH - 50, EAST + 50, NORTH + 50)
MESH = Mesh((1200, 800), (120, 80), (EAST, NORTH), UTM)
RADIUS = np.hypot(MESH.x, MESH.y[:, None])
DRIVERS = {
    ".shp": "ESRI Shapefile",
    ".gpkg": "GPKG",
    ".kml": "KML",
    ".geojson": "GeoJSON",
    ".fgb": "FlatGeobuf",
}


def circle(radius):
    return shapely.Point(EAST, NORTH).buffer(radius, quad_segs=32)


@pytest.fixture
def saved(tmp_path):
    def save(name, geometries, options=None, /, **fields):
        path = tmp_path / name
        columns = [np.array(v, dtype=object if isinstance(v[0], str) else None) for v in fields.values()]
        kind = geometries[0].geom_type + " Z" * geometries[0].has_z
        options = {"driver": DRIVERS[path.suffix], "crs": UTM, "geometry_type": kind} | (options or {})
        pyogrio.raw.write(path, shapely.to_wkb(geometries), columns, list(fields), **options)
        return path

    return save


def area(path, **keys):
    return read({"file": path, **keys}, "mask").sample(MESH).sum() * 100


def halves(polygon):
    corners = list(polygon.exterior.coords)
    return [shapely.LineString(corners[:3]), shapely.LineString(corners[:1:-1])]


SHORES = {
    "a hole": [LAKE - ISLAND],
    "a shape inside another": [ISLAND, LAKE],
    "a hole and the island that fills it": [LAKE - ISLAND, ISLAND],
    "closed lines": [shapely.LineString(one.exterior) for one in (LAKE, ISLAND)],
    "pieces of line": [*halves(LAKE), *halves(ISLAND)],
    "nearly closed lines": [
        shapely.LineString(one.segmentize(5).exterior.coords[:-1]) for one in (LAKE, ISLAND)
    ],
}


@pytest.mark.parametrize("ending", DRIVERS)
@pytest.mark.parametrize("shore", SHORES)
def test_a_lake_keeps_its_island_however_it_was_drawn_and_saved(saved, shore, ending):
    assert area(saved(f"a{ending}", SHORES[shore])) == 560_000


def test_a_shape_inside_an_island_is_a_pond(saved):
    assert area(saved("a.shp", [POND, LAKE, ISLAND])) == 570_000


def test_a_named_shape_inside_the_lake_is_an_island_unless_a_key_says_otherwise(saved):
    path = saved("a.kml", [LAKE, ISLAND], Name=["Mill Lake", "Holm"])
    for keys in ({}, {"feature": "Mill Lake"}):
        with pytest.warns(PlanktonWarning, match="Holm.*islands = false"):
            assert area(path, **keys) == 560_000
    assert (area(path, islands=True), area(path, islands=False)) == (560_000, 600_000)


@pytest.mark.parametrize(("inner", "outer"), [("a.shp", "a.zip"), ("a.kml", "a.KMZ")])
def test_an_archive_is_read_with_its_folders_and_litter(saved, tmp_path, inner, outer):
    saved(inner, [LAKE])
    files = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / outer, "w") as archive:
        for file in files:
            archive.write(file, f"survey/{file.name.upper()}")
            archive.writestr(f"__MACOSX/survey/._{file.name}", "litter")
    assert area(tmp_path / outer) == 600_000


def test_a_shapefile_that_lacks_a_part_says_which(saved):
    path = saved("a.shp", [LAKE])
    with pytest.raises(InputError, match=r"Name the \.shp"):
        area(path.with_suffix(".dbf"))
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"a\.shx is missing"):
        area(path)


def test_names_in_a_shapefile_without_a_code_page_are_found(saved):
    path = saved("a.shp", [LAKE, shapely.box(0, 0, 9, 9)], {"encoding": "cp949"}, name=["대청호", "소양호"])
    path.with_suffix(".cpg").unlink()
    assert area(path, feature="대청호") == 600_000


def test_a_layer_is_chosen_by_what_it_holds_or_by_name(saved):
    path = saved("a.gpkg", [LAKE], {"layer": "shore"})
    saved("a.gpkg", list(shapely.points(LAKE.exterior.coords)), {"layer": "soundings"}, depth=[3.0] * 5)
    assert area(path) == 600_000
    assert read({"file": path}, "depth").sample(MESH).max() == pytest.approx(3)
    saved("a.gpkg", [POND], {"layer": "pond"})
    with pytest.raises(InputError, match="layer = "):
        area(path)
    assert area(path, layer="Pond") == 10_000


def test_two_lakes_of_one_name_are_told_apart_by_place(saved):
    path = saved("a.gpkg", [LAKE, shapely.affinity.translate(LAKE, 76_000)], name=["Mill Lake"] * 2)
    for keys in ({}, {"feature": "Mill Lake"}):
        with pytest.raises(InputError, match=r"2 separate shapes.*near = \[500000, 5200000\]"):
            area(path, **keys)
        assert read({"file": path, "near": [EAST, NORTH], **keys}, "mask").footprint().size == (1000, 600)
    assert read({"file": path, "strays": "keep"}, "mask").footprint().size == (77_000, 600)


RADII, DEPTHS = [300, 200, 100, 10], [0.0, 2.0, 4.0, 5.8]
RINGS = [shapely.LineString(circle(radius).exterior) for radius in RADII]
CONES = {
    "contours": (RINGS, {"DEPTH_M": DEPTHS, "OBJECTID": [1, 2, 3, 4], "Shape_Leng": [9.0] * 4}, {}),
    "negative feet": (RINGS, {"depth_ft": [-one / 0.3048 for one in DEPTHS]}, {}),
    "elevations": (RINGS, {"ELEV": [400 - one for one in DEPTHS]}, {"surface": 400}),
    "third coordinate": ([shapely.force_3d(r, -z) for r, z in zip(RINGS, DEPTHS, strict=True)], {}, {}),
    "filled contours": ([circle(radius) for radius in RADII], {"depth": DEPTHS}, {}),
}


@pytest.mark.parametrize("ending", [".shp", ".gpkg"])
@pytest.mark.parametrize("form", CONES)
def test_contours_of_a_cone_give_the_cone_and_its_outer_ring_as_a_mask(saved, form, ending):
    geometries, fields, keys = CONES[form]
    path = saved(f"a{ending}", geometries, **fields)
    assert_allclose(
        read({"file": path, **keys}, "depth").sample(MESH), np.clip(6 - RADIUS / 50, 0, 5.8), atol=0.05
    )
    assert area(path) == pytest.approx(np.pi * 300**2, rel=0.005)


def test_contours_keep_a_narrow_bay_wet_and_an_island_dry(saved):
    shore = circle(300) | shapely.box(EAST, NORTH - 20, EAST + 550, NORTH + 20)
    island = shapely.affinity.translate(POND, -200)
    lines = [shapely.LineString(one.exterior) for one in (shore, island, circle(100))]
    path = saved("a.shp", lines, depth=[0.0, 0.0, 5.0])
    wet = shapely.contains_xy(shore - island, MESH.x + EAST, MESH.y[:, None] + NORTH)
    for kind in ("depth", "mask"):
        assert_array_equal(read({"file": path}, kind).sample(MESH) > 0, wet)


def test_zones_give_a_parameter_its_values(saved):
    values = read({"file": saved("a.gpkg", [ISLAND, LAKE], K=[9.0, 4.0])}, "value").sample(MESH)
    assert [(values == one).sum() * 100 for one in (9, 4)] == [40_000, 560_000]


def test_the_area_of_an_outline_is_not_taken_for_its_depth(saved):
    with pytest.raises(InputError, match="a shore but no values"):
        read({"file": saved("a.shp", [LAKE], Lake_area=[0.6])}, "depth")


@pytest.mark.parametrize("crs", ["EPSG:2053", "EPSG:5513", "EPSG:3413"])
def test_north_is_up_whichever_way_a_projection_s_axes_point(typed, frame_of, crs):
    middle = {"EPSG:2053": (29, -26), "EPSG:5513": (15, 50), "EPSG:3413": (45, 70)}[crs]
    corners = np.array([(0, 0), (2, 0), (2, 1), (1, 1), (1, 3), (0, 3)]) * 0.002 + middle
    ring = np.column_stack(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*corners.T))
    source = typed(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}), "mask", "a.json", crs=crs)
    assert_array_equal(source.sample(frame_of(source, (2, 3)))[::-1], [[1, 0], [1, 0], [1, 1]])


@pytest.mark.parametrize(
    ("image", "world"),
    [("a.png", "a.pgw"), ("a.png", "a.PNGW"), ("a.bmp", "a.wld"), ("a.tif", "a.TFW"), ("a.tiff", "a.tiffw")],
)
def test_a_world_file_places_an_image(tmp_path, image, world):
    pixels = np.zeros((40, 60), dtype=np.uint8)
    pixels[4:28, 10:50] = 255
    Image.fromarray(pixels).save(tmp_path / image)
    (tmp_path / world).write_text(f"5,0\r\n0\r\n0\r\n-5\r\n{EAST + 2.5}\r\n{NORTH - 2.5}\r\n")
    wet = read({"file": tmp_path / image}, "mask").sample(MESH) > 0
    x, y = np.meshgrid(MESH.x, MESH.y)
    assert_array_equal(wet, (x > 50) & (x < 250) & (y < -20) & (y > -140))


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.img", "HFA"), ("a.gpkg", "GPKG")])
def test_a_plane_comes_back_from_a_raster_even_if_rotated(tmp_path, name, driver):
    turn = rasterio.Affine.rotation(0 if driver == "GPKG" else 30)
    step = rasterio.Affine.translation(EAST, NORTH) * turn * rasterio.Affine(20, 0, -1000, 0, -20, 1000)
    x, y = step * np.meshgrid(np.arange(100) + 0.5, np.arange(100) + 0.5)
    with rasterio.open(tmp_path / name, "w", driver, 100, 100, 1, UTM, step, "float32") as file:
        file.write(50 + (x - EAST) / 100 + (y - NORTH) / 50, 1)
    sampled = read({"file": tmp_path / name}, "value").sample(MESH)
    assert_allclose(sampled, 50 + MESH.x / 100 + MESH.y[:, None] / 50, rtol=1e-5)


@pytest.mark.parametrize("ending", [".shp", ".gpkg", ".kml", ".kmz", ".zip", ".img"])
def test_a_file_that_points_to_another_is_not_followed(saved, typed, ending):
    pointer = (
        f"<OGRVRTDataSource><OGRVRTLayer name='b'><SrcDataSource>{saved('b.shp', [LAKE])}</SrcDataSource>"
    )
    with pytest.raises(InputError, match="whole"):
        typed(f"{pointer}</OGRVRTLayer></OGRVRTDataSource>", "mask", f"a{ending}")


TO_DEGREES = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)
CORNERS = [list(TO_DEGREES.transform(*corner)) for corner in LAKE.exterior.coords]
TRACK = "".join(f'<trkpt lon="{x}" lat="{y}"/>' for x, y in CORNERS)
OTHER_FORMATS = {
    "walked.gpx": f'<gpx version="1.1" creator="a"><trk><trkseg>{TRACK}</trkseg></trk></gpx>',
    "esri.json": {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 32632},
        "features": [{"attributes": {}, "geometry": {"rings": [list(LAKE.reverse().exterior.coords)]}}],
    },
    "a.topojson": {
        "type": "Topology",
        "objects": {
            "lakes": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0]]}]}
        },
        "arcs": [CORNERS],
    },
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_a_gps_track_and_the_json_of_map_servers_are_shorelines(tmp_path, name):
    given = OTHER_FORMATS[name]
    (tmp_path / name).write_text(given if isinstance(given, str) else json.dumps(given))
    assert area(tmp_path / name) == 600_000


def test_a_raster_is_read_from_its_archive(tmp_path):
    grid = f"ncols 2\nnrows 1\nxllcorner {EAST}\nyllcorner {NORTH}\ncellsize 100\n1 0\n"
    (tmp_path / "a.asc.gz").write_bytes(gzip.compress(grid.encode()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("lake.asc", grid)
        archive.writestr("README.txt", "Surveyed in 2020")
    assert area(tmp_path / "a.asc.gz") == area(tmp_path / "a.zip") == 10_000
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("other.asc", grid)
    with pytest.raises(InputError, match=r"lake\.asc, other\.asc"):
        area(tmp_path / "a.zip")


def test_contours_that_are_named_for_their_depths_give_them(saved):
    path = saved("a.kml", RINGS, Name=[f"{depth} m" for depth in DEPTHS])
    assert area(path) == pytest.approx(np.pi * 300**2, rel=0.01)
    assert read({"file": path}, "depth").sample(MESH).max() == pytest.approx(5.8)


def test_bands_of_depth_are_water_and_a_large_unexplained_island_is_reported(saved):
    bands = [circle(300) - circle(200), circle(200)]
    path = saved("a.gpkg", bands, depth=["0-5", "5 - 10"])
    assert area(path) == pytest.approx(np.pi * 300**2, rel=0.01)
    assert set(read({"file": path}, "depth").sample(MESH).flat) == {0, 2.5, 7.5}
    with pytest.warns(PlanktonWarning, match="islands = false"):
        area(saved("b.gpkg", bands, gridcode=[1, 2]))


def test_a_raster_in_local_metres_may_mark_land_with_the_end_of_its_range(tmp_path, picture):
    placed = {"crs": 'LOCAL_CS["Survey",UNIT["metre",1]]', "transform": rasterio.Affine(10, 0, 0, 0, -10, 0)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, 1, dtype="uint16", **placed) as file:
        file.write(np.array([[65535, 2], [3, 4]], np.uint16), 1)
    assert_array_equal(picture(read({"file": tmp_path / "a.tif"}, "depth")), [[0, 2], [3, 4]])
