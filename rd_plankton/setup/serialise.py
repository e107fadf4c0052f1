"""The description that a result stores: a run file in plain text and numbers, and its maps as arrays."""

import numbers
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from pathlib import PurePath
from typing import Any

import numpy as np

from rd_plankton.config.by_species import diffusivities, initial_values, is_by_species
from rd_plankton.config.currents import quantities_in
from rd_plankton.config.keys import Table
from rd_plankton.config.output import OutputConfig
from rd_plankton.config.run_file import to_table
from rd_plankton.config.simulation import SimulationConfig
from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.fields import is_map
from rd_plankton.domain.forcing import Varying
from rd_plankton.domain.map_series import MapSeries
from rd_plankton.setup.problem import prepare, scope_of
from rd_plankton.setup.transport import tables_of

MOST_COPIED = 2**28
"""The bytes of maps through time that a result or a sweep's worker gets a copy of, if they have a file."""


def resolved(config: SimulationConfig, plan: OutputConfig) -> tuple[Table, dict[str, Array]]:
    """Return a table of plain text and numbers, and the maps, under names such as ``parameters_K``.

    A value that came from a file or an array is ``{"variable": name}`` in the table.
    """
    problem, table, maps = prepare(config), to_table(config, plan), {}
    domain, moving = problem.domain, map_series(config)

    def entry(name: str, given: Any, value: Any) -> Any:
        if name in moving:
            return _entry_of_series(name, moving[name])
        if isinstance(value, TimeSeries):
            return {"days": value.days.tolist(), "values": value.values.tolist(), "yearly": value.yearly}
        if isinstance(value, np.ndarray):
            maps[name] = value
        if not is_map(given):
            return _plain(given)
        return {"variable": name} if name in maps else value

    table["parameters"] = {
        name: entry(f"parameters_{name}", given, problem.parameters[name])
        for name, given in table.get("parameters", {}).items()
    }
    if config.inputs:
        inputs = scope_of(config).inputs
        table["inputs"] = {
            name: entry(f"inputs_{name}", one, inputs[name]) for name, one in config.inputs.items()
        }
    if is_by_species(config) or not isinstance(config.diffusivity, numbers.Real):
        given = diffusivities(config)
        table["diffusivity"] = {
            name: entry(f"diffusivity_{name}", given[name], problem.diffusivity[name]) for name in given
        }
    if not isinstance(config.initial, str):
        table["initial"] = {
            name: entry(f"initial_{name}", given, field if is_map(given) else None)
            for (name, given), field in zip(initial_values(config).items(), problem.start, strict=True)
        }
    if config.grid is not None:
        table["grid"] = {
            name: value
            for name, value in (table["grid"] | asdict(domain.mesh)).items()
            if value is not None and name != "cell_size"
        }
        for key, value in (
            ("mask", domain.water * 1.0 if config.grid.mask is not None else None),
            ("depth", domain.depth),
        ):
            if value is not None:
                table["grid"][key] = entry(f"grid_{key}", getattr(config.grid, key), value)
    for path, one in quantities_in(table):
        if problem.transport and is_map(one):
            stored = entry(name_of_input(path), one, problem.transport.inputs[".".join(path)])
            table = _with_entry(table, path, stored)
    for one in fields(config):
        if not one.metadata.get("stored", True):
            table.get(one.metadata["table"], table).pop(one.name, None)
    return _plain(table), maps


def map_series(config: SimulationConfig) -> dict[str, MapSeries]:
    """Return the maps through time that were given as data, under names such as ``inputs_T``."""
    problem = prepare(config)
    tables = {
        "inputs": (config.inputs or {}, scope_of(config).inputs),
        "parameters": (config.model.parameters, problem.parameters),
    }
    found = {
        f"{table}_{name}": (given[name], value)
        for table, (given, values) in tables.items()
        for name, value in values.items()
    }
    if problem.transport:
        for path, one in quantities_in(tables_of(config)):
            found[name_of_input(path)] = one, problem.transport.inputs[".".join(path)]
    return {
        name: value.series["series"]
        for name, (one, value) in found.items()
        if isinstance(value, Varying) and is_map(one)
    }


def is_copied(series: MapSeries) -> bool:
    """Tell whether a result holds the frames. If they are many and have a file, it refers to that."""
    return not (series.source and series.source.origin) or series.nbytes <= MOST_COPIED


def _entry_of_series(name: str, series: MapSeries) -> Table:
    assert series.source is not None
    copy = {"variable": name} | ({"yearly": True} if series.clock.yearly else {})
    return {**(copy if is_copied(series) else series.source.origin or {}), "digest": series.source.digest}


def with_maps(table: Table, maps: Mapping[str, Any]) -> Table:
    """Return a resolved table with something in the place of each of the named maps."""
    for path, _ in quantities_in(table):
        if name_of_input(path) in maps:
            table = _with_entry(table, path, maps[name_of_input(path)])
    return {
        section: {key: maps.get(f"{section}_{key}", value) for key, value in entries.items()}
        if section in ("inputs", "parameters", "diffusivity", "initial", "grid") and isinstance(entries, dict)
        else entries
        for section, entries in table.items()
    }


def name_of_input(path: tuple[str, ...]) -> str:
    """Return the name under which a map of the currents, the drift or the boundaries is stored."""
    return "_".join(("given", *path))


def _with_entry(table: Mapping[str, Any], path: tuple[str, ...], value: object) -> Table:
    return {**table, path[0]: _with_entry(table[path[0]], path[1:], value) if path[1:] else value}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(one) for one in value]
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value
