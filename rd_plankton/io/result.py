"""A result as the measures see it: water, volumes, and one frame at a time."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rd_plankton.coordinates.mesh import Array, Mask
from rd_plankton.errors import InputError, require_choice, require_number, warn
from rd_plankton.files import PathLike

Source = xr.Dataset | PathLike
Days = float | tuple[float, float] | None

NOISE = 1e-5
"""Relative differences below this are within the solver's tolerance, and are no pattern."""


class Result:
    """The saved fields of a run. Nothing is read until it is asked for."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result.expand_dims("time") if "time" not in result.dims else result
        self.saved = [str(name) for name, one in self.result.items() if one.dims == ("time", "y", "x")]
        if not self.saved:
            raise InputError("This result has no fields in space. Give a lake's result, not a tank's.")
        self.times = np.asarray(self.result["time"], dtype=np.float64)
        if not self.times.size:
            raise InputError("This result holds no saved day yet. Wait for the run to save one.")
        self.x, self.y = (np.asarray(result[axis], dtype=np.float64) for axis in "xy")
        self.periodic = result.attrs.get("boundary") == "periodic"

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The width and the height of a cell, in metres."""
        sides = self.result.attrs.get("grid_size", (1.0, 1.0))
        dx, dy = (
            float(centres[1] - centres[0] if centres.size > 1 else side)
            for centres, side in zip((self.x, self.y), sides, strict=True)
        )
        return dx, dy

    @cached_property
    def water(self) -> Mask:
        return np.asarray(np.isfinite(self.result[self.saved[0]][0].values))

    @cached_property
    def volume(self) -> Array:
        """Each cell's share of the lake's volume."""
        maps = [self.result[name] for name in ("grid_depth", "grid_mask") if name in self.result]
        volume = np.ones(self.water.shape)
        if maps:
            volume = np.prod([np.nan_to_num(one.values.astype(np.float64)) for one in maps], axis=0)
        if maps and "x_full" in maps[0].dims:
            rows = np.abs(self.result["y_full"].values[:, None] - self.y).argmin(axis=1)
            columns = np.abs(self.result["x_full"].values[:, None] - self.x).argmin(axis=1)
            fine, volume = volume, np.zeros(self.water.shape)
            np.add.at(volume, np.ix_(rows, columns), fine)
        volume = np.where(self.water, volume, 0.0)
        return np.asarray(volume / volume.sum())

    def species(self, name: str | None) -> str:
        """Check the name of a species whose fields are wanted. The default is the main algae."""
        if name is None:
            algae = str(self.result.attrs.get("algae"))
            return algae if algae in self.saved else self.saved[0]
        if name not in self.saved and f"{name}_mean" in self.result:
            raise InputError(f'species: the fields of "{name}" were not saved. Add it to output.species.')
        return require_choice("species", name, self.saved)

    def frame(self, species: str, index: int) -> Array:
        """Read one field, with 0 on land."""
        return np.where(self.water, self.result[species][index].values.astype(np.float64), 0.0)

    def frames(self, species: str, days: Days) -> Iterator[Array]:
        return (self.frame(species, index) for index in select(self.times, days))


def select(times: Array, days: Days) -> NDArray[np.intp]:
    """Find the saved times that are on one day, or within a pair of days."""
    if days is None:
        return np.arange(times.size)
    ends = tuple(days) if isinstance(days, tuple | list) else (days, days)
    if len(ends) != 2:
        raise InputError(f"days: got {days!r}. Give one day, or the first and the last, such as (500, 1000).")
    first, last = (require_number("days", end) for end in ends)
    slack = 1e-9 * max(abs(last), 1.0)
    chosen = np.flatnonzero((times >= first - slack) & (times <= last + slack))
    if not chosen.size:
        wanted = f"on day {first:g}" if first == last else f"from day {first:g} to day {last:g}"
        raise InputError(
            f"days: nothing was saved {wanted}. The result runs from day {times[0]:g} to {times[-1]:g}, "
            f"and its nearest day is {times[np.abs(times - first).argmin()]:g}."
        )
    return chosen


def mean_series(result: xr.Dataset, species: str | None, days: Days) -> tuple[Array, Array]:
    """Return the days and the values of a lake's mean, or of a tank."""
    known = [str(name).removesuffix("_mean") for name in result if str(name).endswith("_mean")]
    known = known or [str(name) for name, one in result.items() if one.dims == ("time",)]
    name = require_choice("species", result.attrs.get("algae") if species is None else species, known)
    series = result[f"{name}_mean" if f"{name}_mean" in result else name]
    if series.ndim != 1:
        raise InputError("This result holds a single day. Give the whole run, and choose its days by days=.")
    times = np.asarray(series[series.dims[0]], dtype=np.float64)
    chosen = select(times, days)
    return times[chosen], np.asarray(series, dtype=np.float64)[chosen]


def no_answer(reason: str) -> float:
    """Say why a measure has no value here, and return NaN to stand for it."""
    warn(reason)
    return math.nan
