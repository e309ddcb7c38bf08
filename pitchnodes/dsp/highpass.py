"""A high-pass that differences before it integrates, so that no rounding of an offset leaks through."""

import numpy as np

from .jit import kernel

# After the input has stood still for this many time constants, what is left of the decay is dropped. To a comb a
# pure exponential looks periodic, and it would end in slow denormals.
_DECAY_TIME_CONSTANTS = 4

STATE = np.dtype(
    [
        ("last", float),  # the input
        ("middle", float),  # between the two sections
        ("output", float),
        ("still", float),  # samples since the input changed
        ("started", bool),
    ],
    align=True,
)


@kernel
def highpass(rows: np.ndarray, pole: float, states: np.ndarray) -> np.ndarray:
    """Two sections ``g (1 - 1/z) / (1 - pole/z)``. ``states`` has a STATE for each row, and begins as zeros."""
    result, gain, patience = np.empty_like(rows), (1 + pole) / 2, _DECAY_TIME_CONSTANTS / (1 - pole)
    for row in range(len(rows)):
        state = states[row]
        last = state.last if state.started else float(rows[row, 0])
        middle, output, still = state.middle, state.output, state.still  # locals stay in registers
        for n in range(rows.shape[1]):
            still = still + 1 if rows[row, n] == last else 0.0
            change = gain * (rows[row, n] - last) + (pole - 1) * middle
            last = float(rows[row, n])
            middle += change
            output = pole * output + gain * change
            if still > patience:
                middle = output = 0.0
            result[row, n] = output
        state.last, state.middle, state.output, state.still = last, middle, output, still
        state.started = True
    return result
