"""Moving vectors from and to arrays.

Arrays are float32 and C-contiguous, and an index counts values from the start as if they were flat. Indices are
checked only if the environment has ``PITCHNODES_CHECK_BOUNDS=1``, as it has in the tests. A kernel that reaches
outside an array then raises IndexError.
"""

import os
from typing import Any

from llvmlite import ir
from numba import types

from .lanes import FLOATS, INT32, INTEGERS, are_operands, as_vector, integers, intrinsic, lanes
from .layout import LANES

CHECKED = os.environ.get("PITCHNODES_CHECK_BOUNDS") == "1"
CACHE_KEY = CHECKED
_INT64 = ir.IntType(64)
_PAIRS = ir.VectorType(_INT64, LANES)  # two floats travel as one integer


def _readable(array: Any, index: Any) -> bool:
    flat = isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"
    return flat and isinstance(index, types.Integer)


def _writable(array: Any, index: Any) -> bool:
    return _readable(array, index) and array.mutable


def pointer_to(context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: int) -> Any:
    """The address of ``count`` values at ``index``."""
    parts = context.make_array(array_type)(context, builder, array)
    if CHECKED:
        last = builder.sub(parts.nitems, index.type(count))
        outside = builder.or_(builder.icmp_signed("<", index, index.type(0)), builder.icmp_signed(">", index, last))
        with builder.if_then(outside, likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("a vector reaches outside its array",))
    return builder.gep(parts.data, [index])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The LANES values from ``index`` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = pointer_to(context, builder, signature.args[0], values[0], values[1], LANES)
        return builder.load(builder.bitcast(pointer, FLOATS.as_pointer()), align=4)

    return (lanes(array, types.intp), generate) if _readable(array, index) else None


@intrinsic
def load_one(_: Any, array: Any, index: Any) -> Any:
    """The number at ``index``, without the cost of numba's handling of negative indices."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(pointer_to(context, builder, signature.args[0], values[0], values[1], 1))

    return (types.float32(array, types.intp), generate) if _readable(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = pointer_to(context, builder, signature.args[0], values[0], values[1], LANES)
        vector = as_vector(context, builder, values[2], value)
        builder.store(vector, builder.bitcast(pointer, FLOATS.as_pointer()), align=4)

    return (types.none(array, types.intp, value), generate) if _writable(array, index) and are_operands(value) else None


def _pair_pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array, index, offsets = values[0], values[1], builder.fptosi(values[2], INTEGERS)
    pointers = []
    for lane in range(LANES):
        offset = builder.sext(builder.extract_element(offsets, INT32(lane)), index.type)
        pointer = pointer_to(context, builder, signature.args[0], array, builder.add(index, offset), 2)
        pointers.append(builder.bitcast(pointer, _INT64.as_pointer()))
    return pointers


@intrinsic
def load_pairs(_: Any, array: Any, index: Any, offsets: Any) -> Any:
    """``array[index + offsets]`` and ``array[index + offsets + 1]``. The offsets are a vector of whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = _PAIRS(ir.Undefined)
        for lane, pointer in enumerate(_pair_pointers(context, builder, signature, values)):
            pairs = builder.insert_element(pairs, builder.load(pointer, align=4), INT32(lane))
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
        halves = [builder.shuffle_vector(both, both, integers(range(first, 2 * LANES, 2))) for first in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return (types.UniTuple(lanes, 2)(array, types.intp, lanes), generate) if _readable(array, index) else None


@intrinsic
def store_pairs(_: Any, array: Any, index: Any, offsets: Any, first: Any, second: Any) -> Any:
    """The reverse of `load_pairs`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        interleaved = integers(lane + half * LANES for lane in range(LANES) for half in (0, 1))
        pairs = builder.bitcast(builder.shuffle_vector(values[3], values[4], interleaved), _PAIRS)
        for lane, pointer in enumerate(_pair_pointers(context, builder, signature, values)):
            builder.store(builder.extract_element(pairs, INT32(lane)), pointer, align=4)

    return (types.none(array, types.intp, lanes, lanes, lanes), generate) if _writable(array, index) else None
