"""A low-discrepancy sequence, for samples that must not line up with a period or with the rows of a grid."""

import numpy as np

from rd_plankton.coordinates.mesh import Array


def golden_sequence(count: int, start: float = 0.0) -> Array:
    """Return `count` numbers from 0 to 1, each a step of the golden ratio from the last."""
    return (start + np.arange(count) * (5**0.5 - 1) / 2) % 1
