"""Changing a voice's duration. Its harmonics are played at new times, and a phase vocoder stretches the rest."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..jit import kernel
from ..tape import Tape
from .analysis import Analyser, Frames
from .synthesis import render

_FRAME, _OVERLAP = 0.016, 4  # seconds: longer frames smear a plosive, and shorter ones roughen a room's low tones
_BATCH = 32  # frames at a time, whose spectra then stay in the processor's cache
_MOST_GAIN = 1.3  # for a peak that does not fit at all
_ONSET = 30.0  # a peak whose power rises this much in a hop keeps its own phases, and so its attack


class TimeMap:
    """Where each input sample goes, for ``rates`` that lie ``hop`` samples apart. The last one holds on."""

    def __init__(self, rates: np.ndarray, hop: int) -> None:
        steps = hop / np.append(rates, rates[-1])
        self._old = np.arange(len(steps), dtype=float) * hop
        self._new = np.concatenate([[0], np.cumsum((steps[1:] + steps[:-1]) / 2)])
        self._rates = rates[0], rates[-1]

    def forth(self, positions: np.ndarray | float) -> np.ndarray:
        return _line_through(positions, self._old, self._new, 1 / self._rates[0], 1 / self._rates[1])

    def back(self, positions: np.ndarray | float) -> np.ndarray:
        return _line_through(positions, self._new, self._old, *self._rates)


def _line_through(at: np.ndarray | float, xs: np.ndarray, ys: np.ndarray, first: float, last: float) -> np.ndarray:
    """Interpolation that goes on beyond both ends, with these slopes."""
    return np.interp(at, xs, ys) + first * np.minimum(at, 0) + last * np.maximum(at - xs[-1], 0)


class Stretcher:
    """Stretches a stream of (channels, n), given its pitch for each sample."""

    def __init__(self, sr: float, channels: int, fmin: float, times: TimeMap) -> None:
        self._analyser, self._times = Analyser(sr, channels, fmin), times
        self._vocoder = Vocoder(sr, channels, times)
        self._old, self._new = Tape(0, 0, (channels,), np.float32), Tape(0, 0, (channels,), np.float32)
        self._phase = 0.0
        self._received = self._taken = self._sent = 0

    def process(self, sound: np.ndarray, f0: np.ndarray) -> np.ndarray:
        self._received += sound.shape[-1]
        self._add(self._analyser.process(sound, f0))
        return self._until(min(self._new.stop, self._vocoder.stop))

    def flush(self) -> np.ndarray:
        length = round(float(self._times.forth(self._received)))
        while min(self._new.stop, self._vocoder.stop) < length:
            self._add(self._analyser.flush())
        return self._until(length)

    def _add(self, frames: Frames) -> None:
        start, stop = self._taken, self._analyser.stop
        render(frames, self._old)
        self._vocoder.process(self._analyser.sound.read(start, stop) - self._old.read(start, stop))
        self._old.forget(stop)
        self._taken = stop
        centres = np.rint(self._times.forth(frames.centres)).astype(np.int64)
        phase, advance = _phases(frames, centres, self._phase)
        self._phase = phase[-1]
        render(frames._replace(centres=centres, phase=phase, advance=advance), self._new)

    def _until(self, stop: int) -> np.ndarray:
        start, stop = self._sent, max(stop, self._sent)
        self._sent = stop
        self._new.forget(stop)
        self._vocoder.sound.forget(min(stop, self._vocoder.stop))
        return self._new.read(start, stop) + self._vocoder.sound.read(start, stop)


@kernel
def _phases(frames: Frames, centres: np.ndarray, first: float) -> tuple[np.ndarray, np.ndarray]:
    """The phase and the advance of frames that are moved to new centres and keep their pitch."""
    phase, advance = frames.phase.copy(), np.zeros(len(centres))
    phase[0] = first
    for i in range(1, len(centres)):
        if frames.advance[i]:
            advance[i] = frames.advance[i] * (centres[i] - centres[i - 1]) / (frames.centres[i] - frames.centres[i - 1])
            phase[i] = (phase[i - 1] + advance[i]) % 1
    return phase, advance


class Vocoder:
    """A phase vocoder for noise, with short frames and phases locked to the peaks (Laroche and Dolson 1999).

    Its ``sound`` is final up to `stop`.
    """

    def __init__(self, sr: float, channels: int, times: TimeMap) -> None:
        self._times, self._hop = times, fft.next_fast_len(max(2, round(_FRAME * sr / _OVERLAP)), real=True)
        self._size = size = _OVERLAP * self._hop
        self._window = np.sin(np.pi * np.arange(size) / size).astype(np.float32) ** 2
        self._next = -size  # where the next frame begins in the output
        self._input = Tape(min(self._starts(np.array([-size]))[0], 0) - size, 0, (channels,), np.float32)
        self.sound = Tape(-size, -self._hop, (channels,), np.float32)
        self._last = np.zeros((channels, size // 2 + 1), np.complex64)

    @property
    def stop(self) -> int:
        return self._next

    def _starts(self, new_starts: np.ndarray) -> np.ndarray:
        return np.rint(self._times.back(new_starts + self._size / 2)).astype(np.int64) - self._size // 2

    def process(self, sound: np.ndarray) -> None:
        size, hop = self._size, self._hop
        self._input.append(sound)
        reach = math.floor(self._times.forth(self._input.stop - size) - size / 2)
        starts = self._starts(np.arange(self._next, reach, hop))
        for first in range(0, len(starts), _BATCH):
            self._add_frames(starts[first : first + _BATCH])

    def _add_frames(self, starts: np.ndarray) -> None:
        size, hop = self._size, self._hop
        frames, places = sliding_window_view(self._input.data, size, axis=-1), starts - self._input.origin
        spectra, earlier = (
            np.ascontiguousarray(fft.rfft(frames[:, at] * self._window)) for at in (places, places - hop)
        )
        _lock_phases(spectra, earlier, self._last)
        pieces = fft.irfft(spectra, size) * (self._window * np.float32(hop / np.sum(self._window**2)))
        self.sound.append(np.zeros((len(self._last), len(starts) * hop), np.float32))
        for offset in range(0, size, hop):
            part = self.sound.read(self._next + offset, self._next + offset + len(starts) * hop)
            part += pieces[..., offset : offset + hop].reshape(part.shape)
        self._next += len(starts) * hop
        self._input.forget(starts[-1] - hop)


@kernel(fastmath=True)
def _lock_phases(spectra: np.ndarray, earlier: np.ndarray, last: np.ndarray) -> None:
    """Turn the bins round each peak so that they continue the ``last`` frame, as they did the ``earlier`` one."""
    channels, count, bins = spectra.shape
    power = np.empty(bins)
    for frame in range(count):
        power[:] = 0
        for channel in range(channels):
            for k in range(bins):
                power[k] += spectra[channel, frame, k].real ** 2 + spectra[channel, frame, k].imag ** 2
        low = 0
        while low < bins:
            high = low + 1
            while high < bins and power[high] >= power[high - 1]:
                high += 1
            while high < bins and power[high] < power[high - 1]:
                high += 1
            match, now, before, made = 0j, 0.0, 0.0, 0.0
            for k in range(low, high):
                now += power[k]
                for channel in range(channels):
                    old = complex(earlier[channel, frame, k])
                    match += last[channel, k] * old.conjugate()
                    before += old.real**2 + old.imag**2
                    made += last[channel, k].real ** 2 + last[channel, k].imag ** 2
            size = math.sqrt(match.real**2 + match.imag**2)
            turn, gain = 1 + 0j, 1.0
            if size > 1e-30 and now < _ONSET * before:
                # Frames that fit badly cancel in part where they overlap. The root keeps white noise's level.
                turn, gain = match * (1 / size), min(math.sqrt(math.sqrt(before * made) / size), _MOST_GAIN)
            for channel in range(channels):
                for k in range(low, high):
                    last[channel, k] = spectra[channel, frame, k] * turn
                    spectra[channel, frame, k] *= turn * gain
            low = high
