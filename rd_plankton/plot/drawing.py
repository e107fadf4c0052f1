"""What the figures of a run share: opening it, the options, the axes and the title, and saving."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from xarray import Dataset

from rd_plankton.config.movie import MovieOptions, parse_options
from rd_plankton.errors import InputError
from rd_plankton.io.reading import opened
from rd_plankton.io.result import added_fields, species_in
from rd_plankton.plot.fonts import add_fallback_fonts
from rd_plankton.plot.pyplot import registered
from rd_plankton.plot.style import THEMES, check_figure_path, escape_math, new_panels, save_figure
from rd_plankton.plot.text import fit_text
from rd_plankton.validation import keys_among

Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_]


class Drawing:
    """A figure in the making, on the user's axes or on its own."""

    figure: Figure

    def __init__(self, result: Dataset, options: Mapping[str, object], given_axes: Panels | None) -> None:
        self.result, self.given_axes = result, given_axes
        self.options = parse_options(options, species_in(result) + added_fields(result))
        self.theme = THEMES[self.options.theme]

    def axes(
        self, count: int, columns: int, size: tuple[float, float], layout: str = "constrained"
    ) -> list[Axes]:
        """Return the user's axes, or else those of a new figure of `size` inches, and add the title."""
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
def drawing_of(arguments: Mapping[str, Any]) -> Iterator[Drawing]:
    """Yield a drawing for the arguments of a figure's function, and then save it or hand it to pyplot."""
    output, ax, overwrite = arguments["output"], arguments["ax"], arguments["overwrite"]
    with opened(arguments["source"]) as result:
        drawing = Drawing(result, keys_among(arguments, MovieOptions), ax)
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
        registered(drawing.figure)
