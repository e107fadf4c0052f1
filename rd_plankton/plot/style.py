"""The look that every figure and movie shares. Nothing here touches pyplot or the user's style."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from xarray import DataArray

from rd_plankton.colour_maps import find_colour_map
from rd_plankton.errors import InputError
from rd_plankton.files import PathLike, atomic_write, check_writable
from rd_plankton.plot.resampling import Resampler, shoreline

# Blue against vermilion is told apart with any kind of colour blindness.
LAKE = "#0072b2"
TANK = "#d55e00"
FIGURE_FORMATS = (".png", ".pdf", ".svg")

_MAP_FOR_ROLE = {
    "algae": "algae",
    "cyanobacteria": "tempo",
    "grazer": "matter",
    "eggs": "turbid",
    "nutrient": "dense",
}


@dataclass(frozen=True)
class Theme:
    """The colours of everything that is not data."""

    paper: str
    ink: str
    faint: str
    land: str
    shore: str
    lake: str
    tank: str


LIGHT = Theme("#ffffff", "#1c2126", "#6b737b", "#dcd9d3", "#4a4a48", LAKE, TANK)
DARK = Theme("#111418", "#f2f4f6", "#a0a8b0", "#3b3d40", "#b4b4b0", "#56b4e9", "#f5933c")
THEMES = {"light": LIGHT, "dark": DARK}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook even if pyplot, which would see to that, has never been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", bbox_inches="tight")
        return picture.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (8.0, 4.5), **subplots: Any
) -> tuple[Figure, Any]:
    """Make a figure of `size` inches and its axes, as ``pyplot.subplots`` would."""
    figure = _Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(rows, columns, **subplots)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def apply_theme(ax: Axes, theme: Theme) -> None:
    """Colour the frame, the ticks and the labels of one pair of axes."""
    ax.set_facecolor(theme.paper)
    ax.spines[:].set_edgecolor(theme.faint)
    ax.tick_params(which="both", color=theme.faint, labelcolor=theme.ink)
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label, ax.xaxis.offsetText, ax.yaxis.offsetText):
        text.set_color(theme.ink)


def check_figure_path(path: PathLike, *, overwrite: bool) -> Path:
    """Make sure, before any work, that a figure can be saved under this name."""
    if Path(path).suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"{path}: a figure is saved as {', '.join(FIGURE_FORMATS)}. End the name with one.")
    return check_writable(path, overwrite=overwrite)


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = False, dpi: float = 200) -> Path:
    """Save a figure as PNG, PDF or SVG, by the ending of `path`."""
    target = check_figure_path(path, overwrite=overwrite)
    with atomic_write(target) as draft:
        figure.savefig(draft, dpi=dpi, bbox_inches="tight")
    return target


def as_typed(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def describe(meaning: str, units: str = "") -> str:
    """Write a quantity as ``Colonial algae (g/m³)``. A bare symbol, such as ``u``, keeps its case."""
    first = meaning.partition(" ")[0]
    if len(first) > 2 and first.replace("-", "").isalpha() and first.islower():
        meaning = meaning[0].upper() + meaning[1:]
    return f"{meaning} ({units})" if units not in ("", "1") else meaning


def species_label(species: DataArray | Any) -> str:
    """Label an axis for a variable of a result, or for a model's `Species`."""
    if isinstance(species, DataArray):
        meaning = str(species.attrs.get("long_name") or species.name)
        units = str(species.attrs.get("units_label", species.attrs.get("units", "")))
    else:
        meaning, units = species.meaning or species.name, species.units
    return as_typed(describe(meaning, units))


def colour_map(role: str = "", name: str | None = None) -> Colormap:
    """Return the map of that name from cmocean or matplotlib, or else the one that suits a species' role."""
    return find_colour_map(_MAP_FOR_ROLE.get(role, "viridis") if name is None else name)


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
