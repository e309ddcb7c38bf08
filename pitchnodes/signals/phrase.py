"""A lifelike sound that needs no download: a short sung phrase with a known pitch."""

import functools

import numpy as np

from .tones import sample_count

# Formant centres in Hz.
_VOWELS = {
    "a": (780, 1200, 2750, 3600),
    "e": (480, 1950, 2650, 3600),
    "i": (330, 2250, 2950, 3700),
    "o": (480, 840, 2700, 3500),
    "u": (350, 760, 2500, 3400),
}
_BANDWIDTHS = (90, 110, 160, 220)
# (onset in seconds, MIDI note, vowel), and the two stretches in which the voice sounds.
_NOTES = (
    (0.0, 55, "a"),
    (0.8, 59, "e"),
    (1.25, 62, "i"),
    (1.7, 64, "a"),
    (2.9, 67, "o"),
    (3.65, 64, "a"),
    (4.05, 62, "e"),
    (4.45, 57, "o"),
    (4.85, 55, "u"),
)
_BREATHS = ((0.3, 2.7), (3.15, 5.7))
_DURATION = 6.0
_CONTROL_RATE = 500


def example(*, sr: float = 22050) -> tuple[np.ndarray, np.ndarray]:
    """Six seconds of synthesised singing with glides, vibrato, changing vowels, breath and two consonants.

    This is what ``Source("example")`` plays.

    Returns
    -------
    y : ndarray
    f0 : ndarray
        The true pitch in Hz at each sample, NaN where the voice is silent.
    """
    y, f0 = _synthesise(sample_count(_DURATION, sr), float(sr))
    return y.copy(), f0.copy()


def _smoothed(values: np.ndarray, seconds: float) -> np.ndarray:
    window = np.hanning(2 * round(seconds * _CONTROL_RATE / 2) + 1)
    return np.convolve(np.pad(values, len(window) // 2, mode="edge"), window / window.sum(), mode="valid")


@functools.lru_cache(maxsize=2)
def _synthesise(count: int, sr: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    slow, times = np.arange(_DURATION * _CONTROL_RATE + 1) / _CONTROL_RATE, np.arange(count) / sr
    onsets = np.array([onset for onset, _, _ in _NOTES])
    current = np.searchsorted(onsets, slow, side="right") - 1
    vibrato = _smoothed(np.clip((slow - onsets[current] - 0.25) * 2, 0, 1), 0.1) * 0.4 * np.sin(2 * np.pi * 5.6 * slow)
    drift = 0.35 * _smoothed(rng.standard_normal(len(slow)), 0.08)
    notes = _smoothed(np.array([note for _, note, _ in _NOTES], float)[current], 0.14) + vibrato + drift
    pitch = 440 * 2 ** ((notes - 69) / 12)
    formants = [_smoothed(row[current], 0.16) for row in np.array([_VOWELS[v] for _, _, v in _NOTES], float).T]
    sounding = sum(((slow > start) & (slow < stop)).astype(float) for start, stop in _BREATHS)
    loudness = np.interp(times, slow, _smoothed(sounding * (0.8 + 0.2 * np.sin(2.3 * slow)), 0.09))

    f0 = np.interp(times, slow, pitch)
    phase, voice = 2 * np.pi * np.cumsum(f0) / sr, np.zeros(count)
    for number in range(1, 31):
        frequency = number * pitch
        gain = np.clip((0.48 * sr - frequency) / 200, 0, 1) / number**1.3 + 0j
        for centre, bandwidth in zip(formants, _BANDWIDTHS, strict=True):
            gain *= centre**2 / (centre**2 - frequency**2 + 1j * bandwidth * frequency)
        voice += (np.interp(times, slow, gain) * np.exp(1j * number * phase)).real
    voice *= 0.5 * loudness / np.abs(voice).max()

    hiss = np.diff(rng.standard_normal(count + 2), 2)
    consonants = sum(np.exp(-(((times - start + 0.08) / 0.05) ** 2)) for start, _ in _BREATHS)
    y = voice + hiss * (0.012 * consonants + 0.0005 * loudness) + 0.0005 * rng.standard_normal(count)
    return y.astype(np.float32), np.where(loudness > 0.005, f0, np.nan)
