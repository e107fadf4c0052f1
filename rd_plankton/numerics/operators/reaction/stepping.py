"""Compiled steps of the reaction, for any kinetics.

`model` is a tuple of the three functions that `source` writes for a model: ``forcing`` works out what depends
on time alone, ``local_parameters`` fetches the parameters of a block, and ``rates`` is the equations.
"""

import math
from typing import Any

from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import inlined

FINE, CLIPPED, NOT_FINITE, NEGATIVE, STIFF = range(5)
Report = tuple[int, int, int, float]
"""A status, in which block, at which ``species * WIDTH + lane``, and how far into the step."""

MOST_ATTEMPTS = 100_000
SHORTEST = 1e-12
"""The shortest sub-step, as a share of the whole step."""
STAGE_TIMES = (0.0, 1 / 5, 3 / 10, 3 / 5, 1.0, 7 / 8)
MEMORY = 64
"""Sub-steps for which the forcing is remembered."""
# With scheme = "auto", a block's sub-step size, as a multiple of the step, says how it takes the next one.
# From _CALM up, the classical scheme is accurate. In the range _STEADY, one step of Cash and Karp's pair is,
# and the size need not be worked out anew. Each such step wears the size down, until it is measured again.
_CALM, _STEADY, _WEAR = 1.5, (1.06, 1.4), 0.95


@inlined
def _cash_karp(rates: Any, u: Any, h: float, now: Any, here: Any) -> tuple[Any, Any, Any]:
    """Return the first slope, a fifth-order step, and its error (Cash & Karp's embedded pair)."""
    k1 = rates(u, now[0], here)
    k2 = rates(u + h * (1 / 5) * k1, now[1], here)
    k3 = rates(u + h * (3 / 40) * k1 + h * (9 / 40) * k2, now[2], here)
    k4 = rates(u + h * (3 / 10) * k1 - h * (9 / 10) * k2 + h * (6 / 5) * k3, now[3], here)
    u5 = u - h * (11 / 54) * k1 + h * (5 / 2) * k2 - h * (70 / 27) * k3 + h * (35 / 27) * k4
    k5 = rates(u5, now[4], here)
    u6 = u + h * (1631 / 55296) * k1 + h * (175 / 512) * k2 + h * (575 / 13824) * k3
    k6 = rates(u6 + h * (44275 / 110592) * k4 + h * (253 / 4096) * k5, now[5], here)
    slope = (37 / 378) * k1 + (250 / 621) * k3 + (125 / 594) * k4 + (512 / 1771) * k6
    gap = (37 / 378 - 2825 / 27648) * k1 + (250 / 621 - 18575 / 48384) * k3
    gap = gap + (125 / 594 - 13525 / 55296) * k4 - (277 / 14336) * k5 + (512 / 1771 - 1 / 4) * k6
    return k1, u + h * slope, h * gap


@inlined
def _classical(rates: Any, u: Any, h: float, now: Any, here: Any) -> tuple[Any, Any]:
    """Return a classical fourth-order Runge–Kutta step, and the second difference of its slopes."""
    k1 = rates(u, now[0], here)
    k2 = rates(u + (h / 2) * k1, now[1], here)
    k3 = rates(u + (h / 2) * k2, now[1], here)
    middle = k2 + k3
    ends = k1 + rates(u + h * k3, now[2], here)
    return u + (h / 6) * ends + (h / 3) * middle, ends - middle


@inlined
def _room_for_change(u: Any, new: Any, predicted: Any, weight: Any, error: float, tolerance: float) -> float:
    """Return how many times as long a step may be, if the error is to be small beside the change too.

    Near an unstable equilibrium any error is small beside the density, and yet grows with the disturbance.
    """
    change = simd.largest(simd.where(weight, weight * simd.absolute(new - u), 0.0)) + 1e-6
    speeding_up = (
        change / (simd.largest(simd.where(weight, weight * simd.absolute(predicted), 0.0)) + 1e-6) - 1
    )
    calm = _CALM * math.sqrt(math.sqrt(tolerance * change / error))
    calm = calm if calm >= _CALM else _STEADY[1]
    return min(calm, max(0.5, 3 * math.sqrt(math.sqrt(tolerance)) / speeding_up)) if speeding_up > 0 else calm


@inlined
def _update_forcing(forcing: Any, now: Any, day: float, h: float, inputs: Any, bounds: Any) -> None:
    """Fill in the forcing at each stage. Neighbouring blocks mostly step alike, and share the work."""
    key = len(STAGE_TIMES)
    if now[key, 0] != day or now[key, 1] != h:
        now[key, 0], now[key, 1] = day, h
        for stage in range(key):
            forcing(now[stage], min(max(day + h * STAGE_TIMES[stage], bounds[0]), bounds[1]), inputs)


@inlined
def _diagnose(u: Any, slope: Any, lowest: Any, wet: Any) -> tuple[int, int]:
    """Tell whether the equations themselves are at fault, and where."""
    place = simd.first_true(wet * (1.0 - simd.less(simd.absolute(slope), 1e300)))
    if place >= 0:
        return NOT_FINITE, place
    place = simd.first_true(wet * simd.less_equal(u, lowest) * simd.less(slope, -simd.TINY))
    return (NEGATIVE if place >= 0 else FINE), place


