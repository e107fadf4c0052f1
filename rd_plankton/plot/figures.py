"""Figures of a finished run. Each takes a result or its file, and returns a matplotlib Figure."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from xarray import Dataset

from rd_plankton.config.movie import MovieOptions, for_species, parse_options
from rd_plankton.errors import InputError, require_number
from rd_plankton.files import PathLike
from rd_plankton.io.reading import opened
from rd_plankton.io.result import Result, Source, added_fields, species_in
from rd_plankton.plot.field_figures import draw_section, draw_snapshots, snapshot_grid
from rd_plankton.plot.fonts import add_fallback_fonts
from rd_plankton.plot.frame_selection import evenly, nearest_frames, shared_frames
from rd_plankton.plot.options import ColourMaps, Fields, Limits, LogScales, Range, ThemeName
from rd_plankton.plot.pyplot import offered
from rd_plankton.plot.scales import choose_scale
from rd_plankton.plot.series_figures import add_legend, draw_phase_plane, draw_series, is_lake
from rd_plankton.plot.style import (
    THEMES,
    check_figure_path,
    escape_math,
    new_panels,
    save_figure,
)
from rd_plankton.plot.text import fit_text

Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_]

_MOST_PANELS = 100


def snapshots(
    source: Source,
    output: PathLike | None = None,
    *,
    days: float | Iterable[float] | None = None,
    fields: Fields | None = None,
    currents: bool | None = None,
    wind: bool | None = None,
    title: str | None = None,
    theme: ThemeName | None = None,
    cmap: ColourMaps | None = None,
    limits: Limits | None = None,
    log: LogScales | None = None,
    ax: Panels | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw maps of the lake on several days.

    Parameters
    ----------
    source
        A lake's result, or its file.
    output
        Also save the figure here, as PNG, PDF or SVG.
    days
        The saved days nearest to these are shown. By default six, from the first to the last.
    fields
        The species, each in a row of its own, or ``"all"``. By default the main algae.
    currents, wind
        Draw streamlines, and the wind's direction and speed in m/s. By default, if the run has them.
    title
        Shown as typed. By default the run's title.
    theme
        The colour of the background. By default light.
    cmap, limits, log
        A colour map of cmocean or matplotlib, the ends of its scale in the species' units, and whether that
        is logarithmic. Each is one value, or a value by species.
    ax
        Axes to draw on, one for each panel, in place of a new figure.
    overwrite
        Whether a file that exists may be replaced.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"days": 20, "grid.size": 40, "grid.cells": 20}).run()
    >>> figure = rdp.plot.snapshots(lake, "snapshots.png", days=[0, 20], fields=["Q", "Z"])
    """
    options = {"fields": fields, "title": title, "theme": theme, "cmap": cmap, "limits": limits, "log": log}
    if isinstance(currents, str) and currents != "streamlines":
        raise InputError(f'currents: got "{currents}". A figure has only streamlines. Give True or False.')
    options |= {"currents": currents, "wind": wind}
    with _drawing(source, output, ax, overwrite, options) as drawing:
        run = Result(drawing.result)
        names = drawing.options.fields or (run.field_name(None),)
        if days is None:
            frames = evenly(
                run.days.size,
                min(run.days.size, 6 if ax is None else max(np.array(ax).size // len(names), 1)),
            )
        else:
            listed = days if isinstance(days, Iterable) and not isinstance(days, str) else [days]
            frames = nearest_frames(run, [require_number("days", day) for day in listed])
        if not 0 < frames.size * len(names) <= _MOST_PANELS:
            raise InputError(f"days: got {frames.size}. Give enough for 1 to {_MOST_PANELS} panels.")
        # Closing up a row of narrow maps would run their headings together.
        layout = "compressed" if run.size[0] > run.size[1] / 2 else "constrained"
        axes = drawing.axes(frames.size * len(names), *snapshot_grid(run, len(names), frames.size), layout)
        for row, name in enumerate(names):
            scale = choose_scale(name, [run], [frames], drawing.options)
            draw_snapshots(
                axes[row * frames.size :][: frames.size], run, name, frames, scale, drawing.options
            )
    return drawing.figure


def series(
    source: Source,
    output: PathLike | None = None,
    *,
    fields: Fields | None = None,
    days: Range | None = None,
    tank: bool | None = None,
    title: str | None = None,
    theme: ThemeName | None = None,
    log: LogScales | None = None,
    ax: Panels | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw time series: a lake's mean and the range of its cells, or a tank's density.

    Parameters
    ----------
    source
        The result of a lake or of a tank, or its file.
    fields
        The species, each in a panel of its own, or ``"all"``. By default all.
    days
        The first and the last day to show. By default all.
    tank
        Draw the lake's well-mixed tank too.
    log
        Use logarithmic axes, for all species or by species.
    output, title, theme, ax, overwrite
        As for `snapshots`.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"days": 20, "grid.size": 40, "grid.cells": 20}).run()
    >>> figure = rdp.plot.series(lake, "series.png", fields="Z", tank=True)
    """
    options = {"fields": fields, "days": days, "tank": tank, "title": title, "theme": theme, "log": log}
    with _drawing(source, output, ax, overwrite, options) as drawing:
        alone = [_main_species(drawing.result)] if isinstance(ax, Axes) else None
        names = drawing.options.fields or alone or species_in(drawing.result)
        axes, results = (
            drawing.axes(len(names), 1, (8, 1.6 + 1.9 * len(names))),
            drawing.with_tank(),
        )
        for panel, name in zip(axes, names, strict=True):
            draw_series(panel, results, name, drawing.options.days, drawing.is_log(name), drawing.theme)
        add_legend(axes[0], drawing.theme)
    return drawing.figure


def phase_plane(
    source: Source,
    output: PathLike | None = None,
    *,
    fields: Fields | None = None,
    days: Range | None = None,
    tank: bool | None = None,
    title: str | None = None,
    theme: ThemeName | None = None,
    log: LogScales | None = None,
    ax: Axes | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw the phase plane: the mean of one species against that of another.

    Parameters
    ----------
    source
        The result of a lake or of a tank, or its file.
    fields
        The species across, and the one up. By default the main algae and the grazer.
    days
        The first and the last day to show. By default all.
    tank
        Draw the lake's well-mixed tank too.
    log
        Use logarithmic axes, for all species or by species.
    output, title, theme, ax, overwrite
        As for `snapshots`.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"days": 20, "grid.size": 40, "grid.cells": 20}).run()
    >>> figure = rdp.plot.phase_plane(lake, "phase_plane.png", fields=["P", "Z"])
    """
    options = {"fields": fields, "days": days, "tank": tank, "title": title, "theme": theme, "log": log}
    with _drawing(source, output, ax, overwrite, options) as drawing:
        usual = [
            _main_species(drawing.result),
            _main_species(drawing.result, "grazer"),
            *species_in(drawing.result),
        ]
        names = drawing.options.fields or tuple(dict.fromkeys(usual))[:2]
        if len(names) != 2:
            raise InputError(f"fields: got {', '.join(names)}. A phase plane needs two saved species.")
        (panel,) = drawing.axes(1, 1, (5.6, 5.2))
        logs = [drawing.is_log(name) for name in names]
        draw_phase_plane(panel, drawing.with_tank(), names, drawing.options.days, logs, drawing.theme)
        add_legend(panel, drawing.theme)
    return drawing.figure


def section(
    source: Source,
    output: PathLike | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    fields: Fields | None = None,
    days: Range | None = None,
    title: str | None = None,
    theme: ThemeName | None = None,
    cmap: ColourMaps | None = None,
    limits: Limits | None = None,
    log: LogScales | None = None,
    ax: Panels | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw a space-time (Hovmöller) diagram: one row or column of cells against time.

    Parameters
    ----------
    source
        A lake's result, or its file.
    x, y
        Take the column at this `x`, or the row at this `y`, in metres. By default the longer line through
        the middle.
    fields
        The species, each in a panel of its own, or ``"all"``. By default the main algae.
    days
        The first and the last day to show. By default all.
    output, title, theme, cmap, limits, log, ax, overwrite
        As for `snapshots`.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"days": 20, "grid.size": 40, "grid.cells": 20}).run()
    >>> figure = rdp.plot.section(lake, "section.png", y=10)
    """
    options = {
        "fields": fields,
        "days": days,
        "title": title,
        "theme": theme,
        "cmap": cmap,
        "limits": limits,
        "log": log,
    }
    if x is not None and y is not None:
        raise InputError("x: a section follows one line. Give x or y, not both.")
    with _drawing(source, output, ax, overwrite, options) as drawing:
        run = Result(drawing.result)
        cut = ("y", run.centre[1]) if run.size[0] >= run.size[1] else ("x", run.centre[0])
        for axis, place in ("x", x), ("y", y):
            cut = cut if place is None else (axis, require_number(axis, place))
        names = drawing.options.fields or (run.field_name(None),)
        (frames,) = shared_frames([run], drawing.options.days)
        axes = drawing.axes(len(names), 1, (8, 1.5 + 2.7 * len(names)))
        for panel, name in zip(axes, names, strict=True):
            scale = choose_scale(name, [run], [frames], drawing.options)
            draw_section(panel, run, name, frames, scale, drawing.theme, cut)
    return drawing.figure


def _main_species(result: Dataset, role: str = "algae") -> str:
    """Name the model's main ``algae`` or ``grazer`` if it was saved, or else the first species."""
    names = species_in(result)
    return str(result.attrs[role]) if result.attrs.get(role) in names else names[0]


