"""The level of each harmonic in the frames of a stream."""

import math

import numpy as np

from .framing import Framer
from .harmonics import harmonic_amplitudes
from .jit import kernel
from .split.warp import LEAP, LONGEST_STEP, joined

WINDOW = 0.04  # seconds; a longer one lets less noise in, but blurs harmonics that vibrato sweeps across a formant
_FEWEST_PERIODS = 3  # with two, a small error of pitch lets a strong harmonic leak into its neighbours
_MARGIN = 1.1  # for a pitch that falls within the window
_FRAMES_AT_ONCE = 64  # bounds the memory


class HarmonicMeter:
    """Takes sound and its pitch, sample by sample, and gives dB shaped (harmonics, frames) `reach` samples later."""

    def __init__(self, sr: float, hop: int, fmin: float, count: int, window: float = WINDOW) -> None:
        self._sr, self._lowest, self._count, self._window = sr, fmin / LEAP, count, float(window)
        self.reach = math.ceil(_MARGIN * sr * max(_FEWEST_PERIODS / fmin, window + 0.5 / fmin) / 2)
        self._framer = Framer(hop, self.reach, self.reach, (2,))

    def process(self, audio: np.ndarray, f0: np.ndarray) -> np.ndarray:
        return self._levels(self._framer.process(np.stack([audio, np.where(f0 > 0, f0, 0)])))

    def flush(self) -> np.ndarray:
        return self._levels(self._framer.flush())

    def _levels(self, frames: np.ndarray) -> np.ndarray:
        sounds, pitches = frames
        amplitudes = np.zeros((len(sounds), self._count), np.float32)
        voiced = np.flatnonzero((pitches[:, self.reach] >= self._lowest) & (pitches[:, self.reach] < self._sr / 2))
        for start in range(0, len(voiced), _FRAMES_AT_ONCE):
            rows = voiced[start : start + _FRAMES_AT_ONCE]
            amplitudes[rows] = _amplitudes(sounds[rows], pitches[rows], self._sr, self._window, self._count)
        amplitudes[amplitudes == 0] = np.nan
        return 20 * np.log10(amplitudes.T / np.float32(math.sqrt(2)))


@kernel
def _amplitudes(sounds: np.ndarray, pitches: np.ndarray, sr: float, window: float, count: int) -> np.ndarray:
    amplitudes, middle = np.empty((len(sounds), count), np.float32), sounds.shape[1] // 2
    cycles, centre, width = np.zeros(sounds.shape[1]), np.zeros(1), np.zeros(1)
    for row in range(len(sounds)):
        curve = joined(pitches[row].astype(np.float64), round(LONGEST_STEP * sr))
        # The phase runs outwards from the middle, and keeps its pace where the pitch leaps or ends.
        for side in (-1, 1):
            pitch = curve[middle]
            for n in range(middle + side, middle + side * (middle + 1), side):
                if pitch / LEAP < curve[n] < pitch * LEAP:
                    pitch = curve[n]
                cycles[n] = cycles[n - side] + side * pitch / sr
        width[0] = max(_FEWEST_PERIODS, np.rint(window * curve[middle]))
        found = harmonic_amplitudes(sounds[row], cycles, centre, width, count)
        for harmonic in range(count):
            amplitudes[row, harmonic] = abs(found[0, harmonic])
    return amplitudes
