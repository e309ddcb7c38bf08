"""What the network sees: the level and the peaks of three spectra, on one logarithmic grid."""

import numpy as np
from scipy import fft

from ..jit import kernel
from .layout import FEATURES, LOWEST, PER_OCTAVE, SPECTRUM_BINS, SR, STEP, WINDOWS, to_hz

DEPTH = 70.0  # dB below the reference at which a spectrum is cut off
FORGETTING = 3.0 * STEP / SR  # dB by which the reference, the loudest recent partial, sinks in a step
QUIETEST = -100.0  # the lowest reference, in dB of full scale
_NEIGHBOURS = 8  # Fourier bins on each side that a peak is compared with
_PEAK_REACH = 1.5  # grid bins over which a peak is spread on each side


def hann(length: int) -> np.ndarray:
    """Scaled so that a sinusoid's peak in the spectrum is its amplitude."""
    return (np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 * 4 / length).astype(np.float32)


def decibels(frames: np.ndarray) -> np.ndarray:
    spectrum = fft.rfft(frames)
    return 10 * np.log10(spectrum.real**2 + spectrum.imag**2 + np.float32(1e-20))


_TAPERS = [hann(length) for length in WINDOWS]
_CENTRES = [to_hz(np.arange(SPECTRUM_BINS)) * length / SR for length in WINDOWS]


class Spectra:
    """Turns frames of the longest window, one step apart, into features."""

    def __init__(self, reference: float = QUIETEST) -> None:
        self._reference = reference

    def process(self, frames: np.ndarray) -> np.ndarray:
        """From (steps, samples) to (steps, features, bins)."""
        frames = frames - (frames * _TAPERS[0]).sum(axis=1, keepdims=True) / 2  # an offset is no sound
        levels = [decibels(frames[:, -len(taper) :] * taper) for taper in _TAPERS]
        loudest = np.max([level[:, 2:].max(axis=1) for level in levels], axis=0)
        floors = np.empty(len(frames))
        for step, level in enumerate(loudest.tolist()):
            self._reference = max(level, self._reference - FORGETTING, QUIETEST)
            floors[step] = self._reference - DEPTH
        features = np.zeros((len(frames), FEATURES, SPECTRUM_BINS), np.float32)
        for index, (level, centres) in enumerate(zip(levels, _CENTRES, strict=True)):
            _draw(level, floors, centres, features, 2 * index)
        return features


@kernel
def _draw(levels: np.ndarray, floors: np.ndarray, centres: np.ndarray, features: np.ndarray, row: int) -> None:
    """Fill ``row`` with the level above the floor, and the next row with each peak's height over its surroundings."""
    size = levels.shape[1]
    lowest = LOWEST * 2 * (size - 1) / SR
    level = np.empty(size)
    sums = np.zeros(size + 1)
    for step in range(len(levels)):
        for k in range(size):
            level[k] = max(levels[step, k] - floors[step], 0.0)
            sums[k + 1] = sums[k] + level[k]
        for b in range(len(centres)):
            k = int(centres[b])
            features[step, row, b] = (level[k] + (centres[b] - k) * (level[k + 1] - level[k])) / DEPTH
        for k in range(2, size - 1):
            if level[k] <= level[k - 1] or level[k] < level[k + 1]:
                continue
            offset = 0.5 * (level[k - 1] - level[k + 1]) / (level[k - 1] - 2 * level[k] + level[k + 1])
            position = PER_OCTAVE * np.log2((k + offset) / lowest)
            first = max(k - _NEIGHBOURS, 0)
            stop = min(k + _NEIGHBOURS + 1, size)
            height = max(level[k] - (sums[stop] - sums[first]) / (stop - first), 0.0)
            nearest = int(position + 0.5)
            for b in range(max(nearest - 1, 0), min(nearest + 2, len(centres))):
                value = np.sqrt(height / 20) * (1 - abs(b - position) / _PEAK_REACH)
                features[step, row + 1, b] = max(features[step, row + 1, b], value)
            # Where the grid is coarser than the spectrum, a peak must not fall between its bins.
            if 0 <= nearest < len(centres):
                features[step, row, nearest] = max(features[step, row, nearest], level[k] / DEPTH)
