"""Figures of a lake's means through time: series and the phase plane."""

import numpy as np
from matplotlib.axes import Axes
from xarray import Dataset

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError
from rd_plankton.io.result import mean_series
from rd_plankton.plot.style import CELLS_NAME, LAKE_NAME, TANK_NAME, Theme, apply_theme, species_label
from rd_plankton.plot.text import fit_text

Span = tuple[float, float] | None


def is_lake(result: Dataset) -> bool:
    return "x" in result.coords


def draw_series(ax: Axes, results: list[Dataset], name: str, span: Span, log: bool, theme: Theme) -> None:
    """Draw a species in a lake, in a tank, or in both. A lake also shows the range of its cells."""
    for result in results:
        days, values = mean_series(result, name)
        kept = _within(days, span)
        _line(ax, result, days[kept], values[kept], theme)
        if is_lake(result) and f"{name}_min" in result and f"{name}_max" in result:
            least, most = (np.atleast_1d(result[f"{name}_{end}"])[kept] for end in ("min", "max"))
            ax.fill_between(
                days[kept], least, most, color=theme.lake, alpha=0.15, linewidth=0, label=CELLS_NAME
            )
    ax.set(xlabel="Day", ylabel=fit_text(species_label(results[0][name]), 10, 130, 3)[0])
    ax.set_yscale("log" if log else "linear")
    ax.margins(x=0)
    apply_theme(ax, theme)


def draw_phase_plane(
    ax: Axes, results: list[Dataset], names: tuple[str, ...], span: Span, logs: list[bool], theme: Theme
) -> None:
    """Draw one species against another. A dot marks where each path starts."""
    for result in results:
        (days, across), (_, up) = (mean_series(result, name) for name in names)
        kept = _within(days, span)
        _line(ax, result, across[kept], up[kept], theme)
        ax.plot(across[kept][0], up[kept][0], "o", color=ax.lines[-1].get_color(), markersize=5, zorder=4)
    ax.set(xlabel=species_label(results[0][names[0]]), ylabel=species_label(results[0][names[1]]))
    ax.set(xscale="log" if logs[0] else "linear", yscale="log" if logs[1] else "linear")
    apply_theme(ax, theme)


def add_legend(ax: Axes, theme: Theme) -> None:
    """Put the legend above the axes, where it can hide no line."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        borderaxespad=0.2,
        labelcolor=theme.foreground,
    )


def _line(ax: Axes, result: Dataset, across: Array, up: Array, theme: Theme) -> None:
    if is_lake(result):
        ax.plot(across, up, color=theme.lake, linewidth=1.7, label=LAKE_NAME, zorder=3)
    else:
        ax.plot(across, up, color=theme.tank, linewidth=1.2, label=TANK_NAME)


def _within(days: Array, span: Span) -> slice:
    if span is None:
        return slice(None)
    start, stop = np.searchsorted(days, [span[0] - 1e-9, span[1] + 1e-9])
    if start == stop:
        raise InputError(
            f"days: nothing was saved from day {span[0]:g} to {span[1]:g}. "
            f"The series run from day {days[0]:g} to {days[-1]:g}."
        )
    return slice(start, stop)
