"""What a step changes, and the span of time that it covers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.simd import aligned_copy


class Step(NamedTuple):
    """`length` days from `day`."""

    day: float
    length: float
    inset: float = 0.0
    """The forcing is sampled no nearer than this to either end, where it may jump."""

    def at(self, share: float) -> float:
        """Return the day on which to sample the forcing, a share of the way through."""
        inset = min(self.inset, self.length / 4)
        return self.day + share * self.length + (inset if share == 0 else -inset if share == 1 else 0.0)

    def halves(self) -> tuple["Step", "Step"]:
        half = self.length / 2
        return Step(self.day, half, self.inset), Step(self.day + half, half, self.inset)

    def alone(self, unsplit: bool = False) -> "Steps":
        return Steps(np.array([self.day], np.float64), self.length, self.inset, unsplit)


@dataclass(frozen=True)
class Steps:
    """Consecutive steps of one length, which begin on `days`."""

    days: Array
    length: float
    inset: float = 0.0
    unsplit: bool = False

    def __iter__(self) -> Iterator[Step]:
        return (Step(day, self.length, self.inset) for day in self.days.tolist())


@dataclass
class State:
    """All that the next step depends on."""

    fields: Array
    """Densities [species, block, lane]."""
    substep_sizes: Array
    """The sub-step of the reaction that each block will try next, and 0 for land."""
    corrected: Array
    """What the positivity limiter has added to the lake's mean of each species so far."""
    exchanged: Array
    """What has entered and what has left so far, as parts of the lake's mean, [2, species]."""
    pending_half_step: float = 0.0
    """Days of diffusion that Strang splitting has put off, in order to join them with the next step's."""
    warning: str = ""
    """What the user must be told if this state is kept."""

    history: list[Array] | None = None
    """If it is a list, the reaction adds to it the fields after each step, as [step, species, ...]."""

    def copy(self) -> "State":
        return replace(
            self,
            fields=aligned_copy(self.fields),
            substep_sizes=aligned_copy(self.substep_sizes),
            corrected=self.corrected.copy(),
            exchanged=self.exchanged.copy(),
            history=None,
        )

    def assign(self, other: "State") -> None:
        """Take over another state, which must not be used again."""
        vars(self).update(vars(other))
