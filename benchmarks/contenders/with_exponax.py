"""exponax: exponential time differencing, on a lake that is mirrored to make it periodic."""

from collections.abc import Callable
from typing import Any

import exponax
import jax
import numpy as np
from spiral import DAYS, SIZE, error, rates, start
from timing import compete

jax.config.update("jax_enable_x64", True)


class Reaction(exponax.nonlin_fun.BaseNonlinearFun):
    def __call__(self, modes: Any) -> Any:
        return self.fft(jax.numpy.stack(rates(*self.ifft(modes))))


class Stepper(exponax.BaseStepper):
    def _build_linear_operator(self, derivative_operator: Any) -> Any:
        return exponax.spectral.build_laplace_operator(derivative_operator, order=2)

    def _build_nonlinear_fun(self, derivative_operator: Any) -> Reaction:
        return Reaction(self.num_spatial_dims, self.num_points)


def prepare(cells: int, order: int, steps: int, threads: int) -> Callable[[], Any]:
    stepper = Stepper(2, 2 * SIZE, 2 * cells, DAYS / steps, num_channels=3, order=order)
    repeated = exponax.RepeatedStepper(stepper, steps)  # It stays in Fourier space between steps.
    advance = jax.jit(lambda fields: repeated(fields))
    mirrored = np.pad(start(cells), ((0, 0), (0, cells), (0, cells)), mode="symmetric")
    return lambda: np.asarray(advance(mirrored))[1, :cells, :cells]


compete(prepare, error)
