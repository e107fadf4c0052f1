"""Maps and tables of measurements, from the files that people have."""

import importlib
import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.errors import InputError, error_context
from rd_plankton.io.readers.arrays import from_array, from_data_array
from rd_plankton.io.readers.spec import MAX_IMAGE_BYTES, MAX_TEXT_BYTES, Kind, Spec
from rd_plankton.text import require_file

__all__ = ["Kind", "MapSource", "read"]


class MapSource(Protocol):
    """A map that has been read, and can be laid on any grid."""

    @property
    def shape(self) -> tuple[int, int] | None:
        """Its rows and columns, if it has any."""

    def footprint(self) -> Footprint | None:
        """Return the rectangle that it covers, in metres, if it has coordinates."""

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Return it on `frame`: 1 and 0 for a mask, metres and 0 for depth, else values with NaN for gaps."""


# Readers are named, not imported, so that a run loads only the libraries that its files need.
# NetCDF and .npy have no limit in bytes, because only one map in them is loaded.
_FORMATS = {
    (".nc", ".nc4", ".cdf", ".netcdf"): ("arrays", "read_netcdf", math.inf),
    (".npy",): ("arrays", "read_npy", math.inf),
    (".csv", ".tsv", ".txt", ".dat", ".xyz", ".asc"): ("delimited", "read_delimited", MAX_TEXT_BYTES),
    (".geojson", ".json"): ("vector", "read_geojson", MAX_TEXT_BYTES),
    (".tif", ".tiff"): ("geotiff", "read_tiff", MAX_IMAGE_BYTES),
    (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp"): ("images", "read_image", MAX_IMAGE_BYTES),
}
_CONVERSIONS = {
    (".xlsx", ".xls", ".ods"): "Save the sheet as CSV.",
    (".shp", ".gpkg", ".kml", ".kmz"): "Export the outline as GeoJSON.",
}


def read(spec: Any, kind: Kind, *, species: str | None = None) -> MapSource | TimeSeries:
    """Read a map or a table of measurements.

    Parameters
    ----------
    spec
        A mapping such as ``{"file": "lake.png"}``, a DataArray, or an array [y, x] with row 0 in the south.
    kind
        What it is for: ``"mask"``, ``"depth"``, or ``"value"`` for anything else.
    species
        The variable to take from a NetCDF file, if `spec` names none.
    """
    if isinstance(spec, Mapping):
        return _read_file(Spec.of(spec, kind, species))
    if hasattr(spec, "dims"):
        return from_data_array(spec, Spec(kind))
    try:
        array = np.asanyarray(spec)
    except ValueError:
        raise InputError("the rows of the map differ in length.") from None
    return from_array(array, Spec(kind))


def _read_file(spec: Spec) -> MapSource | TimeSeries:
    ending = spec.file.suffix.lower()
    for endings, (module, function, limit) in _FORMATS.items():
        if ending in endings:
            require_file(spec.file, limit=limit)
            reader = getattr(importlib.import_module(f"{__name__}.{module}"), function)
            with error_context(spec.file.name):
                source: MapSource | TimeSeries = reader(spec)
            return source
    known = f"These are read: {' '.join(ending for endings in _FORMATS for ending in endings)}"
    advice = next((advice for endings, advice in _CONVERSIONS.items() if ending in endings), known)
    raise InputError(f'{spec.file.name}: a file that ends in "{ending}" cannot be read. {advice}')
