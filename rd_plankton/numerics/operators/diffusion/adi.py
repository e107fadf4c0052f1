"""The compiled tridiagonal solves, `WIDTH` lines at a time. `factors` explains the method."""

from typing import Any

from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import WIDTH, inlined, kernel, load, store
from rd_plankton.numerics.operators.diffusion.tridiagonal import GAIN, LOWER, SPREAD, UPPER


@inlined
def _diffuse(u: Any, faces: Any, wrap: Any, crossings: Any) -> None:
    """Take one step along the lines u[cell, lane]."""
    last = len(faces) // 4 - 1
    here = load(u, 0)
    gap_before = here - load(u, last)
    crossing = simd.stack((0.0,))
    for face in range(last):
        ahead = load(u, face + 1)
        push = load(faces, 4 * face + GAIN) * (ahead - here)
        crossing = simd.multiply_add(load(faces, 4 * face + LOWER), crossing, push)
        store(crossings, face, crossing)
        here = ahead
    crossing = simd.stack((0.0,))
    for cell in range(last, 0, -1):
        behind = load(crossings, cell - 1) + load(faces, 4 * (cell - 1) + UPPER) * crossing
        store(u, cell, simd.flush(load(u, cell) + load(faces, 4 * cell + SPREAD) * (crossing - behind)))
        crossing = behind
    store(u, 0, simd.flush(load(u, 0) + load(faces, SPREAD) * crossing))
    if len(wrap):
        crossing = load(wrap, last + 1) * gap_before + load(wrap, last + 2) * (load(u, 0) - load(u, last))
        for cell in range(last + 1):
            store(u, cell, simd.flush(load(u, cell) + load(wrap, cell) * crossing))


@kernel
def along_y(
    state: Any,
    species: Any,
    faces: Any,
    wrap: Any,
    cycles: int,
    height: int,
    first: int,
    last: int,
    scratch: Any,
) -> None:
    """Diffuse some species along strips `first` to `last`."""
    before = simd.suspend_denormals()
    for strip in range(first, last):
        own = min(strip, len(faces) - 1)
        for one in species:
            for _ in range(cycles):
                _diffuse(state[one, strip * height :], faces[own], wrap[own], scratch[0])
    simd.restore_denormals(before)


@kernel
def along_x(
    state: Any,
    species: Any,
    faces: Any,
    wrap: Any,
    cycles: int,
    height: int,
    first: int,
    last: int,
    scratch: Any,
) -> None:
    """Diffuse some species along rows of tiles `first` to `last`, each turned on its side in `scratch`."""
    before = simd.suspend_denormals()
    strips = state.shape[1] // height
    for row in range(first, last):
        own = min(row, len(faces) - 1)
        for one in species:
            for strip in range(strips):
                simd.transpose(state[one], strip * height + row * WIDTH, scratch[1], strip * WIDTH)
            for _ in range(cycles):
                _diffuse(scratch[1], faces[own], wrap[own], scratch[0])
            for strip in range(strips):
                simd.transpose(scratch[1], strip * WIDTH, state[one], strip * height + row * WIDTH)
    simd.restore_denormals(before)
