"""Maps and tables of measurements, from the files that people have."""

import importlib
import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.errors import InputError, error_context
from rd_plankton.io.readers.arrays import from_array
from rd_plankton.io.readers.spec import MAX_IMAGE_BYTES, MAX_TEXT_BYTES, Kind, Spec
from rd_plankton.text import require_file

__all__ = ["Kind", "MapSource", "read"]


class MapSource(Protocol):
    """A map that has been read, and can be resampled to any grid."""

    @property
    def shape(self) -> tuple[int, int] | None:
        """Its rows and columns, if it has any."""

    def footprint(self) -> Footprint | None:
        """Return the rectangle that it covers, in metres, if it has coordinates."""

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Return it on `mesh`: 1 and 0 for a mask, metres and 0 for depth, else values with NaN for gaps."""


# Readers are named, not imported, so that a run loads only the libraries that its files need.
# NetCDF and .npy have no limit in bytes, because only one map in them is loaded.
_NETCDF = ("netcdf", "read_netcdf", math.inf)
_TEXT = ("delimited", "read_delimited", MAX_TEXT_BYTES)
_RASTER = ("geotiff", "read_raster", MAX_IMAGE_BYTES)
_FORMATS = {
    ".nc .nc4 .cdf .netcdf": _NETCDF,
    ".npy": ("arrays", "read_npy", math.inf),
    ".csv .tsv .txt .dat .xyz .asc": _TEXT,
    ".xlsx .xlsm .xlsb .xls .ods": ("workbooks", "read_workbook", MAX_TEXT_BYTES),
    ".geojson .json .shp .gpkg .kml .kmz .zip .fgb": ("vector", "read_vector", MAX_IMAGE_BYTES),
    ".tif .tiff .img .bil .flt .jp2": _RASTER,
    ".png .jpg .jpeg .bmp .gif .webp": ("images", "read_image", MAX_IMAGE_BYTES),
}
_SIGNATURES = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"): _NETCDF,
    (b"II*\0", b"MM\0*", b"DSAA", b"DSBB", b"DSRB"): _RASTER,
}
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".pgw", ".jgw", ".wld", ".hdr")


def read(spec: object, kind: Kind, *, species: str | None = None) -> MapSource | TimeSeries:
    """Read a map or a table of measurements.

    Parameters
    ----------
    spec
        A mapping such as ``{"file": "lake.png"}``, a DataArray, a pandas Series over time, or an array
        [y, x] with row 0 in the south.
    kind
        What it is for: ``"mask"``, ``"depth"``, or ``"value"`` for anything else.
    species
        The variable to take from a NetCDF file, if `spec` names none.
    """
    if isinstance(spec, Mapping):
        return _read_file(Spec.of(spec, kind, species))
    if hasattr(spec, "dims") or hasattr(spec, "to_frame"):
        from rd_plankton.io.readers.netcdf import from_labelled

        return from_labelled(spec, Spec(kind))
    try:
        array = np.asanyarray(spec)
    except ValueError:
        raise InputError("the rows of the map differ in length.") from None
    return from_array(array, Spec(kind))


def _read_file(spec: Spec) -> MapSource | TimeSeries:
    module, function, limit = _format(spec)
    require_file(spec.file, limit=limit)
    reader = getattr(importlib.import_module(f"{__name__}.{module}"), function)
    with error_context(spec.file.name):
        source: MapSource | TimeSeries = reader(spec)
    return source


def _format(spec: Spec) -> tuple[str, str, float]:
    """Choose a reader by the file's ending, or by its first bytes if the ending is not a known one."""
    ending = spec.file.suffix.lower()
    if known := [reader for endings, reader in _FORMATS.items() if ending in endings.split()]:
        return known[0]
    require_file(spec.file, limit=math.inf)
    if ending in _SIDECARS:
        raise InputError(
            f"{spec.file.name} only goes with a map. Name the .shp file or the raster beside it."
        )
    with spec.file.open("rb") as file:
        head = file.read(4096)
    if signed := [reader for starts, reader in _SIGNATURES.items() if head.startswith(starts)]:
        return signed[0]
    if not any(byte in head for byte in range(1, 9)):
        return _TEXT
    raise InputError(
        f'{spec.file.name}: a binary file that ends in "{ending}" cannot be read. '
        f"Convert it to one of these: {' '.join(_FORMATS)}"
    )
