"""Statistics that are gathered at every step of a run, in float64 and in fixed memory."""

import math

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.setup.timestep import longest_step

MOST_POINTS = 20_000
"""The series that are kept for the figure are thinned to this many days. The statistics never are."""


class Moments:
    """The mean and the spread over time of each entry of an array."""

    def __init__(self) -> None:
        self.weight = 0.0

    def add(self, values: Array, weight: float) -> None:
        """Count `values`, which are overwritten, for `weight` days."""
        if not self.weight:
            # Sums of the change from the first values keep small swings from drowning in rounding.
            self.first, self.total, self.squares = values.copy(), np.zeros_like(values), np.zeros_like(values)
        self.weight += weight
        values -= self.first
        weighted = weight * values
        self.total += weighted
        weighted *= values
        self.squares += weighted

    @property
    def mean(self) -> Array:
        return self.first + self.total / self.weight

    @property
    def cv(self) -> Array:
        """The standard deviation over the mean, or NaN where the mean is not above zero."""
        variance = np.maximum(self.squares / self.weight - (self.total / self.weight) ** 2, 0.0)
        return np.asarray(np.sqrt(variance) / np.where(self.mean > 0, self.mean, np.nan))


class RunningStatistics:
    """Watches a lake or a tank. Call it with the day and the solver, at the start and after each step."""

    def __init__(self, problem: Problem, days: float, transient: float) -> None:
        self.volume, self.days, self.transient = problem.domain.volume, days, transient
        self.signed = np.array([species.signed for species in problem.kinetics.species])
        self.mortal = bool(problem.thresholds)
        self.means, self.cells = Moments(), Moments()
        self.lowest, self.highest = (np.full((3, self.signed.size), end) for end in (math.inf, -math.inf))
        self.gone_since, self.first_gap = np.full((2, self.signed.size), math.nan)
        self.times: list[float] = []
        self.series: list[Array] = []
        self.day, self.steps, self.stride = 0.0, 0, math.ceil(days / longest_step(problem) / MOST_POINTS)

    def __call__(self, day: float, solver: Solver) -> None:
        summary = solver.summary()
        if day >= self.days or self.steps % self.stride == 0:
            self.times.append(day)
            self.series.append(summary)
        if self.mortal:
            self._note_extinctions(day, summary)
        if day > self.transient:
            np.minimum(self.lowest, summary, out=self.lowest)
            np.maximum(self.highest, summary, out=self.highest)
            weight = day - max(self.day, self.transient)
            self.means.add(summary[0].copy(), weight)
            if self.volume.size > 1:
                self.cells.add(solver.fields(), weight)
        if day >= self.days:
            self.last: Array = solver.fields()
        self.day, self.steps = day, self.steps + 1

    def _note_extinctions(self, day: float, summary: Array) -> None:
        _, least, most = summary
        # Grazers can hatch again from eggs, so only an absence that lasts to the end is an extinction.
        self.gone_since = np.where((least == 0) & (most == 0), np.fmin(self.gone_since, day), math.nan)
        if day:  # Cells that start empty may be settled in the first step.
            gap = np.fmin(self.gone_since, np.where(least == 0, day, math.nan))
            self.first_gap = np.fmin(self.first_gap, gap)

    def of_the_mean(self) -> dict[str, Array]:
        """Describe the mean over the volume, by species."""
        return self._row(self.lowest[0], self.highest[0], self.means.cv, self.gone_since)

    def of_the_cells(self) -> dict[str, Array]:
        """Describe single cells: the extremes of any, and each one's CV in time averaged by volume."""
        cv = self.cells.cv if self.volume.size > 1 else self.means.cv[:, None, None]
        living = np.sum(np.isfinite(cv) * self.volume, axis=(1, 2))
        typical = np.nansum(cv * self.volume, axis=(1, 2)) / np.where(living > 0, living, np.nan)
        return self._row(self.lowest[1], self.highest[2], typical, self.first_gap)

    def _row(self, minimum: Array, maximum: Array, cv: Array, lost: Array) -> dict[str, Array]:
        return {
            "minimum": minimum,
            "maximum": maximum,
            "mean": self.means.mean,
            "cv": np.where(self.signed & (minimum < 0), math.nan, cv),
            "extinction_day": np.where(self.signed, math.nan, lost),
            "persisted": np.where(self.signed, math.nan, np.isnan(lost)),
        }
