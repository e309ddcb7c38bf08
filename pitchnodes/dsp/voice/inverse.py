"""Inverse filtering by linear prediction, which takes the resonances out of a voice."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..tape import Tape

# The rows of `InverseFilter.process`.
FLOW, RESIDUAL = _ROWS = range(2)

_HOP = 0.005  # seconds; formants move little in that time
_FLAT, _FALLING = 0.1, 0.5  # correlations of neighbouring samples, between which the emphasis goes from none to all
_LEADING_EMPHASIS = 0.2  # above this, the spectrum counts as a voice's
# A frame that varies this little beside its mean is a constant, and what is left of it is rounding.
_LEAST_VARIANCE = 1e-13


class Prediction(NamedTuple):
    """How the filter is fitted."""

    window: float  # seconds
    emphasis: float  # hides a falling spectrum from the predictor, so that the output keeps it
    floor: float  # white noise that the predictor is told of, so that it does not raise the valleys of the spectrum
    damping: float  # below 1, the resonances are only weakened


@kernel(fastmath=True)
def _lagged_product(frame: np.ndarray, lag: int) -> float:
    later, total = frame[lag:], 0.0
    for i in range(len(later)):
        total += frame[i] * later[i]
    return total


@kernel(fastmath=True)
def fit_predictor(frame: np.ndarray, prediction: Prediction, a: np.ndarray) -> float:
    """Fill `a` with the prediction error filter of a windowed frame after emphasis (Levinson); return the emphasis."""
    plain = np.empty(len(a) + 1)
    for lag in range(len(plain)):
        plain[lag] = _lagged_product(frame, lag)
    # A flat spectrum, such as a click's, has no slope to take out.
    emphasis = prediction.emphasis * min(max((plain[1] / plain[0] - _FLAT) / (_FALLING - _FLAT), 0.0), 1.0)
    correlation, previous = np.empty(len(a)), np.empty(len(a))
    for lag in range(len(a)):
        correlation[lag] = (1 + emphasis**2) * plain[lag] - emphasis * (plain[abs(lag - 1)] + plain[lag + 1])
        a[lag] = 0.0
    a[0], error = 1.0, correlation[0] * (1 + prediction.floor)
    for m in range(1, len(a)):
        total = 0.0
        for j in range(m):
            total += a[j] * correlation[m - j]
            previous[j] = a[j]
        for j in range(1, m + 1):
            a[j] -= total / error * previous[m - j]
        error -= total * total / error
    weakening = 1.0
    for j in range(len(a)):
        a[j] *= weakening
        weakening *= prediction.damping
    return emphasis


@kernel(fastmath=True)
def _inverse_filter(
    x: np.ndarray,
    first: int,
    sound: tuple[int, int],
    window: np.ndarray,
    order: int,
    prediction: Prediction,
    out: np.ndarray,
) -> None:
    """``out[:, r]`` is the two rows from ``x[first + r * hop]`` on. `sound` bounds what counts of `x`."""
    begin, end = sound
    hop = out.shape[2]
    frame, a, flow = np.empty(len(window)), np.empty(order + 1), np.empty(hop + 1)
    for row in range(out.shape[1]):
        start = first + row * hop
        left = start + (hop - len(window)) // 2
        low, high = max(begin - left, 0), min(end - left, len(window))
        mean, weight = 0.0, 1e-200
        # Loops over slices from 0 on need no care for negative indices, so they are vectorised.
        taper, heard, tapered = window[low : max(high, low)], x[left + low :], frame[low:]
        for i in range(len(taper)):
            mean += taper[i] * heard[i]
            weight += taper[i]
        mean /= weight
        frame[:] = 0.0
        for i in range(len(taper)):
            tapered[i] = taper[i] * (heard[i] - mean)
        if _lagged_product(frame, 0) <= _LEAST_VARIANCE * weight * mean**2 + 1e-200:
            continue
        emphasis = fit_predictor(frame, prediction, a)
        # The part of a falling spectrum that is above the band or under the noise delays the sound, and
        # cannot be undone. One sample at 8 kHz is about the least that this costs a voice.
        lead = 1 if emphasis > _LEADING_EMPHASIS else 0
        earliest = max(start, begin + order + 1)
        count = min(start + hop, end - lead) - earliest
        flow[:] = 0.0  # it begins a sample before the earliest
        for j in range(order + 1 if count > 0 else 0):
            delayed, coefficient = x[earliest - 1 + lead - j :], a[j]
            for n in range(count + 1):
                flow[n] += coefficient * (delayed[n] - mean)
        for n in range(count):
            out[FLOW, row, earliest - start + n] = flow[n + 1]
            out[RESIDUAL, row, earliest - start + n] = flow[n + 1] - emphasis * flow[n]


class InverseFilter:
    """Two rows from position 0 on: the sound without its resonances, and the residual, which is that made white.

    The input starts at `input_start`, but counts only from `begin` up to the attribute `end`, which can be set
    once it is known. The rows are 0 elsewhere, so the edges of a recording do not pass for excitation.
    """

    def __init__(self, rate: float, prediction: Prediction, input_start: int, begin: int):
        self._prediction = prediction
        self._order = round(rate / 1000) + 2  # two poles for each formant, and two to spare
        self._hop = max(round(_HOP * rate), 1)
        self._margin = max(round((prediction.window - _HOP) / 2 * rate), self._order + 1)
        self._window = np.hanning(self._hop + 2 * self._margin + 2)[1:-1]
        self._tape = Tape(min(-self._margin, input_start), input_start)
        self._next, self._begin, self.end = 0, begin, 2**62
        self.reach = self._hop + self._margin

    def process(self, x: np.ndarray) -> np.ndarray:
        tape = self._tape
        tape.append(x)
        out = np.zeros((len(_ROWS), max((tape.stop - self._margin - self._next) // self._hop, 0), self._hop))
        first, begin, end = (position - tape.origin for position in (self._next, self._begin, self.end))
        _inverse_filter(tape.data, first, (begin, end), self._window, self._order, self._prediction, out)
        self._next += out[FLOW].size
        tape.forget(self._next - self._margin)
        return out.reshape(len(_ROWS), -1)