@inlined
def react(
    model: Any,
    state: Any,
    inputs: Any,
    limits: Any,
    memory: Any,
    blocks: Any,
    day: float,
    span: float,
    inset: float,
) -> Report:
    """Let a range of blocks react for `span` days, each in as many sub-steps as it needs.

    The error is held relative to each density, so a deep trough is as accurate as a bloom. A sub-step that
    would end below zero is taken again, shorter. If there is an array `deficit`, densities that arrive below
    zero are moved into it.
    """
    forcing, local_parameters, rates = model
    fields, substep_sizes, deficit, _ = state
    water, tolerance, most_bend = limits[0], limits[1], limits[4] / span
    lowest, negligible = simd.stack(limits[2]), simd.stack(limits[3])
    inset = min(inset, span / 4)
    bounds = (day + inset, day + span - inset) if inset else (-math.inf, math.inf)
    for slot in range(MEMORY):
        memory[slot, -1, 0] = math.nan
    for stage in range(3 if most_bend else 0):
        forcing(memory[MEMORY, stage], min(max(day + span * stage / 2, bounds[0]), bounds[1]), inputs)
    status = FINE
    for block in range(*blocks):
        left, substep, attempt = span, substep_sizes[block], 0
        if substep == 0.0:  # All land.
            continue
        wet = simd.load(water, block)
        here = local_parameters(inputs, block)
        u = simd.gather(fields, block, lowest)
        if len(deficit) and simd.first_true(simd.less(u, lowest)) >= 0:
            simd.scatter(deficit, block, simd.where(simd.less(u, lowest), -u, 0.0))
            u, status = simd.maximum(u, lowest), CLIPPED
        if most_bend and _CALM * span <= substep < math.inf:
            new, bend = _classical(rates, u, span, memory[MEMORY], here)
            size = simd.where(lowest, simd.absolute(new), new)  # A negative density fails the test.
            smooth = simd.less_equal(simd.absolute(bend), most_bend * size)
            if simd.first_true(simd.where(smooth, 0.0, wet)) < 0:
                substep_sizes[block] = min(substep, 4 * span) * _WEAR
                simd.scatter(fields, block, simd.where(wet, new, 0.0))
                continue
            substep = _STEADY[1] * span
        steady = not most_bend or _STEADY[0] * span < substep <= _STEADY[1] * span
        while left > 0.0:
            h = left if substep >= left else left / math.ceil(left / substep - 1e-9)
            now = memory[attempt % MEMORY]
            _update_forcing(forcing, now, day + (span - left), h, inputs, bounds)
            slope, new, error = _cash_karp(rates, u, h, now, here)
            new = simd.flush(new)
            allowed = tolerance * (simd.absolute(u) + simd.absolute(new)) + negligible
            fine = simd.where(simd.less(simd.absolute(error), allowed), simd.less_equal(lowest, new), 0.0)
            if h == span and steady and simd.first_true(simd.where(fine, 0.0, wet)) < 0:
                u, substep = new, substep * _WEAR if most_bend else substep
                break
            excess = simd.absolute(error) / allowed
            excess = simd.where(simd.less(excess, 1e6), excess, 1e6)
            excess = simd.where(wet, simd.where(simd.less(new, lowest), 1e6, excess), 0.0)
            worst = simd.largest(excess)
            substep = h * min(4.0, max(0.2, 0.84 / math.sqrt(math.sqrt(worst))))
            attempt += 1
            if worst <= 1.0:
                substep = max(substep, h)
                if most_bend:
                    weight = simd.where(wet, 1.0 / allowed, 0.0)
                    room = _room_for_change(u, new, h * slope, weight, worst, tolerance)
                    substep = min(substep, max(h * room, SHORTEST * span))
                u, left = new, left - h
            elif h <= SHORTEST * span:
                # No step is short enough at a jump in the equations, or where a species ends in finite time.
                fault, place = _diagnose(u, slope, lowest, wet)
                if fault != FINE:
                    return fault, block, place, span - left
                u, left, substep = simd.maximum(u + h * slope, lowest), left - h, h
            if attempt == MOST_ATTEMPTS:
                return STIFF, block, simd.first_true(simd.equal(excess, worst)), span - left
        substep_sizes[block] = substep
        simd.scatter(fields, block, simd.where(wet, u, 0.0))
    return status, 0, 0, 0.0


@inlined
def slopes(
    model: Any, fields: Any, inputs: Any, limits: Any, out: Any, now: Any, blocks: Any, day: float
) -> Report:
    """Write the rates of change into `out`. A density that a scheme has taken below zero counts as zero."""
    forcing, local_parameters, rates = model
    water, lowest = limits[0], simd.stack(limits[1])
    forcing(now, day, inputs)
    for block in range(*blocks):
        wet = simd.load(water, block)
        if simd.first_true(wet) < 0:
            continue
        u = simd.maximum(simd.gather(fields, block, lowest), lowest)
        slope = rates(u, now, local_parameters(inputs, block))
        status, place = _diagnose(u, slope, lowest, wet)
        if status != FINE:
            return status, block, place, 0.0
        simd.scatter(out, block, simd.where(wet, slope, 0.0))
    return FINE, 0, 0, 0.0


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
