"""Colour maps by name, for checking a run file and for drawing."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap

from rd_plankton.errors import InputError, suggest


def find_colour_map(name: str) -> Colormap:
    """Return the map of that name from matplotlib or cmocean."""
    # Both libraries have a "gray"; matplotlib's names mean what they mean everywhere else.
    if name in matplotlib.colormaps:
        return matplotlib.colormaps[name]
    tables = _ocean_tables()
    table = tables.get(name.removeprefix("cmo.").removesuffix("_r"))
    if table is None:
        raise InputError(f'cmap: "{name}" is not known. {suggest(name, [*tables, *matplotlib.colormaps])}')
    colours = np.loadtxt(table)
    return LinearSegmentedColormap.from_list(name, colours[::-1] if name.endswith("_r") else colours)


@cache
def _ocean_tables() -> dict[str, Path]:
    """Find cmocean's colours. Importing it would load pyplot and add its maps to the user's matplotlib."""
    folder = Path(str(distribution("cmocean").locate_file("cmocean/rgb")))
    return {table.name.removesuffix("-rgb.txt"): table for table in sorted(folder.glob("*-rgb.txt"))}
