"""The solver as a live page needs it: started on any day, and stopped on any other."""

import time

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.setup.timestep import longest_step


class Stepper:
    """Integrates a problem whose start is its state on `day`."""

    def __init__(self, problem: Problem, day: float) -> None:
        self.day, self._step, self._solver = day, longest_step(problem), Solver(problem)

    def advance(self, to: float, deadline: float) -> Array:
        """Return the fields on day `to`, or on an earlier day once `time.monotonic` has passed `deadline`."""
        while self.day < to:
            end = min(to, self.day + self._step)
            self._solver.advance(self.day, end - self.day)
            self.day = end
            if time.monotonic() > deadline:
                break
        return self._solver.fields()

    def close(self) -> None:
        """End the solver's threads."""
        self._solver.__exit__()
