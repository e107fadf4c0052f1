"""Watching over the methods that cannot keep densities positive by themselves."""

import math

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import warn
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.backend.reductions import summarise
from rd_plankton.numerics.operators.reaction import stepping
from rd_plankton.numerics.operators.reaction.operator import Reaction
from rd_plankton.numerics.problem import Problem

NOISE = 1e-12
"""A transform's round-off swamps densities this far below the largest."""


def needs_guard(problem: Problem) -> bool:
    """Whether the chosen method can take a density below zero."""
    return (problem.backend, problem.scheme, problem.order) != ("finite-difference", "strang", 2)


class PositivityLimiter:
    """Sets negative densities to zero, keeps account of what that adds, and says so once."""

    def __init__(self, problem: Problem, layout: Layout, reaction: Reaction) -> None:
        self._problem, self._layout, self._reaction = problem, layout, reaction
        self._spectral = problem.backend == "spectral"
        moving = [bool(np.any(problem.diffusivity[name])) for name in problem.kinetics.names]
        self._noise = [NOISE if self._spectral and moves else 0.0 for moves in moving]
        self._volume: Array | None = None
        self._warned = False
        self.corrected = np.zeros(len(moving))
        """How much has been added to the lake's mean of each species so far."""

    def clip(self, state: Array, day: float) -> None:
        water = self._reaction.water
        for number, species in enumerate(self._problem.kinetics.species):
            mean, lowest, highest = summarise(state[number], water, water)
            if not math.isfinite(mean + highest - lowest):
                first, block, lane = map(int, np.argwhere(~(np.abs(state) < 1e300))[0])
                raise self._reaction.failure(stepping.NOT_FINITE, first, block, lane, day)
            if not species.signed and lowest < self._noise[number] * highest:
                if lowest < 0:
                    self._raise_to_zero(state, number)
                self._warn(species.name, day, negative=lowest < 0)

    def _raise_to_zero(self, state: Array, species: int) -> None:
        if self._volume is None:
            self._volume = self._layout.pack([self._problem.domain.volume])[0]
        self.corrected[species] -= np.sum(np.minimum(state[species], 0.0) * self._volume)
        np.maximum(state[species], 0.0, out=state[species])

    def _warn(self, name: str, day: float, *, negative: bool) -> None:
        if self._warned:
            return
        self._warned, problem = True, self._problem
        causes = {
            'backend = "finite-difference"': self._spectral,
            'scheme = "strang"': problem.scheme != "strang",
            "order = 2": problem.order != 2,
        }
        event = "went below zero and was set to zero" if negative else f"fell below {NOISE:g} of its peak"
        warn(
            f"on day {day:.6g}, {name} {event} in places. Minima below this method's noise are not real, nor "
            f"is the timing of the blooms that grow from them; {name}_corrected records what was added. For "
            f"deep troughs set {' and '.join(setting for setting, needed in causes.items() if needed)} "
            "under [solver]."
        )
