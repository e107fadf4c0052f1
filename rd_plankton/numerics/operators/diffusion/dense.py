"""The spectral method on small grids, where a product with a dense matrix is faster than a transform."""

import functools
import math

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.diffusion.adi import DENSE
from rd_plankton.numerics.operators.diffusion.finite_difference import FiniteDifference
from rd_plankton.numerics.operators.diffusion.tridiagonal import NO_FACTORS, Factors, Weighting
from rd_plankton.numerics.operators.diffusion.unsplit import ModalSolver
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.state import Step

LONGEST_SIDE = 160


class DenseSpectral(FiniteDifference):
    """It has the layout and the sweeps of finite differences. Each sweep multiplies by exp(span L)."""

    unsplit_cost = 30.0

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        super().__init__(problem, pool)
        self.longest_split_step, self.takes_losses = math.inf, False

    def split_cost(self, step: Step) -> float:
        return 1.0

    def keeps_sign(self, span: float) -> bool:
        return False

    def factors(self, axis: str, span: float, weighting: Weighting = "centred") -> Factors:
        return self._factors.get((axis, span), lambda: self._exponentials(axis, span))

    def _exponentials(self, axis: str, span: float) -> Factors:
        domain = self._problem.domain
        cells, side = domain.mesh.cells["xy".index(axis)], domain.mesh.size["xy".index(axis)]
        if cells == 1:
            return NO_FACTORS
        spreads = [span * float(one) / side**2 for one in self._diffusivities]
        halves = np.array([_even_and_odd(_exponential(cells, one, domain.periodic)) for one in spreads])
        groups = np.array(self._groups)
        return Factors(
            halves, np.zeros((1, 1, cells, 1)), groups, np.where(groups < 0, 0, DENSE), keeps_sign=False
        )

    @functools.cached_property
    def _unsplit(self) -> ModalSolver:
        return ModalSolver(self._problem, self.layout)


def _exponential(cells: int, spread: float, periodic: bool) -> Array:
    """Return the matrix that diffuses a line of length 1. A wall reflects what a ring would pass on."""
    i, j = np.ogrid[:cells, :cells]
    if periodic:
        ring = np.fft.irfft(np.exp(-spread * (2 * np.pi * np.arange(cells // 2 + 1)) ** 2), cells)
        return np.asarray(ring[i - j])
    ring = np.fft.irfft(np.append(np.exp(-spread * (np.pi * np.arange(cells)) ** 2), 0.0), 2 * cells)
    return np.asarray(ring[i - j] + ring[i + j + 1])


def _even_and_odd(matrix: Array) -> Array:
    """Return [row, column, 2]: how it acts on the sum and the difference of a line and its mirror image."""
    half = (len(matrix) + 1) // 2
    near, far = matrix[:half, :half], matrix[:half, ::-1][:, :half]
    parts = np.stack([near + far, near - far], axis=-1) / 2
    parts[:, len(matrix) // 2 :] /= 2  # A middle cell is its own mirror image.
    return parts
