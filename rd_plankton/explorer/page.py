"""What the two pages share: the map, the chart, the messages, and the pace at which frames are sent."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files

from bokeh import models
from bokeh.document import Document
from bokeh.layouts import column, row

from rd_plankton.coordinates.calendar import Calendar
from rd_plankton.errors import InputError, RunError, recorded_warnings
from rd_plankton.explorer.plots import Chart, LakeMap
from rd_plankton.models.kinetics import Species
from rd_plankton.plot.style import LAKE, LAKE_NAME, LIGHT

_MILLISECONDS_BETWEEN_FRAMES = 30
_MOST_UNDRAWN_FRAMES = 3
_REPORT_FRAME = """
const [number, day] = cb_obj.tags
document.getElementById("clock").textContent = day
requestAnimationFrame(() => { cb_obj.value = number })
"""
_ERROR, _WARNING, _NEWS = "#fde3dc", "#fdf3d0", "#e1f0f8"

Widgets = Sequence[models.UIElement]


def text(content: str = "", **options: object) -> models.Div:
    """Return an element that shows its content as it is, and never as HTML or mathematics."""
    return models.Div(text=content, render_as_text=True, disable_math=True, **options)


class Page(ABC):
    """One open page.

    The browser reports each frame that it has drawn, and `update` is called only while it keeps up. So a slow
    connection builds no queue, and a page that is hidden or closed asks for no work.
    """

    def __init__(
        self, document: Document, title: str, species: Sequence[Species], first: str, lines: Mapping[str, str]
    ) -> None:
        self.document, self._title = document, title
        self.species = {one.name: one for one in species}
        self.map, self.chart = LakeMap(), Chart({LAKE_NAME: LAKE, **lines})
        names = [(one.name, label(one.name, one.meaning)) for one in species]
        self.shown = models.Select(options=names, value=first, name="species", align="center", max_width=220)
        self.log = models.Toggle(label="Log scale", align="center", name="log")
        self.play = models.Toggle(label="Play", button_type="primary", width=80, align="center", name="play")
        self.play.on_change(
            "active", lambda attr, old, new: self.play.update(label="Pause" if new else "Play")
        )
        self._message = text(visible=False, css_classes=["message"], sizing_mode="stretch_width")
        # Its tags go to the browser, and its value comes back. A widget for the day would redo the layout.
        self._sent, self._drawn = 0, models.NumericInput(value=0, visible=False)
        self._drawn.js_on_change("tags", models.CustomJS(code=_REPORT_FRAME))

    @abstractmethod
    def update(self) -> None:
        """Do the work of one frame, and call `sent` if anything was drawn."""

    def lay_out(self, controls: Widgets, below_map: Widgets, below_chart: Widgets) -> None:
        """Put the page together, and start it."""
        self.map.plot.elements.append(self._message)
        lake = row(self.map.plot, self.map.bar, sizing_mode="stretch_both")
        left = column(lake, *below_map, sizing_mode="stretch_both", styles={"flex": "5 1 0"})
        right = column(self.chart.plot, *below_chart, sizing_mode="stretch_both")
        right.styles = {"flex": "4 1 0", "justify-content": "center"}
        self.document.add_root(
            column(
                wrapping(self.play, *controls, self.shown, self.log),
                row(left, right, sizing_mode="stretch_both", spacing=16, styles={"min-height": "0"}),
                self._drawn,
                sizing_mode="stretch_both",
                stylesheets=[":host { --bokeh-font-size: 14px }"],
            )
        )
        self.document.title = self._title
        self.document.template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        self._tick()
        self.document.on_event("document_ready", self._start)

    def sent(self, clock: str) -> None:
        """Count a frame, and show its day."""
        self._sent += 1
        self._drawn.tags = [self._sent, clock]

    def say(self, message: str, colour: str = _NEWS) -> None:
        """Show a message over the map, or none if it is empty."""
        place = {"position": "absolute", "top": "0", "left": "0", "width": "calc(100% - 34px)"}
        look = {
            "background": colour,
            "color": LIGHT.foreground,
            "padding": "8px 12px",
            "border-radius": "4px",
        }
        self._message.update(text=message, visible=bool(message), styles=place | look)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show an error or a warning in the page, which lives on."""
        try:
            with recorded_warnings() as messages:
                yield
        except (InputError, RunError, OSError) as error:
            self.fail(f"Error: {error}")
        else:
            if messages:
                self.say(f"Warning: {' '.join(messages)}", _WARNING)

    def fail(self, message: str) -> None:
        """Show an error."""
        self.say(message, _ERROR)

    def _start(self, _: object) -> None:
        self.sent(self._drawn.tags[-1] if self._drawn.tags else "")
        self.document.add_periodic_callback(self._tick, _MILLISECONDS_BETWEEN_FRAMES)

    def _tick(self) -> None:
        if self._sent - (self._drawn.value or 0) < _MOST_UNDRAWN_FRAMES:
            self.document.hold("combine")
            try:
                with self.reporting():
                    self.update()
            finally:
                self.document.unhold()


def wrapping(*widgets: models.UIElement) -> models.Row:
    """Return a row that goes on in a second line if the window is narrow."""
    return models.Row(children=list(widgets), sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})


def clock(day: float, calendar: Calendar, style: str) -> str:
    """Name a day, with its date if the run has dates."""
    return f"{calendar.label(day)}, day {day:{style}}" if calendar.start else f"Day {day:{style}}"


def label(name: str, meaning: str) -> str:
    """Name a species or a parameter, as in ``K: carrying capacity``."""
    return name if meaning in ("", name) else f"{name}: {meaning}"
