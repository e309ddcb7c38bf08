"""A running bank of centred complex filters."""

from collections.abc import Sequence

import numpy as np

from ..jit import kernel
from ..tape import Tape

_TILE = 512  # outputs at a time, so that the sums stay in the first-level cache


@kernel(fastmath={"contract"})
def _convolve(x: np.ndarray, centre: int, taps: np.ndarray, lengths: np.ndarray, out: np.ndarray) -> None:
    """``out[k, i]`` is filter k at ``x[centre + i]``; `taps` holds the filters' right halves.

    The real part of a filter is even and the imaginary part odd, which halves the multiplications.
    Time is innermost and the order of the sum is fixed, so every split gives the same bits.
    """
    real, imag = np.empty(_TILE), np.empty(_TILE)
    for first in range(0, out.shape[1], _TILE):
        count = min(_TILE, out.shape[1] - first)
        at = centre + first
        for k in range(out.shape[0]):
            real[:count] = 0.0
            imag[:count] = 0.0
            for j in range(0, lengths[k], 4):
                a, b, c, d = taps[k, j], taps[k, j + 1], taps[k, j + 2], taps[k, j + 3]
                past, future = x[at - j - 3 :], x[at + j :]
                for i in range(count):
                    p0, p1, p2, p3 = past[i + 3], past[i + 2], past[i + 1], past[i]
                    f0, f1, f2, f3 = future[i], future[i + 1], future[i + 2], future[i + 3]
                    real[i] += a.real * (p0 + f0) + b.real * (p1 + f1) + c.real * (p2 + f2) + d.real * (p3 + f3)
                    imag[i] += a.imag * (p0 - f0) + b.imag * (p1 - f1) + c.imag * (p2 - f2) + d.imag * (p3 - f3)
            row = out[k, first:]
            for i in range(count):
                row[i] = complex(real[i], imag[i])


class WaveletBank:
    """Convolves a real stream with conjugate-symmetric `filters` of odd lengths, without delay.

    The input is zero before position `input_start`. The output begins at the same position, or with
    `lead_in` early enough to hold the whole response. Double precision is needed: the periodicity
    measure differentiates the phase twice, at up to thousands of samples a period.
    """

    dtype = np.dtype(np.complex128)

    def __init__(self, filters: Sequence[np.ndarray], input_start: int = 0, lead_in: bool = False):
        halves = [taps[len(taps) // 2 :] for taps in filters]
        self._lengths = np.array([-(-len(half) // 4) * 4 for half in halves])
        self._taps = np.zeros((len(halves), self._lengths.max()), self.dtype)
        for row, half in zip(self._taps, halves, strict=True):
            row[: len(half)] = half
        self._taps[:, 0] /= 2  # the kernel meets the centre tap from both sides
        self.lookahead = int(self._lengths.max()) - 1
        self.start = self._next = input_start - self.lookahead * lead_in
        self._tape = Tape(self.start - self.lookahead, input_start)

    def process(self, x: np.ndarray) -> np.ndarray:
        tape = self._tape
        tape.append(x)
        out = np.empty((len(self._taps), max(tape.stop - self.lookahead - self._next, 0)), self.dtype)
        _convolve(tape.data, self._next - tape.origin, self._taps, self._lengths, out)
        self._next += out.shape[1]
        tape.forget(self._next - self.lookahead)
        return out

    def flush(self) -> np.ndarray:
        return self.process(np.zeros(self.lookahead))
