"""Made-up pianos and guitars: each note is a sum of decaying modes, with the noise of its hammer or pick."""

import numba
import numpy as np
from scipy import fft

from pitchnodes.dsp.multipitch.layout import SR
from training.common.draws import Rng, log_uniform, wander

LENGTH = 7 * SR // 2
_NOISE_LENGTH = 4096
_OCTAVES = np.linspace(4, 13, 400)  # log2 of the frequencies at which a body's response is drawn


@numba.njit(fastmath=True, cache=True)
def _ring(amplitudes: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """The sum of modes, each of which is multiplied by its complex pole at every sample."""
    out = np.empty(LENGTH, np.float32)
    real, imaginary, cosines, sines = (
        amplitudes.real.copy(),
        amplitudes.imag.copy(),
        poles.real.copy(),
        poles.imag.copy(),
    )
    for n in range(LENGTH):
        total = 0.0
        for m in range(len(real)):
            total += imaginary[m]
            turned = real[m] * cosines[m] - imaginary[m] * sines[m]
            imaginary[m] = real[m] * sines[m] + imaginary[m] * cosines[m]
            real[m] = turned
        out[n] = total
    return out


class Strings:
    """One instrument, drawn at random within the ranges that pianos or guitars have."""

    def __init__(self, rng: Rng, piano: bool) -> None:
        self.rng, self.piano = rng, piano
        self.irregularity = rng.choice([0.1, 0.7, 1, 1, 1.3])  # a synthesiser has hardly any
        self.stiffness = log_uniform(rng, 1.5e-4, 7e-4) if piano else log_uniform(rng, 1e-5, 1.5e-4)
        self.position = rng.uniform(0.1, 0.14) if piano else rng.uniform(0.08, 0.3)  # where the string is struck
        self.slope = rng.uniform(0.3, 1.2) if piano else rng.uniform(0.5, 1.4)
        self.brightness = log_uniform(rng, 700, 2500) if piano else log_uniform(rng, 1200, 7000)  # Hz
        self.damping = log_uniform(rng, 0.6, 2.5)  # nepers a second at 260 Hz
        self.noise = log_uniform(rng, 0.03, 0.4) * self.irregularity
        # A soundboard has many resonances, and radiates little below the lowest.
        lowest = log_uniform(rng, 60, 180) * min(self.irregularity, 1)
        decibels = self.irregularity * (4 * wander(rng, 400, 25) + 4 * wander(rng, 400, 1.5))
        self.body = 10 ** (decibels / 20) / np.sqrt(1 + (lowest / 2**_OCTAVES) ** rng.uniform(3, 7))

    def _response(self, hz: np.ndarray, cutoff: float) -> np.ndarray:
        return np.interp(hz, 2**_OCTAVES, self.body) / (1 + (hz / cutoff) ** 2)

    def note(self, key: int, force: float) -> np.ndarray:
        """``force`` runs from 0 to 1, and brightens the note."""
        rng, f0 = self.rng, 440 * 2 ** ((key - 69) / 12)
        # A piano's strings are least stiff about C2, and twice as stiff with every 8 keys above (Young, 1952).
        stiffness = self.stiffness * (2 ** ((key - 60) / 8) + 2 ** ((12 - key) / 14) if self.piano else 1)
        stiffness *= log_uniform(rng, 0.7, 1.4) * (1 if self.irregularity > 0.5 else min(1, 1e-3 / stiffness))
        numbers = np.arange(1, 65)
        hz = f0 * numbers * np.sqrt((1 + stiffness * numbers**2) / (1 + stiffness))
        numbers, hz = numbers[hz < 0.48 * SR], hz[hz < 0.48 * SR]
        cutoff = self.brightness * 3 ** (force - 0.5) * (f0 / 260) ** 0.3
        comb = np.abs(np.sin(np.pi * numbers * self.position * rng.uniform(0.85, 1.15))) + 0.05
        amplitudes = comb ** min(self.irregularity, 1) * numbers**-self.slope * self._response(hz, cutoff)
        amplitudes *= 10 ** (0.15 * self.irregularity * rng.standard_normal(len(hz)))
        decay = self.damping * ((hz / 260) ** 0.5 * (f0 / 260) ** 0.3 + (hz / 2000) ** 2)
        decay *= np.exp(0.35 * self.irregularity * rng.standard_normal(len(hz)))

        # The strings of a unison, or the two planes of one string, beat and decay in two stages (Weinreich, 1977).
        detuning = log_uniform(rng, 2e-4, 3e-3) * self.irregularity * rng.normal(1, 0.4, len(hz))
        aftersound = log_uniform(rng, 0.1, 0.6) * rng.uniform(0.4, 1.6, len(hz))
        rates = np.r_[2j * np.pi * hz - 1.6 * decay, 2j * np.pi * hz * (1 + detuning) - 0.35 * decay]
        phases = np.exp(1j * self.irregularity * rng.uniform(-2, 2, len(hz)))
        y = _ring(
            np.r_[amplitudes * phases, amplitudes * phases * aftersound],
            np.exp(np.maximum(rates.real, -80) / SR + 1j * rates.imag / SR),
        )
        y[:160] *= np.minimum(np.arange(160) / rng.uniform(15, 120), 1)

        knock_cutoff = log_uniform(rng, 300, 1500) if self.piano else log_uniform(rng, 300, 6000)
        response = self._response(fft.rfftfreq(_NOISE_LENGTH, 1 / SR), knock_cutoff)
        knock = fft.irfft(fft.rfft(rng.standard_normal(_NOISE_LENGTH)) * response)
        knock *= np.exp(-np.arange(_NOISE_LENGTH) / SR / log_uniform(rng, 0.005, 0.06 if self.piano else 0.03))
        loudness = self.noise * (1 + (f0 / 1200) ** 2) ** 0.5  # the top keys are mostly knock
        y[:_NOISE_LENGTH] += knock * (loudness * np.abs(y).max() / np.abs(knock).max())
        return y
