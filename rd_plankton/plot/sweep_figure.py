"""The figure of a sweep: a bifurcation diagram for one key, and heat maps for two."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError
from rd_plankton.files import PathLike
from rd_plankton.io.studies import load_study
from rd_plankton.plot import style
from rd_plankton.plot.comparison_figure import (
    chosen_species,
    density_label,
    label_panels,
    scale_for,
)
from rd_plankton.plot.style import CELLS_NAME, LAKE_NAME, TANK_NAME

_SYSTEMS = (("tank", TANK_NAME, style.TANK, "s"), ("lake", LAKE_NAME, style.LAKE, "o"))


def sweep(source: xr.Dataset | PathLike, species: str | Sequence[str] | None = None) -> Figure:
    """Draw a sweep: the lake's bifurcation diagram over the tank's for one key, or heat maps for two.

    Each measure gets a panel of its own. Members that failed or have no answer are left out.

    Parameters
    ----------
    source
        What `rd_plankton.sweep` returned, or its file. Reduce more than two keys with ``.sel`` first.
    species
        One or two names. By default, the main algae and the grazer.

    Examples
    --------
    >>> pond = rdp.load("paradox", {"grid.size": 8, "grid.cells": 8, "days": 400})
    >>> study = rdp.sweep(pond, {"parameters.K": [2, 10]}, workers=1)
    >>> rdp.plot.sweep(study).savefig("sweep.png")
    """
    study = load_study(source, "sweep")
    keys = [str(key) for key in study["status"].dims]
    keys = [key for key in keys if study.sizes[key] > 1] or keys[:1]
    if len(keys) not in (1, 2):
        raise InputError(
            f"A figure shows one key or two, and this sweep has {len(keys)}. Choose one value of each other "
            'key, as in result.sel({"seed": 0}).'
        )
    study = study.squeeze([key for key in study["status"].dims if key not in keys])
    study = study.sortby([key for key in keys if study[key].dtype.kind in "iuf"])
    shown = [study.sel(species=name) for name in chosen_species(study, species)]
    measures = [study[name] for name in study.attrs["measures"].split()]
    if len(keys) == 1:
        figure, panels = _diagrams(shown, measures, study[keys[0]])
    else:
        figure, panels = _heat_maps(shown, measures, keys)
    label_panels(figure, panels, study)
    return figure


def _panels(count: int, columns: int, width: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    figure, axes = style.new_figure(rows, columns, size=(width * columns, 0.7 + 3 * rows), squeeze=False)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def _diagrams(
    shown: list[xr.Dataset], measures: list[xr.DataArray], key: xr.DataArray
) -> tuple[Figure, list[Axes]]:
    count = len(shown) + 1 + len(measures)
    figure, panels = _panels(count, 2 if count in (2, 4) else 3, 3.7)
    numeric = key.dtype.kind in "iuf"
    at = key.values if numeric else np.arange(key.size)
    line: dict[str, Any] = {"markersize": 3.5, "linewidth": 1.2}
    for ax, one in zip(panels, shown, strict=False):
        for system, name, colour, marker in _SYSTEMS:
            for end, label in (("minimum", name), ("maximum", None)):
                ax.plot(at, one[end].sel(system=system), color=colour, marker=marker, label=label, **line)
        low, high = (one[end].sel(system="cells") for end in ("minimum", "maximum"))
        ax.fill_between(at, low, high, color=style.LAKE, alpha=0.18, linewidth=0, label=CELLS_NAME)
        ax.set(ylabel=density_label(one), yscale=scale_for(one["minimum"], high), title="Minimum and maximum")

    ax, cv = panels[len(shown)], shown[0]["cv"]
    for system, _, colour, marker in _SYSTEMS:
        ax.plot(at, cv.sel(system=system), color=colour, marker=marker, **line)
    ax.plot(at, cv.sel(system="cells"), color=style.LAKE, linestyle="--", linewidth=1, label="Single cells")
    ax.set(ylabel=_cv_label(shown[0]), title="Variation in time")
    ax.legend(frameon=False, fontsize="small")
    for ax, measure in zip(panels[len(shown) + 1 :], measures, strict=True):
        ax.plot(at, measure, color=style.LAKE, marker="o", **line)
        ax.set(ylabel=style.species_label(measure))

    for ax in panels:
        ax.set_xlabel(style.species_label(key))
        ax.update_datalim([(at[0], 1), (at[-1], 1)], updatey=False)
        if not numeric:
            ax.set_xticks(at, _names(key), rotation=20, ha="right")
        elif _spans_decades(key.values):
            ax.set_xscale("log")
    return figure, panels


def _heat_maps(
    shown: list[xr.Dataset], measures: list[xr.DataArray], keys: list[str]
) -> tuple[Figure, list[Axes]]:
    figure, panels = _panels(4 + len(measures), 2, 4.4)
    rows = (
        (panels[0:2], shown[0]["cv"], _cv_label(shown[0]), "magma_r", "variation"),
        (panels[2:4], shown[-1]["minimum"], density_label(shown[-1]), "viridis", "minimum"),
    )
    for pair, values, label, colours, what in rows:
        norm = _norm(values.sel(system=["tank", "lake"]), log=what == "minimum")
        for ax, (system, name, _, _) in zip(pair, _SYSTEMS, strict=True):
            mesh = _draw_map(ax, values.sel(system=system), keys, colours, norm)
            ax.set_title(f"{name}: {what}")
        figure.colorbar(mesh, ax=pair[1], label=label)
    for ax, measure in zip(panels[4:], measures, strict=True):
        mesh = _draw_map(ax, measure, keys, "cividis", _norm(measure, log=False))
        figure.colorbar(mesh, ax=ax, label=style.species_label(measure))
    return figure, panels


def _draw_map(ax: Axes, values: xr.DataArray, keys: list[str], colours: str, norm: Normalize) -> AxesImage:
    """Give each member a tile of the same size, however its values are spaced."""
    palette = style.colour_map(name=colours).with_extremes(bad=style.LIGHT.land)
    mesh = ax.imshow(values.transpose(*keys[::-1]), cmap=palette, norm=norm, origin="lower", aspect="auto")
    for axis, key in zip((ax.xaxis, ax.yaxis), keys, strict=True):
        stride = math.ceil(values.sizes[key] / 8)
        axis.set_ticks(range(0, values.sizes[key], stride), _names(values[key])[::stride])
        axis.set_label_text(style.species_label(values[key]))
    return mesh


def _norm(values: xr.DataArray, *, log: bool) -> Normalize:
    known = values.values[np.isfinite(values.values)]
    if not known.size:
        return Normalize(0, 1)
    return (LogNorm if log and scale_for(known) == "log" else Normalize)(known.min(), known.max())


def _spans_decades(values: Array) -> bool:
    """Tell whether values are spread more evenly on a log scale than on a linear one, and widely."""
    middle = np.median(values)
    return bool(0 < values[0] <= values[-1] / 10 and middle < (values[0] + values[-1]) / 3)


def _names(key: xr.DataArray) -> list[str]:
    return [
        f"{one:.4g}" if isinstance(one, float) else style.escape_math(str(one)) for one in key.values.tolist()
    ]


def _cv_label(one: xr.Dataset) -> str:
    return style.escape_math(f"CV of {one['meaning'].item()}")
