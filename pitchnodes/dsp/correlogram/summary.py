"""A summary correlogram shaped for finding pitch, the same at every sample rate."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..jit import kernel
from .linear import Periodogram, band_weights, bins_needed, lag_window, periodic_taper
from .peaks import SEARCH_MARGIN

# These were set by hand, and no script searches them.
SHORTEST_TAPER = 0.032  # seconds; each further taper is twice as long
PERIODS_IN_LONGEST_TAPER = 3.5
MAX_BANDS = 32  # neighbouring bands of a cochlea are so alike that more add nothing
VOICE_BAND = (80.0, 1300.0)  # Hz; most of the power of voiced sound, and little of hiss and rumble
LOWEST_CEILING = 4000.0  # Hz; the spectrum is used up to here, or to above the second harmonic of fmax
TILT_CORNER = 2000.0  # Hz; above it the spectrum counts 6 dB less for each octave
COMPRESSION_FLOOR = 0.01  # bands this far below the strongest hold leakage and noise, and are not raised more
HARMONICS = 12  # that refine a pitch

Response = Callable[[np.ndarray], np.ndarray]
Refiner = Callable[[np.ndarray], np.ndarray]


class _Design(NamedTuple):
    """The first three are those of the shortest taper, and double with each further one."""

    length: int  # samples
    bins: int  # of its periodogram
    size: int  # of the transform back to lags
    sr: float
    response: Response | None
    fmin: float
    ceiling: float  # the highest frequency that is used
    lags: np.ndarray  # in samples


class _Spectra(NamedTuple):
    power: np.ndarray
    pooled: np.ndarray
    voice_power: np.ndarray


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
        lags = np.arange(int(SEARCH_MARGIN * self.lag_rate / fmin) + 3) * sr / self.lag_rate

        # A taper counts fully where it holds four periods, and not at all where it holds two.
        periods = (shortest << np.arange(count))[:, None] / np.maximum(lags, 1e-9)
        shares = np.clip(periods / 2 - 1, 0, 1)
        shares[2:] = np.diff(shares, axis=0)[1:]
        shares /= np.maximum(shares.sum(axis=0), 1e-9)

        self._sr, self._compression, self._n_lags = sr, compression, len(lags)
        design = _Design(
            length=shortest, bins=bins, size=size, sr=sr, response=response, fmin=fmin, ceiling=ceiling, lags=lags
        )
        self._tapers = [_Taper(design, doublings, share) for doublings, share in enumerate(shares)]

    def __call__(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray, Refiner]:
        """Analyse ``frames`` (m, frame_length).

        Returns the summary (m, lags), which is 1 at lag zero; each frame's power; and a function that
        refines pitches (m, candidates) read off that summary.
        """
        summary, spectra = np.zeros((len(frames), self._n_lags), np.float32), []
        for taper in self._tapers:
            start = (self.frame_length - taper.length) // 2
            spectra.append(taper.add(frames[:, start : start + taper.length], self._compression, summary))

        return summary, spectra[0].voice_power, partial(self._refine, spectra)

    def _refine(self, spectra: list[_Spectra], pitches: np.ndarray) -> np.ndarray:
        """Weighting a short taper's broad lobes can move a low tone's peak by 70 cents; this undoes that."""
        total, shares, unserved = np.zeros(pitches.shape), np.zeros(pitches.shape), np.ones(pitches.shape)
        for taper, (power, pooled, _) in zip(self._tapers, spectra, strict=True):
            # The shortest taper that resolves the harmonics counts most.
            fit = np.clip((pitches * taper.length / self._sr - 3) / 2, 0, 1)
            share, unserved = fit * unserved, unserved * (1 - 0.75 * fit)
            total += share * _fit_harmonics(power, pooled, pitches * (share > 0) / taper.bin_width)
            shares += share
        return pitches * (1 + total / np.maximum(shares, 1e-9))


class _Taper:
    """One taper's part of the blend."""

    def __init__(self, design: _Design, doublings: int, share: np.ndarray) -> None:
        """``share`` is how much it counts at each lag."""
        length, bins, size = design.length << doublings, design.bins << doublings, design.size << doublings
        sr, response = design.sr, design.response
        taper = periodic_taper("hann", length)
        self.length, self._size, self._periodogram = length, size, Periodogram(taper, bins)
        hertz = self._periodogram.frequencies(sr)[:size]
        self.bin_width = sr / (2 * bins)
        weights = np.ones((1, len(hertz))) if response is None else _thinned(response(hertz))
        self._weights = band_weights(weights / weights.sum(axis=1, keepdims=True))

        # The bands only even out the spectrum. What their sum would add is replaced by a gentle tilt,
        # since high harmonics are the first to blur in a glide and to drown in noise.
        low, high = VOICE_BAND
        tilt = 1 / np.hypot(1, hertz / TILT_CORNER) / (1 + (hertz / design.ceiling) ** 8)
        tilt /= 1 + (min(low, design.fmin) / 2 / hertz) ** 2
        total = self._weights.sum(axis=0)
        self._tilt = (tilt / np.maximum(total, 1e-6 * total.max())).astype(np.float32)
        self._voice_band = (1 / (1 + (hertz / high) ** 4) / (1 + (low / hertz) ** 4)).astype(np.float32)
        shrinkage = np.interp(design.lags, np.arange(length), lag_window(taper, length))
        self._lag_gains = (share / shrinkage)[:size].astype(np.float32)

    def add(self, frames: np.ndarray, compression: float, summary: np.ndarray) -> _Spectra:
        """Add this taper's share to ``summary``, and return the spectra that it came from."""
        power, scales = self._periodogram(frames, remove_mean=True)
        power = np.ascontiguousarray(power[:, : self._size])
        pooled = _compress(power, self._weights, compression, COMPRESSION_FLOOR) * self._tilt
        lags = scipy.fft.dct(pooled, n=self._size)[:, : len(self._lag_gains)]
        summary[:, : lags.shape[1]] += lags / np.maximum(lags[:, :1], 1e-30) * self._lag_gains
        return _Spectra(power, pooled, (power * self._voice_band).sum(axis=1) * scales)


