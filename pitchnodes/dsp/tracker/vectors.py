"""Inner loops in LLVM's portable vector operations, for use inside kernels.

Their sums stay in registers, which numba's own loops cannot arrange. Arrays are float32, read as if
flat, and nothing checks their bounds. Numba's cache does not notice a change to this file.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from pitchnodes.dsp.tracker.grid import LANES

ROWS = 4
# Only AVX-512 has the registers for the sums of a wider tile.
MOST_GROUPS = 3 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 1
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Writer:
    """Emits operations on vectors of LANES values."""

    def __init__(self, context: Any, builder: Any, signature: Any, packed: Any) -> None:
        self.builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True)
        ]
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        self._multiply_add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")

    def at(self, pointer: Any, *steps: Any) -> Any:
        for step in steps:
            pointer = self.builder.gep(pointer, [ir.IntType(64)(step) if isinstance(step, int) else step])
        return pointer

    def spread(self, value: Any) -> Any:
        one = self.builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
        return self.builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

    def load(self, pointer: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, self.builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)

    def add_product(self, total: Any, factor: Any, vector: Any) -> None:
        """Add the value at ``factor`` times ``vector`` to the variable ``total``."""
        operands = [self.spread(self.builder.load(factor)), vector, self.builder.load(total)]
        self.builder.store(self.builder.call(self._multiply_add, operands), total)


def tiler(height: int, groups: int) -> Any:
    """A function for one tile of a matrix product. It takes left, l, l_step, right, x, offsets, count, bias, b,
    b_step, floor, added, s, s_step, out, o, o_step and rows. For r < min(rows, height) and c < groups * LANES::

        total = bias[b + r * b_step] + sum(left[l + r * l_step + i] * right[x + offsets[i] + c] for i < count)
        out[o + r * o_step + c] = max(total, floor) + (added[s + r * s_step + c] if s >= 0 else 0)

    Every shape adds in the same order, so all give the same bits.
    """
    columns = range(0, groups * LANES, LANES)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        write = _Writer(context, builder, signature, packed)
        left, l0, l_step, right, x0, offsets, count, bias, b0, b_step = write.arguments[:10]
        floor, added, s0, s_step, out, o0, o_step, rows = write.arguments[10:]
        # Rows past the last repeat it, which writes the same values twice.
        last, indices = builder.sub(rows, rows.type(1)), [rows.type(r) for r in range(height)]
        indices = [builder.select(builder.icmp_signed("<", r, last), r, last) for r in indices]

        def starts(array: Any, first: Any, step: Any) -> list[Any]:
            return [write.at(array, first, builder.mul(r, step)) for r in indices]

        totals = {
            (r, c): cgutils.alloca_once_value(builder, write.spread(builder.load(b)))
            for r, b in enumerate(starts(bias, b0, b_step))
            for c in columns
        }
        factors = starts(left, l0, l_step)
        with cgutils.for_range(builder, count) as loop:
            start = write.at(right, x0, builder.load(write.at(offsets, loop.index)))
            vectors = {c: write.load(write.at(start, c)) for c in columns}
            for (r, c), total in totals.items():
                write.add_product(total, write.at(factors[r], loop.index), vectors[c])
        least = write.spread(floor)
        for total in totals.values():
            value = builder.load(total)
            builder.store(builder.select(builder.fcmp_ordered(">", value, least), value, least), total)
        with builder.if_then(builder.icmp_signed(">=", s0, s0.type(0))):
            skips = starts(added, s0, s_step)
            for (r, c), total in totals.items():
                builder.store(builder.fadd(builder.load(total), write.load(write.at(skips[r], c))), total)
        targets = starts(out, o0, o_step)
        for (r, c), total in totals.items():
            write.store(builder.load(total), write.at(targets[r], c))

    @intrinsic
    def one_tile(typing_context: Any, *arguments: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(arguments)), generate

    return one_tile


tile, double_tile, triple_tile = (tiler(ROWS, groups) for groups in (1, 2, 3))
TALL = ROWS * min(MOST_GROUPS, 2)
tall_tile = tiler(TALL, 1)


@intrinsic
def sliding_dots(typing_context: Any, *arguments: Any) -> Any:
    """``sliding_dots(x, a, b, count, out, o)``, with an even count. For c < 2 LANES::

    out[o + c] = sum(x[a + i] * x[b + i + c] for i < count)
    """

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        write = _Writer(context, builder, signature, packed)
        x, a, b, count, out, o = write.arguments
        # Even and odd terms are summed apart, so that no addition waits for the one before.
        totals = {(odd, c): cgutils.alloca_once_value(builder, _VECTOR(None)) for odd in (0, 1) for c in (0, LANES)}
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(2)) as (i, _):
            for (odd, c), total in totals.items():
                write.add_product(total, write.at(x, a, i, odd), write.load(write.at(x, b, i, odd + c)))
        for c in (0, LANES):
            write.store(builder.fadd(builder.load(totals[0, c]), builder.load(totals[1, c])), write.at(out, o, c))

    return types.void(types.StarArgTuple.from_types(arguments)), generate


@intrinsic
def copy_lanes(typing_context: Any, *arguments: Any) -> Any:
    """``copy_lanes(source, s, out, o)`` copies LANES values from position s to position o."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        write = _Writer(context, builder, signature, packed)
        source, s, out, o = write.arguments
        write.store(write.load(write.at(source, s)), write.at(out, o))

    return types.void(types.StarArgTuple.from_types(arguments)), generate
