"""Made voices whose pitch and envelope are known, and plain measures of them."""

import numpy as np

SR = 16000


def response(hz, formants=(730, 1090, 2440, 3400)):
    gain = 1 / (1 + 1j * hz / 200)
    for centre, width in zip(formants, (90, 110, 150, 220), strict=True):
        gain = gain / (1 - (hz / centre) ** 2 + 1j * hz * width / centre**2)
    return gain


def vowel(contour, sr=SR, seconds=0.6):
    contour = np.full(round(seconds * sr), float(contour)) if np.ndim(contour) == 0 else contour
    phase = 2 * np.pi * np.cumsum(contour) / sr
    numbers = range(1, int(min(0.45 * sr, 5000) / contour.max()) + 1)
    y = sum(np.real(response(k * contour) * np.exp(1j * k * phase)) for k in numbers)
    return np.float32(0.4 * y / np.abs(y).max())


def middle(y):
    return y[..., y.shape[-1] // 4 : -y.shape[-1] // 4]


def lines(y, hertz, sr=SR):
    """The complex amplitudes at these frequencies, in the middle half."""
    part = middle(y)
    window = np.hanning(len(part))
    return np.exp(-2j * np.pi * np.outer(hertz, np.arange(len(part))) / sr) @ (window * part) * 2 / window.sum()


def share_at(y, f0, sr=SR):
    """The share of the power that lies on the harmonics of f0."""
    amplitudes = lines(y, np.arange(f0, min(sr / 2, 8000), f0), sr)
    return np.sum(np.abs(amplitudes) ** 2) / 2 / np.average(middle(y) ** 2, weights=np.hanning(len(middle(y))) ** 2)


def decibels(ratio):
    return 20 * np.log10(np.abs(ratio))


def splatter(y, sr=SR):
    """The largest sample above 7 kHz, where a made vowel has nothing, away from the ends."""
    from scipy import signal

    return np.abs(signal.sosfiltfilt(signal.butter(8, 7000, "high", fs=sr, output="sos"), y)[800:-800]).max()
