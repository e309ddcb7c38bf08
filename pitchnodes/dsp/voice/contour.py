"""Where the tracked pitch is not the voice's: it has left the range, or its cycles alternate (diplophonia)."""

import numpy as np
from scipy import ndimage

LEAST_FRAMES = 5  # 50 ms; fewer in a row may be the tracker's or the path's slip
_AT_LIMIT, _FRAMES_AT_LIMIT = 0.001, 3  # the tracker holds a pitch just beyond its range at the limit
_LOWEST_PITCH = 20.0  # Hz; slower pulses are heard one by one
_REGULAR, _LEAST_PERIODS = 0.1, 4  # so many periods within this share of each other are a pitch, and not creak
_BELOW = 1.02  # times the longest period, so that jitter at fmin does not count
_SAME_PITCH = 1.2  # the ratio within which a frame beside a stretch of alternating cycles belongs to it
_ALIKE_HALVES = 0.5  # synthetic diplophonia has 0.53 to 0.81; modal vowels and recorded singing stay below


def above_range(frames: np.ndarray, is_sounding: np.ndarray, fmax: float) -> np.ndarray:
    """Which frames have a pitch of `fmax` or more."""
    at_limit = frames["f0"] >= (1 - _AT_LIMIT) * fmax
    above = at_limit | (is_sounding & (frames["above_range"] > 0))
    return _in_runs(at_limit, _FRAMES_AT_LIMIT) | _in_runs(above, LEAST_FRAMES)


def below_range(frames: np.ndarray, closures: np.ndarray, fmin: float) -> np.ndarray:
    """Which frames have a pitch of `fmin` or less. Closures are found there too."""
    gaps = np.diff(closures)
    is_long = (gaps > _BELOW / fmin) & (gaps < 1 / _LOWEST_PITCH)
    is_regular = abs(np.diff(gaps, prepend=gaps[:1])) < _REGULAR * gaps
    by_gap = np.r_[False, _in_runs(is_long & is_regular, _LEAST_PERIODS), False]
    at_limit = frames["f0"] <= (1 + _AT_LIMIT) * fmin
    return _in_runs(at_limit, _FRAMES_AT_LIMIT) | by_gap[np.searchsorted(closures, frames["time"])]


def has_one_closure_for_two_cycles(frames: np.ndarray) -> np.ndarray:
    """Which frames lie in alternating cycles of which the path found only every other one."""
    alike = frames["halves"] > _ALIKE_HALVES
    return alike & _in_runs(alike | (frames["cycles"] > 1), LEAST_FRAMES)


def cycle_by_cycle(frames: np.ndarray) -> np.ndarray:
    """The frames with the pitch and the HNR of single cycles.

    Where cycles alternate, the sound repeats best after two or three of them, and the tracker follows that.
    """
    frames = frames.copy()
    tracked, width = frames["f0"].copy(), 2 * LEAST_FRAMES + 1
    for cycles in np.unique(frames["cycles"][frames["cycles"] > 1]):
        sure = _in_runs(frames["cycles"] == cycles, LEAST_FRAMES)
        # At the edges of such a stretch a closure may be missing.
        beside = tracked < _SAME_PITCH * ndimage.maximum_filter1d(np.where(sure, tracked, 0), width)
        frames["f0"][beside] = cycles * tracked[beside]
        frames["hnr"][beside] = np.where(frames["cycles"] == cycles, frames["cycle_hnr"], np.nan)[beside]
    return frames


def _in_runs(flags: np.ndarray, length: int) -> np.ndarray:
    """The flags that are among at least `length` in a row."""
    runs = np.cumsum(~flags)
    return flags & (np.bincount(runs, flags)[runs] >= length)
