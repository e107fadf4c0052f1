"""The `Lanes` type, as numba and LLVM see it."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import models, register_model

WIDTH = 16
"""Cells in a block, on every processor. They share their sub-steps, and fill two lines of the cache."""
_FEATURES = config.CPU_FEATURES if config.CPU_FEATURES is not None else codegen.get_host_cpu_features()
NATIVE_WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""Cells in a part of a block, which is one of this processor's vectors or two. It changes no result."""
PARTS = WIDTH // NATIVE_WIDTH

DOUBLE = ir.DoubleType()
INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """`rows` SIMD vectors of `width` float64 values each."""

    def __init__(self, rows: int = 1, width: int = WIDTH) -> None:
        self.rows, self.width = rows, width
        super().__init__(name=f"Lanes({rows}, {width})")

    @property
    def row(self) -> Any:
        """The type of one row in LLVM."""
        return ir.VectorType(DOUBLE, self.width)


register_model(Lanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.ArrayType(kind.row, kind.rows))
)


def shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    """Pick values out of the vectors `a` and `b`, which are numbered on from one to the other."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INDEX, len(picks)), picks))


def fill(builder: Any, number: Any, kind: Lanes) -> Any:
    """Return a row with one number in every lane."""
    row = builder.insert_element(ir.Constant(kind.row, None), number, INDEX(0))
    return shuffle(builder, row, row, [0] * kind.width)


def join(builder: Any, rows: list[Any]) -> Any:
    """Return the `Lanes` with these rows."""
    return cgutils.pack_array(builder, rows)


def rows_of(builder: Any, value: Any) -> list[Any]:
    return list(cgutils.unpack_tuple(builder, value))


def broadcast(context: Any, builder: Any, value: Any, kind: Any, target: Lanes) -> list[Any]:
    """Return the rows of `target` from a number, one row, or as many. `kind` is the type in numba."""
    if isinstance(kind, Lanes):
        return rows_of(builder, value) * (target.rows // kind.rows)
    return [fill(builder, context.cast(builder, value, kind, types.float64), target)] * target.rows


def widest(kinds: Iterable[Any]) -> Any:
    """Return the type to which numbers and `Lanes` broadcast together."""
    vectors = [kind for kind in kinds if isinstance(kind, Lanes)]
    return max(vectors, key=lambda kind: kind.rows, default=types.float64)


def cell_by_cell(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn ``emit(builder, *values)`` into numba's lowering function, with the arguments broadcast."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        if not isinstance(signature.return_type, Lanes):
            return emit(builder, *(context.cast(builder, *pair, types.float64) for pair in pairs))
        arguments = [broadcast(context, builder, *pair, signature.return_type) for pair in pairs]
        return join(builder, [emit(builder, *row) for row in zip(*arguments, strict=True)])

    return lower


def constant(like: Any, number: float) -> Any:
    return DOUBLE(number) if like.type == DOUBLE else ir.Constant(like.type, [number] * like.type.count)


def call(builder: Any, name: str, *values: Any, returns: Any = None) -> Any:
    """Call a function of LLVM or of the C library."""
    kind = values[0].type
    if name.startswith("llvm.") and not isinstance(kind, ir.PointerType):
        name += ".f64" if kind == DOUBLE else f".v{kind.count}f64"
    signature = ir.FunctionType(returns or kind, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)
