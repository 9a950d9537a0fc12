"""Sixteen float32 lanes as one Numba value.

Numba's own vectoriser neither keeps accumulators in registers across loops nor uses 512-bit registers. This type is
LLVM's `<16 x float>`, which LLVM splits into whatever the processor has: one AVX-512, two AVX2 or four NEON registers.
Arithmetic operators work on it, and a plain number on either side is spread over the lanes.

It is built on `numba.extending` and llvmlite's IR builder, and imports nothing from Numba's core.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes = Any
"""For annotations: the value exists only inside compiled code."""

_INT, _BYTE_POINTER = ir.IntType(32), ir.IntType(8).as_pointer()
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)
_MANTISSA_BITS = ir.Constant(_INTS, [23] * WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _spread(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES:
        return value
    scalar = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, None), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTS, None))


def _declare(builder: Any, name: str, returns: Any, *takes: Any) -> Any:
    """One of LLVM's intrinsics, declared once in each module."""
    return builder.module.globals.get(name) or ir.Function(builder.module, ir.FunctionType(returns, takes), name)


def _lanewise(emit: Callable[..., Any], *argument_types: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_spread(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return _LANES(*argument_types), generate


def _overload_operator(instruction: str, *operators: Any) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        # Fusing a multiply and an add is the only liberty: reordering would undo the care taken near zero.
        return getattr(builder, instruction)(a, b, flags=["contract"])

    # Numba's `overload` would compile a function for each pair of types, which adds a second to a first run.
    for each in operators:
        type_callable(each)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for other in (_LanesType, types.Number, types.Boolean):
            for pair in {(_LanesType, other), (other, _LanesType)}:
                lower_builtin(each, *pair)(_lanewise(emit)[1])


_overload_operator("fadd", operator.add, operator.iadd)
_overload_operator("fsub", operator.sub, operator.isub)
_overload_operator("fmul", operator.mul)
_overload_operator("fdiv", operator.truediv)


@intrinsic
def spread(_: Any, number: Any) -> Lanes:
    """One number in every lane."""
    return _lanewise(lambda _, lanes: lanes, number)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Lanes:
    """`then` where a < b, else `otherwise`."""
    return _lanewise(lambda ir, a, b, x, y: ir.select(ir.fcmp_ordered("<", a, b), x, y), a, b, then, otherwise)


@intrinsic
def lesser(_: Any, a: Any, b: Any) -> Lanes:
    return _lanewise(lambda ir, a, b: ir.select(ir.fcmp_ordered("<", a, b), a, b), a, b)


@intrinsic
def greater(_: Any, a: Any, b: Any) -> Lanes:
    return _lanewise(lambda ir, a, b: ir.select(ir.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def floor(_: Any, x: Any) -> Lanes:
    def emit(builder: Any, lanes: Any) -> Any:
        return builder.call(_declare(builder, "llvm.floor.v16f32", _FLOATS, _FLOATS), [lanes])

    return _lanewise(emit, x)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Lanes:
    """a b + c, rounded once where the processor can. In a sum of two products LLVM would choose which one to fuse."""

    def emit(builder: Any, *lanes: Any) -> Any:
        return builder.call(_declare(builder, "llvm.fmuladd.v16f32", _FLOATS, _FLOATS, _FLOATS, _FLOATS), lanes)

    return _lanewise(emit, a, b, c)


def _reduction(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = _declare(builder, f"llvm.vector.reduce.{name}.v16f32", ir.FloatType(), _FLOATS)
        return builder.call(function, values, fastmath=["nnan"])

    return intrinsic(lambda _, lanes: (types.float32(_LANES), generate))


least_lane, greatest_lane = _reduction("fmin"), _reduction("fmax")


@intrinsic
def exponent(_: Any, x: Any) -> Lanes:
    """floor(log2 x), for positive normal x."""

    def emit(builder: Any, lanes: Any) -> Any:
        biased = builder.lshr(builder.bitcast(lanes, _INTS), _MANTISSA_BITS)
        return builder.sitofp(builder.sub(biased, ir.Constant(_INTS, [127] * WIDTH)), _FLOATS)

    return _lanewise(emit, x)


@intrinsic
def ldexp(_: Any, x: Any, power: Any) -> Lanes:
    """x times 2 to a whole power, where both x and the result are normal."""

    def emit(builder: Any, lanes: Any, whole: Any) -> Any:
        shift = builder.shl(builder.fptosi(whole, _INTS), _MANTISSA_BITS)
        return builder.bitcast(builder.add(builder.bitcast(lanes, _INTS), shift), _FLOATS)

    return _lanewise(emit, x, power)


def _row_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [row])


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, row: Any) -> Lanes:
    """A row of a C-contiguous float32 array of shape (rows, WIDTH)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, values), align=4)

    return (_LANES(array, row), generate) if _holds_lanes(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, row, _LANES), generate) if _holds_lanes(array) else None


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Start bringing 64 bytes of any C-contiguous array into the cache. A row past the end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_row_address(context, builder, signature, values), _BYTE_POINTER)
        kind = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, *[_INT] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [_BYTE_POINTER], kind)
        builder.call(function, [address, *map(_INT, (0, 3, 1))])  # for reading, to keep, as data
        return context.get_dummy_value()

    return types.none(array, row), generate


def _float_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    place = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [place]), _FLOATS.as_pointer())


@intrinsic
def load_at(_: Any, array: Any, place: Any) -> Lanes:
    """Sixteen floats of a C-contiguous array from any flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_float_address(context, builder, signature, values), align=4)

    return (_LANES(array, place), generate) if _holds_lanes(array) else None


@intrinsic
def store_at(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    """The reverse of `load_at`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _float_address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, place, _LANES), generate) if _holds_lanes(array) else None


@intrinsic
def between(_: Any, low: Any, high: Any, lanes: Any) -> Lanes:
    """The lanes numbered from `low` to below `high`, and 0 in the others."""

    def emit(builder: Any, first: Any, end: Any, kept: Any) -> Any:
        numbers = ir.Constant(_FLOATS, [float(lane) for lane in range(WIDTH)])
        inside = builder.and_(builder.fcmp_ordered(">=", numbers, first), builder.fcmp_ordered("<", numbers, end))
        return builder.select(inside, kept, ir.Constant(_FLOATS, None))

    return _lanewise(emit, low, high, lanes)


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """Added by halves, in an order that is the same on every processor."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = values[0]
        for half in (8, 4, 2, 1):
            kind = ir.VectorType(_INT, half)
            picks = (ir.Constant(kind, list(range(first, first + half))) for first in (0, half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, pick) for pick in picks))
        return builder.extract_element(total, _INT(0))

    return types.float32(_LANES), generate


@intrinsic
def mirrored(_: Any, lanes: Any) -> Lanes:
    """The lanes in reverse order."""
    order = ir.Constant(_INTS, list(reversed(range(WIDTH))))
    return _lanewise(lambda builder, x: builder.shuffle_vector(x, x, order), lanes)


@intrinsic
def count_up_to(_: Any, lanes: Any, limit: Any) -> Any:
    """How many lanes are at most `limit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        within = builder.fcmp_ordered("<=", values[0], _spread(context, builder, values[1], signature.args[1]))
        return builder.zext(builder.ctpop(builder.bitcast(within, ir.IntType(WIDTH))), ir.IntType(64))

    return types.int64(_LANES, limit), generate
