"""Figures of a finished run.

Each function takes a path or a Dataset and returns a matplotlib Figure. They share these arguments:

ax : Axes, or a list of them with one for each panel
    Draw here instead of in a new figure.
output : path
    Also save the figure, as PNG, PDF or SVG. An existing file needs ``overwrite=True``.
fields, title, theme, cmap, limits, log, tank
    As for `rd_plankton.movie`.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import Dataset

from rd_plankton.config.movie import MovieOptions, for_species, parse_options
from rd_plankton.errors import InputError, require_number, suggest
from rd_plankton.files import PathLike
from rd_plankton.io.reading import opened
from rd_plankton.io.result import Result, species_in
from rd_plankton.plot.field_figures import draw_section, draw_snapshots, snapshot_grid
from rd_plankton.plot.frame_selection import evenly, nearest_frames, shared_frames
from rd_plankton.plot.scales import choose_scale
from rd_plankton.plot.series_figures import add_key, draw_phase_plane, draw_series, is_lake
from rd_plankton.plot.style import (
    THEMES,
    as_typed,
    check_figure_path,
    new_figure,
    save_figure,
)
from rd_plankton.plot.text import fitted

_MOST_PANELS = 100


def snapshots(
    source: PathLike | Dataset,
    output: PathLike | None = None,
    *,
    days: float | Iterable[float] | None = None,
    ax: Any = None,
    overwrite: bool = False,
    **options: Any,
) -> Figure:
    """Draw the lake on the saved days nearest to `days`, by default six from first to last.

    Several species get a row each. Options: fields, title, theme, cmap, limits, log.
    """
    with _still(source, output, ax, overwrite, options, "cmap limits") as still:
        run = Result(still.result)
        names = still.options.fields or (run.field_name(None),)
        if days is None:
            frames = evenly(
                run.days.size, min(run.days.size, 6 if ax is None else max(np.size(ax) // len(names), 1))
            )
        else:
            listed = days if isinstance(days, Iterable) and not isinstance(days, str) else [days]
            frames = nearest_frames(run, [require_number("days", day) for day in listed])
        if not 0 < frames.size * len(names) <= _MOST_PANELS:
            raise InputError(f"days: got {frames.size}. Give enough for 1 to {_MOST_PANELS} panels.")
        # Closing up a row of narrow maps would run their headings together.
        layout = "compressed" if run.size[0] > run.size[1] / 2 else "constrained"
        axes = still.axes(frames.size * len(names), *snapshot_grid(run, len(names), frames.size), layout)
        for row, name in enumerate(names):
            scale = choose_scale(name, [run], [frames], still.options)
            draw_snapshots(axes[row * frames.size :][: frames.size], run, name, frames, scale, still.theme)
    return still.figure


def series(
    source: PathLike | Dataset,
    output: PathLike | None = None,
    *,
    ax: Any = None,
    overwrite: bool = False,
    **options: Any,
) -> Figure:
    """Draw each species against time: a lake's mean and range, or a tank's density.

    Options: fields (by default all), days (first, last), tank, title, theme, log.
    """
    with _still(source, output, ax, overwrite, options, "days tank") as still:
        alone = [_main_species(still.result)] if isinstance(ax, Axes) else None
        names = still.options.fields or alone or species_in(still.result)
        axes, results = still.axes(len(names), len(names), 1, (8, 1.6 + 1.9 * len(names))), still.with_tank()
        for panel, name in zip(axes, names, strict=True):
            draw_series(panel, results, name, still.options.days, still.is_log(name), still.theme)
        add_key(axes[0], still.theme)
    return still.figure


def phase_plane(
    source: PathLike | Dataset,
    output: PathLike | None = None,
    *,
    ax: Axes | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Figure:
    """Draw the path of two species' means, by default the grazer against the algae.

    Options: fields (across, then up), days (first, last), tank, title, theme, log.
    """
    with _still(source, output, ax, overwrite, options, "days tank") as still:
        usual = [
            _main_species(still.result),
            _main_species(still.result, "grazer"),
            *species_in(still.result),
        ]
        names = still.options.fields or tuple(dict.fromkeys(usual))[:2]
        if len(names) != 2:
            raise InputError(f"fields: got {', '.join(names)}. A phase plane needs two saved species.")
        (panel,) = still.axes(1, 1, 1, (5.6, 5.2))
        logs = [still.is_log(name) for name in names]
        draw_phase_plane(panel, still.with_tank(), names, still.options.days, logs, still.theme)
        add_key(panel, still.theme)
    return still.figure


def section(
    source: PathLike | Dataset,
    output: PathLike | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    ax: Any = None,
    overwrite: bool = False,
    **options: Any,
) -> Figure:
    """Draw a line across the lake against time: the row at `y` or the column at `x`, in metres.

    By default it is the longer line through the middle.
    Options: fields, days (first, last), title, theme, cmap, limits, log.
    """
    if x is not None and y is not None:
        raise InputError("x: a section follows one line. Give x or y, not both.")
    with _still(source, output, ax, overwrite, options, "days cmap limits") as still:
        run = Result(still.result)
        cut = ("y", run.centre[1]) if run.size[0] >= run.size[1] else ("x", run.centre[0])
        for axis, place in ("x", x), ("y", y):
            cut = cut if place is None else (axis, require_number(axis, place))
        names = still.options.fields or (run.field_name(None),)
        (frames,) = shared_frames([run], still.options.days)
        axes = still.axes(len(names), len(names), 1, (8, 1.5 + 2.7 * len(names)))
        for panel, name in zip(axes, names, strict=True):
            scale = choose_scale(name, [run], [frames], still.options)
            draw_section(panel, run, name, frames, scale, still.theme, cut)
    return still.figure


def _main_species(result: Dataset, role: str = "algae") -> str:
    """Name the model's main ``algae`` or ``grazer`` if it was saved, or else the first species."""
    names = species_in(result)
    return str(result.attrs[role]) if result.attrs.get(role) in names else names[0]


