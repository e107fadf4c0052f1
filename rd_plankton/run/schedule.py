"""When each step ends, and what is saved then. Days are worked out as fractions, so they never drift."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rd_plankton.coordinates.days import exact
from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import InputError

_MOST_STEPS = 10**11


class Step(NamedTuple):
    """The end of a step, or the start of the run."""

    day: float
    step: float
    """The length of the step that ended here."""
    taken: int | None
    """How many regular steps came before, or None in the shortened steps at the very end."""
    frame: int | None
    """The number of the frame that is due, if one is."""
    point: int | None
    """The same for the lake-wide series."""


class Schedule:
    """Equal steps that land on every saved time, and then at most two shorter ones to the last day.

    The regular steps do not depend on `days`. That is why a run can be extended bit for bit.
    """

    def __init__(
        self, days: float, dt: float, every: float, series_every: float | None = None, start: float = 0.0
    ) -> None:
        end, interval = exact(days), exact(series_every or every)
        self._per_point = math.ceil(interval / exact(dt))
        self._per_frame = self._per_point * int(exact(every) / interval)
        self._step = interval / self._per_point
        self._first_frame = math.ceil(exact(start) / exact(every))
        self.step = min(float(self._step), dt)
        self.regular, rest = divmod(end, self._step)
        if self.regular > _MOST_STEPS:
            raise InputError(
                f"days: {days:g} days in steps of {self.step:g} would never end. Raise dt and every."
            )
        self.tail = [float(rest)] if rest else []
        if 0 < rest < self._step / 2 and self.regular % self._per_point:
            self.regular -= 1  # Two steps share what would have been one step and a sliver.
            self.tail = [float((self._step + rest) / 2)] * 2
        self.days = float(end)
        self.points = math.ceil(end / interval) + 1
        self.frames = max(0, math.ceil(end / exact(every)) - self._first_frame) + 1

    @property
    def steps(self) -> int:
        return self.regular + len(self.tail)

    def series_days(self) -> Array:
        """Return the days of the lake-wide series."""
        interval = self._step * self._per_point
        days = (point * interval.numerator / interval.denominator for point in range(self.points - 1))
        return np.append(np.fromiter(days, float), self.days)

    def count_at_frame(self, frame: int) -> int:
        """Return how many steps come before a frame that is not the last day's."""
        return (frame + self._first_frame) * self._per_frame

    def saved_before(self, count: int) -> tuple[int, int]:
        """Return how many frames and points of the series are due before `count` steps have been taken."""
        return max(0, -(-count // self._per_frame) - self._first_frame), -(-count // self._per_point)

    def moments(self, first: int = 0) -> Iterator[Step]:
        """Yield the moment after `first` steps, and all that follow."""
        numerator, denominator = self._step.as_integer_ratio()
        for count in range(first, self.regular + (1 if self.tail else 0)):
            frame, off_frame = divmod(count, self._per_frame)
            point, off_point = divmod(count, self._per_point)
            due = None if off_frame or frame < self._first_frame else frame - self._first_frame
            yield Step(count * numerator / denominator, self.step, count, due, None if off_point else point)
        for step in self.tail[:-1]:
            yield Step(self.days - step, step, None, None, None)
        step, last = (self.tail[-1], None) if self.tail else (self.step, self.regular)
        yield Step(self.days, step, last, self.frames - 1, self.points - 1)
