"""Vibrato: a sinusoid that explains most of the pitch's movement."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WINDOW = 0.75  # seconds of unbroken pitch; over two cycles of the slowest
SLOWEST, FASTEST = 3.0, 12.0  # Hz; well either side of singers' usual 5 to 7
_STEP = 5  # frames between windows
_WINDOWS_AT_ONCE = 256  # each needs 12 kB
_LEAST_EXPLAINED = 0.7  # of the variance that the note's own course leaves
_LEAST_EXTENT = 8.0  # cents; a steady voice wanders this much
_RATES = np.arange(SLOWEST - 0.25, FASTEST + 0.25, 0.025)


@lru_cache(maxsize=4)
def _bases(frame_rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An orthonormal parabola; for each rate an orthonormal cosine and sine without it; and their sizes before."""
    length = round(WINDOW * frame_rate)
    t = (np.arange(length) - (length - 1) / 2) / frame_rate
    course = np.linalg.qr(np.vander(t, 3))[0]
    # About the window's middle one wave is even and the other odd, so they are orthogonal as they are.
    waves = np.array([wave(2 * np.pi * np.outer(_RATES, t)) for wave in (np.cos, np.sin)])
    waves -= waves @ course @ course.T
    sizes = np.linalg.norm(waves, axis=-1)
    return course, waves / sizes[..., None], sizes


def fit_vibrato(f0: np.ndarray, frame_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The rate in Hz and the amplitude in cents for each window of unbroken pitch; NaN where it has no vibrato."""
    bases = _bases(frame_rate)
    if len(f0) < len(bases[0]):
        return np.zeros(0), np.zeros(0)
    windows = sliding_window_view(1200 * np.log2(f0), len(bases[0]))[::_STEP]
    starts = range(0, len(windows), _WINDOWS_AT_ONCE)
    rates, extents = np.hstack([_fit(windows[start : start + _WINDOWS_AT_ONCE], *bases) for start in starts])
    return rates, extents


def _fit(windows: np.ndarray, course: np.ndarray, waves: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    windows = windows[np.isfinite(windows).all(axis=1)]
    windows = windows - windows @ course @ course.T
    parts = waves @ windows.T
    best, each = (parts**2).sum(axis=0).argmax(axis=0), np.arange(len(windows))
    parts = parts[:, best, each]
    rate, extent = _RATES[best], np.hypot(*(parts / sizes[:, best]))
    explained = (parts**2).sum(axis=0) > _LEAST_EXPLAINED * (windows**2).sum(axis=1)
    found = explained & (extent >= _LEAST_EXTENT) & (best > 0) & (best < len(_RATES) - 1)
    return np.where(found, rate, np.nan), np.where(found, extent, np.nan)
