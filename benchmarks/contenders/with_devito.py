"""Devito: explicit Runge–Kutta schemes in one generated operator, with mirrored cells at the walls."""

from collections.abc import Callable
from typing import Any

import devito
import numpy as np
from spiral import DAYS, SIZE, error, rates, start
from timing import compete

# Each stage is a weighted sum of the stages before it, plus a multiple of the last one's slope.
SCHEMES = {
    "midpoint": [([1], 1 / 2), ([1, 0], 1)],
    "rk3": [([1], 1 / 3), ([1, 0], 2 / 3), ([1 / 4, 3 / 4, 0], 3 / 4)],
    "rk4": [([1], 1 / 2), ([1, 0], 1 / 2), ([1, 0, 0], 1), ([-1 / 3, 1 / 3, 2 / 3, 1 / 3], 1 / 6)],
}


def prepare(cells: int, scheme: str, steps: int, threads: int, order: int = 2) -> Callable[[], Any]:
    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid((cells, cells), extent=(SIZE * (cells - 1) / cells,) * 2, dtype=np.float64)
    (x, y), recipe = grid.dimensions, SCHEMES[scheme]
    fields = [
        [devito.TimeFunction(name=f"{name}{stage}", grid=grid, space_order=order) for name in "PQZ"]
        for stage in range(len(recipe))
    ]
    t, equations = grid.stepping_dim, []
    for (weights, share), last, new in zip(
        recipe, fields, [*fields[1:], [u.forward for u in fields[0]]], strict=True
    ):
        for u in last:
            for depth in range(order // 2):
                for ghost, real in ((-1 - depth, depth), (cells + depth, cells - 1 - depth)):
                    equations += [
                        devito.Eq(u[t, ghost, y], u[t, real, y]),
                        devito.Eq(u[t, x, ghost], u[t, x, real]),
                    ]
        for species, rate in enumerate(rates(*last)):
            earlier = sum(weight * fields[stage][species] for stage, weight in enumerate(weights))
            equations.append(
                devito.Eq(new[species], earlier + share * DAYS / steps * (last[species].laplace + rate))
            )
    operator = devito.Operator(equations, subs=grid.spacing_map, language="openmp" if threads > 1 else "C")

    def run() -> Any:
        for u, values in zip(fields[0], start(cells), strict=True):
            u.data[0] = values
        operator.apply(time_M=steps - 1, **({"nthreads": threads} if threads > 1 else {}))
        return fields[0][1].data[steps % 2].copy()

    return run


compete(prepare, error)
