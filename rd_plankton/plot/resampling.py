"""From cells to pixels: smooth fields and a smooth shore."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from rd_plankton.coordinates.mesh import Array, Mask


class Resampler:
    """Interpolates the fields of one lake to a picture of `pixels`, width then height."""

    def __init__(self, water: Mask, pixels: tuple[int, int]) -> None:
        self.pixels = pixels
        self.nearest_water = None
        if water.any() and not water.all():
            # Land takes the value of the nearest water, so that no false gradient lines the shore.
            found = ndimage.distance_transform_edt(~water, return_distances=False, return_indices=True)
            self.nearest_water = np.ravel_multi_index(tuple(found), water.shape)

    def __call__(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        if self.nearest_water is not None:
            values = values.take(self.nearest_water)
        cells = Image.fromarray(np.ascontiguousarray(values, dtype=np.float32))
        return np.asarray(cells.resize(self.pixels, Image.Resampling.BICUBIC))


def shoreline(water: Mask) -> tuple[Array, Array, Array]:
    """Return shares of the width, shares of the height, and a field whose contour at 1/2 is the shore.

    The staircase of cells is rounded off, but the centre of every cell stays on its own side of the
    shore, so that a channel or an island one cell wide is still drawn.
    """
    rows, columns = water.shape
    wetness = ndimage.gaussian_filter(water.astype(np.float32), 0.9, mode="nearest")
    wetness = np.where(water, np.maximum(wetness, 0.58), np.minimum(wetness, 0.42))
    finer = [min(cells * max(1, min(6, 900 // cells)), 2000) for cells in (columns, rows)]
    smooth = Image.fromarray(wetness).resize((finer[0], finer[1]), Image.Resampling.BICUBIC)
    across, up = (np.concatenate([[0.0], (np.arange(count) + 0.5) / count, [1.0]]) for count in finer)
    return across, up, np.pad(np.asarray(smooth, dtype=np.float64), 1, mode="edge")
