"""Error-controlled steps, and the choice between the split and the unsplit scheme.

Time is cut into segments at whole days and at breakpoints, and a step is a segment over a power of two. So
factorisations are used again and again, and the steps do not depend on when the run is saved.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import RunError
from rd_plankton.numerics.control.breakpoints import INSET
from rd_plankton.numerics.control.stepper import Stepper
from rd_plankton.numerics.problem import TOLERANCE
from rd_plankton.numerics.state import State, Step, Steps

SHORTEST = 2.0**-30
MEMORY = 10.0
"""A run's error is about what its split steps make in this many days. Diffusion removes older errors."""
_LEAST_SHARE = 1e-4
_UNSPLIT_SHARE = 0.15  # Of the tolerance, for the embedded error of one unsplit step.
UNCONTROLLED_REACTION = 10  # Its errors shift the phase of a cycle, and last so many times as long.
_MOST_STEPS_UNCHECKED, _MOST_DAYS_UNCHECKED = 32, 16.0
# How many times cheaper the other scheme must be: for "auto", and to overrule a scheme that was named.
_GAIN, _GAIN_TO_OVERRULE = 1.5, 16.0
_SHORT_SUBSTEPS, _SHORT_DAYS, _SUBSTEPS_REMEMBERED = 8, 1 / 16, 20
_FIRST_MIXING = 4.0  # The most that the first step may be, times the stiffness.
_WORK_BETWEEN_TRIALS = 16  # As a multiple of the trial's own.

OVERRULED = (
    'from day {day:.6g}, mixing is so strong that the scheme "{scheme}" would need steps of {step:.2g} days. '
    'The run goes on by the unsplit method. Set solver.scheme = "auto", or leave it out.'
)


def allowed_error(tolerance: float, step: Step) -> float:
    """Return the error allowed in a split step.

    Short steps go with fast processes, whose errors fade sooner. So do the first, which smooth a rough start.
    """
    days = MEMORY / 2 * max(math.sqrt(step.length), 1 / 3)
    return tolerance * max(step.length / min(days, 10 * (step.day + step.length)), _LEAST_SHARE)


@dataclass
class _Control:
    """All that the next decision depends on."""

    day: float = 0.0
    start: float = 0.0
    end: float = 0.0
    done: float = 0.0
    """The share of the segment from `start` to `end` that is behind."""
    longest: float = 1.0
    """A power of two that no step may exceed."""
    unsplit: float = 0.0
    checked: float = 0.0
    """The length of the split step that was last checked."""
    unchecked: float = 0.0
    """How many split steps may yet be taken unchecked."""
    interval: float = 0.0
    """How many were allowed after the last check."""
    until_trial: float = 256.0
    """The work to be done before the other scheme is tried."""
    hold: float = 0.0
    """Unsplit steps to be taken before they may grow again."""

    @property
    def span(self) -> float:
        return round(self.end - self.start, 10) or self.end - self.start

    @property
    def share(self) -> float:
        """The share of the segment that the next step takes."""
        share = min(1.0, _power_below(self.longest / self.span))
        while self.done % share:
            share /= 2
        return share

    def day_after(self, steps: int) -> float:
        done = self.done + steps * self.share
        return self.end if done == 1 else self.start + done * self.span


class _Plan(NamedTuple):
    control: _Control
    trial: State | None = None
    """The state after the next step, if that had to be tried."""
    longest: float = 0.0
    """The limit for the step after that."""


