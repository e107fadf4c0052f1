"""SIMD vectors for numba: arithmetic on a block of neighbouring cells at once.

A `Lanes` value holds one number for each of `WIDTH` cells, or one for each species in each of them. It lives
in vector registers, and ``+ - * /`` work on it as on a float. Kernels are therefore written as for a single
cell, and are vectorised by construction, on any processor, whatever branches they hold.
"""

from rd_plankton.numerics.backend.simd.arithmetic import (
    absolute,
    all_true,
    equal,
    larger,
    largest,
    less,
    less_equal,
    maximum,
    multiply_add,
    smaller,
    split,
    stack,
    stack_half,
    stack_part,
    total,
    where,
)
from rd_plankton.numerics.backend.simd.compiling import addressed, inlined, kernel
from rd_plankton.numerics.backend.simd.denormals import TINY, flush, restore_denormals, suspend_denormals
from rd_plankton.numerics.backend.simd.memory import (
    UNSIGNED,
    aligned_copy,
    aligned_zeros,
    gather,
    load,
    load_four,
    load_half,
    load_part,
    prefetch,
    scatter,
    store,
    transpose,
)
from rd_plankton.numerics.backend.simd.vector import PARTS, WIDTH

__all__ = [
    "PARTS",
    "TINY",
    "UNSIGNED",
    "WIDTH",
    "absolute",
    "addressed",
    "aligned_copy",
    "aligned_zeros",
    "all_true",
    "equal",
    "flush",
    "gather",
    "inlined",
    "kernel",
    "larger",
    "largest",
    "less",
    "less_equal",
    "load",
    "load_four",
    "load_half",
    "load_part",
    "maximum",
    "multiply_add",
    "prefetch",
    "restore_denormals",
    "scatter",
    "smaller",
    "split",
    "stack",
    "stack_half",
    "stack_part",
    "store",
    "suspend_denormals",
    "total",
    "transpose",
    "where",
]
