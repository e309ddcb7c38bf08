"""The open-loop parts of the PM-HLL: the comb pair and strobed integration. Periods are in samples."""

import math
from typing import Any

import numpy as np

from .jit import inlined, kernel

POWER_FLOOR = 1e-30  # keeps ratios finite, and float32 powers from being denormal
HIGHEST_HNR = 1e10  # 100 dB

POWERS = np.dtype([("plus", float), ("minus", float)])
STROBE_STATE = np.dtype(
    [
        ("phase", float),
        ("since_strobe", np.int64),
        ("total", float),  # of this period's values
        ("count", np.int64),
        ("mean", float),  # of the last whole period
    ]
)


def in_parts(samples: np.ndarray) -> np.ndarray:
    """A row for the real part and, if there is one, another for the imaginary part."""
    return np.array([samples.real, samples.imag]) if samples.dtype.kind == "c" else samples[None]


@inlined
def comb(sample: Any, newer: Any, older: Any, fraction: Any) -> tuple[Any, Any]:
    """``x(t) + x(t - T)`` and ``x(t) - x(t - T)`` (eq. 5), for numbers or vectors.

    ``x(t - T)`` lies ``fraction`` of the way from the sample ``newer`` back to ``older``.
    """
    delayed = newer + fraction * (older - newer)
    return sample + delayed, sample - delayed


@inlined
def follow_power(power: Any, value: Any, share: Any) -> Any:
    """One step of the running powers in equation 6. The floor keeps their ratio at 1 in silence."""
    return power + share * (value * value + POWER_FLOOR - power)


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
def comb_pair(
    line: np.ndarray, periods: np.ndarray, hnr_time: float, powers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two combs' outputs, and the ratio of their powers in dB.

    ``line`` is the input, real or complex, with more than the longest period of its past in front. ``powers``, one
    record of POWERS, carries the running averages from call to call. Their time constant is ``hnr_time`` periods.
    """
    count = len(periods)
    constructive, suppressive, hnr = (
        np.empty(count, line.dtype),
        np.empty(count, line.dtype),
        np.empty(count, np.float32),
    )
    power = powers[0]
    for n in range(count):
        now, whole = len(line) - count + n, int(periods[n])
        plus, minus = comb(line[now], line[now - whole], line[now - whole - 1], periods[n] - whole)
        share = -math.expm1(-1 / (hnr_time * periods[n]))
        power.plus = follow_power(power.plus, abs(plus), share)
        power.minus = follow_power(power.minus, abs(minus), share)
        constructive[n], suppressive[n] = plus, minus
        hnr[n] = 10 * math.log10(min(power.plus / power.minus, HIGHEST_HNR))
    return constructive, suppressive, hnr


def strobe_state() -> np.ndarray:
    """A state in which the next sample is a strobe point."""
    state = np.zeros(1, STROBE_STATE)
    state["phase"], state["mean"] = 1, np.nan
    return state


@kernel
def strobe(
    signal: np.ndarray, periods: np.ndarray, image_time: float, image: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stabilised image (eq. 4), the strobe points (eq. 2 and 3), and the mean of the last whole period.

    ``image`` holds at least the longest period. NaNs in the signal are left out of the image and the mean.
    """
    readout, strobes, means = np.empty_like(signal), np.zeros(len(signal), np.bool_), np.empty_like(signal)
    state, share = states[0], -math.expm1(-1 / image_time)
    for n in range(len(signal)):
        if state.phase >= 1 - 1e-9:  # a whole-sample period must not slip by the rounding of its sum
            strobes[n] = True
            state.phase -= 1
            state.mean = state.total / state.count if state.count else np.nan
            state.since_strobe = state.total = state.count = 0
        place = state.since_strobe
        if math.isfinite(signal[n]):
            value = image[place] + share * (signal[n] - image[place])
            image[place] = value if abs(value) > POWER_FLOOR else 0.0
            state.total += signal[n]
            state.count += 1
        readout[n], means[n] = image[place], state.mean
        state.phase += 1 / periods[n]
        state.since_strobe = min(place + 1, len(image) - 1)
    return readout, strobes, means
