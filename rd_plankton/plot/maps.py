"""Drawing a field as a map, with its land and its shoreline."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.image import AxesImage

from rd_plankton.io.result import Result
from rd_plankton.plot.resampling import Resampler, shoreline
from rd_plankton.plot.style import LIGHT, Theme, colour_map

# A lake one cell wide has no pattern across it, so it may be drawn as a band that can be seen.
_BAND = 1 / 12


def drawn_size(lake: Result) -> tuple[float, float]:
    """Return the sides of the grid in metres, except that a single row or column is widened."""
    width, height = lake.size
    return (
        max(width, height * _BAND) if lake.x.size == 1 else width,
        max(height, width * _BAND) if lake.y.size == 1 else height,
    )


def length_unit(longest: float) -> tuple[str, float]:
    """Choose the unit for a lake whose longer side is `longest` metres: its name, and its metres."""
    return ("km", 1000.0) if longest >= 2000 else ("m", 1.0)


def extent_of(
    size: tuple[float, float], centre: tuple[float, float], metres: float
) -> tuple[float, float, float, float]:
    """Give the left, right, bottom and top of a grid, in units of so many metres."""
    (x, y), (width, height) = np.divide(centre, metres), np.divide(size, metres)
    return x - width / 2, x + width / 2, y - height / 2, y + height / 2


def draw_field(
    ax: Axes,
    values: Any,
    size: tuple[float, float],
    *,
    cmap: Colormap | None = None,
    norm: Normalize | None = None,
    theme: Theme = LIGHT,
    centre: tuple[float, float] = (0.0, 0.0),
) -> AxesImage:
    """Draw one field smoothly, with land, its shoreline and axes in metres or kilometres.

    Parameters
    ----------
    values : array [y, x]
        Row 0 is the south. NaN is land.
    size : pair of floats
        The sides of the grid in metres, x then y.
    """
    values = np.asarray(values, dtype=np.float64)
    water = np.isfinite(values)
    unit, metres = length_unit(max(size))
    extent = extent_of(size, centre, metres)
    pixels = [max(min(cells * 8, 800), min(cells, 2000)) for cells in values.shape[::-1]]
    resample = Resampler(water, (pixels[0], pixels[1]))
    # Work on the unit interval, where single precision loses nothing and a log scale is straight.
    norm = norm or Normalize()
    norm.autoscale_None(np.ma.masked_invalid(values))
    if isinstance(norm, LogNorm):
        values = np.maximum(values, float(norm.vmin or 0) / 2)
    shares = np.clip(np.ma.filled(norm(np.where(water, values, norm.vmin)), 0.0), -1.0, 2.0)
    smooth = norm.inverse(resample(shares).astype(np.float64)) if norm.vmin != norm.vmax else values
    image = ax.imshow(smooth, cmap=cmap or colour_map(), norm=norm, origin="lower", extent=extent)
    draw_land(ax, water, extent, theme, width=0.7)
    ax.set(xlim=extent[:2], ylim=extent[2:], xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.spines[:].set_visible(True)
    return image


def draw_land(
    ax: Axes, water: Any, extent: tuple[float, float, float, float], theme: Theme, *, width: float
) -> None:
    """Cover the land, and draw the shoreline `width` points wide."""
    if water.all():
        return
    across, up, wetness = shoreline(water)
    x = extent[0] + across * (extent[1] - extent[0])
    y = extent[2] + up * (extent[3] - extent[2])
    ax.contourf(x, y, wetness, levels=[-1.0, 0.5], colors=[theme.land], antialiased=True)
    if water.any():
        ax.contour(x, y, wetness, levels=[0.5], colors=[theme.shore], linewidths=width)
