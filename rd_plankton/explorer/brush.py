"""The cells that a round brush passes over."""

import numpy as np

from rd_plankton.coordinates.mesh import Mask, Mesh


class Stroke:
    """One movement of a brush `width` metres wide, which is never too thin to touch a cell."""

    def __init__(self, mesh: Mesh, width: float, x: float, y: float) -> None:
        self._centres = mesh.x + 1j * mesh.y[:, None]
        self._radius = max(width, np.hypot(mesh.dx, mesh.dy)) / 2
        self._tip, self._covered = complex(x, y), np.zeros(mesh.shape, bool)

    def move(self, x: float, y: float) -> Mask:
        """Go straight to a place, and return the cells that are covered for the first time."""
        offsets, path = self._centres - self._tip, complex(x, y) - self._tip
        along = np.clip((offsets / path).real, 0, 1) if path else 0.0
        new: Mask = (np.abs(offsets - along * path) <= self._radius) & ~self._covered
        self._tip, self._covered = complex(x, y), self._covered | new
        return new
