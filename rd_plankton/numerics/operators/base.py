"""What schemes know of the physics: ∂u/∂t is a sum of operators, of which one is linear and stiff."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.state import State, Step, Steps

Terms = Sequence[tuple[Callable[[Array], Array], Array]]


class Operator(ABC):
    """One term of the equation. Fields are arrays [species, block, lane], and are 0 on land."""

    @abstractmethod
    def rate(self, fields: Array, day: float, out: Array) -> None:
        """Write this term's rates of change, per day, into `out`."""

    @abstractmethod
    def advance(self, state: State, step: Step) -> None:
        """Let this term alone act for a step, to second order or better, as operator splitting needs."""

    def stiff_loss(self) -> Array | None:
        """Return a first-order loss, per day, that is part of this term and better treated implicitly."""
        return None

    def exchange_rates(self, fields: Array, day: float) -> Array | float:
        """Return how fast this term brings each species into the lake and takes it out, as [2, species]."""
        return 0.0


class LinearOperator(Operator):
    """The stiff term L u, which IMEX schemes treat implicitly."""

    layout: Layout
    stiffness: float
    """The greatest rate, per day, at which a cell exchanges its water with one neighbour."""
    sessile: Sequence[int] = ()
    """The species that it leaves alone."""
    longest_split_step: float = math.inf
    """Beyond this, `advance` and `solve_factored` have errors that halving the step does not reveal."""
    unsplit_cost: float
    """About how many short split steps take as long as one unsplit step."""
    takes_losses: bool = False
    """Whether `solve` can include a first-order loss."""

    def longest_substep(self, day: float) -> float:
        """Return the Courant limit in days, if `advance` takes explicit sub-steps."""
        return math.inf

    def longest_unsplit_step(self, day: float) -> float:
        """Return the days beyond which an unsplit step is unstable, because advection in it is explicit."""
        return math.inf

    def split_cost(self, step: Step) -> float:
        """Return about how many short split steps take as long as this one."""
        return 1.0

    @abstractmethod
    def solve(self, fields: Array, span: float, loss: Array | None = None) -> None:
        """Replace u by the v for which v − span (L − loss) v = u. `loss` is the same in every call."""

    def solve_factored(self, fields: Array, span: float) -> None:
        """Do the same with no loss, and to within span² Lx Ly v if that is cheaper."""
        self.solve(fields, span)

    def apply(self, out: Array, span: float, terms: Terms) -> Array:
        """Set `out` to the sum of f(span L) u over the pairs (f, u). This needs L to be diagonal in modes."""
        raise NotImplementedError


class Limiter(Protocol):
    def clip(self, state: State, day: float) -> None:
        """Set negative densities to zero, and keep account of what that adds."""


class FusedSplitting(Protocol):
    """Strang splitting of the implicit operator and the last explicit one, faster than one at a time."""

    def suits(self, length: float) -> bool:
        """Whether it can take steps of this length."""

    def advance(self, state: State, steps: Steps) -> None:
        """Take the steps. The last half step of diffusion may be left pending."""

    def flush(self, state: State, day: float) -> None:
        """Take the pending half step."""


@dataclass(frozen=True)
class Operators:
    """The physics of one problem."""

    explicit: Sequence[Operator]
    """Splitting nests them in this order. The reaction is last."""
    implicit: LinearOperator
    limiter: Limiter
    fused: FusedSplitting
    pool: ThreadPool
    water: NDArray[np.uint8]
    """1 in the wet cells [block, lane]."""

    def explicit_rate(self, fields: Array, day: float, out: Array | None = None) -> Array:
        """Return the sum of the explicit terms."""
        out = np.zeros_like(fields) if out is None else out
        *others, last = self.explicit
        last.rate(fields, day, out)
        for operator in others:
            part = np.zeros_like(fields)
            operator.rate(fields, day, part)
            out += part
        return out

    def implicit_rate(self, fields: Array, day: float) -> Array:
        """Return L u."""
        out = np.zeros_like(fields)
        self.implicit.rate(fields, day, out)
        return out
