"""The sixteen lanes as four quads of four, each with its own place in memory.

Places are flat indices into a C-contiguous array, and come as a tuple of four.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from netsim.uplink.simd.lanes import _LANES, WIDTH, Lanes, _holds_lanes

QUAD = 4
_FLOATS = ir.VectorType(ir.FloatType(), QUAD)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Of the arguments (array, places, offset)."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    data = builder.gep(data, [context.cast(builder, values[2], signature.args[2], types.intp)])
    places = (builder.extract_value(values[1], quad) for quad in range(QUAD))
    indices = (context.cast(builder, place, signature.args[1].dtype, types.intp) for place in places)
    kind = ir.VectorType(context.get_value_type(signature.args[0].dtype), QUAD)
    return [builder.bitcast(builder.gep(data, [index]), kind.as_pointer()) for index in indices]


def _picked(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    picks = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks))


@intrinsic
def load_quads(_: Any, array: Any, places: Any, offset: Any) -> Lanes:
    """Four floats from `offset` past each of the places."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (builder.load(address, align=4) for address in _addresses(context, builder, signature, values))
        halves = (_picked(builder, *pair, range(2 * QUAD)) for pair in ((a, b), (c, d)))
        return _picked(builder, next(halves), next(halves), range(WIDTH))

    return (_LANES(array, places, offset), generate) if _holds_lanes(array) else None


def _quad(builder: Any, lanes: Any, quad: int) -> Any:
    return _picked(builder, lanes, lanes, range(QUAD * quad, QUAD * (quad + 1)))


@intrinsic
def store_quads(_: Any, array: Any, places: Any, offset: Any, lanes: Any) -> Any:
    """The reverse of `load_quads`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for quad, address in enumerate(_addresses(context, builder, signature, values)):
            builder.store(_quad(builder, values[3], quad), address, align=4)
        return context.get_dummy_value()

    return (types.none(array, places, offset, _LANES), generate) if _holds_lanes(array) else None


@intrinsic
def add_quads(_: Any, array: Any, places: Any, offset: Any, lanes: Any, factor: Any) -> Any:
    """Add `factor` times the lanes, in the array's precision, which may be float64. Places may repeat."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_value_type(array.dtype), QUAD)
        first = builder.insert_element(ir.Constant(kind, None), values[4], ir.IntType(32)(0))
        for quad, address in enumerate(_addresses(context, builder, signature, values)):
            part = _quad(builder, values[3], quad)
            part = part if kind == _FLOATS else builder.fpext(part, kind)
            term = builder.fmul(part, _picked(builder, first, first, [0] * QUAD), flags=["contract"])
            builder.store(builder.fadd(builder.load(address, align=4), term, flags=["contract"]), address, align=4)
        return context.get_dummy_value()

    return (types.none(array, places, offset, _LANES, array.dtype), generate) if array.layout == "C" else None


@intrinsic
def spread_quads(_: Any, array: Any, place: Any) -> Lanes:
    """Four floats from a place on, each in all the lanes of one quad."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])
        four = builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)
        return _picked(builder, four, four, (lane // QUAD for lane in range(WIDTH)))

    return (_LANES(array, place), generate) if _holds_lanes(array) else None
