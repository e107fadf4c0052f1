"""The solver as a live page needs it: started on any day, and stopped on any other."""

import dataclasses
import time

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.numerics.state import Step

_MOST_CELLS_FOR_A_TRIAL = 500_000  # Beyond that, factorising takes longer than compiling.


class Stepper:
    """Integrates a problem whose start is its state on `day`."""

    def __init__(self, problem: Problem, day: float) -> None:
        self.day, self._solver = day, Solver(problem, day=day)

    def advance(self, to: float, deadline: float) -> Array:
        """Return the fields on day `to`, or on an earlier day once `time.monotonic` has passed `deadline`."""
        while self._solver.advance(to, 4):
            if time.monotonic() > deadline:
                to = self._solver.day
        self.day = max(self.day, to)
        return self._solver.frame(self.day).fields()

    def close(self) -> None:
        """End the solver's threads."""
        self._solver.__exit__()


def warm_up(problem: Problem, day: float) -> None:
    """Try a split and an unsplit step with diffusion, so that both are ready when a slider calls for them."""
    if problem.domain.water.size <= _MOST_CELLS_FOR_A_TRIAL:
        mixed = dataclasses.replace(problem, diffusivity=dict.fromkeys(problem.diffusivity, 1.0))
        with Solver(mixed, day=day) as solver:
            for attempt in (solver.stepper.try_named, solver.stepper.try_unsplit):
                attempt(solver.state, Step(day, 2.0**-10, 0.0))
