"""What the network reads: the spectrum's level on the harmonics and between them, on one grid for any rate.

Drawing lines between the harmonics leaves no ripple that could be taken for a formant, however high the pitch.
"""

import math

import numpy as np
from scipy import fft

from ..jit import kernel

REACH = 0.03  # seconds either side of a frame's centre
_PERIODS, _SHORTEST_WINDOW = 3.5, 0.025  # the window resolves the harmonics, and is never shorter than so many seconds
LOWEST_PITCH, HIGHEST_PITCH = _PERIODS / (2 * REACH), 1200.0
_NO_PITCH = 100.0  # Hz between the readings of a frame that has no pitch
_DEPTH = 80.0  # dB below the strongest harmonic that still count
_SILENCE = 1e-30


def _grid(count: int) -> np.ndarray:
    """From 100 to 6800 Hz, evenly spaced below 600 Hz and in octaves above, much as the mel scale."""
    return np.geomspace(100 + 600, 6800 + 600, count) - 600


ON_GRID, OFF_GRID = _grid(96), _grid(32)
LEVELS = len(ON_GRID) + len(OFF_GRID)
FEATURES = LEVELS + 4  # then: whether there is a pitch, its octave, its period, and the rise in level
HARMONICS = 48  # that a comb holds
COMB = 2 * HARMONICS + 1


class Envelopes:
    """Features of successive frames, which reach `reach` samples either side."""

    def __init__(self, sr: float) -> None:
        self._sr, self.reach = sr, math.ceil(REACH * sr)
        self.size = fft.next_fast_len(2 * self.reach + 1, real=True)
        self._peak = 10 * math.log10(_SILENCE)

    def __call__(self, frames: np.ndarray, f0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Features (frames, FEATURES), and combs (frames, COMB): dB at 0.5, 1, 1.5 and so on times the pitch.

        ``f0`` is NaN or 0 where there is no pitch.
        """
        voiced = f0 > 0
        spacings = np.where(voiced, np.clip(f0, LOWEST_PITCH, HIGHEST_PITCH), _NO_PITCH).astype(np.float64)
        lengths = np.maximum(_PERIODS / spacings, _SHORTEST_WINDOW) * self._sr
        spectra = fft.rfft(_windowed(np.array(frames, np.float32), lengths, self.size))
        levels, combs = _read_levels(spectra, spacings, self._sr / self.size, ON_GRID, OFF_GRID)
        peaks = np.r_[self._peak, levels.max(axis=1)]
        self._peak = peaks[-1]
        features = np.empty((len(frames), FEATURES), np.float32)
        features[:, :LEVELS] = np.maximum(levels - peaks[1:, None], -_DEPTH) / 20
        features[:, LEVELS] = voiced
        features[:, LEVELS + 1] = np.log2(spacings / _NO_PITCH)
        features[:, LEVELS + 2] = _NO_PITCH / spacings
        features[:, LEVELS + 3] = np.clip(np.diff(peaks) / 10, -2, 2)
        return features, combs - peaks[1:, None]


@kernel(fastmath=True)
def _windowed(frames: np.ndarray, lengths: np.ndarray, size: int) -> np.ndarray:
    """Each frame less its offset, under a Hann window of its own length and of unit area."""
    result, middle = np.zeros((len(frames), size), np.float32), frames.shape[1] // 2
    for row in range(len(frames)):
        half, turn = min(int(lengths[row] / 2), middle), np.exp(2j * math.pi / lengths[row])
        window, rotation = np.empty(2 * half + 1), turn**-half
        for n in range(len(window)):
            window[n] = (1 + rotation.real) / lengths[row]
            rotation *= turn
        samples = frames[row, middle - half : middle + half + 1]
        offset = np.sum(window * samples) / np.sum(window)
        for n in range(len(window)):
            result[row, n] = window[n] * (samples[n] - offset)
    return result


@kernel(fastmath=True)
def _read_levels(
    spectra: np.ndarray, spacings: np.ndarray, bin_hz: float, on_grid: np.ndarray, off_grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """dB on the harmonics at ``on_grid`` and midway between them at ``off_grid``; and the combs."""
    combs = np.empty((len(spectra), COMB))
    levels = np.empty((len(spectra), len(on_grid) + len(off_grid)))
    for row in range(len(spectra)):
        # Entry j lies at j / 2 harmonics. Each bin counts for the two entries around it, mostly for the nearer.
        step, count = 2 * bin_hz / spacings[row], 2 * int(on_grid[-1] / spacings[row]) + 6
        power, weights = np.zeros(count + 1), np.zeros(count + 1)
        for index in range(min(spectra.shape[1], int(count / step))):
            entry = int(index * step)
            beyond, value = index * step - entry, spectra[row, index]
            energy = float(value.real) ** 2 + float(value.imag) ** 2
            power[entry] += (1 - beyond) ** 2 * energy
            weights[entry] += (1 - beyond) ** 2
            power[entry + 1] += beyond**2 * energy
            weights[entry + 1] += beyond**2
        decibels = 10 * np.log10(power / (weights + 1e-9) + _SILENCE)
        for column in range(COMB):
            combs[row, column] = decibels[min(column + 1, count)]
        for column in range(levels.shape[1]):
            between = int(column >= len(on_grid))
            hz = off_grid[column - len(on_grid)] if between else on_grid[column]
            place = max(hz / spacings[row] - between / 2, 1.0)
            entry, beyond = 2 * int(place) + between, place - int(place)
            levels[row, column] = (1 - beyond) * decibels[entry] + beyond * decibels[entry + 2]
    return levels, combs
