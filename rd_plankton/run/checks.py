"""Warnings that can be given before a run starts."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.forcing import Varying
from rd_plankton.errors import warn
from rd_plankton.setup.timestep import HORIZON, measure_time_scales

if TYPE_CHECKING:
    from rd_plankton.setup.problem import Setup

_CELLS_TO_A_FRONT = {"finite-difference": 2.0, "spectral": 3.0}
_SPEED_UP = 2.5
# Multiples of the automatic step at which the error of the spiral experiment nears 10%.
_TOLERATED = {"strang": 8, "etdrk4": 8, "ars222": 10, "imex-euler": 20}


def advise(setup: "Setup", step: float, days: float) -> None:
    """Warn if the cells are too large or the step too long for a run of `days`."""
    for warning in filter(None, (resolution_warning(setup), _step_warning(setup, step, days))):
        warn(warning)


def resolution_warning(setup: "Setup") -> str | None:
    """Say so if fronts, which are about √(D / rate) wide, will be thinner than the cells can follow."""
    domain = setup.domain
    spacings = [
        side / count for side, count in zip(domain.mesh.size, domain.mesh.cells, strict=True) if count > 1
    ]
    typical = [domain.mean(value) for value in setup.diffusivity.values() if np.any(value)]
    if not spacings or not typical or setup.uniform or setup.time_scales.growth == 0:
        return None
    cell, diffusivity = max(spacings), min(typical)
    front = math.sqrt(diffusivity / setup.time_scales.growth)
    largest = front * _CELLS_TO_A_FRONT["spectral" if setup.order == 4 else setup.backend]
    if cell <= largest:
        return None
    return (
        f"with a diffusivity of {diffusivity:.3g} m²/day, fronts are about {front:.2g} m wide, but cells are "
        f"{cell:.3g} m. Patterns and their speed will reflect the grid rather than the model. Use cells of "
        f"{largest:.2g} m or less, or a diffusivity of {diffusivity * (cell / largest) ** 2:.2g} m²/day or "
        "more."
    )


def _step_warning(setup: "Setup", step: float, days: float) -> str | None:
    """Say so if the step is far longer than the kinetics allow, at the start or late in the run."""
    mixing = not setup.uniform and any(map(np.any, setup.diffusivity.values()))
    if setup.is_tank or (setup.scheme == "strang" and not mixing):
        return None
    suited = setup.time_scales.step(setup.scheme)
    if step > _TOLERATED[setup.scheme] * suited:
        return (
            f"a step of {step:.3g} days is long for {setup.scheme} with these kinetics, and the result may "
            f"be far off. Leave dt out to use {suited:g}, or test it with rd-plankton check --convergence."
        )
    forced = any(isinstance(value, Varying | TimeSeries) for value in setup.parameters.values())
    if days > HORIZON and (forced or setup.kinetics.seasonal):
        last = days - HORIZON
        late = min(measure_time_scales(setup, first).step(setup.scheme) for first in (last / 2, last))
        if _SPEED_UP * late < min(step, suited):
            return (
                f"the kinetics speed up after the first year, and a step of {step:.3g} days is then too "
                f"long. Set solver.dt = {late:g}."
            )
    return None
