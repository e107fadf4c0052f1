"""Measurements of a parameter through time."""

from dataclasses import dataclass

import numpy as np

from rd_plankton.coordinates.mesh import Array

YEAR = 365.0


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values on ascending days, joined by straight lines. Day 0 is 1 January, and a year has 365 days."""

    days: Array
    values: Array
    yearly: bool = False
    """Whether the table repeats every year. Its days then lie in [0, 365)."""

    def knots(self) -> tuple[Array, Array]:
        """Return the days and values to interpolate; a yearly table is joined up across New Year."""
        if not self.yearly:
            return self.days, self.values
        days = np.concatenate([self.days[-1:] - YEAR, self.days, self.days[:1] + YEAR])
        return days, np.concatenate([self.values[-1:], self.values, self.values[:1]])

    def at(self, days: Array) -> Array:
        """Return the values on the given days."""
        return np.asarray(np.interp(days % YEAR if self.yearly else days, *self.knots()))
