"""A model's compiled kernel, bound to the parameters of one lake."""

import contextlib
import functools
import math
from collections.abc import Sequence
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import RunError
from rd_plankton.lazy import weak_cache
from rd_plankton.numerics.backend.cache import load_kernel
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.backend.simd import PARTS, TINY, WIDTH
from rd_plankton.numerics.backend.simd.pointers import address_of
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.base import Operator
from rd_plankton.numerics.operators.diffusion.tridiagonal import NO_FACTORS
from rd_plankton.numerics.operators.reaction import stepping
from rd_plankton.numerics.operators.reaction.averaged import source_of
from rd_plankton.numerics.operators.reaction.frames import FrameRing
from rd_plankton.numerics.operators.reaction.runge_kutta import Inputs, Limits
from rd_plankton.numerics.operators.reaction.split_steps import Records, Sweeps, take_steps
from rd_plankton.numerics.problem import TOLERANCE, Problem
from rd_plankton.numerics.state import State, Step, Steps

_STIFF_LOSS = 2.0  # Per day.
_NO_SWEEPS = Sweeps(0, 0, 128, NO_FACTORS, NO_FACTORS, False, True)
_NO_SCRATCH = np.zeros((0, 0, WIDTH))
_MESSAGES = {
    stepping.NOT_FINITE: "{name} stopped being finite {where}. Look in its equation for growth without a "
    "limit, a division by zero, or the root or logarithm of a negative number.",
    stepping.NEGATIVE: "the equations drive {name} below zero {where}: it is still falling when none is "
    "left. Make each loss vanish with {name}. If it may be negative, set signed = true under "
    "[species.{name}].",
    stepping.STIFF: "{name} changes too fast to follow {where}: one step needed over 100,000 sub-steps. "
    "Check the units of the rates, which are per day, and smooth any jump in the equations.",
}


class Reaction(Operator):
    """Advances every cell as if it were a tank. With `multirate`, slow blocks take cheaper steps."""

    def __init__(
        self, problem: Problem, layout: Layout, pool: ThreadPool, multirate: bool, splits: bool
    ) -> None:
        self._problem, self._layout, self._pool = problem, layout, pool
        self._splits, source = splits, source_of(problem)
        self.kernel = _kernel_of(problem)
        self._inputs = (
            np.array([*source.constants.values()], float),
            layout.pack(list(source.maps.values())),
            source.knots,
        )
        self._rings = [
            FrameRing(one, layout if np.ndim(one.knot(0)) == 2 else None) for one in source.series.values()
        ]
        self.water = np.zeros((layout.blocks, WIDTH), np.uint8)
        layout.pack_into(self.water, problem.domain.water)
        signed = [species.signed for species in problem.kinetics.species]
        self._lowest = tuple(-math.inf if either_sign else 0.0 for either_sign in signed)
        tolerance = problem.reaction_tolerance or (problem.tolerance or TOLERANCE) / 10
        self._limits = Limits(
            self.water,
            _parts_in_use(self.water),
            tolerance / 2,
            np.array(self._lowest),
            np.array(
                [[[_negligible(*one, tolerance)] * WIDTH] for one in zip(signed, problem.start, strict=True)]
            ),
            # At a rate z a step, the classical step errs by z⁴/120 in each e-fold, and the second
            # difference of its slopes is z³/4.
            (20 * tolerance) ** 0.75 / 4 if multirate else 0.0,
        )
        self._workspaces = [
            stepping.Workspace.empty(len(signed), len(source.forced)) for _ in range(pool.size)
        ]
        self._bands = pool.bands(layout.blocks, light=True)

    def advance(self, state: State, step: Step) -> None:
        self.advance_many(state, step.alone())

    def steps_in_reach(self, steps: Steps) -> int:
        """Return how many of the steps one call can take, before the frames of maps in time run out."""
        return min(
            (ring.steps_in_reach(steps.days, steps.length) for ring in self._rings), default=len(steps.days)
        )

    def advance_many(
        self,
        state: State,
        steps: Steps,
        sweeps: Sweeps = _NO_SWEEPS,
        scratch: Sequence[Array] = (),
        clip: bool = False,
    ) -> Array:
        """Take steps that are in reach. With `clip`, return the sums that this added, as in `Records`."""
        count, inputs = len(steps.days), self._inputs_for(steps.days[0], steps.days[-1] + steps.length)
        records = Records.empty(state.fields, sweeps, count * clip, 0 if state.history is None else count)
        if state.history is not None:
            state.history.append(records.history)
        model = stepping.CompiledModel(*_addresses(self.kernel), inputs)
        days = steps.days, float(steps.length), float(steps.inset)

        def work(_: int, thread: int) -> None:
            own = self._workspaces[thread], scratch[thread] if scratch else _NO_SCRATCH
            take_steps(model, (state.fields, state.substep_sizes), self._limits, days, sweeps, records, own)

        self._pool.map(work, range(self._pool.size))
        if np.count_nonzero(records.reports):
            status, block, place, day = min(
                (one for one in records.reports.tolist() if one[0]), key=lambda one: one[1]
            )
            raise self.failure(int(status), int(block), int(place), day)
        return records.clipped

    def rate(self, fields: Array, day: float, out: Array) -> None:
        faulty, inputs = [], self._inputs_for(day, day)

        def work(band: tuple[int, int], thread: int) -> None:
            now = self._workspaces[thread].fast.forcing[0, 0]
            faulty.append(
                self.kernel.slopes(inputs, fields, self.water, self._lowest, now, float(day), band, out)
            )

        self._pool.map(work, self._bands)
        if max(faulty) >= 0:
            block = min(one for one in faulty if one >= 0)
            status, place = stepping.diagnose(
                fields[:, block], out[:, block], self._lowest, self.water[block]
            )
            raise self.failure(status, block, place, day)

    def _inputs_for(self, first: float, last: float) -> Inputs:
        """Return the kernel's inputs, with the frames of all maps in time between two days."""
        for ring in self._rings:
            ring.load(first, last)
        return (*self._inputs, np.array([ring.location for ring in self._rings], np.int64).reshape(-1, 3))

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

    def failure(self, status: int, block: int, place: int, day: float) -> RunError:
        """Return the error that names a day, a species and a cell. `place` is ``species * WIDTH + lane``."""
        problem, (species, lane) = self._problem, divmod(place, WIDTH)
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


@functools.cache
def _addresses(kernel: ModuleType) -> tuple[int, int]:
    """Compile a model's step and its forcing. The types of their arguments are the same for every lake."""
    row, fields, flags = np.zeros(0), np.zeros((0, 0, 0)), np.zeros((0, 0), np.uint8)
    inputs = row, fields, np.zeros((0, 0)), np.zeros((0, 0), np.int64)
    limits, batch = Limits(flags, flags.ravel(), 0.0, row, fields, 0.0), stepping.Workspace.empty(0, 0).fast
    return (
        address_of(kernel.step, inputs, fields, limits, batch, 0, np.True_),
        address_of(kernel.sample_forcing, inputs, row, 0.0),
    )


def _parts_in_use(water: NDArray[np.uint8]) -> NDArray[np.uint8]:
    wet = water.view(f"u{WIDTH // PARTS}") > 0  # One integer holds the flags of a part.
    return np.asarray(functools.reduce(np.maximum, (wet[:, n] * np.uint8(n + 1) for n in range(PARTS))))


def _negligible(signed: bool, start: Array, tolerance: float) -> float:
    """Return the absolute error that does not matter. Only a variable that crosses zero has one."""
    return tolerance * 1e-6 * (float(np.abs(start).max()) or 1.0) if signed else TINY
