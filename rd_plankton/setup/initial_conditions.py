"""The state on day 0, of a lake and of its well-mixed twin."""

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.fields import Quantity
from rd_plankton.domain.forcing import Value
from rd_plankton.errors import InputError, error_context, require_choice, warn
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.ode import equilibria
from rd_plankton.setup import averages

if TYPE_CHECKING:
    from rd_plankton.setup.problem import Setup
    from rd_plankton.simulation import Simulation

_NEAR = 0.02
_NUDGE = 0.1
_SITTING_STILL = (
    "The start lies exactly on an unstable equilibrium, where plankton sit still and only look stable. "
    'Start off it, as initial = "spiral" does.'
)


def by_species(simulation: "Simulation") -> dict[str, Any]:
    """Return the initial value that was given for each species."""
    given, names = simulation.initial, simulation.model.kinetics.names
    if not isinstance(given, Mapping):
        raise InputError(f'initial: got {given!r}. Give "spiral", or a table with a value for each species.')
    if hasattr(given, "data_vars"):  # A frame of an earlier run also has its series and maps.
        given = {name: given[name] for name in names if name in given}
    if "file" in given and "file" not in names:
        return dict.fromkeys(names, given)
    for name in given:
        require_choice("initial", name, names)
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"initial: there is no value for {', '.join(missing)}. Give one for each species, such as "
            f'{missing[0]} = "{missing[0]}_eq".'
        )
    return {name: given[name] for name in names}


def spiral(kinetics: Kinetics, mesh: Mesh) -> dict[str, str]:
    """Return the spiral start: half a sine wave in the algae along x, and the grazer along y."""
    formulas = {name: f"{name}_eq" for name in kinetics.names}
    for name, axis, side in zip((kinetics.algae, kinetics.grazer), "xy", mesh.size, strict=True):
        wave = f"0.5 * sin(pi * {axis} / {side!r})"
        if name:  # A signed variable often rests at 0, of which a share would be nothing.
            signed = kinetics.species[kinetics.names.index(name)].signed
            formulas[name] += f" + {wave}" if signed else f" * (1 + {wave})"
    return formulas


def lay_out(
    simulation: "Simulation", initial: Mapping[str, Quantity], parameters: Mapping[str, Value], domain: Domain
) -> tuple[Array, equilibria.Equilibrium | None]:
    """Return the start [species, y, x], and the equilibrium if the start uses one."""
    kinetics = simulation.model.kinetics
    if isinstance(simulation.initial, str):
        if simulation.initial.endswith(".nc"):
            raise InputError(
                f'initial: to start from an earlier run, give {{ file = "{simulation.initial}" }}.'
            )
        require_choice("initial", simulation.initial, ["spiral"])
    known: dict[str, Any] = {f"{name}_eq": np.nan for name in kinetics.names}
    formulas = " ".join(quantity.given for quantity in initial.values() if isinstance(quantity.given, str))
    equilibrium = None
    if known.keys() & set(re.findall(r"\w+", formulas)):
        with error_context("initial"):
            found = equilibria.find(kinetics, averages.through_a_year(kinetics, parameters, domain))
            equilibrium = equilibria.choose(kinetics, found, simulation.equilibrium)
        known = dict(zip(known, _local_shares(kinetics, equilibrium.state, parameters, domain), strict=True))
    start = np.zeros((len(kinetics.species), *domain.mesh.shape))
    for number, species in enumerate(kinetics.species):
        with error_context(f"initial.{species.name}"):
            value = initial[species.name].on(
                domain, simulation.seed, known, _noise(simulation.seed, number, domain.mesh)
            )
            np.copyto(start[number], value, where=domain.water)
            if not species.signed and (lowest := start[number].min()) < 0:
                raise InputError(
                    f"got {lowest:g} at {domain.mesh.first_place(start[number] == lowest)}. A density cannot "
                    "be negative; max(0, ...) cuts a formula off at zero."
                )
    if equilibrium is None:
        _warn_of_idle_totals(kinetics, parameters, domain, start)
    return start, equilibrium


def _noise(seed: int, species: int, mesh: Mesh) -> Callable[[int], Array]:
    return lambda call: np.random.default_rng([seed, species, call]).uniform(-1, 1, mesh.shape)


def _local_shares(
    kinetics: Kinetics, state: Array, parameters: Mapping[str, Any], domain: Domain
) -> list[Any]:
    """Where a conserved total is a map, its pools keep their shares and add up to the local total."""
    values: list[Any] = list(state)
    for total, weights in kinetics.totals.items():
        if np.ndim(parameters[total]):
            share = parameters[total] / domain.mean(parameters[total])
            values = [
                value * share if weight else value for value, weight in zip(values, weights, strict=True)
            ]
    return values


def _warn_of_idle_totals(
    kinetics: Kinetics, parameters: Mapping[str, Any], domain: Domain, start: Array
) -> None:
    defaults = {parameter.name: parameter.default for parameter in kinetics.parameters}
    for total, weights in kinetics.totals.items():
        asked, actual = (
            domain.mean(parameters[total]),
            np.dot(weights, [domain.mean(field) for field in start]),
        )
        if asked != defaults[total] and abs(actual - asked) > _NEAR * asked:
            warn(
                f"{total} = {asked:g} has no effect: {kinetics.conserved[total]} keeps the sum that it "
                "starts with, "
                f'{actual:g}. To let {total} set it, start from "spiral" or from the <species>_eq values.'
            )


def of_twin(lake: "Setup") -> tuple[Array, str]:
    """Return the tank's start, and a note if it is not simply the lake's mean."""
    kinetics = lake.kinetics
    start = np.array([lake.domain.mean(field) for field in lake.start])
    if lake.uniform and lake.simulation.initial != "spiral":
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


def _on_unstable_equilibrium(lake: "Setup", start: Array) -> bool:
    signed = np.array([species.signed for species in lake.kinetics.species])
    scale = np.where(signed, np.abs(lake.start).max(axis=(1, 2)), start)

    def near(equilibrium: equilibria.Equilibrium) -> bool:
        return bool(np.all(np.abs(start - equilibrium.state) <= _NEAR * scale))

    if lake.equilibrium is not None and near(lake.equilibrium):
        return not lake.equilibrium.stable
    try:
        return any(
            near(one) and not one.stable for one in equilibria.find(lake.kinetics, lake.mean_parameters())
        )
    except InputError:
        return False
