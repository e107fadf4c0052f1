"""A simulation as a table in the shape of a run file. That is how a result remembers what was run."""

import numbers
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from rd_plankton.config.output import OutputConfig
from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.fields import is_map
from rd_plankton.models.model import OWN
from rd_plankton.setup import initial_conditions
from rd_plankton.setup.problem import Setup, diffusivities, is_by_species

if TYPE_CHECKING:
    from rd_plankton.simulation import Simulation

Table = dict[str, Any]


def as_given(simulation: "Simulation", plan: OutputConfig) -> Table:
    """Return the table, with files and arrays just as the user gave them."""
    kinetics, grid = simulation.model.kinetics, simulation.grid
    table: Table = {
        "title": simulation.title or None,
        "model": None if kinetics.name == OWN else kinetics.name,
    }
    table |= {
        "days": plan.days,
        **_attributes(simulation, "seed equilibrium extinction_threshold diffusivity initial"),
    }
    if kinetics.name == OWN:
        table |= {"terms": dict(kinetics.terms), "equations": dict(kinetics.equations)}
        table["species"] = {
            one.name: _attributes(one, "meaning units role signed") for one in kinetics.species
        }
        table["conserved"] = dict(kinetics.conserved)
    table["parameters"] = dict(simulation.model.parameters)
    table["grid"] = _attributes(grid, "size cells cell_size boundary mask depth origin crs") if grid else None
    table["solver"] = _attributes(simulation, "backend scheme dt order threads")
    table["output"] = {
        key: _plain(value) for key, value in asdict(plan).items() if key != "days" and value is not None
    }
    return {key: value for key, value in table.items() if value is not None and not _is_empty(value)}


def resolved(setup: Setup, plan: OutputConfig) -> tuple[Table, dict[str, Array]]:
    """Return a table of plain text and numbers, and the maps, under names such as ``parameters_K``.

    A value that came from a file or an array is ``{"variable": name}`` in the table.
    """
    simulation, domain = setup.simulation, setup.domain
    table, maps = as_given(simulation, plan), {}

    def entry(name: str, given: Any, value: Any) -> Any:
        if isinstance(value, TimeSeries):
            return {"days": value.days.tolist(), "values": value.values.tolist(), "yearly": value.yearly}
        if isinstance(value, np.ndarray):
            maps[name] = value
        if not is_map(given):
            return _plain(given)
        return {"variable": name} if name in maps else value

    table["parameters"] = {
        name: entry(f"parameters_{name}", given, setup.parameters[name])
        for name, given in simulation.model.parameters.items()
    }
    if is_by_species(simulation) or not isinstance(simulation.diffusivity, numbers.Real):
        given = diffusivities(simulation)
        table["diffusivity"] = {
            name: entry(f"diffusivity_{name}", given[name], setup.diffusivity[name]) for name in given
        }
    if not isinstance(simulation.initial, str):
        table["initial"] = {
            name: entry(f"initial_{name}", given, field if is_map(given) else None)
            for (name, given), field in zip(
                initial_conditions.by_species(simulation).items(), setup.start, strict=True
            )
        }
    if simulation.grid is not None:
        table["grid"] = _attributes(domain.mesh, "size cells origin crs") | {
            "boundary": simulation.grid.boundary
        }
        for key, value in (
            ("mask", domain.water * 1.0 if simulation.grid.mask is not None else None),
            ("depth", domain.depth),
        ):
            if value is not None:
                table["grid"][key] = entry(f"grid_{key}", getattr(simulation.grid, key), value)
    table["solver"] = _attributes(simulation, "backend scheme order") | {"dt": setup.step}
    return _plain(table), maps


def with_maps(table: Table, maps: Mapping[str, Any]) -> Table:
    """Return a resolved table with something in the place of each of the named maps."""
    return {
        section: {key: maps.get(f"{section}_{key}", value) for key, value in entries.items()}
        if section in ("parameters", "diffusivity", "initial", "grid") and isinstance(entries, dict)
        else entries
        for section, entries in table.items()
    }


def _attributes(owner: object, names: str) -> Table:
    found = {name: getattr(owner, name) for name in names.split()}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in found.items()
        if value is not None
    }


def _is_empty(value: Any) -> bool:
    return isinstance(value, dict) and not value


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(one) for one in value]
    return value.item() if isinstance(value, np.generic) else value
