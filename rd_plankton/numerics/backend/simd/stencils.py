"""What stencils need: short vectors from any place in a flat array, and extremes in one instruction."""

from typing import Any

from numba import types

from rd_plankton.numerics.backend.simd.arithmetic import binary
from rd_plankton.numerics.backend.simd.compiling import instruction
from rd_plankton.numerics.backend.simd.vector import Lanes, cell_by_cell, constant, join, rows_of

RUN = 4
"""Cells in such a vector. A stencil holds many at once, so they are shorter than a block."""
_KIND = Lanes(1, RUN)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _KIND.row.as_pointer())


@instruction
def load_run(_: Any, array: Any, first: Any) -> Any:
    """Return ``array[first : first + RUN]``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return join(builder, [builder.load(_address(context, builder, signature, arguments), align=8)])

    return _KIND(array, types.int64), lower


@instruction
def store_run(_: Any, array: Any, first: Any, value: Any) -> Any:
    """Set ``array[first : first + RUN] = value``."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            *rows_of(builder, arguments[2]), _address(context, builder, signature, arguments), align=8
        )

    return types.void(array, types.int64, _KIND), lower


# Unlike `minimum` and `maximum`, these may drop a NaN.
lesser = binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
if_positive = instruction(
    lambda _, sign, a, b: (
        _KIND(sign, a, b),
        cell_by_cell(
            lambda builder, s, x, y: builder.select(builder.fcmp_ordered(">", s, constant(s, 0)), x, y)
        ),
    )
)
"""Take `a` where `sign` is above 0, and `b` elsewhere."""
