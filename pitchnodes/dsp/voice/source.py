"""The signals in which closures are looked for, at about 8 kHz."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..decimation import Decimator, lowpass
from ..jit import kernel
from ..tape import Tape
from .inverse import FLOW, InverseFilter, Prediction

# The rows of `GlottalSource.rows`.
PULSES = 0  # the derivative of the glottal flow, turned so that each closure is a peak
ENVELOPE = 1  # the smoothed power of the residual
SOUND = 2  # the sound with its resonances damped, so that a cycle holds little of the one before
PERIOD = 3  # in samples; 0 where unvoiced
POWER = 4  # of the sound, over about a cycle
STRENGTH = 5  # the sound with its resonances damped further, for the amplitude of each cycle
POWER_AHEAD = 6  # the greatest power just ahead
_ROW_COUNT = 7

_RATE = 8000  # about; above 4 kHz the excitation of a voice is mostly noise
_SPREAD = 0.00035  # seconds, the standard deviation of the window that smooths the envelope
_LEVEL_WINDOW = 0.025  # seconds; longer than a low voice's period
_PHASE_MEMORY, _PHASE_AHEAD = 2.0, 0.025  # seconds of voiced sound
_POWER_WINDOW, _POWER_AHEAD = 0.012, 0.1  # seconds: about a cycle, and about a syllable's rise
_UNVOICED_WEIGHT = 0.02  # enough for creak that comes before any pitch
_TRUSTED_AFTER = 0.03  # seconds of voiced sound; a stray frame may hold only the ringing between two pulses
_WITHOUT_FORMANTS = Prediction(window=0.032, emphasis=0.9, floor=0.03, damping=1.0)
# These filters change so slowly that they treat neighbouring cycles alike.
_DAMPED = Prediction(window=0.1, emphasis=0.0, floor=0.001, damping=0.7)
_DAMPED_FURTHER = Prediction(window=0.1, emphasis=0.0, floor=0.03, damping=0.9)


class _Band(NamedTuple):
    """A gentle band-pass. It rises up to `low` Hz, to keep out rumble, and falls from `high`, where noise prevails."""

    seconds: float  # on either side of its middle tap
    low: float
    high: float
    order: int  # of its fall


_FLOW_BAND = _Band(seconds=0.008, low=120, high=2000, order=1)
_DAMPED_BAND = _Band(seconds=0.008, low=120, high=2500, order=2)
# Inverse filtering raises the noise most where the voice is weakest, so this one falls sooner.
_RESIDUAL_BAND = _Band(seconds=0.004, low=200, high=800, order=1)


def _analytic_taps(rate: float, band: _Band) -> np.ndarray:
    """A filter that passes the band's positive frequencies, no constant, and nothing near the Nyquist frequency."""
    half = max(round(band.seconds * rate), 4)
    f = np.fft.fftfreq(16 * half, 1 / rate)
    gain = np.clip(f / band.low, 0, 1) / np.hypot(1, f / band.high) ** band.order
    response = gain * np.clip((0.47 - f / rate) / 0.1, 0, 1)
    window = np.hanning(2 * half + 3)[1:-1]
    taps = np.fft.ifft(response)[np.arange(half, -half - 1, -1)] * window
    return taps - window * taps.sum() / window.sum()


def _mean_taps(rate: float, seconds: float) -> np.ndarray:
    window = np.hanning(2 * round(seconds * rate / 2) + 3)[1:-1]
    return window / window.sum()


class _AnalyticFilter:
    def __init__(self, rate: float, band: _Band) -> None:
        taps = _analytic_taps(rate, band)
        self._parts = [Decimator(np.ascontiguousarray(part), 1) for part in (taps.real, taps.imag)]
        self.reach = len(taps) // 2

    def process(self, x: np.ndarray) -> np.ndarray:
        real, imaginary = (part.process(x) for part in self._parts)
        return real + 1j * imaginary


class _Damper:
    """Fills `tape` with the sound's middle band, its resonances weakened."""

    def __init__(self, rate: float, prediction: Prediction, input_start: int, origin: int) -> None:
        self.inverse = InverseFilter(rate, prediction, input_start, -input_start)
        self._band = Decimator(2 * _analytic_taps(rate, _DAMPED_BAND).real, 1)
        self.tape = Tape(origin, self._band.start)
        self.reach = self.inverse.reach + self._band.reach

    def process(self, sound: np.ndarray) -> None:
        self.tape.append(self._band.process(self.inverse.process(sound)[FLOW]))


@kernel
def _remove_phase(
    flow: np.ndarray, level: np.ndarray, period: np.ndarray, rate: float, mean: complex, voiced_for: int
) -> tuple[np.ndarray, complex, int]:
    """Turn the analytic `flow` by the `mean` phase of its peaks. That and `voiced_for` are returned for the next call.

    `level` and `period` describe the end of `flow`; its beginning, which is that much earlier, is turned.
    """
    out = np.zeros(len(level))
    ahead = len(flow) - len(level)
    for n in range(len(out)):
        voiced_for = voiced_for + 1 if period[n] > 0 else 0
        if level[n] > 0:
            newest = flow[n + ahead] / np.sqrt(level[n])
            trust = min(voiced_for / (_TRUSTED_AFTER * rate), 1.0) ** 2
            weight = max(trust, _UNVOICED_WEIGHT) / (_PHASE_MEMORY * rate)
            mean += weight * (newest * (newest.real**2 + newest.imag**2) - mean)
        size = np.sqrt(mean.real**2 + mean.imag**2)
        if size > 0:
            out[n] = (flow[n].real * mean.real + flow[n].imag * mean.imag) / size
    return out, mean, voiced_for


