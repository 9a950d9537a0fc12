"""Arithmetic that lets one loop run on sixteen float32 lanes or on one float64, by the type of its arrays."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from netsim.uplink.simd import lanemath, lanes

_LN2 = math.log(2)


def _either(exact: Callable[..., Any], fast: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled code gets `exact` if the first argument is a float64 or an array of them, and `fast` otherwise."""

    def function(*_: Any) -> Any:
        raise TypeError("only compiled code can call this")

    options = {"forceinline": True, "error_model": "numpy"}
    overload(function, jit_options=options, strict=False)(
        lambda *given: exact if getattr(given[0], "dtype", given[0]) == types.float64 else fast
    )
    return function


def _store_one(array: Any, at: int, x: float) -> None:
    array[at] = x


stride = _either(lambda array: 1, lambda array: lanes.WIDTH)
zero = _either(lambda array: 0.0, lambda array: lanes.spread(0))
load = _either(lambda array, at: array[at], lambda array, at: lanes.load_at(array, at))
store = _either(_store_one, lambda array, at, x: lanes.store_at(array, at, x))
total = _either(lambda x: x, lambda x: float(lanes.lane_sum(x)))
lesser = _either(lambda a, b: min(a, b), lambda a, b: lanes.lesser(a, b))
greater = _either(lambda a, b: max(a, b), lambda a, b: lanes.greater(a, b))
if_less = _either(lambda a, b, x: x if a < b else 0.0, lambda a, b, x: lanes.if_less(a, b, x, 0))
"""x where a < b, else 0."""
log1p = _either(lambda x: math.log1p(x), lambda x: lanemath.log2_1p(x) * _LN2)
log2 = _either(lambda x: math.log2(x), lambda x: lanemath.log2(x))
exp2 = _either(lambda x: 2.0 ** max(x, -100.0), lambda x: lanemath.exp2_minus(x, 0.0))
"""For x up to 100, and no less than 2^-100."""


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = values[0].type, "llvm.sqrt.f64" if x == types.float64 else f"llvm.sqrt.v{lanes.WIDTH}f32"
        function = builder.module.globals.get(name) or ir.Function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(function, values)

    return x(x), generate
