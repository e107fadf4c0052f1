"""Kernels and arrays by address, so that the code which hands them on is compiled only once."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba import types

from rd_plankton.numerics.backend.simd.compiling import instruction


def address_of(kernel: Callable[..., None], *arguments: object) -> int:
    """Return where the machine code for arguments of these types begins."""
    dispatcher, signature = cast(Any, kernel), tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@instruction
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns nothing. The tuple `arguments` must have the types given to `address_of`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kinds = [types.unliteral(kind) for kind in arguments]
        function = builder.inttoptr(
            values[0], context.call_conv.get_function_type(types.none, kinds).as_pointer()
        )
        function.args = function.type.pointee.args
        given = [builder.extract_value(values[1], number) for number in range(len(kinds))]
        context.call_conv.call_function(builder, function, types.none, kinds, given)

    return types.void(types.int64, arguments), lower


@instruction
def row_at(_: Any, address: Any, size: Any) -> Any:
    """Return the array [1, size] of floats at an address. Its owner must keep it alive."""
    kind = types.Array(types.float64, 2, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        from numba.np.arrayobj import populate_array  # Only compiling needs it.

        array, item = context.make_array(kind)(context, builder), values[1].type(8)
        data, strides = builder.inttoptr(values[0], array.data.type), [builder.mul(values[1], item), item]
        populate_array(array, data, [item.type(1), values[1]], strides, item, meminfo=None)
        return array._getvalue()

    return kind(types.int64, types.int64), lower
