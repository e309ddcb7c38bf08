"""Placing closures between samples.

A peak in the flow tells where in its cycle a closure lies, but noise moves it by tens of microseconds, which would
pass for jitter. Matching each cycle's waveform with the next tells their distance far more exactly, but not where
they begin. So each closure goes to the mean of where its neighbours' peaks and the matched distances put it.
"""

import numpy as np

from ..jit import kernel
from .candidates import Spans
from .matching import best_lag
from .source import SOUND, STRENGTH

CLOSURE = np.dtype(
    [
        ("peak", float),  # the position that the path chose
        ("salience", float),
        ("period", float),  # from the closure before, by matching the waveforms
        ("trust", float),  # in that, from 0 to 1
        ("position", float),
        ("amplitude", float),  # of the cycle that it excites, in the damped sound
    ],
    align=True,
)

# How many periods the window on a cycle reaches before and after its closure: for matching, and for its amplitude.
_MATCHED, _MEASURED = (0.4, 0.9), (0.35, 0.5)
_SEARCH = 0.12  # periods either side of the peaks' distance; further off, a formant's ringing may match as well
_MOST_MOVED = 0.45  # of the way to a neighbour; under a half, so that closures keep their order
_LEAST_SALIENCE = 0.1  # dB; 0 would mean that there is no closure
_DOUBTFUL, _CERTAIN = 0.5, 0.85  # correlations of two cycles, at which their match counts not at all, and fully


@kernel
def _cycle_window(closure: float, period: float, reach: tuple[float, float]) -> tuple[int, np.ndarray]:
    """The first position and the values of a Hann window on the cycle that a closure excites."""
    before, after = reach
    begin, length = closure - before * period, (before + after) * period
    first = int(np.ceil(begin))
    window = np.empty(int(length) + 1)
    for n in range(len(window)):
        window[n] = np.sin(np.pi * min((first + n - begin) / length, 1.0)) ** 2
    return first, window


@kernel
def _match(closures: np.ndarray, first: int, sound: np.ndarray, origin: int, spans: Spans) -> None:
    """Fill in the period and the trust of the closures from `first` on."""
    for i in range(max(first, 1), len(closures)):
        before, this = closures[i - 1], closures[i]
        gap = this.peak - before.peak
        if gap > spans.widest:
            continue
        cycle = min(gap, spans.longest)
        start, window = _cycle_window(before.peak, cycle, _MATCHED)
        radius = min(round(_SEARCH * cycle), spans.peak_offset)
        this.period, likeness = best_lag(sound, start - origin, window, round(gap), radius)
        this.trust = min(max((likeness - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 0.0), 1.0)


@kernel
def _place(closures: np.ndarray, first: int, stop: int, span: int, furthest: int) -> None:
    """Fill in the positions of the closures from `first` to `stop`, from their neighbours within `span`."""
    for i in range(first, stop):
        total, weights, room = 0.0, 1.0, float(furthest)
        for direction in (-1, 1):
            j, trust, matched = i + direction, 1.0, 0.0
            while 0 <= j < len(closures) and abs(closures[j].peak - closures[i].peak) < span:
                link = closures[max(j, j - direction)]
                trust *= link.trust
                matched += direction * link.period
                distance = closures[j].peak - closures[i].peak
                room = min(room, _MOST_MOVED * abs(distance))
                weight = trust * np.cos(np.pi / 2 * distance / span) ** 2
                total += weight * (distance - matched)
                weights += weight
                j += direction
        closures[i].position = closures[i].peak + min(max(total / weights, -room), room)


@kernel
def _measure(
    closures: np.ndarray, first: int, stop: int, span: int, sound: np.ndarray, origin: int, longest: int
) -> None:
    """Fill in the amplitudes of the closures from `first` to `stop`."""
    for i in range(first, stop):
        # A window that followed each single period would turn jitter into shimmer.
        total, weights = 1e-9 * longest, 1e-9
        for direction in (-1, 1):
            j = i + direction
            while 0 <= j < len(closures) and abs(closures[j].peak - closures[i].peak) < span:
                gap = abs(closures[j].peak - closures[j - direction].peak)
                weight = np.cos(np.pi / 2 * (closures[j].peak - closures[i].peak) / span) ** 2 * (gap <= longest)
                total += weight * gap
                weights += weight
                j += direction
        start, window = _cycle_window(closures[i].position, total / weights, _MEASURED)
        power = 0.0
        for n in range(len(window)):
            power += window[n] * sound[start - origin + n] ** 2
        closures[i].amplitude = np.sqrt(power * weights / total)


class CycleMatcher:
    """Takes the chosen candidates in order, and gives them placed once `span` more samples have been decided."""

    def __init__(self, spans: Spans, span: int) -> None:
        self._spans, self._span = spans, span
        self._closures = np.zeros(0, CLOSURE)
        self._placed = 0

    def process(self, chosen: np.ndarray, rows: np.ndarray, origin: int, decided: int) -> np.ndarray:
        """`chosen` holds all further closures before position `decided`; column 0 of `rows` is position `origin`."""
        new = np.zeros(len(chosen), CLOSURE)
        new["peak"] = chosen["instant"]
        salience = np.where(chosen["voiced"], chosen["salience"], np.fmax(chosen["salience"], chosen["prominence"]))
        new["salience"] = np.maximum(salience, _LEAST_SALIENCE)
        closures = np.concatenate([self._closures, new])
        _match(closures, len(self._closures), rows[SOUND], origin, self._spans)
        stop = int(np.searchsorted(closures["peak"], decided - self._span))
        _place(closures, self._placed, stop, self._span, self._spans.peak_offset)
        _measure(closures, self._placed, stop, self._span, rows[STRENGTH], origin, self._spans.longest)
        placed = closures[self._placed : stop]
        dropped = int(np.searchsorted(closures["peak"], decided - 2 * self._span - self._spans.widest))
        self._closures, self._placed = closures[dropped:].copy(), stop - dropped
        return placed
