"""The peaks of a smooth, evenly sampled series, and whether they repeat."""

import numpy as np

from rd_plankton.ode.system import Array


def peaks(times: Array, values: Array) -> tuple[Array, Array]:
    """Return the time and height of each local maximum, from the parabola through three samples."""
    tops = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    slope = (values[tops + 1] - values[tops - 1]) / 2
    shift = slope / (2 * values[tops] - values[tops + 1] - values[tops - 1])
    return times[tops] + shift * (times[1] - times[0]), values[tops] + slope * shift / 2


def repeat_length(heights: Array, tolerance: float) -> int | None:
    """Return after how many peaks their heights repeat, within a relative tolerance, or None if they do not.

    A pattern counts only if the series holds it three times.
    """
    for length in range(1, len(heights) // 3 + 1):
        if np.allclose(heights[length:], heights[:-length], rtol=tolerance, atol=0):
            return length
    return None
