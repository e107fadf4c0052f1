"""Days as exact fractions, so that sums of steps never drift."""

import math
from fractions import Fraction


def exact(number: float) -> Fraction:
    """Return the fraction that was meant, such as 1/10 for 0.1 and 1/6 for 0.16666666666666666."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if math.isclose(simple, number, rel_tol=1e-14) else Fraction(repr(float(number)))
