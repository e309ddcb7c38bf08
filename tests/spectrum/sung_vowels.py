"""Made vowels whose harmonics sample a known filter."""

import numpy as np

BANDWIDTHS = (80, 100, 150, 220, 300, 400)
MAN = {"a": (700, 1150, 2500), "e": (480, 1900, 2550), "i": (290, 2250, 2950), "o": (480, 850, 2450)}


def response(hz, formants, corner=150.0):
    """A source that falls by 6 dB an octave, through these formants and those of a plain tube above them."""
    gain, spacing = 1 / (1 + 1j * hz / corner), 0.4 * formants[2]
    for centre, width in zip([*formants, *(formants[2] + spacing * np.arange(1, 4))], BANDWIDTHS, strict=True):
        gain = gain / (1 - (hz / centre) ** 2 + 1j * hz * width / centre**2)
    return gain


def vibrato(f0, sr, seconds=0.6, semitones=1.0):
    return f0 * 2 ** (semitones * np.sin(2 * np.pi * 5 * np.arange(round(seconds * sr)) / sr) / 12)


def sung(contour, formants, sr, snr_db=60):
    phase = 2 * np.pi * np.cumsum(contour) / sr
    numbers = range(1, int(min(7800, 0.48 * sr) / contour.max()) + 1)
    y = 0.05 * sum(np.real(response(k * contour, formants) * np.exp(1j * k * phase)) for k in numbers)
    return y + y.std() * 10 ** (-snr_db / 20) * np.random.default_rng(0).standard_normal(len(y))