def _thinned(response: np.ndarray) -> np.ndarray:
    """At most `MAX_BANDS` bands, without those that are silent or peak above the frequencies in use."""
    peaks = response.argmax(axis=1)
    inside = (peaks < response.shape[1] - 1) & (response.max(axis=1) > 1e-9 * response.max())
    response = response[inside] if inside.any() else np.ones_like(response[:1])
    return response[:: math.ceil(len(response) / MAX_BANDS)]


@kernel(fastmath=True)
def _compress(power: np.ndarray, weights: np.ndarray, exponent: float, floor: float) -> np.ndarray:
    """The sum of the bands' spectra, each divided by a power of its energy plus a floor."""
    pooled = np.zeros(power.shape, np.float32)
    energies = np.empty(len(weights))
    for frame in range(len(power)):
        spectrum, total, strongest = power[frame], pooled[frame], 1e-30
        for band in range(len(weights)):
            weight, energy = weights[band], np.float32(0)
            for k in range(len(spectrum)):
                energy += weight[k] * spectrum[k]
            energies[band], strongest = energy, max(strongest, float(energy))
        for band in range(len(weights)):
            weight, gain = weights[band], np.float32((energies[band] / strongest + floor) ** -exponent)
            for k in range(len(spectrum)):
                total[k] += gain * weight[k] * spectrum[k]
    return pooled


@kernel
def _eighth_root(power: float) -> float:
    """On this scale the top of a Hann taper's lobe is close to a parabola."""
    return np.sqrt(np.sqrt(np.sqrt(power)))


@kernel
def _fit_harmonics(power: np.ndarray, pooled: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """By what share each pitch (in bins) must rise to meet the periodogram's peaks near its harmonics.

    Peaks are placed on ``power``, which no band has skewed, and weighted by ``pooled`` squared.
    """
    corrections = np.zeros(pitches.shape)
    last = power.shape[1] - 2
    for frame in range(len(power)):
        spectrum = power[frame]
        for slot in range(pitches.shape[1]):
            pitch, total, weights = pitches[frame, slot], 0.0, 0.0
            for number in range(1, HARMONICS + 1):
                expected = number * pitch
                peak = int(expected)
                if not 1 <= peak <= last:
                    break
                while peak < last and spectrum[peak + 1] > spectrum[peak]:
                    peak += 1
                while peak > 1 and spectrum[peak - 1] > spectrum[peak]:
                    peak -= 1
                before, at = _eighth_root(spectrum[peak - 1]), _eighth_root(spectrum[peak])
                after = _eighth_root(spectrum[peak + 1])
                if not (before < at and at >= after):
                    continue
                error = peak + 0.5 + 0.5 * (before - after) / (before - 2 * at + after) - expected
                if abs(error) < min((SEARCH_MARGIN - 1) * expected, 0.3 * pitch):
                    weight = np.float64(pooled[frame, peak]) ** 2
                    total, weights = total + weight * error / expected, weights + weight
            if weights > 0:
                corrections[frame, slot] = total / weights
    return corrections