class _Drawing:
    """A figure in the making, on the user's axes or on its own."""

    figure: Figure

    def __init__(self, result: Dataset, options: MovieOptions, given_axes: Panels | None) -> None:
        self.result, self.options, self.given_axes = result, options, given_axes
        self.theme = THEMES[options.theme]

    def is_log(self, name: str) -> bool:
        return bool(for_species(self.options.log, name))

    def with_tank(self) -> list[Dataset]:
        if not (self.options.tank and is_lake(self.result)):
            return [self.result]
        from rd_plankton.experiment.well_mixed import tank_of

        return [self.result, tank_of(self.result)]

    def axes(
        self, count: int, columns: int, size: tuple[float, float], layout: str = "constrained"
    ) -> list[Axes]:
        title = self.options.title
        if self.given_axes is not None:
            axes = list(np.array(self.given_axes).flat)
            if len(axes) != count or not all(isinstance(ax, Axes) for ax in axes):
                raise InputError(f"ax: the figure has {count} panels. Give as many matplotlib Axes.")
            self.figure = axes[0].figure.figure
        else:
            self.figure, axes = new_panels(count, columns, size, sharex=True)
            self.figure.set(facecolor=self.theme.background, layout_engine=layout)
            title = str(self.result.attrs.get("title", "")) if title is None else title
        if title:
            words, points = fit_text(title, 13, 68 * self.figure.get_figwidth(), 2, bold=True)
            self.figure.suptitle(
                escape_math(words), fontsize=points, fontweight="bold", color=self.theme.foreground
            )
        return axes


@contextmanager
def _drawing(
    source: Source,
    output: PathLike | None,
    ax: Panels | None,
    overwrite: bool,
    options: Mapping[str, object],
) -> Iterator[_Drawing]:
    with opened(source) as result:
        drawing = _Drawing(result, parse_options(options, species_in(result) + added_fields(result)), ax)
        if output is not None:
            check_figure_path(output, overwrite=overwrite)
        yield drawing
    if ax is None:
        for panel in drawing.figure.axes:
            if panel.get_label() != "<colorbar>":
                panel.label_outer()
    add_fallback_fonts(drawing.figure)
    if output is not None:
        save_figure(drawing.figure, output, overwrite=overwrite)
    elif ax is None:
        offered(drawing.figure)
