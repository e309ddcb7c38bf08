"""Instants of excitation: where the group delay of the prediction residual falls through zero."""

import numpy as np

from ..decimation import Decimator, lowpass
from ..jit import kernel
from ..tape import Tape
from .bank import WaveletBank
from .residual import InverseFilter

_RATE = 8000  # about; above 4 kHz the residual of a voice is mostly noise
_SPREAD = 0.00035  # seconds, the standard deviation of the window over which group delay is weighted
_CYCLE = 0.6  # an event is the strongest within this many periods either side
_VOICED_SALIENCE_DB = 0.5
# Trackers miss the first and the last cycle, so a pitch counts this many seconds on, for clearer events.
_VOICING_SLACK, _SLACK_SALIENCE_DB = 0.012, 3.0


def _analytic_filter(rate: float) -> np.ndarray:
    """Passes positive frequencies, so that power has no ripple and no polarity.

    It falls above 800 Hz, since inverse filtering raises the noise most where the voice is weakest.
    """
    half = max(round(0.004 * rate), 4)
    f = np.fft.fftfreq(16 * half, 1 / rate)
    gain = np.clip(f / 200, 0, 1) * np.clip((rate / 2 - f) / 600, 0, 1) / np.hypot(1, f / 800)
    return np.fft.ifft(gain)[np.arange(-half, half + 1)] * np.hanning(2 * half + 3)[1:-1]


@kernel
def _pick(
    power: np.ndarray,
    moment: np.ndarray,
    periods: np.ndarray,
    margin: int,
    slack: int,
    shortest: float,
    threshold: float,
    out: np.ndarray,
) -> int:
    """Write each event's position (whole and fraction) and salience to `out`; return their count.

    The arrays have `margin` more values, the longest period, at each end. `periods` is 0 where unvoiced.
    """
    count = 0
    for n in range(margin, len(power) - margin):
        if not moment[n] > 0 >= moment[n + 1]:
            continue
        top = n + (power[n + 1] > power[n])
        period, needed = 0.0, threshold
        for distance in range(slack + 1):
            period = max(periods[n - distance], periods[n + distance])
            if period > 0:
                needed = _SLACK_SALIENCE_DB if distance else _VOICED_SALIENCE_DB
                break
        radius = min(max(int(_CYCLE * (period if period > 0 else shortest)), 2), margin - 1)
        rival = 0.0
        for distance in range(1, radius + 1):
            rival = max(rival, power[top - distance] * (1 + 1e-12), power[top + distance])
        if rival > power[top]:
            continue
        # Without a pitch, an event must stand out from all that the longest period holds.
        radius = min(max(int(period), 2), margin - 1) if period > 0 else margin - 1
        total = strongest = 0.0
        for i in range(top - radius, top + radius + 1):
            total += power[i] * (1 - abs(i - top) / (radius + 1))
            strongest = max(strongest, power[i])
        salience = 10 * np.log10(power[top] * (radius + 1) / total)
        if power[top] > 0.05 * strongest and salience > needed:
            out[0, count] = n - margin
            out[1, count] = moment[n] / (moment[n] - moment[n + 1])
            out[2, count] = salience
            count += 1
    return count


class EventDetector:
    """Streams audio to one value a sample: the salience of an event there in dB, or 0.

    `steer` gives it the pitch, once for every `factor` samples; the output waits for both.
    """

    def __init__(self, sr: float, fmin: float, fmax: float, threshold: float):
        self.factor = factor = max(round(sr / _RATE), 1)
        self._rate = rate = sr / factor
        self._decimator = Decimator(lowpass(0.4 / factor, 0.6 / factor, 60) if factor > 1 else np.ones(1), factor)
        self._inverse = InverseFilter(rate, self._decimator.start, -self._decimator.start)
        self._analytic = WaveletBank([_analytic_filter(rate)])
        # By Parseval, the power-weighted group delay under a window is the centroid of the power under it.
        half = int(4 * _SPREAD * rate) + 1
        t = np.arange(-half, half + 1)
        window = np.exp(-0.5 * (t / (_SPREAD * rate)) ** 2)
        self._sums = [Decimator(window, 1), Decimator(t * window, 1)]
        self._margin = int(rate / fmin) + 3
        self._limits = min(round(_VOICING_SLACK * rate), self._margin), rate / fmax, threshold
        self._tapes = [Tape(-self._margin - half, stop) for stop in (-half, -half, 0)]
        self._next = self._received = 0
        self._carried = 0.0  # an event that was rounded up into the next block
        self.steering_reach = (self._margin + 1) * factor
        inner = self._inverse.reach + self._analytic.lookahead + half
        self.reach = self._decimator.reach + inner * factor + self.steering_reach

    def steer(self, f0: np.ndarray) -> None:
        self._tapes[2].append(np.divide(self._rate, f0, out=np.zeros(len(f0)), where=f0 > 0, dtype=float))

    def process(self, x: np.ndarray) -> np.ndarray:
        self._received += len(x)
        (analytic,) = self._analytic.process(self._inverse.process(self._decimator.process(x)))
        for tape, window in zip(self._tapes, self._sums, strict=False):
            tape.append(window.process(analytic.real**2 + analytic.imag**2))
        count = min(tape.stop for tape in self._tapes) - self._margin - self._next
        if count <= 0:
            return np.empty(0, np.float32)
        first, last = self._next - self._margin, self._next + count + self._margin
        power, moment, periods = (tape.read(first, last) for tape in self._tapes)
        events = np.empty((3, count))
        whole, fraction, salience = events[:, : _pick(power, moment, periods, self._margin, *self._limits, events)]
        self._next += count
        for tape in self._tapes:
            tape.forget(self._next - self._margin)
        out = np.zeros(count * self.factor + 1, np.float32)
        out[0] = self._carried
        out[(whole * self.factor + np.rint(fraction * self.factor)).astype(int)] = salience
        self._carried = out[-1]
        return out[:-1]

    def flush(self) -> np.ndarray:
        missing = self._received - self._next * self.factor
        self._inverse.end = (self._received - 1 - self._decimator.reach) // self.factor + 1
        self.steer(np.zeros(self.reach))
        return self.process(np.zeros(self.reach + 1))[:missing]
