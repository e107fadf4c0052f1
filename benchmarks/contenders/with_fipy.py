"""FiPy on the fish belt: implicit diffusion and extrapolated kinetics, by the third-order scheme SBDF3."""

from collections.abc import Callable
from typing import Any

import fipy
import fish_belt as lake
import numpy as np
from timing import compete

# Ascher, Ruuth and Wetton's weights: of the new state, of the earlier ones, and of their rates.
SCHEMES = [(1, [1], [1]), (3 / 2, [2, -1 / 2], [2, -1]), (11 / 6, [3, -3 / 2, 1 / 3], [3, -3, 1])]


def prepare(steps_a_frame: int) -> Callable[[], Any]:
    wet, dt = lake.WATER.ravel(), lake.EVERY / steps_a_frame
    mesh = fipy.Grid2D(lake.SPACING, lake.SPACING, lake.CELLS, lake.CELLS)
    depth = fipy.CellVariable(mesh, value=lake.DEPTH.ravel())
    weight = fipy.CellVariable(mesh, value=np.where(wet, lake.DEPTH.ravel(), 1.0))
    mixing = fipy.FaceVariable(mesh, value=lake.DIFFUSIVITY * depth.harmonicFaceValue.value)
    equation, u = fipy.TransientTerm(weight) == fipy.DiffusionTerm(mixing), fipy.CellVariable(mesh)

    def solve(known: Any, span: float) -> Any:
        field = np.zeros(wet.size)
        field[wet] = known
        u.value = field
        equation.solve(u, dt=span, solver=fipy.LinearLUSolver(tolerance=1e-10))
        return u.value[wet]

    def run() -> Any:
        states, rates = [np.outer(lake.START, np.ones(wet.sum()))], []
        frames = states[:1]
        for step in range(round(lake.DAYS / dt)):
            rates = [np.array(lake.rates(step * dt, *states[0])), *rates[:2]]
            new, old, extrapolated = SCHEMES[len(rates) - 1]
            known = (np.tensordot(old, states, 1) + dt * np.tensordot(extrapolated, rates, 1)) / new
            states = [np.array([solve(one, dt / new) for one in known]), *states[:2]]
            frames += states[: (step + 1) % steps_a_frame == 0]
        return frames

    return run


compete(prepare, lake.error)
