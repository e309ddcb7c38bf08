"""The periodic parts by period-synchronous averaging, with no delay.

A running average over past periods is the same as a bank of resonators, one on each harmonic, that all feed on the
error of their summed prediction. In that form each harmonic can have its own averaging time and its own Wiener
gain, and several voices can share one error.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import kernel

# These were set by hand, and no script searches them.
MOST_HARMONICS = 160
_TICK_SECONDS = 0.002  # pitch, averaging times and gains are set this often
_AVERAGING_SECONDS = 0.009  # for a low harmonic at 0 dB; clearer and higher ones average less
_HALVING_HZ = 6000.0  # where the averaging time has halved
_FEWEST_PERIODS = 0.75  # that are averaged
_PROBE_PERIODS = 0.5  # the error is filtered over this long to find the noise near a harmonic
_POWER_SECONDS, _NOISE_SECONDS = 0.01, 0.3  # time constants: a harmonic changes quickly, and noise slowly
_RELEASE_SECONDS = 0.05  # a voice fades when its pitch ends, which also bridges short drop-outs
_TINY = 1e-30


class _Resonators(NamedTuple):
    """Each field is shaped (voices, harmonics). Real and imaginary parts lie apart, so that loops vectorise."""

    real: np.ndarray
    imaginary: np.ndarray
    probe_real: np.ndarray
    probe_imaginary: np.ndarray
    cosine: np.ndarray
    sine: np.ndarray
    uptake: np.ndarray  # the share of the error that is taken up
    gain: np.ndarray
    power: np.ndarray
    noise: np.ndarray  # the variance that white noise as dense as the error here would have


class _Voices(NamedTuple):
    period: np.ndarray  # samples
    harmonics: np.ndarray
    probe_leak: np.ndarray
    presence: np.ndarray
    ticks: np.ndarray


class PeriodAverager:
    """Gives each voice's part of a sample as soon as the sample is in."""

    def __init__(self, sr: float, voices: int) -> None:
        self._sr, self._tick, self._position = float(sr), max(1, round(_TICK_SECONDS * sr)), 0
        self._bank = _Resonators(*np.zeros((len(_Resonators._fields), voices, MOST_HARMONICS)))
        self._voices = _Voices(*np.zeros((len(_Voices._fields), voices)))

    def process(self, audio: np.ndarray, f0: np.ndarray) -> np.ndarray:
        """``f0`` and the result are shaped (voices, samples). ``f0`` is 0 where a voice is silent."""
        start, self._position = self._position, self._position + len(audio)
        return _average(audio.astype(np.float64), f0, self._sr, start, self._tick, self._bank, self._voices)

    def flush(self) -> np.ndarray:
        return np.empty((len(self._voices.period), 0))


@kernel(fastmath=True)
def _average(
    audio: np.ndarray, f0: np.ndarray, sr: float, start: int, tick: int, bank: _Resonators, voices: _Voices
) -> np.ndarray:
    parts = np.zeros(f0.shape)
    for n in range(len(audio)):
        if (start + n) % tick == 0:
            for v in range(len(f0)):
                _steer(bank, voices, v, f0[v, n], sr, tick / sr)
        predicted, uptake = 0.0, 0.0
        for v in range(len(f0)):
            for k in range(int(voices.harmonics[v])):
                real, imaginary = bank.real[v, k], bank.imaginary[v, k]
                bank.real[v, k] = real * bank.cosine[v, k] - imaginary * bank.sine[v, k]
                bank.imaginary[v, k] = real * bank.sine[v, k] + imaginary * bank.cosine[v, k]
                predicted += bank.real[v, k]
                uptake += bank.uptake[v, k]
        # The error is taken halfway through the step (the trapezoidal rule), which is stable for any uptake.
        error = (audio[n] - predicted) / (1 + uptake / 2) + _TINY
        for v in range(len(f0)):
            part, keep = 0.0, 1 - voices.probe_leak[v]
            for k in range(int(voices.harmonics[v])):
                step = bank.uptake[v, k] * error
                part += bank.gain[v, k] * (bank.real[v, k] + step / 2)
                bank.real[v, k] += step
            for k in range(int(voices.harmonics[v])):
                real, imaginary = keep * bank.probe_real[v, k], keep * bank.probe_imaginary[v, k]
                bank.probe_real[v, k] = real * bank.cosine[v, k] - imaginary * bank.sine[v, k] + error
                bank.probe_imaginary[v, k] = real * bank.sine[v, k] + imaginary * bank.cosine[v, k]
            parts[v, n] = part * voices.presence[v]
    return parts


@kernel
def _steer(bank: _Resonators, voices: _Voices, v: int, f0: float, sr: float, elapsed: float) -> None:
    """Tune voice ``v`` to ``f0``, and set each harmonic's gain and uptake from its power over its noise."""
    if f0 > 0:
        voices.period[v] = sr / f0
        voices.presence[v] = 1
    else:
        voices.presence[v] *= math.exp(-elapsed / _RELEASE_SECONDS)
    period = voices.period[v]
    count = min(MOST_HARMONICS, int(0.49 * period)) if voices.presence[v] > 0.01 else 0
    for k in range(count, int(voices.harmonics[v])):
        bank.real[v, k] = bank.imaginary[v, k] = bank.power[v, k] = 0
        bank.probe_real[v, k] = bank.probe_imaginary[v, k] = 0
    voices.harmonics[v] = count
    if count == 0:
        return
    voices.ticks[v] += 1
    voices.probe_leak[v] = min(0.5, 1 / (_PROBE_PERIODS * period))
    power_share = min(1.0, elapsed / _POWER_SECONDS)
    noise_share = min(1.0, max(elapsed / _NOISE_SECONDS, 1 / voices.ticks[v]))
    turn, rotation = np.exp(2j * math.pi / period), 1 + 0j
    for k in range(count):
        rotation *= turn
        bank.cosine[v, k] = rotation.real
        bank.sine[v, k] = rotation.imag
        noise = 2 * voices.probe_leak[v] * (bank.probe_real[v, k] ** 2 + bank.probe_imaginary[v, k] ** 2)
        bank.noise[v, k] += noise_share * (noise - bank.noise[v, k])
        bank.power[v, k] += power_share * (bank.real[v, k] ** 2 + bank.imaginary[v, k] ** 2 - bank.power[v, k])
        noisiness = bank.noise[v, k] / (bank.power[v, k] + _TINY)
        bank.gain[v, k] = max(0.0, 1 - noisiness * bank.uptake[v, k])
        samples = _AVERAGING_SECONDS * sr
        samples *= min(1.0, math.sqrt(math.sqrt(4 * noisiness / samples))) / (1 + k * sr / period / _HALVING_HZ)
        bank.uptake[v, k] = 2 / max(samples, _FEWEST_PERIODS * period)
