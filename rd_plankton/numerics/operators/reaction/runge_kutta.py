"""Two explicit Runge–Kutta schemes: their tableaux, and how a block's step is finished from its slopes.

A step is written straight into the fields. The densities before it replace the slopes of the stage `BEFORE`,
so that it can be undone.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import (
    PARTS,
    WIDTH,
    absolute,
    inlined,
    less,
    less_equal,
    load,
    load_part,
    store,
    where,
)

CLASSICAL_TIMES = (0.0, 1 / 2, 1 / 2, 1.0)
CLASSICAL = np.diag([1 / 2, 1 / 2, 1], -1)
CASH_KARP_TIMES = (0.0, 1 / 5, 3 / 10, 3 / 5, 1.0, 7 / 8)
CASH_KARP = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0],
        [3 / 10, -9 / 10, 6 / 5, 0, 0],
        [-11 / 54, 5 / 2, -70 / 27, 35 / 27, 0],
        [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    ]
)
STAGES = len(CASH_KARP_TIMES)
BEFORE, ERROR = 1, 2
"""The stages whose slopes make way for the densities before a step, and for its error."""
BATCH = WIDTH
"""The most blocks in a batch. They are one tile."""


class Batch(NamedTuple):
    """The blocks that are about to take a step. Each has a slot, which is the first index of all arrays."""

    blocks: NDArray[np.int64]
    lengths: Array
    """Of their steps, in days."""
    forcing: Array
    """[slot, stage, name]"""
    slopes: Array
    """[slot, stage, species, lane]"""


class Limits(NamedTuple):
    """Where the reaction acts, and how accurately."""

    water: NDArray[np.uint8]
    tolerance: float
    """Relative to the sum of the old and the new density."""
    lowest: Array
    """Of each species: 0, or minus infinity."""
    negligible: Array
    """The absolute error of each species that does not matter."""
    most_bend: float
    """The second difference of a classical step's changes, relative to the density. With 0, none is tried."""


@inlined
def finish_classical(fields: Array, limits: Limits, block: int, h: float, slopes: Array) -> bool:
    """Take the fourth-order step. Return whether its slopes bend little, and it does not end below zero."""
    most_bend, all_fine = limits.most_bend / h, simd.stack_part((1.0,))
    for part in range(PARTS):
        place = block * PARTS + part
        wet, fine = load_part(limits.water, place), simd.stack_part((1.0,))
        for species in range(np.uint64(len(fields))):
            at = np.int64(species) * PARTS + part
            ends = load_part(slopes[0], at) + load_part(slopes[3], at)
            middle = load_part(slopes[1], at) + load_part(slopes[2], at)
            u = load_part(fields[species], place)
            new = u + (h / 6) * ends + (h / 3) * middle
            size = absolute(new) if limits.lowest[species] else new
            fine = where(less_equal(absolute(ends - middle), most_bend * size), fine, 0.0)
            store(slopes[BEFORE], at, u)
            store(fields[species], place, where(wet, new, 0.0))
        all_fine = where(where(wet, fine, 1.0), all_fine, 0.0)
    return bool(simd.all_true(all_fine))


@inlined
def finish_cash_karp(fields: Array, limits: Limits, block: int, h: float, slopes: Array) -> bool:
    """Take the fifth-order step. Return whether its error is small enough, and it does not end below zero."""
    all_fine = simd.stack_part((1.0,))
    for part in range(PARTS):
        place = block * PARTS + part
        wet, fine = load_part(limits.water, place), simd.stack_part((1.0,))
        for species in range(np.uint64(len(fields))):
            at = np.int64(species) * PARTS + part
            k1, k3, k4 = load_part(slopes[0], at), load_part(slopes[2], at), load_part(slopes[3], at)
            k5, k6, u = load_part(slopes[4], at), load_part(slopes[5], at), load_part(fields[species], place)
            slope = (37 / 378) * k1 + (250 / 621) * k3 + (125 / 594) * k4 + (512 / 1771) * k6
            gap = (37 / 378 - 2825 / 27648) * k1 + (250 / 621 - 18575 / 48384) * k3
            gap = gap + (125 / 594 - 13525 / 55296) * k4 - (277 / 14336) * k5 + (512 / 1771 - 1 / 4) * k6
            new, error = simd.flush(u + h * slope), absolute(h * gap)
            fine = where(less(error, allowed_error(limits, species, u, new)), fine, 0.0)
            fine = where(less_equal(limits.lowest[species], new), fine, 0.0)
            store(slopes[BEFORE], at, u)
            store(slopes[ERROR], at, error)
            store(fields[species], place, where(wet, new, 0.0))
        all_fine = where(where(wet, fine, 1.0), all_fine, 0.0)
    return bool(simd.all_true(all_fine))


@inlined
def allowed_error(limits: Limits, species: int, old: Any, new: Any) -> Any:
    return limits.tolerance * (absolute(old) + absolute(new)) + limits.negligible[species]


@inlined
def undo(fields: Array, block: int, slopes: Array) -> None:
    for species in range(len(fields)):
        store(fields[species], block, load(slopes[BEFORE], species))
