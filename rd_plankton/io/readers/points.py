"""A map made from points, such as soundings or sampling stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree, QhullError

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.errors import InputError, warn
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.columns import LONGITUDE, Columns, split_heading
from rd_plankton.io.readers.nodata import interpret, metres_in, without_markers
from rd_plankton.io.readers.raster import Raster
from rd_plankton.io.readers.spec import NUMBER_KEYS, Kind, Spec

BAY_SPACINGS = 4.0
"""A stretch of the survey's edge that is longer than this many spacings crosses land."""


@dataclass(frozen=True, eq=False)
class Scatter:
    """Values at distinct points, joined by flat triangles."""

    x: Array
    y: Array
    values: Array
    kind: Kind
    crs: str | None

    @property
    def shape(self) -> None:
        return None

    def footprint(self) -> Footprint:
        """Return the rectangle round the points."""
        return projection.footprint_of(self.x, self.y, self.crs)

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Return the map on a grid. Past the last points it reaches a little way, over known water only."""
        origin, crs = projection.placement(mesh, self.crs, self.footprint())
        points = np.column_stack(projection.project(self.x, self.y, self.crs, crs)) - origin
        cells = np.stack(np.meshgrid(mesh.x, mesh.y), axis=-1)
        try:
            triangles = Delaunay(points)
        except (QhullError, ValueError):
            raise InputError("the points cover no area of the grid's projection.") from None
        sides = _sides(triangles)
        spacing = np.percentile(sides.max(axis=1), 75)
        values: Array = LinearNDInterpolator(triangles, self.values)(cells)
        if self.kind != "value" and (water is None or water.all()):
            values[_in_bays(triangles, sides, BAY_SPACINGS * spacing)[triangles.find_simplex(cells)]] = np.nan
        else:
            beyond = np.isnan(values)
            distance, nearest = KDTree(points).query(cells[beyond])
            values[beyond] = np.where(distance <= BAY_SPACINGS * spacing, self.values[nearest], np.nan)
        if self.kind == "mask":
            return np.where(values >= 0.5, 1.0, 0.0)
        # Round-off must not make water of the space between soundings of zero.
        return np.where(values > 1e-9, values, 0.0) if self.kind == "depth" else values


def read_points(columns: Columns, spec: Spec) -> Raster | Scatter:
    """Read points. Those that fill a regular lattice become a raster, which keeps their gaps."""
    spec.allow("a list of points", "layout", "column", "columns", "decimal", "crs", "strays", *NUMBER_KEYS)
    x, y, values = columns.numbers(columns.chosen, spec)
    lines = np.array([row.line for row in columns.records])
    if (unplaced := ~np.isfinite(x + y)).any():
        raise InputError(f"line {lines[unplaced][0]} has no position. Complete it, or remove it.")
    (east, x_unit), (_, y_unit), (name, unit) = (split_heading(columns.headings[c]) for c in columns.chosen)
    angular = east in LONGITUDE or x_unit.startswith(("deg", "dd", "°"))
    declared = "degrees" if angular else "metres" if metres_in(x_unit) else None
    if spec.crs in (None, "metres", "meters"):
        x, y = x * (metres_in(x_unit) or 1.0), y * (metres_in(y_unit) or 1.0)
    if spec.strays != "keep":
        kept = ~_strays(x, y, lines, spec, declared)
        x, y, values, lines = x[kept], y[kept], values[kept], lines[kept]
    crs = projection.decide_crs(x, y, spec, declared)
    values = interpret(without_markers(values, spec), spec, name=name, unit=unit)
    if raster := _lattice(x, y, values, spec.kind, crs):
        return raster
    if (lacking := np.isnan(values)).any():
        warn(
            f"{spec.file.name}: {lacking.sum()} of {lacking.size} points have no value, the first on line "
            f"{lines[lacking][0]}. The map is drawn from the rest."
        )
    distinct, group = np.unique(np.column_stack([x, y])[~lacking], axis=0, return_inverse=True)
    if len(distinct) < 3 or np.linalg.matrix_rank(distinct - distinct[0], rtol=1e-7) < 2:
        raise InputError(
            "a map needs three or more points that are not in one line. "
            'If these are measurements through time, add layout = "table".'
        )
    means = np.bincount(group.ravel(), values[~lacking]) / np.bincount(group.ravel())
    return Scatter(distinct[:, 0], distinct[:, 1], means, spec.kind, crs)


def _strays(x: Array, y: Array, lines: Any, spec: Spec, declared: str | None) -> Mask:
    """Find, and report, up to a tenth of the points if they lie farther from the rest than those are wide."""
    middle = np.median(x), np.median(y)
    distance = np.hypot(x - middle[0], y - middle[1])
    ranked = np.sort(distance)[int(np.ceil(0.9 * x.size)) - 1 :]
    leaps = np.flatnonzero((ranked[1:] > 3 * ranked[:-1]) & (ranked[:-1] > 0))
    strays: Mask = distance > (ranked[leaps[0]] if leaps.size else np.inf)
    if strays.any() and spec.strays is None:
        away = _metres_apart(x, y, strays, spec, declared)
        listed = ", ".join(map(str, lines[strays][:10])) + (", ..." if strays.sum() > 10 else "")
        warn(
            f"{spec.file.name}: {strays.sum()} of {x.size:,} points lie {away[0]:,.0f} m or more from "
            f"the rest, which span {away[1]:,.0f} m, and are left out (lines {listed}). "
            'Add strays = "drop" to confirm it, or strays = "keep".'
        )
    return strays


def _metres_apart(x: Array, y: Array, strays: Mask, spec: Spec, declared: str | None) -> tuple[float, float]:
    """Return roughly how far the strays are from the other points, and how wide those are."""
    named, rest = spec.crs or declared, ~strays
    small = projection.could_be_degrees(x[rest], y[rest]) and projection.span(x[rest], y[rest]) < 1
    if projection.is_geographic(projection.stated_crs(named)) if named else small:
        metres_a_degree = 111_200
        x, y = x * metres_a_degree * np.cos(np.radians(np.median(y))), y * metres_a_degree
    points = np.column_stack([x, y])
    return float(KDTree(points[rest]).query(points[strays])[0].min()), projection.span(x[rest], y[rest])


def _lattice(x: Array, y: Array, values: Array, kind: Kind, crs: str | None) -> Raster | None:
    """Return points that lie on the crossings of even rows and columns as a raster."""
    (east, column), (north, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    crossings = east.size * north.size
    if min(east.size, north.size) < 2 or np.unique(row * east.size + column).size < x.size:
        return None
    even = all(np.allclose(np.diff(line), line[1] - line[0], rtol=0.05, atol=0) for line in (east, north))
    # An export of a raster often leaves out its land, but a handful of stations is no raster.
    if not even or x.size < (crossings if crossings < 100 else crossings / 4):
        return None
    grid = np.full((north.size, east.size), np.nan)
    grid[row, column] = values
    return Raster(np.nan_to_num(grid) if kind == "mask" else grid, kind, east, north, crs)


def _sides(triangles: Delaunay) -> Array:
    """Return the lengths [triangle, 3] of the sides, each opposite the corner and neighbour of its index."""
    corners = triangles.points[triangles.simplices]
    return np.asarray(np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2))


def _in_bays(triangles: Delaunay, sides: Array, longest: float) -> Mask:
    """Peel triangles off the outside through long sides. A last entry, for index -1, is the outside."""
    outside = np.append(np.zeros(len(sides), dtype=bool), True)
    wide = np.flatnonzero((sides > longest).any(axis=1))
    while (peeled := (outside[triangles.neighbors[wide]] & (sides[wide] > longest)).any(axis=1)).any():
        outside[wide[peeled]] = True
        wide = wide[~peeled]
    return outside
