"""The lag at which a waveform repeats, to a small part of a sample."""

import numpy as np

from ..jit import kernel

_TAPS = 8  # on each side, for reading between samples
REACH = _TAPS + 2  # samples that `best_lag` reads beyond the lags that it is asked to try


@kernel(fastmath=True)
def _read_between(x: np.ndarray, first: int, fraction: float, out: np.ndarray) -> None:
    """Fill `out` with the band-limited `x` from ``first + fraction`` on."""
    whole = int(np.floor(fraction))
    out[:] = 0.0
    for tap in range(1 - _TAPS, _TAPS + 1):
        offset = tap - (fraction - whole)
        turn = np.cos(np.pi * offset / _TAPS)
        weight = np.sinc(offset) * (0.34 + turn * (0.5 + 0.16 * turn))  # a Blackman window
        shifted = x[first + whole + tap :]
        for i in range(len(out)):
            out[i] += weight * shifted[i]


@kernel(fastmath=True)
def _correlation(a: np.ndarray, b: np.ndarray, window: np.ndarray) -> float:
    product, power_a, power_b = 0.0, 1e-150, 1e-150
    for i in range(len(window)):
        product += window[i] * a[i] * b[i]
        power_a += window[i] * a[i] * a[i]
        power_b += window[i] * b[i] * b[i]
    return product / np.sqrt(power_a * power_b)


@kernel
def best_whole_lag(sound: np.ndarray, first: int, window: np.ndarray, guess: int, radius: int) -> tuple[int, float]:
    """The lag near `guess` at which the sound under `window`, from column `first`, repeats best; and how well."""
    cycle = sound[first:]
    whole, best = guess, -2.0
    for lag in range(guess - radius, guess + radius + 1):
        value = _correlation(cycle, sound[first + lag :], window)
        if value > best:
            whole, best = lag, value
    return whole, best


@kernel
def best_lag(sound: np.ndarray, first: int, window: np.ndarray, guess: int, radius: int) -> tuple[float, float]:
    """The same between samples."""
    whole, best = best_whole_lag(sound, first, window, guess, radius)
    cycle, later = sound[first:], np.empty(len(window))
    fraction, values = 0.0, np.empty(3)
    for step in (0.5, 0.1):
        for side in range(3):
            _read_between(sound, first + whole, fraction + (side - 1) * step, later)
            values[side] = _correlation(cycle, later, window)
        slope, curvature = (values[2] - values[0]) / 2, values[0] - 2 * values[1] + values[2]
        move = min(max(-slope / curvature, -1.5), 1.5) if curvature < 0 else 0.0
        fraction += move * step
        best = values[1] + move * slope / 2
    return whole + fraction, best
