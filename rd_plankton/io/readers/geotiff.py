"""TIFF files: GeoTIFF rasters, and plain images that happen to be saved as TIFF."""

import warnings
from typing import Any

import numpy as np
from PIL import Image

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.images import from_pixels, keys_of_image, read_image
from rd_plankton.io.readers.nodata import interpret, without_markers
from rd_plankton.io.readers.raster import Raster
from rd_plankton.io.readers.spec import NUMBER_KEYS, Spec, require_cells

_GEO_TAGS = {33550, 33922, 34264, 34735}


def read_tiff(spec: Spec) -> Raster:
    """Read one band of a raster, or the colours of a picture."""
    if _is_plain_image(spec):
        return read_image(spec)
    rasterio = projection.geo_library("rasterio", "A GeoTIFF file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(spec.file.resolve(), driver="GTiff") as file:
                require_cells(file.height, file.width)
                values = _picture(file, spec) if _is_picture(file, spec) else _band(file, spec)
                step, declared, tied = file.transform, file.crs.to_wkt() if file.crs else None, file.gcps[0]
    except rasterio.errors.RasterioError:
        raise InputError("this cannot be read as a TIFF. Is the file whole?") from None
    if step.b or step.d or tied:
        raise InputError("its rows do not run west to east. Warp it to a north-up raster, as gdalwarp does.")
    if step.is_identity:
        return Raster(values[::-1], spec.kind)
    x = step.c + step.a * (np.arange(values.shape[1]) + 0.5)
    y = step.f + step.e * (np.arange(values.shape[0]) + 0.5)
    return Raster.located(values, spec.kind, x, y, projection.decide_crs(x, y, spec, declared))


def _is_plain_image(spec: Spec) -> bool:
    if any(spec.file.with_suffix(ending).exists() for ending in (".tfw", ".tifw")):
        return False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(spec.file, formats=["TIFF"]) as image:
                return image.mode not in ("F", "I") and not _GEO_TAGS & set(image.getexif())
    except (OSError, Image.DecompressionBombError):
        return False


def _is_picture(file: Any, spec: Spec) -> bool:
    coloured = [colour.name for colour in file.colorinterp[:3]] == ["red", "green", "blue"]
    return coloured and file.dtypes[0] == "uint8" and not isinstance(spec.band, int)


def _picture(file: Any, spec: Spec) -> Array:
    spec.allow("a GeoTIFF in colour", "crs", *keys_of_image(spec))
    return from_pixels(np.dstack([*file.read((1, 2, 3)), file.dataset_mask()]) / np.float32(255), spec)


def _band(file: Any, spec: Spec) -> Array:
    spec.allow("a GeoTIFF", "band", "crs", *NUMBER_KEYS)
    bands = [n for n, colour in enumerate(file.colorinterp, 1) if colour.name != "alpha"]
    band = spec.band or (1 if len(bands) == 1 else None)
    if not isinstance(band, int) or band > file.count:
        raise InputError(f"its bands are numbered 1 to {file.count}. Choose one, as in band = 1.")
    values = without_markers(file.read(band, masked=True).astype(np.float64).filled(np.nan), spec)
    values = values * file.scales[band - 1] + file.offsets[band - 1]
    return interpret(values, spec, name=file.descriptions[band - 1] or "", unit=file.units[band - 1] or "")
