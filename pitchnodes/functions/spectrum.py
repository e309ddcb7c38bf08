"""The harmonics and formants of whole recordings."""

import numpy as np
from numpy.typing import ArrayLike

from ..nodes.formants import Formants
from ..nodes.harmonics import HarmonicLevels
from .common import as_audio
from .steered import steered


def harmonic_levels(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float | str = 55.0,
    fmax: float | str = 1100.0,
    n_harmonics: int = 10,
    hop_length: int = 512,
    integration: float = 0.04,
    f0: ArrayLike | None = None,
) -> np.ndarray:
    """The level of each harmonic, measured along the pitch's own phase, so that vibrato and glides do not smear it.

    Parameters
    ----------
    y : np.ndarray [shape=(..., n)]
        The sound. Leading axes are independent channels.
    sr : number
        Its sample rate.
    fmin, fmax : number or note name
        The range of the pitch, in Hz.
    n_harmonics : int
        How many harmonics are measured.
    hop_length : int
        Samples between frames, and between the values of `f0`.
    integration : number
        Seconds in the window, which holds at least three periods.
    f0 : number, note name, array shaped (..., frames) or (..., voices, frames), or None
        The pitch, NaN where unvoiced. By default `track` finds it.

    Returns
    -------
    levels : np.ndarray [shape=(..., n_harmonics, frames)]
        dB, in which a sine of amplitude 1 reads -3. Row 0 is the fundamental. NaN without a pitch, with one below
        `fmin`, and for harmonics above half the rate.

    See Also
    --------
    HarmonicLevels, formants, voice_report

    Examples
    --------
    >>> t = np.arange(16000) / 16000
    >>> y = sum(np.sin(2 * np.pi * 200 * k * t) / k for k in (1, 2, 3))
    >>> levels = harmonic_levels(y, sr=16000)
    >>> round(float(np.nanmedian(levels[0] - levels[1])), 1)
    6.0
    """
    audio = as_audio(y, sr)
    meter = HarmonicLevels(
        fmin=fmin,
        fmax=fmax,
        n_harmonics=n_harmonics,
        hop_length=hop_length,
        integration=integration,
        lookahead=None,
        name="harmonic_levels",
    )
    return steered(meter, f0, audio, sr=sr, hop_length=hop_length)["levels"](audio, sr)["levels"]


def formants(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float | str = 55.0,
    fmax: float | str = 1100.0,
    hop_length: int = 512,
    f0: ArrayLike | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and bandwidths of F1 to F4, for men, women and children, with no ceiling to choose.

    Parameters
    ----------
    y : np.ndarray [shape=(..., n)]
        The sound. Leading axes are independent channels.
    sr : number
        Its sample rate, at least 6000.
    fmin, fmax : number or note name
        The range of the voice's pitch, in Hz. They do not limit the formants.
    hop_length : int
        Samples between frames, and between the values of `f0`.
    f0 : number, note name, array shaped (..., frames) or (..., voices, frames), or None
        The pitch, NaN where unvoiced. By default `track` finds it.

    Returns
    -------
    frequencies, bandwidths : np.ndarray [shape=(..., 4, frames)]
        In Hz; row 0 is F1. NaN in silence, noise, fricatives and whisper, and for a formant above the sound's band.

    See Also
    --------
    Formants, harmonic_levels

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y, _ = pn.signals.vowel(120, sr=16000, snr_db=40)
    >>> frequencies, bandwidths = formants(y, sr=16000)
    >>> np.nanmedian(frequencies[:2], axis=1).round(-2)
    array([ 700., 1100.], dtype=float32)
    """
    audio = as_audio(y, sr)
    finder = Formants(fmin=fmin, fmax=fmax, hop_length=hop_length, lookahead=None, name="formants")
    result = steered(finder, f0, audio, sr=sr, hop_length=hop_length)["formants", "bandwidths"](audio, sr)
    return result["formants"], result["bandwidths"]
