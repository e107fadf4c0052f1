"""What formulas know of a place, beside x and y: its distance from the shore, its longitude and latitude."""

import numpy as np

from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.domain.domain import Domain
from rd_plankton.errors import InputError
from rd_plankton.io.readers import projection


def shore_distance(domain: Domain) -> Array:
    """Return the metres from each cell's centre to the nearest land, or edge that is not periodic.

    It is a Euclidean distance transform on the corners, sides and centres of the cells.
    """
    from scipy.ndimage import distance_transform_edt, minimum_filter

    mesh, wraps = domain.mesh, domain.wraps
    water = domain.water
    margins = [(count + 1) // 2 if wrap else 1 for count, wrap in zip(mesh.shape, wraps[::-1], strict=True)]
    for axis, (margin, wrap) in enumerate(zip(margins, wraps[::-1], strict=True)):
        widths = [(margin, margin) if other == axis else (0, 0) for other in (0, 1)]
        water = np.pad(water, widths, "wrap") if wrap else np.pad(water, widths)
    if water.all():
        raise InputError("shore_distance: this lake has no shore. Give it a grid.mask, or closed edges.")
    points = np.ones([2 * count + 1 for count in water.shape], bool)
    points[1::2, 1::2] = water
    distance = distance_transform_edt(minimum_filter(points, 3), (mesh.dy / 2, mesh.dx / 2))[1::2, 1::2]
    return np.array(distance[margins[0] : -margins[0], margins[1] : -margins[1]])


def lon_lat(mesh: Mesh, x: Array, y: Array) -> tuple[Array, Array]:
    """Return the longitude and the latitude [y, x], in degrees on WGS 84, of columns and rows of the grid."""
    if mesh.crs is None or mesh.origin is None:
        raise InputError(
            "lon and lat need a grid with a place on the Earth. Use a map with coordinates, or give grid.crs "
            "and grid.origin."
        )
    east, north = np.meshgrid(x + mesh.origin[0], y + mesh.origin[1])
    return projection.project(east, north, mesh.crs, projection.DEGREES)
