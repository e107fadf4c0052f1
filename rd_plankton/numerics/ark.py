"""The unsplit scheme: Kennedy and Carpenter's (2003) additive Runge–Kutta pair ARK4(3)6L[2]SA.

It is of fourth order, and its embedded third-order solution estimates the error. The implicit half is
L-stable, and keeps the far tails of a spreading patch positive, as their third-order pair does not.
"""

from fractions import Fraction

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.operators.base import Operators
from rd_plankton.numerics.state import Step


def _row(text: str) -> Array:
    return np.array([float(Fraction(entry)) for entry in text.split()])


GAMMA = 1 / 4
TIMES = _row("0 1/2 83/250 31/50 17/20 1")
WEIGHTS = _row("82889/524892 0 15625/83664 69875/102672 -2260/8211 1/4")
EMBEDDED = _row(
    "4586570599/29645900160 0 178811875/945068544 814220225/1159782912 -3700637/11593932 61727/225920"
)
EXPLICIT = [
    _row("1/2"),
    _row("13861/62500 6889/62500"),
    _row("-116923316275/2393684061468 -2731218467317/15368042101831 9408046702089/11113171139209"),
    _row(
        "-451086348788/2902428689909 -2682348792572/7519795681897 12662868775082/11960479115383 "
        "3355817975965/11060851509271"
    ),
    _row(
        "647845179188/3216320057751 73281519250/8382639484533 552539513391/3454668386233 "
        "3354512671639/8306763924573 4040/17871"
    ),
]
IMPLICIT = [
    _row("1/4"),
    _row("8611/62500 -1743/31250"),
    _row("5012029/34652500 -654441/2922500 174375/388108"),
    _row("15267082809/155376265600 -71443401/120774400 730878875/902184768 2285395/8070912"),
    WEIGHTS[:-1],
]
"""The rows of the two Butcher tableaux below their diagonals, from the second stage on."""

_STAGES = len(TIMES)


def _combinations() -> tuple[list[tuple[Array, Array]], Array, Array]:
    """Return each stage before and after its solve, the solution and its error, as sums of stored arrays.

    The stored arrays are the stages U and then their explicit terms h F. L u is never formed, since strong
    mixing would magnify its round-off. Each stage solves for U + shift × u instead, and h L times that
    follows from the change that the solve made.
    """
    stage, explicit = np.split(np.eye(2 * _STAGES), 2)
    implicit, shifts, sides = np.zeros_like(stage), np.zeros(_STAGES), []
    for i, (a_explicit, a_implicit) in enumerate(zip(EXPLICIT, IMPLICIT, strict=True), start=1):
        shifts[i] = (a_implicit[0] - a_implicit @ shifts[:i]) / GAMMA
        side = (1 + shifts[i]) * stage[0] + a_explicit @ explicit[:i] + a_implicit @ implicit[:i]
        implicit[i] = (stage[i] + shifts[i] * stage[0] - side) / GAMMA
        sides.append((side, stage[i] - shifts[i] * stage[0]))
    solution = stage[-1] + (WEIGHTS - np.append(EXPLICIT[-1], 0)) @ explicit
    return sides, solution, (WEIGHTS - EMBEDDED) @ (explicit + implicit)


_SIDES, _SOLUTION, _ERROR = _combinations()


class AdditiveRungeKutta:
    """Takes unsplit steps. After one, `first_rate` holds the explicit terms at its start."""

    def __init__(self, operators: Operators, shape: tuple[int, ...], wet_blocks: np.ndarray) -> None:
        self._operators = operators
        self._arrays = simd.aligned_zeros(2 * _STAGES, *shape)
        self.first_rate = self._arrays[_STAGES]
        self.exchanged = np.zeros((2, shape[0]))
        """What entered and left the lake in the last step."""
        self._bands = [
            wet_blocks[first:last] for first, last in operators.pool.bands(len(wet_blocks), light=True)
        ]
        losses = [one.stiff_loss() for one in operators.explicit] if operators.implicit.takes_losses else []
        found = [loss for loss in losses if loss is not None]
        self._loss = np.sum(found, axis=0) if found else None
        self._explicit_only = [
            one
            for one in operators.implicit.sessile
            if not found or not np.any([loss[one] for loss in found])
        ]

    def step(self, fields: Array, step: Step, out: Array) -> Array:
        """Write the fields at the end of the step into `out`, and return the estimate of their error."""
        stages, h = self._arrays[:_STAGES], step.length
        stages[0], self.exchanged[...] = fields, 0.0
        self._explicit_terms(0, step)
        for number, (side, unshift) in enumerate(_SIDES, start=1):
            self._combine(stages[number], side, h)
            self._operators.implicit.solve(stages[number], GAMMA * h, self._loss)
            self._combine(stages[number], unshift, h)
            self._explicit_terms(number, step)
        self._combine(out, _SOLUTION, h)
        for species in self._explicit_only:  # The sums above would add round-off to what does not change.
            out[species] = fields[species] + sum(
                map(np.multiply, h * WEIGHTS, self._arrays[_STAGES:, species])
            )
        self._combine(stages[1], _ERROR, h)
        return np.asarray(stages[1])

    def _explicit_terms(self, number: int, step: Step) -> None:
        stage, rate = self._arrays[number], self._arrays[_STAGES + number]
        self._operators.explicit_rate(stage, day := step.at(float(TIMES[number])), rate)
        for operator in self._operators.explicit:
            self.exchanged += step.length * WEIGHTS[number] * operator.exchange_rates(stage, day)
        if self._loss is not None:
            rate += self._loss * stage

    def _combine(self, out: Array, weights: Array, h: float) -> None:
        self._operators.pool.map(
            lambda band, _: _weighted_sum(out, self._arrays, weights, h, band), self._bands
        )


@simd.kernel
def _weighted_sum(out: Array, arrays: Array, weights: Array, h: float, blocks: np.ndarray) -> None:
    before = simd.suspend_denormals()
    for species in range(len(out)):
        for block in blocks:
            stages = rates = simd.stack((0.0,))
            for term in range(_STAGES):
                if weights[term]:
                    stages = stages + weights[term] * simd.load(arrays[term, species], block)
                if weights[_STAGES + term]:
                    rates = rates + weights[_STAGES + term] * simd.load(
                        arrays[_STAGES + term, species], block
                    )
            simd.store(out[species], block, simd.flush(stages + h * rates))
    simd.restore_denormals(before)
