"""Eight float32 values that numba kernels handle as one.

A bank of locked loops reads memory at a different place for each loop, which stops the compiler from vectorising
it. With this type a kernel says so itself. It is plain LLVM vector code, so it runs on any processor, and each
lane rounds as scalar IEEE arithmetic does.

``+ - * /`` work on lanes, with a number on either side. The functions exist only inside kernels.
Indices count float32 values from the start of a contiguous array and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Callable[..., Any] = extending.intrinsic  # a caller leaves out the first argument, numba's own
LANES = 8
_FLOAT, _INT, _PAIR = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="pitchnodes.lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _order(positions: Any) -> ir.Constant:
    return ir.Constant(ir.VectorType(_INT, len(positions)), list(positions))


def _spread(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Each argument as a vector; a number fills all lanes."""
    vectors = []
    for value, numba_type in zip(values, signature.args, strict=True):
        if numba_type != _lanes:
            number = context.cast(builder, value, numba_type, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT(0))
            value = builder.shuffle_vector(first, first, _order([0] * LANES))
        vectors.append(value)
    return vectors


def _define_operator(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*_spread(context, builder, signature, values))

        return _lanes(a, b), generate

    for operation in operations:

        @overload(operation)
        def on_lanes(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's exact signature
            return (lambda a, b: apply(a, b)) if _lanes in (a, b) else None


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.VectorType(_INT, LANES))
        return builder.bitcast(builder.and_(bits, _order([0x7FFFFFFF] * LANES)), _VECTOR)

    return _lanes(a), generate


@intrinsic
def square_root(_: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{LANES}f32"), values)

    return _lanes(a), generate


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``a < b``, and ``otherwise`` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, then, otherwise = _spread(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanes(a, b, then, otherwise), generate


@intrinsic
def truncate(_: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.fptosi(values[0], ir.VectorType(_INT, LANES)), _VECTOR)

    return _lanes(a), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where the first two arguments, an array and an index, point."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, signature, values), _VECTOR.as_pointer()), align=4
        )

    return _lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = builder.bitcast(_address(context, builder, signature, values), _VECTOR.as_pointer())
        builder.store(values[2], target, align=4)

    return types.none(array, types.intp, _lanes), generate


def _pair_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    base = _address(context, builder, signature, values)
    offsets = builder.fptosi(values[2], ir.VectorType(_INT, LANES))
    places = (builder.gep(base, [builder.extract_element(offsets, _INT(lane))]) for lane in range(LANES))
    return [builder.bitcast(place, _PAIR.as_pointer()) for place in places]


@intrinsic
def load_pairs(_: Any, array: Any, index: Any, offsets: Any) -> Any:
    """``array[index + offsets]`` and ``array[index + offsets + 1]``. The offsets are whole numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = ir.VectorType(_PAIR, LANES)(ir.Undefined)
        for lane, address in enumerate(_pair_addresses(context, builder, signature, values)):
            pairs = builder.insert_element(pairs, builder.load(address, align=4), _INT(lane))
        both = builder.bitcast(pairs, ir.VectorType(_FLOAT, 2 * LANES))
        halves = [builder.shuffle_vector(both, both, _order(range(first, 2 * LANES, 2))) for first in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_lanes, 2)(array, types.intp, _lanes), generate


@intrinsic
def store_pairs(_: Any, array: Any, index: Any, offsets: Any, first: Any, second: Any) -> Any:
    """The reverse of `load_pairs`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        interleaved = [lane + half * LANES for lane in range(LANES) for half in (0, 1)]
        both = builder.shuffle_vector(values[3], values[4], _order(interleaved))
        pairs = builder.bitcast(both, ir.VectorType(_PAIR, LANES))
        for lane, address in enumerate(_pair_addresses(context, builder, signature, values)):
            builder.store(builder.extract_element(pairs, _INT(lane)), address, align=4)

    return types.none(array, types.intp, _lanes, _lanes, _lanes), generate
