"""A call from a kernel to compiled code that it knows only by its address, so that the kernel's cache stays valid."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def call_at(_: Any, address: Any, struct: Any) -> Any:
    """Call the `numba.cfunc` at `address`, which takes a struct and returns a float64."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [values[1].type])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])

    return types.float64(address, struct), emit
