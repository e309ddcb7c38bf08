"""Which MIDI channel a note gets, and how it is bent. Times are seconds, from a file's notes or a live clock."""

import math
from typing import Any

import numpy as np

DRUMS = 9
CHANNELS = tuple(channel for channel in range(16) if channel != DRUMS)
USUAL_BEND_RANGE = 2  # semitones each way, as General MIDI has by default
WHEEL = 8192  # positions either side of the middle; the upper side has one fewer
RELEASE = 2.0  # seconds that a note is taken to ring on after its end


class Channels:
    """Hands out channels to notes in order of onset. A bend moves a whole channel, so a bent note needs its own."""

    def __init__(self, *, bent: bool) -> None:
        self._bent = bent
        self._ends: dict[tuple[int, int | None], float] = {}

    def take(self, key: int, onset: float, offset: float = math.inf) -> int | None:
        """The first channel that is silent, or else the one that has rung longest. None if notes are held on all."""
        silent_if_ended_by = onset - RELEASE if self._bent else onset
        ends = {channel: self._ends.get(self._slot(channel, key), -math.inf) for channel in CHANNELS}
        channel = min(CHANNELS, key=lambda channel: max(ends[channel], silent_if_ended_by))
        if ends[channel] > onset:
            return None
        self.release(channel, key, offset)
        return channel

    def release(self, channel: int, key: int, offset: float) -> None:
        """Say when a note ends, if that was not known at its onset."""
        self._ends[self._slot(channel, key)] = offset

    def _slot(self, channel: int, key: int) -> tuple[int, int | None]:
        return channel, None if self._bent else key


def bend_range_for(semitones: float) -> int:
    """The narrowest range that holds this bend. The usual one if it can, since some players know no other."""
    return min(max(USUAL_BEND_RANGE, math.ceil(abs(semitones) * WHEEL / (WHEEL - 1))), 127)


def wheel_positions(semitones: np.ndarray, bend_range: int) -> np.ndarray:
    return np.clip(np.rint(semitones * WHEEL / bend_range), -WHEEL, WHEEL - 1).astype(int)


def set_bend_range(channel: int, bend_range: int) -> list[Any]:
    """Messages that select registered parameter 0, set its semitones and cents, and deselect it."""
    import mido

    controls = (101, 0), (100, 0), (6, bend_range), (38, 0), (101, 127), (100, 127)
    return [mido.Message("control_change", channel=channel, control=number, value=value) for number, value in controls]


def reset_wheel(channel: int, bend_range: int) -> list[Any]:
    """Messages that leave a channel as it was found, for whatever is played next."""
    import mido

    centre = mido.Message("pitchwheel", channel=channel, pitch=0)
    return [centre, *(set_bend_range(channel, USUAL_BEND_RANGE) if bend_range != USUAL_BEND_RANGE else ())]
