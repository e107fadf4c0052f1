"""Shorelines: the water that polygons and closed lines enclose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.errors import InputError
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.columns import Columns
from rd_plankton.io.readers.features import Geometry, parts, shapely
from rd_plankton.io.readers.points import in_stated_units
from rd_plankton.io.readers.spec import Spec

WIDEST_OPENING = 0.02
"""A line counts as closed if its ends are no farther apart than this share of its length."""


@dataclass(frozen=True, eq=False)
class Polygons:
    """Polygons with a value each, later ones covering earlier. A shoreline is one with the value 1."""

    geometries: Sequence[Geometry]
    crs: str | None
    values: Sequence[float] = (1.0,)
    outside: float = 0.0
    shape = None
    """It has no rows and columns."""

    def footprint(self) -> Footprint:
        """Return the rectangle round the polygons."""
        x, y = shapely.get_coordinates(self._dense()).T
        return projection.footprint_of(x, y, self.crs)

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Give each cell the value of the polygon that holds its centre."""
        origin, crs = projection.placement(mesh, self.crs, self.footprint())
        placed = shapely.transform(
            self._dense(), lambda xy: np.column_stack(projection.project(xy[:, 0], xy[:, 1], self.crs, crs))
        )
        shapely.prepare(placed)
        x, y = mesh.x + origin[0], mesh.y[:, np.newaxis] + origin[1]
        result = np.full(mesh.shape, self.outside)
        for polygon, value in zip(placed, self.values, strict=True):
            result[shapely.intersects_xy(polygon, x, y)] = value
        return result

    def _dense(self) -> Geometry:
        """Long straight sides bend when they are projected, so they are given more points."""
        return shapely.segmentize(self.geometries, width(self.geometries) / 100)


def read_outline(columns: Columns, spec: Spec) -> Polygons:
    """Read rows of x and y, without values, as the corners of a shoreline."""
    spec.allow("the corners of a shoreline", "layout", "decimal", "crs", "where")
    x, y = columns.numbers(columns.chosen, spec)
    x, y, declared = in_stated_units(x, y, columns, spec)
    crs = projection.decide_crs(x, y, spec, declared)
    rings, first = [], 0
    for n in range(3, x.size):  # A ring ends where it returns to its first corner, and an island may follow.
        if n == x.size - 1 or (n >= first + 3 and (x[n], y[n]) == (x[first], y[first])):
            rings.append(np.column_stack([x[first : n + 1], y[first : n + 1]]))
            first = n + 1
    shapes = [shapely.Polygon(ring) for ring in rings if len(ring) > 3]
    if not shapes or not shapely.is_valid(shapes).all():
        raise InputError(
            "its points have no values, and do not trace a shoreline that never crosses itself. "
            "List the corners in order, or add a column with 1 for water and 0 for land."
        )
    return Polygons([with_islands(shapes)], crs)


def width(geometries: Sequence[Geometry]) -> float:
    """Return the longer side of the rectangle round some geometries."""
    west, south, east, north = shapely.total_bounds(geometries)
    return float(max(east - west, north - south))


def polygons_in(geometry: Geometry) -> list[Geometry]:
    """Return valid polygons. Each ring is mended alone, so a self-crossing shore keeps its islands."""
    return [
        part
        for polygon in parts(shapely.force_2d(geometry), 2)
        for part in parts(shapely.difference(_inside([polygon.exterior]), _inside(polygon.interiors)), 2)
    ]


def enclosed_by(lines: Sequence[Geometry]) -> list[Geometry]:
    """Return a polygon for each ring that the lines make, alone or joined end to end."""
    lines = [shapely.force_2d(line) for line in lines]
    pieces = [line for line in lines if not line.is_closed]
    joined = parts(shapely.line_merge(shapely.multilinestrings(pieces)), 1) if pieces else []
    rings = [line for line in lines if line.is_closed]
    loose: list[Geometry] = []
    for line in joined:
        opening = shapely.distance(shapely.get_point(line, 0), shapely.get_point(line, -1))
        (rings if opening <= WIDEST_OPENING * line.length else loose).append(line)
    # Where lines branch or overshoot, as at an inflow, the faces between them are one piece of water.
    faces = shapely.polygonize(parts(shapely.union_all(loose), 1))
    return [
        *(part for ring in rings if len(ring.coords) > 3 for part in parts(_inside([ring]), 2)),
        *parts(shapely.union_all(parts(faces, 2)), 2),
    ]


def nesting(polygons: Sequence[Geometry]) -> list[int]:
    """Count the polygons that wholly surround each, or that have a hole which it fills."""
    tree = shapely.STRtree(polygons)
    levels = np.bincount(tree.query(polygons, "contains_properly")[1], minlength=len(polygons))
    holes = [shapely.Polygon(ring) for polygon in polygons for ring in polygon.interiors]
    for hole, other in tree.query(holes, "intersects").T if holes else ():
        if abs(polygons[other].area / holes[hole].area - 1) < 0.05:
            levels[other] += shapely.intersection(polygons[other], holes[hole]).area > 0.9 * holes[hole].area
    return [int(level) for level in levels]


def with_islands(polygons: Sequence[Geometry]) -> Geometry:
    """Apply the even-odd rule: a polygon inside another is an island, and one inside that is a pond."""
    polygons = list({shapely.normalize(polygon).wkb: polygon for polygon in polygons}.values())
    levels, water = nesting(polygons), shapely.Polygon()
    for level in sorted(set(levels)):
        layer = shapely.union_all([one for one, own in zip(polygons, levels, strict=True) if own == level])
        water = shapely.difference(water, layer) if level % 2 else shapely.union(water, layer)
    return water


def _inside(rings: Sequence[Geometry]) -> Geometry:
    mended = [shapely.make_valid(shapely.Polygon(ring.coords)) for ring in rings]
    return shapely.union_all([part for one in mended for part in parts(one, 2)] or [shapely.Polygon()])
