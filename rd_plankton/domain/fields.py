"""The one rule for everything that can vary: a number, a formula, or a map."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.coordinates.time_series import YEAR, TimeSeries
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import Value, Varying
from rd_plankton.errors import InputError, require_choice, require_number
from rd_plankton.formulas import NOISE, evaluate, names_in, parse

_FILE_ENDINGS: tuple[str, ...] = (
    ".csv",
    ".nc",
    ".npy",
    ".png",
    ".tif",
    ".tiff",
    ".asc",
    ".geojson",
    ".json",
    ".txt",
)
_FILE_ENDINGS += (".xlsx", ".xls", ".ods", ".shp", ".zip", ".gpkg", ".kml", ".kmz", ".dat")


class Quantity:
    """What a user gave for one key, with its file read, and not yet laid on a grid."""

    def __init__(
        self, given: Any, kind: Literal["mask", "depth", "value"] = "value", species: str | None = None
    ) -> None:
        self.given = given
        self.map: Any = None
        self.table: TimeSeries | None = None
        if isinstance(given, Mapping) and "days" in given and "file" not in given:
            self.table = _typed_table(given)
        elif is_map(given):
            from rd_plankton.io.readers import read

            found = read(
                given if isinstance(given, Mapping) or _is_labelled(given) else _array(given),
                kind,
                species=species,
            )
            self.map, self.table = (None, found) if isinstance(found, TimeSeries) else (found, None)
        elif not isinstance(given, str | Mapping | numbers.Real) or isinstance(given, bool):
            raise InputError(f'got {given!r}. Give a number, a formula in quotes, or {{ file = "..." }}.')

    def footprint(self) -> Footprint | None:
        return None if self.map is None else self.map.footprint()

    def field(
        self,
        mesh: Mesh,
        water: Mask | None = None,
        known: Mapping[str, Any] | None = None,
        noise: Callable[[int], Array] | None = None,
    ) -> Any:
        """Return a number or an array [y, x], with NaN where there is no value. Formulas may use `known`."""
        if self.table is not None:
            raise InputError("this is a table through time, which only a parameter can follow. Give a map.")
        if self.map is not None:
            if self.map.shape == mesh.cells != mesh.shape and self.footprint() is None:
                raise InputError(
                    f"the map has {mesh.cells[0]} rows and {mesh.cells[1]} columns, and the grid the other "
                    "way round. Rows run along y: transpose the map, or swap the two counts in grid.cells."
                )
            return self.map.sample(mesh, water)
        if isinstance(self.given, Mapping):
            raise InputError("a pattern cannot be used here. Give a formula of x and y, or a file.")
        if not isinstance(self.given, str):
            return require_number("the value", self.given)
        values = {"x": mesh.x, "y": mesh.y[:, None], **(known or {})}
        formula = _parse(self.given, [*values, *([NOISE] if noise else [])])
        if noise:
            values |= {
                name: noise(int(name[len(NOISE) :])) for name in names_in(formula) if name.startswith(NOISE)
            }
        result = evaluate(formula, values)
        return float(result) if np.ndim(result) == 0 else np.broadcast_to(result, mesh.shape)

    def on(
        self,
        domain: Domain,
        seed: int,
        known: Mapping[str, Any] | None = None,
        noise: Callable[[int], Array] | None = None,
    ) -> float | Array:
        """Return a number, or an array [y, x] that has a value in all the water and 0 on land."""
        if isinstance(self.given, Mapping) and "pattern" in self.given:
            from rd_plankton.domain.patterns import generate

            value = generate(self.given, domain.mesh, domain.volume, seed, domain.periodic)
        else:
            value = self.field(domain.mesh, domain.water, known, noise)
        gaps = domain.water & ~np.isfinite(value)
        if gaps.any():
            remedy = "Fill the gap in the map, or make it land with grid.mask."
            if self.map is None:
                remedy = "Look for a division by zero, or the root or logarithm of a negative number."
            raise InputError(
                f"there is no finite value in {gaps.sum():,} of the {domain.water.sum():,} cells of water, "
                f"first at {domain.mesh.first_place(gaps)}. {remedy}"
            )
        if np.ndim(value) == 0:
            return float(value)
        return np.asarray(value if domain.plain else np.where(domain.water, value, 0.0), dtype=np.float64)

    def parameter(self, domain: Domain, seed: int) -> Value:
        """Return a value that may also change with the day."""
        if self.table is not None:
            return self.table
        if isinstance(self.given, str) and "t" in names_in(formula := _parse(self.given, ["x", "y", "t"])):
            return Varying.on(domain.mesh, formula)
        return self.on(domain, seed)


def is_map(given: Any) -> bool:
    """Whether a value is data, from a file or an array, rather than a rule that holds at any resolution."""
    if isinstance(given, Mapping):
        return "pattern" not in given and ("file" in given or "days" not in given)
    return isinstance(given, list | tuple) or (hasattr(given, "ndim") and not isinstance(given, np.generic))


def _parse(text: str, names: list[str]) -> Any:
    try:
        return parse(text, names)
    except InputError:
        if text.lower().endswith(_FILE_ENDINGS):
            raise InputError(
                f'"{text}" is read as a formula. For a file, write {{ file = "{text}" }}.'
            ) from None
        raise


def _is_labelled(given: object) -> bool:
    """Whether it is a DataArray or a pandas Series."""
    return hasattr(given, "dims") or hasattr(given, "to_frame")


def _array(given: Any) -> Any:
    try:
        array = given if isinstance(given, np.ndarray) else np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 2:
        raise InputError(
            'got a list or an array that is no map [y, x]. Give a number, a formula, or { file = "..." }.'
        )
    return array


def _typed_table(given: Mapping[str, Any]) -> TimeSeries:
    """Read ``{ days = [...], values = [...], yearly = false }``."""
    for key in given:
        require_choice("the table", key, ("days", "values", "yearly"))
    days, values = (
        np.array(
            [require_number(key, number) for number in np.ravel(np.array(given.get(key, []), dtype=object))]
        )
        for key in ("days", "values")
    )
    yearly = given.get("yearly", False)
    if len(days) == 0 or len(days) != len(values) or (np.diff(days) <= 0).any():
        raise InputError("give as many values as days, with the days in rising order.")
    if not isinstance(yearly, bool) or (yearly and not 0 <= days[0] <= days[-1] < YEAR):
        raise InputError("yearly is true or false, and the days of a yearly table lie from 0 to below 365.")
    return TimeSeries(days, values, yearly)
