"""The size of a step's error, as one relative number."""

import math

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.layout import Layout
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.problem import Problem

_RARE = 1e-2
"""In a cell below this share of the lake's mean, the error counts against that share."""
_SPLIT_WEIGHTS = np.array([0.1, 1.0, 0.5, 4.0])
_EMBEDDED_WEIGHTS = np.array([1.0, 1.0, 0.01, 0.0])
"""Of the four sizes. They are set by comparing the errors of single steps with those of whole runs."""
_FAINTEST = 1e-8
_STIRRED = 5.0  # Per day. Where even the largest pattern is mixed away so fast, none grows.
_FASTEST_GROWTH = 10.0  # Per day. A rare species that seems to grow faster is being supplied.


class ErrorNorm:
    """The largest, over the species, of four weighted sizes.

    Three are root mean squares by volume: of the error in each cell relative to the density there, of the
    error relative to the whole field, and of its uneven part relative to the field's, since a faint pattern
    may yet grow. `patterns` scales its weight. The fourth is the error in the lake's mean, which
    diffusion does not remove.
    """

    def __init__(self, problem: Problem, layout: Layout, pool: ThreadPool) -> None:
        domain, self._pool = problem.domain, pool
        self._volume = layout.pack([domain.volume])[0]
        self._signed = [species.signed for species in problem.kinetics.species]
        slowest = (math.pi / max(domain.mesh.size)) ** 2
        least = (
            np.broadcast_to(problem.diffusivity[name], domain.mesh.shape)[domain.water].min()
            for name in problem.kinetics.names
        )
        self._stirred = [one * slowest > _STIRRED for one in least]

    def __call__(
        self, fields: Array, error: Array, patterns: float, explicit: tuple[Array, Array, float] | None = None
    ) -> float:
        """Return the size of `error`. An unsplit step also gives its first fields and rates, and length."""
        start, rates, length = explicit or (fields, fields, 0.0)
        sizes = np.empty((len(fields), 4))

        def work(number: int, _: int) -> None:
            arrays = fields[number], error[number], start[number], rates[number], self._volume
            sizes[number] = _sizes(*arrays, float(length), self._signed[number])

        self._pool.map(work, range(len(fields)))
        sizes[:, 2] *= np.where(self._stirred, 0.0, patterns)
        sizes *= _EMBEDDED_WEIGHTS if explicit else _SPLIT_WEIGHTS
        return float(sizes.max()) if np.isfinite(sizes).all() else math.inf

    def of_means(self, fields: Array, error: Array) -> float:
        """Return the largest relative error of a species' mean."""
        sizes, errors = (np.sum(one * self._volume, axis=(1, 2)) for one in (np.abs(fields), error))
        return float(np.max(np.abs(errors) / (sizes + 1e-250)))


@simd.kernel
def _sizes(
    field: Array, error: Array, start: Array, rates: Array, volume: Array, length: float, signed: bool
) -> tuple[float, float, float, float]:
    before = simd.suspend_denormals()
    zero = total = magnitude = total_error = simd.stack((0.0,))
    for block in range(len(field)):
        u, share = simd.load(field, block), simd.load(volume, block)
        total, magnitude = total + share * u, magnitude + share * simd.absolute(u)
        total_error = total_error + share * simd.load(error, block)
    unit = 1 / (simd.total(magnitude) + 1e-250)  # Squares of a deep trough would underflow.
    mean, mean_error, floor = (
        unit * simd.total(total),
        unit * simd.total(total_error),
        1.0 if signed else _RARE,
    )
    local = errors = squares = uneven_errors = uneven = zero
    for block in range(len(field)):
        u, e, share = unit * simd.load(field, block), unit * simd.load(error, block), simd.load(volume, block)
        relative = simd.absolute(e) / (simd.absolute(u) + floor)
        if length and not signed:
            # A trough far below the mean counts in full, but not the tail of a spreading patch, which
            # diffusion will soon swamp. In the first, the cell's own rate of growth or decline accounts for
            # the error.
            own = simd.load(rates, block) / (simd.absolute(simd.load(start, block)) + 1e-250)
            z = simd.where(simd.less(own, _FASTEST_GROWTH), length * own, 0.0)
            explained, found = 3e-3 * (z * z) * (z * z), simd.absolute(e) / (simd.absolute(u) + 1e-250)
            relative = simd.maximum(relative, simd.where(simd.less(explained, found), explained, found))
        local, errors, squares = (
            local + share * relative * relative,
            errors + share * e * e,
            squares + share * u * u,
        )
        uneven_errors = uneven_errors + share * (e - mean_error) * (e - mean_error)
        uneven = uneven + share * (u - mean) * (u - mean)
    simd.restore_denormals(before)
    whole = simd.total(squares) + 1e-250
    return (
        math.sqrt(simd.total(local)),
        math.sqrt(simd.total(errors) / whole),
        math.sqrt(simd.total(uneven_errors) / (simd.total(uneven) + _FAINTEST**2 * whole)),
        abs(mean_error),
    )
