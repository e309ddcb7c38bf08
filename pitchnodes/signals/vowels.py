"""Synthetic vowels whose instants of glottal closure are known."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph.hertz import as_hertz
from .tones import generator

# The first three formants of an adult male voice, in Hz. The higher ones hardly depend on the vowel.
_FORMANTS = {
    "a": (730, 1090, 2440),
    "e": (530, 1840, 2480),
    "i": (270, 2290, 3010),
    "o": (570, 840, 2410),
    "u": (300, 870, 2240),
}
_HIGHER_FORMANTS = (3500, 4500, 5500, 6500)
_SOURCE_RATE = 128_000  # at least; the jump at closure would alias at the audio rate
_RETURN_TIME = 1e-4  # seconds that the folds take to close


def vowel(
    f0: ArrayLike,
    *,
    sr: float = 22050,
    duration: float = 1.0,
    name: str = "a",
    jitter: float = 0.01,
    shimmer: float = 0.03,
    open_quotient: float = 0.6,
    snr_db: float | None = None,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Synthesise a vowel from glottal pulses and a cascade of formants.

    Parameters
    ----------
    f0 : float or array
        Pitch in Hz, or a note name. Several values form a contour, spread evenly over the duration.
    sr : float
        Sample rate in Hz.
    duration : float
        Length in seconds.
    name : {"a", "e", "i", "o", "u"}
        The vowel.
    jitter, shimmer : float
        Relative standard deviations of each cycle's period and strength, from 0 to 0.2.
    open_quotient : float
        The part of each cycle for which the glottis is open.
    snr_db : float or None
        Add white noise at this signal-to-noise ratio.
    seed : int
        Seeds the jitter, the shimmer and the noise.

    Returns
    -------
    y : np.ndarray [shape=(n,)]
        The sound in float32, with a peak of 0.5 before the noise.
    closures : np.ndarray [shape=(cycles,)]
        The instants of glottal closure in seconds.

    Examples
    --------
    >>> y, closures = vowel(100, sr=16000, duration=0.5, jitter=0)
    >>> y.shape, closures[:3].round(3)
    ((8000,), array([0.01, 0.02, 0.03]))
    """
    from scipy import signal

    contour = np.atleast_1d(as_hertz("f0", f0))
    if name not in _FORMANTS:
        raise ParameterError(f"name={name!r} is not a known vowel; use one of {', '.join(_FORMANTS)}.")
    if not (contour.ndim == 1 and contour.size and np.all((contour > 0) & (contour < sr / 2))):
        raise ParameterError(f"f0 must lie between 0 and sr / 2 = {sr / 2:g} Hz; try f0=120.")
    if not 1 <= duration * sr < np.inf:
        raise ParameterError(f"duration={duration} must be finite and hold a sample; try duration=1.0.")
    if not (0 <= jitter <= 0.2 and 0 <= shimmer <= 0.2 and 0.1 <= open_quotient <= 1):
        raise ParameterError("jitter and shimmer must lie from 0 to 0.2, and open_quotient from 0.1 to 1.")

    rng = generator(seed)
    oversampling = int(np.ceil(_SOURCE_RATE / sr))
    rate = sr * oversampling
    source = np.zeros(round(duration * sr) * oversampling)
    knots = np.linspace(0, duration, len(contour))
    closures, time = [], 0.0
    while True:
        stretch, strength = 1 + np.clip(rng.standard_normal(2), -3, 3) * (jitter, shimmer)
        period = stretch / np.interp(time, knots, contour)
        time += period
        if time * rate >= len(source):
            break
        # The derivative of a flow u^2 (1 - u): it ends at its most negative, and jumps back to zero.
        opening = time - open_quotient * period
        samples = np.arange(int(np.ceil(opening * rate)), min(int(time * rate) + 2, len(source)))
        u = (samples / rate - opening) / (open_quotient * period)
        # The sample at the jump counts in part, or rounding to it would add jitter.
        source[samples] += strength * u * (2 - 3 * u) * np.clip(time * rate - samples + 0.5, 0, 1)
        closures.append(time)

    y = signal.lfilter([1], [1, -np.exp(-1 / (_RETURN_TIME * rate))], source)
    y = signal.resample_poly(y, 1, oversampling)
    for formant in (*_FORMANTS[name], *_HIGHER_FORMANTS):
        if formant < 0.475 * sr:
            radius = np.exp(-np.pi * (50 + 0.04 * formant) / sr)
            y = signal.lfilter([1], [1, -2 * radius * np.cos(2 * np.pi * formant / sr), radius**2], y)
    if closures:
        y *= 0.5 / np.abs(y).max()
    if snr_db is not None:
        y += rng.standard_normal(len(y)) * np.sqrt(np.mean(y**2)) * 10 ** (-snr_db / 20)
    return y.astype(np.float32), np.array(closures)
