"""SciPy's BDF on the fish belt, with the exact sparse Jacobian."""

from collections.abc import Callable
from typing import Any

import fish_belt as lake
import numpy as np
from scipy import integrate, sparse
from timing import compete


def prepare(rtol: float) -> Callable[[], Any]:
    mixing, days = sparse.block_diag([lake.mixing()] * 2, "csr"), np.arange(0, lake.DAYS + 1, lake.EVERY)

    def rate(t: float, u: Any) -> Any:
        return mixing @ u + np.concatenate(lake.rates(t, *u.reshape(2, -1)))

    def jacobian(t: float, u: Any) -> Any:
        rows = lake.jacobian(t, *u.reshape(2, -1))
        return (mixing + sparse.block_array([list(map(sparse.diags_array, row)) for row in rows])).tocsc()

    def run() -> Any:
        start = np.repeat(lake.START, lake.WATER.sum())
        done = integrate.solve_ivp(
            rate, (0, lake.DAYS), start, "BDF", days, jac=jacobian, rtol=rtol, atol=1e-9
        )
        return done.y.T.reshape(len(days), 2, -1)

    return run


compete(prepare, lake.error)
