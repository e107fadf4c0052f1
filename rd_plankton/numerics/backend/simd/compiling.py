"""The decorators that compile kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

from rd_plankton.numerics.backend.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts. There is no fastmath: it would hide a NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
INLINED = {"forceinline": True, **_OPTIONS}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    The cache notices a change in the function's own file or anywhere in ``numerics/``, so whatever a kernel
    calls, and every constant that it reads, belongs in one of those.
    """
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Compile a function into each kernel that calls it."""
    return cast(_Function, register_jitable(**INLINED)(function))


def instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define an intrinsic in LLVM IR. `definition` returns its signature and a function to emit it."""
    return cast(Callable[..., Any], intrinsic(definition))
