"""A Kalman filter for a pitch that wanders at random, and now and then moves on purpose. Pitches are in cents."""

import math

import numpy as np

from .jit import kernel

STATE = np.dtype(
    [
        ("pitch", float),
        ("variance", float),  # of that estimate, in units of a measurement's
        ("drift", float),  # the recent mean of the innovations
        ("scatter", float),  # their mean square
        ("count", np.int64),  # of the values since the last gap
    ]
)
# These were chosen on Hohmann's simulations I and IV, and on synthetic frames with jitter, vibrato and leaps.
_DRIFT_SECONDS = 0.005
_SCATTER_SECONDS = 0.3
_LEAST_SCATTER = 1.0  # so that a perfectly steady pitch divides by no zero
_OUTLIER, _NEVER_AN_OUTLIER = 3, 15.0  # in deviations and in cents: a leap counts into the scatter only so far


@kernel(allocates=False)
def steady(cents: np.ndarray, step: float, smoothing: float, states: np.ndarray, result: np.ndarray) -> None:
    """Filter each row, with its record of STATE. ``step`` is the time between values, and NaN begins anew.

    The process noise gives the time constant ``smoothing``. It grows while the innovations lean to one side by more
    than they usually scatter, so that a glide or a new note is followed at once.
    """
    drift_share, wander = -math.expm1(-step / _DRIFT_SECONDS), (step / smoothing) ** 2
    for row in range(len(cents)):
        state = states[row]
        for n in range(cents.shape[1]):
            if not math.isfinite(cents[row, n]):
                result[row, n], state.count = np.nan, 0
                continue
            if not state.count:
                state.pitch, state.variance, state.drift, state.scatter = cents[row, n], 1.0, 0.0, 0.0
            state.count += 1
            innovation = cents[row, n] - state.pitch
            state.drift += drift_share * (innovation - state.drift)
            lean = state.drift**2 / max(state.scatter, _LEAST_SCATTER)
            predicted = state.variance + wander * (1 + lean**2)
            state.variance = predicted / (predicted + 1)  # which is the gain too
            state.pitch += state.variance * innovation
            square = min(innovation**2, max(_OUTLIER**2 * state.scatter, _NEVER_AN_OUTLIER**2))
            state.scatter += min(max(1 / state.count, step / _SCATTER_SECONDS), 1.0) * (square - state.scatter)
            result[row, n] = state.pitch
