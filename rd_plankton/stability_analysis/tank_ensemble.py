"""Many tanks at once, as the cells of a lake in which nothing diffuses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rd_plankton.domain.forcing import Quadrature
from rd_plankton.domain.grid import Grid
from rd_plankton.models.model import Model
from rd_plankton.numerics.solver import Solver
from rd_plankton.ode.system import Array
from rd_plankton.progress import Progress
from rd_plankton.setup.problem import prepare
from rd_plankton.setup.ranges import require_in_range
from rd_plankton.simulation import Simulation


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
        for ends, fields in _steps(solver, days[-1]):
            stretches = np.where(ends > days[0], np.searchsorted(days[1:-1], ends), -1)
            for stretch in np.unique(stretches[stretches >= 0]):
                states, (lows, highs) = fields[stretches == stretch, :, 0], found[stretch]
                np.minimum(lows, states.min(axis=0).T, out=lows)
                np.maximum(highs, states.max(axis=0).T, out=highs)
            if progress:
                progress(float(ends[-1]), days[-1])
    return found


def _steps(solver: Solver, last: float) -> Iterator[tuple[Array, Array]]:
    """Yield the days and the fields of some steps at a time, and then of the last day."""
    yield from solver.trajectory(last)
    yield np.array([last]), solver.frame(last).fields()[None]
