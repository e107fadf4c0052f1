"""A description turned into numbers, with everything checked before any work starts."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.fields import Quantity
from rd_plankton.domain.forcing import Varying, value_at
from rd_plankton.domain.grid import Grid
from rd_plankton.errors import InputError, error_context, require_choice, require_number
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.ode.equilibria import Equilibrium
from rd_plankton.setup import averages, initial_conditions, resources
from rd_plankton.setup.ranges import require_in_range
from rd_plankton.setup.timestep import TimeScales, measure_time_scales

if TYPE_CHECKING:
    from rd_plankton.simulation import Simulation

_TANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup(Problem):
    """All that a solver needs, with the description from which it came."""

    simulation: "Simulation"
    equilibrium: Equilibrium | None = None
    """The state that ``<species>_eq`` meant, if the start uses it."""
    is_tank: bool = False
    note: str = ""

    @cached_property
    def time_scales(self) -> TimeScales:
        return measure_time_scales(self)

    @property
    def step(self) -> float:
        """The longest step, in days."""
        return self.dt or self.time_scales.step(self.scheme)

    @cached_property
    def uniform(self) -> bool:
        """Whether the start and the parameters are the same all over the lake, which is then just a tank."""
        fields = list(self.start)
        for value in self.parameters.values():
            fields += value.maps.values() if isinstance(value, Varying) else [value]
        return not any(np.ptp(field[self.domain.water]) for field in fields if isinstance(field, np.ndarray))

    def solver(self) -> Solver:
        return Solver(self)

    def parameter_at(self, name: str, day: float) -> Any:
        """Return a parameter on one day, as a number or an array [y, x]."""
        return value_at(self.parameters[name], day)

    def mean_parameters(self) -> dict[str, Any]:
        """Return the lake's mean of each parameter, and ``t``, as samples through a year if they vary."""
        return averages.through_a_year(self.kinetics, self.parameters, self.domain)

    def tank(self, days: float) -> "Setup":
        """Return the twin for a run of `days`: one cell with the lake's mean parameters and start."""
        require_in_range(self.kinetics, self.parameters, self.domain, days)
        start, note = initial_conditions.of_twin(self)
        # Without diffusion the step matters only to when extinction is checked, and to a brief pulse.
        own_step = self.thresholds or (self.dt and self.scheme == "strang")
        return dataclasses.replace(
            self,
            domain=Domain(Mesh((1.0, 1.0), (1, 1)), np.ones((1, 1), bool)),
            parameters={
                name: averages.of_lake(value, self.domain, days) for name, value in self.parameters.items()
            },
            diffusivity=dict.fromkeys(self.diffusivity, 0.0),
            start=start[:, None, None],
            backend="finite-difference",
            scheme="strang",
            order=2,
            reaction_tolerance=_TANK_TOLERANCE,
            dt=self.step if own_step else 1.0,
            is_tank=True,
            note=note,
        )


def prepare(simulation: "Simulation") -> Setup:
    """Return the setup of a simulation, which is built once."""
    return simulation._setup


def build(simulation: "Simulation") -> Setup:
    """Read the maps, lay everything on the grid, and check it."""
    kinetics, seed = simulation.model.kinetics, simulation.seed
    grid = simulation.grid or Grid(1.0, 1)
    parameters = _read("parameters", simulation.model.parameters)
    mixing = _read("diffusivity", diffusivities(simulation))
    initial = (
        {}
        if isinstance(simulation.initial, str)
        else _read("initial", initial_conditions.by_species(simulation))
    )
    mesh = grid.mesh([*parameters.values(), *mixing.values(), *initial.values()])
    resources.require_memory_for_grid(simulation, mesh)
    domain = grid.domain(mesh)

    values, diffusivity = {}, {}
    for name, quantity in parameters.items():
        with error_context(f"parameters.{name}"):
            values[name] = quantity.parameter(domain, seed)
    require_in_range(kinetics, values, domain, 0.0)
    for name, quantity in mixing.items():
        with error_context(f"diffusivity.{name}" if is_by_species(simulation) else "diffusivity"):
            diffusivity[name] = _diffusivity(quantity, domain, seed)
    _require_plain_if_needed(simulation, domain, diffusivity)
    initial = initial or _read("initial", initial_conditions.spiral(kinetics, mesh))
    start, equilibrium = initial_conditions.lay_out(simulation, initial, values, domain)
    return Setup(
        simulation=simulation,
        kinetics=kinetics,
        domain=domain,
        parameters=values,
        diffusivity=diffusivity,
        start=start,
        equilibrium=equilibrium,
        thresholds=_thresholds(kinetics, simulation.extinction_threshold),
        backend=simulation.backend,
        scheme=simulation.scheme,
        order=simulation.order,
        threads=simulation.threads,
        dt=simulation.dt,
    )


def _read(table: str, given: Mapping[str, Any]) -> dict[str, Quantity]:
    quantities = {}
    for name, value in given.items():
        with error_context(f"{table}.{name}"):
            quantities[name] = Quantity(value, species=name if table == "initial" else None)
    return quantities


def is_by_species(simulation: "Simulation") -> bool:
    given = simulation.diffusivity
    return isinstance(given, Mapping) and not (
        {"file", "pattern"} - set(simulation.model.kinetics.names)
    ) & set(given)


def diffusivities(simulation: "Simulation") -> dict[str, Any]:
    """Return what was given for each species. Those that lie in the sediment move only if they are named."""
    given, kinetics = simulation.diffusivity, simulation.model.kinetics
    if not is_by_species(simulation):
        return {species.name: given if species.diffuses else 0.0 for species in kinetics.species}
    for name in given:
        require_choice("diffusivity", name, kinetics.names)
    if missing := [one.name for one in kinetics.species if one.diffuses and one.name not in given]:
        raise InputError(
            f"diffusivity: there is none for {', '.join(missing)}. Give one for each species; 0 is allowed."
        )
    return {name: given.get(name, 0.0) for name in kinetics.names}


def _diffusivity(quantity: Quantity, domain: Domain, seed: int) -> float | Array:
    value = quantity.on(domain, seed)
    wet = np.broadcast_to(value, domain.mesh.shape)[domain.water] if np.ndim(value) else np.array([value])
    if wet.min() < 0:
        place = f" at {domain.mesh.first_place(np.asarray(value) == wet.min())}" if np.ndim(value) else ""
        raise InputError(f"got {wet.min():g}{place}. Give 0 or more, in m²/day.")
    return float(wet[0]) if np.ptp(wet) == 0 else value


def _require_plain_if_needed(
    simulation: "Simulation", domain: Domain, diffusivity: Mapping[str, Any]
) -> None:
    if domain.plain and all(np.ndim(value) == 0 for value in diffusivity.values()):
        return
    cause = "a diffusivity that varies" if domain.plain else "a shoreline or a depth that varies"
    if simulation.backend == "spectral":
        raise InputError(
            f'solver.backend: the spectral back end cannot follow {cause}. Use "finite-difference".'
        )
    if simulation.order == 4:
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
