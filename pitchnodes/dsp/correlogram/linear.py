"""Thumfart's linear correlogram: autocorrelations as cosine transforms of weighted periodograms.

The periodogram is sampled halfway between the usual bins. That sums to the same autocorrelation,
and makes the way back a DCT-II of half the transform's size, which costs half an inverse real FFT.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..jit import kernel

# Frames are scaled to unit power, and what lies this far below the rest is dropped, so that float32
# neither overflows nor meets denormal numbers.
NEGLIGIBLE = 1e-15
# Transforms run on about this many values at once, so that they stay in the cache.
BATCH_VALUES = 1 << 16
# NumPy's windows, because importing scipy.signal would double the time to a first result.
TAPERS: dict[str, Callable[[int], np.ndarray]] = {
    "hann": np.hanning,
    "hamming": np.hamming,
    "blackman": np.blackman,
    "boxcar": np.ones,
}


class Periodogram:
    """The tapered periodogram on ``n_bins`` frequencies, as many as `bins_needed` gives."""

    def __init__(self, taper: np.ndarray, n_bins: int) -> None:
        self.n_bins = n_bins
        # The scale makes SciPy's DCT-II of the periodogram the autocovariance.
        self._taper = (taper / np.sqrt(2 * self.n_bins * np.sum(taper**2))).astype(np.float32)
        self._shift = np.exp(-0.5j * np.pi * np.arange(self.n_bins) / self.n_bins).astype(np.complex64)

    def frequencies(self, sr: float) -> np.ndarray:
        """The frequency of each bin in Hz."""
        return (np.arange(self.n_bins) + 0.5) * sr / (2 * self.n_bins)

    def __call__(self, frames: np.ndarray, *, remove_mean: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """For ``frames`` (m, length), give ``power`` (m, bins) and the factor (m,) divided out of it."""
        folded = np.empty((len(frames), self.n_bins), np.complex64)
        scales = _fold(np.require(frames, np.float32, ["C", "W"]), self._taper, self._shift, remove_mean, folded)
        power = np.empty(folded.shape, np.float32)
        _unfold_power(scipy.fft.fft(folded, overwrite_x=True), power)
        return power, scales


class Correlogram:
    """Summary and picture of frames, by the fast algorithm or band by band.

    Parameters
    ----------
    taper : np.ndarray
        The window, as long as a frame.
    n_lags : int
        Lags 0 to ``n_lags - 1`` are given.
    response : callable or None
        Maps frequencies in cycles per sample to each band's power response, (bands, frequencies).
        Without it, every row of the input is correlated as it is.
    """

    def __init__(
        self, taper: np.ndarray, n_lags: int, response: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> None:
        self.n_lags = n_lags
        self._periodogram = Periodogram(taper, bins_needed(len(taper), n_lags))
        bins = self._periodogram.frequencies(1.0)
        self._weights = band_weights(np.ones((1, len(bins))) if response is None else response(bins))
        self._total_weight = self._weights.sum(axis=0)
        self._taper_correlation = lag_window(taper, n_lags)

    def __call__(
        self,
        frames: np.ndarray,
        *,
        picture: bool = False,
        rescale: float = 0.0,
        compression: float = 0.0,
        unbiased: bool = False,
        remove_mean: bool = False,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Correlate ``frames`` (m, rows, length): one row of audio, or a row for each band.

        Returns the summary (m, lags) and, if asked for, the picture (m, bands, lags). Each band is
        divided by its lag zero to the power ``rescale`` in the picture, ``compression`` in the summary.
        """
        count, rows, length = frames.shape
        bands = rows * len(self._weights)
        summary = np.empty((count, self.n_lags), np.float32)
        image = np.empty((count, bands, self.n_lags), np.float32) if picture else None
        lag_gains = (1 / self._taper_correlation if unbiased else np.ones(self.n_lags)).astype(np.float32)
        batch = max(1, BATCH_VALUES // (self._periodogram.n_bins * rows))
        for start in range(0, count, batch):
            part = slice(start, start + batch)
            power, scales = self._periodogram(frames[part].reshape(-1, length), remove_mean=remove_mean)
            power, scales = power.reshape(-1, rows, power.shape[-1]), scales.reshape(-1, rows)
            np.multiply(self._summarise(power, scales, compression), lag_gains, out=summary[part])
            if image is not None:
                self._draw(power, scales, rescale, lag_gains, image[part])
        return summary, image

    def _summarise(self, power: np.ndarray, scales: np.ndarray, compression: float) -> np.ndarray:
        """Bands add up before the transform, so the summary needs only one."""
        if power.shape[1] == 1 and compression == 0:
            pooled, scale = power[:, 0] * self._total_weight, scales[:, 0]
        else:
            pooled, scale = _pool_bands(power, scales, self._weights, compression)
        return scipy.fft.dct(pooled, overwrite_x=True)[:, : self.n_lags] * scale[:, None].astype(np.float32)

    def _draw(
        self, power: np.ndarray, scales: np.ndarray, rescale: float, lag_gains: np.ndarray, image: np.ndarray
    ) -> None:
        weighted = np.empty((image.shape[1], power.shape[2]), np.float32)
        scales = np.repeat(scales, len(self._weights), axis=1)
        for frame in range(len(power)):
            np.multiply(power[frame], self._weights, out=weighted)
            lags = scipy.fft.dct(weighted, overwrite_x=True)
            _rescale_rows(lags, scales[frame], rescale, lag_gains, image[frame])


def bins_needed(frame_length: int, n_lags: int) -> int:
    """An even number of bins that is quick to transform, and enough that ``n_lags`` lags do not wrap."""
    return 2 * scipy.fft.next_fast_len(-(-(frame_length + n_lags) // 4), real=True)


def periodic_taper(name: str, length: int) -> np.ndarray:
    """One of `TAPERS`, with its peak at sample ``length / 2``."""
    return TAPERS[name](length + 1)[:-1]


def band_weights(response: np.ndarray) -> np.ndarray:
    """A power response (bands, bins) as float32, without the far skirts that would be denormal."""
    floor = NEGLIGIBLE * response.max(axis=1, keepdims=True)
    return np.ascontiguousarray(np.where(response > floor, response, 0), np.float32)


def lag_window(taper: np.ndarray, n_lags: int) -> np.ndarray:
    """The factor by which a taper shrinks each lag: its own autocorrelation, kept above zero."""
    size = scipy.fft.next_fast_len(len(taper) + n_lags)
    correlation = scipy.fft.irfft(np.abs(scipy.fft.rfft(taper, size)) ** 2, size)[:n_lags]
    return np.maximum(correlation / correlation[0], 1e-3)


@kernel(fastmath=True)
def _fold(
    frames: np.ndarray, taper: np.ndarray, shift: np.ndarray, remove_mean: bool, folded: np.ndarray
) -> np.ndarray:
    """Pack each tapered frame into half as many complex values, shifted down by half a bin.

    Returns each frame's power, which has been divided out.
    """
    half, scales = len(shift), np.empty(len(frames))
    padded = np.zeros(2 * half, np.float32)
    for row in range(len(frames)):
        frame = frames[row]
        mean = np.float32(0)
        if remove_mean:
            total = weight = 0.0
            for n in range(len(taper)):
                total += np.float64(frame[n]) * np.float64(taper[n])
                weight += np.float64(taper[n])
            mean = np.float32(total / weight)
        energy = 0.0
        for n in range(len(taper)):
            energy += np.float64(frame[n] - mean) ** 2
        level = np.sqrt(energy / len(taper))
        gain = np.float32(1 / level if level > 1e-18 else 0.0)
        scales[row] = level**2
        for n in range(len(taper)):
            value = (frame[n] - mean) * gain
            padded[n] = value * taper[n] if abs(value) > np.float32(NEGLIGIBLE) else np.float32(0)
        upper = padded[half:]
        for n in range(half):
            a, b, turn = padded[n], upper[n], shift[n]
            folded[row, n] = complex(a * turn.real + b * turn.imag, a * turn.imag - b * turn.real)
    return scales


@kernel(fastmath=True)
def _unfold_power(spectra: np.ndarray, power: np.ndarray) -> None:
    """The folded transform holds the even bins in order, then the odd bins in reverse."""
    bins = spectra.shape[1]
    for row in range(len(spectra)):
        for k in range(bins // 2):
            even, odd = spectra[row, k], spectra[row, bins - 1 - k]
            power[row, 2 * k] = even.real * even.real + even.imag * even.imag
            power[row, 2 * k + 1] = odd.real * odd.real + odd.imag * odd.imag


@kernel(fastmath=True)
def _pool_bands(
    power: np.ndarray, scales: np.ndarray, weights: np.ndarray, compression: float
) -> tuple[np.ndarray, np.ndarray]:
    """Add up the bands' spectra, each divided by its lag zero to the power ``compression``.

    Returns the sums (frames, bins), and the factor divided out of each.
    """
    pooled, pooled_scales = np.zeros((len(power), power.shape[2]), np.float32), np.empty(len(power))
    for frame in range(len(power)):
        loudest = 0.0
        for row in range(power.shape[1]):
            loudest = max(loudest, scales[frame, row])
        pooled_scales[frame] = loudest ** (1 - compression) if loudest > 0 else 0.0
        total = pooled[frame]
        for row in range(power.shape[1]):
            spectrum = power[frame, row]
            for band in range(len(weights)):
                weight, energy = weights[band], np.float32(0)
                for k in range(len(spectrum)):
                    energy += weight[k] * spectrum[k]
                if energy > 1e-30:
                    share = (scales[frame, row] / loudest) ** (1 - compression)
                    factor = share * (2.0 * energy) ** -compression
                    gain = np.float32(factor if factor > NEGLIGIBLE else 0.0)
                    for k in range(len(spectrum)):
                        total[k] += gain * (weight[k] * spectrum[k])
    return pooled, pooled_scales


@kernel(fastmath=True)
def _rescale_rows(
    lags: np.ndarray, scales: np.ndarray, exponent: float, lag_gains: np.ndarray, image: np.ndarray
) -> None:
    for band in range(len(lags)):
        energy = lags[band, 0] * scales[band]
        gain = np.float32(scales[band] * energy**-exponent if energy > 1e-35 else 0.0)
        for lag in range(len(lag_gains)):
            image[band, lag] = lags[band, lag] * gain * lag_gains[lag]
