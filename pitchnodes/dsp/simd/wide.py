"""Sums of products in two vectors that are held as one, which is faster where a register holds sixteen values."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from .lanes import INT32, integers, intrinsic, lanes
from .layout import LANES
from .memory import pointer_to

_WIDE = ir.VectorType(ir.FloatType(), 2 * LANES)


class _WideType(types.Type):
    pass


@register_model(_WideType)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WIDE)


_wide = _WideType("pitchnodes.wide")


@intrinsic
def no_sums(_: Any) -> Any:
    return _wide(), lambda *_: _WIDE([0.0] * _WIDE.count)


@intrinsic
def accumulate(_: Any, sums: Any, number: Any, array: Any, index: Any) -> Any:
    """``sums + number * array[index : index + 2 * LANES]``"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = pointer_to(context, builder, array, values[2], values[3], _WIDE.count)
        factors = builder.load(builder.bitcast(pointer, _WIDE.as_pointer()), align=4)
        first = builder.insert_element(_WIDE(ir.Undefined), values[1], INT32(0))
        filled = builder.shuffle_vector(first, first, integers([0] * _WIDE.count))
        shape = ir.FunctionType(_WIDE, [_WIDE] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{_WIDE.count}f32")
        return builder.call(fused, [filled, factors, values[0]])

    return _wide(_wide, types.float32, array, types.intp), generate


@intrinsic
def halves(_: Any, sums: Any) -> Any:
    """The two vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.shuffle_vector(values[0], values[0], integers(range(at, at + LANES))) for at in (0, LANES)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(lanes, 2)(_wide), generate
