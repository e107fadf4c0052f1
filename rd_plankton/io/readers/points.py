"""A map made from points, such as soundings or sampling stations."""

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.errors import InputError, listing, warn
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.columns import Columns
from rd_plankton.io.readers.headings import LATITUDE, LONGITUDE, split_heading
from rd_plankton.io.readers.nodata import interpret, mask_nodata, metres_in
from rd_plankton.io.readers.raster import Raster
from rd_plankton.io.readers.spec import NUMBER_KEYS, Kind, Spec
from rd_plankton.io.readers.transforms import Triangles, interpolator

METRES_A_DEGREE = 111_200
BAY_SPACINGS = 4.0
"""A stretch of the survey's edge that is longer than this many spacings crosses land."""


@dataclass(frozen=True, eq=False)
class Scatter:
    """Values at distinct points, interpolated linearly on their Delaunay triangulation."""

    x: Array
    y: Array
    values: Array
    kind: Kind
    crs: str | None
    triangles: Triangles | None = None
    """The mesh whose nodes the points are, if they came with one. It is used in place of Delaunay's."""
    in_degrees: "Scatter | None" = None
    """The same points by longitude and latitude, if `x` and `y` are metres of an unknown projection."""
    shape = None
    """It has no rows and columns."""

    def footprint(self) -> Footprint:
        """Return the rectangle round the points."""
        return projection.footprint_of(self.x, self.y, self.crs)

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Return the map on a grid. Past the last points it reaches a little way, over known water only."""
        if self.in_degrees and mesh.crs and "+proj=laea" in mesh.crs:
            return self.in_degrees.sample(mesh, water)
        points = self.placed(mesh)
        cells = np.stack(np.meshgrid(mesh.x, mesh.y), axis=-1)
        if self.triangles is not None and (
            on_mesh := interpolator(points[:, 0], points[:, 1], self.triangles)
        ):
            return self._as_kind(on_mesh(self.values, cells[..., 0], cells[..., 1]))
        try:
            triangles = Delaunay(points)
        except (QhullError, ValueError):
            raise InputError("the points cover no area of the grid's projection.") from None
        sides = _sides(triangles)
        spacing = np.percentile(sides.max(axis=1), 75)
        values: Array = LinearNDInterpolator(triangles, self.values)(cells)
        if self.kind != "value" and (water is None or water.all()):
            outside = _outside_concave_hull(triangles, sides, BAY_SPACINGS * spacing)
            values[outside[triangles.find_simplex(cells)]] = np.nan
        else:
            beyond = np.isnan(values)
            distance, nearest = KDTree(points).query(cells[beyond])
            values[beyond] = np.where(distance <= BAY_SPACINGS * spacing, self.values[nearest], np.nan)
        return self._as_kind(values)

    def placed(self, mesh: Mesh) -> Array:
        """Return the points [n, 2] in the metres of a grid."""
        origin, crs = projection.placement(mesh, self.crs, self.footprint())
        return np.asarray(np.column_stack(projection.project(self.x, self.y, self.crs, crs)) - origin)

    def _as_kind(self, values: Array) -> Array:
        if self.kind == "mask":
            return np.where(values >= 0.5, 1.0, 0.0)
        # Round-off must not make water of the space between soundings of zero.
        return np.where(values > 1e-9, values, 0.0) if self.kind == "depth" else values


@dataclass(frozen=True, eq=False)
class Survey:
    """Points as a file gives them, with what it says about them."""

    x: Array
    y: Array
    values: Array
    declared: str | None
    name: str = ""
    unit: str = ""
    lines: NDArray[np.int_] | None = None
    """The line of the file that gives each."""

    def as_map(self, spec: Spec) -> Raster | Scatter:
        """Leave out strays and average repeats. Points that fill a regular lattice become a raster."""
        x, y, values = self.x, self.y, self.values
        lines, word = (np.arange(1, x.size + 1), "point") if self.lines is None else (self.lines, "line")
        if (unplaced := ~np.isfinite(x + y)).any():
            raise InputError(f"{word} {lines[unplaced][0]} has no position. Complete it, or remove it.")
        if spec.strays != "keep":
            kept = ~_outliers(x, y, lines, word, spec, self.declared)
            x, y, values, lines = x[kept], y[kept], values[kept], lines[kept]
        crs = projection.decide_crs(x, y, spec, self.declared)
        rim = outermost(x, y) if spec.kind == "depth" else None
        values = interpret(mask_nodata(values, spec), spec, name=self.name, unit=self.unit, rim=rim)
        if raster := _lattice(x, y, values, spec.kind, crs):
            return raster
        if (lacking := np.isnan(values)).any():
            warn(
                f"{spec.file.name}: {lacking.sum()} of {lacking.size} points have no value, the first on "
                f"{word} {lines[lacking][0]}. The map is drawn from the rest."
            )
        return scatter(x[~lacking], y[~lacking], values[~lacking], spec.kind, crs)


def scatter(x: Array, y: Array, values: Array, kind: Kind, crs: str | None) -> Scatter:
    """Make a map of points, averaging those that share a position."""
    distinct, group = np.unique(np.column_stack([x, y]), axis=0, return_inverse=True)
    if len(distinct) < 3 or np.linalg.matrix_rank(distinct - distinct[0], rtol=1e-7) < 2:
        raise InputError(
            "a map needs three or more points that are not in one line. "
            'If these are measurements through time, add layout = "table".'
        )
    means = np.bincount(group.ravel(), values) / np.bincount(group.ravel())
    return Scatter(distinct[:, 0], distinct[:, 1], means, kind, crs)


def outermost(x: Array, y: Array) -> Mask:
    """Mark the corners of the points' convex hull."""
    rim = np.zeros(x.size, dtype=bool)
    with contextlib.suppress(QhullError, ValueError):
        rim[ConvexHull(np.column_stack([x - x[0], y - y[0]])).vertices] = True
    return rim


