"""Choosing which of the saved frames a picture shows."""

from collections.abc import Sequence

import numpy as np

from rd_plankton.errors import InputError, warn
from rd_plankton.io.result import Indices, Result


def nearest_frames(run: Result, days: Sequence[float]) -> Indices:
    """Find the saved frame nearest to each day."""
    for day in days:
        if not run.days[0] - 1e-9 <= day <= run.days[-1] + 1e-9:
            raise InputError(f"days: got {day:g}. Give days from {run.days[0]:g} to {run.days[-1]:g}.")
    return np.array([np.abs(run.days - day).argmin() for day in days], dtype=np.intp)


def shared_frames(runs: Sequence[Result], days: tuple[float, float] | None) -> list[Indices]:
    """Find, in each run, the frames of the days that all have saved, within a range of days."""
    # Multiples of 0.1 and of 0.3 differ in their last bits where they should meet.
    rounded = [np.round(run.days, 9) for run in runs]
    shared = rounded[0]
    for saved in rounded[1:]:
        shared = np.intersect1d(shared, saved)
    if shared.size < min(2, *(saved.size for saved in rounded)):
        raise InputError("the runs have too few saved days in common. Run them with the same output.every.")
    first, last = shared[0], shared[-1]
    if days is not None:
        shared = shared[(shared >= days[0] - 1e-9) & (shared <= days[1] + 1e-9)]
        if not shared.size:
            raise InputError(
                f"days: no frame was saved from day {days[0]:g} to {days[1]:g}. "
                f"The frames run from day {first:g} to {last:g}."
            )
    elif any(saved[-1] > last for saved in rounded):
        warn(
            f"The runs end on different days. The movie stops on day {last:g}, the last that all have saved."
        )
    return [np.searchsorted(saved, shared) for saved in rounded]


def evenly(count: int, wanted: int) -> Indices:
    """Pick `wanted` of `count` positions, evenly, from the first to the last."""
    return np.rint(np.linspace(0, count - 1, wanted)).astype(np.intp)
