"""Straightening a moving pitch, so that its harmonics stay narrow in a long frame."""

import numpy as np

from ..jit import kernel
from ..kaiser import interpolation_table

LEAP = 1.06  # a semitone; successive values further apart than this belong to different notes
LONGEST_STEP = 0.05  # seconds; an f0 that is held for longer is a steady note, not a sampled glide
_TAPS, _FRACTIONS = 16, 512
# A beta of 5 puts the errors about 54 dB down, up to four fifths of half the rate.
_SINC = interpolation_table(_FRACTIONS, _TAPS // 2, cutoff=1, beta=5).astype(np.float32)


@kernel
def joined(f0: np.ndarray, longest: int) -> np.ndarray:
    """A held f0 stream with ramps for steps. Leaps, gaps (0) and steps of more than ``longest`` samples stay."""
    result, start = f0.copy(), 0
    for stop in range(1, len(f0)):
        if f0[stop] != f0[start]:
            if stop - start <= longest and f0[start] / LEAP < f0[stop] < f0[start] * LEAP:
                for n in range(start, stop):
                    result[n] += (f0[stop] - f0[start]) * (n - start) / (stop - start)
            start = stop
    return result


@kernel
def steadying_clock(f0: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A clock on which ``f0`` is steady, but for its leaps and gaps (0), and which keeps the frame's length.

    Returns its speed and its reading at each sample, and the position of each of its ticks.
    """
    count = len(f0)
    speed, clock, ticks = np.ones(count), np.zeros(count), np.zeros(count)
    for n in range(1, count):
        glides = f0[n] < f0[n - 1] * LEAP and f0[n - 1] < f0[n] * LEAP
        speed[n] = min(max(speed[n - 1] * (f0[n] / f0[n - 1]), 0.5), 2.0) if glides else speed[n - 1]
        clock[n] = clock[n - 1] + speed[n]
    scale = (count - 1) / clock[-1]
    for n in range(count):
        speed[n] *= scale
        clock[n] *= scale
    after = 1
    for tick in range(1, count):
        while clock[after] < tick and after < count - 1:
            after += 1
        ticks[tick] = after - (clock[after] - tick) / speed[after]
    return speed, clock, ticks


def read_at(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Band-limited values of ``samples`` between their own positions."""
    padded = np.zeros(len(samples) + _TAPS, np.float32)
    padded[_TAPS // 2 : -_TAPS // 2] = samples
    return _interpolate(padded, positions, _SINC)


@kernel(fastmath=True)
def _interpolate(padded: np.ndarray, positions: np.ndarray, table: np.ndarray) -> np.ndarray:
    result = np.empty(len(positions))
    for n in range(len(positions)):
        position = min(max(positions[n], 0.0), len(padded) - _TAPS - 1.0)
        whole = int(position)
        row = np.uint64((position - whole) * _FRACTIONS + 0.5)
        total = np.float32(0)
        for tap in range(table.shape[1]):  # unsigned indices spare numba the check for negative ones
            total += table[row, np.uint64(tap)] * padded[np.uint64(whole + 1 + tap)]
        result[n] = total
    return result
