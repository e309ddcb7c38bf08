"""The Kaiser-windowed sinc, with Kaiser's formulas (1974) for its shape and length.

They are spelled out, because importing scipy.signal takes longer than most analyses.
"""

import math

import numpy as np


def reach_for(attenuation: float, transition: float) -> float:
    """Samples on each side for a stop band ``attenuation`` dB down, ``transition`` cycles a sample above the pass."""
    return (attenuation - 7.95) / (4 * math.pi * 2.285 * transition)


def beta_for(attenuation: float) -> float:
    """The window's shape, for more than 50 dB."""
    return 0.1102 * (attenuation - 8.7)


def windowed_sinc(offsets: np.ndarray, reach: int, cutoff: float, beta: float) -> np.ndarray:
    """Low-pass taps at these offsets in samples, with unit gain in each row. A ``cutoff`` of 1 is half the rate."""
    taps = np.sinc(cutoff * offsets) * np.i0(beta * np.sqrt(np.maximum(1 - (offsets / reach) ** 2, 0)))
    return taps / taps.sum(axis=-1, keepdims=True)


def interpolation_table(phases: int, reach: int, cutoff: float, beta: float) -> np.ndarray:
    """(phases + 1, 2 * reach): row ``k`` reads a signal ``k / phases`` of a sample after the middle's earlier tap."""
    return windowed_sinc(np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases, reach, cutoff, beta)
