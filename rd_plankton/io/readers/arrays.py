"""Maps from arrays, DataArrays, .npy files and NetCDF, including the results of earlier runs."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError, suggest, warn
from rd_plankton.io.readers import projection
from rd_plankton.io.readers.nodata import interpret, metres_in, without_markers
from rd_plankton.io.readers.raster import Raster
from rd_plankton.io.readers.spec import NUMBER_KEYS, Spec, require_cells

if TYPE_CHECKING:
    import xarray as xr

_AXES = {
    "x": {
        "x",
        "x_full",
        "xc",
        "nx",
        "east",
        "easting",
        "lon",
        "long",
        "longitude",
        "projection_x_coordinate",
    },
    "y": {"y", "y_full", "yc", "ny", "north", "northing", "lat", "latitude", "projection_y_coordinate"},
}


def from_array(array: Any, spec: Spec) -> Raster:
    """Take an array [y, x] whose first row is the southern one."""
    return Raster(interpret(_numbers(array), spec), spec.kind)


def read_npy(spec: Spec) -> Raster:
    """Read an array saved by NumPy, in the same order as `from_array`."""
    spec.allow("a .npy file", *NUMBER_KEYS)
    try:
        array = np.lib.format.open_memmap(spec.file, mode="r")
    except (ValueError, OSError, EOFError):
        raise InputError("this is not a whole .npy file of numbers. Write it with numpy.save.") from None
    return from_array(without_markers(_numbers(array), spec), spec)


def read_netcdf(spec: Spec) -> Raster:
    """Read one variable of a NetCDF file, on one day if it has many."""
    import xarray as xr

    spec.allow("a NetCDF file", "variable", "day", "crs", *NUMBER_KEYS)
    try:
        with xr.open_dataset(spec.file, engine="netcdf4", decode_times=False, decode_timedelta=False) as data:
            array = _on_day(data[_variable(data, spec)], spec)
            mapping = data.get(array.attrs.get("grid_mapping", ""))
            return from_data_array(
                array, spec, data.attrs, _mapped_crs(mapping.attrs) if mapping is not None else None
            )
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"this cannot be read as NetCDF ({reason}). Is the file whole?") from None


def from_data_array(
    array: "xr.DataArray", spec: Spec, file_attrs: dict[str, Any] | None = None, crs: str | None = None
) -> Raster:
    """Take a DataArray with two dimensions in either order, with or without coordinates."""
    attrs = file_attrs or {}
    ours = "rd_plankton_format" in attrs
    if array.ndim > 2:
        array = array.squeeze([d for d in array.dims if array.sizes[d] == 1 and _axis(array, d) is None])
    if array.ndim != 2:
        raise InputError(
            f"a map has two dimensions, but this has {array.ndim}: {', '.join(map(str, array.dims))}. "
            "Select one layer of it."
        )
    north, east = _north_and_east(array, spec)
    require_cells(*array.shape)
    values = _within_valid_range(_numbers(array.transpose(north, east).to_numpy()), array)
    if file_attrs is not None and not ours:
        values = without_markers(values, spec)
    name = f"{array.name} {array.attrs.get('standard_name', '')} {array.attrs.get('long_name', '')}"
    values = interpret(values, spec, name=name, unit=str(array.attrs.get("units", "")))
    if north not in array.coords or east not in array.coords:
        if any(coordinate.ndim == 2 for coordinate in array.coords.values()):
            raise InputError("its coordinates are curved. Regrid it, or save it as points of x, y and value.")
        return Raster(values, spec.kind)
    (x, declared), (y, _) = _coordinate(array[east]), _coordinate(array[north])
    if ours:
        centre = attrs.get("grid_origin", (0.0, 0.0))
        x, y, crs = x + centre[0], y + centre[1], attrs.get("grid_crs")
    elif crs is None and "spatial_ref" in array.coords:
        crs = _mapped_crs(array["spatial_ref"].attrs)
    if crs is not None and metres_in(array[east].attrs.get("units", "")) == 0.3048:
        x, y = x / 0.3048, y / 0.3048  # A projection in feet takes its coordinates in feet.
    return Raster.located(values, spec.kind, x, y, projection.decide_crs(x, y, spec, crs or declared))


def _numbers(array: Any) -> Array:
    if array.ndim != 2:
        raise InputError(f"a map has two dimensions, [y, x], but this has the shape {array.shape}.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"a map holds real numbers, but this holds {array.dtype}.")
    require_cells(*array.shape)
    values = np.array(array, dtype=np.float64)
    values[np.ma.getmaskarray(array)] = np.nan
    return values


def _variable(data: "xr.Dataset", spec: Spec) -> str:
    maps = [
        str(name)
        for name, array in data.data_vars.items()
        if array.ndim >= 2 and "bnds" not in str(name) and "bounds" not in str(name)
    ]
    if spec.variable is not None:
        if spec.variable not in maps:
            raise InputError(f'variable: there is no map "{spec.variable}". {suggest(spec.variable, maps)}')
        return spec.variable
    for name in (spec.species, f"grid_{spec.kind}", spec.kind):
        if name in maps:
            return name
    if not maps:
        raise InputError("no variable in it has two dimensions, so it holds no map.")
    if len(maps) > 1 or "rd_plankton_format" in data.attrs:
        raise InputError(f'it holds the maps {", ".join(maps)}. Choose one, as in variable = "{maps[0]}".')
    return maps[0]


def _on_day(array: "xr.DataArray", spec: Spec) -> "xr.DataArray":
    time = next((d for d in array.dims if str(d).lower() in ("time", "t", "day", "days")), None)
    if time is None:
        if spec.day is not None:
            raise InputError(f'"{array.name}" does not change with time. Remove "day".')
        return array
    days = array[time].to_numpy()
    if days.size == 0:
        raise InputError("it holds no frames yet.")
    if spec.day == "last" or (spec.day is None and days.size == 1):
        return array.isel({time: -1})
    if spec.day is None:
        raise InputError(
            f"it holds {days.size} frames, from {days[0]:g} to {days[-1]:g}. "
            f'Choose one, as in day = {days[-1]:g} or day = "last".'
        )
    unit = str(array[time].attrs.get("units", "day"))
    if not unit.lower().startswith("d"):
        raise InputError(
            f'day: its time is in "{unit}", not days. Use day = "last", or save one frame alone.'
        )
    nearest = int(np.argmin(np.abs(days - float(spec.day))))
    if not math.isclose(days[nearest], float(spec.day), rel_tol=1e-6, abs_tol=1e-9):
        raise InputError(
            f"day: no frame was saved on day {spec.day:g}. The nearest is day {days[nearest]:.10g}."
        )
    return array.isel({time: nearest})


def _axis(array: "xr.DataArray", dimension: Any) -> str | None:
    attrs = array[dimension].attrs
    clues = {str(clue).lower() for clue in (dimension, attrs.get("axis"), attrs.get("standard_name"))}
    clues.add(str(attrs.get("units")).lower().rpartition("_")[2])
    return next((axis for axis, names in _AXES.items() if clues & names), None)


def _north_and_east(array: "xr.DataArray", spec: Spec) -> tuple[Any, Any]:
    first, second = array.dims
    axes = _axis(array, first), _axis(array, second)
    if any(str(d).lower() == "time" for d in array.dims):
        raise InputError(f"a map lies on y and x, but this lies on {first} and {second}.")
    if axes == (None, None) and spec.file.name:
        warn(
            f'{spec.file.name}: "{first}" is taken to run north and "{second}" east. '
            'Name the dimensions "y" and "x" to settle it.'
        )
    return (second, first) if axes[0] == "x" or axes[1] == "y" else (first, second)


def _coordinate(coordinate: "xr.DataArray") -> tuple[Array, str | None]:
    """Return a coordinate's values, and whether it says that they are degrees or metres."""
    if coordinate.dtype.kind not in "iuf":
        raise InputError(f'the coordinate "{coordinate.name}" does not hold numbers.')
    values, unit = coordinate.to_numpy().astype(np.float64), str(coordinate.attrs.get("units", ""))
    if length := metres_in(unit):
        return values * length, "metres"
    angular = unit.lower().startswith("deg") or str(coordinate.name).lower().startswith(("lon", "lat"))
    return values, "degrees" if angular else None


def _within_valid_range(values: Array, array: "xr.DataArray") -> Array:
    ends = array.attrs.get("valid_min", -np.inf), array.attrs.get("valid_max", np.inf)
    limits: Array = np.array(array.attrs.get("valid_range", ends), dtype=np.float64)
    stated = next(
        (array.attrs[k] for k in ("valid_range", "valid_min", "valid_max") if k in array.attrs), None
    )
    if stated is None:
        return values
    if np.asarray(stated).dtype.kind in "iu":
        # Whole-number limits of packed values are themselves packed; half a step allows for round-off.
        scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
        limits = np.sort((limits + np.array([-0.5, 0.5])) * scale + offset)
    return np.where((values < limits[0]) | (values > limits[1]), np.nan, values)


def _mapped_crs(attrs: dict[str, Any]) -> str | None:
    if text := attrs.get("crs_wkt") or attrs.get("spatial_ref"):
        return str(text)
    pyproj = projection.geo_library("pyproj", "A NetCDF file with a grid mapping")
    try:
        return str(pyproj.CRS.from_cf(attrs).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError):
        return None
