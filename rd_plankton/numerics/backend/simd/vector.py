"""The `Lanes` type, as numba and LLVM see it."""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import codegen, config
from numba.extending import models, register_model

WIDTH = 16
"""Cells in a block, on every processor. They share their sub-steps, and fill two lines of the cache."""
_FEATURES = config.CPU_FEATURES if config.CPU_FEATURES is not None else codegen.get_host_cpu_features()
NATIVE_WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""Cells in a part of a block, which is one of this processor's vectors or two. It changes no result."""
PARTS = WIDTH // NATIVE_WIDTH

DOUBLE = ir.DoubleType()
INDEX, LONG = ir.IntType(32), ir.IntType(64)

Vector: TypeAlias = Any
"""In a kernel, a value of the type `Lanes`, or a number that is broadcast to one. Python has no such type."""


class Lanes(types.Type):  # type: ignore[misc]
    """`rows` SIMD vectors of `width` float64 values each."""

    def __init__(self, rows: int = 1, width: int = WIDTH) -> None:
        self.rows, self.width = rows, width
        super().__init__(name=f"Lanes({rows}, {width})")

    @property
    def row(self) -> ir.VectorType:
        """The type of one row in LLVM."""
        return ir.VectorType(DOUBLE, self.width)


register_model(Lanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.ArrayType(kind.row, kind.rows))
)
