"""The nonlinear stages after a cochlear filterbank. Each gives the same bits for any split of its input."""

import numpy as np

from ..jit import kernel
from .cochlea import OUTPUT_FLOOR, STATE_FLOOR

# A stage's gain is 1 minus its state; the limit keeps a loud onset from driving it below zero.
STATE_LIMIT = 0.9999


def smoothing_step(time_constant: float | np.ndarray, sr: float) -> np.ndarray:
    """The share of the way to its input that a one-pole low-pass goes in one sample."""
    return -np.expm1(-1 / (time_constant * sr))


@kernel
def rectify_and_smooth(x: np.ndarray, step: float, state: np.ndarray) -> np.ndarray:
    """Half-wave rectify ``x`` (rows, n), then apply one-pole low-passes with ``state`` (rows, order)."""
    out = np.empty(x.shape, np.float32)
    for row in range(x.shape[0]):
        for n in range(x.shape[1]):
            value = max(np.float64(x[row, n]), 0.0)
            for pole in range(state.shape[1]):
                value = state[row, pole] + step * (value - state[row, pole])
                state[row, pole] = value if value > STATE_FLOOR else 0.0
            out[row, n] = value if value > OUTPUT_FLOOR else 0.0
    return out


@kernel
def control_gain(x: np.ndarray, targets: np.ndarray, steps: np.ndarray, sharpen: bool, state: np.ndarray) -> np.ndarray:
    """Lyon's coupled gain controls on ``x`` (bands, n), highest band first; ``state`` is (stages, bands).

    With ``sharpen``, each band is subtracted from the band above it and rectified; the first becomes 0.
    """
    bands = x.shape[0]
    out = np.empty(x.shape, np.float32)
    values, before = np.empty(bands), np.empty(bands + 2)
    for n in range(x.shape[1]):
        for band in range(bands):
            values[band] = max(np.float64(x[band, n]), 0.0)
        for stage in range(len(targets)):
            drive, keep = steps[stage] / targets[stage], (1 - steps[stage]) / 3
            for band in range(bands):
                before[band + 1] = state[stage, band]
            before[0], before[bands + 1] = before[1], before[bands]  # an outer band is its own neighbour
            for band in range(bands):
                values[band] *= 1 - before[band + 1]
                level = drive * values[band] + keep * (before[band] + before[band + 1] + before[band + 2])
                state[stage, band] = min(level, STATE_LIMIT) if level > STATE_FLOOR else 0.0
        for band in range(bands):
            value = values[max(band - 1, 0)] - values[band] if sharpen else values[band]
            out[band, n] = value if value > OUTPUT_FLOOR else 0.0
    return out
