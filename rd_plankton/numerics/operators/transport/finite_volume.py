"""The transport of one species by the method of lines, on plain arrays [y, x]."""

import math
from typing import Any, NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.currents.faces import Faces
from rd_plankton.domain.currents.transport import Exchange
from rd_plankton.numerics.operators.transport import kernels
from rd_plankton.numerics.operators.transport.kernels import FACE_BOUND, HALO

_CELL_STEPS_A_CALL = 5_000_000  # Ctrl-C does not reach a running kernel.


class Terms(NamedTuple):
    """What moves a species at one time, as the kernels take it."""

    arrays: tuple[Any, ...]
    longest_step: float
    """The Courant limit: no density goes negative in a Runge–Kutta step of this many days."""


class FiniteVolume:
    """The stencil of one lake, and the working space of one thread."""

    def __init__(self, faces: Faces) -> None:
        self._faces, water = faces, faces.domain.water
        rows, columns = water.shape
        self._per_volume = 1 / np.where(water, faces.volume, np.inf)
        ends = np.array([water.argmax(axis=1), columns - water[:, ::-1].argmax(axis=1)]) * water.any(axis=1)
        self._grid = (
            columns,
            faces.wraps,
            np.ascontiguousarray(ends.T),
            np.pad(self._per_volume, HALO).ravel(),
        )
        self._inner = self._padded(faces.inner.astype(float))
        for axis in np.flatnonzero(faces.wraps):
            lines = self._inner[axis].reshape(rows + 2 * HALO, -1)
            lines, count = (lines.T, columns) if axis == 0 else (lines, rows)
            lines[:] = lines[HALO + (np.arange(len(lines)) - HALO) % count]
        self._fields = np.zeros((3, self._inner.shape[1]))
        self._scratch = np.zeros((3, columns + 1))
        self.field, self.change = (
            one.reshape(rows + 2 * HALO, -1)[HALO:-HALO, HALO:-HALO] for one in self._fields[:2]
        )
        """The density [y, x] that is worked on, and where `rate` leaves its answer."""

    def terms(self, transports: Array, conductance: Array, exchange: Exchange, *, signed: bool) -> Terms:
        """Prepare transports and diffusive conductances, both in m³/day on the faces."""
        transports, conductance = transports * self._faces.inner, conductance * self._faces.inner
        forward = FACE_BOUND * np.maximum(transports, 0) + conductance
        backward = forward - FACE_BOUND * transports
        leaving = forward[0, :-1, 1:] + forward[1, 1:, :-1] + backward[0, :-1, :-1] + backward[1, :-1, :-1]
        np.add.at(leaving.reshape(-1), exchange.cells, np.abs(exchange.loss))
        fastest = float(np.max(leaving * self._per_volume))
        rows, columns = np.divmod(exchange.cells, self.field.shape[1])
        cells = (rows + HALO) * (self.field.shape[1] + 2 * HALO) + columns + HALO
        along = zip(self._inner, self._padded(transports), self._padded(conductance), strict=True)
        # The margin keeps round-off from taking a cell that is emptied below zero.
        return Terms((*along, (cells, *exchange[1:]), signed), 1.999 / fastest if fastest else math.inf)

    def rate(self, terms: Terms, budget: Array) -> None:
        """Set `change` to du/dt, and add the amounts that enter and leave in a day to `budget`."""
        u, out, _ = self._fields
        kernels.euler_stage(out, u, u, (0.0, 0.0, 1.0, 1.0), self._grid, terms.arrays, self._scratch, budget)

    def advance(self, terms: Terms, span: float, steps: int, budget: Array) -> None:
        """Carry `field` through `span` days, and add the amounts that enter and leave to `budget`."""
        batch = max(1, _CELL_STEPS_A_CALL // self.field.size)
        for done in range(0, steps, batch):
            count = min(batch, steps - done)
            kernels.runge_kutta(
                self._fields, span / steps, count, self._grid, terms.arrays, self._scratch, budget
            )

    def _padded(self, values: Array) -> Array:
        rows, columns = self._faces.depth.shape
        padded = np.zeros((2, rows + 2 * HALO, columns + 2 * HALO))
        padded[:, HALO : 1 - HALO, HALO : 1 - HALO] = values
        return padded.reshape(2, -1)
