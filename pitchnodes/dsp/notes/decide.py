"""From one voice's probabilities to its notes."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

# All were set by hand, and no script searches them. Only the onset's threshold comes from validation scores.
_SHORTEST = 4  # frames that a note lasts at least
_SAME_ONSET = 6  # frames; an onset sooner than this after another is the same one
KEPT = 1000  # frames from a note's start that its pitch and velocity are taken from
_STEADY = 15  # frames; a pitch that holds for so long sounds, whatever the network says
_STEADY_SHARE, _STEADY_DB = 0.03, 1.0  # how closely it must hold: a quarter tone
_FAINTEST = 40.0  # dB below a voice's recent peak; what is fainter is the tail of a note, and begins none
_FORGETTING = 0.03  # dB by which that peak sinks in a frame
_SEMITONE = 2 ** (1 / 12)
_SURE = 0.9  # a note that is this sure to sound begins even without an onset
_NO_LEVEL = -200.0  # dB

# Rows of the frames: pitch and level, the network's two probabilities, and pitch and level a little later
_ROWS = _HZ, _DB, _ONSET, _SOUNDING, _LATER_HZ, _LATER_DB = range(6)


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
    """The centre of a note's pitch: its first fifth is left out as a scoop, and vibrato is averaged."""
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
        self._past = np.zeros((len(_ROWS), _STEADY + 1))
        self._past[_DB] = self._peak = _NO_LEVEL
        self._decided = -2  # the last frame that was decided
        self._start: int | None = None
        self._hz: list[float] = []
        self._loudest = -math.inf
        self._held = math.nan  # the newest pitch of the note that sounds

    def process(self, frames: np.ndarray, threshold: float) -> np.ndarray:
        """``frames`` is (`_ROWS`, frames). Returns the Hz of the note in each frame that it decided, or NaN."""
        known, count = np.concatenate([self._past, frames], axis=1), frames.shape[1]
        self._past = known[:, count:].copy()
        # Column k of `now` is the k-th frame to decide, and that of `after` its successor.
        now, after = known[:, _STEADY:-1], known[:, _STEADY + 1 :]
        steady = np.ones(count + 1, bool)
        for start in range(0, _STEADY, 5):
            change = np.abs(known[:_ONSET, _STEADY:] - known[:_ONSET, start : start + count + 1])
            steady &= (change[_HZ] < _STEADY_SHARE * known[_HZ, _STEADY:]) & (change[_DB] < _STEADY_DB)
        sounding = np.maximum(known[_SOUNDING, _STEADY:], steady)
        falling = now[_ONSET] >= after[_ONSET]
        peak = falling & (now[_ONSET] > threshold) & (now[_ONSET] > known[_ONSET, _STEADY - 1 : -2])
        newest_hz = now[_HZ]
        for hz in (after[_HZ], now[_LATER_HZ], after[_LATER_HZ]):
            newest_hz = np.where(hz > 0, hz, newest_hz)
        may_begin = (peak | (falling & (sounding[:-1] > _SURE))) & (newest_hz > 0)
        may_begin &= self._audible(np.maximum(after[_DB], after[_LATER_DB]))
        silent = np.maximum(sounding[:-1], sounding[1:]) < 0.5
        peaks, beginnings, silences = (flags.nonzero()[0].tolist() for flags in (peak, may_begin, silent))

        first, position = self._decided + 1, 0
        self._decided += count
        sounding_hz = np.full(count, np.nan)
        while position < count:
            if self._start is None:
                position = int(min(_first(beginnings, position), count))
                if position == count:
                    break
                self._start, self._hz, self._loudest = first + position, [], -math.inf
                self._held = float(newest_hz[position])
                strength = velocity(max(after[_DB, position], after[_LATER_DB, position]))
                self.onsets.append(Note(self._start, self._start, float(newest_hz[position]), strength))
            began = self._start - first
            stop = int(min(_first(silences, began + _SHORTEST), _first(peaks, began + _SAME_ONSET), count))
            self._measure(now[:, position : min(stop, max(began + KEPT, position))])
            sounding_hz[position:stop] = self._through_gaps(now[_HZ, position:stop])
            if stop < count:
                self._end(first + stop)
            position = stop
        return sounding_hz[max(-first, 0) :]

    def _through_gaps(self, hz: np.ndarray) -> np.ndarray:
        """A note keeps its pitch where the tracker has none."""
        known = np.append(self._held, hz)
        known = known[np.maximum.accumulate(np.arange(len(known)) * (known > 0))]
        self._held = float(known[-1])
        return known[1:]

    def _audible(self, decibels: np.ndarray) -> np.ndarray:
        sunk = _FORGETTING * np.arange(len(decibels) + 1)
        peaks = np.maximum.accumulate(np.append(self._peak, decibels) + sunk) - sunk
        self._peak = float(peaks[-1])
        return decibels > peaks[1:] - _FAINTEST

    def _measure(self, frames: np.ndarray) -> None:
        hz, decibels = frames[:_ONSET].compress(frames[_HZ] > 0, axis=1).tolist()
        self._hz += hz
        self._loudest = max(self._loudest, max(decibels, default=-math.inf))

    def close(self) -> None:
        """End the note that sounds, if any, at the frame last decided."""
        self._end(self._decided)

    def _end(self, stop: int) -> None:
        if self._start is not None and self._hz and stop > self._start:
            self.notes.append(Note(self._start, stop, held_pitch(self._hz), velocity(self._loudest)))
        self._start = None
