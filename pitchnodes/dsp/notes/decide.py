"""From one voice's probabilities to its notes."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

_SHORTEST = 4  # frames that a note lasts at least
_SAME_ONSET = 6  # frames; an onset sooner than this after another is the same one
_KEPT = 1000  # frames from a note's start that its pitch and velocity are taken from
_STEADY = 15  # frames; a pitch that holds within a quarter tone and 1 dB for so long sounds, whatever the network says
_FAINTEST = 40.0  # dB below a voice's recent peak; what is fainter is the tail of a note, and begins none
_FORGETTING = 0.03  # dB by which that peak sinks in a frame
_SEMITONE = 2 ** (1 / 12)
_SURE = 0.9  # a note that is this sure to sound begins even without an onset


class Note(NamedTuple):
    """Start and stop are frames. An onset is a note without length, with the pitch and velocity known so far."""

    start: int
    stop: int
    pitch: float
    velocity: float


def velocity(decibels: float) -> float:
    """General MIDI's curve, on which amplitude goes with the velocity's square. 127 is a sine at -6 dB."""
    return float(min(max(round(127 * 10 ** ((float(decibels) + 9) / 40)), 1), 127))


def held_pitch(hz: list[float]) -> float:
    """The centre of a note's pitch: a scoop is left out, and vibrato is averaged."""
    held = sorted(hz[len(hz) // 5 :])
    middle = held[len(held) // 2]
    near = held[bisect_left(held, middle / _SEMITONE) : bisect_left(held, middle * _SEMITONE)]
    return sum(near) / len(near)


def _first(frames: list[int], earliest: int) -> float:
    index = bisect_left(frames, earliest)
    return frames[index] if index < len(frames) else math.inf


class Decider:
    """Decides each frame once it has seen the next. ``onsets`` and ``notes`` collect what it finds."""

    def __init__(self) -> None:
        self.onsets: list[Note] = []
        self.notes: list[Note] = []
        self._past = np.zeros((6, _STEADY + 1))
        self._past[1] = self._peak = -200.0
        self._decided = -2  # the last frame that was decided
        self._start: int | None = None
        self._hz: list[float] = []
        self._loudest = -math.inf

    def process(self, frames: np.ndarray, threshold: float) -> None:
        """The rows are Hz, dB, the probabilities of an onset and of a note, and Hz and dB a little later."""
        known, count = np.concatenate([self._past, frames], axis=1), frames.shape[1]
        self._past = known[:, count:].copy()
        # Column k of `now` is the k-th frame to decide, and that of `after` its successor.
        now, after = known[:, _STEADY:-1], known[:, _STEADY + 1 :]
        steady = np.ones(count + 1, bool)
        for start in range(0, _STEADY, 5):
            change = np.abs(known[:2, _STEADY:] - known[:2, start : start + count + 1])
            steady &= (change[0] < 0.03 * known[0, _STEADY:]) & (change[1] < 1)
        sounding = np.maximum(known[3, _STEADY:], steady)
        falling = now[2] >= after[2]
        peak = falling & (now[2] > threshold) & (now[2] > known[2, _STEADY - 1 : -2])
        newest_hz = now[0]
        for hz in (after[0], now[4], after[4]):
            newest_hz = np.where(hz > 0, hz, newest_hz)
        may_begin = (peak | (falling & (sounding[:-1] > _SURE))) & (newest_hz > 0)
        may_begin &= self._audible(np.maximum(after[1], after[5]))
        silent = np.maximum(sounding[:-1], sounding[1:]) < 0.5
        peaks, beginnings, silences = (flags.nonzero()[0].tolist() for flags in (peak, may_begin, silent))

        first, position = self._decided + 1, 0
        self._decided += count
        while position < count:
            if self._start is None:
                position = int(min(_first(beginnings, position), count))
                if position == count:
                    break
                self._start, self._hz, self._loudest = first + position, [], -math.inf
                strength = velocity(max(after[1, position], after[5, position]))
                self.onsets.append(Note(self._start, self._start, float(newest_hz[position]), strength))
            began = self._start - first
            stop = int(min(_first(silences, began + _SHORTEST), _first(peaks, began + _SAME_ONSET), count))
            self._hear(now[:2, position : min(stop, max(began + _KEPT, position))])
            if stop < count:
                self._end(first + stop)
            position = stop

    def _audible(self, decibels: np.ndarray) -> np.ndarray:
        sunk = _FORGETTING * np.arange(len(decibels) + 1)
        peaks = np.maximum.accumulate(np.append(self._peak, decibels) + sunk) - sunk
        self._peak = float(peaks[-1])
        return decibels > peaks[1:] - _FAINTEST

    def _hear(self, frames: np.ndarray) -> None:
        hz, decibels = frames.compress(frames[0] > 0, axis=1).tolist()
        self._hz += hz
        self._loudest = max(self._loudest, max(decibels, default=-math.inf))

    def close(self) -> None:
        """End the note that sounds, if any, at the frame last decided."""
        self._end(self._decided)

    def _end(self, stop: int) -> None:
        if self._start is not None and self._hz and stop > self._start:
            self.notes.append(Note(self._start, stop, held_pitch(self._hz), velocity(self._loudest)))
        self._start = None
