"""Multirate integration of the reaction: each block of cells takes its own error-controlled sub-steps.

A slow block takes one step of the classical Runge–Kutta scheme, and a fast one takes Cash and Karp's embedded
pair. This is compiled once, and calls each model by address.
"""

import math
from typing import NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import PARTS, WIDTH, absolute, inlined, load, load_part, store, where
from rd_plankton.numerics.backend.simd.pointers import call_at
from rd_plankton.numerics.operators.reaction import runge_kutta
from rd_plankton.numerics.operators.reaction.runge_kutta import BATCH, BEFORE, ERROR, STAGES, Batch, Limits
from rd_plankton.numerics.state import Step

FINE, NOT_FINITE, NEGATIVE, STIFF = range(4)
Tiles = tuple[int, int, int]
"""The range of their first blocks."""
Report = tuple[int, int, int, float]
"""A status, in which block, at which ``species * WIDTH + lane``, and how far into the step."""

_MOST_ATTEMPTS = 100_000
_SHORTEST = 1e-12  # As a share of the whole step.
_VAST = 1e6  # The error of a sub-step that ends below zero or is not finite.
_MEMORY = 64  # Sub-steps for which the forcing is remembered.
# With scheme = "auto", a block's sub-step size, as a multiple of the step, says how it takes the next one.
# From _SLOW up, the classical scheme is accurate. In the range _STEADY, one step of Cash and Karp's pair is,
# and the size need not be worked out anew. Each such step shrinks the size, until it is measured again.
_SLOW, _STEADY, _SHRINK = 1.5, (1.06, 1.4), 0.95


class CompiledModel(NamedTuple):
    """The addresses of two kernels that `source` writes, and the values that they take."""

    step: int
    sample_forcing: int
    inputs: runge_kutta.Inputs


class Workspace(NamedTuple):
    """The scratch space of one thread."""

    slow: Batch
    fast: Batch
    left: Array
    """The days that each fast block has yet to go."""
    known_steps: Array
    """The first day and the length of recent sub-steps, as [attempt, 2]."""
    known_forcing: Array
    """Their forcing [attempt, stage, name]. Neighbouring blocks mostly step alike, and share that work."""

    @classmethod
    def empty(cls, species: int, forced: int) -> "Workspace":
        slopes = simd.aligned_zeros(BATCH, STAGES, species, WIDTH)
        slow, fast = (
            Batch(
                np.zeros(BATCH, np.int64),
                np.zeros(BATCH),
                np.zeros((BATCH, STAGES, forced)),
                slopes,
                np.zeros(BATCH, bool),
            )
            for _ in range(2)
        )
        known = np.zeros((_MEMORY, 2)), np.zeros((_MEMORY, STAGES, forced))
        return cls(slow, fast, np.zeros(BATCH), *known)


