"""Several pitches at once, on librosa's frames."""

import numpy as np
from numpy.typing import ArrayLike

from ..nodes.multipitch import MultiPitchTracker
from .common import as_audio


def multipitch(
    y: ArrayLike,
    *,
    fmin: float | str,
    fmax: float | str,
    sr: float = 22050,
    hop_length: int = 512,
    max_voices: int = 6,
    lookahead: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Track all the pitches of a chord or an ensemble, however many there are.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    fmin, fmax : float or note name
        The range to report, within 27 to 4200 Hz (A0 to C8).
    sr : number
        The sample rate.
    hop_length : int
        Samples between frames. Frame ``k`` describes sample ``k * hop_length``.
    max_voices : int
        Rows of the result. While all are taken, a further voice is left out.
    lookahead : float or None
        Seconds after a frame's time that may affect it, as in a live `MultiPitchTracker`. None is all that helps.

    Returns
    -------
    f0 : array, shape (..., max_voices, frames)
        Hz, or NaN in a row that is empty. A voice keeps its row for as long as it sounds.
    probability : array, shape (..., max_voices, frames)
        The probability that this pitch sounds, and 0 in a row that is empty.

    See Also
    --------
    track : one pitch, more exactly and through more noise.
    notes : with ``max_voices``, the notes of chords.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.chord([220, 277, 330], sr=16000)
    >>> f0, probability = multipitch(y, fmin=55, fmax=1400, sr=16000, max_voices=4)
    >>> np.sort(f0[:, 15]).round().tolist()
    [220.0, 277.0, 330.0, nan]
    """
    tracker = MultiPitchTracker(
        fmin=fmin, fmax=fmax, hop_length=hop_length, max_voices=max_voices, lookahead=lookahead, name="multipitch"
    )
    frames = tracker(as_audio(y, sr), sr)
    return frames["f0"].astype(float), frames["probability"].astype(float)
