"""Deciding whether there is hum near a nominal frequency, and at which frequency."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .lines import TINY, Frames, Work, empty_tape, local_power, squared
from .neighbour import APART, neighbour_in

FEWEST_FRAMES = 12
SHORT_FRAMES = 24  # enough for a pure line to pass `_CERTAIN`
LONG_FRAMES = 96  # finds hum that is 6 dB fainter
_FRAMES_AT_ONCE = 12
_TOLERANCE = 0.01  # the nearest notes of the tempered scale lie 2% from 50 Hz and 2.9% from 60 Hz
_GRID_TOLERANCE = 0.003  # a public grid seldom strays further
_MOST_HARMONICS = 30
_FAINTEST = 1e-6  # a line's power over its frame's; the window leaks this much
# The steadiness of noise is about exponential with a mean of 1, so it passes s with a chance of exp(-s).
_CHANCE = 3.0  # one in 20
_LINE = 8.0  # one in 3,000
_CERTAIN = 16.0  # one in ten million
_OVER_RIVALS = 2.0  # a line counts if it is this much steadier than any other in its band
# How many steady harmonics no single note may explain, after a long and a short search. Chords explain a few.
_FEWEST_LASTING, _FEWEST_BRIEF = 4, 5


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

    def find(self, first: int, stop: int) -> Generator[None, None, Find | None]:
        """`Work` that returns the hum in these frames, if there is any."""
        yield from self._measure(first, stop)
        lines = self._lines.read(first, stop).transpose(0, 2, 1).copy()
        self._take_out_neighbour(lines)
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
        yield

        # A drum loop has steady lines too, but one every few Hz. Count only those without such a rival.
        turned = lines * np.exp(-2j * np.pi * np.outer(np.arange(stop - first), bins[best]) / size)
        turned -= np.average(turned, axis=1, weights=weights, keepdims=True)
        apart = abs(np.fft.fftfreq(size)) > APART
        rivals = squared(np.fft.fft(weights * turned, size, axis=1)[:, apart]).max(axis=1) / spread
        steadiness[steadiness < _OVER_RIVALS * rivals] = 0

        # Channels may be copies of each other, so more of them are no more evidence.
        per_line = np.maximum(steadiness.mean(axis=0), steadiness.max(axis=0) - np.log(len(lines)))
        score = float(np.maximum(per_line - _CHANCE, 0).sum())
        # Fewer lines will do for something that has lasted, and is tuned as a public grid is.
        lasting = stop - first >= LONG_FRAMES and abs(speeds[best] / self._speed - 1) < _GRID_TOLERANCE
        if score < _CERTAIN or not _is_hum(per_line, lasting):
            return None
        return Find(score, float(speeds[best]), first)

    def _take_out_neighbour(self, lines: np.ndarray) -> None:
        turns = np.exp(1j * self._speed * self._frames.hop * np.arange(lines.shape[1]))
        neighbour = neighbour_in(lines[..., 0] / turns, self._reach * self._frames.hop / (2 * math.pi))
        if neighbour is not None:
            lines[..., 0] -= neighbour * turns

    def _measure(self, first: int, stop: int) -> Work:
        if not self._lines.start <= first <= self._lines.stop:
            self._restart(first)
        for start in range(self._lines.stop, stop, _FRAMES_AT_ONCE):
            end = min(start + _FRAMES_AT_ONCE, stop)
            speeds = np.tile(self._speed * self._numbers, (end - start, 1))
            self._lines.append(self._frames.lines(start, end, speeds).transpose(0, 2, 1))
            self._power.append(self._frames.power(start, end)[:, None])
            yield
        self._lines.forget(stop - LONG_FRAMES)
        self._power.forget(stop - LONG_FRAMES)


def _is_hum(steadiness: np.ndarray, lasting: bool) -> bool:
    """Whether steady harmonics need the mains to explain them. A note on the fourth has only every fourth."""
    if steadiness[0] > _CERTAIN:
        return True
    if lasting and len(steadiness) > 1 and steadiness[1] > 2 * _CERTAIN:
        return True  # a rectifier's hum has only even harmonics; so has a note at 100 Hz, but that ends
    unexplained = beyond_any_note(steadiness > _LINE)
    if lasting:
        third_fifth_and_seventh = steadiness[2:7:2]
        return unexplained >= _FEWEST_LASTING or int(np.sum(third_fifth_and_seventh > 2 * _CERTAIN)) >= 2
    return unexplained >= _FEWEST_BRIEF


def beyond_any_note(present: np.ndarray) -> int:
    """How many of the harmonics that are ``present`` are left if the likeliest higher note takes its own."""
    numbers = 1 + np.flatnonzero(present)
    notes = np.arange(2, max(_MOST_HARMONICS, len(present)) + 1)
    return int((numbers % notes[:, None] != 0).sum(axis=1).min())
