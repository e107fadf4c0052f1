"""The saved fields of a result, read one at a time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from xarray import Dataset

from rd_plankton.coordinates.mesh import Array, Mask
from rd_plankton.errors import InputError, warn
from rd_plankton.plot.style import describe

Indices = NDArray[np.intp]

# A lake one cell wide has no pattern across it, so it may be drawn as a band that can be seen.
_BAND = 1 / 12


def species_in(result: Dataset) -> list[str]:
    """Name the species that a result holds."""
    return [name for name in str(result.attrs.get("species", "")).split() if name in result]


def main_species(result: Dataset, role: str = "algae") -> str:
    """Name the model's main ``algae`` or ``grazer`` if it was saved, or else the first species."""
    names = species_in(result)
    return str(result.attrs[role]) if result.attrs.get(role) in names else names[0]


class Footage:
    """A lake's result, as pictures need it. Nothing larger than one field is ever loaded."""

    def __init__(self, result: Dataset) -> None:
        if "time" in result.coords and "time" not in result.dims:
            result = result.expand_dims("time")
        self.species = [name for name in species_in(result) if set(result[name].dims) == {"time", "y", "x"}]
        if not self.species:
            raise InputError("this result holds no fields in space. Plot its time series instead.")
        if 0 in (result.sizes["time"], result.sizes["y"], result.sizes["x"]):
            raise InputError("this result holds no frames. Give one with at least one saved day.")
        backwards = [axis for axis in ("time", "y", "x") if result[axis][0] > result[axis][-1]]
        self.result = (
            result.isel({axis: slice(None, None, -1) for axis in backwards}) if backwards else result
        )
        self.days: Array = np.asarray(self.result["time"], dtype=np.float64)
        (left, right), (bottom, top) = self._edges("x", 0), self._edges("y", 1)
        self.size = (right - left, top - bottom)
        self.centre = ((left + right) / 2, (bottom + top) / 2)

    def _edges(self, axis: str, position: int) -> tuple[float, float]:
        centres = np.asarray(self.result[axis], dtype=np.float64)
        spacing = centres[1] - centres[0] if centres.size > 1 else self.result.attrs["grid_size"][position]
        return float(centres[0] - spacing / 2), float(centres[-1] + spacing / 2)

    @property
    def drawn_size(self) -> tuple[float, float]:
        """The sides in metres, except that a single row or column is widened."""
        width, height = self.size
        rows, columns = self.water.shape
        return (
            max(width, height * _BAND) if columns == 1 else width,
            max(height, width * _BAND) if rows == 1 else height,
        )

    @cached_property
    def water(self) -> Mask:
        water = np.isfinite(self._read(self.species[0], 0))
        if not water.any():
            raise InputError("this result has no water to draw. Select a part of the lake that has some.")
        return water

    def field(self, name: str, index: int) -> Array:
        """Read one species in one frame, as [y, x] with NaN on land."""
        values = self._read(name, index)
        if (self.water & ~np.isfinite(values)).any():
            raise InputError(
                f"{name} has gaps over water on day {self.days[index]:g}. Choose days that leave it out."
            )
        return values

    def _read(self, name: str, index: int) -> Array:
        frame = self.result.variables[name].isel(time=index).load()
        return np.asarray(frame.transpose("y", "x"), dtype=np.float64)

    def units(self, name: str) -> str:
        attributes = self.result[name].attrs
        return str(attributes.get("units_label", attributes.get("units", "")))

    def label(self, name: str) -> str:
        """The meaning of a species, with its units."""
        return describe(str(self.result[name].attrs.get("long_name") or name), self.units(name))


def shared_frames(runs: Sequence[Footage], days: tuple[float, float] | None) -> list[Indices]:
    """Find, in each run, the frames of the days that all have saved, within a range of days."""
    # Multiples of 0.1 and of 0.3 differ in their last bits where they should meet.
    rounded = [np.round(run.days, 9) for run in runs]
    shared = rounded[0]
    for saved in rounded[1:]:
        shared = np.intersect1d(shared, saved)
    if shared.size < min(2, *(saved.size for saved in rounded)):
        raise InputError("the runs have too few saved days in common. Run them with the same output.every.")
    first, last = shared[0], shared[-1]
    if days is not None:
        shared = shared[(shared >= days[0] - 1e-9) & (shared <= days[1] + 1e-9)]
        if not shared.size:
            raise InputError(
                f"days: no frame was saved from day {days[0]:g} to {days[1]:g}. "
                f"The frames run from day {first:g} to {last:g}."
            )
    elif any(saved[-1] > last for saved in rounded):
        warn(
            f"The runs end on different days. The movie stops on day {last:g}, the last that all have saved."
        )
    return [np.searchsorted(saved, shared) for saved in rounded]


def evenly(count: int, wanted: int) -> Indices:
    """Pick `wanted` of `count` positions, evenly, from the first to the last."""
    return np.rint(np.linspace(0, count - 1, wanted)).astype(np.intp)
