"""The page that browses a result."""

import time

import numpy as np
from bokeh import events, models
from bokeh.document import Document

from rd_plankton.coordinates.mesh import Array
from rd_plankton.explorer.followed import FollowedResult
from rd_plankton.explorer.page import Page, clock, text
from rd_plankton.explorer.plots import Extent, Series, usual_range
from rd_plankton.io.result import Result
from rd_plankton.models.kinetics import Species
from rd_plankton.plot.style import LAKE_NAME, LIGHT, units_of

PLACE_NAME = "Chosen place"
_PLACE_COLOUR = "#7a3db8"
_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_OF_READING = 0.1
_FRAMES_AT_A_TIME = 16


class ResultPage(Page):
    """Reads one frame when it is shown, and one cell of each frame when a place is clicked."""

    def __init__(self, document: Document, followed: FollowedResult) -> None:
        self._followed, result = followed, followed.result
        species = [
            Species(name, one.attrs.get("long_name", name), units_of(one), one.attrs.get("role", ""))
            for name, one in ((name, result.dataset[name]) for name in result.fields)
        ]
        title = str(result.dataset.attrs.get("title", ""))
        super().__init__(document, title, species, result.field_name(None), {PLACE_NAME: _PLACE_COLOUR})
        self._result, self._next_look = result, 0.0
        self._last = len(result.days) - 1
        self._frame = models.Slider(start=0, end=max(self._last, 1), value=self._last, name="frame")
        self._frame.update(show_value=False, sizing_mode="stretch_width", align="center", min_width=200)
        self._place: tuple[int, int] | None = None
        self._at_place: dict[str, list[float]] = {}
        self._where = text("Click a place in the lake for its series.", css_classes=["place"])
        self._pin = self.map.plot.scatter(
            [], [], size=14, color=_PLACE_COLOUR, line_color="white", line_width=2
        )
        self._cursor = models.Span(dimension="height", line_color=LIGHT.foreground)
        self.chart.plot.add_layout(self._cursor)
        self._mapped: object = None
        self._charted: object = None
        self._usual = np.zeros(0)
        self.map.plot.on_event(events.Tap, self._choose_place)
        self.play.on_change("active", self._rewind)
        self.lay_out([self._frame], [], [self._where])

    def update(self) -> None:
        self._follow()
        if self.play.active:
            self._frame.value = min(self._frame.value + 1, self._last)
            self.play.active = self._frame.value < self._last
        result, name, log = self._result, self.shown.value, self.log.active
        index = min(int(self._frame.value), self._last)
        charted = (result, name, log, self._place, self._read_place(name))
        if (index, charted) == (self._mapped, self._charted):
            return
        if charted != self._charted:
            self._draw_chart(name)
        self._mapped, self._charted = index, charted
        self.map.show(result.field(name, index), _extent(result), self.species[name], self._usual, log)
        self._cursor.location = result.days[index]
        self.sent(clock(result.days[index], result.calendar, ",.10g"))

    def _follow(self) -> None:
        """A page that shows the last frame goes on showing the last."""
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            self._followed.refresh()
        if (result := self._followed.result) is self._result:
            return
        if result.dataset.attrs.get("run_id") != self._result.dataset.attrs.get("run_id"):
            self._place, self._pin.visible = None, False
        last = len(result.days) - 1
        self._frame.update(
            end=max(last, 1), value=last if self._frame.value >= self._last else self._frame.value
        )
        self._result, self._last = result, last
        self.say("")

    def _rewind(self, attr: str, old: bool, new: bool) -> None:
        if new and self._frame.value >= self._last:
            self._frame.value = 0

    def _choose_place(self, tap: events.Tap) -> None:
        result = self._result
        row, column = int(np.abs(result.y - tap.y).argmin()), int(np.abs(result.x - tap.x).argmin())
        x, y = result.x[column], result.y[row]
        if result.water[row, column] and np.all(np.abs([x - tap.x, y - tap.y]) <= result.spacing):
            self._place, self._at_place = (row, column), {}
            self._pin.data_source.data, self._pin.visible = {"x": [x], "y": [y]}, True
            self._where.text = f"{PLACE_NAME}: x = {x:,.6g} m, y = {y:,.6g} m"

    def _read_place(self, name: str) -> int:
        """Read some more of the series, so that the page answers meanwhile. Return how much there is."""
        if self._place is None:
            return 0
        values, deadline = self._at_place.setdefault(name, []), time.monotonic() + _SECONDS_OF_READING
        while len(values) <= self._last and time.monotonic() < deadline:
            frames = slice(len(values), len(values) + _FRAMES_AT_A_TIME)
            cell = self._result.dataset[name].variable.isel(time=frames, y=self._place[0], x=self._place[1])
            values += cell.values.tolist()
        return len(values)

    def _draw_chart(self, name: str) -> None:
        mean, lows, highs = (_series(self._result, f"{name}_{part}") for part in ("mean", "min", "max"))
        here: Array = np.array(self._at_place.get(name, []) if self._place else [])
        lines = {LAKE_NAME: mean, PLACE_NAME: (self._result.days[: len(here)], here)}
        self.chart.show(self.species[name], lines, (lows, highs), self.log.active)
        self._usual = usual_range(lows[1], highs[1]) if len(lows[1]) else np.zeros(0)


def _series(result: Result, name: str) -> Series:
    """Return a lake-wide series, which is empty if the result does not hold it."""
    if name not in result.dataset or not result.dataset[name].dims:
        return np.zeros(0), np.zeros(0)
    series = result.dataset[name]
    return series[series.dims[0]].values, series.values


def _extent(result: Result) -> Extent:
    (x, y), (width, height) = result.centre, result.size
    return x - width / 2, y - height / 2, width, height
