"""The state of a lake, and the means to step it through time."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.reductions import summarise
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.diffusion import Diffusion
from rd_plankton.numerics.operators.diffusion.finite_difference import FiniteDifference
from rd_plankton.numerics.operators.reaction.operator import Reaction
from rd_plankton.numerics.positivity import PositivityLimiter
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.schemes import STEPS, Operators


class Solver:
    """Use it in a ``with`` block, which ends its threads."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pool = ThreadPool(problem.domain.water.size, problem.threads)
        diffusion = _back_end(problem, self.pool)
        self._layout = layout = diffusion.layout
        reaction = Reaction(problem, layout, self.pool)
        self.operators = Operators(reaction, diffusion, PositivityLimiter(problem, layout, reaction))
        self.state = layout.pack(problem.start)
        depth = problem.domain.depth
        self._weights = reaction.water if depth is None or problem.domain.plain else layout.pack([depth])[0]
        self._thresholds = [
            (problem.kinetics.names.index(name), low) for name, low in problem.thresholds.items()
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.close()

    def advance(self, day: float, step: float) -> None:
        """Take one step of `step` days from `day`."""
        with np.errstate(over="ignore", invalid="ignore"):  # The guard names what is not finite.
            STEPS[self.problem.scheme](self.state, day, step, self.operators)
        for species, threshold in self._thresholds:
            field = self._settled()[species]
            np.putmask(field, field < threshold, 0.0)

    @property
    def corrected(self) -> Array:
        """What has been added to the lake's mean of each species to keep it from being negative."""
        return self.operators.guard.corrected

    def summary(self) -> Array:
        """Return the mean by volume, the minimum and the maximum of each species, as [3, species]."""
        state, water = self._settled(), self.operators.reaction.water
        figures = np.empty((3, len(state)))

        def work(species: int, _: int) -> None:
            figures[:, species] = summarise(state[species], water, self._weights)

        self.pool.map(work, range(len(state)))
        return figures

    def fields(self) -> Array:
        """Return a copy of the densities as [species, y, x], with 0 on land."""
        fields = np.empty(self.problem.start.shape)
        self.copy_into(dict(enumerate(fields)))
        return fields

    def copy_into(self, targets: Mapping[int, NDArray[Any]]) -> None:
        """Copy the species with the given numbers into arrays [y, x] of any precision."""
        state = self._settled()

        def work(species: int, _: int) -> None:
            with np.errstate(over="ignore", under="ignore"):
                self._layout.unpack_into(targets[species], state[species])

        self.pool.map(work, list(targets))

    def load(self, fields: Array) -> None:
        """Replace the densities by `fields` [species, y, x], which must be 0 on land."""
        for packed, field in zip(self._settled(), fields, strict=True):
            self._layout.pack_into(packed, field)

    def snapshot(self) -> dict[str, Array]:
        """Return all that the next step depends on."""
        return {
            "fields": self.fields(),
            "hints": self.operators.reaction.substep_sizes.copy(),
            "corrected": self.corrected.copy(),
        }

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Go back to a snapshot."""
        self.load(snapshot["fields"])
        self.corrected[:] = snapshot["corrected"]
        if "hints" in snapshot:
            self.operators.reaction.substep_sizes[:] = snapshot["hints"]

    def _settled(self) -> Array:
        self.operators.diffusion.settle(self.state)
        return self.state


def _back_end(problem: Problem, pool: ThreadPool) -> Diffusion:
    if problem.backend == "spectral":
        from rd_plankton.numerics.operators.diffusion.spectral import (
            Spectral,  # pyFFTW takes a while to import.
        )

        return Spectral(problem, pool)
    return FiniteDifference(problem, pool)
