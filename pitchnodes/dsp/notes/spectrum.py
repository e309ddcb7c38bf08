"""Power spectra of eight frames at once, one in each lane. A library's transform would cost the notes twice as much.

The even and the odd samples are the real and imaginary parts of a Stockham transform of half the size.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from ..jit import inlined, kernel
from ..products import aligned_zeros
from ..simd import LANES, load, load_one, multiply_add, store

WINDOW = 0.04  # seconds
HIGHEST = 7400  # Hz
_CELL = 2 * LANES  # a complex value of each lane


class _Plan(NamedTuple):
    taper: np.ndarray
    radices: np.ndarray
    turns: np.ndarray  # the cosine and the sine of each step round the circle
    work: np.ndarray  # (3, half the size, _CELL): the padded input, and two rows that the stages fill in turn


@inlined
def _cell(cells: np.ndarray, index: int) -> tuple:
    return load(cells, index * _CELL), load(cells, index * _CELL + LANES)


@inlined
def _put_turned(cells: np.ndarray, index: int, value: tuple, turns: np.ndarray, turn: int) -> None:
    (real, imaginary), cosine, sine = value, load_one(turns, 2 * turn), load_one(turns, 2 * turn + 1)
    store(cells, index * _CELL, real * cosine - imaginary * sine)
    store(cells, index * _CELL + LANES, multiply_add(real, sine, imaginary * cosine))


@inlined
def _radix_4(given: np.ndarray, stride: int, turns: np.ndarray, out: np.ndarray) -> None:
    quarter = len(given) // 4
    for first in range(0, quarter, stride):
        for n in range(first, first + stride):
            a, b = _cell(given, n), _cell(given, n + quarter)
            c, d = _cell(given, n + 2 * quarter), _cell(given, n + 3 * quarter)
            even, odd = (a[0] + c[0], a[1] + c[1]), (b[0] + d[0], b[1] + d[1])
            gap, cross = (a[0] - c[0], a[1] - c[1]), (b[1] - d[1], d[0] - b[0])
            at = n + 3 * first
            store(out, at * _CELL, even[0] + odd[0])
            store(out, at * _CELL + LANES, even[1] + odd[1])
            _put_turned(out, at + stride, (gap[0] + cross[0], gap[1] + cross[1]), turns, 2 * first)
            _put_turned(out, at + 2 * stride, (even[0] - odd[0], even[1] - odd[1]), turns, 4 * first)
            _put_turned(out, at + 3 * stride, (gap[0] - cross[0], gap[1] - cross[1]), turns, 6 * first)


@inlined
def _any_radix(given: np.ndarray, radix: int, stride: int, turns: np.ndarray, out: np.ndarray) -> None:
    size = len(given)
    part = size // radix
    for first in range(0, part, stride):
        for k in range(radix):
            for n in range(first, first + stride):
                (real, imaginary), turn = _cell(given, n), 0
                for source in range(n + part, size, part):
                    turn += k * part
                    turn -= size * (turn >= size)
                    x, cosine, sine = _cell(given, source), load_one(turns, 4 * turn), load_one(turns, 4 * turn + 1)
                    real += multiply_add(x[0], cosine, x[1] * -sine)
                    imaginary += multiply_add(x[0], sine, x[1] * cosine)
                _put_turned(out, n + (radix - 1) * first + k * stride, (real, imaginary), turns, 2 * k * first)


@kernel(allocates=False)
def _power(samples: np.ndarray, hop: int, plan: _Plan, out: np.ndarray) -> None:
    """Fill ``out`` (lines, frames), for frames that begin ``hop`` apart."""
    taper, radices, turns, work = plan
    half, frames = work.shape[1], out.shape[1]
    for start in range(0, frames, LANES):
        count, given, stride = min(LANES, frames - start), work[0], 1
        for lane in range(LANES):  # spare lanes repeat the last frame, or the taper would wear them down to denormals
            first, even, odd = (start + min(lane, count - 1)) * hop, np.uint64(lane), np.uint64(LANES + lane)
            for n in range(len(taper) // 2):
                given[n, even] = load_one(samples, first + 2 * n)
                given[n, odd] = load_one(samples, first + 2 * n + 1)
        for n in range(len(taper)):
            store(given, n * LANES, load(given, n * LANES) * load_one(taper, n))
        for stage in range(len(radices)):
            result = work[1 + stage % 2]
            if radices[stage] == 4:
                _radix_4(given, stride, turns, result)
            else:
                _any_radix(given, radices[stage], stride, turns, result)
            given, stride = result, stride * radices[stage]
        spare = work[1 + len(radices) % 2]
        for k in range(len(out)):
            here, mirror = _cell(given, k * (k < half)), _cell(given, (half - k) * (k > 0))
            _put_turned(spare, 0, (here[1] + mirror[1], mirror[0] - here[0]), turns, k)
            turned = _cell(spare, 0)  # the odd samples' part
            real, imaginary = here[0] + mirror[0] + turned[0], here[1] - mirror[1] + turned[1]
            power = multiply_add(real, real, imaginary * imaginary) * 0.25
            if count == LANES:
                store(out, k * frames + start, power)
            else:
                store(spare, 0, power)
                for lane in range(count):
                    out[k, start + lane] = load_one(spare, lane)


class Spectrum:
    """The power at the frequencies `hz` in frames of `length` samples. A sinusoid's peak is its mean square."""

    def __init__(self, sr: float) -> None:
        self.length = 2 * int(WINDOW * sr / 2)
        half = fft.next_fast_len(self.length // 2, real=True)
        taper = np.hanning(self.length + 1)[:-1]
        taper = (taper * np.sqrt(2) / taper.sum()).astype(np.float32)
        self.hz = np.arange(min(half + 1, int(HIGHEST * 2 * half / sr))) * sr / (2 * half)
        turns = np.exp(-1j * np.pi * np.arange(2 * half) / half).astype(np.complex64).view(np.float32)
        radices, rest = [], half
        for radix in (4, 2, 3, 5):
            while rest % radix == 0:
                radices.append(radix)
                rest //= radix
        self._plan = _Plan(taper, np.array(radices), turns, aligned_zeros(3, half, _CELL))

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """From (..., frames, length) to (..., frames, hz)."""
        # Time is the last axis in memory, as ports have it.
        power = np.empty((*frames.shape[:-2], len(self.hz), frames.shape[-2]), np.float32)
        for channel in np.ndindex(frames.shape[:-2]):
            _power(*_samples_under(frames[channel]), self._plan, power[channel])
        return power.swapaxes(-1, -2)


def _samples_under(frames: np.ndarray) -> tuple[np.ndarray, int]:
    """The frames as one row, and their hop in it. Overlapping views of one sound are not copied."""
    if frames.dtype != np.float32 or frames.strides[1] != 4 or frames.strides[0] < 0:
        frames = np.ascontiguousarray(frames, np.float32)
    hop = frames.strides[0] // 4
    span = (len(frames) - 1) * hop + frames.shape[1] if len(frames) else 0
    return as_strided(frames, (span,), (4,), writeable=False), hop
