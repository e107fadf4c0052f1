"""A matplotlib figure that is drawn on in pixels, at the size of a movie's frame."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D

from rd_plankton.plot.fonts import FallbackFigure
from rd_plankton.plot.movie.arrangement import Box
from rd_plankton.plot.movie.ycbcr import Pixels
from rd_plankton.plot.scales import ticks
from rd_plankton.plot.style import Theme, apply_theme
from rd_plankton.plot.text import fit_text, text_width

# At this resolution a point is a pixel.
_DPI = 72


class Canvas:
    """A transparent figure of `size` pixels, width then height."""

    def __init__(self, size: tuple[int, int], theme: Theme) -> None:
        self.width, self.height = size
        self.theme = theme
        # The canvas rounds its size down, so a little is added against round-off.
        inches = (self.width + 1e-6) / _DPI, (self.height + 1e-6) / _DPI
        self.figure = FallbackFigure(figsize=inches, dpi=_DPI, facecolor="none")
        self._agg = FigureCanvasAgg(self.figure)

    def axes(self, box: Box, font_size: float) -> Axes:
        place = box.left / self.width, 1 - box.bottom / self.height
        ax = self.figure.add_axes((*place, box.width / self.width, box.height / self.height))
        apply_theme(ax, self.theme)
        ax.set_facecolor("none")
        ax.spines[:].set_linewidth(font_size / 18)
        ax.tick_params(labelsize=font_size, length=font_size / 4, width=font_size / 18, pad=font_size / 4)
        ax.tick_params(axis="x", pad=font_size / 2.5)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(font_size)
            axis.labelpad = font_size / 3
        return ax

    def text(self, x: float, y: float, words: str, size: float, colour: str = "", bold: bool = False) -> None:
        """Write words exactly as they are, from the left end of their last baseline."""
        text = self.figure.text(x / self.width, 1 - y / self.height, words, fontsize=size, parse_math=False)
        text.set(color=colour or self.theme.foreground, fontweight="bold" if bold else "normal")

    def caption(self, box: Box, words: str, size: float, lines: int = 1) -> None:
        """Fit words to the width of a box, and stand them near its foot."""
        words, size = fit_text(words, size, box.width, lines)
        self.text(box.left, box.bottom - 0.55 * size, words, size)

    def line(self, left: float, right: float, y: float, thickness: float, colour: str) -> None:
        ends = [left / self.width, right / self.width], [1 - y / self.height] * 2
        self.figure.add_artist(Line2D(*ends, linewidth=thickness, color=colour, solid_capstyle="butt"))

    def pixels(self) -> Pixels:
        """Render the figure as [row, column, RGBA]."""
        self._agg.draw()
        return np.array(self._agg.buffer_rgba())


def spaced_ticks(
    low: float, high: float, length: float, font_size: float, *, vertical: bool, log: bool = False
) -> tuple[list[float], list[str]]:
    """Choose as many ticks as have room for their numbers along `length` pixels, up to eight."""
    for most in range(7, 0, -1):
        values, words = ticks(low, high, most, log=log)
        stretched = np.log([low, *values, high]) if log else np.array([low, *values, high])
        places = (stretched[1:-1] - stretched[0]) / (stretched[-1] - stretched[0]) * length
        needed = 1.7 * font_size if vertical else text_width("\n".join(words), font_size) + font_size
        if len(values) < 2 or np.diff(places).min() >= needed:
            return values, words
    return values[-1:], words[-1:]
