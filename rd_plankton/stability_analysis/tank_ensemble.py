"""Many tanks at once, as the cells of a lake in which nothing diffuses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rd_plankton.domain.forcing import Quadrature
from rd_plankton.domain.grid import Grid
from rd_plankton.models.model import Model
from rd_plankton.numerics.solver import Solver
from rd_plankton.ode.system import Array
from rd_plankton.progress import Progress
from rd_plankton.run.schedule import Schedule
from rd_plankton.setup.problem import prepare
from rd_plankton.setup.ranges import require_in_range
from rd_plankton.simulation import Simulation

_STEPS_AT_ONCE = 256


def extremes(
    model: Model,
    varied: Mapping[str, Array],
    starts: Array,
    days: Sequence[float],
    every: float,
    progress: Progress | None = None,
    quadrature: Quadrature | None = None,
) -> Array:
    """Return the least and greatest densities between each two `days`, as ``[stretch, 2, tank, species]``.

    Each tank has a row of `starts`, and one value of each `varied` parameter. It is sampled `every` days.
    With a `quadrature`, each averages its rates over those cells.
    """
    cells = (len(starts), 1)
    simulation = Simulation(
        model.replace(**{name: values[None] for name, values in varied.items()}),
        Grid(size=cells, cells=cells),
        diffusivity=0.0,
        initial=dict(zip(model.kinetics.names, starts.T[:, None], strict=True)),
        scheme="strang",
        dt=every,
    )
    found = np.empty((len(days) - 1, 2, *starts.shape))
    found[:, 0], found[:, 1] = np.inf, -np.inf
    problem = replace(prepare(simulation), quadrature=quadrature)
    require_in_range(problem.kinetics, problem.parameters, problem.domain, days[-1])
    with Solver(problem) as solver:
        for number, (day, _, _) in enumerate(Schedule(days[-1], None, every).saved_days()):
            if day > days[0]:
                states = solver.frame(day).fields()[:, 0].T
                lows, highs = found[np.searchsorted(days[1:-1], day)]
                np.minimum(lows, states, out=lows)
                np.maximum(highs, states, out=highs)
            elif number % _STEPS_AT_ONCE == 0:
                solver.frame(day)
            if progress:
                progress(day, days[-1])
    return found
