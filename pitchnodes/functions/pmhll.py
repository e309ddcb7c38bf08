"""Pitch from a scanning bank of locked loops."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..graph import Chain, StreamSpec
from ..graph.spec import exact_rate
from ..nodes.highpass import HighPass
from ..nodes.loop_picker import LoopPicker
from ..nodes.pitch import check_nyquist, check_range
from ..nodes.pmhll import PMHLLBank
from ..nodes.resample import Resample
from .common import PitchResult, checked, resolve_hop, run_pitch

_FRAME_RATE = 400
# The combs interpolate linearly, which is exact enough only well below the Nyquist frequency.
_RATE_PER_BANDWIDTH = 16 / 3
_ROUNDING = 1 + 3e-7  # keeps a loop at the end of its range from rounding out of it


def pitch_chain(
    *,
    fmin: float,
    fmax: float,
    sr: float,
    hop_length: int,
    frame_length: int = 2048,
    step: float = 1.3,
    harmonics: int = 14,
    bandwidth: float | None = None,
    threshold: float = 0.5,
) -> Chain:
    """The nodes behind `pmhll`. ``frame_length`` has no effect: the loops have no frames."""
    fmin = checked("fmin", fmin, default=65.0, min=5, max=96000, unit="Hz")
    fmax = checked("fmax", fmax, default=1000.0, min=5, max=96000, unit="Hz")
    check_range(fmin, fmax)
    check_nyquist(fmax, StreamSpec.audio(sr))
    bandwidth = checked("bandwidth", bandwidth, default=None, type=float, min=fmax, max=96000, unit="Hz")
    bandwidth = bandwidth or min(max(2.25 * fmax, 1125), 96000)
    hop = math.ceil(_RATE_PER_BANDWIDTH * bandwidth / _FRAME_RATE - 1e-9)
    bank = PMHLLBank(
        fmin=fmin * _ROUNDING,
        fmax=fmax / _ROUNDING,
        hop_length=hop,
        step=step,
        harmonics=harmonics,
        lowpass_shelf=60,
        image_time=0.6,
        settle_above=3,
    )
    return (
        HighPass(fmin / 2)
        >> Resample(hop * _FRAME_RATE / 2, passband=0.5, attenuation=50)
        >> Resample(hop * _FRAME_RATE, passband=0.7, attenuation=60)
        >> bank
        >> LoopPicker(rate=float(exact_rate(sr) / hop_length), lookahead=max(0.03, 2 / fmin), threshold=threshold)
    )


def pmhll(
    y: ArrayLike,
    *,
    fmin: float,
    fmax: float,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    center: bool = True,
    fill_na: float | None = np.nan,
    step: float = 1.3,
    harmonics: int = 14,
    bandwidth: float | None = None,
    threshold: float = 0.5,
) -> PitchResult:
    """Pitch from a scanning bank of period-modulated harmonic locked loops, shaped as ``librosa.pyin``.

    Parameters
    ----------
    y : array, shaped (..., n)
    fmin, fmax : float
        The search range in Hz.
    sr : float
    frame_length, hop_length, center
        They place the frames as in librosa. ``hop_length`` defaults to ``frame_length // 4``.
    fill_na : float or None
        The f0 of unvoiced frames. None gives the best guess.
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
    chain = pitch_chain(
        fmin=fmin,
        fmax=fmax,
        sr=sr,
        hop_length=hop_length,
        step=step,
        harmonics=harmonics,
        bandwidth=bandwidth,
        threshold=threshold,
    )
    return run_pitch(chain, y, sr=sr, frame_length=frame_length, hop_length=hop_length, center=center, fill_na=fill_na)
