"""Cutting a step into sub-steps that respect the Courant limit."""

import math

from rd_plankton.errors import RunError
from rd_plankton.numerics.problem import TOLERANCE
from rd_plankton.numerics.state import Step


def substeps(step: Step, longest: float, tolerance: float | None) -> int:
    """Return how many sub-steps to take, if the Courant limit is `longest` days.

    It is a power of two, so that a step and its two halves take the same sub-steps, and step doubling sees
    only the error of splitting. The sub-steps' own error is of third order, and far below that of the cells
    at the default tolerance. They shrink with a smaller one.
    """
    if not longest > 0:
        raise RunError(f"the currents are not finite on day {step.at(0.5):.6g}. Look for a division by zero.")
    needed = step.length / longest * max(1.0, TOLERANCE / (tolerance or TOLERANCE)) ** (1 / 3)
    return 1 << math.ceil(math.log2(max(needed, 1.0)))
