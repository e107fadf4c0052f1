"""Steps of a given length, and the checks that warn when they prove too long."""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.forcing import is_patchy
from rd_plankton.errors import RunError
from rd_plankton.numerics.control.adaptive import MEMORY, UNCONTROLLED_REACTION, AdaptiveSteps
from rd_plankton.numerics.control.breakpoints import INSET
from rd_plankton.numerics.control.stepper import Stepper
from rd_plankton.numerics.state import State, Step, Steps

TOO_LONG = 0.02
"""The estimated error of a run above which it warns."""
_FIRST_CHECKS, _STEPS_BETWEEN_CHECKS = (0, 2, 32), 256
_FIRST_CHECKS_IF_EXPLICIT = 0, 2, 8, 16, 32, 64, 128  # Such a scheme has no control of the reaction.
_ROUGH_STEPS = 8  # In these first steps, noise in the start has yet to be smoothed, and how is of no account.
_LONGEST_TRIAL = 48
_TROUGH_INTERVAL, _NEW_LOW = (
    4,
    1 / 3,
)  # In days, or in steps if those are longer; and a share of the last low.
_NEAR = 10 * INSET


class FixedSteps:
    """A step is cut short only at a brief pulse, which it would miss, and where extinction is due."""

    def __init__(self, stepper: Stepper, length: Fraction, checked: bool = True) -> None:
        self._stepper, (self._numerator, self._denominator) = stepper, length.as_integer_ratio()
        self._length, self._automatic = float(length), stepper.scheme.automatic
        self._halving_shows_error = self._length <= stepper.operators.implicit.longest_split_step
        self._cut_daily = bool(stepper.problem.thresholds and stepper.problem.extinction_interval)
        self.day, self._count, self._warned = 0.0, 0, not checked
        self._unsplit = checked and self._automatic and not self._halving_shows_error
        self._lows = np.full(len(stepper.problem.start), math.inf)
        """The least total of each species at which the steps have been checked."""

    def save(self) -> Array:
        return np.array([self.day, self._unsplit, self._warned, *self._lows], np.float64)

    def restore(self, numbers: Array) -> None:
        self.day, self._unsplit, self._warned = float(numbers[0]), bool(numbers[1]), bool(numbers[2])
        self._count, self._lows = self._steps_to(self.day), numbers[3:].copy()

    def restart(self, day: float) -> None:
        """Go on from a day, with nothing known of the steps before it."""
        self.day, self._count = day, self._steps_to(day)

    def forget_checks(self) -> None:
        """Take note that the state was changed from outside."""

    def side_steps(self, state: State, day: float) -> list[Steps]:
        """Bring a state that is on the present day to a later one, and leave this controller as it is."""
        numbers, taken = self.save(), []
        while steps := self.advance(state, day, _LONGEST_TRIAL):
            taken += steps
        if self.day < day:
            taken += self._take(
                state, Step(self.day, _rounded(day - self.day), self._inset(self.day, day)), False
            )
        self.restore(numbers)
        return taken

    def advance(self, state: State, limit: float, most: int) -> list[Steps]:
        """Take up to `most` steps that end by the day `limit`, and return them."""
        day, count = self.day, self._count
        whole = self._day_of(count + 1)
        end = min(whole, self._next_cut(day + _NEAR, whole - _NEAR))
        if end > limit:
            return []
        regular = (day, end) == (self._day_of(count), whole)
        step = Step(day, self._length if regular else _rounded(end - day), self._inset(day, end))
        due = (
            math.inf
            if self._warned or self._stepper.exact
            else min(self._next_check(), self._next_trough_check())
        )
        if not regular or due == count or (self._unsplit and not self._stepper.exact):
            check = due == count and day == self._day_of(count)
            taken = self._take(
                state,
                step,
                check and ((self._patchy and self._at_new_low(state)) or count == self._next_check()),
            )
        else:
            last = int(min(count + most, due, self._steps_to(limit)))
            cut = self._next_cut(day + _NEAR, self._day_of(last) + _NEAR)
            last = count + 1 if step.inset and not self._automatic else last
            last = max(count + 1, min(last, self._steps_to(cut - 2 * _NEAR)) if cut < math.inf else last)
            taken = [
                Steps(np.array([self._day_of(one) for one in range(count, last)]), step.length, step.inset)
            ]
            self._stepper.take(state, taken[0])
            end = self._day_of(last)
        self.day, self._count = end, self._steps_to(end)
        return taken

    def error_of_run(self, state: State, day: float) -> float:
        """Return about how large the error grows from a state on. One step that passes settles it cheaply."""
        splits = self._stepper.scheme.splits
        steps = max(1.0, MEMORY * (1 if splits else UNCONTROLLED_REACTION) / self._length)
        error = self._error_after(state, day, 1)
        rough = splits and day < _ROUGH_STEPS * self._length
        if error * steps > TOO_LONG * (4 if rough else 1) and steps > 1:
            trial = math.ceil(min(steps, _LONGEST_TRIAL))
            with contextlib.suppress(RunError):  # The run may end before it fails.
                later = self._error_after(state, day, trial)
                # An error that has grown with the steps will go on doing so.
                return max(error / 4, later * (steps / trial if later > error * trial / 4 else 1))
        return error

    def _error_after(self, state: State, day: float, steps: int) -> float:
        """Compare some steps with steps of half the length, or with unsplit ones if that shows nothing."""
        own, length = self._stepper, Fraction(self._numerator, self._denominator)
        other, end = (
            own if self._halving_shows_error else self._reference,
            self._day_of(self._steps_to(day) + steps),
        )
        controls = (
            FixedSteps(own, length, False),
            FixedSteps(own, length / 2, False) if self._halving_shows_error else AdaptiveSteps(other),
        )
        states = state.copy(), state.copy()
        own.operators.fused.flush(states[1], day)
        for stepper, control, copy in zip((own, other), controls, states, strict=True):
            control.restart(day)
            control.side_steps(copy, end)
            stepper.operators.fused.flush(copy, end)
        error = own.difference(*states, patterns=0.2 if day >= _ROUGH_STEPS * self._length else 0.0)
        return error / (1 - 0.5**own.scheme.order) if self._halving_shows_error else error

    def _take(self, state: State, step: Step, check: bool) -> list[Steps]:
        stepper = self._stepper
        if check and not self._unsplit:
            error = self.error_of_run(state, step.day)
            stiff = self._automatic and step.length * stepper.operators.implicit.stiffness >= 1
            # An error within the reaction's own tolerance is not the fault of splitting.
            if stiff and error > max(TOO_LONG / 4, (stepper.problem.tolerance or 0) / 10):
                self._unsplit = not step.day or stepper.try_unsplit(state, step, patterns=0.0)[1] < error / 4
            if error > TOO_LONG and not self._unsplit:
                self._warn(state, step, error)
        if not self._unsplit or stepper.exact:
            stepper.take(state, step.alone())
            return [step.alone()]
        stable = step.length <= stepper.operators.implicit.longest_unsplit_step(step.at(0.5))
        trial, error = stepper.try_unsplit(state, step, patterns=0.0) if stable else (state, math.inf)
        if math.isinf(error) or (error > TOO_LONG / 4 and not step.day):
            # Shorter steps are stable, keep the densities positive, and smooth a rough start.
            return AdaptiveSteps(stepper, step.day).side_steps(state, step.day + step.length)
        state.assign(trial)
        if error > TOO_LONG and not self._warned:
            self._warn(state, step, error)
        return [step.alone(unsplit=True)]

    def _warn(self, state: State, step: Step, error: float) -> None:
        self._warned, scheme = True, self._stepper.problem.scheme
        strong = not (self._halving_shows_error or self._automatic)
        state.warning = state.warning or (
            f"a step of {self._length:.3g} days is too long for {scheme} in this lake"
            f"{', whose mixing is strong' if strong else ''}: from day {step.day:.6g} the error may grow to "
            f"{f'{error:.0%}' if error < 1 else 'the size of the densities'}. Leave solver.dt "
            f"{'and solver.scheme ' if strong else ''}out, so that the error is controlled, or lower dt."
        )

    @cached_property
    def _reference(self) -> Stepper:
        own = self._stepper
        return Stepper(
            replace(own.problem, scheme="auto", dt=None, tolerance=None), own.operators.pool, own.breakpoints
        )

    @cached_property
    def _patchy(self) -> bool:
        problem = self._stepper.problem
        return any(is_patchy(one, problem.domain.water) for one in problem.parameters.values())

    @cached_property
    def _mixes_fast(self) -> bool:
        fast = self._length * self._stepper.operators.implicit.stiffness > 4
        return fast and (self._patchy or not self._stepper.problem.domain.plain)

    def _next_trough_check(self) -> float:
        """Return the next step at which to look for a trough. In one, a refuge may feed the whole lake."""
        interval = math.ceil(_TROUGH_INTERVAL / min(self._length, 1.0))
        return max(1, -(-self._count // interval)) * interval if self._patchy else math.inf

    def _at_new_low(self, state: State) -> bool:
        """Tell whether a species is much rarer than at any check so far, and if so take note of that."""
        totals = np.abs(state.fields).sum(axis=(1, 2))
        lower = (totals > 0) & (totals < _NEW_LOW * self._lows)
        self._lows[lower] = totals[lower]
        return bool(lower.any())

    def _next_check(self) -> int:
        # Where water mixes fast between unlike places, splitting may be right for months and then wrong.
        interval = _STEPS_BETWEEN_CHECKS // (8 if self._mixes_fast and self._count < 4096 else 1)
        later = -(-self._count // interval) * interval
        first = 0 if self._length > 2 or not self._halving_shows_error else 1
        early = _FIRST_CHECKS if self._stepper.scheme.splits else _FIRST_CHECKS_IF_EXPLICIT
        return next((one for one in early[first:] if one >= self._count), later)

    def _next_cut(self, first: float, last: float) -> float:
        pulse = self._stepper.breakpoints.first_abrupt(
            first, last, math.inf if self._automatic else self._length
        )
        return min(pulse, math.ceil(first)) if self._cut_daily and math.ceil(first) <= last else pulse

    def _inset(self, first: float, last: float) -> float:
        breakpoints = self._stepper.breakpoints
        near = (
            self._automatic
            or breakpoints.first_abrupt(max(first - _NEAR, 0), last + _NEAR, self._length) < math.inf
        )
        return INSET if breakpoints.forced and near else 0.0

    def _day_of(self, count: int) -> float:
        return count * self._numerator / self._denominator

    def _steps_to(self, day: float) -> int:
        count = round(day / self._length)
        return count - (self._day_of(count) > day)


def _rounded(length: float) -> float:
    """Drop the round-off of a difference of days, so that equal steps share their factorisation."""
    return round(length, 10) or length
