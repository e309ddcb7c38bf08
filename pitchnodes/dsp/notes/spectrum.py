"""Power spectra. The even and the odd samples are the real and imaginary parts of a transform of half the size."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from ..fourier import Plan, plan_for, transform, turned, twiddles
from ..jit import kernel
from ..products import aligned_zeros
from ..simd import LANES, fields, load, load_one, multiply_add, store

# Both are fixed by the trained weights.
WINDOW = 0.04  # seconds
HIGHEST = 7400  # Hz


class _Frames(NamedTuple):
    length: int
    taper: np.ndarray  # padded to the whole size
    twiddles: np.ndarray  # of the whole size
    samples: np.ndarray  # scratch: (whole size, LANES)


@kernel(allocates=False)
def _power(samples: np.ndarray, hop: int, frames: _Frames, plan: Plan, out: np.ndarray) -> None:
    """Fill ``out`` (lines, frames), for frames that begin ``hop`` apart."""
    half, total, scratch = len(frames.taper) // 2, out.shape[1], frames.samples
    for start in range(0, total, LANES):
        count = min(LANES, total - start)
        for lane in range(count):
            for n in range(frames.length):
                scratch[np.uint64(n), np.uint64(lane)] = load_one(samples, (start + lane) * hop + n)
        for n in range(half):
            cell = fields(plan.cells, n)
            cell.real = load(scratch, 2 * n * LANES) * load_one(frames.taper, 2 * n)
            cell.imaginary = load(scratch, (2 * n + 1) * LANES) * load_one(frames.taper, 2 * n + 1)
        first = transform(plan)
        for k in range(len(out)):
            here, mirror = fields(plan.cells, first + k * (k < half)), fields(plan.cells, first + (half - k) * (k > 0))
            real, imaginary = turned(here.imaginary + mirror.imaginary, mirror.real - here.real, frames.twiddles, k)
            real += here.real + mirror.real  # the even samples' part joins that of the odd ones
            imaginary += here.imaginary - mirror.imaginary
            power = multiply_add(real, real, imaginary * imaginary) * 0.25
            if count == LANES:
                store(out, k * total + start, power)
            else:
                store(scratch, 0, power)
                for lane in range(count):
                    out[k, start + lane] = scratch[0, lane]


class Spectrum:
    """The power at the frequencies `hz` in frames of `length` samples. A sinusoid's peak is its mean square."""

    def __init__(self, sr: float) -> None:
        self.length = 2 * int(WINDOW * sr / 2)
        half = fft.next_fast_len(self.length // 2, real=True)
        taper = np.hanning(self.length + 1)[:-1]
        taper = np.pad(taper * np.sqrt(2) / taper.sum(), (0, 2 * half - self.length)).astype(np.float32)
        self.hz = np.arange(min(half + 1, int(HIGHEST * 2 * half / sr))) * sr / (2 * half)
        self._frames = _Frames(self.length, taper, twiddles(2 * half), aligned_zeros(2 * half, LANES))
        self._plan = plan_for(half)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """From (..., frames, length) to (..., frames, hz)."""
        # Time is the last axis in memory, as ports have it.
        power = np.empty((*frames.shape[:-2], len(self.hz), frames.shape[-2]), np.float32)
        for channel in np.ndindex(frames.shape[:-2]):
            _power(*_samples_under(frames[channel]), self._frames, self._plan, power[channel])
        return power.swapaxes(-1, -2)


def _samples_under(frames: np.ndarray) -> tuple[np.ndarray, int]:
    """The frames as one row, and their hop in it. Overlapping views of one sound are not copied."""
    if frames.dtype != np.float32 or frames.strides[1] != 4 or frames.strides[0] < 0:
        frames = np.ascontiguousarray(frames, np.float32)
    hop = frames.strides[0] // 4
    span = (len(frames) - 1) * hop + frames.shape[1] if len(frames) else 0
    return as_strided(frames, (span,), (4,), writeable=False), hop
