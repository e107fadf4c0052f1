"""Figures of a lake in space: snapshots, and a section through space and time."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from rd_plankton.config.movie import WIND, MovieOptions
from rd_plankton.errors import InputError
from rd_plankton.io.result import Indices, Result
from rd_plankton.plot import currents
from rd_plankton.plot.frame_selection import evenly
from rd_plankton.plot.maps import MapView, extent_of, length_unit
from rd_plankton.plot.scales import Scale, ticks
from rd_plankton.plot.style import THEMES, Theme, apply_theme, escape_math, label_of
from rd_plankton.plot.text import date_caption, day_decimals, fit_text

_MAP_INCHES = 2.5
_MOST_SECTION_FRAMES = 2000


def snapshot_grid(run: Result, species: int, days: int) -> tuple[int, tuple[float, float]]:
    """Choose the number of columns of snapshots, and the figure's size in inches."""
    view = MapView.of(run)
    slenderness = view.drawn_size[0] / view.drawn_size[1]
    columns = days
    if species == 1 and days > 1:
        fitting = [count for count in range(1, days + 1) if days % count == 0 or count * count >= days > 6]
        columns = min(fitting, key=lambda count: abs(math.log(count**2 * slenderness / days / 2)))
    rows = species * math.ceil(days / columns)
    side = _MAP_INCHES * (1.6 if rows * columns == 1 else 1)
    width = side * min(max(slenderness, 0.2), 9) ** 0.5
    height = min(width / slenderness, 2.2 * side) + (0.2 if run.dataset.attrs.get("seasonal") else 0)
    return columns, (columns * (max(width, 1.3) + 0.15) + 1.7, max(rows * (height + 0.45), 1.6) + 0.8)


def draw_snapshots(
    axes: Sequence[Axes], run: Result, name: str, frames: Indices, scale: Scale, options: MovieOptions
) -> None:
    """Draw one species on several days, with the currents and the wind, beside one colour bar."""
    currents.require_saved([run], options)
    theme = THEMES[options.theme]
    speed = 0.0 if options.currents is False else currents.typical_speed(run, frames)
    decimals, view = day_decimals(run.days[frames]), MapView.of(run)
    for ax, index in zip(axes, frames, strict=True):
        values, day = run.field(name, int(index)), run.days[index]
        view.draw(ax, values, cmap=scale.cmap, norm=scale.norm, theme=theme)
        metres, under = length_unit(max(view.size))[1], (scale.share(values), scale.cmap)
        currents.draw_streamlines(ax, run, index, speed, metres=metres, under=under)
        if options.wind is not False and currents.has(run, WIND):
            currents.draw_wind(ax, currents.velocity(run, WIND, index), view.water, theme)
        ax.set_aspect((view.drawn_size[1] / view.size[1]) / (view.drawn_size[0] / view.size[0]))
        if view.drawn_size[0] > 8 * view.drawn_size[1]:
            ax.set(yticks=[], ylabel="")
        if view.drawn_size[1] > 4 * view.drawn_size[0]:
            ax.set(xticks=[], xlabel="")
        ax.locator_params(nbins=4)
        month = f"\n{date_caption(day, run.calendar)}" if run.dataset.attrs.get("seasonal") else ""
        ax.set_title(f"Day {day:.{decimals}f}{month}", fontsize="medium")
        apply_theme(ax, theme)
    _colour_bar(axes, label_of(run.dataset[name]), scale, theme)


def draw_section(
    ax: Axes, run: Result, name: str, frames: Indices, scale: Scale, theme: Theme, cut: tuple[str, float]
) -> None:
    """Draw one row or column against time. `cut` is the coordinate that is held fixed, and its metres."""
    fixed, place = cut
    along = "x" if fixed == "y" else "y"
    extent = extent_of(run.size, run.centre, 1.0)
    low, high = extent[:2] if fixed == "x" else extent[2:]
    if not low <= place <= high:
        raise InputError(f"{fixed}: {place:g} m is outside the grid. Give {low:g} to {high:g}.")
    line = run.dataset[name].sel({fixed: place}, method="nearest")
    frames = frames[evenly(frames.size, min(frames.size, _MOST_SECTION_FRAMES))]
    values = np.stack([line.variable.isel(time=index).to_numpy() for index in frames], axis=1)
    if not np.isfinite(values).any():
        raise InputError(f"{fixed}: the line at {place:g} m is all land. Choose one that crosses water.")
    unit, metres = length_unit(max(run.size))
    days = run.days[frames]
    day_edges = (
        [days[0], *(days[1:] + days[:-1]) / 2, days[-1]] if days.size > 1 else days + np.array([-0.5, 0.5])
    )
    cell_edges = np.linspace(*(extent[:2] if along == "x" else extent[2:]), len(values) + 1) / metres
    shown = np.maximum(values, scale.low / 2) if scale.log else values
    ax.pcolormesh(day_edges, cell_edges, shown, cmap=scale.cmap, norm=scale.norm, rasterized=True)
    ax.set(xlabel="Day", ylabel=f"{along} ({unit}), at {fixed} = {float(line[fixed]) / metres:.4g} {unit}")
    ax.spines[:].set_visible(True)
    apply_theme(ax, theme)
    ax.set_facecolor(theme.land)
    _colour_bar([ax], label_of(run.dataset[name]), scale, theme)


def _colour_bar(axes: Sequence[Axes], label: str, scale: Scale, theme: Theme) -> None:
    colours = ScalarMappable(scale.norm, scale.cmap)
    bar = axes[0].figure.colorbar(colours, ax=list(axes), extend=scale.exceeded, pad=0.02, aspect=18)
    values, words = ticks(scale.low, scale.high, 6, log=scale.log)
    bar.set_ticks(values, labels=words)
    bar.minorticks_off()
    bar.set_label(escape_math(fit_text(label, 10, 150, 3)[0]))
    apply_theme(bar.ax, theme)
