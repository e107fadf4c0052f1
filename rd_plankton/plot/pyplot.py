"""Handing figures to pyplot, so that ``plt.show()`` shows them. It is never imported for that."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def registered(figure: "Figure") -> "Figure":
    """Register a figure with pyplot, if the user has imported it. Their current figure stays current."""
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        current = pyplot.gcf() if pyplot.get_fignums() else None
        pyplot.figure(FigureClass=lambda **_: figure)
        if current is not None:
            pyplot.figure(current)
    return figure


def unregistered(figure: "Figure") -> "Figure":
    """Undo `registered`, for a figure that has been saved or shown."""
    if figure.canvas.manager is not None and (pyplot := sys.modules.get("matplotlib.pyplot")):
        pyplot.close(figure)
    return figure
