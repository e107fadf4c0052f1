"""A description turned into numbers, with everything checked before any work starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rd_plankton.config.by_species import diffusivities, initial_values, is_by_species
from rd_plankton.config.keys import values_of
from rd_plankton.config.simulation import SimulationConfig, calendar_of
from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.fields import Quantity
from rd_plankton.domain.forcing import is_steady
from rd_plankton.domain.grid import Grid
from rd_plankton.domain.scope import Scope
from rd_plankton.errors import InputError, error_context, require_choice, require_number
from rd_plankton.lazy import weak_cache
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.numerics.problem import Problem
from rd_plankton.setup import derived, initial_conditions, inputs, resources, transport
from rd_plankton.setup.dating import warn_of_shifted_seasons
from rd_plankton.setup.ranges import require_in_range, require_tables_cover


def prepare(config: SimulationConfig) -> Problem:
    """Read the maps, lay everything on the grid, and check it. That is done once for each description."""
    return _prepared(config)[0]


def scope_of(config: SimulationConfig) -> Scope:
    """Return the names that its formulas know, with the values of its inputs."""
    return _prepared(config)[1]


@weak_cache
def _prepared(config: SimulationConfig) -> tuple[Problem, Scope]:
    calendar, seed = calendar_of(config), config.seed
    kinetics = config.model.kinetics.starting_on(calendar.offset)
    grid = config.grid or Grid(1.0, 1)
    parameters = _read("parameters", config.model.parameters)
    mixing = _read("diffusivity", diffusivities(config))
    initial = {} if isinstance(config.initial, str) else _read("initial", initial_values(config))
    named = _read("inputs", config.inputs or {})
    mesh = grid.mesh([*parameters.values(), *mixing.values(), *initial.values(), *named.values()])
    resources.require_memory_for_grid(config, mesh)
    domain = grid.domain(mesh, inputs.for_the_shore(config, named, mesh))

    scope, values, forcing = inputs.lay_out(config, named, parameters, domain, transport.read_forcing(config))
    warn_of_shifted_seasons(config.model.kinetics, calendar)
    diffusivity = {}
    require_in_range(kinetics, values, domain, 0.0)
    for name, quantity in mixing.items():
        with error_context(f"diffusivity.{name}" if is_by_species(config) else "diffusivity"):
            diffusivity[name] = _diffusivity(quantity, scope, seed)
    _require_plain_if_needed(config, domain, diffusivity)
    initial = initial or _read("initial", initial_conditions.spiral(kinetics, mesh))
    start, equilibrium = initial_conditions.lay_out(config, initial, values, scope)
    problem = Problem(
        kinetics=kinetics,
        domain=domain,
        parameters=values,
        diffusivity=diffusivity,
        start=start,
        equilibrium=equilibrium,
        thresholds=_thresholds(kinetics, config.extinction_threshold),
        derived=derived.lay_out(config, kinetics, values, scope),
        calendar=calendar,
        forcing=forcing,
        transport=transport.transport_of(config, forcing, domain),
        **values_of(config, "solver"),
    )
    return problem, scope


def require_valid_for(problem: Problem, days: float) -> None:
    """Check that all which changes with the day is known, and in range, for a run of `days`."""
    if not is_steady(*problem.parameters.values()):
        require_in_range(problem.kinetics, problem.parameters, problem.domain, days)
    derived_fields = {f"derived.{one.facts.name}": one.formula for one in problem.derived}
    for key, value in {**derived_fields, **problem.forcing}.items():
        require_tables_cover(key, value, days)
    if problem.transport:
        transport.require_valid(problem.transport, problem.kinetics, days)
        transport.warn_of_blocked_outflow(problem.transport, days)


def _read(table: str, given: Mapping[str, Any]) -> dict[str, Quantity]:
    quantities = {}
    for name, value in given.items():
        with error_context(f"{table}.{name}"):
            quantities[name] = Quantity(value, species=name if table == "initial" else None)
    return quantities


def _diffusivity(quantity: Quantity, scope: Scope, seed: int) -> float | Array:
    value, domain = quantity.on(scope, seed), scope.domain
    wet = np.broadcast_to(value, domain.mesh.shape)[domain.water] if np.ndim(value) else np.array([value])
    if wet.min() < 0:
        place = f" at {domain.mesh.first_place(np.asarray(value) == wet.min())}" if np.ndim(value) else ""
        raise InputError(f"got {wet.min():g}{place}. Give 0 or more, in m²/day.")
    return float(wet[0]) if np.ptp(wet) == 0 else value


def _require_plain_if_needed(
    config: SimulationConfig, domain: Domain, diffusivity: Mapping[str, Any]
) -> None:
    if any(domain.wraps) != domain.periodic and (config.backend == "spectral" or config.order == 4):
        raise InputError(
            f'grid.boundary: "{domain.boundary}" needs the finite-difference back end, with order = 2.'
        )
    if domain.plain and all(np.ndim(value) == 0 for value in diffusivity.values()):
        return
    cause = "a diffusivity that varies" if domain.plain else "a shoreline or a depth that varies"
    if config.backend == "spectral":
        raise InputError(
            f'solver.backend: the spectral back end cannot follow {cause}. Use "finite-difference".'
        )
    if config.order == 4:
        raise InputError(f"solver.order: compact differences cannot follow {cause}. Use order = 2.")


def _thresholds(kinetics: Kinetics, given: float | Mapping[str, float] | None) -> dict[str, float]:
    """One number holds for all that lives. Nutrients cannot die out."""
    if given is None:
        return {}
    key = "extinction_threshold"
    unsigned = [species for species in kinetics.species if not species.signed]
    if not isinstance(given, Mapping):
        given = dict.fromkeys(
            (one.name for one in unsigned if one.role != "nutrient"), require_number(key, given, least=0)
        )
    return {
        require_choice(key, name, [one.name for one in unsigned]): require_number(
            f"{key}.{name}", value, least=0
        )
        for name, value in given.items()
    }
