"""Choosing which of the saved frames a picture shows."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from rd_plankton.errors import InputError, warn
from rd_plankton.io.result import Indices, Result, select_days


def shared_frames(runs: Sequence[Result], days: tuple[float, float] | None) -> list[Indices]:
    """Find, in each run, the frames of the days that all have saved, within a range of days."""
    # Multiples of 0.1 and of 0.3 differ in their last bits where they should meet.
    rounded = [np.round(run.days, 9) for run in runs]
    shared = reduce(np.intersect1d, rounded)
    if shared.size < min(2, *(saved.size for saved in rounded)):
        raise InputError("the runs have too few saved days in common. Run them with the same output.every.")
    if days is None and any(saved[-1] > shared[-1] for saved in rounded):
        warn(
            f"The runs end on different days. The movie stops on day {shared[-1]:g}, the last that all have "
            "saved."
        )
    return [np.searchsorted(saved, shared[select_days(shared, days)]) for saved in rounded]


def evenly(count: int, wanted: int) -> Indices:
    """Pick `wanted` of `count` positions, evenly, from the first to the last."""
    return np.rint(np.linspace(0, count - 1, wanted)).astype(np.intp)
