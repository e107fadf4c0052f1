"""py-pde, with the right-hand side compiled by hand as its manual describes, or from strings."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pde
import sympy
from spiral import DAYS, SIZE, error, rates, start
from timing import compete

WALLS = {"derivative": 0}


class HandCompiled(pde.PDEBase):
    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        slopes = zip(state, rates(*state.data), strict=True)
        return pde.FieldCollection([u.laplace(WALLS) + rate for u, rate in slopes])

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[..., Any]:
        laplace = state.grid.make_operator("laplace", bc=WALLS, backend=backend, dtype=state.dtype)
        react = numba.njit(rates, fastmath=True, error_model="numpy")

        def right_hand_side(u: Any, t: float = 0) -> Any:
            out = np.empty_like(u)
            P, Q, Z = laplace(u[0]), laplace(u[1]), laplace(u[2])
            for row in range(u.shape[1]):
                for column in range(u.shape[2]):
                    a, b, c = react(u[0, row, column], u[1, row, column], u[2, row, column])
                    out[0, row, column] = P[row, column] + a
                    out[1, row, column] = Q[row, column] + b
                    out[2, row, column] = Z[row, column] + c
            return out

        return right_hand_side


def prepare(cells: int, scheme: str, steps: int, threads: int, strings: bool = False) -> Callable[[], Any]:
    pde.config["backend.numba.multithreading"] = "always" if threads > 1 else "never"
    pde.config["backend.numba.multithreading_threshold"] = 1
    grid = pde.CartesianGrid([(0, SIZE)] * 2, cells)
    equations = HandCompiled()
    if strings:
        texts = zip("pqz", rates(*sympy.symbols("p q z")), strict=True)
        equations = pde.PDE({name: f"laplace({name}) + {rate}" for name, rate in texts}, bc=WALLS)
    options = {"adaptive": True} if scheme == "adaptive" else {}
    solver = pde.solvers.base.SolverBase.from_name(
        "runge-kutta" if options else scheme, equations, backend="numba", **options
    )
    state = pde.FieldCollection([pde.ScalarField(grid, u) for u in start(cells)], labels=list("pqz"))
    advance = solver.make_stepper(state, DAYS / steps)

    def run() -> Any:
        state.data[...] = start(cells)
        advance(state, 0.0, float(DAYS))
        return state[1].data.copy()

    return run


compete(prepare, error)
