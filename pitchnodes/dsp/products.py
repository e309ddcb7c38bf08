"""Parts of small matrix products that give the same bits however their rows are batched.

BLAS does not promise that, starts threads, and cannot read rows that lie scattered in a larger array.
"""

import ctypes
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pitchnodes.dsp.jit import inlined
from pitchnodes.dsp.simd import LANES, TUNED, load, multiply_add, spread

COLUMNS = 2 * LANES  # of a tile, whose sums stay in registers
Sums = tuple[Any, Any]  # the two vectors of a tile's row
_CACHE_LINE = 16  # float32 values


def rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def aligned_empty(*shape: int) -> np.ndarray:
    """Room for float32 values that begins on a cache line, so that no vector straddles two."""
    count = math.prod(shape)
    memory = np.empty(count + _CACHE_LINE, np.float32)
    first = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 4 % _CACHE_LINE
    return memory[first : first + count].reshape(shape)


def aligned_zeros(*shape: int) -> np.ndarray:
    values = aligned_empty(*shape)
    values.fill(0)
    return values


def aligned_records(record: np.dtype, *shape: int) -> np.ndarray:
    return aligned_zeros(*shape, record.itemsize // 4).view(record)[..., 0]


@inlined
def added(sums: Sums, value: float, factors: Sums) -> Sums:
    return multiply_add(value, factors[0], sums[0]), multiply_add(value, factors[1], sums[1])


if TYPE_CHECKING or TUNED:
    from pitchnodes.dsp.simd.wide import accumulate, halves, no_sums
else:
    no_sums, halves = inlined(lambda: (spread(0), spread(0))), inlined(lambda sums: sums)
    accumulate = inlined(lambda sums, value, array, at: added(sums, value, (load(array, at), load(array, at + LANES))))
