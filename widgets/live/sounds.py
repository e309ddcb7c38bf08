"""Sounds that a view makes as they are played: a pitch curve or notes as tones, and one sound with another."""

import math
from collections.abc import Callable

import numpy as np

import pitchnodes as pn

from ..bridge.player import Sound
from ..plots.recording import KeptSound
from ..plots.thinning import events_between

_TONE_DECIBELS = -24.0  # it must not drown the recording
_FADE_SECONDS = 0.008  # enough to keep a note's ends from clicking
_NOTE_HARMONICS = (1, 2, 3, 4)  # a low sine is lost on a small loudspeaker


@pn.node(output="f0", unit="Hz", kind="pitch")
def _Hertz(audio):  # type: ignore[no-untyped-def]
    """A stream takes only finite numbers, so gaps come in as zeros."""
    return np.where(audio > 0, audio, np.nan)


class Tone:
    """A pitch curve through `pitchnodes.Sonify`. ``curve(start, stop)`` gives a block that holds these seconds.

    All its rows sound together, unless one ``row`` is given.
    """

    def __init__(
        self, curve: Callable[[float, float], pn.Block | None], port: str, sr: float, row: int | None = None
    ) -> None:
        self._curve, self._port, self.sr = curve, port, sr
        self._rows = slice(None) if row is None else slice(row, row + 1)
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
        rows = block[self._port].reshape(block.specs[self._port].channels, -1)[self._rows]
        index = np.arange(self._frame, stop) - block.starts[self._port]
        inside = (index >= 0) & (index < rows.shape[1])
        frames = np.zeros((len(rows), len(index)), np.float32)
        frames[:, inside] = np.nan_to_num(rows[:, index[inside]], posinf=0, neginf=0)
        return frames


class NoteTones:
    """Each of these notes as a steady tone. It dies away a little, so that a repeated note is heard as two."""

    def __init__(self, notes: np.ndarray, sr: float) -> None:
        self._notes, self.sr = notes, sr

    def read(self, first: int, last: int) -> np.ndarray:
        times, sound = np.arange(first, last) / self.sr, np.zeros(last - first)
        for note in events_between(self._notes, first / self.sr, last / self.sr):
            span = slice(*np.searchsorted(times, [note["time"], note["end"]]))
            age, left = times[span] - note["time"], note["end"] - times[span]
            envelope = np.clip(np.minimum(age, left) / _FADE_SECONDS, 0, 1) * (0.5 + 0.5 * np.exp(-age / 0.2))
            for number in (n for n in _NOTE_HARMONICS if n * note["pitch"] < self.sr / 2):
                sound[span] += envelope * np.sin(2 * np.pi * number * note["pitch"] * age) / number
        return (2 * 10 ** (_TONE_DECIBELS / 20) * sound[None]).astype(np.float32)


class Together:
    """Two sounds of one rate at once."""

    def __init__(self, first: Sound, second: Sound) -> None:
        self._sounds, self.sr = (first, second), first.sr

    def read(self, first: int, last: int) -> np.ndarray:
        return self._sounds[0].read(first, last) + self._sounds[1].read(first, last)


class Channel:
    """One channel of a sound."""

    def __init__(self, sound: KeptSound, channel: int) -> None:
        self._sound, self._channel, self.sr = sound, channel, sound.sr

    @property
    def duration(self) -> float:
        return self._sound.duration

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
