"""Jitter and shimmer, by the definitions and with the limits of Praat's voice report."""

from typing import NamedTuple

import numpy as np

SHORTEST_PERIOD, LONGEST_PERIOD = 0.8, 1.25  # times the periods of fmax and of fmin
PERIOD_FACTOR, AMPLITUDE_FACTOR = 1.3, 1.6  # neighbours that differ by more are not compared


class Series(NamedTuple):
    """Periods or amplitudes, cycle by cycle."""

    values: np.ndarray
    comparable: np.ndarray  # whether each value may be compared with the next
    mean: float

    def differences(self) -> np.ndarray:
        """Between neighbours."""
        return np.abs(np.diff(self.values))[self.comparable]

    def deviations(self, length: int) -> np.ndarray:
        """Of each value from the mean of the `length` values around it, where all of them are comparable."""
        if len(self.values) < length:
            return np.zeros(0)
        whole = np.convolve(self.comparable, np.ones(length - 1), "valid") == length - 1
        means = np.convolve(self.values, np.ones(length) / length, "valid")
        return np.abs(self.values[length // 2 : -(length // 2)] - means)[whole]

    def decibels(self) -> np.ndarray:
        """Between neighbours."""
        return np.abs(20 * np.log10(self.values[1:][self.comparable] / self.values[:-1][self.comparable]))


def _alike(values: np.ndarray, factor: float) -> np.ndarray:
    earlier, later = values[:-1], values[1:]
    return (earlier <= factor * later) & (later <= factor * earlier) & (earlier > 0)


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def in_range(gaps: np.ndarray, fmin: float, fmax: float) -> np.ndarray:
    """Which gaps between closures count as periods."""
    return (gaps >= SHORTEST_PERIOD / fmax) & (gaps <= LONGEST_PERIOD / fmin)


def period_series(times: np.ndarray, fmin: float, fmax: float) -> Series:
    gaps = np.diff(times)
    valid, alike = in_range(gaps, fmin, fmax), _alike(gaps, PERIOD_FACTOR)
    # A period that is unlike both its neighbours is left out of the mean.
    typical = np.ones(len(gaps), bool)
    typical[1:-1] = alike[:-1] | alike[1:]
    return Series(gaps, alike & valid[:-1] & valid[1:], _mean(gaps[valid & typical]))


def amplitude_series(times: np.ndarray, amplitudes: np.ndarray, fmin: float, fmax: float) -> Series:
    """Only a closure between two comparable periods has an amplitude that counts."""
    counts = period_series(times, fmin, fmax).comparable
    times, amplitudes = times[1:-1][counts], amplitudes[1:-1][counts]
    comparable = in_range(np.diff(times), fmin, fmax) & _alike(amplitudes, AMPLITUDE_FACTOR)
    return Series(amplitudes, comparable, _mean(amplitudes[:-1]))
