"""The time series of lake against tank."""

from dataclasses import dataclass

import numpy as np
from matplotlib.lines import Line2D
from xarray import Dataset

from rd_plankton.config.movie import for_species
from rd_plankton.coordinates.mesh import Array
from rd_plankton.io.result import mean_series
from rd_plankton.plot.movie.canvas import Sheet, spaced_ticks
from rd_plankton.plot.movie.panels import Box
from rd_plankton.plot.movie.spec import MovieSpec
from rd_plankton.plot.style import LAKE_NAME, TANK_NAME, label_of
from rd_plankton.plot.text import fitted, width_of

_MOST_DECADES = 40


@dataclass(frozen=True)
class Curve:
    """A line of a chart, with the pixel row of each of its days."""

    days: Array
    rows: Array
    colour: str
    artist: Line2D


@dataclass(frozen=True)
class Chart:
    box: Box
    span: tuple[float, float]
    curves: list[Curve]

    def column(self, day: float) -> float:
        return self.box.left + self.box.width * (day - self.span[0]) / (self.span[1] - self.span[0])


def draw_charts(sheet: Sheet, room: Box, board: MovieSpec, tank: Dataset, size: float) -> list[Chart]:
    """Draw a key, and under it one chart for each species, with numbers `size` pixels high."""
    first, last = float(board.days[0]), float(board.days[-1])
    span = (first, last) if last > first else (first - 1, last + 1)
    count = len(board.scales)
    heading = 1.7 * size if count > 1 else 0.0
    plots = room.inset(top=2.1 * size, bottom=3.2 * size, right=width_of(f"{last:.0f}", size) / 2)
    height = (plots.height - (count - 1) * 0.8 * size) / count

    series = {
        name: [_during(mean_series(r, name), span) for r in (tank, board.runs[0].dataset)]
        for name in board.scales
    }
    logs = {name: bool(for_species(board.options.log, name)) for name in series}
    limits = {
        name: _limits(np.concatenate([values for _, values in series[name]]), logs[name]) for name in series
    }
    ticks = {
        name: spaced_ticks(*limits[name], height - heading, size, upright=True, log=logs[name])
        for name in series
    }
    widest = max(width_of("\n".join(words), size) for _, words in ticks.values())
    plots = plots.inset(left=widest + (0.6 if count > 1 else 2.3) * size)
    _key(sheet, plots.left, room.top + 1.45 * size, room.right - plots.left, 1.15 * size)

    charts = []
    for number, name in enumerate(series):
        top = plots.top + number * (height + 0.8 * size) + heading
        box = Box(plots.left, top, plots.width, height - heading).snapped()
        ax, label = sheet.axes(box, size), label_of(board.runs[0].dataset[name])
        ax.spines[["top", "right"]].set_visible(False)
        ax.set(xlim=span, yscale="log" if logs[name] else "linear", ylim=limits[name])
        ax.set_yticks(*ticks[name])
        ax.set_xticks(*spaced_ticks(*span, box.width, size, upright=False))
        ax.minorticks_off()
        if number == count - 1:
            ax.set_xlabel("Day")
        else:
            ax.tick_params(labelbottom=False)
        if count > 1:
            sheet.caption(box._replace(height=0), label, size)
        else:
            words, fitting = fitted(label, size, box.height + 3 * size, 1)
            ax.set_ylabel(words, fontsize=fitting, parse_math=False)
        curves = []
        styles = (sheet.theme.tank, size / 9), (sheet.theme.lake, size / 5.5)
        for (days, values), (colour, thickness) in zip(series[name], styles, strict=True):
            points = np.column_stack([days, np.maximum(values, limits[name][0])])
            (line,) = ax.plot(*points.T, color=colour, linewidth=thickness)
            curves.append(Curve(days, sheet.height - ax.transData.transform(points)[:, 1], colour, line))
        charts.append(Chart(box, span, curves))
    return charts


def _during(series: tuple[Array, Array], span: tuple[float, float]) -> tuple[Array, Array]:
    days, values = series
    start = max(int(np.searchsorted(days, span[0], side="right")) - 1, 0)
    stop = int(np.searchsorted(days, span[1])) + 1
    return days[start:stop], values[start:stop]


def _limits(values: Array, log: bool) -> tuple[float, float]:
    """Hold every value, with a margin. A density's axis starts at zero, so that swings are seen in scale."""
    if log:
        positive = values[values > 0] if (values > 0).any() else np.ones(1)
        low, high = max(positive.min(), positive.max() / 10.0**_MOST_DECADES), positive.max()
        margin = max((high / low) ** 0.05, 1.2)
        return float(low / margin), float(high * margin)
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    margin = 0.06 * (high - low) or 1.0
    return low - margin if low < 0 else 0.0, high + margin


def _key(sheet: Sheet, left: float, baseline: float, room: float, size: float) -> None:
    size = min(size, room / (width_of(LAKE_NAME + TANK_NAME, 1, bold=True) + 4.2))
    for name, colour in (LAKE_NAME, sheet.theme.lake), (TANK_NAME, sheet.theme.tank):
        sheet.line(left, left + 1.1 * size, baseline - 0.35 * size, size / 6, colour)
        sheet.text(left + 1.45 * size, baseline, name, size, color=colour, fontweight="bold")
        left += width_of(name, size, bold=True) + 2.6 * size
