"""Diffusion in the modes of the rectangle: cosines between walls, and Fourier modes if it is periodic."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import Folded, Rows
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.operators.diffusion import Diffusion
from rd_plankton.numerics.operators.diffusion.transforms import Cosine, Fourier
from rd_plankton.numerics.problem import Problem


class Spectral(Diffusion):
    layout: Rows

    def __init__(self, problem: Problem, pool: ThreadPool) -> None:
        domain = problem.domain
        self._pool = pool
        self.layout = (Rows if domain.periodic else Folded)(domain.mesh.shape)
        self._diffusivity = [float(problem.diffusivity[name]) for name in problem.kinetics.names]
        self._transforms = [(Fourier if domain.periodic else Cosine)(domain.mesh) for _ in range(pool.size)]
        self._curvature = self._transforms[0].curvature()
        self._weights: dict[tuple[Callable[[Array], Array], float], dict[float, Array]] = {}

    def advance(self, state: Array, span: float) -> None:
        self.combine(state, span, [(np.exp, state)])

    def rate(self, state: Array) -> Array:
        return self.combine(np.zeros_like(state), 1.0, [(np.positive, state)])

    def implicit(self, state: Array, span: float) -> None:
        self.combine(state, span, [(_backward_euler, state)])

    def settle(self, state: Array) -> None:
        """Nothing is put off here."""

    def combine(
        self, out: Array, span: float, terms: Sequence[tuple[Callable[[Array], Array], Array]]
    ) -> Array:
        """Set `out` to the sum of f(span L) u over the pairs (f, u) in `terms`, and return it."""
        weighted = [(self._weights_of(function, span), state) for function, state in terms]
        view = self.layout.view

        def work(species: int, member: int) -> None:
            diffusivity, transform = self._diffusivity[species], self._transforms[member]
            if diffusivity == 0:  # With no transform there is no round-off.
                out[species] = sum(weights[0.0] * state[species] for weights, state in weighted)
                return
            earlier: Any = None
            for count, (weights, state) in enumerate(weighted, start=1):
                transform.field[...] = view(state[species])
                transform.forward()
                transform.weigh(weights[diffusivity])
                if earlier is not None:
                    transform.modes += earlier
                if count < len(weighted):
                    earlier = transform.modes.copy()
            transform.backward()
            view(out[species])[...] = transform.field

        self._pool.map(work, range(len(out)))
        return out

    def _weights_of(self, function: Callable[[Array], Array], span: float) -> dict[float, Array]:
        if (function, span) not in self._weights:
            gain = self._transforms[0].field.size
            self._weights[function, span] = {
                value: function(span * value * self._curvature) / gain if value else function(np.zeros(1))
                for value in set(self._diffusivity)
            }
        return self._weights[function, span]


def _backward_euler(z: Array) -> Array:
    return 1 / (1 - z)
