"""A power spectrum free of the interference that periodicity causes (Kawahara, Morise and Hua 2018)."""

from functools import cache

import numpy as np
from scipy import fft

# The weight of the second window's spectrum that cancels the variation in time, for each order.
_WEIGHTS_DB = {1: 6.4211, 2: 1.9841, 3: -0.9384}
_POINTS = 2048  # per period


@cache
def _window_table(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Half a cosine cycle one period long, convolved `order` times with a rectangle as long."""
    window = np.sin(np.pi * np.arange(_POINTS + 1) / _POINTS)
    rectangle = np.r_[0.5, np.ones(_POINTS - 1), 0.5] / _POINTS
    for _ in range(order):
        window = np.convolve(window, rectangle)
    return np.linspace(-0.5, 0.5, len(window)) * (order + 1), window


def window_reach(period: float, order: int) -> int:
    """Samples that the window covers either side of its centre."""
    return int((order + 1) * period / 2)


def interference_free_power(frames: np.ndarray, periods: np.ndarray, order: int, n_fft: int) -> np.ndarray:
    """(frames, 1 + n_fft // 2) from centred `frames` that hold the windows for `periods` (in samples).

    White noise reads its variance at every frequency.
    """
    out = np.empty((len(frames), 1 + n_fft // 2))
    centre = frames.shape[1] // 2
    for row, frame, period in zip(out, frames, periods, strict=True):
        reach = window_reach(period, order)
        t = np.arange(-reach, reach + 1) / period
        windows = np.interp(t, *_window_table(order)) * np.array([np.ones_like(t), t])
        windows[1] *= 10 ** (_WEIGHTS_DB[order] / 20)
        # Averaging over a band one f0 wide is a product with a sinc in the lag domain: exact at any n_fft.
        size = fft.next_fast_len(4 * reach + 2, real=True)
        spectra = fft.rfft(windows * frame[centre - reach : centre + reach + 1], size)
        correlation = fft.irfft(np.sum(spectra.real**2 + spectra.imag**2, axis=0), size)[: len(t)]
        correlation *= np.sinc(np.arange(len(t)) / period) / np.sum(windows**2)
        correlation[0] /= 2
        row[:] = 2 * _transform(correlation, n_fft).real
    return np.maximum(out, 0)


def plain_power(frames: np.ndarray, n_fft: int) -> np.ndarray:
    """The periodogram of whole `frames` under a Blackman window, on the same scale."""
    window = np.blackman(frames.shape[1])
    return np.abs(_transform(frames * window, n_fft)) ** 2 / np.sum(window**2)


def _transform(x: np.ndarray, n_fft: int) -> np.ndarray:
    """The Fourier transform at the bins of `n_fft`, of all of `x` however long it is."""
    stride = -(-x.shape[-1] // n_fft)
    return fft.rfft(x, stride * n_fft)[..., ::stride]
