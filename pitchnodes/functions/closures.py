"""Glottal closures of whole recordings."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..nodes.events import ExcitationEvents
from .common import as_audio, checked
from .steered import steered


def excitation_events(
    y: ArrayLike,
    *,
    sr: float = 22050,
    fmin: float | str = 55.0,
    fmax: float | str = 600.0,
    threshold: float = 9.0,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    units: str = "time",
    sparse: bool = True,
) -> tuple[np.ndarray, np.ndarray] | np.ndarray:
    """The instants at which a voice is excited, such as glottal closures, whatever its polarity.

    Voiced sound has one for each cycle. Creak, doubled periods and clicks have theirs without a pitch.

    Parameters
    ----------
    y : np.ndarray [shape=(n,), or (..., n) with sparse=False]
        The sound.
    sr : number
        Its sample rate.
    fmin, fmax : number or note name
        The range of the voice's pitch, in Hz.
    threshold : number
        The salience in dB that a lone event, such as a click, needs where there is no pitch.
    f0 : number, note name, array shaped (..., frames) or (..., voices, frames), or None
        The pitch, NaN where unvoiced. By default `track` finds it. Several voices need ``sparse=False``, and get a
        row each.
    hop_length : int
        Samples between the values of `f0`.
    units : {"time", "samples"}
        Give the instants in seconds, or as indices into `y`.
    sparse : bool
        If false, return one array shaped as `y`: the salience at each event, and 0 elsewhere.

    Returns
    -------
    instants : np.ndarray [shape=(events,)]
        Times lie between samples; indices are those of the nearest sample.
    salience : np.ndarray [shape=(events,)]
        The dB by which the power of the inverse-filtered sound exceeds its surroundings.

    See Also
    --------
    save_closures, voice_report

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y, closures = pn.signals.vowel(120, sr=16000, snr_db=30)
    >>> instants, salience = excitation_events(y, sr=16000)
    >>> bool(np.abs(instants[:50] - closures[:50]).max() < 0.0005)
    True
    """
    audio = as_audio(y, sr)
    units = checked("units", units, default="time", choices=("time", "samples"))
    if sparse and audio.ndim > 1:
        raise ParameterError("channels differ in their number of events; pass one channel, or use sparse=False")
    finder = ExcitationEvents(fmin=fmin, fmax=fmax, threshold=threshold, lookahead=None, name="excitation_events")
    node = steered(finder, f0, audio, sr=sr, hop_length=hop_length)
    if not sparse:
        return node["salience"](audio, sr)["salience"]
    found = node["closures"](audio, sr)["closures"]
    if "channel" in (found.dtype.names or ()) and found["channel"].any():
        raise ParameterError("voices differ in their number of events; pass one row of f0, or use sparse=False")
    times, salience = found["time"].copy(), found["salience"].astype(np.float32)
    return np.rint(times * float(sr)).astype(int) if units == "samples" else times, salience
