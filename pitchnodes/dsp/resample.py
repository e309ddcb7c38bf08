"""Streaming rate conversion by a polyphase windowed sinc."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from . import kaiser
from .jit import inlined, kernel

# Beyond this many phases the filter is interpolated from a table; the error stays below -120 dB.
_MOST_PHASES = 2048


def filter_reach(ratio: Fraction, passband: float, attenuation: float) -> int:
    """Input samples that the filter needs on each side: a multiple of 4, so that its taps fill whole vectors."""
    return 4 * math.ceil(kaiser.reach_for(attenuation, (1 - passband) / 2 * min(1.0, float(ratio))) / 4)


class Resampler:
    """Output ``j`` is the input at position ``j / ratio``. Any split of the input gives the same bits.

    The filter is flat up to ``passband`` times the lower Nyquist frequency, and ``attenuation`` dB down at it.
    Arrays are (rows, time), float32 or float64. Beyond its ends the input counts as ``outside``.
    """

    def __init__(
        self,
        ratio: Fraction,
        rows: int = 1,
        passband: float = 0.8,
        attenuation: float = 100.0,
        dtype: type = np.float32,
        outside: float = 0.0,
    ) -> None:
        self._outside = outside
        self.up, self.down = ratio.numerator, ratio.denominator
        self.reach = reach = filter_reach(ratio, passband, attenuation)
        cutoff = (1 + passband) / 2 * min(1.0, float(ratio))
        table = kaiser.interpolation_table(min(self.up, _MOST_PHASES), reach, cutoff, kaiser.beta_for(attenuation))
        self._table: np.ndarray = table.astype(dtype)
        self._pending: np.ndarray = np.full((rows, reach - 1), outside, dtype)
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
        return self.process(np.full((len(self._pending), self.reach), self._outside, self._pending.dtype))


class ArrayResampler:
    """A `Resampler` for real or complex arrays with leading axes of ``shape``. ``options`` are passed on."""

    def __init__(self, ratio: Fraction, shape: tuple[int, ...], dtype: np.dtype, **options: Any) -> None:
        self.dtype = np.result_type(dtype, np.float32)
        self._shape, self._is_complex = shape, self.dtype.kind == "c"
        rows = math.prod(shape) * (1 + self._is_complex)
        self._resampler = Resampler(ratio, rows, dtype=np.finfo(self.dtype).dtype.type, **options)
        self.reach = self._resampler.reach

    def process(self, values: np.ndarray) -> np.ndarray:
        parts = np.stack([values.real, values.imag]) if self._is_complex else values
        return self._restored(self._resampler.process(parts.reshape(-1, values.shape[-1])))

    def flush(self) -> np.ndarray:
        return self._restored(self._resampler.flush())

    def _restored(self, rows: np.ndarray) -> np.ndarray:
        if self._is_complex:
            rows = rows[: len(rows) // 2] + 1j * rows[len(rows) // 2 :]
        return rows.reshape(*self._shape, rows.shape[-1])


@inlined
def _dot(table: np.ndarray, phase: int, data: np.ndarray, row: int, index: int) -> float:
    """Unsigned indices and no views, either of which would cost more than a short filter does."""
    total = table[0, 0] - table[0, 0]
    for tap in range(table.shape[1]):
        total += table[np.uint64(phase), tap] * data[row, np.uint64(index + tap)]
    return total


@kernel(allocates=False, unrolled=True, fastmath={"reassoc", "contract"})
def _convolve(data: np.ndarray, table: np.ndarray, start: int, up: int, down: int, output: np.ndarray) -> None:
    phases, whole_step, part_step = table.shape[0] - 1, down // up, down % up
    for row in range(data.shape[0]):
        index, remainder = 0, start
        for j in range(output.shape[1]):
            if phases == up:
                output[row, j] = _dot(table, remainder, data, row, index)
            else:
                position = remainder * phases / up
                phase = int(position)
                low = _dot(table, phase, data, row, index)
                output[row, j] = low + (position - phase) * (_dot(table, phase + 1, data, row, index) - low)
            remainder += part_step
            carry = remainder >= up
            index += whole_step + carry
            remainder -= up * carry