class _Still:
    """A figure in the making, on the user's axes or on its own."""

    figure: Figure

    def __init__(self, result: Dataset, options: MovieOptions, given_axes: Any) -> None:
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
        self, count: int, rows: int, columns: int, size: tuple[float, float], layout: str = "constrained"
    ) -> list[Axes]:
        title = self.options.title
        if self.given_axes is not None:
            axes = list(np.ravel(self.given_axes))
            if len(axes) != count or not all(isinstance(ax, Axes) for ax in axes):
                raise InputError(f"ax: the figure has {count} panels. Give as many matplotlib Axes.")
            self.figure = axes[0].figure.figure
        else:
            self.figure, grid = new_figure(rows, columns, size=size, squeeze=False, sharex=True)
            self.figure.set(facecolor=self.theme.paper, layout_engine=layout)
            axes = list(grid.flat[:count])
            for spare in grid.flat[count:]:
                spare.remove()
            title = str(self.result.attrs.get("title", "")) if title is None else title
        if title:
            words, points = fitted(title, 13, 68 * self.figure.get_figwidth(), 2, bold=True)
            self.figure.suptitle(as_typed(words), fontsize=points, fontweight="bold", color=self.theme.ink)
        return axes


@contextmanager
def _still(
    source: PathLike | Dataset,
    output: PathLike | None,
    ax: Any,
    overwrite: bool,
    options: Mapping[str, Any],
    own_options: str,
) -> Iterator[_Still]:
    known = ["fields", "title", "theme", "log", *own_options.split()]
    for key in options.keys() - known:
        raise InputError(f"{key}: this figure has no such option. {suggest(key, known)}")
    with opened(source) as result:
        still = _Still(result, parse_options(options, species_in(result)), ax)
        if output is not None:
            check_figure_path(output, overwrite=overwrite)
        yield still
    if ax is None:
        for panel in still.figure.axes:
            if panel.get_label() != "<colorbar>":
                panel.label_outer()
    if output is not None:
        save_figure(still.figure, output, overwrite=overwrite)
