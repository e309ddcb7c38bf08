"""A high-pass that differences before it integrates, so that no rounding of an offset leaks through."""

import math

import numpy as np

from .jit import kernel

# After the input has stood still for this many time constants, what is left of the decay is dropped. To a comb a
# pure exponential looks periodic, and it would end in slow denormals.
_DECAY_TIME_CONSTANTS = 4


@kernel
def highpass(rows: np.ndarray, pole: float, state: np.ndarray) -> np.ndarray:
    """Two sections ``g (1 - 1/z) / (1 - pole/z)``. ``state`` is (rows, 4), and NaN before the first sample."""
    result, gain, patience = np.empty_like(rows), (1 + pole) / 2, _DECAY_TIME_CONSTANTS / (1 - pole)
    for row in range(len(rows)):
        last, middle, output, still = state[row, 0], state[row, 1], state[row, 2], state[row, 3]
        if math.isnan(last):
            last, middle, output, still = float(rows[row, 0]), 0.0, 0.0, 0.0
        for n in range(rows.shape[1]):
            still = still + 1 if rows[row, n] == last else 0.0
            change = gain * (rows[row, n] - last) + (pole - 1) * middle
            last, middle, output = float(rows[row, n]), middle + change, pole * output + gain * change
            if still > patience:
                middle = output = 0.0
            result[row, n] = output
        state[row, 0], state[row, 1], state[row, 2], state[row, 3] = last, middle, output, still
    return result