def read_points(columns: Columns, spec: Spec) -> Raster | Scatter:
    """Read the rows of a sheet as points."""
    keys = ("layout", "column", "columns", "decimal", "crs", "strays", "where")
    spec.allow("a list of points", *keys, *NUMBER_KEYS)
    x, y, values = columns.numbers(columns.chosen, spec)
    x, y, declared = in_stated_units(x, y, columns, spec)
    name, unit = split_heading(columns.headings[columns.chosen[2]])
    group = np.unique(x + 1j * y, return_inverse=True)[1]
    if 2 * (group.max() + 1) <= group.size and (told := columns.require_one_series(group.tolist(), spec)):
        warn(f"{spec.file.name}: rows that share a position are averaged.{told}")
    survey = Survey(x, y, values, declared, name, unit, np.array([row.line for row in columns.records]))
    longitude, latitude = columns.find(*LONGITUDE), columns.find(*LATITUDE)
    if declared == "degrees" or spec.columns or longitude is None or latitude is None:
        return survey.as_map(spec)
    return _of_two_pairs(survey, columns, (longitude, latitude), spec)


def in_stated_units(x: Array, y: Array, columns: Columns, spec: Spec) -> tuple[Array, Array, str | None]:
    """Apply the units in the headings of x and y, and say whether those are degrees or metres."""
    if max(np.nanmax(np.abs(x), initial=0), np.nanmax(np.abs(y), initial=0)) > 1e12:
        raise InputError("some positions are beyond 1e12. Correct them, or remove their rows.")
    (east, x_unit), (_, y_unit) = (split_heading(columns.headings[c]) for c in columns.chosen[:2])
    if east in LONGITUDE or x_unit.startswith(("deg", "dd", "°")):
        west, south = re.search(r"\bw(est)?$|_west", x_unit), re.search(r"\bs(outh)?$|_south", y_unit)
        return -np.abs(x) if west else x, -np.abs(y) if south else y, "degrees"
    if spec.crs in (None, "metres", "meters"):
        x, y = x * (metres_in(x_unit) or 1.0), y * (metres_in(y_unit) or 1.0)
    return x, y, "metres" if metres_in(x_unit) else None


