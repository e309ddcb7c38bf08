"""Peaks that may be closures, and what speaks for each."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from .source import ENVELOPE, PERIOD, POWER, POWER_AHEAD, PULSES

CANDIDATE = np.dtype(
    [
        ("position", float),  # of the peak in the flow
        ("burst", float),  # the position of the envelope's peak beside it
        ("height", float),  # of the peak in the flow, over the largest in its cycle
        ("power", float),  # of the sound
        ("power_ahead", float),  # the greatest power just ahead
        ("period", float),  # of the nearest voiced sound; 0 if none is near
        ("distance", float),  # to that sound, as a share of the furthest that counts
        ("salience", float),  # dB by which the envelope exceeds its mean over the cycles beside it
        ("prominence", float),  # the same over the longest period; -inf unless the envelope peaks here
        ("loudest", float),  # the greatest power in the voiced sound just past, fading with time
        ("last_voiced", float),  # the position of the latest voiced candidate
        ("instant", float),  # whichever of the two positions the path goes by
        ("score", float),  # of the best path that ends here
        ("previous", np.int64),  # the index of the candidate before this one on that path
        ("best_score", float),  # the best score up to here
        ("best_end", np.int64),  # the index of the candidate that has it
        ("voiced", np.bool_),
        ("early", np.bool_),  # the nearest voiced sound is yet to come
        ("is_plosive", np.bool_),  # noise sets in with it, as with a plosive's release
    ],
    align=True,
)

_CYCLE = 0.6  # a peak is compared with those within this many periods either side: all of its cycle, and no other pulse
_LEAST_HEIGHT = 0.3  # of the cycle's largest peak; lower ones are ripple, and would only slow the path
_RELEASE_RISE, _RELEASE_NOISE = 2.0, 0.01  # a plosive's noise is this many times that before it, plus this of its burst
_ECHO = 0.05  # a burst with less than this share of a neighbour's power is that one's ringing


class Spans(NamedTuple):
    """Durations in samples."""

    shortest: float  # period
    longest: int  # period
    widest: int  # gap between the pulses of creak
    memory: int  # the time constant with which the level of the voice is forgotten
    pause: int  # within speech, at most
    slack: int  # how far from voiced sound its period still counts
    peak_offset: int  # how far the envelope's peak may lie from the flow's


@kernel
def _vertex(y: np.ndarray, n: int) -> float:
    """The position of the top of the parabola through ``y[n]`` and its neighbours, within half a sample of n."""
    curvature = y[n - 1] - 2 * y[n] + y[n + 1]
    return min(max(0.5 * (y[n - 1] - y[n + 1]) / curvature, -0.5), 0.5) if curvature < 0 else 0.0


@kernel
def _largest(y: np.ndarray, n: int, radius: int) -> int:
    """The index of the first largest value within `radius` of n."""
    best = n - radius
    for i in range(best + 1, n + radius + 1):
        if y[i] > y[best]:
            best = i
    return best


@kernel(fastmath={"reassoc", "contract"})
def _excess_db(power: np.ndarray, n: int, radius: int) -> float:
    """By how much ``power[n]`` exceeds the mean under a triangle around it."""
    around, total = power[n - radius : n + radius + 1], 1e-300
    for i in range(len(around)):
        total += around[i] * (radius + 1 - abs(i - radius))
    return 10 * np.log10(power[n] * (radius + 1) ** 2 / total + 1e-10)


@kernel
def _has_release_noise(envelope: np.ndarray, top: int, spans: Spans) -> bool:
    before = after = 0.0
    distances = range(2 * spans.peak_offset, spans.longest // 2)
    for distance in distances:
        before += envelope[top - distance]
        after += envelope[top + distance]
    return after > _RELEASE_RISE * before + _RELEASE_NOISE * envelope[top] * len(distances)


@kernel
def find_candidates(rows: np.ndarray, origin: int, start: int, stop: int, spans: Spans, out: np.ndarray) -> int:
    """Write the candidates at positions `start` to `stop` to `out`, and return their count.

    Column 0 of `rows` is position `origin`. They must reach ``max(longest + beside, slack) + 1`` further each way.
    """
    pulses, envelope, periods = rows[PULSES], rows[ENVELOPE], rows[PERIOD]
    narrowest = max(int(_CYCLE * spans.shortest), 1)
    count = 0
    for n in range(start - origin, stop - origin):
        if not (pulses[n] > 0 and pulses[n - 1] < pulses[n] >= pulses[n + 1]):
            continue
        period, distance = periods[n], 0
        while period == 0 and distance < spans.slack:
            distance += 1
            period = max(periods[n - distance], periods[n + distance])
        cycle = max(int(min(period, spans.longest)), 2) if period > 0 else spans.longest
        height = pulses[n] / pulses[_largest(pulses, n, int(_CYCLE * cycle) if period > 0 else narrowest)]
        if height < (_LEAST_HEIGHT if period > 0 else 1.0):
            continue
        top = _largest(envelope, n, spans.peak_offset)
        prominence = -np.inf
        if _largest(envelope, top, narrowest) == top:
            prominence = _excess_db(envelope, top, spans.longest)
            if prominence > 0 and envelope[top] < _ECHO * envelope[_largest(envelope, top, spans.longest)]:
                prominence = -np.inf
        if period == 0 and prominence <= 0:
            continue
        candidate = out[count]
        candidate.position = n + origin + _vertex(pulses, n)
        candidate.burst = top + origin + _vertex(envelope, top)
        candidate.power, candidate.power_ahead = rows[POWER, n + spans.peak_offset] + 1e-300, rows[POWER_AHEAD, n]
        candidate.height = height
        candidate.period = min(period, spans.widest)
        candidate.voiced = periods[n] > 0
        candidate.distance = distance / spans.slack
        candidate.early = distance > 0 and periods[n + distance] > 0
        candidate.salience = _excess_db(envelope, top, cycle)
        candidate.prominence = prominence
        candidate.is_plosive = prominence > 0 and _has_release_noise(envelope, top, spans)
        count += 1
    return count
