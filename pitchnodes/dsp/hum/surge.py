"""Hum that leaves its model for a while, in level and phase, as when an electrode comes loose.

The fit takes such frames for wanted sound. They are known by a narrow line at the hum's own fundamental, and there
the hum is taken as it is measured.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from .lines import FIVE_FRAMES, squared

HARMONICS = 8  # the lowest ones; an electrode's hum has little above them
# Coherence is the power of a mean over the mean of the power: 1 if the phase holds still, and little in noise.
# Over this many frames, a line within 0.5 Hz of the hum keeps more than this coherence, and one 1 Hz off has 0.3.
_FRAMES, _COHERENT = 11, 0.7
_PRESENT = 0.5  # the coherence of a harmonic that stands above the noise
_LEAST_MISFIT = 0.01  # of the model's power; less is not worth the notch
_UNCHANGED = 0.1  # a harmonic goes on as before if less than this share of its power is unexplained
_MOST_UNCHANGED = 2  # if more go on, the line is a note that lies on the fundamental
_JUMP = 9.0  # times the usual power of a frame's difference from its neighbours: three standard deviations


class Surges(NamedTuple):
    """Shaped (channels, frames, harmonics): where the measured hum replaces the model's, and that hum, or else 0."""

    where: np.ndarray
    amplitudes: np.ndarray


def may_surge(fundamental: np.ndarray, model: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """Where the misfit of the fundamental is a line. It and its ``model`` are shaped (channels, frames).

    Only for hum that is led by its fundamental, as no voice holds a line so low.
    """
    has_hum = amplitude.any(axis=1)
    fundamental_leads = has_hum & (abs(amplitude).argmax(axis=1) == 0)
    if not fundamental_leads.any():
        return np.zeros(model.shape, bool)
    line, power = squared(_mean(fundamental - model)), _mean(squared(fundamental - model))
    is_line = (line > _COHERENT * power) & (power > _LEAST_MISFIT * squared(model))
    return is_line & (fundamental_leads | ~has_hum)[:, None]


def find_surges(lines: np.ndarray, model: np.ndarray, suspects: np.ndarray) -> Surges | None:
    """``lines`` and their ``model`` are (channels, frames, harmonics), turned back by the hum's usual frequency."""
    unchanged = _mean(squared(lines - model)) < _UNCHANGED * squared(model)
    lines = lines[..., :HARMONICS]
    power = _mean(squared(lines))
    surging = suspects & (unchanged[..., 1:].sum(axis=2) <= _MOST_UNCHANGED) & (power.argmax(axis=2) == 0)
    is_present = squared(_mean(lines)) > _PRESENT * power
    # A stretch is known only well inside its edges, so it is widened again.
    where = maximum_filter1d(surging[..., None] & is_present, _FRAMES, axis=1)
    if not where.any():
        return None
    smoothed = convolve1d(lines, FIVE_FRAMES, axis=1, mode="nearest")
    difference = squared(lines - smoothed)
    has_jumped = difference > _JUMP * np.median(difference, axis=1, keepdims=True)
    return Surges(where, where * np.where(has_jumped, lines, smoothed))


def _mean(values: np.ndarray) -> np.ndarray:
    return convolve1d(values, np.full(_FRAMES, 1 / _FRAMES), axis=1, mode="constant")
