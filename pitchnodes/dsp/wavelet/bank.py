"""A running bank of centred complex filters."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from ..jit import kernel
from ..tape import Tape

_TILE = 512  # outputs at a time, so that the sums stay in the first-level cache


@kernel(fastmath={"contract"})
def _convolve(x: np.ndarray, centre: int, taps: np.ndarray, lengths: np.ndarray, done: int, out: np.ndarray) -> None:
    """``out[k, i]`` is filter k at ``x[centre + i]``, from `done` on. `taps` holds the right halves.

    The real part of a filter is even and the imaginary part odd, which halves the multiplications.
    Time is innermost, so that the loop vectorises.
    """
    real, imag = np.empty(_TILE), np.empty(_TILE)
    for first in range(done, out.shape[1], _TILE):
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
        self._halves = [len(half) - 1 for half in halves]
        self._lengths = np.array([-(-len(half) // 4) * 4 for half in halves])
        self._taps = np.zeros((len(halves), self._lengths.max()), self.dtype)
        for row, half in zip(self._taps, halves, strict=True):
            row[: len(half)] = half
        self._taps[:, 0] /= 2  # the kernel meets the centre tap from both sides
        self.lookahead = self.memory = int(self._lengths.max()) - 1
        self.start = self._next = input_start - self.lookahead * lead_in
        self._tape = Tape(self.start - self.lookahead, input_start)
        self._size = fft.next_fast_len(4 * self.lookahead + 256)
        # A transform costs about as much as 4 N log2(N) steps of the direct sum.
        self._transform_cost = 4 * (len(halves) + 4) * self._size * np.log2(self._size)

    def process(self, x: np.ndarray) -> np.ndarray:
        tape = self._tape
        tape.append(x)
        out = np.empty((len(self._taps), max(tape.stop - self.lookahead - self._next, 0)), self.dtype)
        done, most = 0, self._size - 2 * self.lookahead
        while (count := min(most, out.shape[1] - done)) * self._lengths.sum() > self._transform_cost:
            first = self._next + done - self.lookahead
            self._by_transform(tape.read(first, first + count + 2 * self.lookahead), out[:, done : done + count])
            done += count
        _convolve(tape.data, self._next - tape.origin, self._taps, self._lengths, done, out)
        self._next += out.shape[1]
        tape.forget(self._next - self.lookahead)
        return out

    def flush(self) -> np.ndarray:
        return self.process(np.zeros(self.lookahead))

    @cached_property
    def _responses(self) -> np.ndarray:
        return 2 * fft.fft(self._taps, self._size).real

    def _by_transform(self, x: np.ndarray, out: np.ndarray) -> None:
        """The same values by overlap-save, for long filters. `x` has `lookahead` more samples at each end."""
        reach, count = self.lookahead, out.shape[1]
        spectra = self._responses * fft.fft(x, self._size)
        out[:] = fft.ifft(spectra, overwrite_x=True)[:, reach : reach + count]
        if not x.all():  # digital silence must stay 0, or its phase would be that of the rounding errors
            sounding = np.r_[0, np.cumsum(x != 0)]
            for row, half in zip(out, self._halves, strict=True):
                row[sounding[reach + half + 1 :][:count] == sounding[reach - half :][:count]] = 0