@inlined
def react(
    model: CompiledModel,
    fields: Array,
    sizes: Array,
    limits: Limits,
    work: Workspace,
    tiles: Tiles,
    step: Step,
) -> Report:
    """Let some tiles react, each block in as many sub-steps as it needs.

    The error is held relative to each density, so a deep trough is as accurate as a bloom. A sub-step that
    would end below zero is taken again, shorter.
    """
    fast, span = work.fast, step.length
    _begin(model, work, step, limits.most_curvature > 0)
    for first in range(*tiles):
        simd.prefetch(sizes, (first + tiles[2]) // WIDTH)
        count = _take_slow_steps(model, fields, sizes, limits, work, first, span)
        for slot in range(count):
            work.left[slot] = span
        attempt = 0
        while count:
            _plan_substeps(model, sizes, work, count, attempt, step)
            call_at(model.step, (model.inputs, fields, limits, fast, count, False))
            attempt, tried, count = attempt + 1, count, 0
            for slot in range(tried):
                block, h, left, slopes = (
                    fast.blocks[slot],
                    fast.lengths[slot],
                    work.left[slot],
                    fast.slopes[slot],
                )
                steady = not limits.most_curvature or _STEADY[0] * span < sizes[block] <= _STEADY[1] * span
                if fast.passed[slot] and steady and h == span:
                    sizes[block] *= _SHRINK if limits.most_curvature else 1.0
                    continue
                error, change, rate = _measure(fields, limits, block, h, slopes)
                if attempt == _MOST_ATTEMPTS:
                    return STIFF, block, _worst_place(slopes[ERROR], error), span - left
                sizes[block] = _next_size(limits, error, change, rate, h, span)
                if error <= 1.0:
                    left -= h
                elif h > _SHORTEST * span:
                    _undo(fields, limits, block, slopes)
                else:  # No step is short enough at a jump in the equations, or where a species ends.
                    fault, place = diagnose(slopes[BEFORE], slopes[0], limits.lowest, limits.water[block])
                    if fault != FINE:
                        return fault, block, place, span - left
                    _euler_step(fields, limits, block, h, slopes)
                    left, sizes[block] = left - h, h
                if left > 0.0:
                    fast.blocks[count], work.left[count], count = block, left, count + 1
    return FINE, 0, 0, 0.0


@inlined
def _begin(model: CompiledModel, work: Workspace, step: Step, slow: bool) -> None:
    """Forget the forcing of the last step, and give all slots for slow blocks that of this one."""
    for attempt in range(_MEMORY):
        work.known_steps[attempt, 0] = math.nan
    for slot in range(BATCH):
        work.slow.lengths[slot] = step.length
    if slow and work.known_forcing.size:
        now = work.known_forcing[0]
        _sample_forcing(model, now, step, step.day, step.length, runge_kutta.CLASSICAL_TIMES)
        for slot in range(BATCH):
            _copy(work.slow.forcing[slot], now)


@inlined
def _sample_forcing(
    model: CompiledModel, now: Array, step: Step, day: float, h: float, times: tuple[float, ...]
) -> None:
    """Fill in the forcing at each stage of a sub-step, away from the ends of the step, where it may jump."""
    inset = min(step.inset, step.length / 4) if step.inset else -math.inf
    for stage in range(len(times)):
        sampled = min(max(day + h * times[stage], step.day + inset), step.day + step.length - inset)
        call_at(model.sample_forcing, (model.inputs, now[stage], sampled))


@inlined
def _copy(target: Array, source: Array) -> None:
    for name in range(source.shape[1]):
        for stage in range(STAGES):
            target[stage, name] = source[stage, name]


@inlined
def _take_slow_steps(
    model: CompiledModel,
    fields: Array,
    sizes: Array,
    limits: Limits,
    work: Workspace,
    first: int,
    span: float,
) -> int:
    """Step the slow blocks of a tile by the classical scheme. List the others as fast, and count them."""
    slow, slow_count, count = work.slow, 0, 0
    for block in range(first, min(first + BATCH, len(sizes))):
        slow.blocks[slow_count] = work.fast.blocks[count] = block
        is_slow = (limits.most_curvature > 0) & (_SLOW * span <= sizes[block]) & (sizes[block] < math.inf)
        slow_count, count = slow_count + is_slow, count + ((sizes[block] > 0) & (not is_slow))
    if slow_count:
        call_at(model.step, (model.inputs, fields, limits, slow, slow_count, True))
    for slot in range(slow_count):
        block = slow.blocks[slot]
        if slow.passed[slot]:
            sizes[block] = min(sizes[block], 4 * span) * _SHRINK
        else:
            _undo(fields, limits, block, slow.slopes[slot])
            sizes[block], work.fast.blocks[count], count = _STEADY[1] * span, block, count + 1
    return count


@inlined
def _plan_substeps(
    model: CompiledModel, sizes: Array, work: Workspace, count: int, attempt: int, step: Step
) -> None:
    """Give each fast block the length of its next sub-step, and the forcing at each stage of that."""
    fast, known, now = work.fast, work.known_steps[attempt % _MEMORY], work.known_forcing[attempt % _MEMORY]
    for slot in range(count):
        left, size = work.left[slot], sizes[fast.blocks[slot]]
        h = fast.lengths[slot] = left if size >= left else left / np.ceil(left / size - 1e-9)
        day = step.day + (step.length - left)
        if now.size and (known[0] != day or known[1] != h):
            known[0], known[1] = day, h
            _sample_forcing(model, now, step, day, h, runge_kutta.CASH_KARP_TIMES)
        _copy(fast.forcing[slot], now)


@inlined
def _measure(
    fields: Array, limits: Limits, block: int, h: float, slopes: Array
) -> tuple[float, float, float]:
    """Return the largest error, change and first slope of a sub-step, in units of the error allowed."""
    errors = changes = rates = simd.stack_part((0.0,))
    for part in range(PARTS):
        wet = load_part(limits.water, block * PARTS + part)
        for species in range(np.uint64(len(fields))):
            at = np.int64(species) * PARTS + part
            u, new = load_part(slopes[BEFORE], at), load_part(fields[species], block * PARTS + part)
            weight = 1.0 / (
                limits.tolerance * (absolute(u) + absolute(new)) + limits.negligible[species, 0, 0]
            )
            error = weight * (h * absolute(load_part(slopes[ERROR], at)))
            error = where(simd.less(error, _VAST), error, _VAST)
            error = where(wet, where(simd.less(new, limits.lowest[species]), _VAST, error), 0.0)
            store(slopes[ERROR], at, error)
            errors = simd.larger(errors, error)
            changes = simd.larger(changes, weight * where(wet, absolute(new - u), 0.0))
            rates = simd.larger(rates, weight * where(wet, absolute(load_part(slopes[0], at)), 0.0))
    return simd.largest(errors), simd.largest(changes), simd.largest(rates)


@inlined
def _next_size(limits: Limits, error: float, change: float, rate: float, h: float, span: float) -> float:
    """Return the size of a block's next sub-step, after one of `h` days.

    A classical step must have an error that is small beside the change too. Near an unstable equilibrium any
    error is small beside the density, and yet grows with the perturbation.
    """
    size = h * min(4.0, max(0.2, 0.84 / math.sqrt(math.sqrt(error))))
    if error > 1.0:
        return size
    if not limits.most_curvature:
        return max(size, h)
    room = _SLOW * math.sqrt(math.sqrt(limits.tolerance * (change + 1e-6) / error))
    room = room if room >= _SLOW else _STEADY[1]
    speeding_up = (change + 1e-6) / (h * rate + 1e-6) - 1
    if speeding_up > 0:
        room = min(room, max(0.5, 3 * math.sqrt(math.sqrt(limits.tolerance)) / speeding_up))
    return min(max(size, h), max(h * room, _SHORTEST * span))


@inlined
def _undo(fields: Array, limits: Limits, block: int, slopes: Array) -> None:
    for species in range(len(fields)):
        store(fields[species], block, where(load(limits.water, block), load(slopes[BEFORE], species), 0.0))


@inlined
def _euler_step(fields: Array, limits: Limits, block: int, h: float, slopes: Array) -> None:
    for species in range(len(fields)):
        new = simd.maximum(
            load(slopes[BEFORE], species) + h * load(slopes[0], species), limits.lowest[species]
        )
        store(fields[species], block, where(load(limits.water, block), new, 0.0))


@inlined
def _worst_place(errors: Array, worst: float) -> int:
    place = 0
    while errors[place // WIDTH, place % WIDTH] < worst:
        place += 1
    return place


@inlined
def diagnose(u: Array, slope: Array, lowest: Array | tuple[float, ...], wet: np.ndarray) -> tuple[int, int]:
    """Tell whether the equations themselves are at fault in a block [species, lane], and where."""
    fault = FINE, 0
    for place in range(u.size):
        species, lane = place // WIDTH, place % WIDTH
        if wet[lane] and not abs(slope[species, lane]) < 1e300:
            return NOT_FINITE, place
        if wet[lane] and u[species, lane] <= lowest[species] and slope[species, lane] < -simd.TINY:
            fault = (NEGATIVE, place) if fault[0] == FINE else fault
    return fault
