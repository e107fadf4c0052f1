"""Spatial measures: the correlation length, the power spectrum, and the share below a threshold."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import fft

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import require_number
from rd_plankton.io.result import Days, Result, Source, open_lake, select_days
from rd_plankton.measure.undefined import NOISE, undefined


def correlation_length(source: Source, species: str | None = None, *, days: Days = None) -> float:
    """Return the distance, in metres, at which the correlation between two cells falls to 1/e.

    Only pairs of water cells count, each by its two volumes, and distances are straight lines.

    Parameters
    ----------
    source
        A lake's result, or its file.
    species
        By default, the main algae.
    days
        One saved day, or the first and the last of those to pool. By default, all.

    Returns
    -------
    float
        NaN, with a warning, if the lake is uniform or its patches are smaller than a cell.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"grid.cells": 64, "output.every": 8}).run()
    >>> round(rdp.measure.correlation_length(lake, "Q", days=160))
    27
    """
    with open_lake(source) as lake:
        name = lake.field_name(species)
        distance, covariance = _covariance(lake, name, days)
    if covariance[0] == 0:
        return undefined(f"{name} has no correlation length: it is the same in every cell.")
    correlation = covariance / covariance[0]
    beyond = int(np.argmax(correlation < 1 / math.e))
    if beyond == 0:
        return undefined(f"{name} has no correlation length: it stays correlated across the whole lake.")
    if beyond == 1:
        return undefined(f"The correlation length of {name} is less than a cell. Use smaller cells.")
    around = [beyond, beyond - 1]
    return float(np.interp(1 / math.e, correlation[around], distance[around]))


def spectrum(source: Source, species: str | None = None, *, days: Days = None) -> xr.DataArray:
    """Split the variance between cells by the size of the pattern, whatever its direction.

    The waves are cosines between walls, and sines and cosines along a periodic axis. Land adds no variance,
    but a shoreline spreads a peak over the rings beside it.

    Parameters
    ----------
    source, species, days
        As for `correlation_length`.

    Returns
    -------
    xarray.DataArray
        The variance in each ring of ``wavenumber`` (cycles a metre), with ``wavelength`` (metres) beside
        it. The rings add up to the variance between cells, weighted by volume and averaged over `days`.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"grid.cells": 64, "output.every": 8}).run()
    >>> variance = rdp.measure.spectrum(lake, "Q", days=160)
    >>> round(float(variance.wavelength[variance.values.argmax()]))
    133
    """
    with open_lake(source) as lake:
        name = lake.field_name(species)
        power, root = np.zeros(lake.water.shape), np.sqrt(lake.volume)
        for anomaly in _anomalies(lake, name, days):
            waves = root * anomaly
            for axis, wraps in enumerate(lake.wraps[::-1]):
                waves = (fft.fft if wraps else fft.dct)(waves, axis=axis, norm="ortho")
            power += np.abs(waves) ** 2
        power /= select_days(lake.days, days).size
    axes = list(zip((lake.x.size, lake.y.size), lake.spacing, lake.wraps, strict=True))
    along_x, along_y = (fft.fftfreq(n, d) if wraps else np.arange(n) / (2 * n * d) for n, d, wraps in axes)
    longest, wraps = max((n * d, wraps) for n, d, wraps in axes)
    width = (1 if wraps else 0.5) / longest
    # Uneven volumes leak a little variance into the flat wave, which goes with the longest one.
    rings = np.maximum(np.rint(np.hypot(along_x, along_y[:, None]) / width).astype(int), 1)
    variance = np.bincount(rings.ravel(), power.ravel())[1:]
    wavenumber = width * np.arange(1, variance.size + 1)
    coordinates = {
        "wavenumber": ("wavenumber", wavenumber, {"units": "m-1"}),
        "wavelength": ("wavenumber", 1 / wavenumber, {"units": "m"}),
    }
    return xr.DataArray(variance, coordinates, "wavenumber", "spectrum", {"long_name": f"variance of {name}"})


def share_below(
    source: Source, threshold: float, species: str | None = None, *, days: Days = None
) -> xr.DataArray:
    """Return the share of the lake's volume, from 0 to 1, in which a species is below `threshold`.

    Parameters
    ----------
    source, species, days
        As for `correlation_length`. There is a value for each saved day.
    threshold
        In the species' units.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"grid.cells": 64, "output.every": 8}).run()
    >>> round(float(rdp.measure.share_below(lake, 1.0, "Q").mean()), 1)
    0.1
    """
    threshold = require_number("threshold", threshold)
    with open_lake(source) as lake:
        name = lake.field_name(species)
        shares = [min(lake.volume[frame < threshold].sum(), 1.0) for frame in lake.frames(name, days)]
    time = ("time", lake.days[select_days(lake.days, days)], {"units": "day"})
    meaning = f"share of the lake with {name} below {threshold:g}"
    return xr.DataArray(shares, [time], name="share_below", attrs={"long_name": meaning})


def _anomalies(lake: Result, species: str, days: Days) -> Iterator[Array]:
    """Yield each field less its mean, leaving out those that are uniform but for rounding."""
    for frame in lake.frames(species, days):
        anomaly = frame - np.sum(lake.volume * frame)
        if np.sum(lake.volume * anomaly**2) > NOISE**2 * np.sum(lake.volume * frame**2):
            yield anomaly


def _covariance(lake: Result, species: str, days: Days) -> tuple[Array, Array]:
    """Return distances, and the covariance of the pairs of cells that are about so far apart."""
    # Padding keeps opposite shores from being taken for neighbours.
    shape = [
        n if wraps else fft.next_fast_len(2 * n - 1, real=True)
        for n, wraps in zip(lake.water.shape, lake.wraps[::-1], strict=True)
    ]
    volume_power = np.abs(fft.rfft2(lake.volume, shape)) ** 2
    power = np.zeros_like(volume_power)
    for anomaly in _anomalies(lake, species, days):
        power += np.abs(fft.rfft2(lake.volume * anomaly, shape)) ** 2
    products, pairs = fft.irfft2(power, shape), fft.irfft2(volume_power, shape)

    lag_y, lag_x = (fft.fftfreq(n, 1 / (n * d)) for n, d in zip(shape, lake.spacing[::-1], strict=True))
    distance = np.hypot(lag_x, lag_y[:, None])
    present = pairs > 1e-9 * pairs[0, 0]
    rings = np.ceil(distance[present] / min(lake.spacing) - 0.25).astype(int)
    weight, moment, product = (
        np.bincount(rings, one[present]) for one in (pairs, pairs * distance, products)
    )
    filled = weight > 0
    return moment[filled] / weight[filled], product[filled] / weight[filled]
