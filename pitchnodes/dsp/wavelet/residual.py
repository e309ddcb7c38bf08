"""Inverse filtering by linear prediction, which takes the resonances out of a voice."""

import numpy as np

from ..jit import kernel
from ..tape import Tape

_HOP, _WINDOW = 0.005, 0.032  # seconds
# A frame that is predicted this well is a constant or a few sinusoids, and has no excitation to show.
_LEAST_ERROR = 1e-7
_RESONANT = 4.0  # a prediction gain that clicks and white noise do not reach


@kernel(fastmath=True)
def _predictor(frame: np.ndarray, a: np.ndarray) -> float:
    """Fill `a` with the prediction error filter of a windowed frame (Levinson); return the prediction gain."""
    correlation, previous = np.zeros(len(a)), np.zeros(len(a))
    for lag in range(len(a)):
        later, total = frame[lag:], 0.0
        for i in range(len(later)):
            total += frame[i] * later[i]
        correlation[lag] = total
    a[:] = 0.0
    a[0], error = 1.0, correlation[0] * (1 + 1e-9) + 1e-200
    for m in range(1, len(a)):
        total = 0.0
        for j in range(m):
            total += a[j] * correlation[m - j]
            previous[j] = a[j]
        for j in range(1, m + 1):
            a[j] -= total / error * previous[m - j]
        error -= total * total / error
    return correlation[0] / error


@kernel(fastmath=True)
def _inverse_filter(
    x: np.ndarray, first: int, begin: int, end: int, window: np.ndarray, order: int, out: np.ndarray
) -> None:
    """Row r of `out` is the residual from ``x[first + r * hop]`` on. Only ``x[begin:end]`` is sound."""
    hop = out.shape[1]
    frame, a = np.empty(len(window)), np.empty(order + 1)
    for row in range(len(out)):
        start = first + row * hop
        left = start + (hop - len(window)) // 2
        low, high = max(begin - left, 0), min(end - left, len(window))
        mean, power, weight = 0.0, 0.0, 1e-200
        for i in range(low, high):
            mean += window[i] * x[left + i]
            power += window[i] * x[left + i] ** 2
            weight += window[i]
        mean /= weight
        frame[:] = 0.0
        for i in range(low, high):
            frame[i] = window[i] * (x[left + i] - mean)
        # The part of a falling spectrum that is above the band or under the noise delays the sound, and
        # cannot be undone. One sample at 8 kHz is about the least that this costs a voice.
        lead = 1 if _predictor(frame, a) > _RESONANT else 0
        energy = 0.0
        for n in range(max(start, begin + order), min(start + hop, end - lead)):
            value = 0.0
            for j in range(order + 1):
                value += a[j] * (x[n + lead - j] - mean)
            out[row, n - start] = value
            energy += value * value
        if energy < hop * (_LEAST_ERROR * abs(power / weight - mean**2) + 1e-20 * mean**2):
            out[row] = 0.0


class InverseFilter:
    """The prediction residual of a stream at `rate`, from position 0 on.

    The input starts at `input_start`, but counts only from `begin` up to the attribute `end`, which can be set
    once it is known. The residual is 0 elsewhere, so the edges of a recording do not pass for excitation.
    """

    def __init__(self, rate: float, input_start: int, begin: int):
        self._order = round(rate / 1000) + 2  # two poles for each formant, and two for the source
        self._hop = max(round(_HOP * rate), 1)
        self._margin = max(round((_WINDOW - _HOP) / 2 * rate), self._order)
        self._window = np.hanning(self._hop + 2 * self._margin + 2)[1:-1]
        self._tape = Tape(min(-self._margin, input_start), input_start)
        self._next, self._begin, self.end = 0, begin, 2**62
        self.reach = self._hop + self._margin

    def process(self, x: np.ndarray) -> np.ndarray:
        tape = self._tape
        tape.append(x)
        out = np.zeros((max((tape.stop - self._margin - self._next) // self._hop, 0), self._hop))
        first, begin, end = (position - tape.origin for position in (self._next, self._begin, self.end))
        _inverse_filter(tape.data, first, begin, end, self._window, self._order, out)
        self._next += out.size
        tape.forget(self._next - self._margin)
        return out.ravel()
