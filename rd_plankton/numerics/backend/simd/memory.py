"""Moving `Lanes` in and out of C-contiguous arrays. Indices are not checked."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.simd.compiling import instruction
from rd_plankton.numerics.backend.simd.vector import (
    DOUBLE,
    INDEX,
    NATIVE_WIDTH,
    WIDTH,
    Lanes,
    call,
    fill,
    join,
    rows_of,
    shuffle,
)

_LONG = ir.IntType(64)
UNSIGNED = tuple(map(np.uint64, (1, 2, 3, 4)))
"""1 to 4. Unsigned indices spare numba the check for counting from the end."""

# glibc hands back to the system any memory beyond twice the largest block that has been freed. Without one
# such block, each copy of a small lake pays for fresh pages, which takes five times as long as the copying.
np.empty(2**24, np.uint8)


def aligned_zeros(*shape: int) -> Array:
    """Return zeros that start on a cache line, so that no vector straddles two."""
    return _aligned(np.zeros(math.prod(shape) + 8), shape)


def aligned_copy(array: Array) -> Array:
    """Return a copy that starts on a cache line."""
    copy = _aligned(np.empty(array.size + 8), array.shape)
    copy[...] = array
    return copy


def _aligned(spare: Array, shape: tuple[int, ...]) -> Array:
    skip = -spare.__array_interface__["data"][0] % 64 // 8
    return spare[skip : skip + len(spare) - 8].reshape(shape)


def _address(builder: Any, array: Any, block: Any, kind: Any, offset: int = 0, width: int = WIDTH) -> Any:
    element = builder.add(builder.mul(block, _LONG(width)), _LONG(offset))
    return builder.bitcast(builder.gep(array.data, [element]), kind.as_pointer())


def _open(context: Any, builder: Any, signature: Any, arguments: Any, position: int = 0) -> Any:
    return context.make_array(signature.args[position])(context, builder, arguments[position])


def _blocks_by_species(builder: Any, array: Any, block: Any, kind: Lanes) -> list[Any]:
    parts = _LONG(WIDTH // kind.width)
    if array.shape.type.count == 4:
        row, part = rows_of(builder, block)
        block, length = builder.add(builder.mul(builder.mul(row, parts), _LONG(kind.rows)), part), parts
    else:
        length = builder.mul(builder.extract_value(array.shape, 1), parts)
    blocks = [builder.add(block, builder.mul(length, _LONG(number))) for number in range(kind.rows)]
    return [_address(builder, array, one, kind.row, width=kind.width) for one in blocks]


def _loader(width: int) -> Callable[..., Any]:
    kind = Lanes(1, width)

    def load(_: Any, array: Any, block: Any) -> Any:
        def read(builder: Any, source: Any, at: Any) -> Any:
            if array.ndim == 1:
                return fill(builder, builder.load(builder.gep(source.data, [at])), kind)
            if array.dtype == types.float64:
                return builder.load(_address(builder, source, at, kind.row, width=width), align=8)
            flags = ir.VectorType(ir.IntType(8), width)
            found = builder.load(_address(builder, source, at, flags, width=width), align=1)
            return builder.uitofp(builder.icmp_unsigned("!=", found, ir.Constant(flags, None)), kind.row)

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return join(builder, [read(builder, _open(context, builder, signature, arguments), arguments[1])])

        return kind(array, types.int64), lower

    return instruction(load)


load = _loader(WIDTH)
"""Return ``array[block]``. Where the array has no axis for the lanes, all of them get its one number."""
load_part = _loader(NATIVE_WIDTH)
"""The same for the parts of blocks, which are numbered straight through."""
load_half = _loader(WIDTH // 2)
"""The same for their halves."""
load_four = _loader(4)
"""The same for an array with rows of four."""


@instruction
def store(_: Any, array: Any, block: Any, value: Any) -> Any:
    """Set ``array[block] = value``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = _open(context, builder, signature, arguments)
        place = _address(builder, target, arguments[1], value.row, width=value.width)
        builder.store(*rows_of(builder, arguments[2]), place, align=8)

    return types.void(array, types.int64, value), lower


@instruction
def prefetch(_: Any, array: Any, block: Any) -> Any:
    """Start to fetch ``array[block]`` for writing, from memory or another core. It may be out of bounds."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source = _open(context, builder, signature, arguments)
        for offset in range(0, WIDTH, 8):
            place = _address(builder, source, arguments[1], ir.IntType(8), offset)
            call(builder, "llvm.prefetch.p0", place, INDEX(1), INDEX(3), INDEX(1), returns=ir.VoidType())

    return types.void(array, types.int64), lower


@instruction
def gather(_: Any, state: Any, block: Any, like: Any) -> Any:
    """Return ``state[:, block]``, or a part of that, in the shape of `like`.

    In an array [slot, stage, species, lane], `block` is a pair: ``slot * stages + stage``, and a part.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _blocks_by_species(
            builder, _open(context, builder, signature, arguments), arguments[1], like
        )
        return join(builder, [builder.load(place, align=8) for place in places])

    return like(state, block, like), lower


@instruction
def scatter(_: Any, state: Any, block: Any, value: Any) -> Any:
    """Set ``state[:, block] = value``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _blocks_by_species(
            builder, _open(context, builder, signature, arguments), arguments[1], value
        )
        for row, place in zip(rows_of(builder, arguments[2]), places, strict=True):
            builder.store(row, place, align=8)

    return types.void(state, block, value), lower


@instruction
def transpose(_: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """Set ``target[place : place + WIDTH] = source[start : start + WIDTH].T``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        old, new = (_open(context, builder, signature, arguments, position) for position in (0, 2))
        kind = ir.VectorType(DOUBLE, NATIVE_WIDTH)
        for top in range(0, WIDTH, NATIVE_WIDTH):
            for left in range(0, WIDTH, NATIVE_WIDTH):
                starts = [(top + i) * WIDTH + left for i in range(NATIVE_WIDTH)]
                rows = [
                    builder.load(_address(builder, old, arguments[1], kind, at), align=8) for at in starts
                ]
                for i, column in enumerate(_transposed(builder, rows)):
                    builder.store(
                        column, _address(builder, new, arguments[3], kind, (left + i) * WIDTH + top), align=8
                    )

    return types.void(source, types.int64, target, types.int64), lower


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Swap the off-diagonal quarters of every square of side 2, then 4, up to `NATIVE_WIDTH`."""
    for half in (1, 2, 4)[: NATIVE_WIDTH.bit_length() - 1]:
        upper = [j + NATIVE_WIDTH - half if j & half else j for j in range(NATIVE_WIDTH)]
        lower = [j + half for j in upper]
        rows = [
            shuffle(builder, rows[i & ~half], rows[i | half], lower if i & half else upper)
            for i in range(NATIVE_WIDTH)
        ]
    return rows
