"""How numba is asked to compile."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts. There is no fastmath: it would hide a NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It is cached on disk, and threads can run it side by side."""
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Let kernels call a function at no cost."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation directly in LLVM. `definition` returns its signature and a function to emit it."""
    return cast(Callable[..., Any], intrinsic(definition))
