"""Straightening a moving pitch, so that its harmonics stay narrow in a long frame."""

import numpy as np

from ..jit import kernel

LEAP = 1.06  # successive values further apart than this belong to different notes
_TAPS, _FRACTIONS = 16, 512
_OFFSETS = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
_SINC = np.sinc(_OFFSETS) * np.i0(5 * np.sqrt(1 - (2 * _OFFSETS / _TAPS) ** 2))
_SINC /= _SINC.sum(axis=1, keepdims=True)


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
def pace(f0: np.ndarray) -> np.ndarray:
    """How fast a clock must run, against its mean, for ``f0`` to be steady on it. It ignores leaps and gaps (0)."""
    speed, total = np.ones(len(f0)), 1.0
    for n in range(1, len(f0)):
        glides = f0[n - 1] / LEAP < f0[n] < f0[n - 1] * LEAP
        speed[n] = min(max(speed[n - 1] * (f0[n] / f0[n - 1]), 0.5), 2.0) if glides else speed[n - 1]
        total += speed[n]
    for n in range(len(f0)):
        speed[n] *= len(f0) / total
    return speed


def read_at(samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Band-limited values of ``samples`` between their own positions."""
    margin = np.zeros(_TAPS // 2)
    return _interpolate(np.concatenate([margin, samples, margin]), positions.clip(0, len(samples) - 1), _SINC)


@kernel(fastmath=True)
def _interpolate(padded: np.ndarray, positions: np.ndarray, table: np.ndarray) -> np.ndarray:
    result = np.empty(len(positions))
    for n in range(len(positions)):
        whole = int(positions[n])
        row = int((positions[n] - whole) * _FRACTIONS + 0.5)
        total = 0.0
        for tap in range(_TAPS):
            total += table[row, tap] * padded[np.uint64(whole + 1 + tap)]
        result[n] = total
    return result
