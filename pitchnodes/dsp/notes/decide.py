"""From one voice's probabilities to its notes."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

_SHORTEST = 4  # frames that a note lasts at least
_SAME_ONSET = 6  # frames; an onset sooner than this after another is the same one
_KEPT = 1000  # frames from a note's start that its pitch and velocity are taken from
_STEADY = 15  # frames; a pitch that holds within a quarter tone and 1 dB for so long sounds, whatever the network says
_SURE = 0.9  # a note that is this sure to sound begins even without an onset


class Note(NamedTuple):
    """Start and stop are frames. An onset is a note without length, with the pitch and velocity known so far."""

    start: int
    stop: int
    pitch: float
    velocity: float


class Frame(NamedTuple):
    hz: float
    decibels: float
    onset: float
    sounding: float
    # The same of a few frames later, by when a note that begins here shows its pitch and strength.
    coming_hz: float
    coming_decibels: float


def velocity(decibels: float) -> float:
    """General MIDI's curve, on which amplitude goes with the velocity's square. 127 is a sine at -6 dB."""
    return float(min(max(round(127 * 10 ** ((decibels + 9) / 40)), 1), 127))


def held_pitch(hz: list[float]) -> float:
    """The centre of a note's pitch: a scoop is left out, and vibrato is averaged."""
    octaves = np.log2(hz[len(hz) // 5 :])
    middle = np.sort(octaves)[len(octaves) // 2]
    return float(2 ** octaves[np.abs(octaves - middle) < 1 / 12].mean())


class Decider:
    """Decides each frame once it has seen the next. ``onsets`` and ``notes`` collect what it finds."""

    def __init__(self) -> None:
        self.onsets: list[Note] = []
        self.notes: list[Note] = []
        self._recent = deque([Frame(math.nan, math.nan, 0.0, 0.0, math.nan, math.nan)] * 2, maxlen=3)
        self._frame = -2
        self._anchor, self._steady_for = self._recent[0], 0
        self._start: int | None = None
        self._hz: list[float] = []
        self._loudest = math.nan

    def step(self, newest: Frame, threshold: float) -> None:
        self._recent.append(newest._replace(sounding=1.0) if self._is_steady(newest) else newest)
        self._frame += 1
        before, now, after = self._recent
        peak = now.onset > threshold and before.onset < now.onset >= after.onset
        silent = max(now.sounding, after.sounding) < 0.5
        age = 0 if self._start is None else self._frame - self._start
        if (silent and age >= _SHORTEST) or (peak and age >= _SAME_ONSET):
            self.close()
        if self._start is None and (peak or now.sounding > _SURE and now.onset >= after.onset):
            known = [hz for hz in (after.coming_hz, now.coming_hz, after.hz, now.hz) if hz > 0]
            if known:
                self._start, self._hz, self._loudest = self._frame, [], now.decibels
                strength = velocity(max(after.decibels, after.coming_decibels))
                self.onsets.append(Note(self._frame, self._frame, known[0], strength))
        if self._start is not None and now.hz > 0 and len(self._hz) < _KEPT:
            self._hz.append(now.hz)
            self._loudest = max(self._loudest, now.decibels)

    def _is_steady(self, frame: Frame) -> bool:
        anchor = self._anchor
        if abs(frame.hz - anchor.hz) < 0.03 * anchor.hz and abs(frame.decibels - anchor.decibels) < 1:
            self._steady_for += 1
        else:
            self._anchor, self._steady_for = frame, 0
        return self._steady_for >= _STEADY

    def close(self) -> None:
        """End the note that sounds, if any, at the frame last decided."""
        if self._start is not None and self._hz and self._frame > self._start:
            self.notes.append(Note(self._start, self._frame, held_pitch(self._hz), velocity(self._loudest)))
        self._start = None
