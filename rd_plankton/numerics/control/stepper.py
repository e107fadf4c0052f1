"""Taking a step by the named scheme or by the unsplit one, and estimating its error."""

import math
from functools import cached_property

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import RunError
from rd_plankton.lazy import weak_cache
from rd_plankton.numerics.ark import AdditiveRungeKutta
from rd_plankton.numerics.assembly import assemble, needs_limiter
from rd_plankton.numerics.backend.simd import aligned_copy
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.control.breakpoints import Breakpoints
from rd_plankton.numerics.control.norm import ErrorNorm
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.schemes import SCHEMES
from rd_plankton.numerics.state import State, Step, Steps

_breakpoints_of = weak_cache(Breakpoints.of)


class Stepper:
    """The steps of one problem. It holds no state of the lake, and does not choose how long a step is."""

    def __init__(self, problem: Problem, pool: ThreadPool, breakpoints: Breakpoints | None = None) -> None:
        self.problem, self.scheme = problem, SCHEMES[problem.scheme]
        self.operators = assemble(problem, pool)
        self._breakpoints = breakpoints
        self.layout, self.water = self.operators.implicit.layout, self.operators.water
        self.uniform = problem.uniform
        """Whether the lake is known to be the same all over."""
        self._unsigned = [not species.signed for species in problem.kinetics.species]

    @cached_property
    def breakpoints(self) -> Breakpoints:
        return self._breakpoints or _breakpoints_of(self.problem)

    @property
    def exact(self) -> bool:
        """Whether splitting makes no error, because only the reaction has anything to do."""
        operators = self.operators
        return (
            self.scheme.splits
            and len(operators.explicit) == 1
            and (self.uniform or not operators.implicit.stiffness)
        )

    def state_of(self, fields: Array) -> State:
        """Return a state with these densities [species, y, x]."""
        return State(
            self.layout.pack(fields),
            aligned_copy(np.where(self.water.any(axis=1), math.inf, 0.0)),
            np.zeros(len(fields)),
            np.zeros((2, len(fields))),
        )

    def take(self, state: State, steps: Steps) -> None:
        """Take steps without looking at their error."""
        operators = self.operators
        if steps.unsplit:
            for step in steps:
                state.assign(self._unsplit_step(state, step)[0])
        elif self.scheme.splits and len(operators.explicit) == 1 and operators.fused.suits(steps.length):
            operators.fused.advance(state, steps)
        else:
            for step in steps:
                self.scheme.step(state, step, operators)

    def flushed(self, state: State, day: float) -> State:
        """Return the state, or if a half step is pending, a copy that has taken it."""
        if state.pending_half_step:
            state = state.copy()
            self.operators.fused.flush(state, day)
        return state

    def try_named(self, state: State, step: Step) -> tuple[State, float, float]:
        """Return the state after a step of the named scheme, and its error by step doubling.

        Last comes the relative error of the species' means, which only a lake with currents needs.
        """
        trial, finer, end = state.copy(), state.copy(), step.day + step.length
        first, second = step.halves()
        self.take(trial, step.alone())
        self.take(finer, Steps(np.array([first.day, second.day]), first.length, step.inset))
        whole = trial.copy()
        for copy in (whole, finer):
            self.operators.fused.flush(copy, end)
        error = self.difference(whole, finer) / (1 - 0.5**self.scheme.order)
        advected = self.operators.implicit.longest_substep(step.at(0.5)) < math.inf
        return trial, error, self._norm.of_means(finer.fields, whole.fields) if advected else 0.0

    def try_unsplit(self, state: State, step: Step, patterns: float = 1.0) -> tuple[State, float]:
        """Return the state after an unsplit step, and its embedded error, or infinity if it failed."""
        try:
            trial, start, error = self._unsplit_step(state, step, clip=False)
        except RunError:  # A step that is too long can fail where the equations do not.
            return state, math.inf
        size = self._norm(trial.fields, error, patterns, (start, self._ark.first_rate, step.length))
        if needs_limiter(self.problem) and math.isfinite(size):
            self.operators.limiter.clip(trial, step.day + step.length)
        elif any(
            unsigned and field.min() < 0 for field, unsigned in zip(trial.fields, self._unsigned, strict=True)
        ):
            return state, math.inf
        return trial, size

    def difference(self, state: State, reference: State, patterns: float = 1.0) -> float:
        """Return the relative error of one flushed state against another. The first is left as the error."""
        state.fields -= reference.fields
        return self._norm(reference.fields, state.fields, patterns)

    def _unsplit_step(self, state: State, step: Step, clip: bool = True) -> tuple[State, Array, Array]:
        start, trial = self.flushed(state, step.day), state.copy()
        trial.corrected[:], trial.pending_half_step, trial.warning = start.corrected, 0.0, start.warning
        error = self._ark.step(start.fields, step, trial.fields)
        trial.exchanged += self._ark.exchanged
        if clip:
            self.operators.limiter.clip(trial, step.day + step.length)
        return trial, start.fields, error

    @cached_property
    def _norm(self) -> ErrorNorm:
        return ErrorNorm(self.problem, self.layout, self.operators.pool)

    @cached_property
    def _ark(self) -> AdditiveRungeKutta:
        shape = len(self._unsigned), *self.water.shape
        return AdditiveRungeKutta(self.operators, shape, np.flatnonzero(self.water.any(axis=1)))
