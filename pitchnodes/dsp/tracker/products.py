"""A small matrix product that gives the same bits however its rows are batched.

BLAS does not promise that, starts threads, and cannot read rows that lie scattered in a larger array.
"""

import math

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.simd import LANES, load, load_one, multiply_add, spread, store

ROWS, COLUMNS = 4, 2 * LANES  # of a tile, whose sums stay in registers
_CACHE_LINE = 16  # float32 values


def rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def aligned_zeros(*shape: int) -> np.ndarray:
    """Float32 zeros that begin on a cache line, so that no vector straddles two."""
    count = math.prod(shape)
    memory = np.zeros(count + _CACHE_LINE, np.float32)
    first = -memory.__array_interface__["data"][0] // 4 % _CACHE_LINE
    return memory[first : first + count].reshape(shape)


@kernel
def multiply(left: np.ndarray, right: np.ndarray, starts: np.ndarray, out: np.ndarray, rows: int, columns: int) -> None:
    """``out[r, c] = sum(left[r, i] * right[starts[i] + c] for i in range(len(starts)))``, on flat arrays.

    ``columns`` is a multiple of COLUMNS, and ``left`` and ``out`` have room for a whole number of ROWS.
    """
    inner = len(starts)
    for column in range(0, columns, COLUMNS):
        for row in range(0, rows, ROWS):
            low0 = low1 = low2 = low3 = high0 = high1 = high2 = high3 = spread(0)
            for i in range(inner):
                low = load(right, starts[i] + column)
                high = load(right, starts[i] + column + LANES)
                factor = load_one(left, row * inner + i)
                low0, high0 = multiply_add(factor, low, low0), multiply_add(factor, high, high0)
                factor = load_one(left, (row + 1) * inner + i)
                low1, high1 = multiply_add(factor, low, low1), multiply_add(factor, high, high1)
                factor = load_one(left, (row + 2) * inner + i)
                low2, high2 = multiply_add(factor, low, low2), multiply_add(factor, high, high2)
                factor = load_one(left, (row + 3) * inner + i)
                low3, high3 = multiply_add(factor, low, low3), multiply_add(factor, high, high3)
            at = row * columns + column
            store(out, at, low0)
            store(out, at + LANES, high0)
            store(out, at + columns, low1)
            store(out, at + columns + LANES, high1)
            store(out, at + 2 * columns, low2)
            store(out, at + 2 * columns + LANES, high2)
            store(out, at + 3 * columns, low3)
            store(out, at + 3 * columns + LANES, high3)
