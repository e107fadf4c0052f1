"""Brief events in the forcing. A step that is longer than one could pass over it without noticing."""

import math
from typing import Any

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import YEAR
from rd_plankton.formulas import evaluate, names_in
from rd_plankton.numerics.operators.reaction.source import KernelSource

# The horizon is fixed, so that the steps of a run do not depend on its length.
_YEARS, _LOOKS_A_DAY = 20, 47


def briefest_pulse(source: KernelSource) -> float:
    """Return the least time, in days, between a rise and a fall of anything that depends on time alone."""
    widths = [_least_width(*table.knots()) for table in source.tables.values()]
    if source.each_stage:
        days = np.linspace(0, _YEARS * YEAR, int(_YEARS * YEAR * _LOOKS_A_DAY) + 1)
        values: dict[str, Any] = {
            "t": days,
            **source.constants,
            **{name: one.at(days) for name, one in source.tables.items()},
        }
        for name, formula in source.each_stage.items():
            values[name] = evaluate(formula, values)
            if not names_in(formula) <= source.constants.keys():
                widths.append(_least_width(days, np.broadcast_to(values[name], days.shape)))
    return min(widths, default=math.inf)


def _least_width(days: Array, values: Any) -> float:
    """Each unbroken rise or fall is placed at the middle of its change."""
    with np.errstate(invalid="ignore", over="ignore"):
        changes = np.diff(values)
        real = np.flatnonzero(np.isfinite(changes) & (np.abs(changes) > 1e-12 * np.abs(values[1:])))
        turns = np.flatnonzero(np.diff(np.sign(changes[real]), prepend=0))
        if len(turns) < 2:
            return math.inf
        moments = changes[real] * (days[real] + days[real + 1]) / 2
        middles = np.add.reduceat(moments, turns) / np.add.reduceat(changes[real], turns)
    return float(np.diff(middles[np.isfinite(middles)]).min(initial=math.inf))
