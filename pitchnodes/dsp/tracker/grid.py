"""The fixed rate, frames and pitch bins on which the network was trained."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

RATE = 16000
STEP = 160  # samples from one frame to the next
DELAY = 12  # samples that the resampler may use; a frame's evidence ends this long before its time
PER_OCTAVE = 24
N_BINS = 192
A440 = 104  # the bin of 440 Hz
LOWEST, HIGHEST = 25.0, 4400.0  # the pitches that were learned, in Hz
BELOW, ABOVE = 24, 72  # bins beyond the searched ones that hold their subharmonic and harmonics
BIN_GROUP = 16  # bins are computed in groups of this many
FEWEST_BINS = 64  # the network compares a pitch with its octaves, so it needs room


def to_hz(bins: ArrayLike) -> np.ndarray:
    return 440.0 * np.exp2((np.asarray(bins) - A440) / PER_OCTAVE)


def to_bins(hz: ArrayLike) -> np.ndarray:
    return A440 + PER_OCTAVE * np.log2(np.asarray(hz) / 440.0)


@lru_cache(maxsize=64)
def cover(fmin: float, fmax: float) -> range:
    """The bins to compute for a search range: at least one more at each end, in whole groups."""
    low, high = math.floor(to_bins(fmin)) - 1, math.ceil(to_bins(fmax)) + 2
    count = min(N_BINS, max(FEWEST_BINS, -(-(high - low) // BIN_GROUP) * BIN_GROUP))
    first = min(max(0, (low + high - count) // 2), N_BINS - count)
    return range(first, first + count)


@lru_cache(maxsize=64)
def searched(fmin: float, fmax: float) -> range:
    """Those of the `cover` that stand for the range itself; at least one."""
    bins = cover(fmin, fmax)
    low = min(max(math.floor(to_bins(fmin) + 0.25), bins.start), bins.stop - 1)
    return range(low, max(low + 1, min(math.ceil(to_bins(fmax) - 0.25) + 1, bins.stop)))
