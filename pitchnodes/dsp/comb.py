"""The open-loop parts of the PM-HLL: the comb pair and strobed integration. Periods are in samples."""

import math

import numpy as np

from .jit import kernel

_POWER_FLOOR = 1e-30
_HIGHEST_HNR = 1e10


@kernel
def hold_periods(f0: np.ndarray, sr: float, held: float, longest: float) -> np.ndarray:
    """The period of each f0, kept from 2 samples to ``longest``. Where f0 is NaN or 0, the last one is held."""
    periods = np.empty(len(f0))
    for n in range(len(f0)):
        if f0[n] > 0:
            held = min(max(sr / f0[n], 2.0), longest)
        periods[n] = held
    return periods


@kernel
def comb_pair(line: np.ndarray, periods: np.ndarray, hnr_time: float, powers: np.ndarray) -> np.ndarray:
    """Rows ``x(t) + x(t - T)``, ``x(t) - x(t - T)`` (eq. 5) and the ratio of their powers in dB (eq. 6).

    ``line`` is the input with more than the longest period of its past in front. ``powers`` carries the two
    running averages, whose time constant is ``hnr_time`` periods, from call to call.
    """
    result, start = np.empty((3, len(periods)), np.float32), len(line) - len(periods)
    for n in range(len(periods)):
        whole = int(periods[n])
        newer, older = line[start + n - whole], line[start + n - whole - 1]
        delayed = newer + (periods[n] - whole) * (older - newer)
        plus, minus = line[start + n] + delayed, line[start + n] - delayed
        share = -math.expm1(-1 / (hnr_time * periods[n]))
        powers[0] += share * (plus * plus + _POWER_FLOOR - powers[0])
        powers[1] += share * (minus * minus + _POWER_FLOOR - powers[1])
        result[0, n], result[1, n] = plus, minus
        result[2, n] = 10 * math.log10(min(powers[0] / powers[1], _HIGHEST_HNR))
    return result


def strobe_state() -> np.ndarray:
    """Phase, samples since the strobe point, the sum and the count of this period's values, and the last mean."""
    return np.array([1.0, 0.0, 0.0, 0.0, np.nan])


@kernel
def strobe(
    signal: np.ndarray, periods: np.ndarray, image_time: float, image: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """Rows: the stabilised image (eq. 4), 1 at strobe points (eq. 2 and 3), the mean of the last whole period.

    ``image`` holds at least the longest period. NaNs in the signal are left out of the image and the mean.
    """
    result, share = np.zeros((3, len(signal)), np.float32), -math.expm1(-1 / image_time)
    phase, since, total, count, mean = state[0], int(state[1]), state[2], state[3], state[4]
    for n in range(len(signal)):
        if phase >= 1 - 1e-9:  # a whole-sample period must not slip by the rounding of its sum
            mean = total / count if count else np.nan
            phase, since, total, count, result[1, n] = phase - 1, 0, 0.0, 0.0, 1
        if math.isfinite(signal[n]):
            value = image[since] + share * (signal[n] - image[since])
            image[since] = value if abs(value) > _POWER_FLOOR else 0.0
            total, count = total + signal[n], count + 1
        result[0, n], result[2, n] = image[since], mean
        phase, since = phase + 1 / periods[n], min(since + 1, len(image) - 1)
    state[0], state[1], state[2], state[3], state[4] = phase, since, total, count, mean
    return result
