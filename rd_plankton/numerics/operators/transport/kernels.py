"""Finite-volume advection and diffusion of one species, compiled.

The density on a face is the fifth-order upwind-biased one. It is limited as a TVD scheme's is, so fronts do
not ring. Where three neighbouring curvatures agree within a factor of two the bound is relaxed, so smooth
peaks are not clipped. It also lies between 0 and twice the upwind cell's, which keeps densities positive.

All arrays are flat, with a halo of spare cells round the rows, and a face has the index of the cell ahead of
it. Differences across a shore count as 0. Loops go a vector at a time, and may run on into land or the halo.
"""

from typing import NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.currents.faces import Indices
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import (
    RUN,
    Vector,
    inlined,
    kernel,
    larger,
    less,
    load_run,
    smaller,
    store_run,
    where,
)

HALO = 3

Stencil = tuple[int, Indices, tuple[Indices, Indices], Array, Array, Array]
"""The stride, each row's wet span, ghost cells and their originals, inner faces, 1 / volume, and scratch."""


class Terms(NamedTuple):
    """What moves a species at one time."""

    transports: Array
    conductance: Array
    """D × area / distance. Like the transports, it is in m³/day."""
    exchange: tuple[Indices, Array, Array]
    signed: bool


@inlined
def _rise_to_face(far: Vector, back: Vector, here: Vector, on: Vector) -> Vector:
    """Return the face's density less the upwind cell's, from the four differences along the flow."""
    rise = (11 / 60) * back + (24 / 60) * here - ((2 / 60) * far + (3 / 60) * on)
    first, second, third = back - far, here - back, on - here
    least, most = smaller(smaller(first, second), third), larger(larger(first, second), third)
    slack = larger(larger(least - 0.5 * most, 0.5 * least - most), 0.0)
    low, high = smaller(larger(back, here), 0.0), larger(smaller(back, here), 0.0)
    return smaller(larger(rise, low - slack), high + slack)


@inlined
def _difference(u: Array, inner: Array, face: int, stride: int) -> Vector:
    return (load_run(u, face) - load_run(u, face - stride)) * load_run(inner, face)


@inlined
def _flux(u: Array, faces: tuple[Array, ...], face: int, stride: int, least_room: float) -> Vector:
    inner, transports, conductance = faces
    flow, across = load_run(transports, face), _difference(u, inner, face, stride)
    behind, ahead = _difference(u, inner, face - stride, stride), _difference(u, inner, face + stride, stride)
    further = (
        _difference(u, inner, face - 2 * stride, stride),
        _difference(u, inner, face + 2 * stride, stride),
    )
    forward = less(0.0, flow)
    rise = _rise_to_face(
        where(forward, *further), where(forward, behind, ahead), across, where(forward, ahead, behind)
    )
    upwind = where(forward, load_run(u, face - stride), load_run(u, face))
    room = larger(upwind, least_room)
    rise = smaller(larger(rise, -room), room)
    return flow * (upwind + where(forward, rise, -rise)) - load_run(conductance, face) * across


@kernel
def euler_stage(
    out: Array, base: Array, u: Array, weights: tuple[float, ...], grid: Stencil, terms: Terms, budget: Array
) -> None:
    """Set ``out = a × base + b × u + c × du/dt``, and add d × what enters and leaves to `budget`.

    `weights` are (a, b, c, d). `out` must be neither `base` nor `u`.
    """
    stride, spans, (ghosts, originals), inner, per_volume, fluxes = grid
    transports, conductance, (cells, gain, loss), signed = terms
    (a, b, c, d), room = weights, 1e300 if signed else 0.0
    along_x, along_y = (inner[0], transports[0], conductance[0]), (inner[1], transports[1], conductance[1])
    west, south = fluxes[0], fluxes[1]
    for entry in range(len(ghosts)):
        u[ghosts[entry]] = u[originals[entry]]
    for cell in range(spans[0, 0], spans[0, 1], RUN):
        store_run(south, cell, _flux(u, along_y, cell, stride, room))
    for row in range(len(spans)):
        first, last = spans[row, 0], spans[row, 1]
        for cell in range(first, last + 1, RUN):
            store_run(west, cell - first, _flux(u, along_x, cell, 1, room))
        for cell in range(first + stride, last + stride, RUN):
            store_run(south, cell, _flux(u, along_y, cell, stride, room))
        for cell in range(first, last, RUN):
            net = load_run(west, cell - first) - load_run(west, cell - first + 1)
            net = net + (load_run(south, cell) - load_run(south, cell + stride))
            kept = a * load_run(base, cell) + b * load_run(u, cell)
            store_run(out, cell, kept + c * (load_run(per_volume, cell) * net))
    for entry in range(len(cells)):
        cell = cells[entry]
        gained = gain[entry] - loss[entry] * u[cell]
        out[cell] += c * (per_volume[cell] * gained)
        budget[0 if gained > 0 else 1] += d * abs(gained)


@kernel
def runge_kutta(fields: Array, step: float, count: int, grid: Stencil, terms: Terms, budget: Array) -> None:
    """Advance ``fields[0]`` by `count` steps of SSPRK(4,3), each a blend of Euler steps half as long."""
    before = simd.suspend_denormals()
    u, first, second = fields[0], fields[1], fields[2]
    half, sixth = step / 2, step / 6
    for _ in range(count):
        euler_stage(first, u, u, (0.0, 1.0, half, sixth), grid, terms, budget)
        euler_stage(second, first, first, (0.0, 1.0, half, sixth), grid, terms, budget)
        euler_stage(first, u, second, (2 / 3, 1 - 2 / 3, sixth, sixth), grid, terms, budget)
        euler_stage(u, first, first, (0.0, 1.0, half, half), grid, terms, budget)
    simd.restore_denormals(before)


@kernel
def emptying_rates(out: Array, transports: Array, conductance: Array, grid: Stencil) -> None:
    """Write the greatest share of its content that each cell can lose to its neighbours in a day."""
    stride, spans, _, _, per_volume, _ = grid
    for row in range(len(spans)):
        for cell in range(spans[row, 0], spans[row, 1], RUN):
            lost = load_run(per_volume, cell) * 0.0
            for axis, ahead in ((0, cell + 1), (1, cell + stride)):
                flow, mixing = transports[axis], conductance[axis]
                leaving = larger(load_run(flow, ahead), 0.0) - smaller(load_run(flow, cell), 0.0)
                lost = lost + 2.0 * leaving + load_run(mixing, ahead) + load_run(mixing, cell)
            store_run(out, cell, load_run(per_volume, cell) * lost)


@kernel
def copy_cells(target: Array, places: np.ndarray, source: Array, origins: np.ndarray) -> None:
    """Set ``target[places] = source[origins]``."""
    for cell in range(len(places)):
        target[places[cell]] = source[origins[cell]]
