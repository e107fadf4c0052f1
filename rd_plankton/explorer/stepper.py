"""The solver as a live page needs it: started on any day, and stopped on any other."""

import time

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver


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
