"""Cutting a step into sub-steps that respect the Courant limit."""

import math

from rd_plankton.errors import RunError
from rd_plankton.numerics.problem import TOLERANCE
from rd_plankton.numerics.state import Step

_FAST = 1 / 128  # Days.


def substeps(step: Step, longest: float, tolerance: float | None) -> int:
    """Return how many sub-steps to take, if the Courant limit is `longest` days.

    The count is rounded up so that a step and its two halves take the same sub-steps, and step doubling sees
    only the error of splitting: to a power of two, or in a fast flow, whose steps hold many, to three binary
    digits. The sub-steps' own error is of third order, and far below that of the cells at the default
    tolerance. They shrink with a smaller one.
    """
    if not longest > 0:
        raise RunError(f"the currents are not finite on day {step.at(0.5):.6g}. Look for a division by zero.")
    needed = step.length / longest * max(1.0, TOLERANCE / (tolerance or TOLERANCE)) ** (1 / 3)
    power = 1 << math.ceil(math.log2(max(needed, 1.0)))
    unit = max(1, power // 8) if longest < _FAST else power
    return unit * max(1, math.ceil(needed / unit))
