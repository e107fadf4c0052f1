"""Draw the maps in this folder. They are invented, and show no real lake.

Run it as ``python grids/make_grids.py [FOLDER]``.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

WIDTH, HEIGHT = 640.0, 400.0
CELL = 2.5


def cell_centres(cell):
    """Return x and y in metres from the middle, with north in the first row, as files have it."""
    x = np.arange(cell / 2, WIDTH, cell) - WIDTH / 2
    y = HEIGHT / 2 - np.arange(cell / 2, HEIGHT, cell)
    return np.meshgrid(x, y)


def inside(x, y, centre, radii, lobes):
    """Return 1 at the centre of a lobed ellipse, 0 on its edge, and less beyond it."""
    east, north = (x - centre[0]) / radii[0], (y - centre[1]) / radii[1]
    angle = np.arctan2(north, east)
    edge = 1 + sum(size * np.cos(count * angle + turn) for count, size, turn in lobes)
    # The lobes fade toward the centre, so that the bed is smooth there.
    radius = np.hypot(east, north)
    return 1 - (radius / (1 + (edge - 1) * np.minimum(radius * 1.5, 1))) ** 2


def island_lake_depth(x, y):
    """A basin about 10 m deep, with an island near its middle."""
    domain = inside(
        x, y, (0, -4), (282, 168), [(2, 0.05, 1.2), (3, 0.08, -0.9), (5, 0.05, 0.6), (8, 0.015, 0)]
    )
    island = inside(x, y, (-20, 15), (52, 38), [(2, 0.15, 2.0), (3, 0.1, 0.5)])
    return np.where((domain > 0) & (island < 0), 0.5 + 13 * domain * np.tanh(-island / 3), 0)


def inflow(x, y):
    """The reach of a stream that enters in the west: 1 at its mouth, and 0 far away."""
    return np.exp(-(((x + 280) / 400) ** 2) - ((y + 0.15 * x + 70) / 190) ** 2)


def weed_beds(x, y):
    """Three beds of plants: 1 within them, and 0 in open water, with a fringe of a few metres."""
    beds = [((-225, 85), (50, 40)), ((20, -150), (70, 30)), ((170, 35), (24, 20))]
    cover = np.max([inside(x, y, centre, radii, [(3, 0.12, 1.0)]) for centre, radii in beds], axis=0)
    return (1 + np.tanh(3 * cover)) / 2


def save_shades(shares, path):
    Image.fromarray(np.rint(255 * shares).astype(np.uint8)).save(path)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    depth = island_lake_depth(*cell_centres(CELL))
    rows, columns = depth.shape
    header = (
        f"ncols {columns}\nnrows {rows}\nxllcorner {-WIDTH / 2:g}\nyllcorner {-HEIGHT / 2:g}\ncellsize {CELL}"
    )
    np.savetxt(folder / "island-lake-depth.asc", depth.round(1), "%g", header=header, comments="")
    save_shades(inflow(*cell_centres(CELL)), folder / "island-lake-inflow.png")
    save_shades(weed_beds(*cell_centres(CELL)), folder / "island-lake-weeds.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
