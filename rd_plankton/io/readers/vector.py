"""Shorelines from GeoJSON."""

import json
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.errors import InputError, suggest, warn
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.spec import MAX_TEXT_BYTES, Spec
from rd_plankton.text import read_text

Feature = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Outline:
    """Water as a Shapely polygon, or several, whose holes are islands."""

    geometry: Any
    crs: str | None

    @property
    def shape(self) -> None:
        return None

    def footprint(self) -> Footprint:
        """Return the rectangle round the shore."""
        x, y = _shapely().get_coordinates(self.geometry).T
        return projection.footprint_of(x, y, self.crs)

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Return 1 for the cells whose centres are in the water, and 0 for the rest."""
        origin, crs = projection.placement(mesh, self.crs, self.footprint())
        shapely = _shapely()
        placed = shapely.transform(
            self.geometry, lambda xy: np.column_stack(projection.project(xy[:, 0], xy[:, 1], self.crs, crs))
        )
        shapely.prepare(placed)
        inside = shapely.intersects_xy(placed, mesh.x + origin[0], mesh.y[:, np.newaxis] + origin[1])
        return np.where(inside, 1.0, 0.0)


def read_geojson(spec: Spec) -> Outline:
    """Read the polygons of a file, or those of the features that `spec` names."""
    if spec.kind != "mask":
        raise InputError("an outline has a shore but no values, so it can only be grid.mask.")
    spec.allow("GeoJSON", "feature", "crs")
    shapely = _shapely()
    try:
        document = json.loads(read_text(spec.file, limit=MAX_TEXT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not JSON ({error.msg})."
        ) from None
    except RecursionError:
        raise InputError("it is nested too deeply to be GeoJSON.") from None
    try:
        features = [feature for feature in _features(document) if _polygons(feature["geometry"])]
        if not features:
            raise InputError("it holds no polygon. Draw the lake as a polygon, not as a line or points.")
        polygons = [
            polygon for feature in _chosen(features, spec) for polygon in _polygons(feature["geometry"])
        ]
        # Each ring is mended alone, so that a shore which crosses itself keeps its islands.
        parts = [shapely.difference(_area(rings[:1]), _area(rings[1:])) for rings in polygons]
        declared = (document.get("crs") or {}).get("properties", {}).get("name")
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError("it is JSON, but not GeoJSON with well-formed polygons. Export it again.") from None
    lake = shapely.union_all(parts)
    if not lake.area > 0:
        raise InputError("its polygons enclose no water.")
    x, y = shapely.get_coordinates(lake).T
    crs = projection.decide_crs(x, y, spec, str(declared) if declared else _usual_crs(x, y, spec))
    # Long straight sides bend when they are projected.
    return Outline(shapely.segmentize(lake, projection.span(x, y) / 100), crs)


def _shapely() -> Any:
    return projection.geo_library("shapely", "A GeoJSON outline")


def _features(document: Feature) -> list[Feature]:
    if document["type"] == "FeatureCollection":
        return list(document["features"])
    return [document if document["type"] == "Feature" else {"geometry": document}]


def _polygons(geometry: Feature | None) -> list[Any]:
    match geometry:
        case {"type": "Polygon", "coordinates": rings} if rings:
            return [rings]
        case {"type": "MultiPolygon", "coordinates": polygons}:
            return list(polygons)
        case {"type": "GeometryCollection", "geometries": members}:
            return [polygon for member in members for polygon in _polygons(member)]
    return []


def _area(rings: list[Any]) -> Any:
    shapely = _shapely()
    corners = [np.array([point[:2] for point in ring], dtype=np.float64) for ring in rings]
    if not all(np.isfinite(ring).all() for ring in corners):
        raise InputError("some coordinates are missing or infinite.")
    return shapely.union_all(
        [shapely.make_valid(shapely.Polygon(ring)).buffer(0) for ring in corners] or [shapely.Polygon()]
    )


def _plain(name: object) -> str:
    letters = unicodedata.normalize("NFKD", str(name).casefold().strip())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _name(feature: Feature) -> str:
    properties = feature.get("properties") or {}
    keys = sorted((key for key in properties if "name" in key.lower() and properties[key]), key=len)
    return str(properties[keys[0]]).strip() if keys else ""


def _chosen(features: list[Feature], spec: Spec) -> list[Feature]:
    names = sorted({_name(feature) for feature in features} - {""})
    if spec.feature is None:
        if len(names) > 1:
            listed = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
            raise InputError(
                f'it holds {len(names)} named shapes: {listed}. Choose, as in feature = "{names[0]}", '
                "or give a list of names."
            )
        return features
    return [feature for wanted in spec.feature for feature in _matches(features, wanted, names)]


def _matches(features: list[Feature], wanted: str, names: list[str]) -> list[Feature]:
    """Return the features with this name, or else with it as an id or property, or as a word of one name."""
    plain = _plain(wanted)
    if named := [feature for feature in features if _plain(_name(feature)) == plain]:
        return named
    found = [
        f for f in features if plain in map(_plain, [f.get("id"), *(f.get("properties") or {}).values()])
    ]
    found = found or [feature for feature in features if plain in _plain(_name(feature)).split()]
    if not found:
        advice = suggest(wanted, names)
        raise InputError(f'feature: no shape is named "{wanted}". {advice[:300]}')
    if len(rivals := sorted({_name(feature) for feature in found})) > 1:
        raise InputError(f'feature: "{wanted}" fits {", ".join(rivals[:12])}. Give the whole name.')
    return found


def _usual_crs(x: Array, y: Array, spec: Spec) -> str:
    """GeoJSON is in degrees by its standard, but programs also write it in metres without saying so."""
    width = projection.span(x, y)
    if spec.crs or width <= projection.WIDEST_LAKE_DEGREES:
        return "degrees"
    if projection.could_be_degrees(x, y):
        raise InputError(
            f"the outline is {width:g} units wide: too wide for a lake in degrees, which is what GeoJSON "
            'holds. Add crs = "metres" or crs = "degrees".'
        )
    warn(
        f"{spec.file.name} names no projection and cannot be in degrees, so it is read as metres. "
        'Add crs = "metres" to confirm it, or name the projection, as in crs = "EPSG:3857".'
    )
    return "metres"
