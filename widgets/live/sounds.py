"""Sounds that a view makes as they are played: a pitch curve as a tone, and one sound with another."""

import math
from collections.abc import Callable

import numpy as np

import pitchnodes as pn

from ..bridge.player import Sound

_TONE_DECIBELS = -24.0  # it must not drown the recording


@pn.node(output="f0", unit="Hz", kind="pitch")
def _Hertz(audio):  # type: ignore[no-untyped-def]
    """A stream takes only finite numbers, so gaps come in as zeros."""
    return np.where(audio > 0, audio, np.nan)


class Tone:
    """A pitch curve through `pitchnodes.Sonify`. ``curve(start, stop)`` gives a block that holds these seconds."""

    def __init__(self, curve: Callable[[float, float], pn.Block | None], port: str, sr: float) -> None:
        self._curve, self._port, self.sr = curve, port, sr
        self._spec: pn.StreamSpec | None = None
        self._held, self._position, self._frame = np.zeros(0, np.float32), 0, 0

    def read(self, first: int, last: int) -> np.ndarray:
        block = self._curve(first / self.sr - 1, last / self.sr + 1)
        if block is None or self._port not in block:
            return np.zeros((1, last - first), np.float32)
        spec = block.specs[self._port]
        rate = float(spec.rate)
        if first != self._position or spec != self._spec:  # otherwise the phase goes on
            self._spec, self._frame = spec, math.floor(first / self.sr * rate)
            self._stream = (_Hertz() >> pn.Sonify(sr=round(self.sr), gain=_TONE_DECIBELS)).stream(sr=spec.rate)
            self._held, self._position = self._held[:0], round(self._frame / rate * self.sr)
        while self._position + len(self._held) < last:
            stop = max(math.ceil(last / self.sr * rate) + 1, self._frame + 1)
            tones = self._stream.push(self._frames(block, stop))["audio"]
            self._held, self._frame = np.r_[self._held, tones.sum(axis=0)], stop
        wanted = self._held[first - self._position : last - self._position]
        self._held, self._position = self._held[last - self._position :], last
        return wanted[None]

    def _frames(self, block: pn.Block, stop: int) -> np.ndarray:
        rows = block[self._port].reshape(block.specs[self._port].channels, -1)
        index = np.arange(self._frame, stop) - block.starts[self._port]
        inside = (index >= 0) & (index < rows.shape[1])
        frames = np.zeros((len(rows), len(index)), np.float32)
        frames[:, inside] = np.nan_to_num(rows[:, index[inside]], posinf=0, neginf=0)
        return frames


class Together:
    """Two sounds of one rate at once."""

    def __init__(self, first: Sound, second: Sound) -> None:
        self._sounds, self.sr = (first, second), first.sr

    def read(self, first: int, last: int) -> np.ndarray:
        return self._sounds[0].read(first, last) + self._sounds[1].read(first, last)


class Channel:
    """One channel of a sound."""

    def __init__(self, sound: Sound, channel: int) -> None:
        self._sound, self._channel, self.sr = sound, channel, sound.sr

    def read(self, first: int, last: int) -> np.ndarray:
        return self._sound.read(first, last)[self._channel, None]


class Samples:
    """An array shaped (time,) that begins at ``start`` seconds."""

    def __init__(self, samples: np.ndarray, sr: float, start: float) -> None:
        self._samples, self.sr, self._first = samples, sr, round(start * sr)

    def read(self, first: int, last: int) -> np.ndarray:
        index = np.arange(first, last) - self._first
        inside = (index >= 0) & (index < len(self._samples))
        return np.where(inside, self._samples.take(index, mode="clip"), 0)[None]
