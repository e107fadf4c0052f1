"""The map of a lake and the chart of its series, as Bokeh plots."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from bokeh import models
from bokeh.models.text import PlainText
from bokeh.plotting import figure
from matplotlib.colors import to_hex
from scipy.ndimage import binary_erosion

from rd_plankton.coordinates.mesh import Array, Mask
from rd_plankton.models.kinetics import Species
from rd_plankton.plot.style import LIGHT, colour_map, describe

Series = tuple[Array, Array]
"""Days, and a value on each."""
Extent = tuple[float, float, float, float]
"""The west and south edges of a grid, and its width and height, in metres."""

CELLS_NAME = "All cells"
_MOST_PIXELS = 500
_MOST_POINTS = 2000
_MOST_DECADES = 12
_FONT = "14px"


class LakeMap:
    """One field, with a colour bar and a scale bar. Pointing at a place gives its value."""

    def __init__(self) -> None:
        self.plot = figure(match_aspect=True, sizing_mode="stretch_both", name="map", **_BARE)
        self.plot.update(css_classes=["map"], styles={"cursor": "crosshair", "overflow": "hidden"})
        self.plot.axis.visible = self.plot.grid.visible = False
        self.plot.x_range.range_padding = self.plot.y_range.range_padding = 0
        self._colours = models.LinearColorMapper(palette=_palette(""), nan_color=LIGHT.land)
        self._field, self._marks, self._ramp = (
            models.ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")}, name=name)
            for name in ("field", "marks", "ramp")
        )
        image = self.plot.image(source=self._field, color_mapper=self._colours)
        marked = models.LinearColorMapper(palette=["#00000000", "#ff40ff"], low=0, high=1)
        self.plot.image(source=self._marks, color_mapper=marked)
        # A plot of its own, unlike Bokeh's ColorBar, is not painted again with every frame.
        self.bar = figure(
            width=85, sizing_mode="stretch_height", x_range=(0, 1), y_axis_location="right", **_BARE
        )
        self.bar.update(name="bar", min_border_right=65, min_border_top=10, min_border_bottom=34)
        self.bar.xaxis.visible = self.bar.grid.visible = False
        self.bar.y_range.range_padding = 0
        self.bar.image(source=self._ramp, color_mapper=self._colours)
        _style_axes(self.bar)
        scale = models.ScaleBar(range=self.plot.x_range, unit="m", location="center", label_location="right")
        scale.update(border_line_color=None, bar_length=0.15, padding=0, margin=4, label_text_font_size=_FONT)
        self.plot.add_layout(scale, "below")
        self._hover = models.HoverTool(renderers=[image])
        self.plot.add_tools(self._hover)
        self._label = ""

    def show(self, field: Array, extent: Extent, species: Species, usual: Array, log: bool) -> None:
        """Draw a field that is NaN on land. The colours span it, and the `usual` values too."""
        ends = np.array([np.nanmin(field), np.nanmax(field), *usual])
        if log:
            floor = (ends.max() if ends.max() > 0 else 1.0) / 10**_MOST_DECADES
            field, ends = np.log10(np.maximum(field, floor)), np.log10(np.maximum(ends, floor))
        low, high = _rounded_outwards(ends.min(), ends.max())
        if (low, high) != (self._colours.low, self._colours.high):
            self._colours.update(low=low, high=high)
            self._ramp.data = _image(
                np.linspace(low, high, 256)[:, None], (0, low, 1, high - low), np.float32
            )
        if self._label != (label := _label(species, log)):
            self._label, self.bar.yaxis.axis_label = label, PlainText(label)
            value = ("log₁₀ of the value" if log else "value", "@image")
            self._hover.tooltips = [("x, y", "$x{0,0.0} m, $y{0,0.0} m"), value]
            self._colours.palette = _palette(species.role)
        self._field.data = _image(field, extent, np.float32)

    def mark(self, cells: Mask, extent: Extent) -> None:
        """Outline some cells."""
        self._marks.data = _image(cells & ~binary_erosion(cells), extent, np.uint8)


class Chart:
    """Named lines through time, over a band from the lowest to the highest cell."""

    def __init__(self, lines: Mapping[str, str]) -> None:
        self.plot = figure(
            sizing_mode="stretch_both", min_height=200, max_height=460, min_border_left=70, **_BARE
        )
        self.plot.x_range.range_padding = 0
        self.plot.xaxis.axis_label = "Day"
        self.plot.xgrid.visible = False
        _style_axes(self.plot)
        self._sources = {
            name: models.ColumnDataSource({"x": [], "y": []}, name=name) for name in (CELLS_NAME, *lines)
        }
        band = {"color": LIGHT.lake, "alpha": 0.15, "line_width": 0}
        self.plot.patch(source=self._sources[CELLS_NAME], **band)
        for name, colour in reversed(list(lines.items())):
            self.plot.line(source=self._sources[name], color=colour, line_width=2.5)
        # The legend has empty glyphs of its own, since it is laid out anew whenever their data change.
        items = [
            (name, [self.plot.line([np.nan], [np.nan], color=one, line_width=2.5)])
            for name, one in lines.items()
        ]
        items.append((CELLS_NAME, [self.plot.patch([np.nan], [np.nan], **band)]))
        legend = models.Legend(items=items, orientation="horizontal", location="top_left")
        legend.update(border_line_color=None, label_text_font_size="13px", padding=0, margin=4, spacing=10)
        self.plot.add_layout(legend, "above")
        self._label = ""

    def show(
        self, species: Species, lines: Mapping[str, Series], band: tuple[Series, Series], log: bool
    ) -> None:
        """Draw the lines, and the band between two series."""
        outline = np.hstack([_thinned(*band[0]), _thinned(*band[1])[:, ::-1]])
        drawn = {CELLS_NAME: outline} | {name: _thinned(*line) for name, line in lines.items()}
        for name, (days, values) in drawn.items():
            if log:
                least = outline[1].min(where=outline[1] > 0, initial=1.0)
                values = np.log10(np.where(values > 0, values, least if name == CELLS_NAME else np.nan))
            self._sources[name].data = {"x": days, "y": values}
        if self._label != (label := _label(species, log)):
            self._label, self.plot.yaxis.axis_label = label, PlainText(label)


_BARE = {"tools": "", "toolbar_location": None, "outline_line_color": None}


def usual_range(lows: Array, highs: Array) -> Array:
    """Return limits that keep the colours steady, and that a brief bloom does not set."""
    return np.array([np.quantile(lows, 0.1), np.quantile(highs, 0.9)])


def _style_axes(plot: figure) -> None:
    plot.axis.axis_label_text_font_size = plot.axis.major_label_text_font_size = _FONT
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_line_color = plot.axis.major_tick_line_color = LIGHT.muted
    plot.axis.minor_tick_line_color = None


def _rounded_outwards(low: float, high: float) -> tuple[float, float]:
    """Limits that seldom change spare the browser work. Round-off in an even field is not made a pattern."""
    step = 10 ** np.floor(np.log10(max(high - low, 1e-4 * abs(high), 1e-30))) / 2
    return float(np.floor(low / step) * step), float((np.floor(high / step) + 1) * step)


def _label(species: Species, log: bool) -> str:
    return ("log₁₀ of " if log else "") + describe(species.meaning or species.name, species.units)


@cache
def _palette(role: str) -> list[str]:
    return [to_hex(colour) for colour in colour_map(role)(np.linspace(0, 1, 256))]


def _image(field: Array | Mask, extent: Extent, precision: type) -> dict[str, object]:
    """A large grid is sampled at about the resolution of a screen."""
    counts = zip(np.minimum(field.shape, _MOST_PIXELS), field.shape, strict=True)
    picks = [((np.arange(kept) + 0.5) * count / kept).astype(int) for kept, count in counts]
    place = {key: [value] for key, value in zip(("x", "y", "dw", "dh"), extent, strict=True)}
    return {"image": [field[np.ix_(*picks)].astype(precision)], **place}


def _thinned(days: Array, values: Array) -> Array:
    """Keep the lowest and the highest point of each stretch of a long series, so that no peak is lost."""
    if len(days) <= _MOST_POINTS:
        return np.array([days, values])
    length = -(-2 * len(days) // _MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    starts = np.arange(len(stretches)) * length
    lowest, highest = starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)
    kept = np.unique([0, *lowest, *highest, len(days) - 1])
    return np.array([days[kept], values[kept]])
