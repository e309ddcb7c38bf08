"""A first-order high-pass that takes the first sample as the offset, so that a constant is silence."""

import math

import numpy as np

from pitchnodes.dsp.jit import kernel


@kernel(allocates=False, fastmath={"contract"})
def _filter(x: np.ndarray, keep: float, before: float, value: float, out: np.ndarray) -> float:
    for n in range(len(x)):
        value = keep * value + (x[n] - before + 1e-30)
        before = np.float64(x[n])
        out[n] = value if abs(value) > 1e-15 else 0.0  # nothing downstream meets denormal numbers
    return value


class OffsetRemover:
    """Takes and gives float32 samples. ``corner`` is in cycles a sample."""

    def __init__(self, corner: float) -> None:
        self._keep, self._value = math.exp(-2 * math.pi * corner), 0.0
        self._before: float | None = None

    def process(self, samples: np.ndarray) -> np.ndarray:
        out = np.empty(len(samples), np.float32)
        before = float(samples[0]) if self._before is None else self._before
        self._value = _filter(samples, self._keep, before, self._value, out)
        self._before = float(samples[-1])
        return out
