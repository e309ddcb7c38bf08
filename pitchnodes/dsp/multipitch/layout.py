"""The grids and the shape of the network, which its training shares."""

from typing import NamedTuple

import numpy as np

SR = 16000
FRAME = 160  # samples between the frames of the salience
STEP = 2 * FRAME  # samples between runs of the network; each run gives two frames
WINDOWS = (2048, 1024, 512)  # all end at the newest sample

PER_OCTAVE = 36
LOWEST = 440 * 2 ** (-46 / 12)  # B0, the pitch of bin 0
PITCH_BINS = 224  # up to a little over C#7
SPECTRUM_BINS = 284  # up to 7.2 kHz
FEATURES = 2 * len(WINDOWS)  # each window's level and peaks

# Each pitch reads the spectra at these multiples of itself. Those between harmonics speak against it.
MULTIPLES = (1 / 3, 1 / 2, 2 / 3, 1, 4 / 3, 3 / 2, 2, 5 / 2, 3, 7 / 2, 4, 5, 6, 7, 8, 9, 10, 11)
# It then hears from the pitches at these ratios, which share its harmonics and may explain them.
RIVALS = (1 / 5, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2, 3, 4, 5)

MARGIN = 128  # bins of zeros beyond both ends of a grid, more than any of these ratios reaches

WIDE = 32  # channels of the first layer
CHANNELS = 16
MESSAGES = 4  # channels that a pitch shows to its rivals
BLOCK_DILATIONS = (1, 2)  # steps between the three taps in time of each block
HEAD_TAPS = 4


class Head(NamedTuple):
    """The last layers for one look-ahead. Their two frames lie ``delay`` and ``delay - 1`` frames in the past."""

    delay: int
    dilation: int


HEADS = (Head(delay=1, dilation=1), Head(delay=4, dilation=2), Head(delay=16, dilation=3))


def shifts(ratios: tuple[float, ...]) -> list[int]:
    """Frequency ratios as whole bins."""
    return [round(PER_OCTAVE * float(np.log2(ratio))) for ratio in ratios]


def to_hz(bins: np.ndarray) -> np.ndarray:
    return LOWEST * 2 ** (bins / PER_OCTAVE)


def to_bins(hz: np.ndarray) -> np.ndarray:
    return PER_OCTAVE * np.log2(hz / LOWEST)


def register() -> np.ndarray:
    """Two rows that tell each bin how high it lies."""
    height = np.linspace(-1, 1, PITCH_BINS, dtype=np.float32)
    return np.stack([height, height**2])
