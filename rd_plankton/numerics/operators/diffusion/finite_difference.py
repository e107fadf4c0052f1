"""Depth-averaged diffusion (1/H) ∇·(H D ∇u) by finite volumes: fluxes across the faces of cells."""

import functools
import math

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import Strips, blocks_for
from rd_plankton.numerics.backend.lru import LRUCache
from rd_plankton.numerics.backend.simd import WIDTH, aligned_zeros
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.base import LinearOperator
from rd_plankton.numerics.operators.diffusion import adi
from rd_plankton.numerics.operators.diffusion.tridiagonal import (
    Factors,
    Lines,
    Weighting,
    conductance,
    factorise,
    factorise_for_smooth_fields,
)
from rd_plankton.numerics.operators.diffusion.unsplit import ModalSolver, SparseSolver
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.state import State, Step

# The most that a split step may be, times the stiffness. Along a shore the sweeps in x and y do not commute,
# and water gets round a corner only from one sweep to the next. Without one, only the cycles run out.
_MOST_IF_COMMUTING, _MOST_OTHERWISE = 48.0, 4.0


class FiniteDifference(LinearOperator):
    """Split steps sweep along x and y in turn. Unsplit steps solve for the whole lake at once."""

    layout: Strips
    unsplit_cost = 16.0

    def __init__(self, problem: Problem, pool: ThreadPool, long_cycles: bool = False) -> None:
        self._problem, self._pool = problem, pool
        self.layout = layout = Strips(problem.domain.mesh.shape)
        self._diffusivities, self._groups = _by_diffusivity(problem)
        self.commuting = problem.domain.plain and not any(map(np.ndim, self._diffusivities))
        """Whether the sweeps along x and y give the same in either order."""
        self.stiffness = max(
            (_stiffness(self._lines(axis, one)) for axis in "xy" for one in self._diffusivities), default=0.0
        )
        most = _MOST_IF_COMMUTING if self.commuting else _MOST_OTHERWISE
        self.longest_split_step = most / self.stiffness if self.stiffness else math.inf
        self.sessile = [species for species, group in enumerate(self._groups) if group < 0]
        alike = set(self._groups) == {0} and problem.order == 2 and not any(problem.domain.wraps)
        self._long_cycles = long_cycles and self.commuting and alike
        self.takes_losses = problem.order == 2
        self.tile_rows = blocks_for(layout.shape[0])
        longest = max(layout.height, layout.strips * WIDTH)
        self.scratch = [aligned_zeros(2, longest + 1, WIDTH) for _ in range(pool.size)]
        size = 0 if self.commuting else 32 * layout.blocks * WIDTH * len(self._diffusivities)
        self._factors: LRUCache[Factors] = LRUCache(size, least=5)

    def split_cost(self, step: Step) -> float:
        return 1 + step.length * self.stiffness / (12 if self._long_cycles else 3)

    def keeps_sign(self, span: float) -> bool:
        """Whether no density can go negative in `span` days. Only compact differences can fail in this."""
        return self._problem.order == 2 or all(self.factors(axis, span).keeps_sign for axis in "xy")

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

    def solve(self, fields: Array, span: float, loss: Array | None = None) -> None:
        self._unsplit.solve(fields, span, loss)

    def solve_factored(self, fields: Array, span: float) -> None:
        for axis in "xy":
            self.sweep(fields, axis, span, "implicit")

    def sweep(self, fields: Array, axis: str, span: float, weighting: Weighting = "centred") -> None:
        """Diffuse along one axis."""
        factors, along_x = self.factors(axis, span, weighting).arrays(), axis == "x"

        def work(band: tuple[int, int], member: int) -> None:
            for bundle in range(*band):
                adi.sweep(fields, factors, along_x, bundle, self.layout.height, self.scratch[member])

        if self.stiffness:
            self._pool.map(work, self._pool.bands(self.tile_rows if along_x else self.layout.strips))

    def factors(self, axis: str, span: float, weighting: Weighting = "centred") -> Factors:
        """Return the factors of a sweep of `span` days."""
        return self._factors.get((axis, span, weighting), lambda: self._factorise(axis, span, weighting))

    def _factorise(self, axis: str, span: float, weighting: Weighting) -> Factors:
        lines = [self._lines(axis, one) for one in self._diffusivities]
        if (
            self._long_cycles
            and weighting == "centred"
            and 0 < span * _stiffness(lines[0]) <= _MOST_IF_COMMUTING
        ):
            return factorise_for_smooth_fields(lines[0], len(self._groups), span)
        return factorise(lines, self._groups, span, weighting)

    @functools.cached_property
    def _unsplit(self) -> SparseSolver | ModalSolver:
        if self._problem.order == 4:
            return ModalSolver(self._problem, self.layout)
        faces = [
            [
                conductance(lines) / lines.spacing**2
                for lines in (self._lines("x", one), self._lines("y", one))
            ]
            for one in self._diffusivities
        ]
        faces = [[along_x.T, along_y] for along_x, along_y in faces]
        return SparseSolver(self._problem.domain, faces, self._groups, self.layout, self._pool)

    def _lines(self, axis: str, diffusivity: float | Array) -> Lines:
        domain = self._problem.domain
        depth = 1.0 if domain.plain else domain.water * 1.0 if domain.depth is None else domain.depth
        maps = [np.broadcast_to(values, domain.mesh.shape) for values in (depth, diffusivity)]
        maps = [values.T if axis == "x" else values for values in maps]
        if self.commuting:
            maps = [values[:, :1] for values in maps]
        depths, diffusivities = map(np.ascontiguousarray, maps)
        spacing = domain.mesh.dx if axis == "x" else domain.mesh.dy
        return Lines(
            depths, diffusivities, spacing, domain.wraps["xy".index(axis)], compact=self._problem.order == 4
        )


def _stiffness(lines: Lines) -> float:
    depth = np.where(lines.depth > 0, lines.depth, 1.0)
    rates = conductance(lines) / np.minimum(depth, np.roll(depth, -1, axis=0))
    return float(rates.max()) / lines.spacing**2 if len(depth) > 1 else 0.0


def _by_diffusivity(problem: Problem) -> tuple[list[float | Array], list[int]]:
    """Return the distinct diffusivities, and the number of each species' own, or -1 if it has none."""
    distinct: list[float | Array] = []
    groups = []
    for value in (problem.diffusivity[name] for name in problem.kinetics.names):
        if np.any(value) and not any(np.array_equal(value, other) for other in distinct):
            distinct.append(value)
        groups.append(next((at for at, other in enumerate(distinct) if np.array_equal(value, other)), -1))
    return distinct, groups
