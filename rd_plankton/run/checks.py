"""Warnings that can be given before a run starts."""

import math

import numpy as np

from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.forcing import Varying
from rd_plankton.errors import warn
from rd_plankton.numerics.problem import Problem
from rd_plankton.setup.timestep import HORIZON, measure_time_scales, time_scales
from rd_plankton.setup.well_mixed import Tank

_CELLS_TO_A_FRONT = {"finite-difference": 2.0, "spectral": 3.0}
_SPEED_UP = 2.5
# Multiples of the automatic step at which the error of the spiral experiment nears 10%.
_TOLERATED = {"strang": 8, "etdrk4": 8, "ars222": 10, "imex-euler": 20}


def advise(problem: Problem, step: float, days: float) -> None:
    """Warn if the cells are too large or the step too long for a run of `days`."""
    for warning in filter(None, (resolution_warning(problem), _step_warning(problem, step, days))):
        warn(warning)


def resolution_warning(problem: Problem) -> str | None:
    """Say so if fronts, which are about √(D / rate) wide, will be thinner than the cells can follow."""
    domain = problem.domain
    spacings = [
        side / count for side, count in zip(domain.mesh.size, domain.mesh.cells, strict=True) if count > 1
    ]
    typical = [domain.mean(value) for value in problem.diffusivity.values() if np.any(value)]
    if not spacings or not typical or problem.uniform or time_scales(problem).growth == 0:
        return None
    cell, diffusivity = max(spacings), min(typical)
    front = math.sqrt(diffusivity / time_scales(problem).growth)
    largest = front * _CELLS_TO_A_FRONT["spectral" if problem.order == 4 else problem.backend]
    if cell <= largest:
        return None
    return (
        f"with a diffusivity of {diffusivity:.3g} m²/day, fronts are about {front:.2g} m wide, but cells are "
        f"{cell:.3g} m. Patterns and their speed will reflect the grid rather than the model. Use cells of "
        f"{largest:.2g} m or less, or a diffusivity of {diffusivity * (cell / largest) ** 2:.2g} m²/day or "
        "more."
    )


def _step_warning(problem: Problem, step: float, days: float) -> str | None:
    """Say so if the step is far longer than the kinetics allow, at the start or late in the run."""
    mixing = not problem.uniform and any(map(np.any, problem.diffusivity.values()))
    if isinstance(problem, Tank) or (problem.scheme == "strang" and not mixing):
        return None
    suited = time_scales(problem).step(problem.scheme)
    if step > _TOLERATED[problem.scheme] * suited:
        return (
            f"a step of {step:.3g} days is long for {problem.scheme} with these kinetics, and the result may "
            f"be far off. Leave dt out to use {suited:g}, or test it with rd-plankton check --convergence."
        )
    forced = any(isinstance(value, Varying | TimeSeries) for value in problem.parameters.values())
    if days > HORIZON and (forced or problem.kinetics.seasonal):
        last = days - HORIZON
        late = min(measure_time_scales(problem, first).step(problem.scheme) for first in (last / 2, last))
        if _SPEED_UP * late < min(step, suited):
            return (
                f"the kinetics speed up after the first year, and a step of {step:.3g} days is then too "
                f"long. Set solver.dt = {late:g}."
            )
    return None
