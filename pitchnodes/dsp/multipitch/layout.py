"""The grids of time and pitch, which the network and its training share."""

from typing import NamedTuple

import numpy as np

SR = 16000
FRAME = 160  # samples between the frames of the salience
FRAME_RATE = SR // FRAME
STEP = 2 * FRAME  # samples between runs of the network; each run gives two frames
WINDOWS = (4096, 2048, 1024, 512)  # all end at the newest sample

KEYS = 96  # semitones, from four below the piano's keys to four above
PER_KEY = 3
PER_OCTAVE = 12 * PER_KEY
LOWEST = 440 * 2 ** ((17 - 69 - 1 / PER_KEY) / 12)  # the pitch of bin 0; bin 1 is F0, MIDI key 17
PITCH_BINS = KEYS * PER_KEY
SPECTRUM_BINS = 304  # up to 7.3 kHz
FEATURES = 2 * len(WINDOWS) + 2  # each window's level and peaks, the rise in level, and the prediction error


class Head(NamedTuple):
    """The last layer for one look-ahead. Its two frames lie ``delay`` and ``delay - 1`` frames in the past."""

    name: str
    delay: int


HEADS = (Head("instant", 1), Head("live", 4), Head("patient", 20))


def to_hz(bins: np.ndarray) -> np.ndarray:
    return LOWEST * 2 ** (bins / PER_OCTAVE)


def to_bins(hz: np.ndarray) -> np.ndarray:
    return PER_OCTAVE * np.log2(hz / LOWEST)


def register() -> np.ndarray:
    """Three rows that tell each bin how high it lies, and whether mains hum would lie there."""
    height = np.linspace(-1, 1, PITCH_BINS)
    from_mains = np.abs(np.arange(PITCH_BINS) - to_bins(np.array([[50.0], [60.0]]))).min(axis=0)
    return np.array([height, height**2, np.exp(-(from_mains**2))], np.float32)