class GlottalSource:
    """Fills the tape `rows`, whose position p is sample ``p * factor`` of the input.

    Microphones and filters invert a closure's pulse or turn its phase, alike for every cycle. That phase is
    learned from the sound and taken out, so polarity does not matter. Without `strength` that row repeats `SOUND`.
    """

    def __init__(self, sr: float, history: float, strength: bool) -> None:
        self.factor = factor = max(round(sr / _RATE), 1)
        self.rate = rate = sr / factor
        self._decimator = Decimator(lowpass(0.4 / factor, 0.6 / factor, 60) if factor > 1 else np.ones(1), factor)
        self._inverse = InverseFilter(rate, _WITHOUT_FORMANTS, self._decimator.start, -self._decimator.start)
        self._flow_filter = _AnalyticFilter(rate, _FLOW_BAND)
        self._residual_filter = _AnalyticFilter(rate, _RESIDUAL_BAND)
        half = int(4 * _SPREAD * rate) + 1
        bell = np.exp(-0.5 * (np.arange(-half, half + 1) / (_SPREAD * rate)) ** 2)
        self._envelope_filter = Decimator(bell, 1, -self._residual_filter.reach)
        self._level_filter = Decimator(_mean_taps(rate, _LEVEL_WINDOW), 1, -self._flow_filter.reach)
        rumble = _mean_taps(rate, _LEVEL_WINDOW)
        self._high_pass = Decimator((np.arange(len(rumble)) == len(rumble) // 2) - rumble, 1, self._decimator.start)
        self._power_filter = Decimator(_mean_taps(rate, _POWER_WINDOW), 1, self._high_pass.start)
        self._ahead, self._coming = round(_PHASE_AHEAD * rate), round(_POWER_AHEAD * rate)
        self._phase, self._voiced_for = 0j, 0

        origin = -round(history * rate) - self._ahead
        self.rows = Tape(origin, -self._ahead, (_ROW_COUNT,))
        self._flow = Tape(origin, -self._flow_filter.reach, dtype=complex)
        self._level = Tape(origin, self._level_filter.start)
        self._envelope = Tape(origin, self._envelope_filter.start)
        predictions = (_DAMPED, _DAMPED_FURTHER) if strength else (_DAMPED,)
        self._dampers = [_Damper(rate, prediction, self._decimator.start, origin) for prediction in predictions]
        self._sound, self._strength = self._dampers[0].tape, self._dampers[-1].tape
        self._period = Tape(origin, 0)
        self._power = Tape(origin, self._power_filter.start)
        # How far, in positions, the sound must have passed a column of `rows`.
        flow_reach = self._inverse.reach + self._flow_filter.reach + self._level_filter.reach + self._ahead
        power_reach = self._high_pass.reach + self._power_filter.reach + self._coming
        self.reach = max(flow_reach, self._dampers[0].reach, power_reach) - self._decimator.start + 1

    def steer(self, f0: np.ndarray) -> None:
        """Take the pitch at the next positions."""
        self._period.append(np.divide(self.rate, f0, out=np.zeros(len(f0)), where=f0 > 0, dtype=float))

    def end_at(self, samples: int) -> None:
        """Say that the input ends after so many samples; what follows only pushes the filters' contents out."""
        for inverse in (self._inverse, *(damper.inverse for damper in self._dampers)):
            inverse.end = (samples - 1 - self._decimator.reach) // self.factor + 1

    def process(self, audio: np.ndarray) -> None:
        sound = self._decimator.process(audio)
        for damper in self._dampers:
            damper.process(sound)
        self._power.append(self._power_filter.process(self._high_pass.process(sound) ** 2))
        flow, residual = self._inverse.process(sound)
        flow, residual = self._flow_filter.process(flow), self._residual_filter.process(residual)
        self._flow.append(flow)
        self._level.append(self._level_filter.process(flow.real**2 + flow.imag**2))
        self._envelope.append(self._envelope_filter.process(residual.real**2 + residual.imag**2))

        start = self.rows.stop
        steered = min(self._level.stop, self._period.stop) - self._ahead
        stop = min(steered, self._sound.stop, self._power.stop - self._coming)
        if stop <= start:
            return
        level, period = (tape.read(start + self._ahead, stop + self._ahead) for tape in (self._level, self._period))
        flow = self._flow.read(start, stop + self._ahead)
        pulses, self._phase, self._voiced_for = _remove_phase(
            flow, level, period, self.rate, self._phase, self._voiced_for
        )
        coming = ndimage.maximum_filter1d(self._power.read(start, stop + self._coming), self._coming + 1)
        coming = coming[(self._coming + 1) // 2 :][: stop - start]
        others = self._envelope, self._sound, self._period, self._power, self._strength
        self.rows.append(np.array([pulses, *(tape.read(start, stop) for tape in others), coming]))
        for tape in (self._flow, self._level, *others):
            tape.forget(stop)
