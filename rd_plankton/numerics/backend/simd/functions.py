"""Every function that a formula may hold, for `Lanes` and for plain numbers."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from rd_plankton.numerics.backend.simd.arithmetic import (
    absolute,
    binary,
    ceil,
    equal,
    floor,
    less,
    less_equal,
    maximum,
    minimum,
    sqrt,
    unary,
    where,
)
from rd_plankton.numerics.backend.simd.compiling import inlined
from rd_plankton.numerics.backend.simd.vector import DOUBLE, INDEX, call, constant

__all__ = ["absolute", "ceil", "equal", "floor", "less", "less_equal", "maximum", "minimum", "sqrt", "where"]

# ln 2 in two parts, of which the first has so few digits that its whole multiples are exact.
_LN2_HEAD = 726817 / 2**20
_LN2_TAIL = 4.7493250390316726e-07
_SERIES = tuple(1 / math.factorial(order) for order in range(2, 14))


def _from_c_library(name: str) -> Callable[..., Any]:
    """The C library has no vector forms, so these go one lane at a time."""

    def emit(builder: Any, *values: Any) -> Any:
        result = values[0]
        if result.type == DOUBLE:
            return call(builder, name, *values)
        for lane in map(INDEX, range(result.type.count)):
            one = call(builder, name, *(builder.extract_element(value, lane) for value in values))
            result = builder.insert_element(result, one, lane)
        return result

    return emit


log, log10, sin, cos, tan, asin, acos, atan, sinh, cosh = (
    unary(_from_c_library(name))
    for name in ("log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh")
)
power, atan2, hypot = (binary(_from_c_library(name)) for name in ("pow", "atan2", "hypot"))


@unary
def _two_to_the(builder: Any, whole: Any) -> Any:
    """Adding 2⁵² leaves a whole number in the lowest bits, from where it is shifted into the exponent."""
    biased = builder.fadd(whole, constant(whole, 2.0**52 + 1023))
    long = ir.IntType(64)
    bits = long if whole.type == DOUBLE else ir.VectorType(long, whole.type.count)
    shift = long(52) if whole.type == DOUBLE else ir.Constant(bits, [52] * whole.type.count)
    return builder.bitcast(builder.shl(builder.bitcast(biased, bits), shift), whole.type)


@inlined
def _exponential_parts(x: Any) -> tuple[Any, Any]:
    """Return a power of two and a small number, such that exp(x) = power * (1 + small)."""
    bounded = minimum(maximum(x, -709.0), 709.0)
    whole = floor(bounded * (1 / math.log(2)) + 0.5)
    r = bounded - whole * _LN2_HEAD - whole * _LN2_TAIL
    c, r2 = _SERIES, r * r
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * c[10]))))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * c[11]))))
    return _two_to_the(whole), r + r2 * (even + r * odd)


@inlined
def exp(x: Any) -> Any:
    scale, small = _exponential_parts(x)
    return where(less(709.0, x), math.inf, scale * small + scale)


@inlined
def expm1(x: Any) -> Any:
    scale, small = _exponential_parts(x)
    return where(less(709.0, x), math.inf, scale * small + (scale - 1.0))


@inlined
def tanh(x: Any) -> Any:
    rise = expm1(2.0 * minimum(x, 20.0))
    return rise / (rise + 2.0)


@inlined
def sign(x: Any) -> Any:
    return less(0.0, x) - less(x, 0.0)


@inlined
def mod(a: Any, b: Any) -> Any:
    return a - b * floor(a / b)
