"""Diffusion that acts along x and along y in turn."""

from abc import abstractmethod

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import Strips, blocks_for
from rd_plankton.numerics.backend.simd import WIDTH, aligned_zeros
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.base import LinearOperator
from rd_plankton.numerics.operators.diffusion import adi
from rd_plankton.numerics.operators.diffusion.tridiagonal import Factors, Weighting
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.state import State, Step


class AlternatingDirections(LinearOperator):
    """A subclass says what a sweep does to each line of cells, and how to solve for the whole lake."""

    layout: Strips

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        self._problem, self._pool = problem, pool
        self.layout = layout = Strips(problem.domain.mesh.shape)
        self._diffusivities, self._groups = _by_diffusivity(problem)
        self.commuting = problem.domain.plain and not any(map(np.ndim, self._diffusivities))
        """Whether the sweeps along x and y give the same in either order."""
        self.sessile = [species for species, group in enumerate(self._groups) if group < 0]
        self.tile_rows = blocks_for(layout.shape[0])
        longest = max(layout.height, layout.strips * WIDTH)
        self.scratch = [aligned_zeros(2, longest + 1, WIDTH) for _ in range(pool.size)]

    @abstractmethod
    def factors(self, axis: str, span: float, weighting: Weighting = "centred") -> Factors:
        """Return the factors of a sweep of `span` days."""

    @abstractmethod
    def keeps_sign(self, span: float) -> bool:
        """Whether no density can go negative in `span` days."""

    def advance(self, state: State, step: Step) -> None:
        for axis in "xy":
            self.sweep(state.fields, axis, step.length)

    def rate(self, fields: Array, day: float, out: Array) -> None:
        # An explicit step adds span * L u. One of about the time that a cell takes to mix loses no digits.
        mesh = self._problem.domain.mesh
        span = min(mesh.dx, mesh.dy) ** 2 / max(
            (float(np.max(one)) for one in self._diffusivities), default=1.0
        )
        out[...] = 0.0
        for axis in "xy":
            stepped = fields.copy()
            self.sweep(stepped, axis, span, "explicit")
            out += stepped - fields
        out /= span

    def solve_factored(self, fields: Array, span: float) -> None:
        for axis in "xy":
            self.sweep(fields, axis, span, "implicit")

    def sweep(self, fields: Array, axis: str, span: float, weighting: Weighting = "centred") -> None:
        """Diffuse along one axis."""
        factors, along_x = self.factors(axis, span, weighting), axis == "x"

        def work(band: tuple[int, int], thread: int) -> None:
            for bundle in range(*band):
                adi.sweep(fields, factors, along_x, bundle, self.layout.height, self.scratch[thread])

        if self.stiffness:
            self._pool.map(work, self._pool.bands(self.tile_rows if along_x else self.layout.strips))


def _by_diffusivity(problem: Problem) -> tuple[list[float | Array], tuple[int, ...]]:
    """Return the distinct diffusivities, and the number of each species' own, or -1 if it has none."""
    distinct: list[float | Array] = []
    groups = []
    for value in (problem.diffusivity[name] for name in problem.kinetics.names):
        if np.any(value) and not any(np.array_equal(value, other) for other in distinct):
            distinct.append(value)
        groups.append(next((at for at, other in enumerate(distinct) if np.array_equal(value, other)), -1))
    return distinct, tuple(groups)
