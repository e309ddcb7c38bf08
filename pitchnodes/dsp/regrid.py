"""Moving curves that are not sound to another rate. A filter would smear their gaps, leaps and events."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

# A larger step between two values of a pitch curve is a leap, and nothing lies between them.
_LARGEST_GLIDE_OCTAVES = 0.25


class Places(NamedTuple):
    """Where the new values lie among the old: each at ``whole + remainder / up``, and ``down / up`` apart."""

    whole: np.ndarray
    remainder: np.ndarray
    up: int
    down: int

    @property
    def fraction(self) -> np.ndarray:
        return self.remainder / self.up


Rule = Callable[[np.ndarray, Places], np.ndarray]


def _neighbours(values: np.ndarray, places: Places) -> tuple[np.ndarray, np.ndarray]:
    return values.take(places.whole, axis=-1, mode="clip"), values.take(places.whole + 1, axis=-1, mode="clip")


def nearest(values: np.ndarray, places: Places) -> np.ndarray:
    return values.take(places.whole + (2 * places.remainder > places.up), axis=-1, mode="clip")


def straight(values: np.ndarray, places: Places) -> np.ndarray:
    """On the line between the neighbours; next to a gap, the nearer one."""
    before, after = _neighbours(values, places)
    with np.errstate(invalid="ignore"):
        between = before + places.fraction * (after - before)
    return np.where(np.isfinite(between), between, nearest(values, places))


def gliding(values: np.ndarray, places: Places) -> np.ndarray:
    """Evenly in cents; next to a gap or a leap, the nearer neighbour."""
    before, after = _neighbours(values, places)
    with np.errstate(all="ignore"):
        octaves = np.log2(after / before)
        between = before * np.exp2(places.fraction * octaves)
    return np.where(np.abs(octaves) <= _LARGEST_GLIDE_OCTAVES, between, nearest(values, places))


def circular(values: np.ndarray, places: Places) -> np.ndarray:
    """The short way round, from -pi to pi."""
    before, after = _neighbours(values, places)
    between = _wrapped(before + places.fraction * _wrapped(after - before))
    return np.where(np.isfinite(between), between, nearest(values, places))


def _wrapped(radians: np.ndarray) -> np.ndarray:
    return (radians + np.pi) % (2 * np.pi) - np.pi


def strongest(values: np.ndarray, places: Places) -> np.ndarray:
    """Of the values to which a new instant is the nearest, the one furthest from zero."""
    twice = 2 * (places.whole * places.up + places.remainder)
    firsts, stops = (
        np.clip(-(-(twice + side * places.down) // (2 * places.up)), 0, values.shape[-1]) for side in (-1, 1)
    )
    result = np.zeros((*values.shape[:-1], len(firsts)), values.dtype)
    size = np.abs(values.astype(float))
    for *row, column in np.argwhere(size > 0)[np.argsort(size[size > 0], kind="stable")]:
        place = np.searchsorted(stops, column, side="right")
        if place < len(firsts) and firsts[place] <= column:
            result[(*row, place)] = values[(*row, column)]
    return result


def reach_of(rule: Rule | None, ratio: Fraction) -> int:
    """Old values that a new one needs on each side."""
    return 1 + math.ceil(1 / (2 * ratio)) if rule is strongest else 1


class Regridder:
    """Applies a rule to a stream. It hands out a value when a `Resampler` of the same ``reach`` does."""

    def __init__(self, rule: Rule, ratio: Fraction, reach: int, empty: np.ndarray) -> None:
        self._rule, self._reach = rule, reach
        self._up, self._down = ratio.numerator, ratio.denominator
        self._kept = empty
        self._next = 0  # the next new value lies this many 1 / up of an old one into what is kept

    def process(self, values: np.ndarray) -> np.ndarray:
        self._kept = np.concatenate([self._kept, values], axis=-1)
        return self._values_before(self._kept.shape[-1] - self._reach)

    def flush(self) -> np.ndarray:
        return self._values_before(self._kept.shape[-1])

    def _values_before(self, stop: int) -> np.ndarray:
        count = max(0, -((self._next - stop * self._up) // self._down))
        if count == 0:
            return self._kept[..., :0]
        whole, remainder = np.divmod(self._next + np.arange(count) * self._down, self._up)
        result = self._rule(self._kept, Places(whole, remainder, self._up, self._down)).astype(self._kept.dtype)
        self._next += count * self._down
        used = min(max(0, self._next // self._up - self._reach), self._kept.shape[-1])
        self._kept = self._kept[..., used:].copy()
        self._next -= used * self._up
        return result
