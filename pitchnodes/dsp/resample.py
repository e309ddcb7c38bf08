"""Streaming rate conversion by a polyphase windowed sinc."""

import math
from fractions import Fraction

import numpy as np

from .jit import kernel

# Beyond this many phases the filter is interpolated from a table; the error stays below -120 dB.
_MOST_PHASES = 2048


def filter_reach(ratio: Fraction, passband: float, attenuation: float) -> int:
    """Input samples that the filter needs on each side, from Kaiser's formula for its length."""
    transition = math.pi * (1 - passband) * min(1.0, float(ratio))
    return 4 * math.ceil((attenuation - 7.95) / (2.285 * transition) / 8)


class Resampler:
    """Output ``j`` is the input at position ``j / ratio``. Any split of the input gives the same bits.

    The filter is flat up to ``passband`` times the lower Nyquist frequency, and ``attenuation`` dB down at it.
    Arrays are (rows, time), float32 or float64.
    """

    def __init__(
        self,
        ratio: Fraction,
        rows: int = 1,
        passband: float = 0.8,
        attenuation: float = 100.0,
        dtype: type = np.float32,
    ) -> None:
        self.up, self.down = ratio.numerator, ratio.denominator
        self.reach = reach = filter_reach(ratio, passband, attenuation)
        phases = min(self.up, _MOST_PHASES)
        offsets = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
        cutoff = (1 + passband) / 2 * min(1.0, float(ratio))
        beta = 0.1102 * (attenuation - 8.7)
        table = np.sinc(cutoff * offsets) * np.i0(beta * np.sqrt(np.maximum(1 - (offsets / reach) ** 2, 0)))
        self._table = (table / table.sum(axis=1, keepdims=True)).astype(dtype)
        self._pending: np.ndarray = np.zeros((rows, reach - 1), dtype)
        self._remainder = 0  # the next output lies this many 1 / up of a sample into the pending input

    def process(self, samples: np.ndarray) -> np.ndarray:
        data = np.concatenate([self._pending, samples], axis=1, dtype=self._pending.dtype)
        whole_windows = data.shape[1] - 2 * self.reach + 1
        count = max(0, -((self._remainder - whole_windows * self.up) // self.down))
        output = np.empty((len(data), count), data.dtype)
        _convolve(data, self._table, self._remainder, self.up, self.down, output)
        used, self._remainder = divmod(self._remainder + count * self.down, self.up)
        self._pending = data[:, used:].copy()
        return output

    def flush(self) -> np.ndarray:
        """The last outputs, for ``ceil(n * ratio)`` in all."""
        return self.process(np.zeros((len(self._pending), self.reach), self._pending.dtype))


@kernel(fastmath={"reassoc", "contract"})
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = a[0] - a[0]
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _convolve(data: np.ndarray, table: np.ndarray, start: int, up: int, down: int, output: np.ndarray) -> None:
    phases, taps = table.shape[0] - 1, table.shape[1]
    for row in range(data.shape[0]):
        index, remainder = 0, start
        for j in range(output.shape[1]):
            window = data[row, index : index + taps]
            if phases == up:
                output[row, j] = _dot(table[remainder], window)
            else:
                position = remainder * phases / up
                phase = int(position)
                low = _dot(table[phase], window)
                output[row, j] = low + (position - phase) * (_dot(table[phase + 1], window) - low)
            remainder += down
            index += remainder // up
            remainder %= up
