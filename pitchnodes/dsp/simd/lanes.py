"""The vector type and its arithmetic.

``+ - * /`` and the functions here work lane by lane, and a number in place of a vector fills all lanes. Each lane
rounds as scalar float32 arithmetic does.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .layout import LANES

intrinsic: Callable[..., Any] = extending.intrinsic  # a caller leaves out the first argument, numba's own
INT32 = ir.IntType(32)
FLOATS, INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(INT32, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="pitchnodes.lanes")


lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


def integers(values: Iterable[int]) -> ir.Constant:
    listed = list(values)
    return ir.Constant(ir.VectorType(INT32, len(listed)), listed)


def are_operands(*numba_types: Any) -> bool:
    return all(each == lanes or isinstance(each, types.Integer | types.Float) for each in numba_types)


def as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == lanes:
        return value
    number = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(FLOATS(ir.Undefined), number, INT32(0))
    return builder.shuffle_vector(first, first, integers([0] * LANES))


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A numba code generator that calls ``emit(builder, *vectors)``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        return emit(builder, *(as_vector(context, builder, value, numba_type) for value, numba_type in typed))

    return generate


def _lane_by_lane(emit: Callable[..., Any], *operands: Any) -> Any:
    """What an intrinsic returns. None makes numba refuse the call."""
    return (lanes(*operands), _on_vectors(emit)) if are_operands(*operands) else None


def _call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    shape = ir.FunctionType(FLOATS, [FLOATS] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{LANES}f32"), vectors)


def _select_if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _define_operators(emit: Callable[..., Any], *operations: Callable[..., Any]) -> None:
    def result_type(a: Any, b: Any) -> Any:
        return lanes if lanes in (a, b) and are_operands(a, b) else None

    for operation in operations:
        type_callable(operation)(lambda _: result_type)
        for operands in ((lanes, lanes), (lanes, types.Number), (types.Number, lanes)):
            lower_builtin(operation, *operands)(_on_vectors(emit))


_define_operators(ir.IRBuilder.fadd, operator.add, operator.iadd)
_define_operators(ir.IRBuilder.fsub, operator.sub, operator.isub)
_define_operators(ir.IRBuilder.fmul, operator.mul, operator.imul)
_define_operators(ir.IRBuilder.fdiv, operator.truediv, operator.itruediv)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A vector with ``number`` in every lane."""
    return _lane_by_lane(lambda builder, vector: vector, number)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded only once on processors that can."""
    return _lane_by_lane(lambda builder, *vectors: _call_llvm(builder, "fmuladd", *vectors), a, b, c)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _lane_by_lane(lambda builder, a: _call_llvm(builder, "fabs", a), a)


@intrinsic
def square_root(_: Any, a: Any) -> Any:
    return _lane_by_lane(lambda builder, a: _call_llvm(builder, "sqrt", a), a)


@intrinsic
def truncate(_: Any, a: Any) -> Any:
    """Round toward zero. Magnitudes must be below ``2 ** 31``."""
    return _lane_by_lane(lambda builder, a: builder.sitofp(builder.fptosi(a, INTEGERS), FLOATS), a)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``a < b``, and ``otherwise`` in the rest."""
    return _lane_by_lane(_select_if_less, a, b, then, otherwise)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller, or ``b`` where either is NaN."""
    return _lane_by_lane(lambda builder, a, b: _select_if_less(builder, a, b, a, b), a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger, or ``b`` where either is NaN."""
    return _lane_by_lane(lambda builder, a, b: _select_if_less(builder, b, a, a, b), a, b)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes, as a number. Halves are added to each other, so every processor rounds alike."""

    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = (builder.shuffle_vector(vector, vector, integers(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, INT32(0))

    return (types.float32(a), _on_vectors(emit)) if a == lanes else None
