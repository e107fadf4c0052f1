"""What a run needs of memory and disk, and refusing one that cannot fit."""

import math
import numbers
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rd_plankton.config.simulation import SimulationConfig
from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError
from rd_plankton.files import format_bytes
from rd_plankton.machine import memory_available
from rd_plankton.numerics.backend.lru import MOST_BYTES
from rd_plankton.numerics.schemes import SCHEMES

_PROGRAM = 300e6
_NEGLIGIBLE = 4e6  # Asking the system how much is free would take longer than filling a result this small.
_SMALLER = "raise output.every, or set output.species, output.coarsen or output.start"


def working_memory(config: SimulationConfig, mesh: Mesh) -> float:
    """Return about the most bytes that a run needs, apart from a result that is held in memory."""
    grid, species, given = config.grid, len(config.model.kinetics.species), config.diffusivity
    mixing: list[Any] = list(given.values()) if isinstance(given, Mapping) else [given]
    maps = sum(not isinstance(value, numbers.Real) for value in config.model.parameters.values())
    fields = (SCHEMES[config.scheme].copies + 4) * species + 2 * maps + 2  # Checking a step takes copies too.
    shore = grid is not None and (grid.mask is not None or grid.depth is not None)
    cells, cached = math.prod(16 * math.ceil(count / 16) for count in mesh.cells), 0.0
    numbers_only = all(isinstance(value, numbers.Real) for value in mixing)
    if config.backend == "spectral":
        fields += 6 + 8 * len(mixing)
    elif shore or not numbers_only:
        fields += 14 + 20 * len(mixing)
    if (
        not numbers_only
        or max(mixing, default=0) * (config.dt or 1) > (4 if shore else 48) * min(mesh.dx, mesh.dy) ** 2
    ):
        # The unsplit scheme has twelve arrays, and two sparse factors for each diffusivity.
        fields += 12 * species + (0 if config.backend == "spectral" else 30 + 80 * len(mixing))
        cached = min(MOST_BYTES, 4000.0 * cells)  # The factors for other lengths of step.
    if config.currents or config.drift or config.rivers or config.boundaries:
        fields += 130 + 8 * species  # The faces, the flows, and the factors of their projection.
    return _PROGRAM + cached + 8 * fields * cells


def require_memory_for_grid(config: SimulationConfig, mesh: Mesh) -> None:
    needed, room = working_memory(config, mesh), memory_available()
    if needed > room:
        raise InputError(
            f"grid.cells: {mesh.cells[0]:,} × {mesh.cells[1]:,} cells need about {format_bytes(needed)} of "
            f"memory, and {format_bytes(room)} is free. Use fewer or larger cells."
        )


def require_memory_for_result(result: float, working: float) -> None:
    room = memory_available() - working if result > _NEGLIGIBLE else math.inf
    if result > 0.8 * room:
        raise InputError(
            f"the result would take {format_bytes(result)} of memory, and {format_bytes(max(room, 0))} is "
            "free. "
            f'Stream it to disk with output="lake.nc", or {_SMALLER}.'
        )


def require_disk(path: Path, needed: float) -> None:
    free = shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"{path} and its checkpoints need {format_bytes(needed)} more, and the disk has "
            f"{format_bytes(free)} free. Write it elsewhere, or {_SMALLER}."
        )
