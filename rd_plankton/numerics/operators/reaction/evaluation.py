"""The rates of a whole lake, and the tables that they read. These are compiled into a model's kernels."""

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import PARTS, inlined
from rd_plankton.numerics.operators.reaction.runge_kutta import Inputs, System


@inlined
def slopes(
    system: System, water: np.ndarray, lowest: Array, now: Array, blocks: tuple[int, int], out: Array
) -> int:
    """Write the rates of change into `out`. A density that a scheme has taken below zero counts as zero.

    Return the first block with a rate that is not finite or that falls with nothing left, or -1.
    """
    local_parameters, rates, _, inputs, fields = system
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
def interpolate(inputs: Inputs, first: float, last: float, day: float) -> float:
    """Read a table of measurements, which is columns `first` to `last` of the days and values in `inputs`."""
    days, values = inputs[2][0], inputs[2][1]
    low, high = int(first), int(last)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if days[middle] <= day else (low, middle)
    share = min(1.0, max(0.0, (day - days[low]) / (days[high] - days[low]))) if high > low else 0.0
    value: float = values[low] + share * (values[high] - values[low])
    return value
