"""Harmonic over noise power, from how well a sound equals itself one period earlier. Times are in samples.

With harmonic power H and noise power N, the correlation of the two is ``H / (H + N)``. That holds only at the exact
period: for a bright sound, being 0.1% off already looks like noise at -25 dB. So the delay is interpolated within the
band, and is fitted as a parabola in time, which follows glides and vibrato.
"""

import functools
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
_PART = 0.4  # where the early and late parts of the window lie, if it runs from -1 to 1
_MOST_STEPS = 12


class _Excerpt(NamedTuple):
    fine: np.ndarray  # the sound at _UP times its rate
    start: int  # of the window, in the sound's samples
    sound: np.ndarray  # within the window
    slopes: np.ndarray  # of that, for each step of `fine`
    weights: np.ndarray  # the window
    period: float  # as given


class _Match(NamedTuple):
    """How well a delay fits, and Newton's equations for improving it."""

    correlation: float
    curvature: tuple[tuple[float, ...], ...]
    gradient: tuple[float, ...]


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
    fine = _oversample(sound)
    inside = fine[_UP * start :: _UP][:count].copy()
    slopes = (fine[_UP * start + 1 :: _UP][:count] - fine[_UP * start - 1 :: _UP][:count]) / 2
    correlation = _best_correlation(_Excerpt(fine, start, inside, slopes, _hann(count), period))
    ratio = max(correlation, 1e-12) / max(1 - correlation, 1e-12)
    return min(max(10 * math.log10(ratio), HNR_RANGE[0]), HNR_RANGE[1])


@functools.lru_cache(maxsize=4)
def _hann(count: int) -> np.ndarray:
    weights = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    return weights / weights.sum()


def _oversample(sound: np.ndarray) -> np.ndarray:
    sound = sound - sound.mean()
    sound[:_FADE] *= _FADE_IN
    sound[-_FADE:] *= _FADE_IN[::-1]
    size = 2 * fft.next_fast_len(len(sound) // 2 + 1, real=True)
    spectrum = fft.rfft(sound, size)
    spectrum[-1] /= 2  # the line at Nyquist becomes two
    return fft.irfft(spectrum, _UP * size)


def _best_constant_delay(excerpt: _Excerpt, first: int, weights: np.ndarray) -> float:
    """To half a sample, under ``weights`` that begin ``first`` samples into the window."""
    start, period = excerpt.start + first, excerpt.period
    sound = excerpt.sound[first : first + len(weights)]
    weighted = weights * (sound - weights @ sound)
    shortest, longest = math.floor(period * (1 - SEARCH)), math.ceil(period * (1 + SEARCH))
    products = np.empty((longest - shortest + 1, 2))
    for half in range(2):
        earlier = excerpt.fine[_UP * (start - longest) + half * _UP // 2 :: _UP]
        products[:, half] = np.correlate(earlier[: len(weights) + longest - shortest], weighted)
    return longest - int(products.argmax()) / 2


def _first_guesses(excerpt: _Excerpt) -> list[np.ndarray]:
    """A constant delay, and the parabola through those of three parts. Sharp pulses in a glide need the second."""
    count = len(excerpt.weights)
    short = _hann(count // 2)
    early, middle, late = (
        _best_constant_delay(excerpt, round(count * (1 + u) / 2 - len(short) / 2), short) for u in (-_PART, 0, _PART)
    )
    parabola = [middle, (late - early) / (2 * _PART), (early + late - 2 * middle) / (2 * _PART**2)]
    return [np.array([_best_constant_delay(excerpt, 0, excerpt.weights), 0, 0]), np.array(parabola)]


def _best_correlation(excerpt: _Excerpt) -> float:
    tried = [(_match(excerpt, delay), delay) for delay in _first_guesses(excerpt)]
    best, delay = max(tried, key=lambda pair: pair[0].correlation)
    damping = 1.0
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
    t = position - int(position)
    index = np.uint32(position) - np.uint32(1)  # unsigned, so that numba does not look for negative indices
    before, at = values[index], values[index + np.uint32(1)]
    after, last = values[index + np.uint32(2)], values[index + np.uint32(3)]
    second = (before + after) / 2 - at
    third = (last - before) / 6 + (at - after) / 2
    first = after - at - second - third
    return at + t * (first + t * (second + t * third)), first + t * (2 * second + 3 * t * third)


@kernel(fastmath={"reassoc", "contract", "arcp"})
def _match(excerpt: _Excerpt, delay: np.ndarray) -> _Match:
    """Compare the window with the sound ``delay[0] + delay[1] u + delay[2] u²`` earlier; u runs from -1 to 1."""
    weights, sound, count = excerpt.weights, excerpt.sound, len(excerpt.weights)
    leeway = _LEEWAY * excerpt.period + 1
    shortest, longest = excerpt.period - leeway, excerpt.period + leeway
    earlier, slopes = np.empty(count), np.empty(count)
    mean = earlier_mean = 0.0
    for n in range(count):
        u = (2 * n + 1) / count - 1
        lag = delay[0] + u * (delay[1] + u * delay[2])
        lag = min(lag, longest) if lag > shortest else shortest  # NaN too stays inside the excerpt
        earlier[n], slopes[n] = _cubic(excerpt.fine, _UP * (excerpt.start + n - lag))
        mean += weights[n] * sound[n]
        earlier_mean += weights[n] * earlier[n]
    product, power, earlier_power = 0.0, 1e-150, 1e-150
    for n in range(count):
        earlier[n] -= earlier_mean
        product += weights[n] * (sound[n] - mean) * earlier[n]
        power += weights[n] * (sound[n] - mean) ** 2
        earlier_power += weights[n] * earlier[n] ** 2
    gain = product / earlier_power  # a sound that swells or dies away is no noisier for it
    bend0 = bend1 = bend2 = bend3 = bend4 = pull0 = pull1 = pull2 = 0.0  # each weighted by that power of u
    for n in range(count):
        u = (2 * n + 1) / count - 1
        # The product of the two slopes leaves out the noise, whose own slope would shrink every step.
        bend = weights[n] * _UP * excerpt.slopes[n] * slopes[n]
        pull = weights[n] * (gain * earlier[n] - sound[n] + mean) * slopes[n]
        bend0 += bend
        bend1 += bend * u
        bend2 += bend * u**2
        bend3 += bend * u**3
        bend4 += bend * u**4
        pull0 += pull
        pull1 += pull * u
        pull2 += pull * u**2
    curvature = (bend0, bend1, bend2), (bend1, bend2, bend3), (bend2, bend3, bend4)
    return _Match(product / math.sqrt(power * earlier_power), curvature, (pull0, pull1, pull2))
