"""Depth-averaged diffusion (1/H) ∇·(H D ∇u) as fluxes across the faces of cells, one direction at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import Strips, blocks_for
from rd_plankton.numerics.backend.simd import WIDTH, aligned_zeros
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.diffusion import Diffusion, adi
from rd_plankton.numerics.operators.diffusion.tridiagonal import Factors, Lines, Weighting, factorise
from rd_plankton.numerics.problem import Problem

Band = tuple[int, int]
Work = Callable[[Band, int], None]
_Groups = list[tuple[NDArray[np.int64], Factors]]
_STEPS_KEPT = 4


class FiniteDifference(Diffusion):
    layout: Strips

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        self._problem, self._pool = problem, pool
        self.layout = layout = Strips(problem.domain.mesh.shape)
        self._groups = _by_diffusivity([problem.diffusivity[name] for name in problem.kinetics.names])
        self._bands = {"x": pool.bands(blocks_for(layout.shape[0])), "y": pool.bands(layout.strips)}
        longest = max(layout.height, layout.strips * WIDTH)
        self._scratch = [aligned_zeros(2, longest + 1, WIDTH) for _ in range(pool.size)]
        self._factors: dict[tuple[str, float, Weighting], _Groups] = {}
        self._owed = 0.0

    def keeps_sign(self, span: float) -> bool:
        """Whether no density can go negative in `span` days. Only compact differences can fail in this."""
        return self._problem.order == 2 or all(
            step.keeps_sign for direction in "xy" for _, step in self._factorised(direction, span, "centred")
        )

    def advance(self, state: Array, span: float) -> None:
        for direction in "xy":
            self._sweep_all(direction, state, span, "centred")

    def around(self, state: Array, span: float, react: Work) -> None:
        """Diffuse along x, then y, for half the span; let `react` work; then diffuse along y, then x.

        The order is symmetric, so the step is of second order even where a shore stops x and y from
        commuting. A band stays in the cache from one sweep along y to the other. The last sweep is put off
        until the next step's first, which saves a pass over the grid and changes no bit.
        """
        half, height = span / 2, self.layout.height
        if self._owed != half:
            self.settle(state)
        self._sweep_all("x", state, half, "centred", repeats=2 if self._owed else 1)
        along_y = self._sweep("y", state, half, "centred")

        def work(band: Band, member: int) -> None:
            along_y(band, member)
            react((band[0] * height, band[1] * height), member)
            along_y(band, member)

        self._pool.map(work, self._bands["y"])
        self._owed = half

    def settle(self, state: Array) -> None:
        if self._owed:
            self._sweep_all("x", state, self._owed, "centred")
            self._owed = 0.0

    def rate(self, state: Array) -> Array:
        # An explicit step adds span * L u. One of about the time that a cell takes to mix loses no digits.
        mesh = self._problem.domain.mesh
        fastest = max((float(np.max(diffusivity)) for _, diffusivity in self._groups), default=1.0)
        span = min(mesh.dx, mesh.dy) ** 2 / fastest
        change = np.zeros_like(state)
        for direction in "xy":
            stepped = state.copy()
            self._sweep_all(direction, stepped, span, "explicit")
            change += stepped - state
        return change / span

    def implicit(self, state: Array, span: float) -> None:
        for direction in "xy":
            self._sweep_all(direction, state, span, "implicit")

    def _sweep_all(
        self, direction: str, state: Array, span: float, weighting: Weighting, repeats: int = 1
    ) -> None:
        self._pool.map(self._sweep(direction, state, span, weighting, repeats), self._bands[direction])

    def _sweep(
        self, direction: str, state: Array, span: float, weighting: Weighting, repeats: int = 1
    ) -> Work:
        sweep = adi.along_x if direction == "x" else adi.along_y
        groups, height = self._factorised(direction, span, weighting), self.layout.height

        def work(band: Band, member: int) -> None:
            for species, step in groups:
                sweep(
                    state,
                    species,
                    step.faces,
                    step.wrap,
                    step.cycles * repeats,
                    height,
                    *band,
                    self._scratch[member],
                )

        return work

    def _factorised(self, direction: str, span: float, weighting: Weighting) -> _Groups:
        key = direction, span, weighting
        if key not in self._factors:
            if len(self._factors) == _STEPS_KEPT:
                self._factors.clear()
            lines = [(species, self._lines(direction, diffusivity)) for species, diffusivity in self._groups]
            self._factors[key] = [
                (who, factorise(one, span, weighting)) for who, one in lines if len(one.depth) > 1
            ]
        return self._factors[key]

    def _lines(self, direction: str, diffusivity: float | Array) -> Lines:
        domain = self._problem.domain
        depth = 1.0 if domain.plain else domain.water * 1.0 if domain.depth is None else domain.depth
        maps = [np.broadcast_to(values, domain.mesh.shape) for values in (depth, diffusivity)]
        maps = [values.T if direction == "x" else values for values in maps]
        if domain.plain and np.ndim(diffusivity) == 0:
            maps = [values[:, :1] for values in maps]
        depths, diffusivities = map(np.ascontiguousarray, maps)
        spacing = domain.mesh.dx if direction == "x" else domain.mesh.dy
        return Lines(depths, diffusivities, spacing, domain.periodic, compact=self._problem.order == 4)


def _by_diffusivity(values: list[float | Array]) -> list[tuple[NDArray[np.int64], float | Array]]:
    """Group the species that diffuse alike, so that they share one factorisation."""
    groups = []
    for number, value in enumerate(values):
        alike = np.flatnonzero([np.array_equal(value, other) for other in values])
        if alike[0] == number and np.any(value):
            groups.append((alike, value))
    return groups
