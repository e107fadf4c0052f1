"""The frames of a movie. Matplotlib draws once; each frame pastes what has changed into that drawing."""

import warnings
from collections.abc import Iterator

import matplotlib.style
import numpy as np
from matplotlib.colors import to_rgba
from PIL import Image, ImageDraw

from rd_plankton.coordinates.mesh import Array
from rd_plankton.io.result import Result
from rd_plankton.plot.movie.canvas import Pixels, Sheet
from rd_plankton.plot.movie.chart import Chart, draw_charts
from rd_plankton.plot.movie.panels import Box
from rd_plankton.plot.movie.spec import MovieSpec
from rd_plankton.plot.movie.static_layer import Clock, StaticLayer
from rd_plankton.plot.resampling import Resampler
from rd_plankton.plot.scales import Scale
from rd_plankton.plot.style import THEMES, label_of
from rd_plankton.plot.text import LINE_HEIGHT, families_for, font

_COLOURS = 1024
_FUTURE_OPACITY = 0.17


class Frames:
    """Paints the frames of a storyboard, as [row, column, RGBA]."""

    def __init__(self, board: MovieSpec) -> None:
        self.board = board
        self.theme = theme = THEMES[board.options.theme]
        words = [
            board.title,
            *board.labels,
            *(label_of(board.runs[0].dataset[name]) for name in board.scales),
        ]
        style = {"font.family": families_for("".join(words)), "text.hinting": "none"}
        # The user's own style is set aside for the moment, so that it cannot upset the layout.
        with matplotlib.style.context(["default", style]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.sheet = Sheet(board.options.size, theme)
            self.backdrop = backdrop = StaticLayer(self.sheet, board)
            self.charts: list[Chart] = []
            if board.tank is not None and backdrop.chart_room is not None:
                self.charts = draw_charts(
                    self.sheet, backdrop.chart_room, board, board.tank, backdrop.numbers
                )
            drawing = self.sheet.pixels()
            self.past = self.future = _on_paper(drawing, theme.paper)
            if self.charts:
                for curve in (curve for chart in self.charts for curve in chart.curves):
                    curve.artist.set_alpha(_FUTURE_OPACITY)
                self.future = _on_paper(self.sheet.pixels(), theme.paper)
        self.maps = [
            _Map(run, number, name, scale, box, drawing)
            for group, (name, scale) in zip(backdrop.groups, board.scales.items(), strict=True)
            for number, (run, box) in enumerate(zip(board.runs, group.maps, strict=True))
        ]
        self.core_finders = []
        if board.options.cores:
            from rd_plankton.measure.spirals import core_finder

            self.core_finders = [core_finder(run.dataset) for run in board.runs]
        self.ring = _disc(0.42 * backdrop.numbers, "none", "white", "black")
        self.dots = {c: _disc(0.36 * backdrop.numbers, c, c, theme.paper) for c in (theme.lake, theme.tank)}

    def __len__(self) -> int:
        return self.board.days.size

    def __iter__(self) -> Iterator[Pixels]:
        return map(self.paint, range(len(self)))

    def paint(self, number: int) -> Pixels:
        """Paint one frame."""
        canvas = self.future.copy()
        day = float(self.board.days[number])
        saved = [int(indices[number]) for indices in self.board.frames]
        cores = [find(index) for find, index in zip(self.core_finders, saved, strict=False)]
        for panel in self.maps:
            panel.paint(canvas, saved[panel.run_number])
            for x, y, _ in cores[panel.run_number] if cores else ():
                _stamp(canvas[panel.box.slices], self.ring, *panel.pixel_at(x, y))
        for chart in self.charts:
            column = chart.column(day)
            so_far = chart.box._replace(width=round(column) - chart.box.left).slices
            canvas[so_far] = self.past[so_far]
            for curve in chart.curves:
                _stamp(canvas, self.dots[curve.colour], column, float(np.interp(day, curve.days, curve.rows)))
        if self.backdrop.clock is not None:
            self._write(canvas, self.backdrop.clock, self.board.clock(day, len(cores[0]) if cores else 0))
        return canvas

    def _write(self, canvas: Pixels, clock: Clock, lines: tuple[str, str]) -> None:
        patch = Image.fromarray(canvas[clock.box.slices]).copy()
        pen, top = ImageDraw.Draw(patch), 0.0
        x, anchor = (patch.width, "rs") if clock.from_right else (0, "ls")
        for words, size, colour in zip(lines, clock.sizes, (self.theme.ink, self.theme.faint), strict=True):
            pen.text((x, round(top + size)), words, colour, font(size), anchor)
            top += LINE_HEIGHT * size
        canvas[clock.box.slices] = np.asarray(patch)


class _Map:
    """One species of one run, in its place in the frame."""

    def __init__(
        self, run: Result, run_number: int, name: str, scale: Scale, box: Box, drawing: Pixels
    ) -> None:
        self.run, self.run_number, self.name, self.scale, self.box = run, run_number, name, scale, box
        self.resample = Resampler(run.water, (int(box.width), int(box.height)))
        # One look-up of a 32-bit word sets all the channels of a pixel.
        colours = np.rint(255 * scale.cmap((np.arange(_COLOURS) + 0.5) / _COLOURS)).astype(np.uint8)
        self.palette = colours.view(np.uint32)[:, 0]
        cover = drawing[box.slices]
        self.open_water = cover[..., 3] < 255
        self.shore = np.nonzero(self.open_water & (cover[..., 3] > 0))
        self.shore_colours = cover[self.shore]

    def paint(self, canvas: Pixels, index: int) -> None:
        shares = self.scale.share(self.run.field(self.name, index))
        # Row 0 of a field is the south, and row 0 of a picture is its top.
        levels = self.resample(shares * _COLOURS)[::-1].astype(np.intp)
        picture = canvas[self.box.slices]
        np.copyto(
            picture.view(np.uint32)[..., 0], self.palette.take(levels, mode="clip"), where=self.open_water
        )
        picture[self.shore] = _over(self.shore_colours, picture[self.shore])

    def pixel_at(self, x: float, y: float) -> tuple[float, float]:
        """Find the column and row, within the map, of a place in metres."""
        (east, north), (width, height) = self.run.centre, self.run.size
        return self.box.width * (0.5 + (x - east) / width), self.box.height * (0.5 - (y - north) / height)


def _over(top: Pixels, opaque: Pixels) -> Pixels:
    opacity: Array = top[..., 3:] / 255
    blend = np.rint(top * opacity + opaque * (1 - opacity)).astype(np.uint8)
    blend[..., 3] = 255
    return np.asarray(blend)


def _on_paper(drawing: Pixels, paper: str) -> Pixels:
    picture = Image.fromarray(drawing)
    return np.array(Image.alpha_composite(Image.new("RGBA", picture.size, paper), picture))


def _disc(radius: float, fill: str, rim: str, halo: str) -> Pixels:
    """Draw a round mark, with a halo that sets it off from any colour."""
    side, finer = 2 * round(1.3 * radius) + 2, 8
    picture = Image.new("RGBA", (side * finer, side * finer))
    pen, centre = ImageDraw.Draw(picture), (side * finer / 2, side * finer / 2)
    for share, colour in (1.25, halo), (1.07, rim), (0.72, halo if fill == "none" else fill), (0.58, fill):
        pen.circle(centre, share * radius * finer, tuple(round(255 * part) for part in to_rgba(colour)))
    return np.asarray(picture.reduce(finer))


def _stamp(canvas: Pixels, mark: Pixels, column: float, row: float) -> None:
    top, left = round(row - len(mark) / 2), round(column - len(mark) / 2)
    under = canvas[max(top, 0) : max(top + len(mark), 0), max(left, 0) : max(left + len(mark), 0)]
    under[:] = _over(mark[max(-top, 0) :, max(-left, 0) :][: under.shape[0], : under.shape[1]], under)