def _of_two_pairs(survey: Survey, columns: Columns, angles: tuple[int, int], spec: Spec) -> Raster | Scatter:
    """Read points that have both x and y and a longitude and latitude, which must agree."""
    try:
        longitude, latitude = columns.numbers(angles, spec)
    except InputError:  # Degrees and minutes, say.
        return survey.as_map(spec)
    if not (np.isfinite(survey.x + survey.y + longitude + latitude).all()):
        return survey.as_map(spec)
    geographic = replace(survey, x=longitude, y=latitude, declared="degrees")
    if spec.crs and projection.is_geographic(projection.stated_crs(spec.crs)):
        return geographic.as_map(spec)
    # As complex numbers, two projections of one lake differ by a factor: a small turn, and a scale near 1.
    plane = survey.x + 1j * survey.y
    globe = METRES_A_DEGREE * (longitude * np.cos(np.radians(latitude.mean())) + 1j * latitude)
    plane, globe = plane - plane.mean(), globe - globe.mean()
    if not (projection.could_be_degrees(longitude, latitude) and plane.any() and globe.any()):
        return survey.as_map(spec)
    factor = np.vdot(plane, globe) / np.vdot(plane, plane)
    similar = np.linalg.norm(factor * plane - globe) < 0.1 * np.linalg.norm(globe)
    if similar and (spec.crs or abs(factor - 1) < 0.15):
        found = survey.as_map(spec)
        if isinstance(found, Raster) or found.crs:
            return found
        return replace(found, in_degrees=_same_points(found, survey, geographic))
    names = [columns.headings[column] for column in (*angles, *columns.chosen)]
    warn(
        f"{spec.file.name}: {names[2]} and {names[3]} disagree with {names[0]} and {names[1]}, which are "
        f'used. Are they swapped? Add columns = ["{names[0]}", "{names[1]}", "{names[4]}"] to confirm it, '
        "or name the other pair."
    )
    return geographic.as_map(replace(spec, crs=None))


def _same_points(found: Scatter, survey: Survey, geographic: Survey) -> Scatter:
    rows = KDTree(np.column_stack([survey.x, survey.y])).query(np.column_stack([found.x, found.y]))[1]
    return replace(found, x=geographic.x[rows], y=geographic.y[rows], crs=projection.DEGREES)


def _outliers(
    x: Array, y: Array, lines: NDArray[np.int_], word: str, spec: Spec, declared: str | None
) -> Mask:
    """Find, and report, up to a tenth of the points if they lie farther from the rest than those are wide."""
    middle = np.median(x), np.median(y)
    distance = np.hypot(x - middle[0], y - middle[1])
    ranked = np.sort(distance)[int(np.ceil(0.9 * x.size)) - 1 :]
    leaps = np.flatnonzero((ranked[1:] > 3 * ranked[:-1]) & (ranked[:-1] > 0))
    strays: Mask = distance > (ranked[leaps[0]] if leaps.size else np.inf)
    if strays.any() and spec.strays is None:
        away = _metres_apart(x, y, strays, spec, declared)
        warn(
            f"{spec.file.name}: {strays.sum()} of {x.size:,} points lie {away[0]:,.0f} m or more from "
            f"the rest, which span {away[1]:,.0f} m, and are left out ({word}s "
            f'{listing(lines[strays], 10)}). Add strays = "drop" to confirm it, or strays = "keep".'
        )
    return strays


def _metres_apart(x: Array, y: Array, strays: Mask, spec: Spec, declared: str | None) -> tuple[float, float]:
    """Return roughly how far the strays are from the other points, and how wide those are."""
    named, rest = spec.crs or declared, ~strays
    small = projection.could_be_degrees(x[rest], y[rest]) and projection.span(x[rest], y[rest]) < 1
    if projection.is_geographic(projection.stated_crs(named)) if named else small:
        x, y = x * METRES_A_DEGREE * np.cos(np.radians(np.median(y))), y * METRES_A_DEGREE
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


def _outside_concave_hull(triangles: Delaunay, sides: Array, longest: float) -> Mask:
    """Erode the convex hull through its long sides. A last entry, for index -1, is the outside."""
    outside = np.append(np.zeros(len(sides), dtype=bool), True)
    wide = np.flatnonzero((sides > longest).any(axis=1))
    while (peeled := (outside[triangles.neighbors[wide]] & (sides[wide] > longest)).any(axis=1)).any():
        outside[wide[peeled]] = True
        wide = wide[~peeled]
    return outside
