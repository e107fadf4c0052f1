"""Warnings that can be given before a run starts."""

import math

import numpy as np

from rd_plankton.errors import warn
from rd_plankton.numerics.problem import Problem
from rd_plankton.setup.time_scales import time_scales

_CELLS_TO_A_FRONT = {"finite-difference": 2.0, "spectral": 3.0}
_FASTEST_GROWTH = 100.0  # Per day. Where cells mix faster than this, the kinetics need not be measured.


def advise(problem: Problem) -> None:
    """Warn if the cells are too large."""
    if warning := resolution_warning(problem):
        warn(warning)


def resolution_warning(problem: Problem) -> str | None:
    """Say so if fronts, which are about √(D / rate) wide, will be thinner than the cells can follow."""
    domain = problem.domain
    spacings = [
        side / count for side, count in zip(domain.mesh.size, domain.mesh.cells, strict=True) if count > 1
    ]
    typical = [domain.mean(value) for value in problem.diffusivity.values() if np.any(value)]
    if not spacings or not typical or problem.uniform:
        return None
    cell, diffusivity = max(spacings), min(typical)
    if diffusivity / cell**2 > _FASTEST_GROWTH or time_scales(problem).growth == 0:
        return None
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
