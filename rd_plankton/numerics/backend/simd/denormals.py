"""Keeping numbers below 1e-308 out of the kernels: many processors take a hundred times longer over them."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rd_plankton.numerics.backend.simd.arithmetic import absolute, less, where
from rd_plankton.numerics.backend.simd.compiling import inlined, instruction
from rd_plankton.numerics.backend.simd.vector import INDEX, call

TINY = 1e-280
"""A density closer to zero than this is zero."""

_ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
_TREAT_AS_ZERO = 0x8040  # The FTZ and DAZ bits of the control register.


@inlined
def flush(values: Any) -> Any:
    return where(less(absolute(values), TINY), 0.0, values)


def _control_register(builder: Any, action: str, value: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, value)
    if _ON_X86:
        call(
            builder, f"llvm.x86.sse.{action}", builder.bitcast(slot, cgutils.voidptr_t), returns=ir.VoidType()
        )
    return builder.load(slot)


@instruction
def suspend_denormals(_: Any) -> Any:
    """Have this thread treat denormal numbers as zero. Return the setting to restore."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before = _control_register(builder, "stmxcsr", INDEX(0))
        _control_register(builder, "ldmxcsr", builder.or_(before, INDEX(_TREAT_AS_ZERO)))
        return before

    return types.int32(), lower


@instruction
def restore_denormals(_: Any, before: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _control_register(builder, "ldmxcsr", arguments[0])

    return types.void(types.int32), lower
