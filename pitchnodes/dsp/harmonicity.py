"""Harmonic over noise power, from how well a sound equals itself one period earlier. Times are in samples.

With harmonic power H and noise power N, the correlation of the two is ``H / (H + N)``. That holds only at the exact
period: for a bright sound, being 0.1% off already looks like noise at -25 dB. So the delay is interpolated within the
band, and is fitted as a parabola in time, which follows glides and vibrato.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .jit import inlined, kernel

HNR_RANGE = (-20.0, 80.0)  # dB
SEARCH = 0.03  # the share by which the given period may be wrong
_LEEWAY = 0.08  # the share by which the period may differ from the given one anywhere in the window
_UP = 4  # after this oversampling, a cubic interpolates well enough
_FADE = 48  # samples at each end of an excerpt that keep its edges from ringing
_FADE_IN = np.sin(np.pi / 2 * (np.arange(_FADE) + 0.5) / _FADE) ** 2
_MOST_STEPS = 12


class _Excerpt(NamedTuple):
    fine: np.ndarray  # the sound at _UP times its rate
    start: int  # of the window, in the sound's samples
    weights: np.ndarray  # the window
    period: float  # as given


class _Match(NamedTuple):
    """How well a delay fits, and Newton's equations for improving it."""

    correlation: float
    curvature: np.ndarray
    gradient: np.ndarray


def reach(period: float, window: float) -> int:
    """Samples that `harmonicity` reads either side of the centre."""
    return math.ceil(window / 2 + period * (0.5 + _LEEWAY)) + _FADE + 4


def harmonicity(frame: np.ndarray, period: float, window: float) -> float:
    """The ratio in dB at the middle of ``frame``, under a Hann window of that length. NaN in silence."""
    half, middle = reach(period, window), len(frame) // 2
    sound = frame[middle - half : middle + half + 1].astype(float)
    count = int(window)
    start = half + round((period - count) / 2)  # the window and its earlier copy lie either side of the middle
    if np.ptp(sound[start : start + count]) == 0:
        return math.nan
    weights = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    excerpt = _Excerpt(_oversample(sound), start, weights / weights.sum(), period)
    correlation = _best_correlation(excerpt)
    ratio = max(correlation, 1e-12) / max(1 - correlation, 1e-12)
    return min(max(10 * math.log10(ratio), HNR_RANGE[0]), HNR_RANGE[1])


def _oversample(sound: np.ndarray) -> np.ndarray:
    sound = sound - sound.mean()
    sound[:_FADE] *= _FADE_IN
    sound[-_FADE:] *= _FADE_IN[::-1]
    size = 2 * fft.next_fast_len(len(sound) // 2 + 1, real=True)
    spectrum = fft.rfft(sound, size)
    spectrum[-1] /= 2  # the line at Nyquist becomes two
    return fft.irfft(spectrum, _UP * size)


def _best_constant_delay(excerpt: _Excerpt) -> float:
    """To half a sample."""
    fine, start, weights, period = excerpt
    weighted = weights * fine[_UP * start :: _UP][: len(weights)]
    weighted -= weights * weighted.sum()
    shortest, longest = math.floor(period * (1 - SEARCH)), math.ceil(period * (1 + SEARCH))
    products = np.empty((longest - shortest + 1, 2))
    for half in range(2):
        earlier = fine[_UP * (start - longest) + half * _UP // 2 :: _UP][: len(weights) + longest - shortest]
        products[:, half] = np.correlate(earlier, weighted)
    return longest - int(products.argmax()) / 2


def _best_correlation(excerpt: _Excerpt) -> float:
    delay = np.array([_best_constant_delay(excerpt), 0.0, 0.0])
    best, damping = _match(excerpt, delay), 1.0
    for _ in range(_MOST_STEPS):
        try:
            step = damping * np.linalg.solve(best.curvature, best.gradient)
        except np.linalg.LinAlgError:
            break
        trial = _match(excerpt, delay + step)
        gain = trial.correlation - best.correlation
        if gain > 0:
            delay, best, damping = delay + step, trial, 1.0
        else:
            damping /= 3
        if abs(gain) < 0.002 * (1 - best.correlation) or damping < 0.1:
            break
    return best.correlation


@inlined
def _cubic(values: np.ndarray, position: float) -> tuple[float, float]:
    """The value and slope of Lagrange's polynomial through the four values around ``position``."""
    index = int(position)
    t = position - index
    before, at, after, last = values[index - 1], values[index], values[index + 1], values[index + 2]
    second = (before + after) / 2 - at
    third = (last - before) / 6 + (at - after) / 2
    first = after - at - second - third
    return at + t * (first + t * (second + t * third)), first + t * (2 * second + 3 * t * third)


@kernel
def _match(excerpt: _Excerpt, delay: np.ndarray) -> _Match:
    """Compare the window with the sound ``delay[0] + delay[1] u + delay[2] u²`` earlier; u runs from -1 to 1."""
    fine, start, weights, period = excerpt
    count = len(weights)
    now, earlier, now_slope, earlier_slope = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    now_mean = earlier_mean = 0.0
    for n in range(count):
        u = (2 * n + 1) / count - 1
        lag = delay[0] + u * (delay[1] + u * delay[2])
        if not abs(lag - period) <= _LEEWAY * period + 1:  # also for NaN
            lag = period + math.copysign(_LEEWAY * period + 1, lag - period)
        now[n], now_slope[n] = _cubic(fine, _UP * (start + n))
        earlier[n], earlier_slope[n] = _cubic(fine, _UP * (start + n - lag))
        now_mean += weights[n] * now[n]
        earlier_mean += weights[n] * earlier[n]
    product, now_power, earlier_power = 0.0, 1e-150, 1e-150
    for n in range(count):
        now[n] -= now_mean
        earlier[n] -= earlier_mean
        product += weights[n] * now[n] * earlier[n]
        now_power += weights[n] * now[n] ** 2
        earlier_power += weights[n] * earlier[n] ** 2
    gain = product / earlier_power  # a sound that swells or dies away is no noisier for it
    moments, gradient = np.zeros(5), np.zeros(3)
    for n in range(count):
        u = (2 * n + 1) / count - 1
        # The product of the two slopes leaves out the noise, whose own slope would shrink every step.
        bend = weights[n] * _UP * now_slope[n] * earlier_slope[n]
        pull = weights[n] * (gain * earlier[n] - now[n]) * earlier_slope[n]
        for power in range(5):
            moments[power] += bend
            bend *= u
        for power in range(3):
            gradient[power] += pull
            pull *= u
    curvature = np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            curvature[row, column] = moments[row + column]
    return _Match(product / math.sqrt(now_power) / math.sqrt(earlier_power), curvature, gradient)
