"""Atomic counters, by which compiled threads share out work and wait for one another."""

import os
from typing import Any

from numba import types

from rd_plankton.numerics.backend.simd.compiling import inlined, instruction

_POSIX = os.name == "posix"
_sched_yield = types.ExternalFunction("sched_yield", types.intc())


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )


@instruction
def increment(_: Any, counters: Any, index: Any) -> Any:
    """Add 1 to ``counters[index]``, and return what it was."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", _address(context, builder, signature, arguments), one, "acq_rel")

    return types.int64(counters, types.int64), lower


@instruction
def read(_: Any, counters: Any, index: Any) -> Any:
    """Return ``counters[index]``, and see all that was written before it last changed."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), lower


if _POSIX:

    @inlined
    def yield_core() -> None:
        """Let another thread run on this core, if one is waiting."""
        _sched_yield()

else:

    @inlined
    def yield_core() -> None:
        """Windows has no such call in its C library."""


@inlined
def wait_for(counters: Any, index: int, value: int) -> None:
    """Spin until ``counters[index]`` has reached `value`."""
    spins = 0
    while read(counters, index) < value:
        spins += 1
        if spins > 2000:
            yield_core()
