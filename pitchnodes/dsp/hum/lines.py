"""Measuring spectral lines frame by frame, and turning them back into sound."""

from collections.abc import Generator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike

from ..jit import kernel
from ..tape import Tape

TINY = 1e-30
FIVE_FRAMES = np.array([1, 2, 2, 2, 1]) / 8  # the weights of a mean over a quarter of a second

# Work that yields wherever it may be put off, so that a live stream can spread it over its blocks.
Work = Generator[None, None, None]


def empty_tape(position: int, keeps: int, shape: tuple[int, ...], dtype: DTypeLike) -> Tape:
    """A tape that has from the start all the room it needs to keep ``keeps`` positions."""
    tape = Tape(position - 5 * keeps // 2, position, shape, dtype)
    tape.forget(position)
    return tape


class Frames:
    """The recent input, cut into Hann frames that overlap by half. Frame ``m`` is centred on ``(m + 1) * hop``.

    Half overlap puts a zero of the window on every frequency that would alias onto a steady line.
    """

    def __init__(self, channels: int, hop: int, keeps: int) -> None:
        self.hop = hop
        self.tape = empty_tape(0, keeps, (channels,), np.float32)
        self._window = np.hanning(2 * hop + 1)[:-1] / hop

    def centres(self, first: int, stop: int) -> np.ndarray:
        return (np.arange(first, stop) + 1.0) * self.hop

    def _centred(self, first: int, stop: int) -> np.ndarray:
        samples = self.tape.read(first * self.hop, (stop + 1) * self.hop)
        frames = sliding_window_view(samples, 2 * self.hop, axis=-1)[:, :: self.hop]
        # An electrode's offset may be a million times its hum.
        return frames - (frames * self._window).sum(axis=-1, keepdims=True)

    def power(self, first: int, stop: int) -> np.ndarray:
        """The mean square of each frame, shaped (channels, frames)."""
        return (self._centred(first, stop) ** 2 * self._window).sum(axis=-1)

    def lines(self, first: int, stop: int, speeds: np.ndarray) -> np.ndarray:
        """Complex amplitudes at the frames' centres, shaped (channels, frames, lines).

        ``speeds`` holds the lines' frequencies in radians a sample, shaped (frames, lines).
        """
        return goertzel(np.ascontiguousarray(self._centred(first, stop) * (2 * self._window)), speeds)

    def without_image(self, line: np.ndarray, first: int, speed: float) -> np.ndarray:
        """A line near half the rate without its mirror image, at the price of more noise.

        It is shaped (channels, frames) and turned back by ``speed``. A frame measures ``a + leak * conj(a)``.
        """
        leak = self._window @ np.cos(2 * speed * (np.arange(2 * self.hop) - self.hop))
        image = line.conj() * np.exp(-2j * speed * self.centres(first, first + line.shape[-1]))
        return (line - leak * image) / (1 - leak**2)


@kernel(fastmath=True)
def goertzel(frames: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """``sum(frame[n] * exp(-1j * speed * (n - length / 2)))`` for each channel, frame and speed."""
    channels, count, length = frames.shape
    lines = speeds.shape[1]
    result = np.empty((channels, count, lines), np.complex128)
    twice_cosine, newer, older = np.empty(lines), np.empty(lines), np.empty(lines)
    for m in range(count):
        for k in range(lines):
            twice_cosine[k] = 2 * np.cos(speeds[m, k])
        for channel in range(channels):
            for k in range(lines):
                newer[k] = older[k] = 0.0
            for n in range(0, length, 2):
                even, odd = frames[channel, m, n], frames[channel, m, n + 1]
                for k in range(lines):
                    older[k] = even + twice_cosine[k] * newer[k] - older[k]
                    newer[k] = odd + twice_cosine[k] * older[k] - newer[k]
            for k in range(lines):
                turn = -1j * speeds[m, k]
                result[channel, m, k] = (newer[k] - older[k] * np.exp(turn)) * np.exp(turn * (length / 2 - 1))
    return result


@kernel(fastmath=True)
def harmonic_sum(amplitudes: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The real part of ``sum(amplitudes[:, k - 1] * exp(1j * k * phase))``, shaped (channels, samples)."""
    count = len(phase)
    result = np.zeros((len(amplitudes), count))
    cosine, sine, real, imaginary = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for n in range(count):
        cosine[n] = real[n] = np.cos(phase[n])
        sine[n] = imaginary[n] = np.sin(phase[n])
    for k in range(amplitudes.shape[1]):
        for channel in range(len(amplitudes)):
            amplitude, row = amplitudes[channel, k], result[channel]
            for n in range(count):
                row[n] += amplitude.real * real[n] - amplitude.imag * imaginary[n]
        for n in range(count):
            turned = real[n] * cosine[n] - imaginary[n] * sine[n]
            imaginary[n] = real[n] * sine[n] + imaginary[n] * cosine[n]
            real[n] = turned
    return result


def squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


@kernel
def local_power(lines: np.ndarray) -> np.ndarray:
    """The power of (channels, frames, lines), averaged over five frames. The frames are mirrored at both ends."""
    channels, count, width = lines.shape
    result = np.zeros((channels, count, width))
    for channel in range(channels):
        for m in range(count):
            for tap in range(len(FIVE_FRAMES)):
                other = (m + tap - len(FIVE_FRAMES) // 2) % (2 * count)
                row = lines[channel, min(other, 2 * count - 1 - other)]
                for k in range(width):
                    result[channel, m, k] += FIVE_FRAMES[tap] * (row[k].real ** 2 + row[k].imag ** 2)
    return result
