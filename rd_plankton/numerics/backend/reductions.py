"""Lake-wide figures, straight from the solver's own layout."""

import math

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd


@simd.kernel
def summarise(field: Array, water: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """Return the weighted mean, the minimum and the maximum of a field [block, lane] over the water."""
    total = weight = simd.stack((0.0,))
    lowest, highest = simd.stack((math.inf,)), simd.stack((-math.inf,))
    for block in range(len(field)):
        u, wet, share = simd.load(field, block), simd.load(water, block), simd.load(weights, block)
        total, weight = total + share * u, weight + share
        lowest = simd.where(wet * simd.less(u, lowest), u, lowest)
        highest = simd.where(wet * simd.less(highest, u), u, highest)
    least, most = -simd.largest(-lowest), simd.largest(highest)
    mean = simd.total(total) / simd.total(weight)  # It is NaN if any cell is.
    return least if mean < least else most if mean > most else mean, least, most
