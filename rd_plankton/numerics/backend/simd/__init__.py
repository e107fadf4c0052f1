"""SIMD vectors for numba: arithmetic on a block of neighbouring cells at once.

A `Lanes` value holds one number for each of `WIDTH` cells, or one for each species in each of them. It lives
in vector registers, and ``+ - * /`` work on it as on a float. Kernels are therefore written as for a single
cell, and are vectorised by construction, on any processor, whatever branches they hold.
"""

from rd_plankton.numerics.backend.simd.arithmetic import (
    absolute,
    equal,
    first_true,
    largest,
    less,
    less_equal,
    maximum,
    multiply_add,
    split,
    stack,
    total,
    where,
)
from rd_plankton.numerics.backend.simd.compiling import inlined, kernel
from rd_plankton.numerics.backend.simd.denormals import TINY, flush, restore_denormals, suspend_denormals
from rd_plankton.numerics.backend.simd.memory import (
    aligned_copy,
    aligned_zeros,
    gather,
    load,
    load_four,
    scatter,
    store,
    transpose,
)
from rd_plankton.numerics.backend.simd.vector import WIDTH

__all__ = [
    "TINY",
    "WIDTH",
    "absolute",
    "aligned_copy",
    "aligned_zeros",
    "equal",
    "first_true",
    "flush",
    "gather",
    "inlined",
    "kernel",
    "largest",
    "less",
    "less_equal",
    "load",
    "load_four",
    "maximum",
    "multiply_add",
    "restore_denormals",
    "scatter",
    "split",
    "stack",
    "store",
    "suspend_denormals",
    "total",
    "transpose",
    "where",
]
