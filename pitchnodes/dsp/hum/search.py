"""Deciding whether there is hum near a nominal frequency, and at which frequency."""

import math
from typing import NamedTuple

import numpy as np

from .lines import TINY, Frames, empty_tape, local_power, squared

FEWEST_FRAMES = 12
SHORT_FRAMES = 24
LONG_FRAMES = 96
_TOLERANCE = 0.01  # the nearest notes of the tempered scale lie 2% from 50 Hz and 2.9% from 60 Hz
_GRID_TOLERANCE = 0.003
_MOST_HARMONICS = 30
_FAINTEST = 1e-6  # a line's power over its frame's; the window leaks this much
_CHANCE = 3.0  # noise has a steadiness of about 1, and seldom more than this
_LINE = 8.0
_CERTAIN = 16.0
_RIVAL_DISTANCE = 0.04  # of the frame rate; anything closer may be the same line, drifting


class Find(NamedTuple):
    score: float
    speed: float  # radians a sample
    first: int  # the oldest frame that was searched


class Search:
    """Looks for harmonics that keep their phase, as a voice's do not."""

    def __init__(self, frames: Frames, speed: float, harmonics: int) -> None:
        self._frames, self._speed = frames, speed
        frame_rate = 2 * math.pi / frames.hop
        self._reach = min(_TOLERANCE * speed, frame_rate / 4)
        # Further up, a mistuned harmonic leaves the window's main lobe.
        self._numbers = np.arange(1, min(harmonics, _MOST_HARMONICS, int(frame_rate / self._reach)) + 1)
        self._restart(0)

    def _restart(self, frame: int) -> None:
        channels = len(self._frames.tape.data)
        self._lines = empty_tape(frame, LONG_FRAMES, (channels, len(self._numbers)), np.complex128)
        self._power = empty_tape(frame, LONG_FRAMES, (channels, 1), np.float64)

    def find(self, first: int, stop: int) -> Find | None:
        """The hum in these frames, if there is any."""
        self._measure(first, stop)
        lines = self._lines.read(first, stop).transpose(0, 2, 1)
        floor = _FAINTEST * self._power.read(first, stop).transpose(0, 2, 1) + TINY
        weights = 1 / (local_power(lines) + floor)  # pauses teach, and loud sound does not
        spread = (weights**2 * (squared(lines) + floor)).sum(axis=1)

        # Steadiness is near 1 for noise, and reaches the number of frames for a pure line.
        size = 8 * SHORT_FRAMES if stop - first <= SHORT_FRAMES else 4 * LONG_FRAMES
        sums = np.fft.fft(weights * lines, size, axis=1)
        bins_per_speed = self._frames.hop * size / (2 * math.pi)
        half = math.ceil(self._reach * self._numbers[-1] * bins_per_speed / 2)
        speeds = self._speed + np.linspace(-self._reach, self._reach, 2 * half + 1)
        bins = np.rint(np.outer(speeds, self._numbers) * bins_per_speed).astype(int) % size
        steadiness = squared(sums[:, bins, self._numbers - 1]) / spread[:, None]
        best = int(np.maximum(steadiness - _CHANCE, 0).sum(axis=(0, 2)).argmax())
        steadiness = steadiness[:, best]

        # A drum loop has steady lines too, but one every few Hz. Count only those without such a rival.
        turned = lines * np.exp(-2j * np.pi * np.outer(np.arange(stop - first), bins[best]) / size)
        turned -= np.average(turned, axis=1, weights=weights, keepdims=True)
        apart = abs(np.fft.fftfreq(size)) > _RIVAL_DISTANCE
        rivals = squared(np.fft.fft(weights * turned, size, axis=1)[:, apart]).max(axis=1) / spread
        steadiness[steadiness < 2 * rivals] = 0

        # Channels may be copies of each other, so more of them are no more evidence.
        per_line = np.maximum(steadiness.mean(axis=0), steadiness.max(axis=0) - np.log(len(lines)))
        score = float(np.maximum(per_line - _CHANCE, 0).sum())
        # Fewer lines will do for something that has lasted, and is tuned as a public grid is.
        lasting = stop - first >= LONG_FRAMES and abs(speeds[best] / self._speed - 1) < _GRID_TOLERANCE
        if score < _CERTAIN or not _is_hum(per_line, lasting):
            return None
        return Find(score, float(speeds[best]), first)

    def _measure(self, first: int, stop: int) -> None:
        if not self._lines.start <= first <= self._lines.stop:
            self._restart(first)
        start = self._lines.stop
        if start < stop:
            speeds = np.tile(self._speed * self._numbers, (stop - start, 1))
            self._lines.append(self._frames.lines(start, stop, speeds).transpose(0, 2, 1))
            self._power.append(self._frames.power(start, stop)[:, None])
        self._lines.forget(stop - LONG_FRAMES)
        self._power.forget(stop - LONG_FRAMES)


def _is_hum(steadiness: np.ndarray, lasting: bool) -> bool:
    """Whether steady harmonics need the mains to explain them. A note on the fourth has only every fourth."""
    numbers = 1 + np.flatnonzero(steadiness > _LINE)
    if steadiness[0] > _CERTAIN:
        return True
    if lasting and len(steadiness) > 1 and steadiness[1] > 2 * _CERTAIN:
        return True  # a rectifier's hum has only even harmonics; so has a note at 100 Hz, but that ends
    unexplained = min((numbers[numbers % note != 0] for note in range(2, _MOST_HARMONICS + 1)), key=len)
    if lasting:
        return len(unexplained) >= 4 or int(np.count_nonzero(steadiness[2:7:2] > 2 * _CERTAIN)) >= 2
    return len(unexplained) >= 5
