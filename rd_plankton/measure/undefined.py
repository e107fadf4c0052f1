"""What a measure does when it has no value."""

import math

from rd_plankton.errors import warn

NOISE = 1e-5
"""Relative differences below this are within the solver's tolerance, and are no pattern."""


def undefined(reason: str) -> float:
    """Warn why a measure has no value here, and return NaN to stand for it."""
    warn(reason)
    return math.nan
