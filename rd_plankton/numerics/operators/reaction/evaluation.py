"""The loops that evaluate a model's equations. They alone are compiled anew for each model.

`model` is a tuple of the functions that `source` writes: ``local_parameters`` fetches the parameters of some
cells, and ``rates`` is the equations. `like` has the shape of their state: one native vector for each species.
"""

from typing import Any

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import PARTS, inlined
from rd_plankton.numerics.operators.reaction.runge_kutta import CASH_KARP, CLASSICAL, Batch


@inlined
def _stage(system: Any, batch: Batch, count: int, tableau: Array, first: int, stage: int) -> None:
    """Work out the slopes of one stage, from those of the stages `first` and up."""
    (local_parameters, rates), like, inputs, fields = system
    for slot in range(np.uint64(count)):
        h, slopes, now = batch.lengths[slot], batch.slopes[slot], batch.forcing[slot, stage]
        start = batch.blocks[slot] * PARTS
        for part in range(PARTS):
            u = simd.gather(fields, start + part, like)
            for earlier in range(first, stage):
                u = u + h * tableau[stage, earlier] * simd.gather(slopes[earlier], part, like)
            simd.scatter(slopes[stage], part, rates(u, now, local_parameters(inputs, start + part)))


@inlined
def stages(system: Any, batch: Batch, count: int, classical: bool) -> None:
    """Work out the slopes of the first `count` blocks of a batch. `system` is (model, like, inputs, fields).

    In one cell each stage must wait for the one before, so a stage is evaluated in all cells before the next
    begins. The processor then overlaps many short evaluations, each of which fits in its registers. The
    stages are written out so that each gets a loop compiled for it.
    """
    _stage(system, batch, count, CASH_KARP, 0, 0)
    if classical:
        _stage(system, batch, count, CLASSICAL, 0, 1)
        _stage(system, batch, count, CLASSICAL, 1, 2)
        _stage(system, batch, count, CLASSICAL, 2, 3)
    else:
        _stage(system, batch, count, CASH_KARP, 0, 1)
        _stage(system, batch, count, CASH_KARP, 0, 2)
        _stage(system, batch, count, CASH_KARP, 0, 3)
        _stage(system, batch, count, CASH_KARP, 0, 4)
        _stage(system, batch, count, CASH_KARP, 0, 5)


@inlined
def slopes(system: Any, water: Any, lowest: Any, now: Array, blocks: tuple[int, int], out: Array) -> int:
    """Write the rates of change into `out`. A density that a scheme has taken below zero counts as zero.

    Return the first block with a rate that is not finite or that falls with nothing left, or -1.
    """
    (local_parameters, rates), _, inputs, fields = system
    lowest, faulty = simd.stack_part(lowest), -1
    for part in range(blocks[0] * PARTS, blocks[1] * PARTS):
        wet = simd.load_part(water, part)
        if simd.all_true(simd.equal(wet, 0.0)):
            continue
        u = simd.maximum(simd.gather(fields, part, lowest), lowest)
        slope = simd.where(wet, rates(u, now, local_parameters(inputs, part)), 0.0)
        simd.scatter(out, part, slope)
        least = simd.where(simd.less_equal(u, lowest), -simd.TINY, -1e300)
        fine = simd.where(simd.less(slope, 1e300), simd.less_equal(least, slope), 0.0)
        if not simd.all_true(fine) and faulty < 0:
            faulty = part // PARTS
    return faulty


@inlined
def interpolate(inputs: Any, first: float, last: float, day: float) -> float:
    """Read a table of measurements, which is columns `first` to `last` of the days and values in `inputs`."""
    days, values = inputs[2][0], inputs[2][1]
    low, high = int(first), int(last)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if days[middle] <= day else (low, middle)
    share = min(1.0, max(0.0, (day - days[low]) / (days[high] - days[low]))) if high > low else 0.0
    value: float = values[low] + share * (values[high] - values[low])
    return value
