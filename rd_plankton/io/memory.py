"""A result that is held in memory."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from rd_plankton.io.schema import Row, Schema, name_attributes

if TYPE_CHECKING:
    import xarray as xr


class MemorySink:
    """A `Sink` whose arrays are allocated at the start."""

    def __init__(self, schema: Schema) -> None:
        self._schema, self._attributes = schema, dict(schema.attributes)
        self._arrays = {
            name: np.empty(schema.shape(name), one.precision) if one.values is None else copy.copy(one.values)
            for name, one in schema.variables.items()
        }
        self._filled = {one.dimensions[0]: 0 for one in schema.variables.values() if one.values is None}
        self._along = {
            dimension: [
                name
                for name, one in schema.variables.items()
                if one.values is None and dimension in one.dimensions
            ]
            for dimension in self._filled
        }

    @contextmanager
    def row(self, dimension: str, index: int) -> Iterator[Row]:
        yield {name: self._arrays[name][index, ...] for name in self._along[dimension]}
        self._filled[dimension] = index + 1

    def set(self, attribute: str, value: float) -> None:
        if attribute in self._attributes:
            self._attributes[attribute] = value

    def end_series(self, index: int, day: float) -> None:
        self._arrays["series_time"][index] = day

    def dataset(self) -> "xr.Dataset":
        """Return what has been filled so far."""
        import xarray as xr

        variables = {
            name: (
                one.dimensions,
                self._arrays[name][: self._filled[one.dimensions[0]]]
                if one.values is None or name in self._filled
                else self._arrays[name],
                {**one.attributes, **name_attributes(name)},
            )
            for name, one in self._schema.variables.items()
        }
        return _with_coordinates(xr.Dataset(variables, attrs=dict(self._attributes)))


def _with_coordinates(dataset: "xr.Dataset") -> "xr.Dataset":
    """Make coordinates of the variables that CF's attribute names, as xarray does when it opens a file."""
    named = {name for one in dataset.variables.values() for name in one.attrs.pop("coordinates", "").split()}
    return dataset.set_coords(sorted(named)) if named else dataset
