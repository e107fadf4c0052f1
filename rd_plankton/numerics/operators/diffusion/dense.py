"""The spectral method on small grids, where a product with a dense matrix is faster than a transform."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.diffusion.adi import DENSE, ROWS
from rd_plankton.numerics.operators.diffusion.sweeps import AlternatingDirections
from rd_plankton.numerics.operators.diffusion.tridiagonal import NO_FACTORS, Factors, Weighting
from rd_plankton.numerics.operators.diffusion.unsplit import ModalSolver
from rd_plankton.numerics.problem import Problem

LONGEST_SIDE = 160
_GAINS: dict[Weighting, Callable[[Array], Array]] = {
    "centred": np.exp,
    "explicit": lambda z: 1 + z,
    "implicit": lambda z: 1 / (1 - z),
}
"""What a sweep multiplies a mode by, whose eigenvalue times the span is z."""


class DenseSpectral(AlternatingDirections):
    """Each sweep multiplies the lines by exp(span L)."""

    unsplit_cost = 30.0

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        super().__init__(problem, pool)
        self.stiffness = spectral_stiffness(problem)

    def keeps_sign(self, span: float) -> bool:
        return False

    def factors(self, axis: str, span: float, weighting: Weighting = "centred") -> Factors:
        domain = self._problem.domain
        cells, side = domain.mesh.cells["xy".index(axis)], domain.mesh.size["xy".index(axis)]
        spreads = tuple(span * float(one) / side**2 for one in self._diffusivities)
        lines = domain.water.size // cells
        return (
            _factors(cells, lines, spreads, self._groups, domain.periodic, weighting)
            if cells > 1
            else NO_FACTORS
        )

    def solve(self, fields: Array, span: float, loss: Array | None = None) -> None:
        self._unsplit.solve(fields, span, loss)

    @functools.cached_property
    def _unsplit(self) -> ModalSolver:
        return ModalSolver(self._problem, self.layout)


def spectral_stiffness(problem: Problem) -> float:
    """Return the largest D / dx² in a plain rectangle."""
    mesh, most = problem.domain.mesh, max(map(float, problem.diffusivity.values()))
    axes = zip((mesh.dx, mesh.dy), mesh.cells, strict=True)
    return max((most / spacing**2 for spacing, cells in axes if cells > 1), default=0.0)


@functools.lru_cache(64)
def _factors(
    cells: int,
    lines: int,
    spreads: Sequence[float],
    groups: Sequence[int],
    periodic: bool,
    weighting: Weighting,
) -> Factors:
    halves = np.array([_even_and_odd(_matrix(cells, one, periodic, _GAINS[weighting])) for one in spreads])
    numbers = np.array(groups)
    return Factors(halves, NO_FACTORS.wrap, numbers, np.where(numbers < 0, 0, DENSE), False, 1, cells, lines)


def _matrix(cells: int, spread: float, periodic: bool, gain: Callable[[Array], Array]) -> Array:
    """Return the matrix that diffuses a line of length 1. Walls are mirrors (the method of images)."""
    i, j = np.ogrid[:cells, :cells]
    if periodic:
        circulant = np.fft.irfft(gain(-spread * (2 * np.pi * np.arange(cells // 2 + 1)) ** 2), cells)
        return np.asarray(circulant[i - j])
    circulant = np.fft.irfft(np.append(gain(-spread * (np.pi * np.arange(cells)) ** 2), 0.0), 2 * cells)
    return np.asarray(circulant[i - j] + circulant[i + j + 1])


def _even_and_odd(matrix: Array) -> Array:
    """Return how it acts on the sum and the difference of a line and its mirror image.

    The array is [group of rows, sum or difference, column * ROWS + row].
    """
    half = (len(matrix) + 1) // 2
    near, far = matrix[:half, :half], matrix[:half, ::-1][:, :half]
    parts = np.stack([near + far, near - far], axis=-1) / 2
    parts[:, len(matrix) // 2 :] /= 2  # A middle cell is its own mirror image.
    groups = np.pad(parts, ((0, -half % ROWS), (0, 0), (0, 0))).reshape(-1, ROWS, half, 2)
    return np.ascontiguousarray(groups.transpose(0, 3, 2, 1)).reshape(-1, 2, half * ROWS)