class AdaptiveSteps:
    """Split steps are checked now and then by step doubling, and unsplit ones by their embedded error."""

    def __init__(self, stepper: Stepper, day: float = 0.0) -> None:
        self._stepper, self._implicit = stepper, stepper.operators.implicit
        self._tolerance = stepper.problem.tolerance or TOLERANCE
        self._inset = INSET if stepper.breakpoints.forced else 0.0
        self._longest_split = _power_below(min(1.0, self._implicit.longest_split_step))
        self._control, self._last_day = _Control(day, day, day), math.inf
        self._plan: _Plan | None = None
        self._gain = _GAIN if stepper.scheme.automatic else _GAIN_TO_OVERRULE
        self._unsplit_cost = self._implicit.unsplit_cost

    @property
    def day(self) -> float:
        return self._control.day

    def save(self) -> Array:
        return np.array(astuple(self._control))

    def restore(self, numbers: Array) -> None:
        self._control, self._plan = _Control(*numbers.tolist()), None

    def restart(self, day: float) -> None:
        """Go on from a day, with nothing known of the steps before it."""
        self._control, self._plan = _Control(day, day, day), None

    def prefer_unsplit(self) -> None:
        """Split only where the unsplit scheme can hardly move, so as to be a check on splitting."""
        self._control.unsplit, self._unsplit_cost = 1.0, 0.05

    def forget_checks(self) -> None:
        """Take note that the state was changed from outside."""
        self._control.unchecked, self._plan = 0.0, None

    def side_steps(self, state: State, day: float) -> list[Steps]:
        """Bring a state that is on the present day to a later one, and leave this controller as it is."""
        side, taken = AdaptiveSteps(self._stepper), []
        side._control, side._last_day = replace(self._plan.control if self._plan else self._control), day
        side._control.end = self.day
        if self._plan:  # It was accepted, and is longer.
            side._control.checked, side._control.unchecked = 1.0, 2.0
        while steps := side.advance(state, day, 1):
            taken += steps
        return taken

    def advance(self, state: State, limit: float, most: int) -> list[Steps]:
        """Take up to `most` steps that end by the day `limit`, and return them."""
        if self.day >= limit:
            return []
        try:
            self._plan = self._plan or self._planned(state, replace(self._control))
        except RunError:
            if limit < min(math.floor(self.day) + 1, self._last_day):
                return []  # The failure may lie beyond it.
            raise
        control, trial, longest = self._plan
        share, length = control.share, control.share * control.span
        if control.day_after(1) > limit:
            return []
        count = 1 if trial else self._batch(control, limit, most)
        days = control.start + (control.done + share * np.arange(count)) * control.span
        steps = Steps(days, length, self._inset, bool(control.unsplit))
        if trial:
            state.assign(trial)
        else:
            self._stepper.take(state, steps)
            control.unchecked -= count
            control.until_trial -= count * self._implicit.split_cost(Step(float(days[-1]), length))
        control.day, control.done = control.day_after(count), control.done + count * share
        if control.done > 1:
            control.start = math.floor(control.day)
            control.done = control.day - control.start
            control.end = control.start + 1 if control.done else control.day
        control.longest = longest or control.longest
        self._control, self._plan = control, None
        return [steps]

    def _batch(self, control: _Control, limit: float, most: int) -> int:
        """Return how many equal split steps can be taken in one call."""
        share, end = control.share, control.end
        if share < min(1.0, _power_below(control.longest / control.span)):
            return 1
        if control.span == 1 and not self._stepper.problem.thresholds:
            end = max(end, np.floor(min(self._stepper.breakpoints.around(control.day)[1], self._last_day)))
        count = min(most, control.unchecked, (min(end, limit) - control.day) / (share * control.span) + 1e-6)
        count = max(1, int(count))
        return count if control.day_after(count) <= min(end, limit) else max(1, count - 1)

    def _planned(self, state: State, control: _Control) -> _Plan:
        """Find a step that is accurate enough."""
        stepper = self._stepper
        if control.day >= control.end:
            self._begin_segment(control)
        if stepper.exact:
            control.longest, control.unsplit, control.unchecked = 1.0, 0.0, math.inf
            return _Plan(control)
        if not (control.checked or control.unsplit):
            # A first try of a whole day could take a vast number of sub-steps.
            first = _SHORT_SUBSTEPS * self._implicit.longest_substep(control.day)
            control.longest = _power_below(min(control.longest, first)) if first > 0 else control.longest
            if not control.day and self._implicit.stiffness > _FIRST_MIXING:
                # A long step and its halves would both smooth a rough start before the reaction has felt it.
                control.longest = min(control.longest, _power_below(_FIRST_MIXING / self._implicit.stiffness))
        while True:
            if not control.unsplit:
                control.longest = min(control.longest, self._longest_split)
            else:
                control.longest = _power_below(min(control.longest, self._stable(control.day)))
            step = Step(control.day, control.share * control.span, self._inset)
            if not control.unsplit and control.unchecked > 0 and step.length < 1.5 * control.checked:
                return _Plan(control)
            if self._switches(state, control):
                continue
            trial, factor = self._try(state, step, bool(control.unsplit))
            control.until_trial -= self._cost(step, bool(control.unsplit))
            if factor >= 1 or (step.length <= SHORTEST and not control.unsplit):
                if control.unsplit and not stepper.scheme.automatic:
                    trial.warning = trial.warning or OVERRULED.format(
                        day=control.day, scheme=stepper.problem.scheme, step=control.checked
                    )
                return _Plan(control, trial, self._after_success(control, step.length, factor))
            control.interval, control.unchecked, control.hold = 0.0, 0.0, 2.0 if factor else 8.0
            control.unsplit = control.unsplit and step.length > SHORTEST
            control.longest = _power_below(
                step.length * max(0.9 * factor, 0.125) if factor else step.length / 2
            )

    def _begin_segment(self, control: _Control) -> None:
        breakpoints, day = self._stepper.breakpoints, control.day
        control.start, control.done = day, 0.0
        control.end = max(min(math.floor(day) + 1.0, breakpoints.around(day)[1], self._last_day), day)
        if breakpoints.is_abrupt(day):
            control.interval = control.unchecked = 0.0

    def _try(self, state: State, step: Step, unsplit: bool) -> tuple[State, float]:
        """Return the state after a step, and how many times as long the step could have been."""
        stepper = self._stepper
        if unsplit:
            trial, error = stepper.try_unsplit(state, step)
            return trial, (_UNSPLIT_SHARE * self._tolerance / max(error, 1e-300)) ** (1 / 4)
        try:
            trial, error, of_means = stepper.try_named(state, step)
        except RunError:
            if stepper.scheme.splits or step.length <= SHORTEST:
                raise
            return state, 0.0  # An explicit step that is too long can fail where the equations do not.
        allowed = allowed_error(self._tolerance, step)
        error *= 1 if stepper.scheme.splits else UNCONTROLLED_REACTION * stepper.scheme.order**2
        power = stepper.scheme.order + (allowed <= _LEAST_SHARE * self._tolerance)
        factor = (allowed / max(error, 1e-300)) ** (1 / power)
        return trial, max(factor, self._factor_in_currents(step, error, of_means, allowed))

    def _factor_in_currents(self, step: Step, error: float, of_means: float, allowed: float) -> float:
        """Judge a step that is so short that fast currents must be the cause.

        The error of splitting them from the reaction changes sign as the water moves on, so it adds up over
        some tens of cells and not over the run. The error of the lake's mean still counts in full.
        """
        courant = self._implicit.longest_substep(step.at(0.5))
        if math.isinf(courant):
            return 0.0
        local = self._tolerance * step.length / (_SUBSTEPS_REMEMBERED * courant)
        spare = min(local / max(error, 1e-300), allowed / max(of_means, 1e-300))
        return min(math.sqrt(spare), min(_SHORT_SUBSTEPS * courant, _SHORT_DAYS) / step.length)

    def _after_success(self, control: _Control, length: float, factor: float) -> float:
        """Note that a step has passed, and return the limit for the next."""
        longest = max(control.longest, min(1.0, _power_below(length * min(factor / 1.1, 4.0))))
        if control.unsplit:
            control.hold = max(0.0, control.hold - 1)
            return control.longest if control.hold else longest
        most = (
            min(_MOST_STEPS_UNCHECKED, _MOST_DAYS_UNCHECKED // length) if self._stepper.scheme.splits else 0
        )
        # A step of a new length begins with no half step pending, and so looks better than those after it
        # will.
        steady, control.checked = length == control.checked or not most, length
        control.unchecked = control.interval = min(most, 2 * control.interval + 1 if steady else 1)
        return longest if steady else control.longest

    def _stable(self, day: float) -> float:
        return max(SHORTEST, self._implicit.longest_unsplit_step(day))

    def _cost(self, step: Step, unsplit: bool) -> float:
        return self._unsplit_cost if unsplit else 4 * self._implicit.split_cost(step)

    def _switches(self, state: State, control: _Control) -> bool:
        """Try the other scheme with a step at which it would be cheaper, and switch if that passes."""
        implicit, automatic = self._implicit, self._stepper.scheme.automatic
        if control.until_trial > 0 or (control.unsplit and not automatic):
            return False
        length = min(control.longest, control.span)
        if control.unsplit:
            other = _power_above(self._gain * length / self._unsplit_cost)
            # Sub-steps have a cost of their own, so that only a longer step may pay.
            while other <= min(self._longest_split, control.span) and (
                implicit.split_cost(Step(control.day, other)) / other >= self._unsplit_cost / length
            ):
                other *= 2
            worthwhile = other <= min(self._longest_split, control.span)
        else:
            other = _power_above(
                self._gain * self._unsplit_cost * length / implicit.split_cost(Step(control.day, length))
            )
            if not automatic:  # Only strong mixing is a reason to overrule a scheme that was named.
                other = max(other, _power_above(self._gain / max(implicit.stiffness, 1.0)))
            worthwhile = other <= min(control.span, self._stable(control.day))
        if not worthwhile:
            return False
        control.until_trial = _WORK_BETWEEN_TRIALS * self._cost(Step(control.day, other), not control.unsplit)
        try:
            if self._try(state, Step(control.day, other, self._inset), not control.unsplit)[1] < 1:
                return False
        except RunError:
            return False
        control.unsplit, control.longest, control.checked = float(not control.unsplit), other, length
        control.interval = control.unchecked = control.hold = 0.0
        return True


def _power_below(number: float) -> float:
    return math.ldexp(0.5, math.frexp(number * (1 + 1e-9))[1])


def _power_above(number: float) -> float:
    return 1 / _power_below(1 / number)
