"""Pitch from a scanning bank of locked loops."""

import numpy as np
from numpy.typing import ArrayLike

from ..nodes.pmhll_pitch import PMHLLPitch
from .common import Filling, PitchResult, resolve_hop, run_pitch


def pmhll(
    y: ArrayLike,
    *,
    fmin: float | str,
    fmax: float | str,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    center: bool = True,
    fill_na: Filling = np.nan,
    step: float = 1.3,
    harmonics: int = 14,
    bandwidth: float | str | None = None,
    threshold: float = 0.5,
) -> PitchResult:
    """Pitch from a scanning bank of period-modulated harmonic locked loops, shaped as ``librosa.pyin``.

    Parameters
    ----------
    y : array, shaped (..., n)
    fmin, fmax : number or note name
        The search range in Hz.
    sr : float
    frame_length, hop_length, center
        They place the frames as in librosa. ``hop_length`` defaults to ``frame_length // 4``.
    fill_na : float, "interpolate" or None
        The f0 of unvoiced frames. None gives the best guess. "interpolate" joins the voiced ones in cents.
    step : float
        How fast a loop can move, in semitones a period. It slows down as it locks.
    harmonics : int
        The highest harmonic that the loops attend to. More needs more loops.
    bandwidth : float
        The loops hear the sound up to about this many Hz: by default 2.25 times ``fmax``, and at least 1125.
        Raise it for a pitch that only high harmonics carry. Time grows in proportion.
    threshold : float
        The probability above which a frame is voiced.

    Returns
    -------
    f0, voiced_flag, voiced_prob : arrays, shaped (..., frames)

    See Also
    --------
    PMHLLPitch : the same as a node

    References
    ----------
    V. Hohmann, "The Period-Modulated Harmonic Locked Loop (PM-HLL): A low-effort algorithm for rapid time-domain
    periodicity estimation", 2021.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> f0, voiced_flag, voiced_prob = pn.pmhll(pn.signals.harmonic_complex(220, sr=22050), fmin=65, fmax=1000)
    >>> f0.shape, round(float(np.nanmedian(f0)))
    ((44,), 220)
    """
    hop_length = resolve_hop(frame_length, hop_length)
    node = PMHLLPitch(
        fmin=fmin,
        fmax=fmax,
        hop_length=hop_length,
        step=step,
        harmonics=harmonics,
        bandwidth=bandwidth,
        threshold=threshold,
        name="pmhll",
    )
    return run_pitch(node, y, sr=sr, frame_length=frame_length, hop_length=hop_length, center=center, fill_na=fill_na)
