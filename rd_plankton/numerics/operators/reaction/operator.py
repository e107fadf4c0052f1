"""A model's compiled kernel, bound to the parameters of one lake."""

import math
from collections.abc import Callable

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import RunError
from rd_plankton.numerics.backend.cache import load_kernel
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.backend.simd import TINY, WIDTH
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.reaction import stepping
from rd_plankton.numerics.operators.reaction.averaged import source_of
from rd_plankton.numerics.operators.reaction.pulses import briefest_pulse
from rd_plankton.numerics.problem import Problem

_MESSAGES = {
    stepping.NOT_FINITE: "{name} stopped being finite {where}. Look in its equation for growth without a "
    "limit, a division by zero, or the root or logarithm of a negative number.",
    stepping.NEGATIVE: "the equations drive {name} below zero {where}: it is still falling when none is "
    "left. Make each loss vanish with {name}. If it may be negative, set signed = true under "
    "[species.{name}].",
    stepping.STIFF: "{name} changes too fast to follow {where}: one step needed over 100,000 sub-steps. "
    "Check the units of the rates, which are per day, and smooth any jump in the equations.",
}


class Reaction:
    """Advances every cell as if it were a tank of its own."""

    def __init__(self, problem: Problem, layout: Layout, pool: ThreadPool) -> None:
        self._problem, self._layout, self._pool = problem, layout, pool
        source = source_of(problem)
        self.kernel = load_kernel(problem.kinetics.name, source.text())
        self._inputs = (
            tuple(source.constants.values()),
            layout.pack(list(source.maps.values())),
            source.knots,
        )
        self.water = np.zeros((layout.blocks, WIDTH), np.uint8)
        layout.pack_into(self.water, problem.domain.water)
        self.pulse = briefest_pulse(source)
        """The days that the briefest event in the forcing lasts. No sub-step is longer."""
        signed = [species.signed for species in problem.kinetics.species]
        self._limits = (
            self.water,
            problem.reaction_tolerance
            / 2,  # The kernel measures against the sum of the old and the new density.
            tuple(-math.inf if either_sign else 0.0 for either_sign in signed),
            tuple(map(_negligible, signed, problem.start, [problem.reaction_tolerance] * len(signed))),
            self.pulse,
        )
        self.substep_sizes: Array = np.where(self.water.any(axis=1), math.inf, 0.0)
        """The sub-step that each block will try next, and 0 for land."""
        shape = (stepping.MEMORY, len(stepping.STAGE_TIMES) + 1, max(2, len(source.forced)))
        self._memories = [np.full(shape, np.nan) for _ in range(pool.size)]
        self._bands = pool.bands(layout.blocks)
        self._troubles: list[tuple[int, int, int, float]] = []

    def advance(self, state: Array, day: float, span: float) -> None:
        """Let the whole lake react for `span` days."""
        self._pool.map(self.in_band(state, day, span), self._bands)
        self.raise_trouble()

    def in_band(self, state: Array, day: float, span: float) -> Callable[[tuple[int, int], int], None]:
        """Return the same work for one range of blocks. Call `raise_trouble` when all are done."""

        def work(band: tuple[int, int], member: int) -> None:
            memory = self._memories[member]
            self._note(
                self.kernel.react(
                    state, self._inputs, self._limits, self.substep_sizes, memory, *band, day, span
                ),
                day,
            )

        return work

    def rate(self, state: Array, day: float) -> Array:
        """Return the rates of change, per day."""
        out = np.empty_like(state)

        def work(band: tuple[int, int], member: int) -> None:
            memory = self._memories[member]
            self._note(self.kernel.slopes(state, self._inputs, self._limits, out, memory, *band, day), day)

        self._pool.map(work, self._bands)
        self.raise_trouble()
        return out

    def _note(self, report: stepping.Report, day: float) -> None:
        trouble, block, place, delay = report
        if trouble != stepping.FINE:
            self._troubles.append((block, place, trouble, day + delay))

    def raise_trouble(self) -> None:
        if self._troubles:
            block, place, trouble, day = min(self._troubles)
            raise self.failure(trouble, place // WIDTH, block, place % WIDTH, day)

    def failure(self, trouble: int, species: int, block: int, lane: int, day: float) -> RunError:
        """Return the error that names a species, a day and a place."""
        problem = self._problem
        where = f"on day {day:.6g}"
        if problem.domain.water.size > 1:
            where += f" at {problem.domain.mesh.place(*self._layout.cell(block, lane))}"
        message = _MESSAGES[trouble].format(name=problem.kinetics.names[species], where=where)
        if trouble == stepping.NOT_FINITE and problem.scheme != "strang":
            message += (
                f' The step may be too long for {problem.scheme}: lower dt, or use the scheme "strang".'
            )
        return RunError(message)


def _negligible(signed: bool, start: Array, tolerance: float) -> float:
    """Return the absolute error that does not matter. Only a variable that crosses zero has one."""
    return tolerance * 1e-6 * (float(np.abs(start).max()) or 1.0) if signed else TINY
