"""The lowest and highest densities of the lasting oscillations in a set of tanks."""

from dataclasses import dataclass

import numpy as np

from rd_plankton.ode.system import Array


@dataclass(frozen=True, eq=False)
class Envelope:
    """The range of each oscillation that was found. A value appears once for each of its oscillations.

    Attributes
    ----------
    values
        The parameter, in rising order.
    lows, highs
        The least and greatest density, as ``[oscillation, species]``.
    spacing
        The distance between the values that were tried, as a share of the parameter's range.
    unsettled
        The values at which an oscillation was still growing or fading when its run ended.
    """

    values: Array
    lows: Array
    highs: Array
    spacing: float
    unsettled: Array


def envelope(values: Array, earlier: Array, later: Array, heights: Array, spacing: float) -> Envelope:
    """Keep the tanks that swing as widely in one stretch of time as in the next.

    `earlier` and `later` hold the least and then the greatest densities, as ``[2, tank, species]``.
    """
    before, swing = ((stretch[1] - stretch[0]) / heights for stretch in (earlier, later))
    # Half a percent is well above the jitter of the solver at a stiff equilibrium.
    sizes = np.maximum(np.abs(later).max(axis=0) / heights, 1e-3)
    swinging = (swing > 0.005 * sizes).any(axis=1)
    steady = np.abs(swing - before).max(axis=1) < 0.1 * swing.max(axis=1)
    kept: list[int] = []
    for tank in np.flatnonzero(swinging & steady).tolist():
        apart = np.abs((later[:, kept] - later[:, [tank]]) / heights).max(axis=(0, 2))
        if not ((values[kept] == values[tank]) & (apart < 0.05 * swing[tank].max())).any():
            kept.append(tank)
    unsettled = np.setdiff1d(values[swinging & ~steady], values[kept])
    return Envelope(values[kept], later[0, kept], later[1, kept], spacing, unsettled)
