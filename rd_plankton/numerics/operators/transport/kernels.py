"""Finite-volume advection and diffusion of one species, compiled.

The density on a face is the fifth-order upwind-biased one. It is limited as a TVD scheme's is, so fronts do
not ring. Where three neighbouring curvatures agree within a factor of two the bound is relaxed, so smooth
peaks are not clipped. It also lies between 0 and twice the upwind cell's, which keeps densities positive.

Fields are flat arrays of rows with `HALO` spare cells all round. Differences across a shore count as 0.
"""

from typing import Any

from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import inlined, kernel

HALO = 3
FACE_BOUND = 2.0
"""The most that a face's density can be, as a multiple of the upwind cell's."""


@inlined
def _lesser(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def _rise_to_face(far: float, back: float, here: float, on: float) -> float:
    """Return the face's density less the upwind cell's, from the four differences along the flow."""
    rise = (11 / 60) * back + (24 / 60) * here - ((2 / 60) * far + (3 / 60) * on)
    first, second, third = back - far, here - back, on - here
    least, most = _lesser(_lesser(first, second), third), _greater(_greater(first, second), third)
    slack = _greater(_greater(least - 0.5 * most, 0.5 * least - most), 0.0)
    low, high = _lesser(_greater(back, here), 0.0), _greater(_lesser(back, here), 0.0)
    return _lesser(_greater(rise, low - slack), high + slack)


@inlined
def _fluxes(out: Any, u: Any, faces: Any, first: int, count: int, stride: int, signed: bool) -> None:
    """Write the flux through the face behind each of `count` cells from `first`."""
    inner, transport, conductance = faces
    # Slices, since a loop is vectorised only if its indices are known not to be negative.
    u0, u1, u2 = u[first - 3 * stride :], u[first - 2 * stride :], u[first - stride :]
    u3, u4, u5 = u[first:], u[first + stride :], u[first + 2 * stride :]
    m0, m1, m2 = inner[first - 2 * stride :], inner[first - stride :], inner[first:]
    m3, m4 = inner[first + stride :], inner[first + 2 * stride :]
    carrying, mixing, unbounded = transport[first:], conductance[first:], 1e300 if signed else 0.0
    for i in range(count):
        behind, ahead = u2[i], u3[i]
        d0, d1, d2 = (u1[i] - u0[i]) * m0[i], (behind - u1[i]) * m1[i], (ahead - behind) * m2[i]
        d3, d4 = (u4[i] - ahead) * m3[i], (u5[i] - u4[i]) * m4[i]
        forward = carrying[i] > 0
        upwind = behind if forward else ahead
        rise = _rise_to_face(d0 if forward else d4, d1 if forward else d3, d2, d3 if forward else d1)
        room = _greater(abs(upwind), unbounded)
        rise = _lesser(_greater(rise, -room), room)
        out[i] = carrying[i] * upwind + abs(carrying[i]) * rise - mixing[i] * d2


@inlined
def _wrap(u: Any, rows: int, columns: int, wraps: Any) -> None:
    """Fill the halo along the periodic axes."""
    stride = columns + 2 * HALO
    for ghost in range(HALO):
        if wraps[0]:
            for start in range(HALO * stride + HALO, (HALO + rows) * stride, stride):
                u[start - 1 - ghost] = u[start + (-1 - ghost) % columns]
                u[start + columns + ghost] = u[start + ghost % columns]
        if wraps[1]:
            for start in range(HALO * stride + HALO, HALO * stride + HALO + columns):
                u[start - (1 + ghost) * stride] = u[start + (-1 - ghost) % rows * stride]
                u[start + (rows + ghost) * stride] = u[start + ghost % rows * stride]


@kernel
def euler_stage(
    out: Any, base: Any, u: Any, weights: Any, grid: Any, terms: Any, scratch: Any, budget: Any
) -> None:
    """Set ``out = a × base + b × u + c × du/dt``, and add d × what enters and leaves to `budget`.

    `weights` are (a, b, c, d). `out` must be neither `base` nor `u`.
    """
    columns, wraps, spans, per_volume = grid
    along_x, along_y, (cells, gain, loss), signed = terms
    a, b, c, d = weights
    stride, rows = columns + 2 * HALO, len(spans)
    _wrap(u, rows, columns, wraps)
    west, south, north = scratch[0], scratch[1], scratch[2]
    _fluxes(south, u, along_y, HALO * stride + HALO, columns, stride, signed)
    for row in range(rows):
        left, right = spans[row, 0], spans[row, 1]
        first, count = (row + HALO) * stride + HALO + left, right - left
        _fluxes(west, u, along_x, first, count + 1, 1, signed)
        # The next row may be wider, but between it and this row's land there is no flux.
        north[:] = 0.0
        _fluxes(north[left:], u, along_y, first + stride, count, stride, signed)
        east, below, above = west[1:], south[left:], north[left:]
        new, old, now, share = out[first:], base[first:], u[first:], per_volume[first:]
        for i in range(count):
            net = (west[i] - east[i]) + (below[i] - above[i])
            new[i] = a * old[i] + b * now[i] + c * (share[i] * net)
        south, north = north, south
    for entry in range(len(cells)):
        cell = cells[entry]
        net = gain[entry] - loss[entry] * u[cell]
        out[cell] += c * (per_volume[cell] * net)
        budget[0 if net > 0 else 1] += d * abs(net)


@kernel
def runge_kutta(
    fields: Any, step: float, count: int, grid: Any, terms: Any, scratch: Any, budget: Any
) -> None:
    """Advance ``fields[0]`` by `count` steps of SSPRK(4,3), each a blend of Euler steps half as long."""
    before = simd.suspend_denormals()
    u, first, second = fields[0], fields[1], fields[2]
    half, sixth = step / 2, step / 6
    for _ in range(count):
        euler_stage(first, u, u, (0.0, 1.0, half, sixth), grid, terms, scratch, budget)
        euler_stage(second, first, first, (0.0, 1.0, half, sixth), grid, terms, scratch, budget)
        euler_stage(first, u, second, (2 / 3, 1 - 2 / 3, sixth, sixth), grid, terms, scratch, budget)
        euler_stage(u, first, first, (0.0, 1.0, half, half), grid, terms, scratch, budget)
    simd.restore_denormals(before)
