"""One step in time, as a composition of reaction and diffusion. Each scheme changes `state` in place."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.operators.diffusion import Diffusion
from rd_plankton.numerics.operators.diffusion.finite_difference import FiniteDifference
from rd_plankton.numerics.operators.reaction.operator import Reaction
from rd_plankton.numerics.positivity import PositivityLimiter

if TYPE_CHECKING:
    from rd_plankton.numerics.operators.diffusion.spectral import Spectral


@dataclass(frozen=True)
class Operators:
    reaction: Reaction
    diffusion: Diffusion
    guard: PositivityLimiter


def strang(state: Array, day: float, h: float, parts: Operators) -> None:
    """Second order: half a step of the cheaper operator on each side of a whole step of the other."""
    reaction, diffusion, guard = parts.reaction, parts.diffusion, parts.guard
    if isinstance(diffusion, FiniteDifference) and diffusion.keeps_sign(h / 2):
        diffusion.around(state, h, reaction.in_band(state, day, h))
        reaction.raise_trouble()
    else:
        diffusion.settle(state)
        reaction.advance(state, day, h / 2)
        diffusion.advance(state, h)
        guard.clip(state, day + h / 2)
        reaction.advance(state, day + h / 2, h / 2)


def imex_euler(state: Array, day: float, h: float, parts: Operators) -> None:
    """First order: forward Euler for the reaction, and backward Euler for diffusion."""
    state += h * parts.reaction.rate(state, day)
    parts.diffusion.implicit(state, h)
    parts.guard.clip(state, day + h)


def ars222(state: Array, day: float, h: float, parts: Operators) -> None:
    """Second order: the two-stage IMEX Runge–Kutta scheme of Ascher, Ruuth and Spiteri.

    Each stage solves for the change in the state, so that solving along x and then y keeps the order.
    """
    reaction, diffusion = parts.reaction, parts.diffusion
    gamma = 1 - math.sqrt(0.5)
    delta = 1 - 1 / (2 * gamma)
    growth, mixing = reaction.rate(state, day), diffusion.rate(state)
    stage = gamma * h * (growth + mixing)
    diffusion.implicit(stage, gamma * h)
    stage += state
    change = delta * growth + (1 - delta) * reaction.rate(stage, day + gamma * h)
    change = h * (change + gamma * mixing + (1 - gamma) * diffusion.rate(stage))
    diffusion.implicit(change, gamma * h)
    state += change
    parts.guard.clip(state, day + h)


def etdrk4(state: Array, day: float, h: float, parts: Operators) -> None:
    """Fourth order: the exponential Runge–Kutta scheme of Cox and Matthews."""
    rate, combine = parts.reaction.rate, cast("Spectral", parts.diffusion).combine

    def half_step(start: Array, slope: Array) -> Array:
        return combine(np.zeros_like(state), h / 2, [(np.exp, start), (_phi_1, h / 2 * slope)])

    k1 = rate(state, day)
    first = half_step(state, k1)
    k2 = rate(first, day + h / 2)
    k3 = rate(half_step(state, k2), day + h / 2)
    k4 = rate(half_step(first, 2 * k3 - k1), day + h)
    linear, quadratic = 2 * (k2 + k3) - 3 * k1 - k4, 4 * (k1 - k2 - k3 + k4)
    combine(state, h, [(np.exp, state), (_phi_1, h * k1), (_phi_2, h * linear), (_phi_3, h * quadratic)])
    parts.guard.clip(state, day + h)


def _phi(order: int) -> Callable[[Array], Array]:
    """Return (exp(z) − the first `order` terms of its series) / z^order, which near 0 needs the series."""

    def phi(z: Array) -> Array:
        near, far = np.maximum(z, -1.0), np.minimum(z, -1.0)
        series = sum(near**power / math.factorial(power + order) for power in range(20))
        direct = np.exp(far)
        for power in range(order):
            direct = (direct - 1 / math.factorial(power)) / far
        return np.where(z > -1, series, direct)

    return phi


_phi_1, _phi_2, _phi_3 = _phi(1), _phi(2), _phi(3)

STEPS = {"strang": strang, "imex-euler": imex_euler, "ars222": ars222, "etdrk4": etdrk4}
