"""Where the cells of a grid are, in the lake and on the Earth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

BOUNDARIES = {
    "no-flux": (False, False),
    "periodic": (True, True),
    "periodic-x": (True, False),
    "periodic-y": (False, True),
}
"""The values of ``grid.boundary``, and whether each joins the ends of x and of y."""


@dataclass(frozen=True)
class Mesh:
    """A rectangle of cells. Pairs are (x, y); arrays on it are indexed [y, x], with row 0 in the south."""

    size: tuple[float, float]
    cells: tuple[int, int]
    origin: tuple[float, float] | None = None
    """The centre of the rectangle in the metres of the maps, if a map or the user has placed it."""
    crs: str | None = None
    """The projection in which `origin` is given, in any form that pyproj reads, if it is known."""

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns of an array on it."""
        return self.cells[1], self.cells[0]

    @property
    def dx(self) -> float:
        """The width of a cell, in metres."""
        return self.size[0] / self.cells[0]

    @property
    def dy(self) -> float:
        """The height of a cell, in metres."""
        return self.size[1] / self.cells[1]

    @property
    def x(self) -> Array:
        """The centres of the columns, in metres east of the middle."""
        return (np.arange(self.cells[0], dtype=np.float64) - (self.cells[0] - 1) / 2) * self.dx

    @property
    def y(self) -> Array:
        """The centres of the rows, in metres north of the middle."""
        return (np.arange(self.cells[1], dtype=np.float64) - (self.cells[1] - 1) / 2) * self.dy

    def place(self, row: int, column: int) -> str:
        """Name a cell for a message."""
        return f"x = {self.x[column]:.6g} m, y = {self.y[row]:.6g} m"

    def first_place(self, chosen: Mask) -> str:
        """Name the first of the chosen cells for a message."""
        row, column = np.unravel_index(np.argmax(chosen), self.shape)
        return self.place(int(row), int(column))


@dataclass(frozen=True)
class Footprint:
    """The rectangle that a map with coordinates asks for, in metres."""

    size: tuple[float, float]
    origin: tuple[float, float]
    crs: str | None = None
    cells: tuple[int, int] | None = None
    """The map's own cell counts, if it is a raster that a grid could match cell for cell."""


def block_sums(values: Array, side: int, axes: int = 2) -> Array:
    """Add up blocks of cells, `side` long on each of the last `axes`. The last blocks may be shorter."""
    for axis in range(-axes, 0) if side > 1 else ():
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis=axis)
    return values
