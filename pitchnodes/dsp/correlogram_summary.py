"""A summary correlogram shaped for finding pitch, the same at every sample rate."""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from .correlogram import Periodogram, band_weights, bins_needed, lag_window, periodic_taper, pool_bands

SHORTEST_TAPER = 0.032  # seconds; each further taper is twice as long
PERIODS_IN_LONGEST_TAPER = 3.5
MAX_BANDS = 32  # neighbouring bands of a cochlea are so alike that more add nothing
VOICE_BAND = (80.0, 1300.0)  # Hz; most of the power of voiced sound, and little of hiss and rumble
LOWEST_CEILING = 4000.0  # Hz

Response = Callable[[np.ndarray], np.ndarray]


class PitchSummary:
    """Compressed, taper-corrected summaries at several taper lengths, blended lag by lag.

    A short taper follows glides and a long one rejects noise, so the two shortest share every lag that
    they can measure. Longer ones take over only where those hold too few periods.

    ``response`` maps frequencies in Hz to each band's power response; with None there is one flat band.

    Attributes
    ----------
    frame_length : int
        The longest taper, in samples.
    lag_rate : float
        Lags a second. It follows the highest frequency that is used, not the sample rate.
    """

    def __init__(self, sr: float, fmin: float, fmax: float, response: Response | None, compression: float) -> None:
        ceiling = min(max(LOWEST_CEILING, 2.2 * fmax), 0.75 * sr)
        shortest = max(4, 2 * round(SHORTEST_TAPER * sr / 2))
        count = max(2, 1 + math.ceil(math.log2(PERIODS_IN_LONGEST_TAPER * sr / fmin / shortest)))
        bins = bins_needed(shortest, shortest // 2)
        # Cutting or padding the spectrum resamples the lags; both sizes double with the taper.
        size = scipy.fft.next_fast_len(math.ceil(4 * ceiling / sr * bins), real=True)
        self.frame_length, self.lag_rate = shortest << (count - 1), sr * size / bins
        lags = np.arange(int(1.02 * self.lag_rate / fmin) + 3) * sr / self.lag_rate

        # A taper counts fully where it holds four periods, and not at all where it holds two.
        periods = (shortest << np.arange(count))[:, None] / np.maximum(lags, 1e-9)
        shares = np.clip(periods / 2 - 1, 0, 1)
        shares[2:] = np.diff(shares, axis=0)[1:]
        shares /= np.maximum(shares.sum(axis=0), 1e-9)

        self._compression, self._n_lags = compression, len(lags)
        self._tapers = [
            _Taper(shortest << i, bins << i, size << i, sr, response, (fmin, ceiling), lags, shares[i])
            for i in range(count)
        ]

    def __call__(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For ``frames`` (m, frame_length): the summary (m, lags), 1 at lag zero, and the power (m,)."""
        summary, powers = np.zeros((len(frames), self._n_lags), np.float32), []
        for taper in self._tapers:
            start = (self.frame_length - taper.length) // 2
            powers.append(taper.add(frames[:, start : start + taper.length], self._compression, summary))
        return summary, powers[0]


class _Taper:
    """One taper's part of the blend."""

    def __init__(
        self,
        length: int,
        bins: int,
        size: int,
        sr: float,
        response: Response | None,
        passband: tuple[float, float],
        lags: np.ndarray,
        share: np.ndarray,
    ) -> None:
        taper = periodic_taper("hann", length)
        self.length, self._size, self._periodogram = length, size, Periodogram(taper, bins)
        hertz = self._periodogram.frequencies(sr)[:size]
        weights = np.ones((1, len(hertz))) if response is None else _thinned(response(hertz))
        self._weights = band_weights(weights / weights.sum(axis=1, keepdims=True))

        # The bands only even out the spectrum. What their sum would add is replaced by a gentle tilt,
        # since high harmonics are the first to blur in a glide and to drown in noise.
        fmin, ceiling = passband
        low, high = VOICE_BAND
        tilt = 1 / np.hypot(1, hertz / high) / (1 + (hertz / ceiling) ** 8)
        tilt /= 1 + (min(low, fmin) / 2 / hertz) ** 2
        total = self._weights.sum(axis=0)
        self._tilt = (tilt / np.maximum(total, 1e-6 * total.max())).astype(np.float32)
        self._voice_band = (1 / (1 + (hertz / high) ** 4) / (1 + (low / hertz) ** 4)).astype(np.float32)
        shrinkage = np.interp(lags, np.arange(length), lag_window(taper, length))
        self._lag_gains = (share / shrinkage)[:size].astype(np.float32)

    def add(self, frames: np.ndarray, compression: float, summary: np.ndarray) -> np.ndarray:
        """Add this taper's share to ``summary``, and return each frame's power in the voice band."""
        power, scales = self._periodogram(frames, remove_mean=True)
        power = np.ascontiguousarray(power[:, : self._size])
        pooled = np.zeros_like(power)
        pool_bands(power[:, None], scales[:, None], self._weights, compression, pooled, np.empty(len(power)))
        lags = scipy.fft.dct(pooled * self._tilt, n=self._size, overwrite_x=True)[:, : len(self._lag_gains)]
        summary[:, : lags.shape[1]] += lags / np.maximum(lags[:, :1], 1e-30) * self._lag_gains
        return (power * self._voice_band).sum(axis=1) * scales


def _thinned(response: np.ndarray) -> np.ndarray:
    """At most `MAX_BANDS` bands, without those that are silent or peak above the frequencies in use."""
    peaks = response.argmax(axis=1)
    inside = (peaks < response.shape[1] - 1) & (response.max(axis=1) > 1e-9 * response.max())
    response = response[inside] if inside.any() else np.ones_like(response[:1])
    return response[:: math.ceil(len(response) / MAX_BANDS)]
