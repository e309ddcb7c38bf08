"""The smoothed cepstral peak prominence of frames (Hillenbrand and Houde 1996), with the settings usual in Praat."""

import numpy as np
from scipy import fft, ndimage

_BAND = 5000.0  # Hz
_EMPHASIS_FROM = 50.0  # Hz
_PITCH_FLOOR, _PERIODS = 60.0, 6  # the window holds this many periods of that pitch, or of a lower fmin
_GAUSSIAN = 12.0  # the window ends where it has fallen to exp(-12), as Praat's does
_SMOOTHING = 0.001  # seconds of quefrency
_TREND_FROM = 0.001  # seconds of quefrency


class CepstralPeak:
    """Takes frames of ``2 * reach + 1`` samples, and gives the dB by which each cepstrum's peak exceeds its trend."""

    def __init__(self, sr: float, fmin: float, fmax: float) -> None:
        self.reach = round(_PERIODS / 2 * sr / min(fmin, _PITCH_FLOOR))
        self._window = np.exp(-_GAUSSIAN * np.linspace(-1, 1, 2 * self.reach + 1) ** 2) - np.exp(-_GAUSSIAN)
        self._size = fft.next_fast_len(round(1.02 * len(self._window)), real=True)
        # Leaving out the higher bins does what resampling to twice the band would.
        self._bins = min(round(_BAND * self._size / sr), self._size // 2)
        rate = 2 * self._bins * sr / self._size
        delay = np.exp(-1j * np.linspace(0, np.pi, self._bins + 1))
        self._emphasis = np.abs(1 - np.exp(-2 * np.pi * _EMPHASIS_FROM / rate) * delay) ** 2
        self._smoothing = max(round(_SMOOTHING * rate), 1)
        self._trend_from = round(_TREND_FROM * rate)
        self._search = slice(max(int(rate / fmax), 1), int(np.ceil(rate / fmin)) + 1)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        spectra = fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * self._window, self._size)
        power = np.abs(spectra[:, : self._bins + 1]) ** 2 * self._emphasis
        logarithm = np.log(power + 1e-16 * power.max(axis=1, keepdims=True) + 1e-300)
        cepstra = fft.irfft(logarithm)[:, : self._bins + 1] ** 2
        cepstra[:, 0] = cepstra[:, 1]  # it holds only the level, which must not be smoothed into the rest
        decibels = 10 * np.log10(ndimage.convolve1d(cepstra, np.ones(self._smoothing), mode="nearest") + 1e-300)

        # Theil's incomplete method fits a line that the peaks do not pull up.
        fitted = decibels[:, self._trend_from :]
        apart = (fitted.shape[1] + 1) // 2
        slope = np.median(fitted[:, apart:] - fitted[:, :-apart], axis=1) / apart
        intercept = np.median(fitted - slope[:, None] * np.arange(self._trend_from, self._bins + 1), axis=1)
        peak = self._search.start + decibels[:, self._search].argmax(axis=1)
        return decibels[np.arange(len(peak)), peak] - intercept - slope * peak
