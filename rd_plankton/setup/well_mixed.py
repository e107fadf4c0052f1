"""The tank: the well-mixed counterpart of a lake, as a problem of one cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rd_plankton.config.simulation import SimulationConfig
from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.domain.domain import Domain
from rd_plankton.errors import InputError
from rd_plankton.numerics.problem import Problem
from rd_plankton.ode import equilibria
from rd_plankton.setup import averages
from rd_plankton.setup.initial_conditions import NEAR
from rd_plankton.setup.problem import prepare
from rd_plankton.setup.ranges import require_in_range
from rd_plankton.setup.timestep import longest_step

_TOLERANCE = 1e-10
_NUDGE = 0.1
_SITTING_STILL = (
    "The start lies exactly on an unstable equilibrium, where plankton sit still and only look stable. "
    'Start off it, as initial = "spiral" does.'
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tank(Problem):
    """One cell, with no diffusion."""

    note: str = ""
    """What a reader should know of its start."""


def tank(config: SimulationConfig, days: float) -> Tank:
    """Return the tank for a run of `days`, with the lake's mean parameters and start."""
    lake = prepare(config)
    require_in_range(lake.kinetics, lake.parameters, lake.domain, days)
    start, note = _initial_state(config, lake)
    # Without diffusion the step matters only to when extinction is checked, and to a brief pulse.
    own_step = lake.thresholds or (lake.dt and lake.scheme == "strang")
    return Tank(
        kinetics=lake.kinetics,
        domain=Domain(Mesh((1.0, 1.0), (1, 1)), np.ones((1, 1), bool)),
        parameters={
            name: averages.of_lake(value, lake.domain, days) for name, value in lake.parameters.items()
        },
        diffusivity=dict.fromkeys(lake.diffusivity, 0.0),
        start=start[:, None, None],
        equilibrium=lake.equilibrium,
        thresholds=lake.thresholds,
        scheme="strang",
        threads=lake.threads,
        dt=longest_step(lake) if own_step else 1.0,
        reaction_tolerance=_TOLERANCE,
        note=note,
    )


def mean_parameters(lake: Problem) -> dict[str, Any]:
    """Return the lake's mean of each parameter, and ``t``, as samples through a year if they vary."""
    return averages.through_a_year(lake.kinetics, lake.parameters, lake.domain)


def _initial_state(config: SimulationConfig, lake: Problem) -> tuple[Array, str]:
    """Return the tank's start, and a note if it is not simply the lake's mean."""
    kinetics = lake.kinetics
    start = np.array([lake.domain.mean(field) for field in lake.start])
    if lake.uniform and config.initial != "spiral":
        known = lake.equilibrium
        still = known is not None and not known.stable and np.allclose(start, known.state, rtol=1e-9, atol=0)
        return start, _SITTING_STILL if still else ""
    if not _on_unstable_equilibrium(lake, start):
        return start, ""
    nudged, algae = start.copy(), kinetics.names.index(kinetics.algae)
    signed = kinetics.species[algae].signed
    nudged[algae] += _NUDGE * (np.abs(lake.start[algae]).max() if signed else start[algae])
    if nudged[algae] == start[algae]:
        return start, _SITTING_STILL
    amount = f"{nudged[algae] - start[algae]:.2g}" if signed else f"{_NUDGE:.0%}"
    for weights in map(np.array, kinetics.totals.values()):
        if weights[algae]:
            nudged[weights > 0] *= (weights @ start) / (weights @ nudged)
    return nudged, (
        "The lake's mean start lies on an unstable equilibrium, where a tank would sit still and look "
        f"stable. The tank therefore starts with {amount} more {kinetics.algae}."
    )


def _on_unstable_equilibrium(lake: Problem, start: Array) -> bool:
    signed = np.array([species.signed for species in lake.kinetics.species])
    scale = np.where(signed, np.abs(lake.start).max(axis=(1, 2)), start)

    def near(equilibrium: equilibria.Equilibrium) -> bool:
        return bool(np.all(np.abs(start - equilibrium.state) <= NEAR * scale))

    if lake.equilibrium is not None and near(lake.equilibrium):
        return not lake.equilibrium.stable
    try:
        return any(
            near(one) and not one.stable for one in equilibria.find(lake.kinetics, mean_parameters(lake))
        )
    except InputError:
        return False
