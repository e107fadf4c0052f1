"""A model's compiled kernel, bound to the parameters of one lake."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import RunError
from rd_plankton.lazy import weak_cache
from rd_plankton.numerics.backend.cache import load_kernel
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.backend.simd import TINY, WIDTH
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.base import Operator
from rd_plankton.numerics.operators.diffusion.tridiagonal import NO_FACTORS
from rd_plankton.numerics.operators.reaction import loop, stepping
from rd_plankton.numerics.operators.reaction.averaged import source_of
from rd_plankton.numerics.operators.reaction.frames import FrameRing
from rd_plankton.numerics.problem import TOLERANCE, Problem
from rd_plankton.numerics.state import State, Step, Steps

_STIFF_LOSS = 2.0  # Per day.
_BLOCKS_IN_A_TASK = 128
_NOTHING = np.zeros((0, 0, WIDTH))
_MESSAGES = {
    stepping.NOT_FINITE: "{name} stopped being finite {where}. Look in its equation for growth without a "
    "limit, a division by zero, or the root or logarithm of a negative number.",
    stepping.NEGATIVE: "the equations drive {name} below zero {where}: it is still falling when none is "
    "left. Make each loss vanish with {name}. If it may be negative, set signed = true under "
    "[species.{name}].",
    stepping.STIFF: "{name} changes too fast to follow {where}: one step needed over 100,000 sub-steps. "
    "Check the units of the rates, which are per day, and smooth any jump in the equations.",
}


class Sweeps(NamedTuple):
    """The diffusion that the compiled loop does between reactions."""

    kernel: tuple[Any, ...]
    """The address of `adi.sweep`, the rows of tiles, and the factors for x, y before and y after."""
    height: int
    scratch: Sequence[Array]
    may_go_negative: bool


class Reaction(Operator):
    """Advances every cell as if it were a tank of its own. With `calm`, calm water takes cheaper steps."""

    def __init__(self, problem: Problem, layout: Layout, pool: ThreadPool, calm: bool, splits: bool) -> None:
        self._problem, self._layout, self._pool = problem, layout, pool
        self._splits, source = splits, source_of(problem)
        self.kernel = _kernel_of(problem)
        self._inputs = tuple(source.constants.values()), layout.pack(list(source.maps.values())), source.knots
        self._rings = [
            FrameRing(one, layout if np.ndim(one.knot(0)) == 2 else None) for one in source.series.values()
        ]
        self.water = np.zeros((layout.blocks, WIDTH), np.uint8)
        layout.pack_into(self.water, problem.domain.water)
        signed = [species.signed for species in problem.kinetics.species]
        self._lowest = tuple(-math.inf if either_sign else 0.0 for either_sign in signed)
        tolerance = problem.reaction_tolerance or (problem.tolerance or TOLERANCE) / 10
        self._limits = (
            self.water,
            tolerance / 2,  # The kernel measures against the sum of the old and the new density.
            self._lowest,
            tuple(map(_negligible, signed, problem.start, [tolerance] * len(signed))),
            # At a rate z a step, the classical step errs by z⁴/120 in each e-fold, and its slopes bend by
            # z³/4.
            (20 * tolerance) ** 0.75 / 4 if calm else 0.0,
        )
        shape = stepping.MEMORY + 1, len(stepping.STAGE_TIMES) + 1, max(2, len(source.forced))
        self._memories = [np.zeros(shape) for _ in range(pool.size)]
        self._bands = pool.bands(layout.blocks)
        self._no_sweeps = Sweeps(
            (0, 0, *[NO_FACTORS.arrays()] * 3), _BLOCKS_IN_A_TASK, [_NOTHING] * pool.size, False
        )

    def advance(self, state: State, step: Step) -> None:
        self.advance_many(state, step.alone(), None)

    def advance_many(self, state: State, steps: Steps, sweeps: Sweeps | None) -> tuple[int, Array | None]:
        """Take steps, up to the first that clips a density. Return how many, and what was added."""
        for ring in self._rings:  # It stops too where the frames of maps in time run out.
            steps = replace(steps, days=steps.days[: ring.steps_in_reach(steps.days, steps.length)])
        kernel, height, scratch, may_go_negative = sweeps or self._no_sweeps
        counters = np.zeros(loop.COUNTERS, np.int64)
        counters[loop.STEPS] = len(steps.days)
        reports = np.zeros((-(-self._layout.blocks // height), 4))
        deficit = np.zeros(state.fields.shape) if may_go_negative else _NOTHING
        history = np.zeros((0 if state.history is None else len(steps.days), *state.fields.shape))
        if state.history is not None:
            state.history.append(history)
        arguments = (
            (state.fields, state.substep_sizes, deficit, history),
            self._inputs_for(steps.days[0], steps.days[-1] + steps.length),
            self._limits,
            (steps.days, float(steps.length), float(steps.inset)),
            kernel,
            (counters, reports, height),
        )
        self._pool.map(
            lambda _, member: self.kernel.react(*arguments, (self._memories[member], scratch[member])),
            range(self._pool.size),
        )
        if not np.count_nonzero(reports):
            return len(steps.days), None
        self._raise_first(reports.tolist())
        return int(counters[loop.STEPS]), deficit

    def rate(self, fields: Array, day: float, out: Array) -> None:
        reports, limits, inputs = [], (self.water, self._lowest), self._inputs_for(day, day)

        def work(band: tuple[int, int], member: int) -> None:
            now = self._memories[member][0, 0]
            reports.append((*self.kernel.slopes(fields, inputs, limits, out, now, band, float(day))[:3], day))

        self._pool.map(work, self._bands)
        self._raise_first(reports)

    def _inputs_for(self, first: float, last: float) -> tuple[object, ...]:
        """Return the kernel's inputs, with the frames of all maps in time between two days."""
        for ring in self._rings:
            ring.load(first, last)
        return (*self._inputs, tuple(ring.frames for ring in self._rings)) if self._rings else self._inputs

    def stiff_loss(self) -> Array | None:
        """Return the least rate of loss of each species, over some states and days, where it is fast."""
        start = self._layout.pack(self._problem.start)
        loss, before, after = np.full(start.shape, math.inf), np.zeros_like(start), np.zeros_like(start)
        # A loss that only the lack of another species causes will pass, and must stay explicit.
        water, kinds = self._problem.domain.water, self._problem.kinetics.species
        levels = [np.abs(field).max() or one.typical for field, one in zip(start, kinds, strict=True)]
        plenty = self._layout.pack([level * water for level in levels])
        for day in (0.0, 91.0, 182.0, 273.0):
            for fields in (start, np.zeros_like(start), plenty):
                with contextlib.suppress(RunError):
                    self.rate(fields, day, before)
                    for species, field in enumerate(start):
                        nudged, nudge = fields.copy(), 1e-6 * (np.abs(field).max() or 1.0)
                        nudged[species] += nudge
                        self.rate(nudged, day, after)
                        np.minimum(
                            loss[species], (before[species] - after[species]) / nudge, out=loss[species]
                        )
            loss[(loss < _STIFF_LOSS) | np.isinf(loss)] = 0.0
            if not loss.any():
                return None
        # The implicit part acts on stages that are below zero too, so what it takes must be passed on as it
        # is.
        self._lowest = tuple(
            -math.inf if one.any() else low for one, low in zip(loss, self._lowest, strict=True)
        )
        return loss

    def _raise_first(self, reports: Sequence[Sequence[float]]) -> None:
        if faults := [(*report[1:], report[0]) for report in reports if report[0] > stepping.CLIPPED]:
            block, place, day, status = min(faults)
            species, lane = divmod(int(place), WIDTH)
            raise self.failure(int(status), species, int(block), lane, day)

    def failure(self, status: int, species: int, block: int, lane: int, day: float) -> RunError:
        """Return the error that names a species, a day and a place."""
        problem = self._problem
        where = f"on day {day:.6g}"
        if problem.domain.water.size > 1:
            where += f" at {problem.domain.mesh.place(*self._layout.cell(block, lane))}"
        message = _MESSAGES[status].format(name=problem.kinetics.names[species], where=where)
        if status == stepping.NOT_FINITE and problem.dt and not self._splits:
            message += (
                f' The step may be too long for {problem.scheme}: lower dt, or use the scheme "strang".'
            )
        return RunError(message)


@weak_cache
def _kernel_of(problem: Problem) -> ModuleType:
    return load_kernel(problem.kinetics.name, source_of(problem).text())


def _negligible(signed: bool, start: Array, tolerance: float) -> float:
    """Return the absolute error that does not matter. Only a variable that crosses zero has one."""
    return tolerance * 1e-6 * (float(np.abs(start).max()) or 1.0) if signed else TINY
