"""A second of /a/ from pulses at exact instants."""

import numpy as np

SR = 16000


def pulse_vowel(gaps, heights, *, snr_db=50, sr=SR):
    """The sound, and the times and heights of the pulses that fit into it."""
    times = 0.02 + np.cumsum(gaps)
    times, heights = times[times < 0.95], heights[times < 0.95]
    hz = np.arange(1.0, min(sr // 2, 7000))
    spectrum = heights @ np.exp(-2j * np.pi * np.outer(times, hz)) / (1 + 1j * hz / 200)
    for formant, bandwidth in ((700, 90), (1200, 110), (2600, 160), (3500, 250)):
        spectrum /= 1 - (hz / formant) ** 2 + 1j * hz * bandwidth / formant**2
    y = np.fft.irfft(np.r_[0, spectrum], sr)
    y += y.std() * 10 ** (-snr_db / 20) * np.random.default_rng(1).standard_normal(sr)
    return 0.5 * y / np.abs(y).max(), times, heights


def rough_vowel(f0, jitter, shimmer, **options):
    """With these relative standard deviations of period and height."""
    gaps, heights = 1 + [[jitter], [shimmer]] * np.random.default_rng(0).standard_normal((2, f0))
    return pulse_vowel(gaps / f0, heights, **options)


def local(values):
    return np.abs(np.diff(values)).mean() / values.mean()
