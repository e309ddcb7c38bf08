"""How a frame of sound repeats: at its period, at a part of that, or above the range."""

import numpy as np

from ..jit import kernel
from .inverse import Prediction, fit_predictor
from .matching import best_lag, best_whole_lag

_SEARCH = 0.06  # of the period, either side
_HIGHEST_HNR = 60.0  # dB; reading between samples is no more exact
_LOWEST_LIKENESS = 1e-3  # so that noise has -30 dB, and not minus infinity
_TONAL = 10.0  # dB of HNR above which a sound has a pitch of its own
_AS_WELL = 1.5  # dB by which a shorter period may repeat worse, and still be the true one
_PERIODS_RUNG = 4  # after so many periods a formant has died away, and a tone has not
_ALTERNATION = 0.12  # of half the period, either side; as much as Praat's factor of 1.3 between neighbours
_WHITENING = Prediction(window=0.0, emphasis=0.0, floor=0.001, damping=1.0)  # flattens the top 30 dB
_WORTH_WHITENING = 0.5  # halves that are less alike before whitening are so afterwards too


@kernel
def harmonicity(x: np.ndarray, length: int, period: float) -> float:
    """Boersma's (1993) ratio of harmonics to noise in dB, from `length` samples in the middle of `x`."""
    first = int(len(x) - length - period) // 2
    _, likeness = best_lag(x, first, np.ones(length), round(period), int(_SEARCH * period) + 1)
    likeness = max(likeness, _LOWEST_LIKENESS)
    return min(10 * np.log10(likeness / max(1 - likeness, 1e-12)), _HIGHEST_HNR)


@kernel
def is_multiple_of_short_period(x: np.ndarray, length: int, period: float, hnr: float, shortest: float) -> bool:
    """Whether a half or a third of the period is below `shortest`, and repeats as well."""
    for parts in (2, 3):
        if 2 <= period / parts < shortest and harmonicity(x, length, period / parts) > max(hnr - _AS_WELL, _TONAL):
            return True
    return False


@kernel
def has_short_period(x: np.ndarray, length: int, shortest: float) -> bool:
    """Whether it is a tone with a period below `shortest`. Each such has a multiple in the octave below that."""
    guess, radius = round(0.75 * shortest), int(0.25 * shortest) + 1
    first = (len(x) - length - guess) // 2
    period, likeness = best_lag(x, first, np.ones(length), guess, radius)
    is_peak = guess - radius < period < shortest  # a low sound is alike at any short lag, and most at the shortest
    if not is_peak or likeness < 1 / (1 + 10 ** (-_TONAL / 10)):
        return False
    return harmonicity(x, length, min(_PERIODS_RUNG, length // period) * period) > _TONAL


@kernel
def likeness_of_halves(x: np.ndarray, period: float, order: int) -> float:
    """The correlation of one half of the period with the next, once the formants are taken out.

    It is near 1 if each half is a cycle, however unequal. A formant on the second harmonic does not raise it.
    """
    half = round(period / 2)
    window, radius = np.ones(half), int(_ALTERNATION * half) + 1
    # In two places, since a window's edge may cut the pulse.
    earlier = (len(x) - 3 * half - half // 2) // 2
    _, likeness = best_whole_lag(x, earlier, window, half, radius)
    if max(likeness, best_whole_lag(x, earlier + half // 2, window, half, radius)[1]) < _WORTH_WHITENING:
        return 0.0
    taper = np.sin(np.pi * (np.arange(len(x)) + 0.5) / len(x)) ** 2
    coefficients = np.empty(order + 1)
    fit_predictor(x * taper, _WHITENING, coefficients)
    residual = np.zeros(len(x))
    for lag in range(order + 1):
        present, past = residual[order:], x[order - lag :]
        for n in range(len(present)):
            present[n] += coefficients[lag] * past[n]
    best = 0.0
    for first in (earlier, earlier + half // 2):
        _, likeness = best_lag(residual, first, window, half, radius)
        if likeness > max(best, _WORTH_WHITENING):  # the second half must be as like the third
            best = max(best, min(likeness, best_lag(residual, first + half, window, half, radius)[1]))
    return best
