"""Operators, comparisons and reductions on `Lanes`. Plain numbers mix with them, as in NumPy."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from rd_plankton.numerics.backend.simd.compiling import instruction
from rd_plankton.numerics.backend.simd.vector import (
    DOUBLE,
    INDEX,
    NATIVE_WIDTH,
    WIDTH,
    Lanes,
    broadcast,
    call,
    cell_by_cell,
    constant,
    join,
    rows_of,
    widest,
)


def _define_operator(symbol: Any, name: str) -> None:
    def result(a: Any, b: Any) -> Any:
        return widest((a, b)) if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    type_callable(symbol)(lambda _: result)
    # "contract" lets a product and a sum fuse into one instruction, and allows nothing else.
    lower = cell_by_cell(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
type_callable(operator.neg)(lambda _: lambda a: a if isinstance(a, Lanes) else None)
lower_builtin(operator.neg, Lanes)(cell_by_cell(lambda builder, a: builder.fneg(a)))


def unary(emit: Callable[..., Any]) -> Callable[..., Any]:
    return instruction(lambda _, a: (widest([a])(a), cell_by_cell(emit)))


def binary(emit: Callable[..., Any]) -> Callable[..., Any]:
    return instruction(lambda _, a, b: (widest([a, b])(a, b), cell_by_cell(emit)))


def _comparison(symbol: str) -> Callable[..., Any]:
    """A comparison gives 1 or 0, as in formulas."""
    return binary(
        lambda ir_, a, b: ir_.select(ir_.fcmp_ordered(symbol, a, b), constant(a, 1), constant(a, 0))
    )


def _extreme(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        better = builder.select(builder.fcmp_ordered(symbol, a, b), a, b)
        return builder.select(builder.fcmp_unordered("uno", a, a), a, better)  # A NaN in either survives.

    return binary(emit)


def _is_true(builder: Any, condition: Any) -> Any:
    return builder.fcmp_unordered("!=", condition, constant(condition, 0))


less, less_equal, equal = _comparison("<"), _comparison("<="), _comparison("==")
minimum, maximum = _extreme("<"), _extreme(">")
larger = binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
smaller = binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
"""These are `maximum` and `minimum` in one instruction. Only a NaN in the first argument survives."""
absolute = unary(lambda builder, a: call(builder, "llvm.fabs", a))
sqrt = unary(lambda builder, a: call(builder, "llvm.sqrt", a))
floor = unary(lambda builder, a: call(builder, "llvm.floor", a))
ceil = unary(lambda builder, a: call(builder, "llvm.ceil", a))


@instruction
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """Take `a` where the condition is not 0, and `b` elsewhere."""
    lower = cell_by_cell(lambda builder, c, x, y: builder.select(_is_true(builder, c), x, y))
    return widest([condition, a, b])(condition, a, b), lower


@instruction
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``, with this product the one that is fused with the sum."""
    lower = cell_by_cell(lambda builder, *values: call(builder, "llvm.fmuladd", *values))
    return widest([a, b, c])(a, b, c), lower


@instruction
def largest(_: Any, values: Any) -> Any:
    """Return the largest of all the values, none of which may be NaN."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = rows_of(builder, arguments[0])
        row = reduce(lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), rows)
        result = call(builder, "llvm.vector.reduce.fmax", row, returns=DOUBLE)
        result.fastmath.add("nnan")
        return result

    return types.float64(values), lower


@instruction
def total(_: Any, values: Any) -> Any:
    """Return the sum of one row, added up in order."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (row,) = rows_of(builder, arguments[0])
        return reduce(
            builder.fadd, (builder.extract_element(row, INDEX(lane)) for lane in range(values.width))
        )

    return types.float64(values), lower


@instruction
def all_true(_: Any, conditions: Any) -> Any:
    """Return whether none of the values is 0."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(conditions.width)
        every = reduce(builder.and_, (_is_true(builder, row) for row in rows_of(builder, arguments[0])))
        return builder.icmp_unsigned("==", builder.bitcast(every, word), word(-1))

    return types.boolean(conditions), lower


def _stacker(width: int) -> Callable[..., Any]:
    def stack(_: Any, rows: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(rows_of(builder, arguments[0]), rows, strict=True)
            return join(builder, [broadcast(context, builder, *pair, Lanes(1, width))[0] for pair in pairs])

        return Lanes(len(rows), width)(rows), lower

    return instruction(stack)


stack = _stacker(WIDTH)
"""Join a tuple of single rows or numbers, one for each species."""
stack_half = _stacker(WIDTH // 2)
"""The same for half a block."""
stack_part = _stacker(NATIVE_WIDTH)
"""The same for a part of a block."""


@instruction
def split(_: Any, stacked: Any) -> Any:
    """Return a tuple with one row for each species."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [join(builder, [row]) for row in rows_of(builder, arguments[0])]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(Lanes(1, stacked.width), stacked.rows)(stacked), lower
