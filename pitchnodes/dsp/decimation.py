"""Zero-phase streaming FIR decimation, clean enough for measurements at 80 dB SNR."""

import math
from functools import lru_cache

import numpy as np

from . import kaiser
from .jit import kernel
from .tape import Tape


@lru_cache(maxsize=64)
def lowpass(pass_edge: float, stop_edge: float, attenuation_db: float = 120.0) -> np.ndarray:
    """An odd number of Kaiser-windowed taps with unit gain. The edges are in cycles per sample."""
    half = math.ceil(kaiser.reach_for(attenuation_db, stop_edge - pass_edge))
    return kaiser.windowed_sinc(
        np.arange(-half, half + 1), half, pass_edge + stop_edge, kaiser.beta_for(attenuation_db)
    )


@kernel(allocates=False, unrolled=True, fastmath=True)
def _strided_dots(x: np.ndarray, taps: np.ndarray, stride: int, out: np.ndarray) -> None:
    """Four outputs at a time share their taps. The last ones repeat an output, so that all are summed alike."""
    last = len(out) - 1
    for i in range(0, len(out), 4):
        second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b, c, d = x[i * stride :], x[second * stride :], x[third * stride :], x[fourth * stride :]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for j in range(len(taps)):
            sum_a += taps[j] * a[j]
            sum_b += taps[j] * b[j]
            sum_c += taps[j] * c[j]
            sum_d += taps[j] * d[j]
        out[i], out[second], out[third], out[fourth] = sum_a, sum_b, sum_c, sum_d


class Decimator:
    """Output i is the sum of `taps` times the input around position ``i * factor``.

    The input is zero before position `input_start`. The output begins at position `start`, early
    enough to hold the filter's whole response.
    """

    def __init__(self, taps: np.ndarray, factor: int, input_start: int = 0):
        self.taps, self.factor = taps, factor
        self.reach = len(taps) // 2
        self.start = self._next = (input_start - self.reach) // factor
        self._tape = Tape(self.start * factor - self.reach, input_start)

    def process(self, x: np.ndarray) -> np.ndarray:
        tape = self._tape
        tape.append(x)
        out = np.empty(max((tape.stop - 1 - self.reach) // self.factor + 1 - self._next, 0))
        _strided_dots(tape.read(self._next * self.factor - self.reach, tape.stop), self.taps, self.factor, out)
        self._next += len(out)
        tape.forget(self._next * self.factor - self.reach)
        return out
